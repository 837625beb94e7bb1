"""Graph files that invite a wrong reading: matrices as tables, attributes, and direction."""

import io
import json
import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from gb_pcamg import read_graph
from gb_pcamg._tools.cli.main import main

from .test_readers import edges, file

STAR = "0,1,1\n1,0,0\n1,0,0"
STREETS = "source,target,length\na,b,100\nb,a,100\nb,c,50\nc,b,50\nc,d,30\nd,c,31"
TRIANGLE = {("a", "b"): 2, ("b", "c"): 3, ("a", "c"): 4}
TABLE = pd.DataFrame([(*e, w) for e, w in TRIANGLE.items()], columns=["source", "target", "weight"])
DEALS = "Investor,Date,Company,Industry,Vertical\n" + "\n".join(
    f"fund {'abcdefg'[k % 7]},2020-01-{k % 28 + 1:02},firm{k % 23},t{k % 18},t{16 + k * 5 % 17}"
    for k in range(60)
)
DYADS = "from,to,likes,helps\n" + "\n".join(
    f"{u},{v},{u % 2},{v % 2}" for u in range(6) for v in range(u)
)
CLUBS = "club,season,fame,effort,cost\n" + "\n".join(
    f"c{k},spring,{['low', 'mid', 'high'][k % 3]},{['mid', 'high', 'top'][k % 3]},free"
    for k in range(12)
)
INCIDENCE = "1,0,0,1,0\n1,1,0,0,0\n0,1,1,0,1\n0,0,1,1,1"


def matrix(content, **options):
    return read_graph(file(content), **options).adjacency.toarray().tolist()


def graphml(body, keys="", default="undirected"):
    return f'<graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


def edge(u, v, weight=None, more=""):
    data = "" if weight is None else f'<data key="weight">{weight}</data>'
    return f'<edge source="{u}" target="{v}" {more}>{data}</edge>'


@pytest.mark.parametrize("options", [{}, {"matrix": "adjacency"}])
@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("ash,elm,fir\n" + STAR, "ash elm fir"),
        (STAR, "1 2 3"),
        ("0,1,2\n" + STAR, "0 1 2"),
        ("ash 0 1 1\nelm 1 0 0\nfir 1 0 0", "ash elm fir"),
        ("id,7,8,9\n7,0,1,1\n8,1,0,0\n9,1,0,0", "7 8 9"),
        (",V1,V2,V3\nash,0,1,1\nelm,1,0,0\nfir,1,0,0", "ash elm fir"),
        (",Oak,oak,elm\nOak,0,1,1\noak,1,0,0\nelm,1,0,0", "Oak oak elm"),
        ("ash,elm,fir\n,1,1\n1,,0\n1,0,", "ash elm fir"),
        ("[[0, 1, 1], [1, 0, 0], [1, 0, 0]]", "1 2 3"),
    ],
)
def test_a_square_of_numbers_is_a_matrix(content, names, options):
    assert read_graph(file(content), **options).nodes.tolist() == names.split()
    assert matrix(content, **options) == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize("n", [4, 510])
@pytest.mark.parametrize("header", [False, True])
def test_a_laplacian_as_a_table(n, header):
    L = nx.laplacian_matrix(nx.cycle_graph(n)).toarray()
    text = pd.DataFrame(L).add_prefix("v").to_csv(index=False, header=header)
    np.testing.assert_array_equal(read_graph(file(text)).laplacian.toarray(), L)


@pytest.mark.parametrize("header", ["", "a,b,c\n"])
@pytest.mark.parametrize(("gap", "weight"), [("NA", 5), ("", 0.5)])
def test_a_gap_in_the_corner_makes_no_header(header, gap, weight):
    content = f"{header}{gap},{weight},7\n{weight},{gap},2\n7,2,{gap}"
    assert matrix(content) == [[0, weight, 7], [weight, 0, 2], [7, 2, 0]]


