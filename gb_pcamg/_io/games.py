"""Turning the columns of a table, or a matrix of wins, into games with margins."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.jit import Array
from .edges.dense import is_labelled, read_dense, read_labelled
from .files.advice import either, options
from .inference.ends import choose_ends
from .inference.outcomes import Roles, guess_outcome, remark_column
from .inference.results import Meanings, decode, stands
from .inference.sides import VENUES, mirror_images, require_two_sides, venue_column
from .tables import headings
from .tables.cells import FALSE, MISSING, TRUE, is_tie
from .tables.dates import read_times
from .tables.evidence import Pair
from .tables.names import as_text
from .tables.sniffing import sniff
from .tables.table import Table

OUTCOMES = "scores", "margin", "result", "loser", "wins", "tie"
# The names of the items, the fields of a `ComparisonsFile` that have a row for each comparison,
# and a summary of the columns that they came from.
Reading = tuple[Array, dict[str, Any], str]


def from_matrix(table: Table, header: bool | None, winners: str | None) -> Reading | None:
    """Read a matrix of wins, if the table is one or ``winners`` says which axis won."""
    if not (found := read_dense(table, True, header)) and winners:
        found = read_labelled(Table(table.source, sniff(table.source, True)))
    if not found:
        return None
    items, wins = found
    if not (winners or is_labelled(table)) and (len(items) < 3 or wins.diagonal().any()):
        return None
    winners = winners or "rows"
    if (wins.data < 0).any():
        raise table.source.error("a matrix of wins cannot hold a negative number")
    apart = wins.row != wins.col
    pairs = np.transpose(wins.coords if winners == "rows" else wins.coords[::-1])[apart]
    games = {"pairs": pairs, "margins": np.ones(len(pairs)), "weights": wins.data[apart]}
    return as_text(items), games, f"a matrix of how often each {winners[:-1]}'s item beat the other"


def _unless(table: Table, k: int, *other_codes: dict[str, int]) -> Array:
    """Parse a column as 0 where it is true and 1 elsewhere, or by other codes that fit it all."""
    words = pd.Series(table.words(k), dtype=object).str.casefold()
    for codes in dict.fromkeys(FALSE | MISSING, 1) | dict.fromkeys(TRUE, 0), *other_codes:
        if (known := words.isin(codes).to_numpy()).all():
            return np.asarray(words.map(codes), float)
    row = (~known & ~words.isin(TRUE | FALSE | MISSING).to_numpy()).argmax()
    raise table.error(f"{table.title(k)} holds {table.words(k)[row]!r}, not true or false", row)


def _margins(
    table: Table, sides: tuple[int, int], names: Array, roles: Roles, meanings: Meanings
) -> tuple[Array, str]:
    """Return the first side's margin in each row, and a description of the columns used."""
    role = next((role for role in OUTCOMES if role in roles), None)
    ones, settled = np.ones(len(names)), f"{table.title(sides['second' in roles])} is the winner"
    if meanings and not (roles.keys() & {"result", "loser", "remark"}):
        raise table.source.error(f"say which column has those cells: {options(result='COLUMN')}")
    if role is None:
        return -ones if "second" in roles else ones, settled
    columns, titles = roles[role], (table.heading(sides[0]), table.heading(sides[1]))
    said = f"the {role}: {' and '.join(map(table.title, columns))}"
    if role == "tie":
        return _unless(table, columns[0]), f"{settled}, unless {table.title(*columns)} is true"
    if role in ("result", "loser"):
        words = table.words(columns[0])
        heading = "loser" if role == "loser" else table.heading(columns[0])
        margins, unknown, way = decode(words, names, titles, heading, meanings)
        said, has_ties = f"{said}, {way}", way != "as scores"
        if unknown.any() and "settled" not in roles:
            cell = words[row := int(unknown.argmax())]
            is_rare = unknown.mean() <= 0.5 and way != "as you gave"
            flags = ("skip", "tie") if is_rare else ("first_won", "second_won", "tie")
            cure = either(**dict.fromkeys(flags, (cell,)))
            cause = f"{table.title(*columns)} holds {cell!r}, not a result such as 1, 0.5, 0 or 2-1"
            raise table.error(f"{cause}; say what each cell means, as in {cure}", row)
    else:
        points = [table.numbers(k, missing=True) for k in columns[:2]]
        is_complete = np.isnan(points[0]) == np.isnan(points[-1])  # for counts of wins too
        table.require(is_complete | ("settled" in roles), "one of the scores is missing")
        margins, has_ties = points[0] - sum(points[1:]), False
    if "settled" not in roles:
        return margins, said
    has_ties = has_ties or any(map(is_tie, headings.words(titles[0])))
    fits = (margins >= 0) if has_ties else (margins > 0)
    return (margins, f"{settled}; {said}") if fits.all() else (ones, settled)


