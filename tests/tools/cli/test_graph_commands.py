"""The commands that answer for a whole graph, against NetworkX and dense algebra."""

import io
import os
import shlex
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._tools.cli.main import main

LARGE = nx.relabel_nodes(nx.connected_watts_strogatz_graph(40, 4, 0.3, seed=0), "Site {}".format)
WHOLE = nx.union_all([nx.path_graph(["007", "NA"]), LARGE, nx.cycle_graph(["Zoë", "a,b", "c"])])
for _number, (_u, _v) in enumerate(WHOLE.edges):
    WHOLE[_u][_v]["weight"] = 0.5 + _number % 7
LARGE = WHOLE.subgraph(LARGE).copy()


def resistance(u, v):
    if not nx.has_path(WHOLE, u, v):
        return np.inf
    part = WHOLE.subgraph(nx.node_connected_component(WHOLE, u))
    current = np.array([(node == u) - (node == v) for node in part])
    return current @ np.linalg.pinv(nx.laplacian_matrix(part).toarray(), 1e-11) @ current


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    nx.to_pandas_edgelist(WHOLE).to_csv("graph.csv", index=False)

    def call(line, status=0):
        command, *rest = shlex.split(line)
        try:
            found = main([command, "graph.csv", *rest])
        except SystemExit as stop:
            found = stop.code
        out, call.said = capsys.readouterr()
        assert found == status, call.said
        names = dict.fromkeys(["node", "source", "target", "label"], str)
        return out and pd.read_csv(io.StringIO(out), dtype=names, keep_default_na=False)

    return call


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            "closeness --largest-component",
            lambda: nx.current_flow_closeness_centrality(LARGE, "weight"),
        ),
        (
            "betweenness --largest-component",
            lambda: nx.current_flow_betweenness_centrality(LARGE, weight="weight"),
        ),
        ("pagerank --damping 0.7", lambda: nx.pagerank(WHOLE, 0.7, tol=1e-13, max_iter=999)),
    ],
)
def test_centrality(run, options, expected):
    expected = expected()
    assert dict(run(f"centrality --measure {options}").to_numpy()) == pytest.approx(expected)
    leaders = run(f"centrality --measure {options} --top 3")["node"].tolist()
    assert leaders == sorted(expected, key=expected.get, reverse=True)[:3]


def test_sampled_betweenness(run):
    line = "centrality --measure betweenness --largest-component"
    exact, sampled = (run(line + more)["betweenness"] for more in ("", " --samples 4000"))
    np.testing.assert_allclose(sampled, exact, rtol=0.2)


@pytest.mark.parametrize("plain", ["", "--plain"])
def test_embed(run, plain):
    table = run(f"embed -k 3 --largest-component {plain}")
    L = nx.laplacian_matrix(LARGE, table["node"].tolist()).toarray()
    vectors = scipy.linalg.eigh(L, None if plain else np.diag(L.diagonal()))[1][:, 1:4]
    points = table[["x1", "x2", "x3"]].to_numpy()
    np.testing.assert_allclose(
        points, vectors * np.sign(np.sum(points * vectors, axis=0)), atol=1e-7
    )


FOCAL = ["Site 3", "NA", "Site 17", "007"]


@pytest.mark.parametrize(
    ("option", "content", "pairs"),
    [
        ("--edges", "", None),
        ("--among list.txt", "\n".join(FOCAL), list(combinations(FOCAL, 2))),
        (
            "--among list.txt",
            "area,name\n" + "".join(f"5,{name}\n" for name in FOCAL),
            list(combinations(FOCAL, 2)),
        ),
        ("--among list.txt", "Site 1,Site 2", [("Site 1", "Site 2")]),
        (
            "--pairs list.txt",
            'from,to\nZoë,"a,b"\nc,c\nc,NA',
            [("Zoë", "a,b"), ("c", "c"), ("c", "NA")],
        ),
        ("--pairs list.txt --largest-component", "Site 9\tSite 30", [("Site 9", "Site 30")]),
    ],
)
def test_resistances(run, option, content, pairs):
    Path("list.txt").write_text(content, "utf-8")
    table = run(f"resistance {option}")
    found = list(zip(table["source"], table["target"], strict=True))
    assert (
        found == pairs if pairs else sorted(map(sorted, found)) == sorted(map(sorted, WHOLE.edges))
    )
    np.testing.assert_allclose(
        table["resistance"], [resistance(*pair) for pair in found], atol=1e-9
    )
    assert "warning:" not in run.said


