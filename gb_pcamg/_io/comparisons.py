"""Reading match results and other pairwise comparisons."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._operator.options import require_choice
from .._runtime.jit import Array
from .files.source import Source
from .games import OUTCOMES, from_matrix, from_rows, guess_roles
from .inference import result_headings
from .inference.ends import choose_ends
from .inference.results import Meanings
from .tables import headings
from .tables.sniffing import sniff
from .tables.square import is_labelled
from .tables.table import Column, Table


@dataclass(frozen=True, eq=False)
class ComparisonsFile:
    r"""The result of `read_comparisons`.

    Attributes
    ----------
    items : numpy.ndarray of str, of shape (n,)
        The names, as written.
    pairs : numpy.ndarray of shape (k, 2)
        The two sides of each comparison, as indices into ``items``.
    results : numpy.ndarray of shape (k,)
        The first side's result: 1, 0.5 or 0.
    margins : numpy.ndarray of shape (k,)
        The first side's lead in points; 1, 0 or -1 if the file has none.
    weights : numpy.ndarray of shape (k,)
        How many times each comparison counts.
    home : numpy.ndarray of shape (k,), or None
        1 where the first side was at home and 0 on neutral ground, if the file says.
    notes : tuple of str
        What was read, every guess that was made, and everything that was dropped.
    times, clusters : numpy.ndarray of shape (k,), or None
        The columns selected by ``time`` (numbers or dates) and ``cluster`` (labels).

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


def _cells(given: Any) -> tuple[str, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if several else [] if given is None else [given]))


def _given_roles(**given: Any) -> dict[str, tuple[Any, ...]]:
    """Check the options that select columns, and return the columns of each as a tuple."""
    roles = {role: own for role, own in given.items() if own is not None}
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
    return {
        role: () if own is False else (own,) if np.isscalar(own) else tuple(own)
        for role, own in roles.items()
    }


def read_comparisons(
    file: Any, *, columns: Sequence[Column] | None = None, scores: Sequence[Column] | None = None,
    result: Column | None = None, margin: Column | None = None, winner: Column | None = None,
    loser: Column | None = None, wins: Sequence[Column] | None = None, first_won: Any = None,
    second_won: Any = None, tie: Any = None, matrix: str | None = None,
    weight: Column | bool | None = None, neutral: Column | None = None, header: bool | None = None,
    decimal: str | None = None, encoding: str | None = None, sheet: str | None = None,
    time: Column | None = None, day_first: bool | None = None, cluster: Column | None = None,
) -> ComparisonsFile:  # fmt: skip
    r"""Read a table with a row for each game or other comparison, or a matrix of wins.

    Columns are chosen by heading or by position from 0, and otherwise by what their cells hold.
    If no column holds an outcome, the first side is taken as the winner. A row whose outcome is
    missing, such as a game still to be played, is dropped. Give at most one of ``scores``,
    ``result``, ``margin``, ``wins``, and ``winner`` or ``loser``.

    Parameters
    ----------
    file : path or file object
        Text, JSON Lines, Parquet or Excel; plain or compressed.
    columns : pair of str or int, optional
        The two sides.
    scores : pair of str or int, optional
        The points of the two sides.
    result : str or int, optional
        The first side's result (1, 0.5 or 0; W, D or L), a score such as 2-1, the side that won
        (by its heading, or as H, D or A), or the winner's name.
    margin : str or int, optional
        The first side's lead in points.
    winner, loser : str or int, optional
        Given together, the two sides. Given alone, a third column that says who won or lost.
    wins : two or three of str or int, optional
        How often the first side won, how often the second won and, optionally, how often they tied.
    first_won, second_won, tie : str or sequence of str, optional
        The cells of ``result`` that mean each outcome.
    matrix : {"rows", "columns"}, optional
        Which items of a matrix of wins are the winners. By default, those of the rows.
    weight : str, int or False, optional
        How many times the row counts, or False for once.
    neutral : str or int, optional
        True where the first side was not at home.
    header, decimal, encoding, sheet
        As for `read_graph`.
    time : str or int, optional
        When each comparison was made, as numbers or dates.
    day_first : bool, optional
        Whether 1/2/2024 is in February. By default the other dates must show it.
    cluster : str or int, optional
        A label of each comparison, such as its voter.

    Returns
    -------
    ComparisonsFile

    Raises
    ------
    ValueError
        If the columns are ambiguous. The message gives the options that would resolve that.

    Warns
    -----
    UserWarning
        If something in the file suggests that a guess is wrong.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> games = gb_pcamg.read_comparisons(io.StringIO("home,away,home_goals,away_goals\na,b,0,2"))
    >>> games.margins, games.home
    (array([-2.]), array([1.]))
    """
    require_choice("matrix", matrix or "rows", ("rows", "columns"))
    given = _given_roles(
        columns=columns, scores=scores, result=result, margin=margin, winner=winner, loser=loser,
        wins=wins, weight=None if weight is True else weight, neutral=neutral, time=time,
        cluster=cluster,
    )  # fmt: skip
    meanings = Meanings(*map(_cells, (first_won, second_won, tie)))
    source = Source(file, encoding, sheet)
    named = [column for own in given.values() for column in own if isinstance(column, str)]
    layout = sniff(source, True if matrix else header, named)
    if matrix or (not given and is_labelled(layout)):
        games = from_matrix(source, layout, decimal, matrix or "rows")
    else:
        table, chosen = Table(source, layout, decimal), given.pop("columns", None)
        roles = {role: tuple(map(table.find, own)) for role, own in given.items()}
        taken = [k for role, own in roles.items() if role != "cluster" for k in own]
        sides = choose_ends(table, chosen, taken, are_sides=True)
        if (ground := headings.find(layout.header, result_headings.NEUTRAL)) is not None:
            roles.setdefault("neutral", (ground,))
        if not roles.keys() & {*OUTCOMES, "first"}:
            roles = guess_roles(table, sides, roles, meanings)
        games = from_rows(table, sides, roles, meanings, day_first)

    played = ~np.isnan(games.margins)
    if not played.any():
        raise source.error("no row has an outcome")
    if not played.all():
        source.note(f"dropped {len(played) - played.sum():,} row(s) without an outcome")
    used, pairs = np.unique(games.pairs[played], return_inverse=True)
    margins, weights = games.margins[played], games.weights[played]
    notes = source.conclude(
        f"read {weights.sum():,.10g} result(s) of {len(used):,} items, {games.summary}"
    )
    about = {name: values[played] for name, values in games.about.items()}
    return ComparisonsFile(
        games.items[used], pairs.reshape(-1, 2), (np.sign(margins) + 1) / 2, margins, weights,
        about.pop("home", None), notes, **about,
    )  # fmt: skip
