"""Circuitscape's settings, and the file that holds them."""

import difflib
import os
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from ._files import decoded, read_bytes, warn

_CHOICES = {
    "data_type": ("raster", "network"),
    "scenario": ("pairwise", "one-to-all", "all-to-one", "advanced"),
    "remove_src_or_gnd": ("keepall", "rmvsrc", "rmvgnd", "rmvall"),
    "solver": ("cg+amg", "amg+cg", "cholmod", "cholesky", "mklpardiso", "pardiso", "accelerate"),
}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_SWITCHES = {
    "polygon_file": "use_polygons",
    "mask_file": "use_mask",
    "included_pairs_file": "use_included_pairs",
    "variable_source_file": "use_variable_source_strengths",
}
# Circuitscape 5 accepts these flags and does nothing.
_WITHOUT_EFFECT = {"set_focal_node_currents_to_zero", "use_reclass_table", "compress_grids"}
# These tune Circuitscape's own process. We always use all cores and double precision, and find
# regions in the point file without being told.
_OF_THE_PROCESS = {
    "cholmod_batch_size", "log_level", "low_memory_mode", "max_parallel", "parallelize",
    "point_file_contains_polygons", "precision", "preemptive_memory_release", "print_rusages",
    "print_timings", "profiler_log_file", "reclass_file", "screenprint_log", "suppress_messages",
    "use_64bit_indexing", "version",
}  # fmt: skip
_FILES = {
    "habitat_file", "point_file", "source_file", "ground_file", "output_file", "log_file",
    *_SWITCHES,
}  # fmt: skip
_UNSET = re.compile(r"(?i)|none|not entered|\((browse|choose) .*\)")


@dataclass
class Settings:
    """The settings that decide the results, under Circuitscape's names."""

    data_type: str = "raster"
    scenario: str = "pairwise"
    solver: str = "cg+amg"
    remove_src_or_gnd: str = "keepall"
    habitat_map_is_resistances: bool = True
    ground_file_is_resistances: bool = True
    connect_four_neighbors_only: bool = False
    connect_using_avg_resistances: bool = False
    use_unit_currents: bool = False
    use_direct_grounds: bool = False
    write_cur_maps: bool = False
    write_volt_maps: bool = False
    write_cum_cur_map_only: bool = False
    write_max_cur_maps: bool = False
    write_as_tif: bool = False
    log_transform_maps: bool = False
    set_null_currents_to_nodata: bool = False
    set_null_voltages_to_nodata: bool = False
    inputs: dict[str, Any] = field(default_factory=dict)  # those in use: paths, or arrays
    output_file: Path | None = None
    log_file: Path | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        """Check and convert some flags and choices."""
        if unknown := sorted(given.keys() - _OPTIONS):
            raise TypeError(f"{unknown[0]} is not a setting{_suggestion(unknown[0], _OPTIONS)}")
        return cls(**{key: _value(key, text) for key, text in given.items()})

    def __str__(self) -> str:
        lines = {key: getattr(self, key) for key in sorted(_OPTIONS)}
        lines |= {switch: key in self.inputs for key, switch in _SWITCHES.items()}
        lines |= self.inputs | {"output_file": self.output_file}
        return "[Circuitscape]\n" + "".join(f"{key} = {value}\n" for key, value in lines.items())


_OPTIONS = {own.name for own in fields(Settings)} - {"inputs", *_FILES}
_KNOWN = {*_OPTIONS, *_FILES, *_SWITCHES.values(), *_WITHOUT_EFFECT, *_OF_THE_PROCESS}


def _suggestion(key: str, known: set[str]) -> str:
    return "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(key, known, 1))


def _value(key: str, given: Any) -> Any:
    text = str(given).lower().replace("_", "-")
    if text in _CHOICES.get(key, _FLAGS):
        return _FLAGS.get(text, text)
    allowed = ", ".join(_CHOICES.get(key, ("True", "False")))
    raise ValueError(f"{key} is {given!r}, but must be one of {allowed}")


def _entries(path: Path) -> dict[str, str]:
    entries: dict[str, str] = {}
    for number, line in enumerate(decoded(read_bytes(path)).splitlines(), 1):
        if (line := line.strip())[:1] in "#;[":
            continue
        key, equals, text = line.partition("=")
        key, text = key.strip().lower(), text.strip().strip("\"'")
        if not equals:
            raise ValueError(f"line {number} of {path} is not `key = value`: {line[:40]!r}")
        if key not in _KNOWN:
            warn(f"{path}: {key} is ignored, as in Circuitscape{_suggestion(key, _KNOWN)}")
        elif entries.setdefault(key, text) != text:
            warn(f"{path}: {key} is set twice; line {number} counts, as in Circuitscape")
            entries[key] = text
    return {key: text for key, text in entries.items() if not _UNSET.fullmatch(text)}


def _path(entries: dict[str, str], key: str) -> Path:
    if key not in entries:
        raise ValueError(f"these settings need {key}; add a line `{key} = PATH`")
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]", entries[key]):
        raise ValueError(f"{key} is {entries[key]}, on a Windows drive; give its path here")
    return Path(entries[key].replace("\\", "/")).expanduser()


def read_settings(path: Path) -> Settings:
    """Read a file of settings, and make sure that the inputs in use exist."""
    entries = _entries(path)
    settings = Settings.of({key: entries[key] for key in entries.keys() & _OPTIONS})
    for key in sorted(entries.keys() & _WITHOUT_EFFECT):
        if _value(key, entries[key]):
            warn(f"{path}: {key} has no effect, as in Circuitscape 5")
    used = ["source_file", "ground_file"] if settings.scenario == "advanced" else ["point_file"]
    idle = {"polygon_file", "mask_file"} if settings.data_type == "network" else set()
    idle |= {"included_pairs_file"} if settings.scenario == "advanced" else set()
    idle |= set() if "-to-" in settings.scenario else {"variable_source_file"}
    used += [k for k, on in _SWITCHES.items() if k not in idle and _value(on, entries.get(on, 0))]
    for key in "habitat_file", *used:
        settings.inputs[key] = file = _path(entries, key)
        if not file.is_file():
            raise FileNotFoundError(
                f"{key} is {file}, which is not a file; paths start from the working directory, "
                f"{Path.cwd()}"
            )
    settings.output_file = output = _path(entries, "output_file").absolute()
    settings.log_file = _path(entries, "log_file") if "log_file" in entries else None
    read = {file.resolve() for file in (path, *settings.inputs.values())}
    for key, written in ("output_file", output), ("log_file", settings.log_file):
        if written and (written.is_dir() or written.resolve() in read):
            raise ValueError(f"{key} is {written}, a folder or an input; name a new file")
    return settings
