"""Tables whose headings are on no list, or that hold decoys."""

import io
import re
import shlex

import numpy as np
import pytest

from gb_pcamg import read_comparisons, read_graph, read_labels
from gb_pcamg._tools.cli.main import main

from .test_readers import edges, file


def games(content, **options):
    """List each comparison as winner, loser and count; a tie as its sides in order and "tie"."""
    read, listed = read_comparisons(file(content), **options), []
    for (a, b), result, count in zip(
        read.items[read.pairs], read.results, read.weights, strict=True
    ):
        text = f"{min(a, b)}={max(a, b)}" if result == 0.5 else f"{a}>{b}" if result else f"{b}>{a}"
        listed.append(text + (f"*{count:g}" if count != 1 else ""))
    return " ".join(listed)


@pytest.mark.parametrize(
    "content",
    [
        "winner_name,loser_name,score,winner_pts,loser_pts\nu,v,7-6 6-0,10,80\nw,v,6-2 6-2,30,",
        "winner_name,loser_name,winner_rank_points,loser_rank_points\nu,v,1,8\nw,v,9,8",
        "prompt,bot_a,bot_b,verdict\nq1,u,v,bot_a\nq2,v,w,bot_b",
        "links,rechts,sieger\nu,v,links\nv,w,rechts",
        "left,right,winner\nv,u,right\nv,w,right",
        "home,away,winner\nu,v,home\nv,w,away",
        "item1,item2,picked\nv,u,u\nv,w,w",
        "rater,left,right,label\nr1,u,v,u\nr2,v,w,w",
        "model_a,model_b,winner\nu,v,A\nw,v,A",
        "player1,player2,winner\nu,v,1\nv,w,2",
        "Week,Date,Club 1,FT,Club 2\n1,Sun Sep 6 2020,u,2-0,v\n2,Sun Sep 13 2020,v,1-4,w",
        "Club 1,HT,FT,Club 2\nu,0-1,2-1,v\nv,1-0,1-4,w",
        "season,stage,winner,opponent,winner_runs,opponent_runs\n1999,A,u,v,3,0\n1999,B,w,v,5,4",
        "Year,Day,Wteam,Wpts,Lteam,Lpts,Ot\n1990,3,u,70,v,61,0\n1990,9,w,55,v,54,1",
        "Visitor,PTS,Home,PTS\nu,101,v,99\nv,88,w,120",
        "team1,team2,loser\nu,v,v\nv,w,v",
        "home,away,away_win\nu,v,0\nv,w,1",
        "model_a,model_b,winner_model_a,winner_model_b,winner_tie\nu,v,1,0,0\nv,w,0,1,0",
        "player1,player2,sets\nu,v,6-4 3-6 7-6(5)\nv,w,2-6 0-6",
        "team,opponent,result\nu,v,W 3-1\nv,w,L 4-2",
    ],
)
def test_the_cells_tell_who_won(content):
    assert games(content) == "u>v w>v"


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("id,model_a,model_b,winner\np,u,v,tie (bothbad)\nq,v,w,model_b", {}, "u=v w>v"),
        ("Season,Wteam,Wscore,Lteam,Lscore\n2001,7,80,8,70\n2001,8,66,9,65", {}, "7>8 8>9"),
        ("winner,loser,draw\nu,v,true\nv,w,false", {}, "u=v v>w"),
        ("model_a,model_b,wins_a,wins_b\nu,v,40,2", {}, "u>v*40 v>u*2"),
        ("team1,team2,wins1,wins2,ties\nu,v,4,0,3", {}, "u>v*4 u=v*3"),
        (",u,v,w\nu,-,5,0\nv,2,-,1\nw,,0,-", {}, "u>v*5 v>u*2 v>w"),
        ("v u\nu 5 0\nv 0 2", {}, "u>v*5 v>u*2"),
        (",u,v\nu,0,5\nv,2,0", {"matrix": "columns"}, "v>u*5 u>v*2"),
        ("p,q,r\n3,u,v", {"winner": "r", "loser": 1}, "v>u"),
        ("p,q,r\nu,v,v", {"columns": (0, 1), "loser": "r"}, "u>v"),
        ("p,q,r,s,t\nu,v,2,3,4", {"columns": (0, 1), "wins": ("s", "r", "t")}, "u>v*3 v>u*2 u=v*4"),
        (
            "p,q,r\nu,v,0\nv,w,1\nw,u,2",
            {"result": "r", "first_won": 0, "second_won": "1", "tie": ["2"]},
            "u>v w>v u=w",
        ),
        ("team1,team2,winner\nu,v,u\nv,w,pareggio", {"tie": "pareggio"}, "u>v v=w"),
        ("winner,loser,count\nu,v,3", {"weight": False}, "u>v"),
    ],
)
def test_every_meaning_can_be_read(content, options, expected):
    assert games(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "command", "message"),
    [
        (
            "home,away,hg,ag,winner\nu,v,2,0,v\nv,w,0,1,v",
            "rank",
            r"\(ag\); or .*\(winner\)",
        ),
        ("team1,team2,p,q\nu,v,u,v\nv,w,v,v\nw,u,u,w", "rank", r"\(p\); or .*\(q\)"),
        ("team1,team2,pick\nu,v,red\nv,w,blue\nw,u,red", "rank", r"may be in column 3 \(pick\)"),
        ("team1,team2,result\nu,v,A\nv,w,A", "rank", "holds 'A'|may be in"),
        ("a,b,c\nb,c,a\nc,a,b\na,c,b\nb,a,c", "info", "the names could be in column 1 and"),
    ],
)
def test_a_refusal_prints_options_that_work(content, command, message, tmp_path, capsys):
    (path := tmp_path / "table.csv").write_text(content)
    assert main([command, str(path)]) == 1
    error = capsys.readouterr().err
    assert re.search(message, error)
    first = re.search(r"--.*?(?= or |, with|$)", error)[0]
    assert main([command, str(path), *shlex.split(first)]) == 0


