"""Turning the columns of a table, or a matrix of wins, into games with margins."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._runtime.jit import Array
from .files.advice import either, options
from .files.source import Source
from .inference import result_headings
from .inference.outcomes import OutcomeChooser
from .inference.results import Meanings, decode
from .tables import headings
from .tables.cells import FALSE, MISSING, TRUE, is_tie
from .tables.dates import read_times
from .tables.layout import Layout
from .tables.names import as_text
from .tables.square import read_square
from .tables.table import Table

# Maps each role, such as "scores" or "weight", to its columns. Three keys are only flags:
# "first" and "second" mean that this side won every game, and "settled" means that the headings
# name the first side as the winner, so that an outcome column only adds margins or ties.
Roles = dict[str, tuple[int, ...]]
OUTCOMES = "scores", "margin", "result", "loser", "wins", "tie"


class Games(NamedTuple):
    """Comparisons between numbered items, and a summary of the columns that they came from."""

    items: Array
    pairs: Array
    margins: Array  # NaN for a game without an outcome
    weights: Array
    summary: str
    about: dict[str, Array]  # optional values for each game: home, times and clusters


def from_matrix(source: Source, layout: Layout, decimal: str | None, winners: str) -> Games:
    """Read a matrix of wins. ``winners`` is "rows" or "columns", whichever axis won."""
    items, wins = read_square(source, layout, decimal)
    if (wins.data < 0).any():
        raise source.error("a matrix of wins cannot hold a negative number")
    apart = wins.row != wins.col
    pairs = np.transpose(wins.coords if winners == "rows" else wins.coords[::-1])[apart]
    summary = f"a matrix of how often the item of each {winners[:-1]} beat the other"
    return Games(items, pairs, np.ones(len(pairs)), wins.data[apart], summary, {})


def guess_roles(table: Table, sides: tuple[int, int], roles: Roles, meanings: Meanings) -> Roles:
    """Return ``roles`` with the inferred columns of the outcome and the weight added."""
    header = table.layout.header
    chooser = OutcomeChooser(table, sides, [k for own in roles.values() for k in own], meanings)
    first, second = chooser.sides.titles
    if headings.says_won(first) or headings.says_lost(second):
        found, roles = chooser.ties_or_margins(), roles | {"settled": ()}
    elif headings.says_won(second) or headings.says_lost(first):
        return roles | {"second": ()}
    else:
        found = chooser.choose()
    if found:
        roles = roles | {found.role: tuple(column.position for column in found.columns)}
    if "weight" in roles:
        return roles
    taken = [*sides, *(k for own in roles.values() for k in own)]
    count = headings.find(header, result_headings.COUNT, taken)
    has_losses = headings.find(header, ("l", "losses")) is not None  # then "w" is not a weight
    if count is not None and table.sample[count].is_numeric and not has_losses:
        return roles | {"weight": (count,)}
    if not found and "settled" not in roles and (column := chooser.check_winner_first()):
        return roles | {"weight": (column.position,)}
    return roles


def _booleans(table: Table, k: int) -> Array:
    """Parse a true/false column as 1 and 0. A missing value is false."""
    words = pd.Series(table.words(k), dtype=object).str.casefold()
    if (wrong := ~words.isin(TRUE | FALSE | MISSING).to_numpy()).any():
        row = wrong.argmax()
        raise table.error(f"{table.title(k)} holds {table.words(k)[row]!r}, not true or false", row)
    return np.asarray(words.isin(TRUE), float)


def _margins(
    table: Table, sides: tuple[int, int], names: Array, roles: Roles, meanings: Meanings
) -> tuple[Array, str]:
    """Return the first side's margin in each row, and a description of the columns used."""
    role = next((role for role in OUTCOMES if role in roles), None)
    ones, settled = np.ones(len(names)), f"{table.title(sides['second' in roles])} is the winner"
    if role is None:
        return -ones if "second" in roles else ones, settled
    columns, header = roles[role], table.layout.header or [""] * table.layout.width
    said = f"the {role}: {' and '.join(map(table.title, columns))}"
    if role == "tie":
        return 1 - _booleans(table, columns[0]), f"{settled}, unless {said[5:]} is true"
    if role in ("result", "loser"):
        words, titles = table.words(columns[0]), (header[sides[0]], header[sides[1]])
        heading = "loser" if role == "loser" else header[columns[0]]
        margins, unknown, way = decode(words, names, titles, heading, meanings)
        said, has_ties = f"{said}, {way}", way != "as scores"
        if unknown.any() and "settled" not in roles:
            cell = words[row := int(unknown.argmax())]
            cure = either(*(options(**{name: cell}) for name in ("first_won", "second_won", "tie")))
            cause = (
                f"{table.title(columns[0])} holds {cell!r}, not a result such as 1, 0.5, 0 or 2-1"
            )
            raise table.error(f"{cause}; say what each cell means, as in {cure}", row)
    else:
        points = [table.numbers(k, missing=True) for k in columns[:2]]
        if "settled" not in roles:  # for counts of wins too
            is_complete = np.isnan(points[0]) == np.isnan(points[-1])
            table.require(is_complete, "one of the scores is missing")
        margins, has_ties = points[0] - sum(points[1:]), False
    if "settled" not in roles:
        return margins, said
    has_ties = has_ties or any(map(is_tie, headings.words(header[sides[0]])))
    fits = (margins >= 0) if has_ties else (margins > 0)
    return (margins, f"{settled}; {said}") if fits.all() else (ones, settled)