def about_rows(table: Table, roles: Roles, played: Array, day_first: bool | None) -> dict[str, Any]:
    """Return the weights, and any venues, times, cluster labels and covariates."""
    about, note = {"weights": np.ones(len(played))}, table.source.note
    for k in roles.get("weight", ()):
        about["weights"] = table.numbers(k)
        table.require(about["weights"] >= 0, "the weight is negative")
        note(f"the weight is in {table.title(k)}")
    for k in roles.get("neutral", ()):
        about["home"] = _unless(table, k, VENUES)
        note(f"the first side is at home, unless {table.title(k)} says otherwise")
    for k in roles.get("time", ()):
        about["times"] = times = read_times(table, k, day_first)
        table.require(np.isfinite(times) | ~played, f"{table.title(k)} is missing; give it a time")
        note(f"the times are {'dates, in years' if times.dtype.kind == 'M' else 'numbers'}")
    for k in roles.get("cluster", ()):
        about["clusters"] = labels = table.words(k)
        table.require((labels != "") | ~played, f"{table.title(k)} is missing; name the cluster")
    if columns := roles.get("covariates"):
        about["covariates"] = np.transpose([table.numbers(k, missing=True) for k in columns])
        table.require(np.isfinite(about["covariates"]).all(1) | ~played, "a covariate is missing")
    return about


def from_rows(
    table: Table, roles: Roles, meanings: Meanings, day_first: bool | None, both_sides: bool | None
) -> Reading:
    """Read a row for each game, or for each pair with its counts of wins."""
    taken = [k for role, own in roles.items() if role != "cluster" for k in own]
    sides = choose_ends(table, roles.get("columns"), taken, are_sides=True)
    roles = {"neutral": venue_column(table, taken, sides)} | roles
    if "columns" not in roles:
        require_two_sides(table, Pair(*(table.sample[k] for k in sides)))
    if not roles.keys() & {*OUTCOMES, "first"}:
        roles = guess_outcome(table, sides, roles, meanings) | roles
    if roles.keys() & {"settled", "second"} or (meanings and "first" in roles):
        roles |= remark_column(table, meanings)
    numbers, words = (
        [k for role in kinds.split() for k in roles.get(role, ())]
        for kinds in ("scores margin wins weight covariates", "result loser tie neutral")
    )
    if shared := [k for k in numbers + words if [*sides, *numbers, *words].count(k) > 1]:
        raise table.source.error(f"{table.title(shared[0])} would serve two purposes; give it one")
    # Games may be clustered by their time, or by one of their sides.
    words += [k for role in ("time", "cluster", "remark") for k in roles.get(role, ())]
    table.load(sides, numbers, words)
    items, *ends = table.names(*sides)
    items, pairs = as_text(items), np.column_stack(ends)
    margins, summary = _margins(table, sides, items[pairs], roles, meanings)
    for k in roles.get("remark", ()):
        margins = margins * stands(table.words(k), meanings)
    played = ~np.isnan(margins)
    games = {"pairs": pairs, "margins": margins} | about_rows(table, roles, played, day_first)
    if "home" in headings.key(table.heading(sides[0])) and "home" not in games:
        games["home"] = np.ones(len(pairs))
        table.source.note("the first side is at home")
    if not played.any():
        raise table.source.error("no row has an outcome")
    if not played.all():
        table.source.doubt(f"dropped {np.sum(~played):,} row(s) without an outcome")
    row = np.flatnonzero(played)
    games = {name: values[row] for name, values in games.items()}
    if "wins" in roles:
        counts = np.nan_to_num([table.numbers(k, missing=True) for k in roles["wins"]]).T
        table.require((counts >= 0).all(axis=1), "a count of wins is negative")
        kept, kind = np.nonzero(counts[row])
        games = {name: values[kept] for name, values in games.items()}
        games["margins"] = np.array([1.0, -1, 0])[kind]
        games["weights"] *= counts[row[kept], kind]
    if (again := mirror_images(table, table.heading(sides[1]), games, both_sides)).any():
        table.source.note(f"{again.sum():,} game(s) are listed from both sides, and count once")
        games = {name: values[~again] for name, values in games.items()}
    return items, games, f"between {table.title(sides[0])} and {table.title(sides[1])}; {summary}"
