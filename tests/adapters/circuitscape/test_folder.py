"""A job overwrites no input and no other job's result, and leaves no stale map."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from circuitscape_pcamg import _api, compute
from circuitscape_pcamg.__main__ import main

from .jobs import HABITAT, HEADER, read_map, write_job, write_tif

DOUBLED = {"h.asc": HEADER + "2 4 6\n8 10 12.246913578\n"}
ADVANCED = {"scenario": "advanced", "source_file": "h.asc", "ground_file": "h.asc"}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def names():
    return {file.name for file in Path("out").iterdir()}


def times():
    return {file.name: file.stat().st_mtime_ns for file in Path("out").glob("*map*")}


def assert_refused(settings, message, **options):
    before = contents()
    with pytest.raises(ValueError, match=message):
        compute(settings, **options)
    assert contents() == before


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("out/a_cum_curmap.asc", {"habitat_file": "out/a_cum_curmap.asc"}),
        ("out/a_voltmap_1_3.asc", {"habitat_file": "out/../out/a_voltmap_1_3.asc"}),
        ("out/a_curmap_7_8.asc", {"habitat_file": "out/a_curmap_7_8.asc"}),
        ("out/a_cum_curmap.txt", {"habitat_file": "out/a_cum_curmap.txt"}),  # they share a .prj
        ("out/a_cum_curmap.asc", {"mask_file": "out/a_cum_curmap.asc", "use_mask": False}),
        ("h.prj", {"output_file": "h.prj"}),
        ("h.asc.aux.xml", {"log_file": "h.asc.aux.xml"}),
        ("h.asc", {"log_file": "./a.ini"}),
    ],
)
def test_no_input_is_overwritten(name, settings):
    assert_refused(write_job({name: HABITAT}, **settings), "which is (an|a side file of the) input")


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_links_to_an_input_are_seen(link):
    write_job({"out/a_resistances.out": "1 105 215\n2 125 205"}, point_file="link.txt")
    link(Path("link.txt"), "out/a_resistances.out")
    assert_refused("a.ini", "an input")
    link(Path("log"), "h.asc")
    assert_refused(write_job(output_file="b.out", log_file="log"), "log_file claims log")


def test_a_plot_or_a_log_replaces_neither_input_nor_result():
    habitat = write_tif("h.tif", np.ones((2, 3)))
    assert_refused(write_job(habitat_file=habitat), "plot claims h.tif", plot="h.tif")
    assert_refused(write_job(write_as_tif=True), "also claimed", plot="out/a_cum_curmap.tif")
    assert_refused(write_job(log_file="out/a_resistances.out"), "also claimed by output_file")
    compute(write_job(write_as_tif=True))
    assert_refused(write_job(output_file="b.out"), "result of the job", plot="out/a_max_curmap.tif")


def test_a_folder_is_not_replaced():
    settings = write_job({"out/a_cum_curmap.asc/notes.txt": ""})
    assert_refused(settings, "a_cum_curmap.asc, which is no plain file")


def test_outputs_that_start_alike_keep_their_results():
    first = compute(write_job(output_file="elk.outbound.out"))
    compute(write_job(DOUBLED, output_file="elk.outer.out"))
    assert_allclose(np.loadtxt("elk.outbound_resistances.out")[1:, 1:], first.resistances)
    assert_allclose(np.loadtxt("elk.outer_resistances.out")[1:, 1:], 2 * first.resistances)


@pytest.mark.parametrize(
    "settings",
    [
        {"output_file": "out/a"},
        {"output_file": "out/a_resistances.out"},
        {"output_file": "out/a_cum.out", **ADVANCED},
        {"output_file": "b.out", "log_file": "out/a.out"},
    ],
)
def test_no_result_of_another_job_is_overwritten(settings):
    compute(write_job())
    assert_refused(write_job(**settings), "result of the job whose output_file is .*a.out;")


def test_the_settings_may_be_their_own_output_but_not_those_of_another_job():
    text = Path(write_job(output_file="a.ini")).read_text()
    for _ in range(2):
        result = compute("a.ini")
    assert Path("a.ini").read_text() == text
    assert_allclose(np.loadtxt("a.ini_resistances.out")[1:, 1:], result.resistances)
    assert_refused(write_job({"b.ini": text}, output_file="b.ini"), "did not write .*b.ini")
    assert_refused(write_job({"b.asc": HABITAT}, output_file="b.asc"), "did not write .*b.asc")


def test_the_recorded_settings_run_again():
    first = compute(write_job())
    assert_allclose(compute("out/a.out").resistances, first.resistances)
    assert "a.out" in names()


def test_stale_maps_go_with_their_side_files_even_in_a_copy():
    compute(write_job(output_file="first/a.out"))
    shutil.copytree("first", "out", copy_function=shutil.copy)
    for name in "curmap_1_3.asc.ovr", "cum_curmap.asc.aux.xml", "cum_curmap.prj", "curmap_best.asc":
        Path(f"out/a_{name}").touch()
    compute(write_job({"p.txt": "1 105 215\n2 125 205"}, write_volt_maps=False))
    assert names() == {
        "a.out", ".a.out.done", "a_resistances.out", "a_resistances_3columns.out",
        "a_curmap_1_2.asc", "a_cum_curmap.asc", "a_max_curmap.asc", "a_curmap_best.asc",
    }  # fmt: skip


def test_a_map_of_unknown_origin_is_neither_left_nor_removed():
    assert_refused(write_job({"out/a_curmap_1_9.asc": HABITAT}), "did not write .*_1_9.asc")


@pytest.mark.filterwarnings("ignore:.*they get -1")
def test_a_side_file_that_changes_the_input_gives_new_maps():
    compute(write_job(habitat_file=write_tif("h.tif", [[1.0, 7, 1], [1, 7, 1]])))
    band = "<PAMRasterBand band='1'><NoDataValue>7</NoDataValue></PAMRasterBand>"
    Path("h.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    compute("a.ini")
    assert_allclose(read_map("out/a_curmap_1_3.asc"), [[1, 0, 0], [1, 0, 0]], atol=1e-9)
    assert "a_curmap_1_2.asc" not in names()


def test_an_input_that_is_saved_during_a_run_gives_new_maps(monkeypatch):
    read = _api.read_job
    with monkeypatch.context() as patch:
        patch.setattr(_api, "read_job", lambda own: [read(own), write_job(DOUBLED)][0])
        compute(write_job())
    before = read_map("out/a_voltmap_1_2.asc")
    compute("a.ini")
    assert_allclose(read_map("out/a_voltmap_1_2.asc"), 2 * before, 1e-6)


def test_a_replaced_file_keeps_its_mode():
    compute(write_job())
    files = [Path(f"out/a{end}") for end in (".out", "_resistances.out", "_curmap_1_2.asc")]
    for file in files:
        file.chmod(0o640)
    compute(write_job(DOUBLED))
    assert {file.stat().st_mode & 0o777 for file in files} == {0o640}


def test_a_full_disk_is_named_and_a_second_run_keeps_the_maps_that_are_done(monkeypatch, capsys):
    compute(write_job(DOUBLED))
    write = Path.write_bytes

    def fail_in_the_third_map(path, content):
        write(path, content)
        if "curmap_1_3" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fail_in_the_third_map)
        assert main([write_job()]) == 1
    assert "a_curmap_1_3.asc'" in capsys.readouterr().err
    assert names() == {"a.out", ".a.out.done", "a_curmap_1_2.asc", "a_voltmap_1_2.asc"}
    done, resumed = times(), compute("a.ini")
    assert len(times()) == 8
    assert done.items() <= times().items()
    assert_allclose(resumed.current, compute(write_job(output_file="b.out")).current)


def test_the_drafts_of_a_killed_run_go_and_its_maps_stay():
    killed = (
        "import os, pathlib, circuitscape_pcamg\n"
        "replace = pathlib.Path.replace\n"
        "pathlib.Path.replace = lambda a, b: os._exit(9) if 'volt' in b.name else replace(a, b)\n"
        "circuitscape_pcamg.compute('a.ini')"
    )
    write_job({(other := "out/.b_curmap_1_2.asc.0123456789ab.part"): ""})
    assert subprocess.run([sys.executable, "-c", killed], check=False).returncode == 9
    assert len(list(Path("out").glob(".*.part*"))) == 2
    done = Path("out/a_curmap_1_2.asc").stat().st_mtime_ns
    compute("a.ini")
    assert list(Path("out").glob(".*.part*")) == [Path(other)]
    assert times()["a_curmap_1_2.asc"] == done
