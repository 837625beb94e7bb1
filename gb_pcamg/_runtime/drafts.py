"""Writing a file so that it appears whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The name of a draft, whose group is that of its file, or the start of a very long one.
DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{12}\.part(?:\.[^.]*)?")
_LONGEST_NAME = 200  # bytes


def _draft(file: str | os.PathLike[str]) -> Path | None:
    """Create a hidden file beside another, unless that is a pipe, a device or an open stream."""
    is_special = os.path.exists(file) and not os.path.isfile(file) and not os.path.isdir(file)
    if is_special or os.fspath(file).startswith(("/dev/std", "/dev/fd/")):
        return None
    name = os.fsencode(Path(file).name)[:_LONGEST_NAME].decode(errors="ignore")
    suffix = Path(file).suffix.lower()  # by which writers choose their format
    draft = Path(file).resolve().with_name(f".{name}.{secrets.token_hex(6)}.part{suffix}")
    try:
        if os.path.isdir(file):
            raise IsADirectoryError(21, "this is a folder")
        draft.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, f"cannot write here: {error.strerror}", str(file)) from None
    return draft


def require_writable(file: str) -> None:
    """Refuse a path that `replacing` would, and leave nothing behind."""
    if draft := _draft(file):
        draft.unlink()


@contextmanager
def replacing(file: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which replaces ``file`` only if the block raises no exception."""
    if not (draft := _draft(file)):
        yield Path(file)
        return
    try:
        if os.path.exists(file):
            shutil.copymode(file, draft)
        yield draft
        with draft.open("r+b") as written:  # Windows flushes only a file that is open to write
            os.fsync(written.fileno())
        draft.replace(Path(file).resolve())
    finally:
        draft.unlink(missing_ok=True)
