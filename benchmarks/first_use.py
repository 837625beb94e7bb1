"""The first use.

Whole processes, with an empty cache of compiled kernels and with a full one. With an empty cache, a
small job runs uncompiled.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .measuring import print_tables, timed
from .report import table

ROOT = Path(__file__).parents[1]
COMMANDS = (
    "centrality examples/data/habitats.csv --measure betweenness --plot corridors.png",
    "resistance examples/data/habitats.csv --edges -o resistances.csv",
    "rank examples/data/results.csv --elo --intervals --plot ranking.png",
)
# Without this, a small job would never fill the cache.
COMPILING = """
import sys
from gb_pcamg._tools.cli.main import main
from gb_pcamg._runtime.compiling.first_use import always_compile
always_compile()
main(sys.argv[1:])
"""
LARGE = """
import numpy as np, gb_pcamg
A, b = gb_pcamg.gallery.grid(300, 300), np.ones(90_000)
for method in {}:
    assert gb_pcamg.LaplacianSolver.from_adjacency(A, 1e-6, method=method).solve(b).converged
"""


def first_use():
    jobs = {}
    for words in map(str.split, COMMANDS):
        name = f"`gb-pcamg {words[0]}`, on a sample"
        jobs[name] = ["-m", "gb_pcamg", *words], ["-c", COMPILING, *words]
    for name, methods in {"by multigrid": ["auto"], "then by a factor": ["auto", "direct"]}.items():
        jobs[f"Grid 300², {name}"] = (["-c", LARGE.format(methods)],) * 2
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples/data", Path(folder, "examples/data"))

        def seconds(arguments, cache):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            options = {"cwd": folder, "env": environment, "capture_output": True, "check": True}
            return timed(subprocess.run, [sys.executable, *arguments], **options)[0]

        full = tempfile.mkdtemp(dir=folder)
        for name, (job, filling) in jobs.items():
            seconds(filling, full)
            runs = [(seconds(job, tempfile.mkdtemp(dir=folder)), seconds(job, full)) for _ in "12"]
            rows.append([name, *(f"{min(times):.1f}" for times in zip(*runs, strict=True))])
    return table(["Seconds for a whole process", "Empty cache", "Full cache"], rows)


if __name__ == "__main__":
    print_tables(__doc__, first_use)
