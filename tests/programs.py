"""Running a program in a Python of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path


def output_of(program, **environment):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    environment |= {"PYTHONPATH": str(Path(__file__).parents[1])}
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, timeout=600
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip() or run.stderr