def test_a_square_of_edges_is_no_matrix():
    assert edges("1 2 5\n2 3 4\n3 1 7") == {("1", "2"): 5, ("2", "3"): 4, ("1", "3"): 7}
    assert edges("1 2\n2 3") == {("1", "2"): 1, ("2", "3"): 1}
    assert edges("p,q\n1,2\n3,1") == {("1", "2"): 1, ("1", "3"): 1}
    assert edges("1 2\n2 3", matrix="adjacency") == {("1", "2"): 2}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (INCIDENCE, {}, "no square of numbers.*a row for each edge$"),
        (INCIDENCE, {"matrix": "adjacency"}, "no square of numbers.*a row for each edge$"),
        ("e1,e2,e3\n1,0,0\n-1,1,0\n0,-1,1\n0,0,-1", {}, "no square of numbers"),
        (",x,y,z,w\nash,1,0,0,1\nelm,0,1,1,0\nfir,1,1,0,0", {}, "table of nodes"),
        ("Id,Label\n1,ash\n2,elm\n3,fir", {}, "table of nodes"),
        ("name,kind,age\nash,tree,5\nelm,tree,7\nivy,vine,5", {}, "table of nodes"),
        (",a,b\na,0,1\nb,1,0", {"weight": "a"}, "no column of weights"),
        (graphml(edge("a", "b")), {"header": True}, "only tables"),
        ("<graphml><graph/><graph/></graphml>", {}, "exactly one graph"),
        ('[1, 2, {"weight": 3}]\n', {}, "objects"),
    ],
)
def test_what_is_no_graph_or_ignores_an_option_is_refused(content, options, message):
    with pytest.raises(ValueError, match=message):
        read_graph(file(content), **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DEALS, r"could be in column 1 \(Investor\) and column 3 \(Company\); or"),
        ("1 2 3\n2 3 4\n3 4 5", "may be a matrix or edges"),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0", "may number the nodes"),
        ("name,kind\nash,tree\nelm,tree\nivy,vine", "table of nodes"),
        ("id,sex,grade\n1,m,7\n2,f,7\n3,f,8\n4,m,9", "table of nodes"),
        ("from,to,p,q\na,b,0.5,3\nb,c,1.5,7", "the weights could be in"),
        ("from,to,line,time\na,b,1,3\nb,c,2,7", "the weights could be in"),
        ("1 2 1 90\n2 3 1 91\n3 4 1 92\n4 1 1 93", "may be a matrix or edges"),
        ("a,b,217,215\nb,c,181,159", "the weights could be in"),
        (CLUBS, "table of nodes"),
        (DYADS, "every pair has a row"),
        ("a b 2\nb a 3", "both ways, with unequal weights"),
        ("a b 2\na b 2", "listed again"),
        ("from,to,distance_km\na,b,2", "conductance"),
        ("p sp 2 2\na 1 2 5\na 2 1 5\n", "conductance"),
        ("a b {'length': 2}\nb c {'length': 3}", "conductance"),
        (graphml(edge("a", "b", 2), '<key id="weight" attr.name="length"/>'), "conductance"),
        (graphml(edge("a", "b", 2) + edge("b", "c")), "would get 1"),
    ],
)
def test_every_option_that_is_advised_settles_it(content, message, tmp_path, capsys):
    (path := tmp_path / "graph").write_text(content)
    assert main(["info", str(path), "-q"]) == 1
    said = capsys.readouterr().err
    assert re.search(message, said)
    for advice in re.split("[Gg]ive ", said)[1].split(" or "):
        assert main(["info", str(path), "-q", *shlex.split(advice)]) == 0
        assert capsys.readouterr().err == ""


def test_flags_are_no_names_whatever_their_headings():
    rows = [f"{k % 2},{k // 10},{k % 7},{(k + 1) % 7}" for k in range(20)]
    assert len(edges("\n".join(["from_all,to_all,wer,wen", *rows]), weight=False)) == 7


def test_a_few_uneven_streets_do_not_double_the_others():
    with pytest.raises(ValueError, match=r"3 of 3 edges are listed both ways.*merge='mean'"):
        edges(STREETS.replace("length", "weight"))
    found = edges(STREETS, weight="length", merge="mean")
    assert found == {("a", "b"): 100, ("b", "c"): 50, ("c", "d"): 30.5}
    assert edges(STREETS, invert=True, merge="mean")["a", "b"] == 1 / 100


