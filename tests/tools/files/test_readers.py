import bz2
import gzip
import io
import lzma
import re
import zipfile
from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from gb_pcamg import gallery, read_comparisons, read_graph, read_labels, read_right_hand_sides
from gb_pcamg._tools.files.tables import delimited
from tests.oracles import laplacian

CLEAN = "source,target,weight\n007,NA,0.5\nNA,1e3,1234.25\nZoë,007,2\n"
EDGES = {("007", "NA"): 0.5, ("1e3", "NA"): 1234.25, ("007", "Zoë"): 2}
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def edges(content, **options):
    graph = read_graph(file(content), **options)
    upper = sp.triu(graph.adjacency, format="coo")
    pairs = graph.nodes[np.transpose(upper.coords)]
    return {tuple(sorted(pair)): weight for pair, weight in zip(pairs, upper.data, strict=True)}


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


@pytest.fixture(params=[2**21, 0], ids=["as small", "as large"])
def _sizes(request, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", request.param)


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(
            pack(CLEAN.encode())
            for pack in (partial(gzip.compress, mtime=0), bz2.compress, lzma.compress)
        ),
        zipped(readme="hello", edges=CLEAN),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n") + ",,,\r\n,,,",
        CLEAN.replace(",", " , "),
        *(CLEAN.replace(",", mark).replace(".", ",") for mark in ";\t "),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1234.25", "1.234,25").replace("0.5", "0,5"),
        CLEAN.replace("1234.25", '"1,234.25"'),
        re.sub(r"([^,\n]+)", r'"\1"', CLEAN).replace(".", ","),
        CLEAN.replace("source,target,weight", "SOURCE,Target,Weight"),
        CLEAN.replace("source,target,weight", "Protein A,Protein B,evidence"),
        CLEAN.replace("source,target,weight\n", ""),
        "#" + CLEAN,
        "Survey of 2024,,\n,,\n" + CLEAN,
        "Exported by the survey tool\nRows: 3\n\n" + CLEAN.replace(",", " "),
        "% about\n" + CLEAN.replace("\nNA", "\n\n  \n# a, b, c\n,,\nNA"),
        CLEAN.replace(",", " ").replace("0.5", "0.5  # weak"),
        "Weight,Id,Target,Type,Source\n0.5,0,NA,x,007\n1234.25,1,1e3,x,NA\n2,2,007,x,Zoë",
        "007 NA {'weight': 0.5}\nNA 1e3 {'a': 1, 'weight': np.float64(1234.25)}\n"
        "Zoë 007 {'weight': 2}",
        "from to weight\n1 007 NA 0.5\n2 NA 1e3 1234.25\n3 Zoë 007 2",
        ",007,NA,1e3,Zoë\n007,0,.5,0,2\nNA,.5,0,1234.25,0\n1e3,0,1234.25,0,0\nZoë,2,0,0,0",
    ],
)
def test_every_way_of_saving_gives_the_same_graph(content):
    assert edges(content) == EDGES


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("10 9\n9 2\n2 10\n", ["2", "9", "10"]),
        ("1 2\n2 3\n" * 300 + "3 01\n", ["1", "2", "3", "01"]),
        ("1 2\n2 3\n" * 300 + "2 2.0\n", ["1", "2", "3", "2.0"]),
        ("a b\n" * 600 + "b abcdefghijk\nb abcdefghijz", ["a", "b", "abcdefghijk", "abcdefghijz"]),
        ("5 99999999999999999999999\n5 -3\n", ["5", "99999999999999999999999", "-3"]),
        ("node1,node2\nnode3,node4\n", ["node1", "node2", "node3", "node4"]),
        ("#ai,#ml\n# a remark\n#ml,#cv\n", ["#ai", "#ml", "#cv"]),
        ("New York\tSan Jose\nSan Jose\tLa Paz\n", ["New York", "San Jose", "La Paz"]),
        ("Zoë,a\nZoe\u0308,b\n", ["Zoë", "a", "b"]),
        ("Gene,Partner\nx,y\n", ["x", "y"]),
        ("a binds b\nb blocks c\n", ["a", "b", "c"]),
        ("1 2 1 1990\n2 3 1 1991\n3 4 1 1992\n", ["1", "2", "3", "4"]),
        ("% bip unweighted\n1 1\n2 1\n", ["1", "2", "1'"]),
    ],
)
def test_names_stay_as_written(content, names):
    assert read_graph(file(content)).nodes.tolist() == names


