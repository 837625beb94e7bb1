"""Tables of games and races in the shapes that real ones have."""

import io
import re
import shlex
from itertools import permutations

import choix
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

from gb_pcamg import bradley_terry, plackett_luce, read_comparisons
from gb_pcamg._tools.cli.main import main

from .test_choosing_columns import games

RNG = np.random.default_rng(0)
NAMES = np.array(["ash", "elm", "fir", "oak", "yew", "box", "bay", "fig"])
ORDERS = [RNG.permutation(8)[:5] for _ in range(12)]
RACES = [" ".join(NAMES[order]) for order in ORDERS]
ENTRIES = pd.DataFrame(
    [
        (k, name, place + 1)
        for k, race in enumerate(RACES)
        for place, name in enumerate(race.split())
    ],
    columns=["race", "driver", "position"],
)
PAIRS = np.array(list(permutations(NAMES[:5], 2)))
GOALS = RNG.poisson(2, PAIRS.shape)
LEAGUE = pd.DataFrame({"a": PAIRS[:, 0], "b": PAIRS[:, 1], "x": GOALS[:, 0], "y": GOALS[:, 1]})


def read(table, **options):
    text = table.replace(" / ", "\n") if isinstance(table, str) else table.to_csv(index=False)
    return read_comparisons(io.StringIO(text), **options)


def races(table, **options):
    found = read(table, **options)
    return sorted(" ".join(found.items[ranking]) for ranking in found.rankings)


@pytest.fixture
def rank(tmp_path, capsys):
    """Run the command on a table, and return its status, its result and its messages."""

    def run(table, *flags):
        text = table.replace(" / ", "\n") if isinstance(table, str) else table.to_csv(index=False)
        (path := tmp_path / "table.csv").write_text(text)
        status, (out, said) = main(["rank", str(path), *flags]), capsys.readouterr()
        return status, out and pd.read_csv(io.StringIO(out), index_col="item"), said

    return run


def from_both_sides():
    home = LEAGUE.set_axis(["team", "opponent", "gf", "ga"], axis=1).assign(venue="Home")
    away = LEAGUE.set_axis(["opponent", "team", "ga", "gf"], axis=1).assign(venue="Away")
    log = pd.concat([home, away]).sort_values("team", kind="stable")
    return log.assign(result=np.array(["D", "W", "L"])[np.sign(log.gf - log.ga)])


def test_a_game_from_both_sides_counts_once_with_its_home_side():
    found = read(from_both_sides())
    ours = bradley_terry(found.pairs, found.results, covariates=found.home)
    pairs = pd.Index(found.items).get_indexer(PAIRS.ravel()).reshape(-1, 2)
    right = bradley_terry(pairs, (np.sign(GOALS @ [1, -1]) + 1) / 2, covariates=np.ones(20))
    assert_allclose(ours.score_errors(), right.score_errors())
    assert_allclose(ours.scores, right.scores, atol=1e-9)
    assert_allclose(ours.coefficients, right.coefficients)
    assert len(read(from_both_sides(), both_sides=False).pairs) == 40
    assert games("team,opponent,venue,result\nu,v,Home,W\nv,u,Away,L") == "u>v"
    assert games("team,opponent,venue,result\nu,v,Home,W\nv,u,Home,L") == "u>v u>v"
    assert games("player,opponent,wins,losses\nu,v,3,1\nv,u,1,3") == "u>v*3 v>u"


@pytest.mark.parametrize("heats", [("A", "B"), ("1", "2")])
def test_a_heat_is_not_the_winning_side(heats):
    table = LEAGUE.set_axis(["boxer", "against", "punches_for", "punches_against"], axis=1)
    table.insert(0, "heat", np.resize(heats, 20))
    assert_allclose(read(table).margins, GOALS @ [1, -1])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("stadium_neutral", "FALSE TRUE"), ("isNeutralSite", "0 1"), ("location", "Home Neutral")],
)
def test_neutral_ground(heading, cells):
    usual, neutral = cells.split()
    header = f"team_home,team_away,score_home,score_away,{heading}"
    table = f"{header} / u,v,2,0,{usual} / v,w,1,3,{neutral}"
    assert read(table).home.tolist() == [1, 0]
    assert read(table, columns=(0, 1), scores=(2, 3)).home.tolist() == [1, 0]