@pytest.mark.parametrize(
    "content",
    [
        graphml(
            f'<node id="a"><graph>{edge("b", "c", 3)}</graph></node>'
            + edge("a", "b", 2) + edge("a", "c", 4)
        ),
        *(
            graphml(
                edge("a", "b") + edge("b", "c", 3) + edge("a", "c", 4),
                f'<key id="weight" {scope}><default>2</default></key>',
            )
            for scope in ("", 'for="all"', 'for="edge" attr.name="weight"')
        ),
        '<gexf xmlns="http://www.gexf.net/1.3"><graph><edges><edge source="a" target="b" '
        'weight="2"/><edge source="b" target="c" weight="3" type="mutual"/>'
        '<edge source="a" target="c" weight="4.0"/></edges></graph></gexf>',
        'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] node [ id 2 label "c" ]\n'
        "edge [ source 0 target 1 weight 20e-01 ] edge [ source 1 target 2 weight 3 ]\n"
        "edge [ source 0 target 2 weight 4e+00] ]",
        json.dumps({"nodes": [{"id": v} for v in "abc"], "edges": TABLE.to_dict("records")},
                   indent=1),
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": [{"source": 0, "target":'
        ' 1, "value": 2}, {"source": 1, "target": 2, "value": 3}, {"source": 0, "target": 2, '
        '"value": 4}]}',
        '["a", "b", 2]\n["b", "c", 3]\n["a", "c", 4]\n',
        TABLE.map(lambda cell: cell.encode() if isinstance(cell, str) else cell).to_parquet(),
    ],
    ids=range(10),
)  # fmt: skip
def test_the_corners_of_each_format(content):
    assert edges(content) == TRIANGLE


def test_a_two_mode_matrix():
    assert edges("*Vertices 4 2\n*Matrix\n1 1\n0 1") == dict.fromkeys(
        map(tuple, ["13", "14", "24"]), 1
    )


def test_formulas_without_values_are_refused():
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "flow": ["=1+1", "=2*3"]})
    frame.to_excel(stream := io.BytesIO(), index=False)
    with pytest.raises(ValueError, match="formulas have no stored values"):
        read_graph(file(stream.getvalue()))


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("format", ["graphml", "gexf", "gml", "pajek"])
def test_direction_as_networkx_has_it(format, kind):
    G, rng = nx.empty_graph("abcdef", kind), np.random.default_rng(0)
    for u, v in rng.choice(list(G), (25, 2)).tolist():
        G.add_edge(u, v, weight=rng.random())
    getattr(nx, f"write_{format}")(G, stream := io.BytesIO())
    graph = read_graph(file(stream.getvalue()), directed=True, merge="sum")
    assert graph.declares_direction == G.is_directed()
    np.testing.assert_allclose(graph.adjacency.toarray(), nx.to_numpy_array(G, graph.nodes))


@pytest.mark.parametrize(
    "content",
    [
        graphml(edge(1, 2, more='directed="true"') + edge(2, 3)),
        graphml(edge(1, 2) + edge(2, 3, more='directed="false"'), default="directed"),
        f"<gexf><graph>{edge(1, 2, more='type=' + repr('directed'))}{edge(2, 3)}</graph></gexf>",
        "*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3",
        "Source,Target,Type\n1,2,Directed\n2,3,Undirected",
        "# Directed graph\n1 2\n2 3\n3 2",
        "% asym unweighted\n1 2\n2 3\n3 2",
        "p sp 3 3\na 1 2\na 2 3\na 3 2\n",
    ],
)
def test_a_declared_direction_is_kept_or_dropped_on_request(content):
    arcs, undirected = [[0, 1, 0], [0, 0, 1], [0, 1, 0]], [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert matrix(content, directed=True) == matrix(content, directed="auto") == arcs
    assert matrix(content, directed=False) == undirected
    assert read_graph(file(content), directed=False).declares_direction
    with pytest.raises(ValueError, match="Give directed=True or directed=False"):
        read_graph(file(content))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a b\na b\nb b", {}, [[0, 2], [0, 1]]),
        ("a b 2\na b 3\nb a 1\na a 4\na a 5", {"merge": "max"}, [[5, 3], [1, 0]]),
        ("a b 2\nb b 3", {"self_loops": False}, [[0, 2], [0, 0]]),
        ("% sym\n1 2 4", {}, [[0, 4], [4, 0]]),
        ("2 1\n2\n1\n", {"format": "metis"}, [[0, 1], [1, 0]]),
        (",a,b\na,0.5,0.5\nb,1,0", {}, [[0.5, 0.5], [1, 0]]),
        ("a b", {"directed": "auto"}, [[0, 1], [1, 0]]),
    ],
)
def test_arcs(content, options, expected):
    assert matrix(content, **{"directed": True} | options) == expected


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_a_matrix_is_mirrored_only_if_it_says_so(symmetry):
    M = np.random.default_rng(0).random((5, 5)) + 3 * np.eye(5)
    M = M + M.T if symmetry == "symmetric" else M
    scipy.io.mmwrite(stream := io.BytesIO(), sp.coo_array(M), symmetry=symmetry)
    np.testing.assert_allclose(matrix(stream.getvalue(), directed=True), M)


