from pathlib import Path

import joblib
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

import gb_pcamg
from circuitscape_pcamg import _flows, compute, compute_arrays
from circuitscape_pcamg.__main__ import main

from . import oracle
from .jobs import ALL_MAPS, HEADER, write_job

on_no_data = pytest.mark.filterwarnings("ignore:.*(on no data|they get -1)")


def landscape(seed, regions):
    """Make islands with polygons, and points or regions that may lie on no data or overlap them."""
    rng = np.random.default_rng(seed)
    g = 10 ** rng.uniform(-3, 0, (9, 11)) * (rng.random((9, 11)) > 0.2)
    g[:, 7] *= seed % 2
    polygons, points = np.zeros((2, 9, 11), int)
    polygons.flat[rng.choice(99, 9, replace=False)] = rng.integers(1, 4, 9)
    for own in range(1, 7):
        row, column, size = rng.integers(8), rng.integers(10), rng.integers(1, 4) if regions else 1
        points[row : row + size, column : column + size] = 3 * own
    return g, polygons, points


def run(g, polygons, points, **settings):
    return compute_arrays(
        g, points, polygons=polygons, habitat_map_is_resistances=False, **settings
    )


def assert_matches(result, resistances, maps):
    assert np.isfinite(result.current).all()
    assert_allclose(result.resistances, resistances, 1e-6)
    currents = [values for name, values in maps.items() if name.startswith("cur")]
    expected = maps | {"cum_curmap": sum(currents), "max_curmap": np.max(currents, axis=0)}
    assert result.maps.keys() in (expected.keys(), {"cum_curmap"})
    for name, values in result.maps.items():
        assert_allclose(values, expected[name], 1e-6, 1e-6, err_msg=name)


