"""Reading match results and other pairwise comparisons."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._input.options import require_choice
from .._jit import Array
from . import headings
from .advice import either, options
from .cells import FALSE, TRUE, is_tie
from .ends import choose_ends
from .layout import Layout
from .names import as_text
from .outcomes import Judge
from .results import Meanings, decode
from .sniffing import sniff
from .source import Source
from .square import is_labelled, read_square
from .table import Column, Table

# The columns that each option chooses. "first" and "second" have none: that side always won.
# With "settled", the first side won and the outcome only adds margins or ties.
Roles = dict[str, tuple[int, ...]]
_OUTCOMES = "scores", "margin", "result", "loser", "wins", "tie"


@dataclass(frozen=True, eq=False)
class ComparisonsFile:
    r"""The result of `read_comparisons`.

    Attributes
    ----------
    items : numpy.ndarray of str, of shape (n,)
        The names, as written.
    pairs : numpy.ndarray of shape (k, 2)
        The two sides of each comparison, as numbers into ``items``.
    results : numpy.ndarray of shape (k,)
        The first side's result: 1, 0.5 or 0.
    margins : numpy.ndarray of shape (k,)
        Its lead in points; 1, 0 or -1 if the file has none.
    weights : numpy.ndarray of shape (k,)
        How many times each comparison counts.
    home : numpy.ndarray of shape (k,), or None
        1 where the first side was at home and 0 on neutral ground, if the file says.
    notes : tuple of str
        Every guess that was made, and everything that was dropped.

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


class _Games(NamedTuple):
    items: Array
    pairs: Array
    margins: Array  # NaN for a game without an outcome
    weights: Array
    home: Array | None
    summary: str


def _cells(given: Any) -> tuple[str, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if several else [] if given is None else [given]))


def _from_matrix(source: Source, layout: Layout, decimal: str | None, winners: str) -> _Games:
    items, wins = read_square(source, layout, decimal)
    if (wins.data < 0).any():
        raise source.error("a matrix of wins cannot hold a negative number")
    apart = wins.row != wins.col
    pairs = np.transpose(wins.coords if winners == "rows" else wins.coords[::-1])[apart]
    summary = f"a matrix of how often the item of each {winners[:-1]} beat the other"
    return _Games(items, pairs, np.ones(len(pairs)), wins.data[apart], None, summary)


def _guess_roles(table: Table, sides: tuple[int, int], roles: Roles, meanings: Meanings) -> Roles:
    """Add the outcome and the weight to the roles that are known."""
    header = table.layout.header
    judge = Judge(table, sides, [k for own in roles.values() for k in own], meanings)
    first, second = judge.sides.titles
    if headings.says_won(first) or headings.says_lost(second):
        found, roles = judge.beside_a_winner(), roles | {"settled": ()}
    elif headings.says_won(second) or headings.says_lost(first):
        return roles | {"second": ()}
    else:
        found = judge.choose()
    if found:
        roles = roles | {found.role: tuple(column.position for column in found.columns)}
    if "weight" in roles:
        return roles
    taken = [*sides, *(k for own in roles.values() for k in own)]
    count = headings.find(header, headings.COUNT, taken)
    if (
        count is not None
        and table.sample[count].is_numeric
        and not {"l", "losses"} & {*map(headings.key, header)}
    ):
        return roles | {"weight": (count,)}
    if not found and "settled" not in roles and (column := judge.without_outcome()):
        return roles | {"weight": (column.position,)}
    return roles


def _truths(table: Table, k: int, skip: Array) -> Array:
    words = pd.Series(table.words(k), dtype=object).str.casefold()
    if (wrong := ~(words.isin(TRUE | FALSE).to_numpy() | skip)).any():
        row = wrong.argmax()
        raise table.error(f"{table.title(k)} holds {table.words(k)[row]!r}, not true or false", row)
    return np.asarray(words.isin(TRUE), float)


def _margins(
    table: Table, sides: tuple[int, int], names: Array, roles: Roles, meanings: Meanings
) -> tuple[Array, str]:
    """Give the first side's margins, and say where they are from."""
    role = next((role for role in _OUTCOMES if role in roles), None)
    ones, settled = np.ones(len(names)), f"{table.title(sides['second' in roles])} is the winner"
    if role is None:
        return -ones if "second" in roles else ones, settled
    columns, header = roles[role], table.layout.header or [""] * table.layout.width
    said = f"the {role}: {' and '.join(map(table.title, columns))}"
    if role == "tie":
        return 1 - _truths(table, columns[0], ones < 0), f"{settled}, unless {said[5:]} is true"
    if role in ("result", "loser"):
        words, titles = table.words(columns[0]), (header[sides[0]], header[sides[1]])
        heading = "loser" if role == "loser" else header[columns[0]]
        margins, unknown, way = decode(words, names, titles, heading, meanings)
        said, has_ties = f"{said}, {way}", way != "as scores"
        if unknown.any() and "settled" not in roles:
            cell = words[row := unknown.argmax()]
            cure = either(*(options(**{name: cell}) for name in ("first_won", "second_won", "tie")))
            cause = (
                f"{table.title(columns[0])} holds {cell!r}, not a result such as 1, 0.5, 0 or 2-1"
            )
            raise table.error(f"{cause}; say what each cell means, as in {cure}", row)
    else:
        points = [table.numbers(k, missing=True) for k in columns[:2]]
        if "settled" not in roles:
            table.require(
                np.isnan(points[0]) == np.isnan(points[-1]), "one of the scores is missing"
            )
        margins, has_ties = points[0] - sum(points[1:]), False
    if "settled" not in roles:
        return margins, said
    has_ties = has_ties or any(map(is_tie, headings.words(header[sides[0]])))
    fits = (margins >= 0) if has_ties else (margins > 0)
    return (margins, f"{settled}; {said}") if fits.all() else (ones, settled)


