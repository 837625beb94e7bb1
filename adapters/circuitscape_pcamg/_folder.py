"""The files that a job writes: which it may replace, which are done, and how each is written."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from gb_pcamg._runtime.drafts import DRAFT, replacing

from ._files import naming
from ._rasters import side_files
from ._settings import Settings

_WORLD_FILES = ".prj", ".tfw", ".wld", ".aux"  # which a GIS may keep beside any raster


def _journal(output_file: Path) -> Path:
    return output_file.with_name(f".{output_file.name}.done")


def _stamps(output_file: Path) -> dict[str, list[str]]:
    """Return the job's digest, the size and the time of each file that a journal lists."""
    journal = _journal(output_file)
    lines = journal.read_text("utf-8", "replace").splitlines() if journal.is_file() else []
    return {entry[3]: entry[:3] for line in lines if len(entry := line.split(" ", 3)) == 4}


def _identity(path: Path) -> object:
    """Return what all links to a file, and all spellings of its path, have in common."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


def _is_same(one: Path, other: Path) -> bool:
    return _identity(one) == _identity(other)


def _with_side_files(files: set[Path]) -> set[Path]:
    rasters = [file for file in files if file.suffix in (".asc", ".gz", ".tif")]
    return files | {own for file in rasters for own in side_files(file)}


def _require_no_clash(results: set[Path], extras: Mapping[str, Path], inputs: list[Path]) -> None:
    """Refuse to write over an input, or to write one file for two purposes."""
    taken: dict[object, str] = {}
    for file in filter(Path.is_file, inputs):
        beside = [*side_files(file), *map(file.with_suffix, _WORLD_FILES)]
        taken |= {_identity(own): f"a side file of the input {file}" for own in beside}
    taken |= {_identity(file): f"an input ({file})" for file in inputs}
    for key, files in {"output_file": results, **{k: {own} for k, own in extras.items()}}.items():
        claimed = {_identity(file): file for file in sorted(files)}
        for identity, file in claimed.items():
            # Only a log may go to a device or a pipe.
            is_odd = file.is_dir() if key == "log_file" else file.exists() and not file.is_file()
            if clash := "no plain file" if is_odd else taken.get(identity):
                raise ValueError(f"{key} claims {file}, which is {clash}; choose another {key}")
        taken |= dict.fromkeys(claimed, f"also claimed by {key}")


def _owners(files: Iterable[Path], but: Path) -> dict[Path, Path]:
    """Find the files that are in another job's journal, and the output_file of that job."""
    stamps, owners = cache(_stamps), {}
    for file in sorted(filter(Path.exists, files)):
        real = file.resolve()
        for cut in re.finditer("(?<=.)(_|$)", real.name):
            for end in "", ".out":
                job = real.with_name(real.name[: cut.start()] + end)
                if real.name in stamps(job) and not _is_same(_journal(job), _journal(but)):
                    owners[file] = job
    return owners


def _spare_others(keys: Mapping[Path, str], strays: set[Path], record: Path) -> None:
    """Refuse to write over another job's result, or beside files that would pass for ours."""
    owners = _owners([*keys, *strays], but=record)
    if taken := sorted(owners.keys() & keys.keys()):
        raise ValueError(
            f"{keys[taken[0]]} claims {taken[0]}, which is a result of the job whose output_file "
            f"is {owners[taken[0]]}; choose another {keys[taken[0]]}"
        )
    if unknown := sorted(strays - (owners.keys() - {record})):
        raise ValueError(
            f"this job did not write {unknown[0]}, which has the name of its output; move such "
            "files away, or choose another output_file"
        )


def _has_another_use(output_file: Path) -> bool:
    """Tell whether a file holds something else than the settings that a run has recorded."""
    if output_file.suffix == ".out" or not (output_file.is_file() and output_file.stat().st_size):
        return False
    with output_file.open("rb") as stream:
        return output_file.suffix == ".ini" or b"output_file" not in stream.read(2**16)


