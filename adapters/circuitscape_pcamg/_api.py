"""The public functions."""

import os
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import gb_pcamg

from ._files import Array, naming, warn
from ._focus import Focus
from ._inputs import Job, read_job
from ._modes import Advanced, AllToOne, Mode, OneToAll
from ._outputs import Output
from ._pairwise import Points, Regions
from ._picture import check_picture, picture
from ._running import run
from ._settings import Settings, read_settings


@dataclass(frozen=True, eq=False)
class Result:
    """What a job found.

    Attributes
    ----------
    ids : numpy.ndarray of shape (k,)
        The sorted ids of the focal points; none in the advanced mode.
    resistances : numpy.ndarray of shape (k, k) or (k,)
        Between the pairs, or for each point in the other modes. As in Circuitscape, -1 marks
        what is disconnected or excluded, and all-to-one otherwise gives 0.
    current : numpy.ndarray or None
        The cumulative current map, or the only one of the advanced mode, if any current map was
        asked for. For a network it has rows of node and current.
    maps : dict of numpy.ndarray
        From `compute_arrays`: each map that Circuitscape would write, by the end of its file's
        name, such as ``"curmap_1_2"``, ``"voltmap"`` or ``"max_curmap"``.

    Examples
    --------
    >>> from circuitscape_pcamg import compute_arrays
    >>> result = compute_arrays([[1, 1, 1]], [[4, 0, 7]], write_volt_maps=True)
    >>> result.ids, result.maps["voltmap_4_7"].round(6)
    (array([4, 7]), array([[0., 1., 2.]]))
    """

    ids: Array
    resistances: Array
    current: Array | None = field(repr=False)
    maps: dict[str, Array] = field(repr=False)


def _mode(job: Job, output: Output, n_jobs: int | None, verbose: bool) -> Mode:
    focus, scenario = job.focus, job.circuit.settings.scenario
    if focus is None:
        return Advanced(job.circuit, *job.drive)
    if scenario != "pairwise":
        job.circuit, new = job.circuit.merged(focus.members)
        job.nodes = np.r_[new, -1][job.nodes] if job.grid else job.nodes
        nodes = new[[members[0] for members in focus.members]]
        return (OneToAll if scenario == "one-to-all" else AllToOne)(job.circuit, focus, nodes)
    if any(len(members) > 1 for members in focus.members):
        return Regions(job.circuit, focus)
    if job.grid:  # otherwise an island would cost a second copy of the mainland
        job.circuit, new = job.circuit.around(np.concatenate(focus.members))
        job.nodes = np.append(new, np.int32(-1))[job.nodes]
        focus.members = [new[members] for members in focus.members]
    is_plain_sum = output.needs_sum and not output.needs_max
    return Points(job.circuit, focus, is_plain_sum, n_jobs, verbose)


def _count_disconnected(focus: Focus, results: Array, scenario: str) -> None:
    tasks = "pairs are disconnected"
    if scenario != "pairwise":
        tasks, results = "points reach no partner", results[focus.included.any(axis=1)]
    if count := np.count_nonzero(results < 0):
        warn(f"{count:,} of the {len(results):,} {tasks}; as in Circuitscape, they get -1")


def _carry_out(settings: Settings, plot: Path | None, n_jobs: int | None, verbose: bool) -> Result:
    def say(message: str) -> None:
        if verbose:
            print(message, file=sys.stderr)
        if settings.log_file:
            settings.log_file.parent.mkdir(parents=True, exist_ok=True)
            with naming(settings.log_file), settings.log_file.open("a", encoding="utf-8") as log:
                print(time.strftime("%Y-%m-%d %H:%M:%S"), message, file=log)

    if n_jobs == 0:
        raise ValueError("the number of jobs is 0; give a positive number, or -1 for all cores")
    start, job = time.perf_counter(), read_job(settings)
    output = Output(job, plot)
    ids = job.focus.ids if job.focus else np.zeros(0, int)
    points = f", {len(ids):,} focal points or regions" if job.focus else ""
    say(f"{settings.scenario}: {job.circuit.alive.sum():,} nodes{points}")
    if output.folder and output.folder.done:
        say("the maps that an earlier run of this job finished are kept")
    try:
        mode = _mode(job, output, n_jobs, verbose)
        results, totals = run(mode, output, n_jobs, verbose)
    except gb_pcamg.ConvergenceError as error:
        raise gb_pcamg.ConvergenceError(
            "the resistances span too many orders of magnitude for double precision; narrow their "
            "range, with no data for a barrier and a polygon for a short circuit"
        ) from error
    resistances = mode.arranged(results) if job.focus else np.zeros(0)
    if job.focus:
        output.save_results(ids, resistances)
        _count_disconnected(job.focus, results, settings.scenario)
    current = output.spread(totals.summed) if output.needs_sum else None
    if current is not None and output.writes_sum:
        output.save("cum_curmap" if job.grid else "node_currents_cum", current)
        if not job.grid:
            output.save("branch_currents_cum", output.branches(totals.branches))
    if output.needs_max:
        output.save("max_curmap", output.spread(totals.greatest))
    if plot and output.folder and current is not None:
        output.folder.write(plot, picture(plot, current, job))
    written = f"; wrote {output.folder.path('*')}" if output.folder else ""
    say(f"finished in {time.perf_counter() - start:.1f} s{written}")
    return Result(ids, resistances, current, totals.maps | output.maps)


