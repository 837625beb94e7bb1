"""Reading match results, other pairwise comparisons, and races."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.options import require_choice

from .edges.square import read_square
from .results.games import OUTCOMES, Reading, from_rows
from .results.races import from_races, guess_places
from .sources.questions import Question, options
from .sources.source import Source, settled
from .tables.names import as_names
from .tables.table import Reference, Table

_MEANINGS = {"first_won": 1.0, "second_won": -1.0, "tie": 0.0, "skip": np.nan}
_OF_RACES = {"places", "race", "entrant", "unplaced"}
_OF_ANY = {"matrix", "header", "decimal", "sheet", "spellings"}
_OTHERS = {"day_first", "both_sides", "unplaced"}  # which select no column


@dataclass(frozen=True, eq=False)
class ComparisonsFile:
    r"""The result of `read_comparisons`.

    Attributes
    ----------
    items : numpy.ndarray of str, of shape (n,)
        The names, as written.
    pairs : numpy.ndarray of shape (k, 2)
        The two sides of each comparison, as indices into ``items``.
    results, margins : numpy.ndarray of shape (k,)
        The first side's result (1, 0.5 or 0), and its lead in points or else 1, 0 or -1.
    weights : numpy.ndarray of shape (k,)
        How many times each comparison counts.
    home : numpy.ndarray of shape (k,), or None
        1 where the first side was at home, -1 away and 0 on neutral ground, if the file says.
    notes : tuple of str
        What was read, and everything that was dropped.
    times, clusters, covariates : numpy.ndarray of k rows, or None
        The columns selected by ``time`` (numbers or dates), ``cluster`` and ``covariates``.
    rankings, races : list of k arrays and numpy.ndarray of shape (k,), or None
        For a table of races, which has no ``pairs``: rankings for `plackett_luce`, and the number
        of the race of each. A race with ties gives several rankings, which share its weight.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> gb_pcamg.read_comparisons(io.StringIO("loser,winner\nb,a")).items
    array(['a', 'b'], dtype=object)
    """

    items: Array = field(repr=False)
    pairs: Array = field(repr=False)
    results: Array = field(repr=False)
    margins: Array = field(repr=False)
    weights: Array = field(repr=False)
    home: Array | None = field(repr=False)
    notes: tuple[str, ...]
    times: Array | None = field(default=None, repr=False)
    clusters: Array | None = field(default=None, repr=False)
    covariates: Array | None = field(default=None, repr=False)
    rankings: list[Array] | None = field(default=None, repr=False)
    races: Array | None = field(default=None, repr=False)


def _several(given: Any) -> tuple[Any, ...]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return () if given is None else (given,) if is_one else tuple(given)


def _given_roles(**given: Any) -> dict[str, tuple[Any, ...]]:
    """Check the options that select columns, and return the columns of each as a tuple."""
    roles = {role: own for role, own in given.items() if own is not True}
    for role, sizes in {"columns": (2,), "scores": (2,), "wins": (2, 3)}.items():
        if role in roles and (isinstance(roles[role], str) or len(roles[role]) not in sizes):
            raise ValueError(f"{role} must be two headings or positions, not {roles[role]!r}")
    if {"winner", "loser"} <= roles.keys():
        if "columns" in roles:
            raise ValueError("winner and loser are the two sides, so leave out columns")
        roles |= {"columns": (roles.pop("winner"), roles.pop("loser")), "first": ()}
    if len(roles.keys() & {*OUTCOMES, "winner", "first"}) > 1:
        raise ValueError("give only one of scores, result, margin, wins, and winner or loser")
    if "winner" in roles:
        roles["result"] = roles.pop("winner")
    return {role: () if own is False else _several(own) for role, own in roles.items()}


def _from_matrix(table: Table, winners: str | None) -> Reading | None:
    """Read a matrix of wins, if the table is one."""
    if not (found := read_square(table, "rows")):
        if winners:
            raise table.source.error("this is no square of numbers")
        return None
    items, wins = found
    if np.ptp(wins.diagonal()) and not winners:
        raise Question("the diagonal has entries, as a matrix of wins has not", matrix=["rows"])
    if (wins < 0).any():
        raise table.source.error("a matrix of wins cannot hold a negative number")
    pairs = np.argwhere(wins * ~np.eye(len(wins), dtype=bool))
    games = {"margins": np.ones(len(pairs)), "weights": wins[tuple(pairs.T)]}
    games["pairs"] = pairs[:, ::-1] if winners == "columns" else pairs
    return as_names(items), games, f"how often each of the {winners or 'rows'} beat the other"


def _comparisons(source: Source) -> ComparisonsFile:
    given = source.given
    asked = {name for name in given.keys() - _OF_ANY if given[name] is not None}
    named = _given_roles(**{name: given[name] for name in asked - _OTHERS - _MEANINGS.keys()})
    table = Table(source, sum(named.values(), ()))
    roles = {role: tuple(map(table.find, own)) for role, own in named.items()}

    def refuse(unused: set[str], what: str) -> None:
        if unused:
            raise source.error(f"{options(**{min(unused): ()}).removesuffix('=()')} {what}")

    of_games = roles.keys() & {"columns", *OUTCOMES}
    if reading := _from_matrix(table, given.matrix) if given.matrix or not of_games else None:
        refuse(asked, "does not apply to a matrix of wins")
    elif found := roles.get("places", ()) if of_games or "places" in roles else guess_places(table):
        allowed = {"weight", "cluster", *(_OF_RACES if len(found) == 1 else {"places"})}
        refuse(asked - allowed, "does not apply to these races")
        reading = from_races(table, roles | {"places": found})
    else:
        refuse(asked & _OF_RACES, f"needs the places of races, from {options(places='COLUMN')}")
        refuse(set() if "time" in asked else asked & {"day_first"}, "needs a column of times")
        told = [(cell, lead) for name, lead in _MEANINGS.items() for cell in _several(given[name])]
        reading = from_rows(table, roles, {str(cell).casefold(): lead for cell, lead in told})
    items, rows, summary = reading
    pairs, used = pd.factorize(rows.get("pairs", np.empty(0, int)).ravel(), sort=True)
    items, kind = (items, "race") if "rankings" in rows else (items[used], "result")
    summary = f"read {rows['weights'].sum():,.10g} {kind}(s) of {len(items):,} items, {summary}"
    rows = {"margins": np.empty(0), "home": None} | rows | {"pairs": pairs.reshape(-1, 2)}
    results = (np.sign(rows["margins"]) + 1) / 2
    return ComparisonsFile(items, results=results, notes=(summary, *source.notes), **rows)


def read_comparisons(
    file: Any, *, columns: Any = None, scores: Any = None, result: Reference | None = None,
    margin: Reference | None = None, winner: Reference | None = None,
    loser: Reference | None = None, wins: Any = None, first_won: Any = None, second_won: Any = None,
    tie: Any = None, matrix: str | None = None, weight: Reference | bool | None = None,
    neutral: Reference | None = None, header: bool | None = None, decimal: str | None = None,
    encoding: str | None = None, sheet: str | None = None, time: Reference | None = None,
    day_first: bool | None = None, cluster: Reference | None = None, covariates: Any = None,
    skip: Any = None, both_sides: bool | None = None, places: Any = None, race: Any = None,
    entrant: Any = None, unplaced: str | None = None, spellings: str | None = None,
) -> ComparisonsFile:  # fmt: skip
    r"""Read a table with a row for each game or other comparison, a matrix of wins, or races.

    Columns are chosen by heading or by position from 0, and otherwise by what their cells hold.
    If no column holds an outcome, the first side is taken as the winner. A row whose outcome is
    missing, such as a game still to be played, is dropped. Give at most one of ``scores``,
    ``result``, ``margin``, ``wins``, and ``winner`` or ``loser``.

    Parameters
    ----------
    file : path or file object
        Text, JSON Lines, Parquet or Excel; plain or compressed.
    columns, scores : pair of str or int, optional
        The two sides, and their points.
    result : str or int, optional
        The first side's result (1, 0.5 or 0; W, D or L), a score such as 2-1, the side that won
        (by its heading, or as H, D or A), or the winner's name.
    margin : str or int, optional
        The first side's lead in points.
    winner, loser : str or int, optional
        Given together, the two sides. Given alone, a third column that says who won or lost.
    wins : two or three of str or int, optional
        How often the first side won, how often the second won and, optionally, how often they tied.
    first_won, second_won, tie, skip : str or sequence of str, optional
        The cells of ``result`` that mean each outcome, or that there was none.
    matrix : {"rows", "columns"}, optional
        Which items of a matrix of wins are the winners. By default, those of the rows.
    weight : str, int or False, optional
        How many times the row counts, or False for once.
    neutral : str or int, optional
        True on neutral ground; or the first side's venue: home, away or neutral.
    header, decimal, encoding, sheet, spellings
        As for `read_graph`.
    time, cluster : str or int, optional
        When each comparison was made, as numbers or dates; and its label, such as its voter.
    day_first : bool, optional
        Whether 1/2/2024 is in February. By default the other dates must show it.
    covariates : one or more of str or int, optional
        Numbers that may favour the first side, such as how much longer its answer was.
    both_sides : bool, optional
        Whether a game has a row from each side, and so must count only once.
    places, race, entrant : one or more of str or int, optional
        The column of each entrant's place, and those that name its race and itself. Several
        ``places`` hold the winner, the second and so on, with a row for each race.
    unplaced : {"drop", "last"}, optional
        Whether entrants without a place, such as DNF, are left out or tie for last.

    Returns
    -------
    ComparisonsFile

    Raises
    ------
    ValueError
        If the columns are ambiguous. The message gives the options that would resolve that.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> games = gb_pcamg.read_comparisons(io.StringIO("home,away,home_goals,away_goals\na,b,0,2"))
    >>> games.margins, games.home
    (array([-2.]), array([1.]))
    """
    require_choice("matrix", matrix or "rows", ("rows", "columns"))
    require_choice("unplaced", unplaced or "drop", ("drop", "last"))
    return settled(_comparisons, **locals())
