"""What a file's numbers mean: resistances, counts, chains, loops and repeated edges."""

import io
import json
import re
import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gb_pcamg import read_comparisons, read_graph
from gb_pcamg._tools.cli.main import main

from .test_readers import edges, file

STATIONARY = "centrality --measure stationary"
PATH = "from,to / a,b / b,c / c,d / d,e"
WEATHER = np.array([[0.8, 0.15, 0.05], [0.2, 0.7, 0.1], [0.1, 0.3, 0.6]])
FOUR = np.array([[7, 1, 1, 1], [2, 6, 1, 1], [1, 3, 5, 1], [3, 1, 2, 4]]) / 10
STATES = ["calm", "windy", "storm"]
STEPS = "calm,windy,1 / windy,storm,.5 / windy,haze,.5 / storm,haze,1 / haze,fog,1 / fog,calm,.2"
DNF = "1,A,1 / 1,B,2 / 1,C,3 / " + " / ".join(f"{k},B,1 / {k},C,2 / {k},A,DNF" for k in (2, 3, 4))


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Run a command on a file. Return its output, or the options that its error offers."""
    monkeypatch.chdir(tmp_path)

    def run(command, content, *, error=None, name="input", **others):
        for own, text in {name: content, **others}.items():
            Path(own).write_text(text.replace(" / ", "\n"), "utf-8")
        verb, *rest = shlex.split(command)
        status, (out, said) = main([verb, name, *rest]), capsys.readouterr()
        assert (status, "warning" in said) == (1 if error else 0, False), said
        if error:
            assert re.search(error, said)
            return said.strip().partition(". Give ")[2].split(" or ")
        if "," not in out:
            return float(out)
        return (table := pd.read_csv(io.StringIO(out))).set_index(
            "item" if verb == "rank" else table.columns[0]
        )

    return run


def markup(G, write=nx.write_graphml):
    write(G, stream := io.BytesIO())
    return stream.getvalue().decode()


def stationary(P):
    values, vectors = np.linalg.eig(np.transpose(P))
    vector = vectors[:, values.real.argmax()].real
    return vector / vector.sum()


@pytest.mark.parametrize("heading", ["ohms", "reactance", "Resistance (Ω)", "br_x"])
def test_resistances_add_in_series_and_share_in_parallel(heading, run):
    assert run("resistance a c", f"from,to,{heading} / a,b,10 / b,c,10") == pytest.approx(20)
    assert run("resistance a b", f"from,to,{heading} / a,b,10 / b,a,10") == pytest.approx(5)
    assert run("resistance a b --no-invert", f"from,to,{heading} / a,b,10") == pytest.approx(0.1)


@pytest.mark.parametrize("heading", ["distance", "travel_time", "Cost", "length_km", "r"])
def test_a_length_is_a_question(heading, run):
    content = f"from,to,{heading} / a,b,10 / b,c,10"
    flags = run("resistance a c", content, error="It starts: from, to.* / a, b, 10")
    assert flags == ["--invert", f"--weight {heading}"]
    assert_allclose([run(f"resistance a c {own}", content) for own in flags], [20, 0.2])


def test_a_resistance_with_its_unit_is_not_passed_over(run):
    run("info", "from,to,resistance / a,b,10 kΩ / b,c,5 Ω", error="'10 kΩ', not a number")


def test_a_length_of_zero_is_named(run):
    content = "u,v,distance / gate,pond,2 / pond,hut,0 / hut,peak,3"
    run("centrality", content, error="the edge pond - hut has the distance 0")
    content = "From Bus,To Bus,R,X,Length / 1,2,0.01,0.1,30 / 2,3,0.02,0.25,0"
    assert run("resistance 1 3", content, error="several") == [
        *("--weight X", "--weight R", "--unweighted")
    ]
    assert run("resistance 1 3 --weight X", content) == pytest.approx(0.35)


def test_a_cause_behind_the_question_is_shown(run):
    run("info", "From,To,R,X / ,,Ohm,Ohm / 1,2,1,2 / 2,3,1,3 / 3,4,2,2", error="line 2: a name is")


def test_declared_edges_are_parallel(run):
    for content in markup(nx.MultiGraph(["12", "12"])), "*Vertices 2 / *Edges / 1 2 / 2 1":
        assert run("resistance 1 2", content) == pytest.approx(0.5)
    content = "from,to,conductance / a,b,1 / b,a,1 / b,c,1 / c,d,1"
    flags = run("resistance a b", content, error="1 of 3 edges are listed both ways")
    assert_allclose([run(f"resistance a b {own}", content) for own in flags], [0.5, 1, 1])


def test_loops_count_in_a_walk(run):
    moves = ",farm,town,city / farm,90,10,0 / town,10,20,10 / city,0,10,30"
    assert_allclose(run(STATIONARY, moves).iloc[:, 0], np.array([100, 40, 40]) / 180, 1e-6)
    G = nx.Graph(["aa", "ab", "bc"])
    found = run("centrality --measure pagerank", markup(G)).iloc[:, 0]
    assert_allclose(found[list(G)], list(nx.pagerank(G, tol=1e-12).values()), 1e-6)


def test_arcs_stop_a_command_that_cannot_follow_them(run):
    content = markup(nx.DiGraph(["ab", "bc"]))
    assert run("resistance a c", content, error="has a direction") == ["--undirected"]
    assert run("resistance a c --undirected", content) == pytest.approx(2)


@pytest.mark.parametrize(
    ("content", "P"),
    [
        (pd.DataFrame(WEATHER, STATES, STATES).to_csv(), WEATHER),
        (pd.DataFrame(100 * WEATHER, STATES, STATES).to_csv(), WEATHER),
        (pd.DataFrame(WEATHER).to_csv(index=False), WEATHER),
        (pd.DataFrame(FOUR).to_csv(index=False), FOUR),
        (pd.DataFrame(FOUR).to_csv(index=False, header=False), FOUR),
        (pd.DataFrame(WEATHER, columns=[0.0, 1.0, 2.0]).to_csv(index_label="state"), WEATHER),
        (pd.DataFrame(WEATHER, STATES, STATES).add_prefix("to ").add_prefix("from ", 0).to_csv(),
         WEATHER),
        (pd.DataFrame(WEATHER - np.eye(3), STATES, STATES).mul([0.25, 1, 1], axis=0).to_csv(),
         (WEATHER - np.eye(3)) * [[0.25], [1], [1]]),
    ],
    ids=range(8),
)  # fmt: skip
def test_a_chain_keeps_its_direction_and_its_loops(content, P, run):
    assert_allclose(sorted(run(STATIONARY, content).iloc[:, 0]), sorted(stationary(P)), 1e-6)


def test_a_list_of_steps_is_a_chain(run):
    found = run(STATIONARY, f"state,next_state,prob / {STEPS} / fog,storm,.8").iloc[:, 0]
    assert_allclose(found[[*STATES, "haze", "fog"]], np.array([2, 2, 9, 10, 10]) / 33, 1e-6)


def test_counts_of_moves_are_offered_their_direction(run):
    content = "from,to,count / a,a,5 / a,b,5 / b,a,1 / b,b,9"
    assert run(STATIONARY, content, error="unequal")[0] == "--directed"
    found = run(f"{STATIONARY} --directed", content).iloc[:, 0]
    assert_allclose(found[["a", "b"]], [1 / 6, 5 / 6], 1e-6)


def test_a_chain_by_columns_is_a_question(run):
    content = pd.DataFrame(WEATHER.T, STATES, STATES).to_csv()
    assert run(STATIONARY, content, error="columns sum to 1")[0] == "--transpose"
    found = run(f"{STATIONARY} --transpose", content).iloc[:, 0]
    assert_allclose(found[STATES], stationary(WEATHER), 1e-6)


def test_a_negative_weight_is_a_question(run):
    content, files = "from,to,w / a,b,-3 / b,c,1 / a,c,1", {"b": "node,current / a,1 / b,-1"}
    flags = run("solve --rhs b", content, error="negative weight", **files)
    assert flags == ["--negative conductance", "--negative signed"]
    x = run(f"solve --rhs b {flags[0]}", content).x
    assert x["a"] - x["b"] == pytest.approx(1 / (-3 + 0.5))
    x = run(f"solve --rhs b {flags[1]}", content).x
    assert_allclose(
        [[4, 3, -1], [3, 4, -1], [-1, -1, 2]] @ x[[*"abc"]].to_numpy(), [1, -1, 0], 0, 1e-7
    )


def test_labels_of_plus_and_minus_one_and_of_no_node(run):
    found = run("label known", PATH, known="node,vote / a,1 / e,-1")
    assert found.label[["b", "d"]].tolist() == ["1", "'-1"]
    known = "node,label / a,wet / E,dry"
    assert run("label known", PATH, error="such as 'E'", known=known) == ["--unknown drop"]
    assert set(run("label known --unknown drop", PATH).label) == {"wet"}


@pytest.mark.parametrize("heading", ["frequency", "Freq", "votes"])
def test_counts_of_wins(heading):
    games = read_comparisons(file(f"winner,loser,{heading}\nA,B,30\nB,A,1"))
    assert games.weights.tolist() == [30, 1]


def test_a_column_that_may_count_is_a_question(run):
    content = "winner,loser,anzahl / A,B,30 / B,A,1"
    assert run("rank", content, error="may count") == ["--weight anzahl", "--unweighted"]
    assert run("rank --weight anzahl --alpha 0", content).score["A"] == pytest.approx(
        np.log(30) / 2
    )


def test_a_total_and_a_header_are_no_names(run):
    content = "winner,loser,games / A,B,3 / B,C,2 / C,A,1 / Total,All,6"
    assert sorted(run("rank --weight games", content).index) == [*"ABC"]
    assert sorted(run("centrality", "citing,cited / a,b / b,c / d,c").index) == [*"abcd"]
    run("rank", "race,date,driver,position,points", error="no data")


def test_entrants_who_did_not_finish_are_a_question(run):
    flags = run("rank", f"race,driver,position / {DNF}", error="'DNF'")
    assert flags == ["--unplaced drop", "--unplaced last"]
    assert run(f"rank {flags[1]}", f"race,driver,position / {DNF}").index[0] == "B"


@pytest.mark.parametrize("slip", ["REDS", "Reds."])
def test_a_slip_in_a_name_is_a_question(slip, run):
    content = f"winner,loser / Reds,Blues / Blues,Greens / Greens,{slip} / Reds,Greens"
    join, apart = run("rank", content, error=f"'Reds' and '{slip}' may be one name")
    assert sorted(run(f"rank {join}", content).index) == ["Blues", "Greens", "Reds"]
    assert len(run(f"rank {apart}", content)) == 4


def test_names_that_the_file_tells_apart_and_spaces_that_it_does_not(run):
    assert len(read_graph(file(markup(nx.path_graph(["Oak", "elm", "oak"])))).nodes) == 3
    content = "winner,loser / Port Ash,Elm / Elm,Oak / Oak,Port\xa0Ash"
    assert len(run("rank", content)) == 3


@pytest.mark.parametrize(
    "date", ["2024-01-02 15:00:00 UTC", "2024/01/02 3:00 PM", "2 Jan 2024 15:00"]
)
@pytest.mark.parametrize("day_first", [None, True])
def test_a_date_that_starts_with_its_year_has_the_month_next(date, day_first):
    games = read_comparisons(file(f"winner,loser,at\na,b,{date}"), time="at", day_first=day_first)
    assert games.times[0] == np.datetime64("2024-01-02T15:00")


def test_the_corners_of_pajek_and_metis():
    assert edges('*Vertices 2\n*Edges\n1 2 1 l "the weight 7"') == {("1", "2"): 1}
    assert edges("*Vertices 2\n*Edges\n1: 1 2 3") == {("1", "2"): 3}
    assert edges("2 1 10 0\n7 2\n8 1\n", format="metis") == {("1", "2"): 1}


@pytest.mark.parametrize(
    ("command", "content", "error"),
    [
        ("info", "*Vertices 2 / *Arcs :1 / 1 2 / *Arcs :2 / 2 1", "several relations"),
        ("info --format metis", "3 3 / 2 3 / 3 1 / 2 2", "do not list each other alike"),
        ("info", '<gexf><graph><edge source="a" target="b"><attvalue for="0" value="5"/></edge>'
         "</graph></gexf>", "'0' is missing"),
        ("info", ",a,b,a,b / a,0,1,2,0 / b,1,0,0,3 / a,2,0,0,1 / b,0,3,1,0", "names occur twice"),
        ("info", json.dumps(nx.cytoscape_data(nx.path_graph(3))), "Cytoscape's JSON"),
        ("rank", "# NUMBER ALTERNATIVES: 3 / 90: 3,1,2 / 7: 1,3,2", "PrefLib's ballots"),
        ("rank", "voter,ash,elm,oak / u,2,3,1 / v,3,2,1 / w,2,3,1 / x,1,3,2",
         "grid of ranks"),
        ("info", f"u,v,weight / a,b,1 / b,c,{'9' * 5000} / c,d,2", r"line 3: .*'9{60}', not a"),
    ],
    ids=range(8),
)  # fmt: skip
def test_refusals_name_their_cause(command, content, error, run):
    run(command, content, error=error)


def test_a_name_in_both_forms_of_unicode(run):
    content = json.dumps(
        nx.node_link_data(nx.path_graph(["café", "x", "cafe\u0301"]), edges="links")
    )
    assert len(run("centrality", content)) == 3
    assert run("resistance café x", content) == pytest.approx(1)


def test_labels_that_look_alike_are_a_question(run):
    join, _ = run(
        "label known", PATH, error="may be one", known="node,label / a,wet / b,WET / e,dry"
    )
    assert len(set(run(f"label known {join}", PATH).label)) == 2


def test_a_matrix_may_have_its_names_on_the_right_but_no_slip_on_its_diagonal(run):
    table = pd.DataFrame(WEATHER, STATES, STATES).reset_index(names="state")
    found = run(STATIONARY, table.iloc[:, ::-1].to_csv(index=False)).iloc[:, 0]
    assert_allclose(found[STATES], stationary(WEATHER), 1e-6)
    run(STATIONARY, table.to_csv(index=False).replace("0.8", "about 0.8"), error="'about 0.8'")
    run(STATIONARY, "state,calm,windy,storm", error="may be a header")


def test_a_sheet_of_remarks_is_passed_over():
    with pd.ExcelWriter(stream := io.BytesIO()) as book:
        pd.DataFrame({"About": ["Made by hand"]}).to_excel(book, sheet_name="notes", index=False)
        pd.DataFrame({"from": ["a"], "to": ["b"]}).to_excel(book, sheet_name="links", index=False)
    assert edges(stream.getvalue()) == {("a", "b"): 1}


@pytest.mark.parametrize("columns", [["shop", "till", "exit"], ["till", "exit"]])
def test_a_cross_table_may_lack_the_first_and_the_last_state(columns):
    steps = [("door", "till"), ("shop", "till"), ("till", "exit"), ("till", columns[0])]
    steps += [("door", columns[0]), ("exit", "exit")] * (len(columns) == 2)
    table = pd.crosstab(*np.transpose(steps), normalize="index")[columns]
    graph = read_graph(file(table.to_csv()), directed="auto")
    found = graph.adjacency.toarray()[graph.index(table.index)][:, graph.index(columns)]
    assert_allclose(found, table)
    assert graph.adjacency.sum() == pytest.approx(len(table))


def test_what_is_only_drawn_is_no_weight_and_a_draw_may_have_a_dash():
    G = nx.Graph([("a", "b", {"COLOR": 9.9, "THICKNESS": 2})])
    assert edges(markup(G)) == {("a", "b"): 1}
    games = read_comparisons(file("white,black,result\na,b,½\u2013½\nb,c,0 \u2013 1"))
    assert games.results.tolist() == [0.5, 0]


def test_ballots_with_a_row_for_each_entrant_are_refused(run):
    run("rank", "name,v1,v2,v3,v4 / ash,1,2,2,3 / elm,2,1,2,1 / oak,3,3,1,2", error="grid of ranks")


@pytest.mark.parametrize(("sizes", "weight"), [("13 12", ""), ("13 13 12", ""), ("13 12", " 2")])
def test_a_first_line_of_sizes_is_no_edge(sizes, weight):
    found = edges("\n".join([sizes, *(f"1 {k}{weight}" for k in range(2, 14))]))
    assert found == {("1", str(k)): float(weight or 1) for k in range(2, 14)}
    with pytest.raises(ValueError, match="may count the nodes"):
        edges("3 2\n1 2\n1 3")


@pytest.mark.parametrize(
    "content", [",a,b,c\na,1,0,0\nb,1,0,0\nc,0,1,0", ",To_a,To_b,To_c\na,3,0,0\nb,4,0,0\nc,0,5,0"]
)
def test_moves_that_fill_one_triangle_are_not_mirrored(content):
    A = read_graph(file(content), directed="auto").adjacency.toarray()
    assert np.sign(A).tolist() == [[1, 0, 0], [1, 0, 0], [0, 1, 0]]


def test_numbers_whose_meaning_the_file_leaves_open(run):
    rows = [f"u{k % 9},p{k % 5},{3 + k % 5},{2 + k * k % 7}" for k in range(40)]
    assert run("info", " / ".join(["i,j,n_j,n_p", *rows]), error="'n_p'")[0] == "--unweighted"
    run("info", "from,to,length_km,r_ohm_per_km / a,b,2,0.5 / b,c,3,0.25", error="per length")
    assert run("rank", "k1,a,b,-1 / k2,b,c,1 / k3,c,a,1", error="its place") == ["--margin 4"]


def test_a_side_is_not_told_by_a_letter_that_both_start_with():
    content = "boxer_a_name,boxer_b_name,winner\nu,v,BOXER A\nv,w,BOXER B"
    assert read_comparisons(file(content)).results.tolist() == [1, 0]
    with pytest.raises(ValueError, match="winner"):
        read_comparisons(file(content.replace("BOXER", "BLUE")))


def test_a_walk_asks_about_a_list_with_some_edges_both_ways(run):
    content = "from,to / a,b / b,a / b,c / c,a / a,b"
    assert run(STATIONARY, content, error="only some") == ["--directed", "--undirected"]
    found = run(f"{STATIONARY} --directed", content).iloc[:, 0]
    assert_allclose(found[[*"abc"]], [0.4, 0.4, 0.2], 1e-6)
    assert run("resistance a b", content) == pytest.approx(2 / 3)


def test_what_only_looks_like_data_is_passed_over(run):
    run("rank", '{"version": 1, "count": 9, "pairs": [["a", "b"]]}', error="nested document")
    G = nx.Graph([("a", "b", {"route": "7"}), ("b", "c", {"route": "7|9"})])
    assert set(edges(markup(G)).values()) == {1}
    finals = "winners,nation1,runnersUp,nation2\nu,x,v,y\nv,y,w,z\nu,x,w,z"
    assert read_comparisons(file(finals)).items.tolist() == [*"uvw"]