@pytest.mark.parametrize(
    "content",
    [
        "team1,team2,toss_winner,winner\nu,v,v,u\nv,w,w,w",
        "team1,team2,toss_winner,match_winner\nu,v,v,u\nv,w,w,w",
        "R_fighter,B_fighter,Winner,R_wins,B_wins\nu,v,Red,1,7\nv,w,Blue,7,2",
        "home_team,away_team,winner,first_shooter\nu,v,u,v\nv,w,w,w",
        "HomeTeam,AwayTeam,FTHG,FTAG,FTR,HTHG,HTAG,HTR\nu,v,2,1,H,0,1,A\nv,w,1,3,A,1,1,D",
        "home,away,home_goals,away_goals,ht_home_goals,ht_away_goals\nu,v,2,1,0,1\nv,w,1,3,1,1",
    ],
)
def test_a_lesser_outcome_is_passed_over(content):
    assert games(content) == "u>v w>v"


@pytest.mark.parametrize(("cell", "flags"), [("No Contest", []), ("rain", ["--skip", "rain"])])
def test_a_game_that_does_not_count_is_dropped_with_a_note(cell, flags, rank):
    status, board, said = rank(f"team1,team2,winner / u,v,u / v,w,{cell} / v,x,x", *flags)
    assert (status, sorted(board.index)) == (0, ["u", "v", "x"])
    assert "dropped 1 row" in said


def test_a_remark_may_overrule_a_headed_winner():
    table = "winner,loser,method\nu,v,KO\nv,w,No Contest\nw,u,Draw\nv,x,DQ"
    assert games(table) == "u>v u=w v>x"
    assert games(table, winner=0, loser=1, skip="DQ") == "u>v u=w"


def test_a_home_side_is_no_venue():
    assert read("home,away,home_goals,away_goals / a,b,0,2").home.tolist() == [1]


def test_a_square_of_numbers_is_a_matrix_of_wins():
    assert games("p,q,r\n0,7,0\n3,0,6\n0,0,0") == "p>q*7 q>p*3 q>r*6"
    assert games("0,7,0\n3,0,6\n0,0,0", matrix="columns") == "2>1*7 1>2*3 3>2*6"
    assert games("id,7,8\n7,0,2\n8,1,0", matrix="rows") == "7>8*2 8>7"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("winner_first,winner_last,loser_first,loser_last / a,x,b,y / b,y,a,z", "parts of names"),
        ("race,driver,time / north,u,61.2 / north,v,62.3 / south,v,70.1", "no column is clearly"),
        ("first,second,third / u,v,w / first,second,third", "line 3: the header is repeated"),
        ("team_a,team_b,town / u,v,Avon / v,w,Bath / w,u,Avon", "no column is clearly"),
    ],
)
def test_cells_that_name_no_items_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        read(table)


@pytest.mark.parametrize(
    "table",
    [
        "team1_player1,team1_player2,team2_player1,team2_player2,winner / a,b,c,d,1 / a,c,b,d,2",
        "winner1,winner2,loser1,loser2 / a,b,c,d / e,f,g,h",
        "red_att,red_def,blue_att,blue_def,red,blue / a,b,c,d,10,3 / b,c,d,a,4,10 / d,a,b,c,10,8",
        "race,player,place / 1,a,1 / 1,b,1 / 1,c,3 / 1,d,3 / 2,a,1 / 2,c,1 / 2,b,3 / 2,d,3",
    ],
)
def test_teams_of_several_players_are_refused_by_name(table):
    with pytest.raises(ValueError, match="Teams of several players"):
        read(table)


