"""Circuitscape's output files, or arrays in their place."""

import re
from importlib.metadata import distributions
from pathlib import Path

import joblib
import numpy as np
import scipy.sparse as sp

from ._files import Array, table_text, warn
from ._folder import Folder
from ._inputs import Job
from ._rasters import NODATA, raster_files

_NOISE = 1e-8  # of the largest current; what is less may be only rounding
_MAPS = r"((cum_|max_)?curmap|voltmap|(node|branch)_currents(_cum)?|voltages)(_-?\d+){0,2}"


class Output:
    """The maps and tables of a job. Without an output file, maps are kept in ``maps``."""

    def __init__(self, job: Job, plot: Path | None) -> None:
        self.job, self.settings = job, (settings := job.circuit.settings)
        self.maps: dict[str, Array] = {}
        self.edges = None if job.grid else sp.triu(job.circuit.adjacency, format="coo")
        each, only = settings.write_cur_maps, settings.write_cum_cur_map_only
        greatest = settings.write_max_cur_maps
        if each and only and settings.scenario == "one-to-all":
            warn("as in Circuitscape, one-to-all writes each current map if write_cur_maps is True")
            only = False
        if greatest and job.focus and not job.grid:
            warn("as in Circuitscape, a network has no map of the maximum")
        self.writes_sum = (each or only) and bool(job.focus)
        self.needs_max = greatest and bool(job.focus and job.grid)
        self.needs_sum = each or only or greatest or bool(plot)

        currents = ["curmap"] if job.grid else ["node_currents", "branch_currents"]
        writes_each = each and not only if job.focus else each or only or greatest
        self.kinds = currents if writes_each else []
        if settings.write_volt_maps:
            self.kinds.append("voltmap" if job.grid else "voltages")
        self.tasks = [""]  # how the names of each task's maps end
        if job.focus and settings.scenario == "pairwise":
            self.tasks = [f"_{a}_{b}" for a, b in job.focus.ids[job.focus.pairs()].tolist()]
        elif job.focus:
            self.tasks = [f"_{own}" for own in job.focus.ids]
        ascii_grid = ".asc.gz" if settings.compress_grids else ".asc"
        raster = ".tif" if settings.write_as_tif else ascii_grid
        self.suffix = raster if job.grid else ".txt"
        self.folder = self._claimed_folder(plot) if settings.output_file else None

    def _claimed_folder(self, plot: Path | None) -> Folder:
        job, version = self.job, sorted({own.version for own in distributions(name="gb-pcamg")})
        sums = ["cum_curmap"] if job.grid else ["node_currents_cum", "branch_currents_cum"]
        maps = [kind + task for kind in self.kinds for task in self.tasks]
        if self.writes_sum:
            maps += sums
        if self.needs_max:
            maps.append("max_curmap")
        tables = ["resistances.out"] if job.focus else []
        if self.settings.scenario == "pairwise":
            tables.append("resistances_3columns.out")
        folder = Folder(self.settings, joblib.hash((version, job)))
        pattern = rf"{_MAPS}{re.escape(self.suffix)}|resistances(_3columns)?\.out"
        folder.claim([name + self.suffix for name in maps] + tables, pattern, plot)
        return folder

    def _is_done(self, name: str) -> bool:
        return self.folder is not None and self.folder.path(name + self.suffix) in self.folder.done

    def missing(self, task: str) -> list[str]:
        """List the kinds of map that a task has yet to write."""
        return [kind for kind in self.kinds if not self._is_done(kind + task)]

    def spread(self, values: Array, is_voltage: bool = False) -> Array:
        """Give each cell the value of its node, or list the nodes of a network with theirs."""
        job, settings = self.job, self.settings
        if not job.grid:
            return np.c_[job.nodes, values]
        values = np.r_[values, 0]
        if settings.log_transform_maps and not is_voltage:
            flows = values > _NOISE * values.max()
            values = np.log10(values, out=np.full_like(values, NODATA), where=flows)
        cells = values[job.nodes]
        hides = settings.set_null_currents_to_nodata, settings.set_null_voltages_to_nodata
        if hides[is_voltage]:
            cells[job.is_null] = NODATA
        return cells

    def branches(self, currents: Array) -> Array:
        """List the edges of a network that carry current."""
        assert self.edges is not None
        table = np.c_[self.job.nodes[self.edges.row], self.job.nodes[self.edges.col], currents]
        return table[currents > _NOISE * currents.max(initial=0)]

    def save(self, name: str, values: Array) -> None:
        """Write a map or a network's table, or keep it."""
        if not self.folder:
            self.maps[name] = values
        elif self.job.grid:
            self.folder.add(
                raster_files(self.folder.path(name + self.suffix), values, self.job.grid)
            )
        else:
            self.folder.add({self.folder.path(name + self.suffix): table_text(values, 16, "\t")})

    def save_results(self, ids: Array, results: Array) -> None:
        """Write the matrix of the pairwise mode, or the column of the other focal modes."""
        if not (folder := self.folder):
            return
        table = np.c_[ids, results]
        if results.ndim == 2:
            table, (a, b) = np.vstack([np.r_[0, ids], table]), np.triu_indices(len(ids), 1)
            columns = np.c_[ids[a], ids[b], results[a, b]]
            folder.add({folder.path("resistances_3columns.out"): table_text(columns)})
        folder.add({folder.path("resistances.out"): table_text(table)})