@pytest.mark.parametrize(
    ("content", "options", "weight", "note"),
    [
        ("a b\nb a\na b", {}, 1, "2 repeated"),
        ("a b\nb a\na b", {"merge": "sum"}, 3, "by their sum"),
        ("a b 2\nb a 2", {}, 2, "both directions"),
        ("a b 2\nb a 3", {"merge": "sum"}, 5, "by their sum"),
        ("a b 2\na b 3", {"merge": "max"}, 3, "by their max"),
        ("a b 4\na a 1", {"invert": True}, 0.25, "self-loop"),
        ("a b 4\nb c 0", {}, 4, "weight 0"),
        ("a b 4", {"weight": False}, 1, "weight 1"),
        ("p,q,r,s\n1,b,a,7", {"columns": ("Q", 2), "weight": "s"}, 7, "header"),
        ("source,target,year\na,b,2020", {}, 1, "weight 1"),
        ('a,b,"1,234"', {"decimal": "."}, 1234, "column 3"),
    ],
)
def test_guesses_are_reported(content, options, weight, note):
    assert edges(content, **options) == {("a", "b"): weight}
    assert note in " ".join(read_graph(file(content), **options).notes)


@pytest.mark.parametrize("content", ["Ford,a\nford,b", "1,2\n1.0,3", "d'Or,a\nd\u2019Or,b"])
def test_names_that_look_alike_are_a_question(content):
    with pytest.raises(ValueError, match=r"may be one name.*'join' or spellings='apart'"):
        read_graph(file(content))
    assert len(read_graph(file(content), spellings="apart").nodes) == 4
    assert len(read_graph(file(content), spellings="join").nodes) == 3


