"""A table with a row for each game, or for each pair with its counts of wins."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array

from ..sources.questions import Question, options
from ..tables import headings
from ..tables.cells import FALSE, MISSING, TRUE, is_tie
from ..tables.ends import choose_ends
from ..tables.evidence import Column, Pair
from ..tables.header import ENOUGH_ROWS
from ..tables.names import as_names, groups
from ..tables.table import Table
from .outcomes import Roles, guess_outcome
from .times import read_times
from .verdicts import VOID, Meanings, decode

OUTCOMES = "scores", "margin", "result", "loser", "wins", "tie"
# The items, the fields of a `ComparisonsFile` that have a row for each comparison, and a summary.
Reading = tuple[Array, dict[str, Any], str]
_SHARED = {"columns", "time", "cluster"}  # the roles whose columns may have another too
_VENUE = ".*neutral.*||.*(venue|loc(ation)?|site|ground|home.*away|where)|ha|home|field"
_VENUES = {"home": 1, "h": 1, "vs": 1, "": 1, "away": -1, "a": -1, "@": -1, "neutral": 0, "n": 0}
_UNLESS = dict.fromkeys(FALSE | MISSING, 1) | dict.fromkeys(TRUE, 0)
_OPPONENT, _REMARK = "op.*|.*(opp|against|versus).*|vs", "result|outcome|method"


def _coded(table: Table, k: int, *codes: dict[str, int]) -> Array:
    """Translate a column by the first of some codes that fits all of it."""
    words = pd.Series(table.words(k), dtype=object).str.casefold()
    fitting = max(codes, key=lambda own: words.isin(own).sum())
    table.require(words.isin(fitting).to_numpy(), "not true or false", k)
    return np.asarray(words.map(fitting), float)


def _require_two_sides(table: Table, sides: Pair) -> None:
    """Refuse guessed sides if more columns hold items, or if the two have none in common."""

    def is_mate(column: Column) -> bool:
        pairs, stem = [Pair(column, side) for side in sides], re.sub(r"\d", "", column.heading)
        is_telling = column.kind == "text" or len(column.cells) >= 4 * sides.distinct
        is_alike = column.kind == sides.first.kind and any(own.share_names for own in pairs)
        is_numbered = bool(stem) and stem in {re.sub(r"\d", "", title) for title in sides.titles}
        return (is_numbered or (is_telling and is_alike)) and not any(own.equal for own in pairs)

    key = headings.key(sides.titles[0])
    if "first" in key and key.replace("first", "last") in map(headings.key, table.header):
        raise table.source.error(f"{sides} hold only parts of names; join each name in one column")
    mates, are_headed = list(filter(is_mate, table.columns)), headings.in_usual_order(*sides.titles)
    # Beside two headed sides, one more column may name a host or a referee.
    spare = are_headed and not any(headings.contrast(sides.titles[0], one.heading) for one in mates)
    if len(mates) > spare:
        cause = f"{sides} hold items, and so does {mates[0]}. Teams of several players need one "
        cause += "name each. If a row lists a race, name its places"
        every = tuple(one.reference for one in table.columns if one in (*sides, *mates))
        raise Question(cause, places=[every], columns=[sides.references] if len(mates) == 1 else [])
    if not (sides.shared or are_headed or len(table) < ENOUGH_ROWS):
        raise Question(f"{sides} have no name in common", columns=[sides.references])


def _margins(table: Table, sides: Pair, roles: Roles, meanings: Meanings) -> tuple[Array, str]:
    """Return the first side's margin in each row, and a description of the columns used."""
    role, ones = next((role for role in OUTCOMES if role in roles), ""), np.ones(len(table))
    if role in ("", "tie"):
        margins = _coded(table, roles[role][0], _UNLESS) if role else ones
        return (-ones, "the second won") if "second" in roles else (margins, "the first won")
    columns, has_ties = roles[role], any(map(is_tie, headings.words(sides.titles[0])))
    said = f"the {role}: {' and '.join(map(table.title, columns))}"
    if role in ("result", "loser"):
        names = np.column_stack([table.words(one.position) for one in sides])
        words, heading = table.words(*columns), role if role == "loser" else table.heading(*columns)
        margins, unknown, way = decode(words, names, sides.titles, heading, meanings)
        said, has_ties = f"{said}, {way}", has_ties or way != "as scores"
        odd, are_few = tuple(dict.fromkeys(words[unknown]))[:9], unknown.mean() <= 0.5
        flags = ("skip", "tie") if are_few and way != "as you gave" else ("first_won", "second_won")
        cure = " or ".join(options(**{flag: odd}) for flag in flags)
        cause = f"not a result such as 1, 0.5, 0 or 2-1; say what each cell means, as in {cure}"
        table.require(~unknown | ("first" in roles), cause, *columns)
    else:
        points = [table.numbers(k, missing=True) for k in columns[:2]]
        is_whole = np.isnan(points[0]) == np.isnan(points[-1])
        table.require(is_whole | ("first" in roles), "one of the scores is missing")
        margins = points[0] - sum(points[1:])
    if "first" in roles and not ((margins >= 0) if has_ties else (margins > 0)).all():
        return ones, "the first won"
    return margins, said


def _remarks(table: Table, meanings: Meanings) -> Array | float:
    """Return 0 where a remark makes a headed winner's game a tie, NaN if it voids it, else 1."""
    found = [one for one in table.columns if meanings.keys() & map(str.casefold, one.counts)]
    found += [one for one in table.columns if headings.matches(_REMARK, one.heading)]
    for one in found[:1]:
        words = pd.Series(table.words(one.position), dtype=object).str.casefold()
        told = {word: np.nan for word in {*words} if re.fullmatch(VOID, word)}
        told |= {"draw": 0, "tie": 0} | meanings
        return np.where(words.isin(told), words.map(told), 1.0)
    return 1.0


