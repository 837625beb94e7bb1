"""Reading match results and other pairwise comparisons."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._jit import Array
from . import headings
from .cells import MISSING, is_date, is_number
from .edge_list import item_columns
from .layout import sniff
from .names import as_text
from .source import Source
from .table import Column, Table

_RESULTS = {
    word: value
    for value, words in {
        1.0: "1 1.0 1,0 w win won h home true yes",
        0.5: "0.5 0,5 .5 ½ 1/2 ½-½ 1/2-1/2 d draw t tie x",
        0.0: "0 0.0 0,0 l loss lost lose a away false no",
    }.items()
    for word in words.split()
}
_TRUTHS = dict.fromkeys(["true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero"], 1.0)
_TRUTHS |= dict.fromkeys(["false", "f", "no", "n", "0", "falsch", "faux", "falso"], 0.0)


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


def _guess_roles(table: Table, sides: Sequence[int]) -> dict[str, tuple[int, ...]]:
    """Find the columns of the outcome and of the weight."""
    layout, header = table.layout, table.layout.header
    roles: dict[str, tuple[int, ...]] = {}
    if scores := headings.pair_of_scores(header):
        roles["scores"] = scores
    for role, words in ("margin", headings.MARGIN), ("result", headings.RESULT):
        if not roles and (found := headings.find(header, words, sides)) is not None:
            roles[role] = (found,)
    if (found := headings.find(header, headings.COUNT, sides)) is not None:
        roles["weight"] = (found,)
    numeric = [
        k for k in range(sides[0], layout.width)
        if k not in sides and layout.is_mostly(is_number, k) and not layout.is_mostly(is_date, k)
        and not (header and headings.is_bookkeeping(header[k]))
    ]  # fmt: skip
    if roles or not numeric or "winner" in headings.key("".join(header[sides[0] : sides[0] + 1])):
        return roles
    if len(numeric) == 2:
        return {"scores": tuple(numeric)}
    if len(numeric) > 2:
        cause = "several columns could be the outcome; choose the scores or the result"
        raise table.source.error(cause, layout.sample[0].line)
    cells = set(layout.column(numeric[0]))
    if cells <= _RESULTS.keys():
        return {"result": tuple(numeric)}
    return {"margin" if any(cell[0] == "-" for cell in cells) else "weight": tuple(numeric)}


def _coded(
    table: Table, k: int, words: Any, meanings: dict[str, float], what: str, skip: Array
) -> Array:
    """Translate a column of words, except in the rows to skip."""
    values = words.str.casefold().map(meanings).to_numpy(float)
    if (wrong := np.isnan(values) & ~skip).any():
        raise table.error(
            f"{table.title(k)} holds {words[wrong.argmax()]!r}, not {what}", wrong.argmax()
        )
    return values


def _margins_from_results(table: Table, k: int, sides: Array) -> Array:
    """Read results given as words, as the winner's name or as a score such as 2-1."""
    words = pd.Series(table.words(k), dtype=object)
    points = words.str.extract("^(\\d+) ?[-:\u2013] ?(\\d+)$").astype(float)
    margins = (points[0] - points[1]).to_numpy(float, copy=True)
    named = words.to_numpy()[:, None] == sides
    # A 1 or an A may be a result or a name, so names count only if nothing else is plain.
    others = words[~named.any(axis=1)].str.casefold()
    if others.map(_RESULTS).isin([0, 1]).sum() == 0 and "winner" in table.title(k).casefold():
        margins = np.where(named.any(axis=1), named @ [1.0, -1.0], margins)
    skip = ~np.isnan(margins) | words.str.casefold().isin(MISSING).to_numpy()
    results = _coded(table, k, words, _RESULTS, "a result such as 1, 0.5, 0 or 2-1", skip)
    return np.where(skip, margins, 2 * results - 1)


