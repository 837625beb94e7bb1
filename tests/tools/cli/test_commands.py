import io
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import gb_pcamg
from gb_pcamg._tools.cli import output
from gb_pcamg._tools.cli.main import main
from tests.oracles import diffusion_distances, resistances

COMMANDS = ["demo", "info", "solve", "resistance", "dsd", "rank", "partition", "label"]
COUNTS = {
    "formats/p2p-Gnutella08.txt.gz": (6301, 20777, 2),
    "formats/C-elegans-frontal.txt": (131, 687, 1),
    "formats/out.subelj_euroroad_euroroad": (1174, 1417, 26),
    "formats/bcspwr05.mtx": (443, 590, 1),
    "formats/pts5ldd03.mtx": (161, 292, 1),
    "formats/Trefethen_20b.mtx": (19, 64, 1),
    "formats/soc-wiki-Vote.mtx": (889, 2914, 1),
    "formats/power.graph": (4941, 6594, 1),
    "formats/rome99.gr": (3353, 4444, 22),
    "formats/string_interactions.tsv": (21, 156, 1),
    "graphs/as-caida.npz": (26475, 53381, 1),
    "graphs/ca-AstroPh.npz": (17903, 196972, 1),
    "graphs/case_ACTIVSg70k.npz": (70000, 83318, 1),
    "graphs/copter2.npz": (55476, 352238, 1),
    "graphs/email-Enron.npz": (36692, 183831, 1065),
    "graphs/landscape-1m.npz": (875108, 1741278, 2),
    "graphs/road-COL.npz": (435666, 521200, 1),
    "graphs/road-NE.npz": (1524453, 1934010, 1),
    "graphs/road-NY.npz": (264346, 365050, 1),
    "graphs/soc-douban.npz": (154908, 327162, 1),
    "graphs/t60k.npz": (60005, 89440, 1),
    "ppi/biogrid35170.scerevisiae.PPI": (5143, 101877, 1),
    "ppi/simple.reconstructed.ppi": (5, 4, 1),
    "ppi/output_noconf.reconstructed.ppi": (5, 6, 1),
    "ranking/US_CS_adjacency.dat": (205, 2569, 1),
    "ranking/international_football_results.csv": (337, 7557, 2),
}
FLAGS = {
    "formats/rome99.gr": "--invert",
    "ranking/US_CS_adjacency.dat": "--merge sum",
    "ranking/international_football_results.csv": "--unweighted",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(Path(__file__).parents[3] / "examples/data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        try:
            found = main(shlex.split(line))
        except SystemExit as stop:
            found = stop.code
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured

    return call


def table(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_in_each_help_runs(run, command):
    example = run(f"{command} --help").out.split("example:")[1].split("gb-pcamg ")[1]
    run(example + " --side 50" * (command == "demo"))
    if "--plot" in example:
        assert Path(example.split()[-1]).read_bytes().startswith(b"\x89PNG")


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gb_pcamg", "dsd", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "argparse" in imports
    assert "numpy" not in imports


@pytest.mark.parametrize("name", COUNTS)
def test_real_files(run, data, name):
    facts = json.loads(run(f"info {data / name} --json {FLAGS.get(name, '')}").out)
    assert (facts["nodes"], facts["edges"], facts["components"]) == COUNTS[name]


def test_results_match_their_definitions(run):
    graph = gb_pcamg.read_graph("habitats.csv")
    (marsh, ridge), A = graph.index(["marsh", "ridge"]), graph.adjacency
    expected = resistances(A)[marsh, ridge]
    assert float(run("resistance habitats.csv marsh ridge").out) == pytest.approx(expected)
    x = table(run("solve habitats.csv --rhs currents.csv --plot x.svg").out).set_index("node")["x"]
    assert x["marsh"] - x["ridge"] == pytest.approx(expected)
    distances = table(run("dsd habitats.csv --all-pairs").out).iloc[:, 1:]
    np.testing.assert_allclose(distances, diffusion_distances(A), 1e-6)
    near = json.loads(run("dsd habitats.csv -k 2 --nodes ridge --json").out)
    assert [row["neighbor"] for row in near] == ["heath", "copse"]
    assert table(run("partition habitats.csv").out)["part"].tolist() == [1] * 4 + [2] * 4
    labels = table(run("label habitats.csv known.csv --plot labels.pdf").out)["label"]
    assert labels.tolist() == ["wet"] * 4 + ["dry"] * 4


@pytest.mark.parametrize("method", ["bradley-terry", "springrank", "hodgerank"])
def test_ranking(run, method):
    ranks = table(run(f"rank results.csv --method {method} --errors").out)
    assert ranks["item"].tolist() == ["Reds", "Blues", "Greens", "Golds"]
    assert ranks["comparisons"].sum() == 26
    assert (ranks["standard_error"] > 0).all()


def test_football_to_a_picture(run, data):
    ranks = table(run(f"rank {data}/ranking/international_football_results.csv --plot top.png").out)
    assert (len(ranks), ranks["item"][0]) == (337, "Brazil")
    assert Path("top.png").stat().st_size > 10**4


def test_a_matrix_that_is_no_laplacian(run, data):
    matrix = data / "formats/Trefethen_20b.mtx"
    x = table(run(f"solve {matrix} --rhs {data}/formats/Trefethen_20b_rhs.mtx").out)["x"]
    np.testing.assert_allclose(scipy.io.mmread(matrix) @ x.to_numpy(), 1)


def test_names_that_look_like_formulas(run):
    names = ["=1+1", "-x", "@a", "+b", "'=c", "007"]
    Path("g.csv").write_text("".join(f"{name},hub\n" for name in names).replace("'=", "''="))
    run("dsd g.csv -k 1 -o near.csv")
    assert not any(line[0] in "=+-@" for line in Path("near.csv").read_text().splitlines())
    assert set(gb_pcamg.read_graph("near.csv", weight=False).nodes) == {*names, "hub"}
    assert float(run("resistance g.csv -- -x =1+1").out) == pytest.approx(2)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("info absent.csv", 1, "absent.csv: No such file"),
        ("info .", 1, "directory"),
        ("resistance habitats.csv marsh Ridge", 1, "one is 'ridge'"),
        ("info habitats.csv --weight flow", 1, "the columns are source, target, weight"),
        ("solve habitats.csv --rhs known.csv", 1, "line 2"),
        (
            "solve habitats.csv --rhs currents.csv --rtol 1e-30 -o old.csv --plot new.png",
            3,
            "attainable",
        ),
        ("solve habitats.csv --rhs currents.csv -o habitats.csv", 1, "also an input"),
        ("solve habitats.csv --rhs currents.csv -o absent/x.csv", 1, "cannot write"),
        ("solve habitats.csv --rhs currents.csv --plot x.txt", 1, ".png"),
        ("solve habitats.csv -q", 2, "--rhs"),
        ("solve habitats.csv --rhs currents.csv --method direct", 2, "unrecognized"),
        ("partition habitats.csv -k 99", 1, "only 8"),
        ("dsd habitats.csv -k 0", 2, "whole number"),
        ("rank known.csv --alpha 0", 1, "infinite"),
        ("", 2, "COMMAND"),
    ],
)
def test_a_failure_is_one_line_and_changes_no_file(run, line, status, message):
    Path("old.csv").write_text("kept")

    def contents():
        return {path: path.is_dir() or path.read_bytes() for path in Path().rglob("*")}

    before = contents()
    captured = run(line, status)
    assert (captured.out, captured.err.count("\n")) == ("", 1)
    assert message in captured.err
    assert contents() == before


def test_an_interrupted_write_keeps_the_old_file(run, monkeypatch):
    def write(result, stream, *_):
        stream.write("half")
        stream.flush()
        raise KeyboardInterrupt

    Path("old.csv").write_text("kept")
    monkeypatch.setattr(output, "write", write)
    run("solve habitats.csv --rhs currents.csv -o old.csv", 130)
    assert Path("old.csv").read_text() == "kept"
    assert not list(Path().glob(".*"))


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    assert "%|" not in run("solve habitats.csv --rhs currents.csv").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "100%|" in run("solve habitats.csv --rhs currents.csv").err
    assert run("solve habitats.csv --rhs currents.csv -q").err == ""


def test_the_plot_marks_each_resetup():
    solver = gb_pcamg.LaplacianSolver.from_adjacency(gb_pcamg.gallery.grid(32, 32))
    solution = solver.adapt()
    history, marks = gb_pcamg.plot.convergence(solution).axes[0].lines
    np.testing.assert_array_equal(history.get_ydata(), solution.history)
    assert len(marks.get_xdata()) == solution.resetups > 0


def test_solve_neither_drops_nor_projects_currents_unasked(run):
    Path("parts.csv").write_text("from,to\na,b\nb,c\nx,z\n")
    Path("far.csv").write_text("node,current\nx,1\nz,-1\n")
    assert (
        "x is not in the largest" in run("solve parts.csv --rhs far.csv --largest-component", 1).err
    )
    Path("one.csv").write_text("node,current\na,1\n")
    assert re.search("node a.*--project", run("solve parts.csv --rhs one.csv", 1).err)
    x = table(run("solve parts.csv --rhs one.csv --project").out)["x"]
    np.testing.assert_allclose(x, np.array([5, -1, -4, 0, 0]) / 9, atol=1e-9)
    Path("thirds.csv").write_text("node,current\na,0.3333\nb,0.3333\nc,-0.6667\n")
    assert "warning" not in run("solve parts.csv --rhs thirds.csv").err