def _extra_columns(
    table: Table, home: int, roles: Roles, played: Array, day_first: bool | None
) -> dict[str, Array]:
    """Return the home flags, times and cluster labels, as far as the table has them."""
    about, header = {}, table.layout.header
    if "neutral" in roles:
        about["home"] = 1 - _booleans(table, *roles["neutral"])
        title = table.title(*roles["neutral"])
        table.source.note(f"the first side is at home, unless {title} is true")
    elif header and "home" in headings.key(header[home]):
        about["home"] = np.ones(len(played))
        table.source.note("the first side is at home")
    for k in roles.get("time", ()):
        about["times"] = times = read_times(table, k, day_first)
        cure = "give the game a time, or remove it"
        table.require(np.isfinite(times) | ~played, f"{table.title(k)} is missing; {cure}")
        table.source.note(
            f"the times are {'dates, in years' if times.dtype.kind == 'M' else 'numbers'}"
        )
    for k in roles.get("cluster", ()):
        about["clusters"] = labels = table.words(k)
        table.require((labels != "") | ~played, f"{table.title(k)} is missing; name the cluster")
    return about


def from_rows(
    table: Table, sides: tuple[int, int], roles: Roles, meanings: Meanings, day_first: bool | None
) -> Games:
    """Read a row for each game, or for each pair with its counts of wins."""
    numbers = [k for role in ("scores", "margin", "wins", "weight") for k in roles.get(role, ())]
    words = [k for role in ("result", "loser", "tie", "neutral") for k in roles.get(role, ())]
    taken = [*sides, *numbers, *words]
    if shared := [k for k in taken if taken.count(k) > 1]:
        raise table.source.error(
            f"{table.title(shared[0])} would serve two purposes; "
            "choose different columns for the two sides and the outcome"
        )
    # Games may be clustered by their time, or by one of their sides.
    words += [*roles.get("time", ()), *roles.get("cluster", ())]
    table.load(sides, numbers, words)
    items, *ends = table.names(*sides)
    items, pairs = as_text(items), np.column_stack(ends)
    margins, summary = _margins(table, sides, items[pairs], roles, meanings)
    summary = f"between {table.title(sides[0])} and {table.title(sides[1])}; {summary}"
    weights = np.ones(len(pairs))
    if roles.get("weight"):
        weights = table.numbers(*roles["weight"])
        table.require(weights >= 0, "the weight is negative")
        summary += f"; the weight: {table.title(*roles['weight'])}"
    about = _extra_columns(table, sides[0], roles, ~np.isnan(margins), day_first)
    if "wins" not in roles:
        return Games(items, pairs, margins, weights, summary, about)
    counts = np.nan_to_num([table.numbers(k, missing=True) for k in roles["wins"]]).T
    table.require((counts >= 0).all(axis=1), "a count of wins is negative")
    row, kind = np.nonzero(counts)
    margins, weights = np.array([1.0, -1, 0])[kind], weights[row] * counts[row, kind]
    about = {name: values[row] for name, values in about.items()}
    return Games(items, pairs[row], margins, weights, summary, about)