def _from_rows(table: Table, sides: tuple[int, int], roles: Roles, meanings: Meanings) -> _Games:
    header = table.layout.header
    numbers = [k for role in ("scores", "margin", "wins", "weight") for k in roles.get(role, ())]
    words = [k for role in ("result", "loser", "tie", "neutral") for k in roles.get(role, ())]
    taken = [*sides, *numbers, *words]
    if shared := [k for k in taken if taken.count(k) > 1]:
        raise table.source.error(
            f"{table.title(shared[0])} would serve two purposes; "
            "choose different columns for the two sides and the outcome"
        )
    table.load(sides, numbers, words)
    items, *ends = table.names(*sides)
    items, pairs = as_text(items), np.column_stack(ends)
    margins, summary = _margins(table, sides, items[pairs], roles, meanings)
    summary = f"between {table.title(sides[0])} and {table.title(sides[1])}; {summary}"
    weights, home = np.ones(len(pairs)), None
    if roles.get("weight"):
        weights = table.numbers(*roles["weight"])
        table.require(weights >= 0, "the weight is negative")
        summary += f"; the weight: {table.title(*roles['weight'])}"
    if "neutral" in roles:
        home = 1 - _truths(table, *roles["neutral"], np.isnan(margins))
        table.source.note(
            f"the first side is at home, unless {table.title(*roles['neutral'])} is true"
        )
    elif header and "home" in headings.key(header[sides[0]]):
        home = np.ones(len(pairs))
        table.source.note("the first side is at home")
    if "wins" not in roles:
        return _Games(items, pairs, margins, weights, home, summary)
    counts = np.nan_to_num([table.numbers(k, missing=True) for k in roles["wins"]]).T
    table.require((counts >= 0).all(axis=1), "a count of wins is negative")
    row, kind = np.nonzero(counts)
    margins, weights = np.array([1.0, -1, 0])[kind], weights[row] * counts[row, kind]
    return _Games(items, pairs[row], margins, weights, home if home is None else home[row], summary)


def _given_roles(**given: Any) -> dict[str, tuple[Column, ...]]:
    """Check the options that choose columns, and give each as a tuple."""
    roles = {role: own for role, own in given.items() if own is not None}
    for role, sizes in {"columns": (2,), "scores": (2,), "wins": (2, 3)}.items():
        if role in roles and (isinstance(roles[role], str) or len(roles[role]) not in sizes):
            raise ValueError(f"{role} must be two headings or positions, not {roles[role]!r}")
    if {"winner", "loser"} <= roles.keys():
        if "columns" in roles:
            raise ValueError("winner and loser are the two sides, so leave out columns")
        roles |= {"columns": (roles.pop("winner"), roles.pop("loser")), "first": ()}
    if len(roles.keys() & {*_OUTCOMES, "winner", "first"}) > 1:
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
) -> ComparisonsFile:  # fmt: skip
    r"""Read a table with a row for each game or other comparison, or a matrix of wins.

    Columns are chosen by heading or by position from 0, and otherwise by what their cells hold.
    With no outcome, the first side won. A row without one, such as a game still to be played, is
    dropped.

    Parameters
    ----------
    file : path or file object
        Text, JSON Lines, Parquet or Excel; plain or packed.
    columns : pair of str or int, optional
        The two sides.
    scores : pair of str or int, optional
        Their points.
    result : str or int, optional
        Or the first side's result (1, 0.5 or 0; W, D or L), a score such as 2-1, the side that won
        (by its heading, or as H, D or A), or the winner's name.
    margin : str or int, optional
        Or the first side's lead in points.
    winner, loser : str or int, optional
        Or, together, the two sides. One alone is a third column, which tells who won or lost.
    wins : two or three of str or int, optional
        Or how often the first side won, how often the second did, and how often neither.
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

    Returns
    -------
    ComparisonsFile

    Raises
    ------
    ValueError
        If no reading stands out. The message gives the options that would settle it.

    Warns
    -----
    UserWarning
        If something in the file speaks against the reading.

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
        wins=wins, weight=None if weight is True else weight, neutral=neutral,
    )  # fmt: skip
    meanings = Meanings(*map(_cells, (first_won, second_won, tie)))
    source = Source(file, encoding, sheet)
    named = [column for own in given.values() for column in own if isinstance(column, str)]
    layout = sniff(source, True if matrix else header, named)
    if matrix or (not given and is_labelled(layout)):
        games = _from_matrix(source, layout, decimal, matrix or "rows")
    else:
        table, chosen = Table(source, layout, decimal), given.pop("columns", None)
        roles = {role: tuple(map(table.find, own)) for role, own in given.items()}
        taken = [k for own in roles.values() for k in own]
        sides = choose_ends(table, chosen, taken, are_sides=True)
        if (ground := headings.find(layout.header, headings.NEUTRAL)) is not None:
            roles.setdefault("neutral", (ground,))
        if not roles.keys() & {*_OUTCOMES, "first"}:
            roles = _guess_roles(table, sides, roles, meanings)
        games = _from_rows(table, sides, roles, meanings)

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
    return ComparisonsFile(
        games.items[used], pairs.reshape(-1, 2), (np.sign(margins) + 1) / 2, margins, weights,
        None if games.home is None else games.home[played], notes,
    )  # fmt: skip
