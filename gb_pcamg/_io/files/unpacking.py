"""Reading and decompressing a file, with an early error if it would not fit in memory."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._runtime.memory import require_bytes

_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# The exceptions that the decompressors raise for damaged input.
ERRORS = OSError, EOFError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error
ZIP = b"PK\x03\x04"
# Lower bounds on the memory needed to parse a text and build its graph.
_BYTES_PER_CHARACTER, _BYTES_PER_LINE = 3, 40
_PIECE = 2**24


class _Metered(io.BytesIO):
    """Compressed bytes, served in small reads so that ``tell`` tracks decompression closely."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.size = len(data)

    def read(self, size: int | None = -1) -> bytes:
        # Do not shorten small reads: a decompressor makes them for headers, which it needs whole.
        most = max(self.size // 256, 16) if size and size >= io.DEFAULT_BUFFER_SIZE else size
        return super().read(min(size, most) if size and most else size)


def require_parsable(name: str, characters: float, lines: float = 0) -> None:
    """Raise MemoryError if a text of this size could not be parsed in the available memory."""
    require_bytes(
        _BYTES_PER_CHARACTER * characters + _BYTES_PER_LINE * lines,
        f"reading {name}, which holds {characters / 1e9:,.1f} GB or more,",
        "split the file, or allow more memory",
    )


def _lines(piece: bytes) -> float:
    """Estimate the number of lines in a piece of text from its first 64 kB."""
    start = np.frombuffer(piece, np.uint8, min(len(piece), 2**16))
    return np.count_nonzero(start == ord("\n")) * len(piece) / max(len(start), 1)


def _read(name: str, stream: IO[Any], size: int = 0, packed: _Metered | None = None) -> Any:
    """Read a stream to its end, and stop early if the whole would not fit in memory.

    The total is extrapolated from the stated ``size``, or from the fraction of the compressed input
    ``packed`` that has been consumed.
    """
    pieces, characters, lines = [], 0, 0.0
    while piece := stream.read(_PIECE):
        pieces.append(piece)
        characters += len(piece)
        lines += _lines(piece) if isinstance(piece, bytes) else 0
        # The compression ratio varies along a file, so an extrapolation from it is halved.
        times = max(size / characters, packed.size / packed.tell() / 2 if packed else 1, 1)
        require_parsable(name, times * characters, times * lines)
    return piece.join(pieces)


def content(file: str | os.PathLike[str] | IO[Any], name: str) -> Any:
    """Return the content of a path or a stream: bytes, or a string for a text stream."""
    if not isinstance(file, str | os.PathLike):
        return _read(name, file)
    with open(file, "rb", buffering=0) as stream:
        if not (size := os.fstat(stream.fileno()).st_size):  # a pipe or a device
            return _read(name, io.BufferedReader(stream))
        start = stream.read(2**16)
        require_parsable(name, size, _lines(start) * size / max(len(start), 1))
        stream.seek(0)
        return stream.readall()


def unpacked(data: bytes, name: str) -> tuple[bytes, str]:
    """Return the decompressed bytes and their file suffix. NumPy and Excel files stay zipped."""
    suffix = Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", name.lower())).suffix
    for magic, unpack in _UNPACKERS.items():
        if re.match(magic, data):
            data = _read(name, unpack(packed := _Metered(data)), packed=packed)
    if not data.startswith(ZIP):
        return data, suffix
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if "mimetype" in names:
        raise ValueError(f"{name}: this is an OpenDocument spreadsheet; save it as CSV or Excel")
    if (is_excel := "[Content_Types].xml" in names) or all(one.endswith(".npy") for one in names):
        require_parsable(name, sum(member.file_size for member in archive.infolist()))
        return data, ".xlsx" if is_excel else ".npz"
    names = [one for one in names if not re.search(r"(?i)readme|__macosx|/$", one)]
    if len(names) != 1:
        raise ValueError(f"{name}: the archive holds {len(names)} data files; unpack the right one")
    member = archive.getinfo(names[0])
    return _read(name, archive.open(member), member.file_size), Path(names[0].lower()).suffix