@pytest.mark.parametrize(
    "table",
    [
        from_both_sides().rename(columns={"team": "p1", "opponent": "p2"}),
        LEAGUE.set_axis(["p1", "p2", "len1", "len2"], axis=1).assign(
            label=np.resize([0, 1, 1], 20)
        ),
        "p1,p2,host,n1,n2 / u,v,u,1,4 / v,w,w,5,2",
        from_both_sides().replace({"opponent": {"ash": "Ash FC"}}),
        "p1,p2,winner,n1,n2 / u,v,rot,1,4 / v,w,blau,5,2",
        "p1,p2,hits / u,v,3 / v,w,12",
        "p1,p2,p3 / u,v,w / v,w,u / w,v,u",
        ENTRIES.assign(place=6 - ENTRIES.position),
        pd.concat([ENTRIES.assign(week=week) for week in (1, 2, 3)]),
        ENTRIES.rename(columns={"driver": "dog"}).assign(owner=np.resize(NAMES[:7], 60)),
        ENTRIES.assign(position=ENTRIES.position.where(ENTRIES.position < 3)),
    ],
)
def test_a_contested_reading_stops_and_each_option_settles_it(table, rank):
    status, _, said = rank(table)
    cures = re.findall(r"--[a-z-]+(?: (?!or\b)[-\w]+)*", said)
    assert status == 1
    assert len(cures) > 1
    for cure in cures:
        status, _, said = rank(table, *shlex.split(cure))
        if status and "outcome" in said:  # the sides are settled, and the outcome is asked next
            status = rank(table, *shlex.split(re.search(r"--winner \w+ --loser \w+", said)[0]))[0]
        assert status == 0, cure


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (",u,v / u,0,5 / v,2,0", {"matrix": "rows", "weight": False}),
        (",u,v / u,0,5 / v,2,0", {"cluster": "u"}),
        ("home,away,hg,ag / u,v,2,0", {"tie": "D"}),
        ("home,away,hg,ag / u,v,2,0", {"day_first": True}),
        ("home,away,hg,ag / u,v,2,0", {"unplaced": "last"}),
        (ENTRIES, {"time": "race"}),
        (ENTRIES, {"places": "position", "columns": (0, 1)}),
        ("first,second,third / u,v,w", {"entrant": "first"}),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused(table, options):
    with pytest.raises(ValueError, match=r"does not apply|needs|which column"):
        read(table, **options)


@pytest.mark.parametrize(
    "table",
    [
        ENTRIES,
        ENTRIES.sort_values("driver"),
        ENTRIES.assign(season=2020 + ENTRIES.race // 4, round=ENTRIES.race % 4).drop(
            columns="race"
        ),
        ENTRIES.assign(grid=6 - ENTRIES.position, team=ENTRIES.driver.str[0], status="Finished"),
        ENTRIES.assign(
            position=ENTRIES.position.map({1: "1st", 2: "2nd", 3: "3rd", 4: "4", 5: "5."})
        ),
        ENTRIES.assign(position=ENTRIES.position - 1),
        ENTRIES.set_axis(["heat", "dog", "Rank"], axis=1).assign(tag=ENTRIES.driver.str.upper()),
        " / ".join(["first,second,third,fourth,fifth", *RACES])
        .replace(" ", ",")
        .replace(",/,", " / "),
        pd.DataFrame(NAMES[ORDERS], columns=[f"choice_{k + 1}" for k in range(5)]).iloc[:, ::-1],
    ],
)
def test_races_need_no_option(table):
    assert races(table) == sorted(RACES)


@pytest.mark.parametrize("header", ["gold,silver,bronze", "1st,2nd,3rd", "Winner,Runner-up,Third"])
def test_places_head_even_a_short_table(header):
    assert races(f"{header} / u,v,w / v,u,x") == ["u v w", "v u x"]


def test_entrants_may_be_numbers():
    assert races("first,second,third / 7,3,5 / 5,9,7") == ["5 9 7", "7 3 5"]
    with pytest.raises(ValueError, match="If a row lists a race"):  # or the ranks of three items
        read("rank1,rank2,rank3 / 2,3,1 / 1,3,2")


