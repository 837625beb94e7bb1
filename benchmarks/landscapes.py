"""Landscapes.

Pairwise jobs for the resistances and the cumulative current map, on patchy resistances from 1 to
1,000 with eight neighbours.
"""

import tempfile
import warnings
from itertools import combinations, islice
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter

import circuitscape_pcamg

from .measuring import growth, in_fresh_process, print_tables, resident_bytes, timed
from .report import table
from .solvers import HAS_CHOLMOD, cholmod_factor

# The side of the raster, the number of focal regions, and their side.
JOBS = (1000, 2, 1), (1000, 200, 1), (1000, 2, 20), (1000, 50, 20), (1415, 200, 1), (2450, 20, 1)
REPEATS = 3  # of a single pair, so that a slow moment cannot flatter the larger jobs
SAMPLED_PAIRS = 3  # of the loop, whose time for the rest is extrapolated
# The side of the raster, the number of points, and any cap in bytes a cell.
MEMORY_JOBS = (1500, 2, None), (1500, 12, None), (1500, 12, 700), (4473, 20, None)


def landscape(side, count, width):
    """Make patchy resistances from 1 to 1,000, and square regions at scattered places."""
    rng = np.random.default_rng(0)
    noise = gaussian_filter(rng.standard_normal((side, side)), 8)
    resistance = np.round(1000 ** ((noise - noise.min()) / np.ptp(noise)), 3)
    points, slots = np.zeros((side, side), int), side // (2 * width)
    for own, slot in enumerate(rng.choice(slots**2, count, replace=False), 1):
        row, column = 2 * width * np.array(divmod(slot, slots))
        points[row : row + width, column : column + width] = own
    return resistance, points


def _write_job(folder, resistance, points):
    header = "ncols {0}\nnrows {0}\nxllcorner 0\nyllcorner 0\ncellsize 1".format(len(points))
    for name, values in ("habitat", resistance), ("point", points):
        np.savetxt(folder / f"{name}.asc", values, "%.7g", header=header, comments="")
    (folder / "job.ini").write_text(
        f"habitat_file = {folder}/habitat.asc\npoint_file = {folder}/point.asc\n"
        f"output_file = {folder}/job.out\nwrite_cum_cur_map_only = True\n"
    )


def _ours(path):
    seconds, result = timed(circuitscape_pcamg.compute, path)
    assert np.isfinite(result.current).all()
    return seconds, resident_bytes("VmHWM"), result.resistances


def _timed_job(*shape):
    with tempfile.TemporaryDirectory() as folder:
        _write_job(Path(folder), *(given := landscape(*shape)))
        return given, in_fresh_process(_ours, Path(folder, "job.ini"))


def _edges(resistance):
    cell, g = np.arange(resistance.size).reshape(resistance.shape), 1 / resistance.ravel()
    ends = [
        (cell[:, :-1], cell[:, 1:], 1), (cell[:-1], cell[1:], 1),
        (cell[:-1, :-1], cell[1:, 1:], 2**0.5), (cell[:-1, 1:], cell[1:, :-1], 2**0.5),
    ]  # fmt: skip
    i, j, length = np.hstack([[a.ravel(), b.ravel(), np.full(a.size, d)] for a, b, d in ends])
    i, j = i.astype(np.int32), j.astype(np.int32)
    return i, j, (g[i] + g[j]) / 2 / length


def _factor(i, j, weights, n):
    A = sp.csr_array((weights * (i != j), (i, j)), (n, n))
    degree = A.sum(axis=0) + A.sum(axis=1)
    degree[(degree == 0) | (np.arange(n) == i[0])] += 1  # cells that are merged away, and a ground
    return cholmod_factor((sp.diags_array(degree) - A - A.T).tocsr())


