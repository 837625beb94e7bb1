"""From files or arrays to a checked job."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._circuit import Circuit, raster_circuit, symmetric
from ._files import (
    Array,
    cells_of,
    numbers,
    read_lines,
    read_mapping,
    read_places,
    read_table,
    warn,
    whole,
)
from ._focus import Focus, read_focus
from ._rasters import NODATA, Grid, driver_of, is_fill_value, read_raster
from ._settings import Settings

_SQUARE = 0.01  # by which the sides of a cell may differ


@dataclass
class Job:
    """A circuit, what drives it, and how its nodes are shown."""

    circuit: Circuit
    nodes: Array  # the node of each cell or -1; for a network, the id of each node
    grid: Grid | None = None
    is_null: Array | None = None  # the cells without conductance
    focus: Focus | None = None
    drive: list[Array] = field(default_factory=list)  # each node's source and ground conductance


def _raster(settings: Settings, key: str, habitat: Grid | None = None) -> tuple[Array, Grid]:
    given, name = settings.inputs[key], settings.name_of(key)
    if isinstance(given, Path):
        values, grid = read_raster(given)
    else:
        values = np.ma.filled(np.ma.asarray(given, float), np.nan)
        values, grid = np.where(values == NODATA, np.nan, values), Grid(values.shape)
        if values.ndim != 2:
            raise ValueError(f"{name} has shape {values.shape}; give rows and columns of cells")
    if habitat:
        habitat.require_aligned(grid, name, settings.name_of("habitat_file"))
    # A negative value is no data in these anyway.
    suspects = values.clip(0) if key in ("mask_file", "point_file") else values
    if len(bad := np.flatnonzero(is_fill_value(suspects))):
        raise ValueError(
            f"{name} has {values.flat[bad[0]]:g} at {grid.describe(bad[0])}, which usually stands "
            "for no data; declare it as the raster's no-data value, or replace it"
        )
    return values, grid


def _is_list(given: Any) -> bool:
    return isinstance(given, Path) and not driver_of(given)


def _marked_cells(settings: Settings, key: str, grid: Grid, value: str) -> tuple[Array, Array]:
    """Return the cells with data and their values, from a raster or a list of coordinates."""
    if _is_list(given := settings.inputs[key]):
        values, x, y = read_places(given, value).T
        return grid.cells_at(x, y, given), values
    values = _raster(settings, key, grid)[0].ravel()
    return (cells := np.flatnonzero(~np.isnan(values))), values[cells]


def _reclassified(values: Array, settings: Settings) -> Array:
    result = values.copy()
    for old, new in read_mapping(settings.inputs.get("reclass_file", {}), "old new").items():
        # A class such as 0.1 may have been saved in single precision.
        is_old = np.isnan(values) if old == NODATA else np.isin(values, np.r_[old, np.float32(old)])
        result[is_old] = np.nan if new == NODATA else new
    return result


def _conductances(values: Array, settings: Settings, describe: Callable[[Any], str]) -> Array:
    is_resistance = settings.habitat_map_is_resistances
    with np.errstate(divide="ignore", over="ignore"):
        conductance = 1 / values if is_resistance else values
    if len(bad := np.flatnonzero((values < 0) | np.isinf(conductance))):
        more = f", and {len(bad) - 1:,} more such values" if len(bad) > 1 else ""
        raise ValueError(
            f"{settings.name_of('habitat_file')} has the "
            f"{'resistance' if is_resistance else 'conductance'} {values.flat[bad[0]]:g} at "
            f"{describe(bad[0])}{more}; use "
            "positive values, no data for a barrier, and a polygon for a short circuit"
        )
    if not (conductance > 0).any():
        raise ValueError(f"nothing in {settings.name_of('habitat_file')} conducts, after any mask")
    return np.nan_to_num(conductance)


def _per_node(job: Job, key: str, places: Array, nodes: Array, values: Array) -> Array:
    """Sum the currents of the sources, or the conductances of the grounds, in each node."""
    settings, at = job.circuit.settings, job.grid.describe if job.grid else "node {:.0f}".format
    name, is_ground = settings.name_of(key), key == "ground_file"
    if len(bad := np.flatnonzero(values < 0 if is_ground else np.isinf(values))):
        cure = "a ground cannot be negative" if is_ground else "a source must be finite"
        raise ValueError(f"{name} has {values[bad[0]]:g} at {at(places[bad[0]])}; {cure}")
    if is_ground and settings.ground_file_is_resistances:
        with np.errstate(divide="ignore"):
            values = 1 / abs(values)
    if settings.use_direct_grounds if is_ground else settings.use_unit_currents:
        values = np.where(values != 0, np.inf if is_ground else 1, 0)
    if len(lost := np.flatnonzero((nodes < 0) & (values != 0))):
        warn(f"{name}: {len(lost):,} on no data are left out, first {at(places[lost[0]])}")
    return np.bincount(nodes[nodes >= 0], values[nodes >= 0], job.circuit.n).astype(float)


def _drive(job: Job, sources: Array, grounds: Array) -> list[Array]:
    """Apply ``remove_src_or_gnd``, and make sure that every current has somewhere to go."""
    settings, label = job.circuit.settings, job.circuit.component
    both = (sources != 0) & (grounds > 0)
    if settings.remove_src_or_gnd in ("rmvsrc", "rmvall"):
        sources[both] = 0
    if settings.remove_src_or_gnd in ("rmvgnd", "rmvall"):
        grounds[both] = 0
    if len(stuck := np.flatnonzero(sources * (np.bincount(label, grounds) == 0)[label])):
        if job.grid:
            first = job.grid.describe(np.argmax(job.nodes == stuck[0]))
        else:
            first = f"node {job.nodes[stuck[0]]}"
        raise ValueError(
            f"{settings.name_of('source_file')}: {len(stuck):,} of the sources reach no ground, "
            f"first {first}; remove them, or give their island a ground"
        )
    if not sources.any():
        warn("no source is left, so no current flows")
    return [sources, grounds]


def _raster_job(settings: Settings) -> Job:
    values, grid = _raster(settings, "habitat_file")
    if (t := grid.transform) is not None and abs(t.a + t.e) > _SQUARE * t.a:
        raise ValueError(
            f"{settings.name_of('habitat_file')} has cells of {t.a:g} by {-t.e:g}, but resistances "
            "are those of squares; resample all rasters to square cells"
        )
    values = _reclassified(values, settings)
    if "mask_file" in settings.inputs:
        values[~(_raster(settings, "mask_file", grid)[0] > 0)] = np.nan
    conductance, polygons = _conductances(values, settings, grid.describe), None
    if "polygon_file" in settings.inputs:
        polygons = np.nan_to_num(_raster(settings, "polygon_file", grid)[0])
        polygons = whole(polygons, settings.name_of("polygon_file"))
    focus, focal = None, np.zeros(0, int)
    if settings.scenario != "advanced":
        cells, labels = _marked_cells(settings, "point_file", grid, "id")
        name = settings.name_of("point_file")
        if _is_list(settings.inputs["point_file"]) and (labels <= 0).any():
            raise ValueError(f"{name} holds the id {labels.min():g}; number the points from 1")
        focus = read_focus(settings, cells[labels > 0], whole(labels[labels > 0], name))
        focal = np.concatenate(focus.cells)
    circuit, nodes = raster_circuit(conductance, polygons, focal, settings)
    job = Job(circuit, nodes, grid, conductance == 0, focus)
    if focus:
        focus.members = [np.unique(nodes.flat[cells]) for cells in focus.cells]
        if dead := [k for k, own in enumerate(focus.members) if not circuit.alive[own].any()]:
            places = "; ".join(
                f"{focus.ids[k]} at {grid.describe(focus.cells[k][0])}" for k in dead[:5]
            )
            warn(f"{name}: {len(dead)} of the points lie on no data, and get -1: {places}")
        return job
    for key in "source_file", "ground_file":
        cells, values = _marked_cells(settings, key, grid, "value")
        job.drive.append(_per_node(job, key, cells, nodes.flat[cells], values))
    job.drive = _drive(job, *job.drive)
    return job


def _network_job(settings: Settings) -> Job:
    edges = read_table(path := settings.inputs["habitat_file"], "node node value")
    ends = whole(edges[:, :2], path)
    values = _reclassified(edges[:, 2], settings)
    weights = _conductances(values, settings, lambda k: "the edge {} {}".format(*ends[k]))
    ids = np.unique(ends)
    if ids[0] >= 0 and ids[-1] < 2 * len(ids):  # a gap in a numbering is a node without edges
        ids = np.arange(min(ids[0], 1), ids[-1] + 1)
    n, (i, j) = len(ids), np.searchsorted(ids, ends).T
    circuit = Circuit(symmetric(i, j, weights, n), sp.csr_array((n, n)), np.ones(n, bool), settings)
    job = Job(circuit, ids)

    def find(listed: Array, key: str) -> Array:
        if len(unknown := np.setdiff1d(whole(listed, settings.inputs[key]), ids)):
            raise ValueError(f"{settings.inputs[key]} names node {unknown[0]}, which {path} lacks")
        return np.searchsorted(ids, listed)

    if settings.scenario != "advanced":
        lines = read_lines(file := settings.inputs["point_file"])
        cells = " ".join(cell for line in lines for cell in cells_of(line)).split()
        nodes = np.unique(find(numbers(cells, file, "node").ravel(), "point_file"))
        job.focus = read_focus(settings, nodes, ids[nodes])
        return job
    for key in "source_file", "ground_file":
        listed, values = read_table(settings.inputs[key], "node value").T
        job.drive.append(_per_node(job, key, listed, find(listed, key), values))
    job.drive = _drive(job, *job.drive)
    return job


def read_job(settings: Settings) -> Job:
    """Read and check all the inputs."""
    return _raster_job(settings) if settings.data_type == "raster" else _network_job(settings)