def test_options_may_stand_before_the_two_names(run):
    assert float(run("resistance --unweighted Zoë c").columns[0]) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("centrality", 1, "3 components; pass --largest-component for the one of 40 of the 45"),
        ("centrality --measure betweenness", 1, "--largest-component"),
        ("embed", 1, "--largest-component"),
        ("embed -k 40 --largest-component", 1, "below the number of nodes"),
        ("partition -q", 0, "warning: the graph is not connected"),
        ("resistance c Zoë --largest-component", 1, "c is not in the largest component"),
        ("resistance --pairs list.txt", 1, "line 2: column 2 holds 'Site 99', but no node"),
        ("resistance --pairs list.txt -o list.txt", 1, "also an input"),
        ("resistance c", 2, "either U and V"),
        ("resistance c NA --edges", 2, "either U and V"),
        ("centrality --samples 5", 2, "betweenness"),
    ],
)
def test_what_goes_wrong_is_named(run, line, status, message):
    Path("list.txt").write_text("Site 1,Site 2\nSite 1,Site 99\n")
    run(line, status)
    assert message in run.said


def test_every_command_can_keep_to_the_largest_component(run):
    Path("known.csv").write_text("node,label\nSite 0,x\nSite 20,y\nc,z\n")
    Path("b.csv").write_text("Site 0,1\nSite 20,-1\nc,0\n")
    for line in "partition", "label known.csv", "dsd -k 1", "solve --rhs b.csv":
        table = run(f"{line} --largest-component").set_index("node")
        assert sorted(table.index) == sorted(LARGE)
        assert "warning:" not in run.said
    assert table["x"]["Site 0"] - table["x"]["Site 20"] == pytest.approx(
        resistance("Site 0", "Site 20")
    )


@pytest.mark.parametrize(
    "line",
    [
        "centrality --measure pagerank",
        "embed --largest-component",
        "embed -k 1 --largest-component",
        "resistance --edges",
        "resistance c NA",
        "dsd",
        "dsd --nodes c --all-pairs",
        "partition -k 4",
    ],
)
def test_each_command_draws(run, line):
    run(f"{line} --plot picture.svg")
    assert Path("picture.svg").read_text("utf-8").count("<!-- Site ") == 40


def test_small_components_get_room_of_their_own():
    parts = [gallery.grid(30, 30), *[gallery.path(k) for k in (2, 3, 9)] * 50]
    marked = gb_pcamg.plot.partition(sp.block_diag(parts), np.arange(1600) % 2, marked=[5])
    points = marked.axes[0].collections[-2].get_offsets()
    assert points[:900, 0].max() < points[900:, 0].min()
    assert np.ptp(points[900:], axis=0).min() > 0.3 * np.ptp(points[:900], axis=0).max()
    np.testing.assert_array_equal(marked.axes[0].collections[-1].get_offsets(), points[[5]])


def test_a_long_wait_is_announced_before_it(run, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(tuning, "LONG_WAIT", 0)
    monkeypatch.setattr(tuning, "DENSE_VERTICES", 0)
    monkeypatch.setattr("gb_pcamg._tasks.inverse.solves.BySolves.solve", interrupt)
    run("centrality --measure betweenness --largest-component -q", 130)
    assert "minutes. --samples gives an estimate" in run.said


def test_only_the_first_run_says_that_it_compiles(run, tmp_path):
    edges = sp.triu(gallery.grid(250, 250)).nonzero()
    np.savetxt("large.txt", np.transpose(edges), "%d")
    command = [sys.executable, "-m", "gb_pcamg", "resistance", "large.txt", "0", "9"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = [
        subprocess.run(command, env=environment, capture_output=True, text=True).stderr
        for _ in "12"
    ]
    assert [text.count("compiling") for text in said] == [1, 0]