class Folder:
    """The files of one job, which its ``output_file`` names.

    A hidden journal lists what the job wrote, with a digest of what it had read. That tells the
    maps that are done from those that are stale, and one job's files from another's.
    """

    def __init__(self, settings: Settings, digest: str) -> None:
        assert settings.output_file
        self.settings, self.digest, self.record = settings, digest, settings.output_file
        self.prefix = self.record.name.removesuffix(".out")
        self.done: set[Path] = set()
        self.modes: dict[Path, int] = {}  # of the files that were cleared away

    def path(self, ending: str) -> Path:
        """Return the result whose name has some ending."""
        return self.record.with_name(f"{self.prefix}_{ending}")

    def _stamp(self, file: Path) -> list[str]:
        return [self.digest, str((status := file.stat()).st_size), str(status.st_mtime_ns)]

    def _lines(self, files: Iterable[Path]) -> bytes:
        return "".join(" ".join([*self._stamp(file), f"{file.name}\n"]) for file in files).encode()

    def claim(self, endings: Iterable[str], pattern: str, plot: Path | None) -> None:
        """Clear the way for some results and record the settings, or refuse and touch nothing.

        The ``pattern`` matches every ending that a reader would take for a result of this job.
        """
        settings, record, stamps = self.settings, self.record, _stamps(self.record)
        is_result = re.compile(f"{re.escape(self.prefix)}_(?:{pattern})").fullmatch
        found = set(filter(Path.is_file, record.parent.glob("*"))) - {record}
        now = {file: self._stamp(file) for file in found if file.name in stamps}
        # Sizes tell our own files, since a copy of the folder has other times.
        written = {file for file in now if now[file][1] == stamps[file.name][1]}
        untouched = {file for file in now if now[file][1:] == stamps[file.name][1:]}
        planned = set(map(self.path, endings))
        strays = {file for file in found if is_result(file.name)} - planned - written
        if not _is_same(record, settings.files[0]):
            planned.add(record)
            if record.name not in stamps and _has_another_use(record):
                strays.add(record)
        cleared = _with_side_files(planned | written) | {_journal(record)}
        extras = {key: own for key, own in [("log_file", settings.log_file), ("plot", plot)] if own}

        _require_no_clash(cleared | strays, extras, settings.files)
        keys = dict.fromkeys(cleared - untouched - strays, "output_file")
        _spare_others(keys | {file: key for key, file in extras.items()}, strays, record)

        self.done = {file for file in planned & written if now[file] == stamps[file.name]}
        kept = _with_side_files(self.done)
        self._clear(cleared - kept | ({plot} if plot else set()), is_result)
        self.write(_journal(record), self._lines(kept & written))
        if record in planned:
            self.add({record: str(settings).encode()})

    def _clear(self, files: set[Path], is_result: Callable[[str], object]) -> None:
        """Remove some files, and the drafts that a killed run has left."""
        for folder in {file.parent for file in files}:
            folder.mkdir(parents=True, exist_ok=True)
            for file in folder.glob(".*.part*"):
                draft = DRAFT.fullmatch(file.name)
                if draft and (folder / draft[1] in files or is_result(draft[1])):
                    file.unlink()
        # The journal is replaced last, so that a run that is stopped here still knows its files.
        for file in filter(Path.exists, files - {_journal(self.record)}):
            self.modes[file] = file.stat().st_mode & 0o777
            file.unlink()

    def write(self, path: Path, content: bytes) -> None:
        """Write a file that appears only when it is whole, with the mode of its forerunner."""
        with naming(path), replacing(path) as draft:
            draft.write_bytes(content)
            if path in self.modes:
                draft.chmod(self.modes[path])

    def add(self, contents: Mapping[Path, bytes]) -> None:
        """Write a result after its side files, unless it is done, and list them in the journal."""
        if self.done & contents.keys():
            return
        for path, content in contents.items():
            self.write(path, content)
        with naming(journal := _journal(self.record)), journal.open("ab") as stream:
            stream.write(self._lines(contents))