def test_keys_too_long_to_pack():
    n, rng = 2**22 + 1, np.random.default_rng(0)
    upper = sp.triu(
        sp.random_array((n, n), density=3e5 / n**2 * 2, random_state=rng), 1, format="csr"
    )
    sp.save_npz(stream := io.BytesIO(), upper, compressed=False)
    assert (read_graph(file(stream.getvalue())).adjacency != upper + upper.T).nnz == 0


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# only this\n", "no data"),
        ("source,target\n", "no data"),
        ("a,b,1\n\n# c\nb,c,x\nc,d,2\n", "line 4: column 3 holds 'x'"),
        ("a,b,1\nb,c,inf\nc,d,2\n", "line 2: column 3"),
        ("1 2 3\n2 3\n3 4 5\n4 5 6\n", "line 2: column 3 is missing"),
        ("1 2\n2 3 4\n3 4\n4 5\n", "line 2: expected 2 columns"),
        ("1 2\n2 3\n3 4\n4", "line 4: .*truncated"),
        ('a,b\nb,c\nc,d\nd,"e\ne,f\n', "line 4: a quote"),
        ('a,b,"1,234"\n', "column 3 may mark decimals or thousands"),
        ("source,target\na,b\nsource,target\nb,c\n", "line 3: the header is repeated"),
        ("# Nodes: 3 Edges: 3\n1 2\n", "3 edges are stated.*truncated"),
        ("5 1 2 0\n3 9 0 1\n4 6 8 1\n7 2 1 6\n", "may be a matrix"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        ("a,b\nb,Москва\n".encode("cp1251"), "give its encoding"),
        (zipped(mimetype="x"), "spreadsheet"),
        ("<?xml version='1.0'?>\n<svg>", "markup"),
        (BANNER + "3 3 2\n1 2 1\n", "Truncated"),
        (BANNER + "3 3 2\n1 2 1\n1 4 1\n", "Line 4: .*out of bounds"),
        (BANNER + "2 2 4\n1 1 2\n1 2 -1\n2 1 -2\n2 2 2\n", "has a direction"),
        (BANNER + f"{10**15} {10**15} 1\n1 2 1\n", "limit"),
        (BANNER + f"{10**7} {10**7} 1\n1 2 1\n", "only 1 entries"),
        (BANNER + f"3 3 {10**15}\n1 2 1\n", "truncated"),
        (BANNER.replace("real", "complex") + "1 1 0\n", "real"),
        (f"p sp {10**12} 1\na 1 2 1\n", "limit"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises(ValueError, match=message):
        read_graph(file(content))


def test_metis_and_dimacs():
    expected = {("1", "2"): 5, ("2", "4"): 2}
    metis = "% c\n4 2 11\n9 2 5\n9 1 5 4 2\n% c\n9\n9 2 2\n\n"
    assert edges(metis, format="metis") == expected
    assert (
        edges("c x\np sp 4 2\na 1 2 5\nc y\na 4 2 2\n", weight="length", directed=False) == expected
    )
    assert edges("3 1\n3\n\n1\n", format="metis") == edges("p tw 3 1\n1 3") == {("1", "3"): 1}
    for content, message in [
        ("3 2\n2\n1 3", "truncated"),
        (f"{10**12} 1\n2\n1\n", "truncated"),
        ("2 1\n2\n7\n", "from 1 to 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_graph(file(content), format="metis")


@pytest.mark.parametrize("kind", ["adjacency", "Laplacian"])
@pytest.mark.parametrize("layout", ["general", "symmetric", "dense", "npz"])
def test_matrices(kind, layout):
    A = gallery.reweighted(gallery.delaunay(20), 1)
    L, stream = laplacian(A, np.arange(20) * (kind == "Laplacian")), io.BytesIO()
    M = A if kind == "adjacency" else L
    if layout == "npz":
        sp.save_npz(stream, M)
    else:
        symmetry = "general" if layout == "general" else "symmetric"
        scipy.io.mmwrite(stream, M.toarray() if layout == "dense" else M, symmetry=symmetry)
    graph = read_graph(file(stream.getvalue()))
    assert re.search(f"read as an? {kind}", " ".join(graph.notes))
    np.testing.assert_allclose(graph.adjacency.toarray(), A.toarray())
    np.testing.assert_allclose(graph.laplacian.toarray(), L.toarray())


@pytest.mark.parametrize(
    ("content", "margins", "home"),
    [
        ("date,Home Team,Away Team,FTHG,FTAG\n1/2/24,a,b,3,1\n2/2/24,b,c,0,0", [2, 0], [1, 1]),
        (
            "neutral;away;home;away_score;home_score\nTRUE;b;a;1;3\nno;c;b;0;0\n;a;c;NA;NA",
            [2, 0],
            [0, 1],
        ),
        ("2024-02-01,a,b,3,1,Cup\n2024-02-02,b,c,0,0,Cup", [2, 0], None),
        ("a 3 b 1\nb 0 c 0", [2, 0], None),
        ("team1,team2,score\na,b,3-1\nb,c,0:0", [2, 0], None),
        ("white,black,result\na,b,0-1\nb,c,1/2-1/2", [-1, 0], None),
        ("player1,player2,winner\na,b,b\nb,c,draw", [-1, 0], None),
        ("loser,winner,year\nb,a,2020\nc,b,2021", [1, 1], None),
        ("a,b,0\nb,c,0.5", [-1, 0], None),
        ("a,b,-2\nb,c,3", [-2, 3], None),
    ],
)
def test_comparisons(content, margins, home):
    games = read_comparisons(file(content))
    assert games.items[games.pairs].tolist() == [["a", "b"], ["b", "c"]]
    assert games.margins.tolist() == margins
    assert (games.home if home is None else games.home.tolist()) == home


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("home,away\na,b", "outcome"),
        ("home,away,hg,ag\na,b,1,2\nb,c,1,\nc,a,1,1", "line 3: one of the scores"),
        ("first,second,result\na,b,W\nb,c,maybe", "line 3: .*'maybe'"),
        ("a,b,1,2,3\nb,c,4,5,6", "several columns"),
        (
            "away,home_score,away_score,neutral\na,2,0,false",
            "only its place",
        ),
    ],
)
def test_unclear_comparisons(content, message):
    with pytest.raises(ValueError, match=message):
        read_comparisons(file(content))


@pytest.mark.parametrize(
    "content", ["007 01 02\nb #\nzz 01\nNA 02", "Node;Label\nNA;02\n007;01\n007;02\nb;"]
)
def test_labels(content):
    labels = read_labels(file(content), ["007", "NA", "b"], unknown="drop")
    assert ("'zz', and were dropped" in " ".join(labels.notes)) == ("zz" in content)
    assert labels.columns.tolist() == ["01", "02"]
    assert labels.values.toarray().tolist() == [[1, 1], [0, 1], [0, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n0\n-1.5",
        "b\n1,5\n0\n-1,5",
        "3;-1,5\n1;1,5",
        "value,node,remark\n1.5,1,in\n-1.5,3,out",
        BANNER + "3 1 2\n1 1 1.5\n3 1 -1.5",
    ],
)
def test_right_hand_sides(content):
    options = {"decimal": ","} if content[0] == "b" else {}
    assert read_right_hand_sides(file(content), "123", **options).values.T.tolist() == [
        [1.5, 0, -1.5]
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [("1\n2", "2 rows"), ("a,1\nz,2", "line 2: .*not a node"), ("a,1\na,2", "line 2: .*twice")],
)
def test_bad_right_hand_sides(content, message):
    with pytest.raises(ValueError, match=message):
        read_right_hand_sides(file(content), "abc")
