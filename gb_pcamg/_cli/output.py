"""Writing a command's result as CSV, JSON or plain text."""

import errno
import json
import math
import sys
from importlib import import_module
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from .._io.writing import write_csv, write_json

Result: TypeAlias = pd.DataFrame | dict[str, Any] | float
_PLOT_FORMATS = "png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff"


def require_plot_format(file: str) -> None:
    """Check that matplotlib is installed and the file type is supported, before any work."""
    import_module("gb_pcamg.plot")  # raises a helpful error if matplotlib is missing
    if Path(file).suffix.lower()[1:] not in _PLOT_FORMATS:
        raise ValueError(f"{file}: the name of a plot must end in .png, .svg or .pdf")


def write(result: Result, stream: IO[str], as_json: bool) -> None:
    """Write a table, a dictionary of named values, or one number."""
    if isinstance(result, pd.DataFrame):
        (write_json if as_json else write_csv)(result, stream)
    elif isinstance(result, float):
        number = float(f"{result:.10g}") if math.isfinite(result) else None
        stream.write(f"{json.dumps(number) if as_json else format(result, '.10g')}\n")
    elif as_json:
        stream.write(json.dumps(result, ensure_ascii=False, indent=2) + "\n")
    else:
        for name, value in result.items():
            if not isinstance(value, list):  # the notes have gone to standard error
                stream.write(f"{name.replace('_', ' ')}: {value}\n")


def show(result: Result, as_json: bool) -> None:
    """Write to standard output. A closed pipe is a `BrokenPipeError`, on Windows too."""
    try:
        write(result, sys.stdout, as_json)
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EINVAL and sys.platform == "win32":
            raise BrokenPipeError from error
        raise
