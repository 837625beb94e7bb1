"""An input file, unpacked and decoded, with the options and the notes of its reading."""

import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeVar

import charset_normalizer
from xopen import xopen

from gb_pcamg._runtime.memory import require_bytes
from gb_pcamg._solver.operator.options import require_choice

from . import signatures
from .questions import Choice, Question, options, working

T = TypeVar("T")
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "utf_16_le", "utf_16_be"]  # likeliest first
_PIECE, _MOST_TRIED_BYTES, _MOST_CHOICES = 2**24, 2**22, 6
# Lower bounds on the memory that it takes to parse a text and build its graph.
_BYTES_PER_CHARACTER, _BYTES_PER_LINE = 3, 40


def require_extra(module: str, extra: str, what: str) -> Any:
    """Import the optional library for a format, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError:
        cure = f"install gb-pcamg with its {extra!r} extra"
        raise ImportError(f"{what} needs {module.partition('.')[0]}; {cure}") from None


class Given(dict[str, Any]):
    """The options of a reader, as attributes. One that the reader lacks is None."""

    def __getattr__(self, name: str) -> Any:
        return self.get(name)


class Source:
    """A file's ``text``, with Unix line ends, or else the ``data`` of its binary format."""

    def __init__(self, file: Any, encoding: str | None) -> None:
        is_path = isinstance(file, str | os.PathLike)
        self.name = str(file if is_path else getattr(file, "name", "the input"))
        self.suffix = Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", self.name.lower())).suffix
        self.format, self.given, self.notes = "", Given(), list[str]()
        with open(file, "rb") if is_path else nullcontext(file) as stream:
            data = self._read(stream, os.path.getsize(file) if is_path else 0)
        if isinstance(data, str):
            data, encoding = data.encode(), "utf-8"
        with self.parsing("a compressed file; it may be truncated"):
            self.data = self._unpacked(data)
        self.format = self._known(self.data, signatures.BINARY, signatures.UNSUPPORTED_BINARY)
        self.text = "" if self.format else self._decoded(encoding)
        start = self.text[: 2**16].encode()
        self.format = self.format or self._known(start, signatures.TEXT, signatures.UNSUPPORTED)
        self.first_rows = [line for line in self.text[:999].split("\n") if line.strip()][:3]

    def error(self, cause: str, line: int | None = None) -> ValueError:
        """Return an error that names this file and, if given, the line."""
        place = "record" if self.format in ("json", "parquet") else "line"
        return ValueError(f"{self.name}{f', {place} {line}' if line else ''}: {cause}")

    def note(self, fact: str, count: Any = True) -> None:
        """Record how the data was read. A fact with a ``count`` is left out if that is 0."""
        if count:
            self.notes.append(fact if count is True else fact.format(f"{count:,}"))

    @contextmanager
    def parsing(self, format: str) -> Iterator[None]:
        """Turn whatever a library's parser raises into an error that names the file."""
        try:
            yield
        except Exception as error:  # each parser has exceptions of its own
            if isinstance(error, ImportError | MemoryError) or str(error).startswith(self.name):
                raise
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
            raise self.error(f"this is not readable as {format} ({cause})") from None

    def require_room(self, characters: float, lines: float = 0) -> None:
        """Refuse a text that could not be parsed in the memory that there is."""
        needed = _BYTES_PER_CHARACTER * characters + _BYTES_PER_LINE * lines
        require_bytes(needed, f"reading {self.name}", "split the file, or allow more memory")

    def _read(self, stream: IO[Any], size: int, packed: IO[bytes] | None = None) -> Any:
        """Read a stream of at least some size, unless its start shows that it is too large."""
        pieces, total = [], 0
        self.require_room(size)
        while piece := stream.read(max(size, _PIECE)):
            pieces.append(piece)
            total, start = total + len(piece), piece[: 2**16]
            whole = total * max(size / packed.tell() / 2 if packed else 1, 1)
            self.require_room(whole, whole * len(start.splitlines()) / len(start))
        return piece.join(pieces)

    def _unpacked(self, data: bytes) -> bytes:
        """Unpack a file, unless it is a workbook or a set of arrays, which are zipped by design."""
        if not data.startswith(b"PK\x03\x04"):
            stream = xopen(packed := io.BytesIO(data), "rb", threads=0)
            return bytes(self._read(stream, len(data), packed))
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        names = [one for one in archive.namelist() if not re.search("(?i)readme|__macosx|/$", one)]
        if {"mimetype", "[Content_Types].xml"} & {*names} or names[0].endswith(".npy"):
            self.require_room(size)
            return data
        if len(names) != 1:
            raise self.error(f"the archive holds {len(names)} data files; unpack the right one")
        self.suffix = Path(names[0].lower()).suffix
        return bytes(self._read(archive.open(names[0]), size))

    def _known(self, data: bytes, formats: dict[str, bytes], others: dict[bytes, str]) -> str:
        """Return the format whose mark some data has, or refuse it as one of the ``others``."""
        format = next((name for name, mark in formats.items() if re.match(mark, data)), "")
        for mark in () if format else others:
            if re.match(mark, data[: 2**13]):
                raise self.error(f"this is {others[mark]}")
        return format

    def _decoded(self, encoding: str | None) -> str:
        if encoding is None:
            found = charset_normalizer.from_bytes(self.data, threshold=0.5, cp_isolation=_ENCODINGS)
            encoding = min((one.encoding for one in found), key=_ENCODINGS.index, default="utf_8")
        with self.parsing(f"text; give its encoding, as in {options(encoding='cp1251')}"):
            text = self.data.decode(encoding)
        # Joined files have several byte order marks, and DOS ends a file with a mark of its own.
        text = text.replace("\ufeff", "").rstrip("\x1a")
        text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        if "\0" in text or not text or text.isspace():
            raise self.error("the file is " + ("binary or damaged" if "\0" in text else "empty"))
        return text


def settled(reader: Callable[[Source], T], file: Any, encoding: str | None, **given: Any) -> T:
    """Call a reader. If it has a question, show the first rows and the options that do work."""
    for name, allowed in {"decimal": (".", ","), "spellings": ("join", "apart")}.items():
        require_choice(name, given.get(name) or allowed[0], allowed)
    source = Source(file, encoding)

    def read(choice: Choice) -> T:
        source.given, source.notes = Given(given | choice), []
        return reader(source)

    try:
        return read({})
    except Question as question:
        rows = " / ".join(row[:70] for row in source.first_rows)
        is_small = len(source.data) <= _MOST_TRIED_BYTES  # a large file is not read again
        met = [str(question)]
        cures = working(read if is_small else dict, question.choices, met)
        advice = " or ".join(dict.fromkeys(islice(cures, _MOST_CHOICES)))
        causes = "; then ".join(own.removeprefix(source.name).lstrip(":, ") for own in met[:2])
        parts = causes, rows and f"It starts: {rows}", advice and f"Give {advice}"
        raise source.error(". ".join(filter(None, parts))) from None
