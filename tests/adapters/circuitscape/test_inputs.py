"""Every setting and every mark in an input is obeyed, or the job stops."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from rasterio import Affine
from rasterio.crs import CRS

from circuitscape_pcamg import compute, compute_arrays

from .jobs import ALL_MAPS, HABITAT, HEADER, read_map, write_job, write_tif

NAN, ONES, POINTS = np.nan, np.ones((2, 3)), [[1, 0, 0], [3, 0, 2]]
MASKED = {"use_mask": True, "mask_file": "m.tif"}
NETWORK = {"data_type": "network", "habitat_file": "n.txt", "write_max_cur_maps": False}
STRENGTHS = {
    "scenario": "one-to-all", "use_variable_source_strengths": True, "variable_source_file": "s.txt"
}  # fmt: skip
disconnected = pytest.mark.filterwarnings("ignore:.*they get -1")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_habitat(settings, habitat):
    assert_allclose(compute(settings).resistances, compute_arrays(habitat, POINTS).resistances)


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        ({}, {"habitat_map_is_resistance": False}, "did you mean habitat_map_is_resistances"),
        ({}, {"colour": "red"}, "colour is not a setting of Circuitscape; remove"),
        ({}, {"habitat_map_is_resistances": ""}, "must be one of True, False"),
        ({}, {"Write_Cur_Maps": False}, "sets write_cur_maps twice"),
        ({}, {"mask_file": "h.asc"}, "mask_file is given, but not use_mask"),
        ({}, {"use_reclass_table": True}, "need reclass_file"),
        ({}, {**NETWORK, **MASKED}, "use_mask does not apply to a network"),
        ({}, {"scenario": "advanced", "use_included_pairs": True}, "not apply to the advanced"),
        ({"a.ini": "resistance_file = h.asc\nradius = 2"}, {}, "settings of Omniscape"),
        ({"n.txt": "1\t2\t1,5\n2\t3\t2"}, NETWORK, "but has '1\t2\t1,5'"),
        ({"n.txt": "1\t2,5\n2\t3\t2"}, NETWORK, "but has '1\t2,5'"),
        ({"p.txt": "1 105,5 215\n2 125 205"}, {}, "but has '1 105,5 215'"),
        ({"p.txt": "1,,105,215\n2,125,205,7"}, {}, "but has '1,,105,215'"),
        ({"p.txt": '1,"105,215",7\n2,125,205'}, {}, "must hold lines of `id x y`"),
        ({"h.asc": HEADER + "1.5 2,000 1\n1 1 1"}, {}, "row 1: could not convert .*2,000"),
        ({"p.txt": "0 105 215\n1 125 205\n2 105 205"}, {}, "number the points from 1"),
        ({"p.txt": "a b c\n1 105 215\n2 125 205"}, {}, "call three of them id, x and y"),
        ({"p.txt": "id name x y\n1 den 110 105 215"}, {}, "but has '1 den 110 105 215'"),
        ({"s.txt": "1 2\n1 3"}, STRENGTHS, "gives 1 both 2 and 3"),
        ({"s.txt": "0 2\n1 2\n2 2"}, STRENGTHS, "for 0, which is no focal point, and none for 3"),
        (
            {"i.txt": "mode include\n1 2\n1 33"},
            {"use_included_pairs": True, "included_pairs_file": "i.txt"},
            "not focal points, such as 33",
        ),
        ({"h.asc": HEADER + "1 3.4e38 1\n1 1 1"}, {}, "row 1, column 2.*stands for no data"),
        ({"h.asc": HEADER + "1 9.96921e36 1\n1 1 1"}, {}, "stands for no data"),
        ({"h.asc": HABITAT.replace("cellsize 10", "dx 10\ndy 100")}, {}, "cells of 10 by 100"),
        (
            {"h.asc": HABITAT.replace("s 3", "s 1000000").replace("s 2", "s 1000000")},
            {},
            "h.asc (declares 1,000,000 rows|cannot be read)",
        ),
    ],
)
def test_what_cannot_be_obeyed_stops_the_job(files, settings, message):
    with pytest.raises(ValueError, match=message):
        compute(write_job(files, **settings))
    assert not Path("out").exists()


def test_a_packed_grid_is_unpacked_no_further_than_its_header_allows():
    endless = gzip.compress(HEADER.encode()) + gzip.compress(b"1 " * 2**20) * 10**4  # 20 GB
    Path("h.asc.gz").write_bytes(endless)
    with pytest.raises(ValueError, match=r"h\.asc\.gz holds over .* header of 2 by 3"):
        compute(write_job(habitat_file="h.asc.gz"))


@pytest.mark.parametrize("solver", ["cholfact", "apple_accelerate", "MKLPardiso"])
def test_all_names_of_solvers_are_known(solver):
    assert_habitat(write_job(solver=solver), read_map("h.asc"))


@pytest.mark.parametrize(
    "points",
    [
        "id x y\n1 105 215\n2 125 205\n3 105 205",
        "1 105 215 north den\n2 125 205 7\n3 105 205",
        "site,Easting,Northing,name\n1,105,215,a\n2,125,205,\n3,105,205,b c",
        "Y;X;site\n215;105;1\n205;125;2\n205;105;3",
        '"","POINT_X","POINT_Y","name","ID"\n"7",105,215,"a, b",1\n8,125,205,,2\n9,105,205,c,3',
    ],
)
def test_point_lists_may_have_a_header_and_more_columns(points):
    assert_habitat(write_job({"p.txt": points}), read_map("h.asc"))


def test_each_class_is_reclassified_once():
    files = {"h.asc": HEADER + "1 2 3\n4 5 -9999", "r.txt": "1 2\n2 9\n5 -9999\n-9999 6"}
    settings = write_job(files, use_reclass_table=True, reclass_file="r.txt")
    assert_habitat(settings, [[2, 9, 3], [4, NAN, 6]])


def test_grids_are_compressed_and_the_maximum_needs_no_other_map():
    compute(write_job(compress_grids=True, write_cur_maps=False, write_volt_maps=False))
    (file,) = Path("out").glob("*.gz")
    expected = compute_arrays(read_map("h.asc"), POINTS, **ALL_MAPS).maps["max_curmap"]
    assert file.name == "a_max_curmap.asc.gz"
    assert_allclose(read_map(file), expected)


@pytest.mark.parametrize("word", ["NA", "*", "NULL", "-nan", "-3.4028234663852886e+38"])
def test_any_word_may_stand_for_no_data(word):
    header = f"ncols 4\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value {word}\n"
    cell = word.replace("028234663852886", "")
    rows = {"h.asc": "1 1 1 1", "s.asc": "1 0 0 0", "g.asc": f"5 {cell} {cell} 0"}
    files = {name: header + row for name, row in rows.items()}
    compute(write_job(files, scenario="advanced", source_file="s.asc", ground_file="g.asc"))
    assert_allclose(read_map("out/a_voltmap.asc"), [1.875, 1.25, 0.625, 0], 1e-6)


def test_a_grid_may_have_decimal_commas():
    text = HEADER.replace("-9999", "-1,5") + "1,5 -1,5 3\n4 5 6"
    assert_habitat(write_job({"h.asc": text}), [[1.5, NAN, 3], [4, 5, 6]])


def test_masks_and_the_no_data_value_are_all_barriers():
    values, valid = np.uint8([[1, 255, 3], [4, 5, 6]]), np.uint8([[1, 1, 0], [1, 1, 1]])
    write_tif("mask.tif", values, mask=valid, nodata=255)
    write_tif("alpha.tif", [values, 255 * valid], nodata=255, alpha="yes")
    for name in "mask.tif", "alpha.tif":
        assert_habitat(write_job(habitat_file=name), [[1, NAN, NAN], [4, 5, 6]])
    with pytest.raises(ValueError, match="has 2 bands"):
        compute(write_job(habitat_file=write_tif("two.tif", [ONES, 2 * ONES])))


def test_coordinate_systems_must_agree_but_for_their_spelling():
    settings = write_job(**MASKED)
    Path("h.asc").write_text(HABITAT, "utf-8-sig")
    Path("h.prj").write_text(CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"))
    for crs in "EPSG:32633", "+proj=utm +zone=33 +ellps=WGS84", None:
        write_tif("m.tif", ONES, crs)
        assert_habitat(settings, [[1, 2, 3], [4, 5, 6.123456789]])
    for crs in "EPSG:32634", "EPSG:4326":
        write_tif("m.tif", ONES, crs)
        with pytest.raises(ValueError, match="different coordinate systems"):
            compute(settings)


def test_only_a_rotation_that_moves_cells_is_refused():
    write_tif("h.tif", ONES, place=Affine(10, 1e-13, 100, -1e-13, -10, 220))
    assert_habitat(write_job(habitat_file="h.tif"), ONES)
    write_tif("h.tif", ONES, place=Affine(10, 1, 100, 1, -10, 220))
    with pytest.raises(ValueError, match="rotated"):
        compute("a.ini")


def test_maps_keep_a_rotated_pole():
    crs = CRS.from_string("+proj=ob_tran +o_proj=longlat +o_lat_p=39 +lon_0=18 +datum=WGS84")
    compute(write_job(habitat_file=write_tif("h.tif", ONES, crs)))
    assert CRS.from_wkt(Path("out/a_cum_curmap.prj").read_text()) == crs
    compute(write_job(habitat_file="h.tif", write_as_tif=True))
    with rasterio.open("out/a_cum_curmap.tif") as file:
        assert file.crs == crs


def advanced(sources, grounds, **settings):
    result = compute_arrays(
        [[1, 1, 1, 1]], sources=[sources], grounds=[grounds], write_volt_maps=True, **settings
    )
    return result.maps["voltmap"][0], result.current[0]


def test_sources_that_sum_to_zero_drive_a_current():
    assert_allclose(advanced([1, 0, 0, -1], [NAN, 1, NAN, NAN]), [[1, 0, -1, -2], [1] * 4], 0, 1e-7)


@pytest.mark.parametrize(
    ("rule", "ground", "volts", "amperes"),
    [
        ("keepall", 0, [0, 2 / 3, 1 / 3, 0], [5 / 3, 1, 1 / 3, 1 / 3]),
        ("keepall", 1, [1.25, 1.5, 0.75, 0], [1.25, 1, 0.75, 0.75]),
        ("rmvsrc", 1, [0.5, 1, 0.5, 0], [0.5, 1, 0.5, 0.5]),
        ("rmvgnd", 1, [5, 4, 2, 0], [1, 2, 2, 2]),
        ("rmvall", 1, [2, 2, 1, 0], [0, 1, 1, 1]),
        ("rmvall", 0, [2, 2, 1, 0], [0, 1, 1, 1]),
    ],
)
def test_a_source_on_a_ground_follows_the_rule(rule, ground, volts, amperes):
    found = advanced([1, 1, 0, 0], [ground, NAN, NAN, 0], remove_src_or_gnd=rule)
    assert_allclose(found, [volts, amperes], 0, 1e-7)


def test_a_source_that_reaches_no_ground_stops_the_job():
    with pytest.raises(ValueError, match="1 of the sources reach no ground, first row 1, column 4"):
        compute_arrays([[1, 1, NAN, 1]], sources=[[1, 0, 0, 1]], grounds=[[NAN, 0, NAN, NAN]])


def test_strengths_may_cancel_or_be_zero():
    given = [[1, 1, 1]], [[1, 2, 3]]
    result = compute_arrays(*given, scenario="all-to-one", strengths={3: -1}, write_volt_maps=True)
    assert_allclose(result.maps["voltmap_2"], [[1, 0, -1]], 0, 1e-7)
    result = compute_arrays(*given, scenario="one-to-all", strengths={3: 0})
    assert_allclose(result.resistances, [1, 0.5, 1])


@disconnected
@pytest.mark.parametrize("scenario", ["pairwise", "one-to-all", "all-to-one"])
@pytest.mark.parametrize("maps", [{}, ALL_MAPS])
def test_logarithms_are_taken_of_the_sums_on_every_island(scenario, maps):
    given = [[1, 1, 1, NAN, 1, 1, 1, 1]], [[1, 2, 3, 0, 4, 0, 5, 0]]
    options = {"polygons": [[1, 1, 0, 0, 0, 0, 0, 0]], "scenario": scenario, **maps}
    plain = compute_arrays(*given, **options, set_null_currents_to_nodata=True)
    logarithmic = compute_arrays(*given, **options, log_transform_maps=True).current[0]
    assert plain.current[0, 3] == logarithmic[3] == logarithmic[7] == -9999
    flowing = [0, 1, 2, 4, 5, 6]
    assert_allclose(10 ** logarithmic[flowing], plain.current[0, flowing], 1e-6)


@pytest.mark.parametrize("maps", [{}, ALL_MAPS])
@pytest.mark.parametrize("points", [[1, 0, 2, 0, 0, 3], [1, 0, 2, 2, 0, 3]])
def test_focal_points_show_only_the_current_of_other_pairs(points, maps):
    result = compute_arrays([[1] * 6], [points], set_focal_node_currents_to_zero=True, **maps)
    assert_allclose(result.current[0], np.array([2, 0, 1, 0])[points], 0, 1e-7)


def test_small_currents_are_listed_for_a_network():
    files = {"n.txt": "1 2 1\n2 3 1", "s.txt": "1 1e-9", "g.txt": "3 0"}
    drive = {"scenario": "advanced", "source_file": "s.txt", "ground_file": "g.txt"}
    compute(write_job(files, **NETWORK, **drive))
    assert_allclose(np.loadtxt("out/a_branch_currents.txt"), [[1, 2, 1e-9], [2, 3, 1e-9]], 1e-6)


@pytest.mark.filterwarnings("ignore:.*deprecated - use")  # pyparsing, under matplotlib 3.9
def test_the_picture_marks_the_points_and_is_not_blinded_by_short_circuits(monkeypatch):
    figures, polygons = [], np.zeros((40, 40))
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda own, *_, **__: figures.append(own)
    )
    polygons[10:30, 18:22] = 1
    files = {"p.txt": "4 125 15\n9 475 15"}
    habitat, polygons = write_tif("h.tif", np.ones((40, 40))), write_tif("s.tif", polygons)
    settings = write_job(files, habitat_file=habitat, use_polygons=True, polygon_file=polygons)
    current, axes = compute(settings, plot="a.png").current, figures[0].axes[0]
    assert np.median(current) > axes.images[0].get_clim()[1] / 8
    assert [text.get_text() for text in axes.texts] == ["4", "9"]
    assert_allclose([text.xy for text in axes.texts], [(125, 15), (475, 15)])