def read_comparisons(
    file: Any, *, columns: Sequence[Column] | None = None, scores: Sequence[Column] | None = None,
    result: Column | None = None, margin: Column | None = None, weight: Column | None = None,
    neutral: Column | None = None, header: bool | None = None, decimal: str | None = None,
    encoding: str | None = None,
) -> ComparisonsFile:  # fmt: skip
    r"""Read a table with a row for each game or other comparison.

    Columns are chosen by heading or by position from 0, and otherwise guessed. With no outcome,
    the first side won. A row without one, such as a game still to be played, is dropped.

    Parameters
    ----------
    file : path or file object
        Plain or packed.
    columns : pair of str or int, optional
        The two sides.
    scores : pair of str or int, optional
        Their points.
    result : str or int, optional
        Or the first side's result: 1, 0.5 or 0; W, D or L; H, D or A; a score such as 2-1; or,
        under the heading "winner", a name.
    margin : str or int, optional
        Or its lead in points.
    weight : str or int, optional
        How many times the row counts.
    neutral : str or int, optional
        True where the first side was not at home.
    header, decimal, encoding
        As for `read_graph`.

    Returns
    -------
    ComparisonsFile

    Examples
    --------
    >>> import io, gb_pcamg
    >>> games = gb_pcamg.read_comparisons(io.StringIO("home,away,home_goals,away_goals\na,b,0,2"))
    >>> games.margins, games.home
    (array([-2.]), array([1.]))
    """
    if sum(option is not None for option in (scores, result, margin)) > 1:
        raise ValueError("give only one of scores, result and margin")
    if scores is not None and (isinstance(scores, str) or len(scores) != 2):
        raise ValueError(f"scores must be two headings or positions, not {scores!r}")
    chosen = {"scores": scores, "result": [result], "margin": [margin], "weight": [weight]}
    given = {role: [c for c in own or () if c is not None] for role, own in chosen.items()}
    named = [
        c for own in (*given.values(), columns or (), [neutral]) for c in own if isinstance(c, str)
    ]
    source = Source(file, encoding)
    table = Table(source, sniff(source, header, named), decimal)
    sides, names = item_columns(table, columns, words=True), table.layout.header
    roles = {role: tuple(map(table.find, own)) for role, own in given.items() if own}
    if not roles.keys() - {"weight"}:
        guessed = _guess_roles(table, [*sides, *roles.get("weight", ())])
        for role in sorted(guessed.keys() - roles.keys()):
            roles[role] = guessed[role]
            source.note(f"the {role}: {' and '.join(map(table.title, roles[role]))}")
    at_home = bool(names) and "home" in headings.key(names[sides[0]])
    if not roles.keys() - {"weight"}:
        if at_home:
            raise source.error("no column holds the outcome; choose the scores or the result")
        source.note(f"{table.title(sides[0])} is the winner")
    ground = headings.find(names, headings.NEUTRAL) if neutral is None else table.find(neutral)
    numbers = [k for role, own in roles.items() if role != "result" for k in own]
    words = [*roles.get("result", ()), *([] if ground is None else [ground])]
    taken = [*sides, *numbers, *words]
    if shared := [k for k in taken if taken.count(k) > 1]:
        raise source.error(
            f"{table.title(shared[0])} would serve two purposes; "
            "choose different columns for the two sides and the outcome"
        )
    table.load(sides, numbers, words)

    items, *ends = table.names(*sides)
    items, pairs = as_text(items), np.column_stack(ends)
    margins = np.ones(len(pairs))
    if "result" in roles:
        margins = _margins_from_results(table, roles["result"][0], items[pairs])
    elif points := [
        table.numbers(k, missing=True) for k in roles.get("scores") or roles.get("margin", ())
    ]:
        table.require(np.isnan(points[0]) == np.isnan(points[-1]), "one of the scores is missing")
        margins = points[0] - sum(points[1:])
    weights = table.numbers(*roles["weight"]) if "weight" in roles else np.ones(len(pairs))
    table.require(weights >= 0, "the weight is negative")
    open_games, home = np.isnan(margins), np.ones(len(pairs)) if at_home else None
    if ground is not None:
        flags = pd.Series(table.words(ground), dtype=object)
        home = 1 - _coded(table, ground, flags, _TRUTHS, "true or false", open_games)
    if home is not None:
        source.note(
            "the first side is at home"
            + f", unless {table.title(ground or 0)} is true" * (ground is not None)
        )
    if open_games.all():
        raise source.error("no row has an outcome")
    if open_games.any():
        source.note(f"dropped {open_games.sum():,} row(s) without an outcome")
    used, pairs = np.unique(pairs[~open_games], return_inverse=True)
    margins, weights = margins[~open_games], weights[~open_games]
    return ComparisonsFile(
        items[used], pairs.reshape(-1, 2), (np.sign(margins) + 1) / 2, margins, weights,
        None if home is None else home[~open_games], tuple(source.notes),
    )  # fmt: skip