def test_a_command_that_cannot_follow_arcs_stops(tmp_path, capsys):
    (path := tmp_path / "graph").write_text("# Directed graph\n1 2\n2 3")
    assert main(["dsd", str(path), "-q", "-k", "1"]) == 1
    assert capsys.readouterr().err.endswith("Give --undirected\n")


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("merge", "combine"), [("sum", np.add), ("max", np.fmax)])
def test_merging_matches_a_dense_matrix(merge, combine, directed):
    rng, expected = np.random.default_rng(0), np.full((9, 9), np.nan if merge == "max" else 0.0)
    (i, j), weights = rng.integers(9, size=(2, 100)), rng.normal(size=100)
    combine.at(expected, (i, j), weights)
    if not directed:
        combine.at(expected, (j[i != j], i[i != j]), weights[i != j])
    text = pd.DataFrame({"from": i, "to": j, "weight": weights}).to_csv(index=False)
    found = matrix(text, merge=merge, directed=directed, self_loops=True)
    np.testing.assert_allclose(found, np.nan_to_num(expected))


REGIONS = ["East Asia", "Europe", "Sub-Saharan Africa", "2nd World", "West Asia"]
FLOWS = pd.DataFrame(
    [[0, 5, 2, 0, 1], [5, 0, 3, 1, 0], [2, 3, 0, 4, 9], [0, 1, 4, 0, 7], [1, 0, 9, 7, 0]],
    pd.Index(REGIONS, name="region"),
    ["East.Asia", "Europe", "Sub.Saharan.Africa", "X2nd.World", "West.Asia"],
)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [3, 0, 4, 1, 2]])
def test_columns_find_their_rows_despite_the_spelling_of_r(order):
    graph = read_graph(file(FLOWS.iloc[:, order].to_csv()))
    assert graph.nodes.tolist() == REGIONS
    np.testing.assert_array_equal(graph.adjacency.toarray(), FLOWS)


def test_the_entries_of_a_matrix_from_r_name_each_node_once():
    flows = FLOWS.drop(index="2nd World", columns="X2nd.World")
    text = flows.stack().rename_axis(["from", "to"]).rename("value").to_csv()
    with pytest.raises(ValueError, match=r"'East Asia' and 'East\.Asia' may be one name"):
        read_graph(file(text))
    graph = read_graph(file(text), spellings="join")
    rows = graph.index(flows.index)
    assert len(graph.nodes) == 4
    np.testing.assert_array_equal(graph.adjacency.toarray()[rows][:, rows], flows)
    assert len(read_graph(file("from,to\na b,a.b\na.b,c")).nodes) == 3


@pytest.mark.parametrize(
    ("columns", "named", "message"),
    [
        ([0, 1, 3, 4], True, "4 columns but 5"),
        ([1, 2, 4], True, "3 columns but 5"),
        ([0, 1, 3, 4], False, "lacks a column"),
        ([1, 2, 3, 4], False, "lacks a column"),
        ([1, 0, 2, 3, 4], False, "shuffled"),
        ([3, 0, 4, 1, 2], False, "shuffled"),
    ],
)
def test_a_matrix_with_a_missing_or_shuffled_column_is_refused(columns, named, message):
    with pytest.raises(ValueError, match=message):
        read_graph(file(FLOWS.iloc[:, columns].to_csv(index=named)))


def test_a_table_of_nodes_is_not_asked_for_its_weights():
    rows = [f"{k},{k / 7:.2f},{k * k % 11 + 1},{'NSW'[k % 3]},school{k}" for k in range(1, 21)]
    with pytest.raises(ValueError, match="table of nodes"):
        read_graph(file("\n".join(["u,pi,grade,region,institution", *rows])))


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, lambda t: t.to_json(orient="records")])
def test_records_without_a_header(write):
    first_row_as_names = pd.DataFrame([["b", "c", 3], ["a", "c", 4]], columns=["a", "b", "2"])
    assert edges(write(first_row_as_names), header=False) == TRIANGLE
    assert edges(write(TABLE), header=False) == TRIANGLE
    assert len(edges(write(pd.DataFrame([[0, 2], [2, 1]], columns=["0", "1"])), header=False)) == 2


@pytest.mark.parametrize(("cell", "weight"), [("1,234", 1.234), ("1.5", 1.5)])
def test_the_decimal_mark_serves_every_format(cell, weight):
    banner = "%%MatrixMarket matrix coordinate real symmetric"
    for content in f"{banner}\n% a, b\n2 2 1\n2 1 {cell}\n", graphml(edge(1, 2, cell)):
        assert edges(content, decimal=",") == {("1", "2"): weight}