def _loop(resistance, points, expected):
    """Estimate the seconds for all pairs, without files. Regions need a factor for each pair."""
    (i, j, weights), n, count = _edges(resistance), points.size, points.max()
    has_regions, labels = np.count_nonzero(points) > count, points.ravel()
    setup, shared = (0, None) if has_regions else timed(_factor, i, j, weights, n)

    def one(a, b):
        node, rhs = np.arange(n, dtype=np.int32), np.zeros(n)
        low, high = np.argmax(labels == a), np.argmax(labels == b)
        node[labels == a], node[labels == b], rhs[low], rhs[high] = low, high, -1, 1
        u, v = (node[i], node[j]) if has_regions else (i, j)
        x = (shared or _factor(u, v, weights, n))(rhs)
        current = weights * abs(x[u] - x[v])
        assert np.isclose(x[high] - x[low], expected[a - 1, b - 1], 1e-6)
        return np.bincount(u, current, n) + np.bincount(v, current, n)

    pairs = islice(combinations(range(1, count + 1), 2), 1 if has_regions else SAMPLED_PAIRS)
    return setup + np.mean([timed(one, *pair)[0] for pair in pairs]) * count * (count - 1) / 2


def pairwise():
    """From file to file.

    Ours is `compute` in a fresh process, from ASCII grids to ASCII grids, with the peak of the
    whole process. It is the least of three runs for a single pair, and otherwise one run.

    The peer solves pair by pair, as Circuitscape does, on CHOLMOD. Points share one factor, and
    each pair of regions needs its own. It reads and writes no file, and starts from the edges. Its
    time is extrapolated from three pairs of points or one of regions, whose resistances are
    compared with ours.
    """
    for count, width in (2, 1), (50, 1), (50, 4):  # so that no timed run compiles
        _timed_job(300, count, width)
    rows, times = [], []
    for side, count, width in JOBS:
        runs = [_timed_job(side, count, width) for _ in range(REPEATS if count == 2 else 1)]
        given, (seconds, peak, resistances) = min(runs, key=lambda run: run[1][0])
        times.append(seconds)
        peer = ["not installed", ""]
        if HAS_CHOLMOD:
            loop = _loop(*given, resistances)
            peer = f"{loop:,.1f}", f"{loop / seconds:,.1f}"
        focal = f"{count} points" if width == 1 else f"{count} regions of {width} x {width}"
        ours = f"{seconds:.1f}", f"{seconds / times[0]:.1f}", f"{peak / 1e9:.1f}"
        rows.append([f"{side**2:,}", focal, *ours, *peer])
    header = ["Cells", "Focal", "Seconds", "Over the first row", "Peak GB", "CHOLMOD, seconds"]
    return table([*header, "Lead"], rows)


def within_cap(side, count, cap):
    """Give the peak growth, the seconds and the resistances of a job on arrays."""
    warnings.filterwarnings("ignore", ".* not fit in memory")
    for points in 2, count:  # loads the kernels
        circuitscape_pcamg.compute_arrays(*landscape(300, points, 1))
    given = landscape(side, count, 1)
    if cap:
        import resource  # Windows has none, and the tests import this module

        resource.setrlimit(resource.RLIMIT_DATA, (resident_bytes("VmData") + cap * side**2,) * 2)
    peak, (seconds, result) = growth(timed, circuitscape_pcamg.compute_arrays, *given)
    assert np.isfinite(result.current).all()
    return peak, seconds, result.resistances


def memory():
    """Memory.

    The growth of the resident set during one run of `compute_arrays`, in a fresh process. A cap is
    `ulimit -d`, beyond what the process held before. The job takes a factor where that fits.
    """
    rows, answers = [], {}
    for side, count, cap in MEMORY_JOBS:
        peak, seconds, resistances = in_fresh_process(within_cap, side, count, cap)
        np.testing.assert_allclose(
            resistances, answers.setdefault((side, count), resistances), 1e-6
        )
        figures = f"{peak / side**2:,.0f}", f"{peak / 1e9:.1f}", f"{seconds:.1f}"
        rows.append([f"{side**2:,}", str(count), str(cap or "none"), *figures])
    header = ["Cells", "Points", "Cap, bytes a cell", "Peak, bytes a cell", "Peak GB", "Seconds"]
    return table(header, rows)


if __name__ == "__main__":
    print_tables(__doc__, pairwise, memory)
