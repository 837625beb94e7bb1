"""Circuitscape's settings, and the file that holds them."""

import configparser
import difflib
import os
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from ._files import decoded, read_bytes

_CHOICES = {
    "data_type": ("raster", "network"),
    "scenario": ("pairwise", "one-to-all", "all-to-one", "advanced"),
    "remove_src_or_gnd": ("keepall", "rmvsrc", "rmvgnd", "rmvall"),
    "solver": (
        "cg+amg", "amg+cg", "cholmod", "cholesky", "cholfact", "mklpardiso", "pardiso",
        "accelerate", "apple_accelerate",
    ),
}  # fmt: skip
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_SWITCHES = {
    "polygon_file": "use_polygons",
    "mask_file": "use_mask",
    "included_pairs_file": "use_included_pairs",
    "variable_source_file": "use_variable_source_strengths",
    "reclass_file": "use_reclass_table",
}
# These tune Circuitscape's own process. We always use all cores and double precision, and find
# regions in the point file without being told.
_OF_THE_PROCESS = {
    "cholmod_batch_size", "log_level", "low_memory_mode", "max_parallel", "parallelize",
    "point_file_contains_polygons", "precision", "preemptive_memory_release", "print_rusages",
    "print_timings", "profiler_log_file", "screenprint_log", "suppress_messages",
    "use_64bit_indexing", "version",
}  # fmt: skip
_OF_OMNISCAPE = {"resistance_file", "radius", "project_name"}
_INPUTS = "habitat_file", "point_file", "source_file", "ground_file", *_SWITCHES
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
    compress_grids: bool = False
    log_transform_maps: bool = False
    set_null_currents_to_nodata: bool = False
    set_null_voltages_to_nodata: bool = False
    set_focal_node_currents_to_zero: bool = False
    inputs: dict[str, Any] = field(default_factory=dict)  # those in use: paths, or arrays
    files: list[Path] = field(default_factory=list)  # the settings, then every input they name
    output_file: Path | None = None
    log_file: Path | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        """Check and convert some flags and choices."""
        if unknown := sorted(given.keys() - _OPTIONS):
            raise TypeError(f"{unknown[0]} is not a setting{_suggestion(unknown[0], _OPTIONS)}")
        return cls(**{key: _value(key, text) for key, text in given.items()})

    def name_of(self, key: str) -> str:
        """Name an input in a message."""
        given = self.inputs[key]
        return str(given) if isinstance(given, Path) else f"the {key.removesuffix('_file')} array"

    def __str__(self) -> str:
        lines = {key: getattr(self, key) for key in sorted(_OPTIONS)}
        lines |= {switch: key in self.inputs for key, switch in _SWITCHES.items()}
        lines |= self.inputs | {"output_file": self.output_file}
        return "[Circuitscape]\n" + "".join(f"{key} = {value}\n" for key, value in lines.items())


_OPTIONS = {own.name for own in fields(Settings) if own.type in (str, bool)}
_KNOWN = {*_OPTIONS, *_INPUTS, *_SWITCHES.values(), *_OF_THE_PROCESS, "output_file", "log_file"}


def _suggestion(key: str, known: set[str]) -> str:
    return "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(key, known, 1))


def _value(key: str, given: Any) -> Any:
    choices = {own.replace("_", "-"): own for own in _CHOICES.get(key, ())} or _FLAGS
    if (text := str(given).lower().replace("_", "-")) in choices:
        return choices[text]
    allowed = ", ".join(_CHOICES.get(key, ("True", "False")))
    raise ValueError(f"{key} is {given!r}, but must be one of {allowed}")


def _entries(path: Path) -> dict[str, str]:
    """Return the text of each setting that can change a result."""
    # Sections mean nothing to Circuitscape, and neither does indentation or a repeated line.
    lines = dict.fromkeys(line.strip() for line in decoded(read_bytes(path)).splitlines())
    parser = configparser.RawConfigParser(delimiters="=")
    try:
        parser.read_file(["[job]", *(line for line in lines if not line.startswith("["))])
    except configparser.DuplicateOptionError as error:
        raise ValueError(f"{path} sets {error.option} twice; remove one") from None
    except configparser.ParsingError as error:
        raise ValueError(f"{path} has {error.errors[0][1][:40]}, not `key = value`") from None
    entries = {key: text.strip("\"'") for key, text in parser.items("job")}
    entries = {key: text for key, text in entries.items() if key not in _OF_THE_PROCESS}
    if entries.keys() & _OF_OMNISCAPE and "habitat_file" not in entries:
        raise ValueError(f"{path} holds settings of Omniscape, not of Circuitscape; run it there")
    if unknown := [key for key in entries if key not in _KNOWN]:
        cure = _suggestion(unknown[0], _KNOWN) or "; remove its line"
        raise ValueError(f"{path}: {unknown[0]} is not a setting of Circuitscape{cure}")
    return entries


def _as_path(text: str) -> Path:
    return Path(os.path.expanduser(text.replace("\\", "/")))


def _path(entries: dict[str, str], key: str) -> Path:
    if key not in entries:
        raise ValueError(f"these settings need {key}; add a line `{key} = PATH`")
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]", entries[key]):
        raise ValueError(f"{key} is {entries[key]}, on a Windows drive; give its path here")
    return _as_path(entries[key])


def _inputs_in_use(settings: Settings, entries: dict[str, str]) -> list[str]:
    """List the keys of the files to read, and refuse a switch that the job cannot obey."""
    is_advanced = settings.scenario == "advanced"
    used = ["habitat_file", *(["source_file", "ground_file"] if is_advanced else ["point_file"])]
    unfit: dict[str, str] = {}
    if settings.data_type == "network":
        unfit |= dict.fromkeys(["use_polygons", "use_mask", "log_transform_maps"], "a network")
    if is_advanced:
        switches = "use_included_pairs", "use_variable_source_strengths"
        unfit |= dict.fromkeys(switches, "the advanced mode")
    for switch, job in unfit.items():
        if _value(switch, entries.get(switch, False)):
            raise ValueError(f"{switch} does not apply to {job}; set it to False")
    for key, switch in _SWITCHES.items():
        if key == "variable_source_file" and settings.scenario == "pairwise":
            continue  # a pair takes 1 A
        if key in entries and switch not in {*entries, *unfit}:
            raise ValueError(f"{key} is given, but not {switch}; set that to True or False")
        used += [key] * _value(switch, entries.get(switch, False))
    return used


def read_settings(path: Path) -> Settings:
    """Read a file of settings, and make sure that the inputs in use exist."""
    given = _entries(path)
    entries = {key: text for key, text in given.items() if not _UNSET.fullmatch(text)}
    settings = Settings.of({key: entries[key] for key in entries.keys() & _OPTIONS})
    # Left blank, these two could mean their default or, as in Circuitscape, False.
    _value(key := "habitat_map_is_resistances", given.get(key, True))
    if settings.scenario == "advanced":
        _value(key := "ground_file_is_resistances", given.get(key, True))
    for key in _inputs_in_use(settings, entries):
        settings.inputs[key] = file = _path(entries, key)
        if not file.is_file():
            raise FileNotFoundError(
                f"{key} is {file}, which is not a file; paths start from the working directory, "
                f"{Path.cwd()}"
            )
    settings.files = [path, *(_as_path(entries[key]) for key in _INPUTS if key in entries)]
    settings.output_file = _path(entries, "output_file").absolute()
    if settings.output_file.is_dir():
        raise ValueError(f"output_file is the folder {settings.output_file}; name a file in it")
    settings.log_file = _path(entries, "log_file") if "log_file" in entries else None
    return settings
