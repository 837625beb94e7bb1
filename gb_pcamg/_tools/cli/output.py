"""Writing a command's result in the format that is asked for."""

import errno
import json
import math
import sys
from importlib import import_module
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd
from xopen import xopen

from ..files.sources.source import require_extra
from ..files.writing import write_csv, write_excel, write_json

Result: TypeAlias = pd.DataFrame | dict[str, Any] | float
_PLOT_FORMATS = "png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff"
_TEXT_FORMATS = {".csv": ",", ".txt": ",", "": ",", ".tsv": "\t", ".tab": "\t", ".json": ","}
_PACKINGS = ".gz", ".bz2", ".xz"
_LIBRARIES = {".xlsx": "openpyxl", ".parquet": "pyarrow"}


def require_plot_format(file: str) -> None:
    """Check that matplotlib is installed and the file type is supported, before any work."""
    import_module("gb_pcamg.plot")  # raises a helpful error if matplotlib is missing
    if Path(file).suffix.lower()[1:] not in _PLOT_FORMATS:
        raise ValueError(f"{file}: the name of a plot must end in .png, .svg or .pdf")


def format_of(file: str, as_json: bool) -> str:
    """Return the suffix of an output's format, or refuse it before any work."""
    name = Path(file.lower())
    format = name.with_suffix("").suffix if name.suffix in _PACKINGS else name.suffix
    if as_json and format not in ("", ".txt", ".json"):
        raise ValueError(f"{file}: the name of JSON output must end in .json or .txt")
    if format in _LIBRARIES and name.suffix == format:
        require_extra(_LIBRARIES[format], "tables", f"writing {format}")
    elif format not in _TEXT_FORMATS:
        raise ValueError(
            f"{file}: the name of the output must end in .xlsx or .parquet, or in .csv, .tsv, "
            ".json or .txt and then perhaps .gz, .bz2 or .xz"
        )
    return ".json" if as_json else format


def save(result: Result, file: Path, format: str) -> None:
    """Write a result to a file, which is packed if its suffix says so."""
    if isinstance(result, float) and format in _LIBRARIES:
        result = {"value": result}
    if isinstance(result, dict) and format not in ("", ".txt", ".json"):
        result = pd.DataFrame([result]).drop(columns="notes", errors="ignore")
    if format in _LIBRARIES:
        (write_excel if format == ".xlsx" else pd.DataFrame.to_parquet)(result, file)
        return
    with xopen(file, "wt", threads=0, encoding="utf-8", newline="") as stream:
        write(result, stream, format == ".json", _TEXT_FORMATS[format])


def write(result: Result, stream: IO[str], as_json: bool, separator: str = ",") -> None:
    """Write a table, a dictionary of named values, or one number."""
    if isinstance(result, pd.DataFrame):
        write_json(result, stream) if as_json else write_csv(result, stream, separator)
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