def test_a_doubt_stops_the_command(tmp_path, capsys):
    (path := tmp_path / "table.csv").write_text("team1,team2,label\nu,v,1\nv,w,0")
    assert main(["rank", str(path), "-q"]) == 1
    assert re.fullmatch(r"gb-pcamg: error: .*\(label\).*--result label\n", capsys.readouterr().err)
    assert main(["rank", str(path), "--result", "label"]) == 0
    said = capsys.readouterr().err
    assert "warning:" not in said
    assert "read 2 result(s) of 3 items, between column 1 (team1) and column 2 (team2)" in said


def test_the_winner_may_always_be_listed_first():
    rows = [
        f"t{k % 7},t{(k + 1) % 7},{50 + k * 7 % 11},{40 + k * 5 % 11},x{k % 5}" for k in range(40)
    ]
    read = read_comparisons(file("\n".join(["team1,team2,score1,score2,other", *rows])))
    assert read.margins.tolist() == [10 + k * 7 % 11 - k * 5 % 11 for k in range(40)]


@pytest.mark.parametrize(
    "content",
    [
        "#Record ID\tGene A\tGene B\tLab\tScore\n70\tp\tq\tx\t-\n71\tq\tr\tx\t-\n72\tr\ts\ty\t-",
        "orf_a\torf_b\tscreen_v1\tscreen_v2\np\tq\t1\t0\nq\tr\t1\t1\nr\ts\t0\t1",
        "no,kind,who,whom\n1,x,p,q\n2,x,q,r\n3,y,r,s",
        "source_type,target_type,source,target\nx,x,p,q\nx,y,q,r\ny,y,r,s",
        "when,wer,wen\n2020-01-01,p,q\n2020-01-02,q,r\n2020-01-05,r,s",
    ],
)
def test_the_cells_tell_the_ends(content):
    assert edges(content) == {("p", "q"): 1, ("q", "r"): 1, ("r", "s"): 1}


def test_a_header_in_a_comment_names_the_columns():
    content = "#Record\tNo A\tNo B\tSymbol A\tSymbol B\n70\t5\t6\tp\tq\n71\t6\t7\tq\tr"
    assert edges(content, columns=("Symbol A", "Symbol B"), weight=False) == {
        ("p", "q"): 1,
        ("q", "r"): 1,
    }
    assert edges(content, columns=("No A", "No B"), weight=False) == {("5", "6"): 1, ("6", "7"): 1}


def test_a_sorted_file_is_sampled_throughout():
    rows = [f"{k},hub{k // 600},hub{1 + k // 600 + k % 600}" for k in range(6000)]
    assert len(read_graph(file("\n".join(["nr,wer,wen", *rows]))).nodes) == 610


def test_times_are_no_weights():
    with pytest.raises(ValueError, match=r"column 3 may not hold weights.*Give weight=False or"):
        edges("1 2 1082040961\n2 3 1082155839\n3 1 1082414391")


def test_uneven_rows_are_read_when_the_columns_are_given():
    content = "1 2 re #x #y\n2 3 re\n3 4 re #x\n4 5\n5 6 re\n6 1 re #x #y #z"
    assert len(edges(content, columns=(0, 1), weight=False)) == 6


def test_a_name_may_break_its_line():
    assert edges('from,to\n"far\n# shore",bay\nbay,cove') == {
        ("bay", "far\n# shore"): 1,
        ("bay", "cove"): 1,
    }
    with pytest.raises(ValueError, match="quote is not closed"):
        read_graph(file('from,to\na,b\nb,"c\nc,d\nd,e"\ne,a'))


def test_whole_numbers_find_names_written_as_floats():
    graph = read_graph(file("3.000 4.000 2\n4.000 5.000e+00 2"))
    assert graph.nodes.tolist() == ["3.000", "4.000", "5.000e+00"]
    assert graph.index([5, "3"]).tolist() == [2, 0]
    with pytest.raises(ValueError, match="no node is named '7'"):
        read_graph(file("007 8")).index([7])


def test_titles_are_no_labels():
    content = "Id,Label,side\n0,Alpha,east\n1,Beta,\n2,Gamma,west"
    for nodes in "012", ["Alpha", "Beta", "Gamma"]:
        labels = read_labels(file(content), nodes)
        assert labels.columns.tolist() == ["east", "west"]
        assert labels.values.toarray().tolist() == [[1, 0], [0, 0], [0, 1]]
    with pytest.raises(ValueError, match=r"columns=\('Id', 'side'\) or columns=\('Id', 'size'\)"):
        read_labels(io.StringIO("Id,side,size\n0,east,big\n1,east,big\n2,west,tiny"), "012")


def test_a_table_of_nodes_is_no_edge_list():
    rows = np.random.default_rng(0).integers(0, 99, (12, 3)) * [1, 10, 1000]
    content = "plant,bees,flies,ants\n" + "\n".join(
        f"p{k},{a},{b},{c}" for k, (a, b, c) in enumerate(rows)
    )
    with pytest.raises(ValueError, match="a table of nodes"):
        read_graph(file(content))


@pytest.mark.parametrize("separator", ", ")
def test_a_column_of_nothing_but_na_may_name_a_hub(separator):
    text = "EU,NA,3\nAS,NA,2\n".replace(",", separator)
    with pytest.raises(ValueError, match=r"columns=\(0, 1\)"):
        read_graph(io.StringIO(text))
    assert list(read_graph(io.StringIO(text), columns=(0, 1)).nodes) == ["EU", "NA", "AS"]
