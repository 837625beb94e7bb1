"""An input file, decoded to UTF-8, with the notes and warnings collected while reading it."""

import codecs
import os
import re
from collections.abc import Iterable
from typing import IO, Any

from ..._runtime.warn import warn
from . import frames, signatures, unpacking
from .advice import either, options

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)""")


class Source:
    """The content of a file, with the notes and the doubts that its reader collects.

    ``data`` is UTF-8 text with Unix line ends, except for NumPy files. A note records a guess, and
    is returned with the result. A doubt is a guess that may well be wrong, and becomes a warning.
    A question is an error that lists the options for each reading, given as for `either`.
    """

    def __init__(
        self, file: str | os.PathLike[str] | IO[Any], encoding: str | None = None,
        sheet: str | None = None, decimal: str | None = None,
    ) -> None:  # fmt: skip
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
        self.decimal = decimal
        self.notes: list[str] = []
        self.doubts: list[str] = []
        if isinstance(file, str | os.PathLike):
            self.name = os.fspath(file)
        else:
            self.name = str(getattr(file, "name", "the input"))
        if isinstance(data := unpacking.content(file, self.name), str):
            data, encoding = data.encode(), "utf-8"
        try:
            data, self.suffix = unpacking.unpacked(data, self.name)
        except unpacking.ERRORS as error:
            raise self.error(f"the compressed file is truncated or damaged ({error})") from None
        self.format: str | None = None  # None for plain rows of text
        if data.startswith((unpacking.ZIP, b"\x93NUMPY")):
            self.format = "excel" if self.suffix == ".xlsx" and data[0] != 0x93 else "npz"
        elif data.startswith(b"PAR1\x15"):
            self.format = "parquet"
        else:
            self._refuse(signatures.UNSUPPORTED_BINARY, data)
            data = self._as_text(data, encoding)
            self.format = signatures.text_format(data)
            self._refuse({} if self.format else signatures.UNSUPPORTED_TEXT, data)
        if sheet is not None and self.format != "excel":
            raise self.error("only an Excel workbook has sheets to choose")
        if self.format in frames.FORMATS:
            data = self._as_text(frames.as_csv(self.format, data, self.name, sheet), "utf-8")
        self.data: bytes = data

    @property
    def is_records(self) -> bool:
        """Whether the file had named fields (JSON or Parquet), so its first row is a header."""
        return self.format in frames.RECORDS

    def error(self, cause: str, line: int | None = None) -> ValueError:
        """Return a ValueError that names this file and, if given, the line."""
        place = "" if not line else f", record {line - 1}" if self.is_records else f", line {line}"
        return ValueError(f"{self.name}{place}: {cause}")

    def question(self, cause: str, *cures: str, **values: Iterable[Any]) -> ValueError:
        """Return a ValueError that asks the caller to choose among some options."""
        return self.error(f"{cause}. Give {either(*cures, **values)}")

    def note(self, guess: str) -> None:
        """Record a guess or a change to the data, for the ``notes`` of the result."""
        if guess not in self.notes:
            self.notes.append(guess)

    def doubt(self, reading: str, *cures: str, **values: Iterable[Any]) -> None:
        """Record a warning about an uncertain guess, with the options that decide it."""
        advice = f". To settle it, give {cure}" if (cure := either(*cures, **values)) else ""
        self.doubts.append(f"{self.name}: {reading}{advice}")

    def conclude(self, summary: str) -> tuple[str, ...]:
        """Issue the recorded warnings, and return the notes, with ``summary`` first."""
        for doubt in dict.fromkeys(self.doubts):
            warn(doubt)
        return summary, *self.notes

    def line_at(self, offset: int) -> int:
        """Return the number, from 1, of the line that contains a byte offset."""
        return self.data.count(b"\n", 0, offset) + 1

    def _refuse(self, formats: dict[bytes, str], data: bytes) -> None:
        for mark, what in formats.items():
            if re.match(mark, data[: 2**13]):
                raise self.error(f"this is {what}")

    def _recoded(self, data: bytes, encoding: str) -> bytes:
        try:
            return data.decode(encoding).encode()
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            cause = f"this is not {encoding} text; give the right encoding"
            raise self.error(cause, line) from None

    def _guess_encoding(self, data: bytes) -> str:
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if data.startswith(mark):
                return encoding
        if declared := _DECLARATION.match(data):
            return declared[1].decode()
        even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
        if abs(even - odd) > len(data[:4096]) / 8:
            return "utf-16-be" if even > odd else "utf-16-le"
        try:
            data.decode()
        except UnicodeDecodeError as error:
            if b"\x00" in data:
                raise self.error("this is a binary file, not text") from None
            # Western text is not partly UTF-8, and has no whole words outside the Latin alphabet.
            if re.search(rb"[\x80-\xff]{4}", data) or not data.decode(errors="ignore").isascii():
                cause = "the text is neither UTF-8 nor Western European; give its encoding, as in "
                line = data.count(b"\n", 0, error.start) + 1
                raise self.error(cause + options(encoding="cp1251"), line) from None
            self.note("the text is not UTF-8; read as Windows-1252")
            return "cp1252"
        return "utf-8"

    def _as_text(self, data: bytes, encoding: str | None) -> bytes:
        if encoding or not data.isascii() or b"\x00" in data[:4096]:
            data = self._recoded(data, encoding or self._guess_encoding(data))
            data = data.replace(codecs.BOM_UTF8, b"")  # concatenated files have several
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        data = data.rstrip(b"\x1a")  # the end-of-file marker of DOS
        if (zero := data.find(b"\x00")) >= 0:
            line = data.count(b"\n", 0, zero) + 1
            raise self.error("there is a zero byte, so the file is binary or damaged", line)
        if not re.search(rb"\S", data):
            raise self.error("the file is empty")
        return data