def test_short_and_counted_ballots():
    ballots = read("count,1st,2nd,3rd / 4,u,v,w / 2,w,u, / 1,v,undervote,undervote", weight="count")
    assert [ballots.items[own].tolist() for own in ballots.rankings] == [[*"uvw"], [*"wu"], ["v"]]
    assert ballots.weights.tolist() == [4, 2, 1]


def test_a_name_may_span_two_columns():
    table = "race,first_name,last_name,place / 1,a,x,1 / 1,b,y,2 / 2,a,y,1 / 2,b,x,2 / 2,c,z,3"
    assert races(table) == ["a x b y", "a y b x c z"]
    assert races(table, entrant=("last_name", "first_name")) == ["x a y b", "y a x b z c"]
    with pytest.raises(ValueError, match="all the columns of a name"):
        read(table.replace("first_name", "name"))


@pytest.mark.parametrize("cell", ["DNF", "", "\\N"])
def test_entrants_without_a_place(cell):
    table = f"race,driver,pos / 1,u,1 / 1,v,{cell} / 1,w,2 / 2,v,1 / 2,u,2"
    with pytest.raises(ValueError, match=r"1 entrant.*unplaced='drop' or unplaced='last'"):
        read(table)
    assert races(table, unplaced="drop") == ["u w", "v u"]
    assert races(table, unplaced="last") == ["u w v", "v u"]


def test_tied_entrants_score_alike_and_a_tie_of_two_is_a_draw():
    found = read("race,name,pos / 1,a,1 / 1,b,T2 / 1,c,T2 / 1,d,T2 / 1,e,5 / 1,f,5 / 2,a,2 / 2,g,1")
    scores = plackett_luce(found.rankings, weights=found.weights).scores
    assert_allclose(scores[[2, 3, 5]], scores[[1, 1, 4]], atol=1e-6)
    assert_allclose(np.bincount(found.races, found.weights), 1)
    found = read("race,name,pos / 1,a,1 / 1,b,1 / 2,a,1 / 2,b,2")
    expected = bradley_terry([(0, 1), (0, 1)], [0.5, 1]).scores
    assert_allclose(plackett_luce(found.rankings, weights=found.weights).scores, expected, 1e-6)


def test_the_command_ranks_races(rank, tmp_path):
    flags = "--alpha", "0", "--elo", "--intervals", "--plot", str(tmp_path / "top.png")
    status, board, said = rank(ENTRIES, *flags)
    board, points = board.loc[NAMES], 400 / np.log(10)
    assert (status, "warning" in said) == (0, False)
    assert_allclose(board.score, 1000 + points * choix.ilsr_rankings(8, ORDERS), atol=1e-3)
    assert_allclose(board.standard_error, points * plackett_luce(ORDERS, 0).score_errors(), 1e-5)
    assert board.comparisons.tolist() == np.bincount(np.ravel(ORDERS)).tolist()
    assert (tmp_path / "top.png").stat().st_size > 1000
    assert "no model of races" in rank(ENTRIES, "--method", "springrank")[2]


def test_covariates_are_logistic_regression(rank):
    rng = np.random.default_rng(1)
    pairs, longer = np.tile(PAIRS, (10, 1)), rng.normal(size=200)
    won = longer + rng.logistic(size=200) > 0
    votes = pd.DataFrame(pairs, columns=["model_a", "model_b"])
    votes = votes.assign(winner=np.where(won, "model_a", "model_b"), longer=longer)
    status, board, said = rank(votes, "--covariates", "longer", "--alpha", "0")
    design = np.c_[(pairs[:, :1] == NAMES[:5]) * 1.0 - (pairs[:, 1:] == NAMES[:5]), longer]
    right = LogisticRegression(C=1e10, fit_intercept=False, tol=1e-10).fit(design, won).coef_[0]
    assert status == 0
    assert_allclose(board.score[NAMES[:5]], right[:5], atol=1e-4)
    assert f"a unit of longer is worth {right[5]:.4g}" in said