def about_rows(table: Table, roles: Roles, played: Array) -> dict[str, Any]:
    """Return the weights, and any venues, times, cluster labels and covariates."""
    about, note = {"weights": np.ones(len(played))}, table.source.note
    for k in roles.get("weight", ()):
        about["weights"] = table.numbers(k)
        table.require(about["weights"] >= 0, "the weight is negative")
        note(f"the weight is in {table.title(k)}")
    for k in roles.get("neutral", ()):
        about["home"] = _coded(table, k, _UNLESS, _VENUES)
        note(f"the first side is at home, unless {table.title(k)} says otherwise")
    for k in roles.get("time", ()):
        about["times"] = times = read_times(table, k)
        table.require(np.isfinite(times) | ~played, f"{table.title(k)} is missing; give it a time")
        note(f"the times are {'dates, in years' if times.dtype.kind == 'M' else 'numbers'}")
    for k in roles.get("cluster", ()):
        about["clusters"] = labels = table.words(k)
        table.require((labels != "") | ~played, f"{table.title(k)} is missing; name the cluster")
    if columns := roles.get("covariates"):
        about["covariates"] = np.transpose([table.numbers(k, missing=~played) for k in columns])
    return about


def _is_venue(column: Column) -> bool:
    """Return whether a column marks neutral ground, or says where the first side played."""
    words = set(map(str.casefold, column.counts))
    is_flag = "neutral" in column.heading.lower() and (column.is_boolean or not words)
    is_venue = words <= _VENUES.keys() and bool(words - {"n"})  # N alone may mean no
    return headings.matches(_VENUE, column.heading) and (is_venue or is_flag)


def _mirror_images(title: str, games: dict[str, Array], both_sides: bool | None) -> Array:
    """Mark the later row of each game that is listed from both sides. ``title`` heads side two."""
    first, second = games["pairs"].T
    side, is_opponent = np.sign(first - second), headings.matches(_OPPONENT, title)
    values = [np.minimum(first, second), np.maximum(first, second)]  # which both rows have alike
    values += [games[name] for name in ("weights", "times") if name in games]
    values += [games[name] * side + 0.0 for name in ("margins", "home") if name in games]
    kind = groups(values, len(side))
    # A side that has no rows of its own, or has two spellings, tells nothing.
    mutual = np.isin(second, first) & np.isin(first, second)
    share = np.sum(mutual & (np.bincount(kind, side)[kind] == 0)) / max(mutual.sum(), 1)
    if both_sides is None and share > 0.9 and is_opponent and np.isin(first, second).all():
        both_sides = True
    elif (
        both_sides is None and share > (0.6 if is_opponent else 0.9) and mutual.sum() >= ENOUGH_ROWS
    ):
        cause = f"{share:.0%} of the games seem to be listed from both sides"
        raise Question(f"{cause}; check that each item has one spelling", both_sides=[True, False])
    turn = pd.Series(kind).groupby([kind, side]).cumcount() if both_sides else np.arange(len(kind))
    return np.asarray(pd.MultiIndex.from_arrays([kind, turn]).duplicated())


def from_rows(table: Table, roles: Roles, meanings: Meanings) -> Reading:
    """Read games, and guess the columns of the roles that are not given."""
    source, taken = table.source, [k for role in roles if role != "cluster" for k in roles[role]]
    ends = choose_ends(table, roles.get("columns"), taken, loops=False)
    sides = Pair(*(table.columns[k] for k in ends))
    venues = [one.position for one in table.columns if table.header and _is_venue(one)]
    roles = {"neutral": tuple(k for k in venues if k not in (*taken, *ends))[:1]} | roles
    if "columns" not in roles:
        _require_two_sides(table, sides)
    if not roles.keys() & {*OUTCOMES, "first"}:
        roles = guess_outcome(table, sides, roles, meanings) | roles
    is_settled = bool(roles.keys() & {"first", "second"})
    if meanings and not (is_settled or roles.keys() & {"result", "loser"}):
        raise source.error(f"say which column has those cells: {options(result='COLUMN')}")
    used = [*ends, *(k for role in roles.keys() - _SHARED for k in roles[role])]
    if shared := [k for k in used if used.count(k) > 1]:
        raise source.error(f"{table.title(shared[0])} would serve two purposes; give it one")
    table.require_even()
    (items, pairs), (margins, summary) = table.names(ends), _margins(table, sides, roles, meanings)
    played = ~np.isnan(margins := margins * (_remarks(table, meanings) if is_settled else 1))
    games = {"pairs": pairs, "margins": margins} | about_rows(table, roles, played)
    if "home" in headings.key(sides.titles[0]) and "home" not in games:
        games["home"] = np.ones(len(pairs))
        source.note("the first side is at home")
    if not played.any():
        raise source.error("no row has an outcome")
    source.note("dropped {} row(s) without an outcome", np.sum(~played))
    games = {name: values[played] for name, values in games.items()}
    if "wins" in roles:
        counts = np.nan_to_num([table.numbers(k, missing=True) for k in roles["wins"]]).T
        table.require((counts >= 0).all(axis=1), "a count of wins is negative")
        kept, kind = np.nonzero(counts := counts[played])
        games = {name: values[kept] for name, values in games.items()}
        games["margins"] = np.array([1.0, -1, 0])[kind]
        games["weights"] *= counts[kept, kind]
    again = _mirror_images(sides.titles[1], games, source.given.both_sides)
    source.note("{} game(s) are listed from both sides, and count once", again.sum())
    games = {name: values[~again] for name, values in games.items()}
    return as_names(items), games, f"between {sides}; {summary}"
