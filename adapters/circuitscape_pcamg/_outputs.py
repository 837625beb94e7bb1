"""Circuitscape's output files, or arrays in their place."""

import hashlib
import re
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ._files import Array, replacing, warn, write_table
from ._inputs import Job
from ._rasters import NODATA, write_raster
from ._settings import Settings

_NOISE = 1e-8  # of a pair's current of 1 A; below this a logarithm would show only rounding
_LEAST_BRANCH_CURRENT = 1e-6  # that Circuitscape lists


class Journal:
    """The files that were finished for the same settings and inputs, and are untouched since."""

    def __init__(self, path: Path, settings: Settings) -> None:
        version = {own.version for own in distributions(name="gb-pcamg")}
        digest = hashlib.sha256(f"{sorted(version)}\n{settings}".encode())
        for given in settings.inputs.values():
            for file in filter(Path.exists, [given, given.with_suffix(".prj")]):
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
        self.path, self.job = path, digest.hexdigest()[:32]
        lines = path.read_text("utf-8", "replace").splitlines() if path.exists() else []
        self.lines = {line for line in lines if line.startswith(self.job)}
        if not self.lines:
            path.unlink(missing_ok=True)

    def _line(self, file: Path) -> str:
        status = file.stat()
        return f"{self.job} {status.st_size} {status.st_mtime_ns} {file.name}"

    def has(self, file: Path) -> bool:
        """Tell whether an earlier run finished a file."""
        return bool(self.lines) and file.exists() and self._line(file) in self.lines

    def add(self, file: Path) -> None:
        """Record a finished file."""
        with self.path.open("a", encoding="utf-8") as stream:
            stream.write(self._line(file) + "\n")


class Output:
    """The maps and tables of a job. Without an output file, maps are kept in ``maps``."""

    def __init__(self, job: Job, needs_current: bool) -> None:
        self.job, self.settings = job, (settings := job.circuit.settings)
        self.maps: dict[str, Array] = {}
        is_pairwise, is_advanced = (settings.scenario == own for own in ("pairwise", "advanced"))
        each, only = settings.write_cur_maps, settings.write_cum_cur_map_only
        self.each_current = (each and not (only and is_pairwise)) or (only and is_advanced)
        self.writes_sum = (each or only) and not is_advanced
        self.needs_sum = each or only or needs_current
        self.needs_max = self.writes_sum and settings.write_max_cur_maps and bool(job.grid)
        self.is_styled = is_pairwise and bool(job.grid)  # Circuitscape styles no other maps
        self.is_logarithmic = self.is_styled and settings.log_transform_maps
        if self.is_logarithmic and self.writes_sum:
            warn("as in Circuitscape, the cumulative map is the sum of the pairs' logarithms")
        elif settings.log_transform_maps and not self.is_styled:
            warn("as in Circuitscape, log_transform_maps acts only on pairwise rasters")
        self.edges = None if job.grid else sp.triu(job.circuit.adjacency, format="coo")
        self.journal = None
        if file := settings.output_file:
            file.parent.mkdir(parents=True, exist_ok=True)
            self.prefix = file.with_name(re.sub(r"\.out.*", "", file.name) or file.name)
            with replacing(file) as draft:
                draft.write_text(str(settings), "utf-8")
            self.journal = Journal(file.with_name(f".{file.name}.done"), settings)

    def _path(self, name: str) -> Path:
        raster = ".tif" if self.settings.write_as_tif else ".asc"
        return Path(f"{self.prefix}_{name}{raster if self.job.grid else '.txt'}")

    def missing(self, task: str) -> list[str]:
        """List the kinds of map that a task has yet to write."""
        currents = ["curmap"] if self.job.grid else ["node_currents", "branch_currents"]
        voltages = ["voltmap" if self.job.grid else "voltages"]
        kinds = currents * self.each_current + voltages * self.settings.write_volt_maps
        return [k for k in kinds if not (self.journal and self.journal.has(self._path(k + task)))]

    def styled(self, currents: Array) -> Array:
        """Take logarithms, if the settings ask for them."""
        if not self.is_logarithmic:
            return currents
        return np.log10(currents, out=np.full_like(currents, NODATA), where=currents > _NOISE)

    def spread(self, values: Array, is_voltage: bool = False) -> Array:
        """Give each cell the value of its node, or list the nodes of a network with theirs."""
        job, settings = self.job, self.settings
        if not job.grid:
            return np.c_[job.nodes, values]
        if is_voltage:
            cells, hides = np.r_[values, 0][job.nodes], settings.set_null_voltages_to_nodata
        else:
            cells = np.r_[np.maximum(values, NODATA), NODATA * self.is_logarithmic][job.nodes]
            hides = settings.set_null_currents_to_nodata
        if hides and self.is_styled:
            cells[job.is_null] = NODATA
        return cells

    def branches(self, currents: Array) -> Array:
        """List the edges of a network that carry current."""
        assert self.edges is not None
        table = np.c_[self.job.nodes[self.edges.row], self.job.nodes[self.edges.col], currents]
        return table[currents > _LEAST_BRANCH_CURRENT]

    def save(self, name: str, values: Array) -> None:
        """Write a map or a table whole, or keep it."""
        if not self.journal:
            self.maps[name] = values
            return
        if self.job.grid:
            write_raster(self._path(name), values, self.job.grid)
        else:
            write_table(self._path(name), values, "\t")
        self.journal.add(self._path(name))

    def save_results(self, ids: Array, results: Array) -> None:
        """Write the matrix of the pairwise mode, or the column of the other focal modes."""
        if not self.journal:
            return
        table = np.c_[ids, results]
        if results.ndim == 2:
            table, (a, b) = np.vstack([np.r_[0, ids], table]), np.triu_indices(len(ids), 1)
            columns = np.c_[ids[a], ids[b], results[a, b]]
            write_table(Path(f"{self.prefix}_resistances_3columns.out"), columns)
        write_table(Path(f"{self.prefix}_resistances.out"), table)
