"""Formats that other libraries parse, those that are refused, and the limits of input."""

import bz2
import gzip
import io
import json
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from gb_pcamg import read_comparisons, read_graph, read_labels
from gb_pcamg._runtime import cgroups, memory
from gb_pcamg._runtime.drafts import replacing
from gb_pcamg._tools.files.sources.source import Source

from .test_readers import EDGES, edges, file, zipped

TABLE = pd.DataFrame(
    [(*pair, weight) for pair, weight in EDGES.items()], columns=["u", "v", "weight"]
)
PATH = {("1", "2"): 1, ("2", "3"): 1}


@pytest.mark.parametrize("format", ["graphml", "gexf", "gml", "pajek"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_what_networkx_writes(format, pack):
    G = nx.Graph(
        [(*pair, {"weight": float(weight), "lanes": "3"}) for pair, weight in EDGES.items()]
    )
    G.add_node("alone")
    getattr(nx, f"write_{format}")(G, stream := io.BytesIO())
    graph = read_graph(file(content := pack(stream.getvalue())))
    assert (graph.format, len(graph.nodes), edges(content)) == (format, 5, EDGES)
    assert set(edges(content, weight="lanes").values()) == {3}
    assert set(edges(content, weight=False).values()) == {1}


@pytest.mark.parametrize(
    "content",
    [
        'Creator "a tool"\nVersion 2\ngraph\n[\nnode [ id 1 ] node [ id 2 ] node [ id 3 ]\n'
        "edge [ source 1 target 2 ] edge [ source 2 target 1 ] edge [ source 2 target 3 ] ]",
        '% remark\n*Vertices 3\n*Edges\n1 2\n% more\n*Edges :1 "likes"\n2 3\n',
        '*Network x\n*Vertices 3 1\n1 "1"\n2 "2"\n3 "3"\n*Edgeslist\n2 1 3\n',
        "*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n",
        "c=====\ncomment\np edges 3 2\nn 1 50\ne 1 2\nn 2 7\ne 2 3\n",
    ],
)
def test_files_as_other_tools_write_them(content):
    assert edges(content) == PATH


def test_an_adjacency_list(tmp_path):
    (path := tmp_path / "x.adjlist").write_text("# remark\n2 1 3\n\n1 2\n4\n")
    assert edges(path.read_text(), format="adjlist") == PATH
    assert read_graph(path).nodes.tolist() == ["1", "2", "3", "4"]


@pytest.mark.parametrize(
    "write",
    [
        lambda to: to.write(
            TABLE.assign(tags=[["x"]] * 3).to_json(orient="records", lines=True).encode()
        ),
        lambda to: to.write(TABLE.to_json(orient="records", indent=1).encode()),
        lambda to: TABLE.set_index("u").to_parquet(to),
        lambda to: TABLE.to_excel(to, startrow=2, index=False),
    ],
)
def test_what_pandas_writes(write):
    write(stream := io.BytesIO())
    assert edges(stream.getvalue()) == EDGES


def test_results_as_json_lines():
    rows = [("u", "v", "model_b"), ("v", 2**60 + 1, "model_a"), ("u", "v", "maybe")]
    lines = [
        json.dumps({"model_a": a, "model_b": b, "winner": w, "text": "x\n# y"}) for a, b, w in rows
    ]
    games = read_comparisons(file("\n".join(lines[:2])))
    assert (games.items.tolist(), games.results.tolist()) == (["u", "v", str(2**60 + 1)], [0, 1])
    with pytest.raises(ValueError, match=r"record 3: .*'maybe'"):
        read_comparisons(file("\n".join(lines)))


def test_a_workbook_of_several_sheets_needs_one_named():
    with pd.ExcelWriter(stream := io.BytesIO()) as book:
        TABLE.to_excel(book, sheet_name="links", index=False)
        pd.DataFrame({"node": ["NA"], "label": [7]}).to_excel(book, sheet_name="nodes", index=False)
    with pytest.raises(ValueError, match="sheet='links' or sheet='nodes'"):
        read_graph(file(stream.getvalue()))
    assert edges(stream.getvalue(), sheet="links") == EDGES
    assert read_labels(file(stream.getvalue()), ["NA"], sheet="nodes").columns.tolist() == ["7"]


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match="'networkx' extra"):
        read_graph(file("graph [ node [ id 1 ] ]"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("NCOLS 2\nNROWS 2\nXLLCORNER 0\nYLLCORNER 0\nCELLSIZE 5\n1 2\n3 -1\n", "ESRI raster"),
        ("scenario = pairwise\nhabitat_file = a.asc\n", "circuitscape-pcamg runs it"),
        ("% a grid\nfunction mpc = two\nmpc.branch = [\n1 2 0.1 0.2;\n];\n", "MATPOWER case"),
        ("// by hand\ngraph G {\na -- b;\n}\n", "DOT"),
        ('{"nodes": [{"id": 1}], "arrows": []}', "node-link JSON"),
        ('{"a": {"b": 0.5}, "b": {"a": 1}}', "nested document"),
        ("(1, 2)\n(2, 3)\n", "tuples"),
        ('{\n "directed": false\n}', "JSON document"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 5\n", "Git LFS"),
        (b"MATLAB 5.0 MAT-file\x00", "MATLAB"),
        ("<!DOCTYPE html>\n<p>", "markup"),
        ("<graphml><graph><node id=", "not readable as GraphML"),
        ("*Vertices 2\n*Edges\n1 5\n", "other vertices"),
        (" ".join(f"n{k}" for k in range(40_000)), "more than 20,000 cells"),
        (" ".join(f"n{k}" for k in range(400)), "only one row"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_formats_are_refused_by_name(content, name):
    with pytest.raises(ValueError, match=name):
        read_graph(file(content))


def test_unsigned_and_skew_matrices():
    M = sp.coo_array(np.array([[0, 3], [3, 0]], np.uint32))
    scipy.io.mmwrite(stream := io.BytesIO(), M)
    assert edges(stream.getvalue()) == {("1", "2"): 3}
    with pytest.raises(ValueError, match="skew-symmetric matrix is neither"):
        read_graph(file("%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 1\n"))


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: gzip.compress(text) * 600,
        lambda text: bz2.compress(text[: 2**20]) * 10_000,
        lambda text: zipped(edges=text * 2),
    ],
)
def test_a_packed_file_is_refused_before_much_is_unpacked(pack, monkeypatch):
    pieces, check = [], Source.require_room
    content = pack(b"1 2\n" * 2**22)
    monkeypatch.setattr(memory, "_memory", lambda: 3e8)
    monkeypatch.setattr(Source, "require_room", lambda *own: pieces.append(1) or check(*own))
    with pytest.raises(MemoryError, match=r"can have 0\.3 GB; split the file"):
        read_graph(file(content))
    assert len(pieces) <= 4  # before and after the packed bytes, and the first 16 MB of text


@pytest.mark.parametrize(
    ("membership", "limit"),
    [
        ("0::/jobs/7\n", "jobs/memory.max"),
        ("5:cpu,memory:/jobs/7\n", "memory/jobs/7/memory.limit_in_bytes"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="control groups")
def test_the_limit_of_a_control_group_counts(membership, limit, tmp_path, monkeypatch):
    (tmp_path / limit).parent.mkdir(parents=True)
    (tmp_path / limit).write_text("200000000\n")
    (tmp_path / "own").write_text(membership)
    monkeypatch.setattr(cgroups, "_CGROUPS", str(tmp_path))
    monkeypatch.setattr(cgroups, "_OWN_CGROUPS", str(tmp_path / "own"))
    with pytest.raises(MemoryError, match=r"can have 0\.2 GB"):
        read_graph(file(gzip.compress(b"1 2\n" * 2**23)))


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit")
def test_ulimit_counts(tmp_path):
    (path := tmp_path / "large.gz").write_bytes(gzip.compress(b"1 2\n" * 2**22) * 60)
    command = [
        "sh",
        "-c",
        'ulimit -v 6000000; exec "$0" -m gb_pcamg info "$1"',
        sys.executable,
        path,
    ]
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "2"}
    )
    assert run.returncode == 1
    assert "split the file, or allow more memory" in run.stderr


def test_only_a_file_that_is_open_to_write_is_flushed(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.append(os.write(descriptor, b"")))
    with replacing(tmp_path / "out.csv") as draft:
        draft.write_text("x")
    assert (flushed, (tmp_path / "out.csv").read_text()) == ([0], "x")


def test_a_large_list_of_names():
    content = "".join(f"n{k},n{k + 1}\n" for k in range(200_000))
    assert len(content) > 2**21
    assert read_graph(file(content)).nodes[[0, -1]].tolist() == ["n0", "n200000"]