def compute(
    path: str | os.PathLike[str], *, plot: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None, verbose: bool = False,
) -> Result:  # fmt: skip
    r"""Run the job in a file of Circuitscape's settings, and write Circuitscape's output files.

    A second run keeps the maps of single pairs or points that are done, unless the settings or the
    inputs have changed. Then it first removes the results of the earlier run.

    Parameters
    ----------
    path : str or path
        The settings. The paths in them start from the working directory.
    plot : str or path, optional
        Draw the cumulative current map of a raster, with its focal points, in this file.
    n_jobs : int, optional
        The number of joblib workers that share the pairs; -1 for all. The default is that of
        ``joblib.parallel_config``, otherwise this process alone, with its threads.
    verbose : bool, default False
        Show progress on standard error.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        If a setting or an input is wrong, or a file to be written is an input or another job's
        result. The message names the file, and the cell if there is one.

    Examples
    --------
    >>> import contextlib, pathlib, tempfile, circuitscape_pcamg
    >>> files = {
    ...     "edges.txt": "1 2 10\n2 3 5",
    ...     "ends.txt": "1\n3",
    ...     "job.ini": "data_type = network\nhabitat_file = edges.txt\n"
    ...     "point_file = ends.txt\noutput_file = job.out",
    ... }
    >>> with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    ...     _ = [pathlib.Path(name).write_text(text) for name, text in files.items()]
    ...     circuitscape_pcamg.compute("job.ini").resistances.round(6)
    array([[ 0., 15.],
           [15.,  0.]])
    """
    settings, plot = read_settings(Path(path)), None if plot is None else Path(plot)
    if plot:
        check_picture(plot, settings.data_type)
    return _carry_out(settings, plot, n_jobs, verbose)


def compute_arrays(
    habitat: Any, points: Any = None, *, sources: Any = None, grounds: Any = None,
    polygons: Any = None, mask: Any = None, pairs: Any = None,
    strengths: Mapping[int, float] | None = None, n_jobs: int | None = None, verbose: bool = False,
    **settings: Any,
) -> Result:  # fmt: skip
    """Run a job on rasters in memory, with no file.

    In every raster, NaN, -9999 and masked cells have no data.

    Parameters
    ----------
    habitat : array_like of shape (rows, columns)
        The resistance of each cell.
    points : array_like of that shape, optional
        Positive ids mark focal points, and the cells that share an id are a region.
    sources, grounds : array_like of that shape, optional
        In place of ``points``, for the advanced mode: currents, and resistances to ground. A ground
        of 0 fixes its cell at 0 V, so cells without a ground must have no data.
    polygons : array_like of that shape, optional
        The cells that share an id other than 0 are short-circuited.
    mask : array_like of that shape, optional
        Only cells with a positive value conduct.
    pairs : array_like of shape (m, 2), optional
        The pairs of ids to include; all by default.
    strengths : mapping, optional
        The current of each id in one-to-all and all-to-one; 1 for any that is left out.
    n_jobs, verbose
        As for `compute`.
    **settings
        Circuitscape's flags and choices, such as ``scenario="one-to-all"`` or
        ``write_volt_maps=True``. The cumulative map is made unless ``write_cur_maps=False``.

    Returns
    -------
    Result

    Examples
    --------
    >>> from circuitscape_pcamg import compute_arrays
    >>> result = compute_arrays([[2, 2, 2, 2]], [[1, 0, 2, 3]])
    >>> result.resistances[0].round(6), result.current.round(6)
    (array([0., 4., 6.]), array([[2., 2., 3., 2.]]))
    """
    given = {
        "habitat_file": habitat, "point_file": points, "source_file": sources,
        "ground_file": grounds, "polygon_file": polygons, "mask_file": mask,
        "included_pairs_file": pairs, "variable_source_file": strengths,
    }  # fmt: skip
    defaults = {
        "scenario": "advanced" if points is None else "pairwise",
        "write_cum_cur_map_only": "write_cur_maps" not in settings,
    }
    own = Settings.of(defaults | settings)
    own.inputs = {key: value for key, value in given.items() if value is not None}
    if own.data_type != "raster":
        raise ValueError("arrays are rasters; for a graph, see gb_pcamg.effective_resistance")
    if own.scenario == "advanced":
        if sources is None or grounds is None or points is not None or pairs is not None:
            raise ValueError("give points, or for the advanced mode only sources and grounds")
    elif points is None or sources is not None or grounds is not None:
        raise ValueError(f"the {own.scenario} mode takes points, and no sources or grounds")
    if strengths is not None and "-to-" not in own.scenario:
        raise ValueError("strengths are for scenario='one-to-all' or 'all-to-one'")
    return _carry_out(own, None, n_jobs, verbose)