@on_no_data
@pytest.mark.parametrize("regions", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_focal_modes_match_plain_solves(seed, regions):
    given, four, by_resistance = landscape(seed, regions), seed % 4 > 1, seed > 4
    joining = {"four": four, "by_resistance": by_resistance}
    flags = {"connect_four_neighbors_only": four, "connect_using_avg_resistances": by_resistance}
    expected = oracle.pairwise(*given, **joining)
    assert_matches(run(*given, **flags), *expected)
    assert_matches(run(*given, **flags, **ALL_MAPS), *expected)
    strengths = {3 * own: own / 2 for own in range(1, 7)}
    for scenario in "one-to-all", "all-to-one":
        result = run(*given, **flags, **ALL_MAPS, scenario=scenario, strengths=strengths)
        assert_matches(result, *oracle.focal(*given, strengths, scenario[0] == "o", **joining))


@on_no_data
@pytest.mark.parametrize("seed", range(3))
def test_advanced_mode_matches_a_plain_solve(seed):
    g, polygons, _ = landscape(seed, False)
    W, node = oracle.graph(g, polygons, [])
    cells = np.random.default_rng(seed).permutation(np.flatnonzero((g > 0) & (polygons == 0)))[:30]
    sources, grounds, (b, leaks) = np.zeros(g.shape), np.full(g.shape, np.nan), np.zeros((2, 99))
    sources.flat[cells[:9]] = b[cells[:9]] = np.linspace(-1, 3, 9) + 0.01
    grounds.flat[cells[5:25]], leaks[cells[5:25]], grounds.flat[cells[25:]] = 4, 1 / 4, 0
    result = run(g, polygons, None, sources=sources, grounds=grounds, write_volt_maps=True)
    expected = oracle.solve(W, node, b, cells[25:], leaks)
    assert_allclose([result.maps["voltmap"], result.current], expected, 1e-6, 1e-7)


def test_many_points_take_a_solve_each(columns):
    g, points = np.random.default_rng(0).uniform(1, 9, (40, 40)), np.zeros((40, 40), int)
    points.flat[::40] = np.arange(1, 41)
    summed = run(g, None, points)
    assert sum(columns) <= 80
    columns.clear()
    by_pairs = run(g, None, points, write_max_cur_maps=True)
    assert 40 <= sum(columns) <= 80
    assert_allclose(summed.current, by_pairs.current, 1e-6)
    W, _ = oracle.graph(g, 0 * points, [])
    inverse = np.linalg.inv(np.diag(W.sum(axis=1)) - W + 1)[::40, ::40]
    assert_allclose(
        summed.resistances, (d := inverse.diagonal()) + d[:, None] - 2 * inverse, 0, 1e-8
    )


@on_no_data
@pytest.mark.parametrize("regions", [False, True])
def test_it_goes_on_when_memory_is_short(regions, monkeypatch):
    set_up = gb_pcamg.LaplacianSolver.from_adjacency

    def refuse(*arguments, method="direct"):
        raise MemoryError

    def iterative(*arguments, method="auto", **options):
        return refuse() if method == "direct" else set_up(*arguments, **options)

    monkeypatch.setattr(gb_pcamg, "kron_reduction", refuse)
    monkeypatch.setattr(gb_pcamg.LaplacianSolver, "from_adjacency", iterative)
    monkeypatch.setattr(_flows, "free_bytes", lambda: 1)
    for seed in range(1, 5):
        given, ones = landscape(seed, regions), dict.fromkeys(range(20), 1)
        with pytest.warns(UserWarning, match="not fit in memory"):
            result = run(*given, solver="cholmod", **ALL_MAPS)
        assert_matches(result, *oracle.pairwise(*given))
        with pytest.warns(UserWarning, match="not fit in memory"):
            result = run(*given, scenario="one-to-all", **ALL_MAPS)
        assert_matches(result, *oracle.focal(*given, ones, True))


def test_it_says_when_the_potentials_of_a_cumulative_map_do_not_fit(monkeypatch):
    monkeypatch.setattr(_flows, "free_bytes", lambda: 1)
    with pytest.warns(UserWarning, match="going on in blocks"):
        result = compute_arrays([[2, 2, 2, 2]], [[1, 0, 2, 3]])
    assert_allclose(result.current, [[2, 2, 3, 2]])


@on_no_data
def test_workers_share_the_pairs():
    given = landscape(1, True)
    with joblib.parallel_config("threading", n_jobs=3):
        assert_matches(run(*given, **ALL_MAPS), *oracle.pairwise(*given))


def test_included_pairs_and_logarithms():
    habitat, points = [[1, 1, 1, 1, np.nan]], [[1, 2, 0, 3, 0]]
    result = compute_arrays(habitat, points, pairs=[(3, 2), (1, 2)])
    assert_allclose(result.resistances, [[0, 1, -1], [1, 0, 2], [-1, 2, 0]])
    assert_allclose(result.current, [[1, 2, 1, 1, 0]], atol=1e-9)
    result = compute_arrays([[1, 1], [1, 1]], [[1, 0], [0, 2]], log_transform_maps=True,
                            connect_four_neighbors_only=True)  # fmt: skip
    assert_allclose(result.current, np.log10([[1, 0.5], [0.5, 1]]), atol=1e-9)


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_job


@pytest.mark.parametrize("suffix", ["asc", "tif"])
def test_maps_keep_their_georeferencing(job, suffix):
    values, place = (
        np.array([[1, 2, 3], [4, 5, 6.123456789]]),
        rasterio.Affine(10, 0, 100, 0, -10, 220),
    )
    with rasterio.open("h.tif", "w", "GTiff", 3, 2, 1, "EPSG:32633", place, "float64") as file:
        file.write(values, 1)
    expected = compute_arrays(values, [[1, 0, 0], [3, 0, 2]])
    assert_allclose(compute(job()).resistances, expected.resistances, 1e-12)
    assert main([job(habitat_file="h.tif", write_as_tif=suffix == "tif"), "--plot", "a.png"]) == 0
    with rasterio.open(f"out/a_cum_curmap.{suffix}") as file:
        assert (file.transform, file.crs.to_epsg(), file.nodata) == (place, 32633, -9999)
        assert_allclose(file.read(1), expected.current, 1e-6)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(job, encoding):
    expected = compute(job()).resistances
    job(habitat_file='".\\h.asc"', output_file="r\xe9sultats\\b.out")
    for file in map(Path, ["a.ini", "h.asc", "p.txt"]):
        file.write_text(file.read_text(), encoding, newline="\r\n")
    compute("a.ini")
    assert_allclose(np.loadtxt("r\xe9sultats/b_resistances.out")[1:, 1:], expected)


def test_tables_from_a_spreadsheet(job):
    expected = compute(job()).resistances
    points = '# dens\n"1";"105";"215"\n2,125,205,\n;;\n3\t105\t205  # the last'
    assert_allclose(compute(job({"p.txt": points})).resistances, expected)


MASKED = {"use_mask": True, "mask_file": "m.asc"}


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        ({"h.asc": HEADER + "1 1 1\n1 0 1"}, {}, "h.asc has the resistance 0 at row 2, column 2"),
        ({"h.asc": HEADER + "1 1 -3\n1 1 1"}, {}, "resistance -3 at row 1, column 3"),
        ({"h.asc": HEADER + "1 1 1\n"}, {}, "h.asc has 3 cells"),
        ({"h.asc": HEADER + "1 1 1\n1 1\n"}, {}, "h.asc has 5 cells"),
        ({"h.asc": HEADER + "1 1 1 1\n1 1 1 1"}, {}, "h.asc has 8 cells"),
        ({"m.asc": HEADER + "1 1 1\n1 NA 1"}, MASKED, "m.asc, row 2: could not convert"),
        ({"p.txt": "1 105 215\n#N/A 115 215\n3 105 205"}, {}, "but has '#N/A 115 215'"),
        ({"p.txt": "1;105,5;215\n2;125,5;205"}, {}, "write numbers as 1234.5"),
        ({"p.txt": "1 105 215\n2 131 205"}, {}, "p.txt: the point at x = 131, y = 205 is off"),
        ({"p.txt": "1 105 215"}, {}, "fewer than two"),
        ({"p.txt": "1.5 105 215\n2 125 205"}, {}, "whole numbers"),
        ({"p.txt": "1 105\n2 125"}, {}, "p.txt must hold lines of `id x y`"),
        (
            {"m.asc": HEADER.replace("100", "110") + "1 1 1\n1 1 1"},
            MASKED,
            "m.asc does not line up",
        ),
        ({"m.asc": HEADER.replace("s 2", "s 1") + "1 1 1"}, MASKED, "m.asc has 1 rows"),
        ({}, {"use_polygons": True}, "need polygon_file"),
        ({}, {"scenario": "pairs"}, "must be one of pairwise"),
        ({}, {"write_cur_maps": "yes"}, "must be one of True"),
        ({}, {"habitat_file": "gone.asc"}, "gone.asc, which is not a file"),
        ({}, {"output_file": "h.asc"}, "an input"),
    ],
)
def test_bad_input_is_named(job, files, settings, message, capsys):
    assert main([job(files, **settings)]) == 1
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_points_on_no_data_and_their_pairs_are_counted(job):
    with pytest.warns(UserWarning, match="2 at row 2, column 3|2 of the 3 pairs are disc") as seen:
        result = compute(job({"h.asc": HEADER + "1 1 1\n1 1 -9999"}))
    assert len(seen) == 2
    assert result.resistances[1].tolist() == [-1, 0, -1]
