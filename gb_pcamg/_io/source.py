"""A file as UTF-8 text with plain line ends, whatever it was packed and encoded in."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from .._input.memory import require_bytes

_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SPREADSHEET = "a spreadsheet; save it as CSV"
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": _SPREADSHEET,
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it first",
}
_MARKUP = rb'(?i)\s*(<\?xml|<graphml|<gexf|<!doctype|<html|\*vertices|graph\s*\[|\[?\s*\{\s*")'
# Parsing takes several times the size of the text.
_BYTES_PER_CHARACTER = 3


class Source:
    """The content of a file, and the guesses made in reading it."""

    def __init__(self, file: str | os.PathLike[str] | IO[Any], encoding: str | None = None) -> None:
        self.notes: list[str] = []
        if isinstance(file, str | os.PathLike):
            self.name, data = os.fspath(file), Path(file).read_bytes()
        else:
            self.name, data = str(getattr(file, "name", "the input")), file.read()
        if isinstance(data, str):
            data, encoding = data.encode(), "utf-8"
        self.suffix = Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", self.name.lower())).suffix
        try:
            self.data = self._unpacked(data)
        except (
            OSError,
            EOFError,
            RuntimeError,
            lzma.LZMAError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise self.error(f"the packed file is truncated or damaged ({error})") from None
        self.is_numpy = self.data.startswith((b"PK\x03\x04", b"\x93NUMPY"))
        if not self.is_numpy:
            self.data = self._as_text(self.data, encoding)

    def error(self, cause: str, line: int | None = None) -> ValueError:
        """Make the error for a fault in this file."""
        return ValueError(f"{self.name}{f', line {line}' if line else ''}: {cause}")

    def note(self, guess: str) -> None:
        """Record a guess."""
        if guess not in self.notes:
            self.notes.append(guess)

    def line_at(self, offset: int) -> int:
        """Give the number of the line that holds a byte."""
        return self.data.count(b"\n", 0, offset) + 1

    def _read(self, stream: IO[bytes]) -> bytes:
        pieces, size = [], 0
        while piece := stream.read(2**26):
            pieces.append(piece)
            size += len(piece)
            require_bytes(_BYTES_PER_CHARACTER * size, f"reading {self.name}", "split the file")
        return b"".join(pieces)

    def _unpacked(self, data: bytes) -> bytes:
        for magic, unpack in _UNPACKERS.items():
            if re.match(magic, data):
                data = self._read(unpack(io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = archive.namelist()
            if {"[Content_Types].xml", "mimetype"} & set(names):
                raise self.error(f"this is {_SPREADSHEET}")
            if all(name.endswith(".npy") for name in names):
                return data
            names = [name for name in names if not re.search(r"(?i)readme|__macosx|/$", name)]
            if len(names) != 1:
                raise self.error(f"the archive holds {len(names)} data files; unpack the right one")
            self.suffix, data = Path(names[0].lower()).suffix, self._read(archive.open(names[0]))
        for magic, what in _FOREIGN.items():
            if re.match(magic, data):
                raise self.error(f"this is {what}")
        return data

    def _recoded(self, data: bytes, encoding: str) -> bytes:
        try:
            return data.decode(encoding).encode()
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise self.error(
                f"this is not {encoding} text; give the right encoding", line
            ) from None

    def _guess_encoding(self, data: bytes) -> str:
        for mark, encoding in _MARKS.items():
            if data.startswith(mark):
                return encoding
        even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
        if abs(even - odd) > len(data[:4096]) / 8:
            return "utf-16-be" if even > odd else "utf-16-le"
        try:
            data.decode()
        except UnicodeDecodeError as error:
            if b"\x00" in data:
                raise self.error("this is a binary file, not text") from None
            self._refuse_unless_western(data, error.start)
            self.note("the text is not UTF-8; read as Windows-1252")
            return "cp1252"
        return "utf-8"

    def _refuse_unless_western(self, data: bytes, fault: int) -> None:
        """Refuse text that is partly UTF-8, or has whole words outside the Latin alphabet."""
        if re.search(rb"[\x80-\xff]{4}", data) or not data.decode(errors="ignore").isascii():
            cause = "the text is neither UTF-8 nor Western European; give its encoding"
            raise self.error(cause, data.count(b"\n", 0, fault) + 1)

    def _as_text(self, data: bytes, encoding: str | None) -> bytes:
        if encoding or not data.isascii() or b"\x00" in data[:4096]:
            data = self._recoded(data, encoding or self._guess_encoding(data))
            data = data.replace(codecs.BOM_UTF8, b"")  # joined files have several
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        data = data.rstrip(b"\x1a")  # DOS ended files with it
        if (zero := data.find(b"\x00")) >= 0:
            line = data.count(b"\n", 0, zero) + 1
            raise self.error("there is a zero byte, so the file is binary or damaged", line)
        if re.match(_MARKUP, data):
            raise self.error("markup formats are not read; export an edge list or a CSV table")
        if not re.search(rb"\S", data):
            raise self.error("the file is empty")
        return data
