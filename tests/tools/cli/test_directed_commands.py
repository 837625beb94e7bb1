"""The commands on directed files."""

import io
import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gb_pcamg._tools.cli.main import main
from tests import chain_oracles

ARCS = [("a", "b", 2), ("b", "c", 1), ("c", "a", 3), ("c", "b", 1), ("c", "c", 2), ("d", "a", 1)]
G = nx.DiGraph()
G.add_weighted_edges_from(ARCS)
W = nx.to_numpy_array(G)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    nx.write_graphml(G, "declared.graphml")
    nx.write_weighted_edgelist(G, "plain.txt")

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        return out and pd.read_csv(io.StringIO(out), index_col=0), err

    return run


def test_pagerank_follows_a_declared_direction(run):
    expected = nx.pagerank(G, tol=1e-13, max_iter=1000)
    for file in "declared.graphml --plot rank.png", "plain.txt --directed":
        table, messages = run(f"centrality {file} --measure pagerank -q")
        assert table["pagerank"].to_dict() == pytest.approx(expected)
        assert not messages
    dropped = run("centrality declared.graphml --measure pagerank --undirected")[0]["pagerank"]
    plain = run("centrality plain.txt --measure pagerank --merge mean")[0]["pagerank"]
    assert dropped.to_dict() == pytest.approx(plain.to_dict())
    assert dropped["d"] > 1.5 * expected["d"]


def test_stationary(run):
    table, _ = run("centrality declared.graphml --measure stationary")
    np.testing.assert_allclose(table["stationary"], chain_oracles.stationary(W), atol=1e-8)
    table, _ = run("centrality plain.txt --measure stationary --merge mean")
    np.testing.assert_allclose(table["stationary"], np.array([6, 3, 6, 1]) / 16)
    table, _ = run("centrality plain.txt --measure stationary --merge mean --no-self-loops")
    np.testing.assert_allclose(table["stationary"], np.array([6, 3, 4, 1]) / 14)


def test_messages_about_states_name_the_nodes(run):
    Path("fork.txt").write_text("start left\nstart right\n")
    message = run("centrality fork.txt --measure stationary --directed", 1)[1]
    assert "One holds node left, and another node right" in message
    assert "--measure pagerank" in message
    Path("line.txt").write_text("a b\nb end\n")
    assert "such as end" in run("centrality line.txt --measure stationary --directed -q")[1]


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("centrality declared.graphml", "Give --undirected"),
        ("partition declared.graphml", "Give --undirected"),
        ("label declared.graphml known.csv", "Give --directed or --undirected"),
    ],
)
def test_dropping_a_declared_direction_must_be_asked_for(run, command, cure):
    Path("known.csv").write_text("node,label\na,x\nb,y\n")
    assert cure in run(f"{command} -q", 1)[1]
    assert not run(f"{command} -q --undirected")[1]


@pytest.mark.parametrize("options", ["--directed", "--measure pagerank --directed --undirected"])
def test_directed_is_refused_where_it_means_nothing(options, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["centrality", "plain.txt", *options.split()])
    assert "--directed" in capsys.readouterr().err


def test_labels_follow_the_arcs(run):
    Path("web.txt").write_text("u a 3\nu b 1\nu end 4\nv u 1\na w 1\n")
    Path("known.csv").write_text("node,label\na,x\nb,y\n")
    table, messages = run("label web.txt known.csv --directed --plot labels.png")
    assert table["label"].dropna().to_dict() == {"u": "x", "a": "x", "b": "y", "v": "x"}
    assert table["probability"]["v"] == pytest.approx(3 / 8)
    assert "no label reaches 2 node(s)" in messages


def test_solve(run):
    Path("b.csv").write_text("node,value\na,1\n")
    table, _ = run("solve plain.txt --directed --ground 0.5 --rhs b.csv")
    expected = np.linalg.solve(np.diag(W.sum(axis=1) + 0.5) - W, [1, 0, 0, 0])
    np.testing.assert_allclose(table["x"], expected)


def test_pagerank_of_a_real_file(run, data):
    file = data / "formats/p2p-Gnutella08.txt.gz"
    real = nx.read_edgelist(file, create_using=nx.DiGraph, nodetype=int)
    table, _ = run(f"centrality {shlex.quote(str(file))} --measure pagerank")
    assert table["pagerank"].to_dict() == pytest.approx(nx.pagerank(real, tol=1e-14), rel=1e-6)
