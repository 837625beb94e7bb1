"""Races, from a row for each entrant or from a column for each place."""

from functools import reduce

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._tasks.ranking.ties import untied

from ..sources.questions import Question, options
from ..tables import headings
from ..tables.cells import MISSING
from ..tables.evidence import Pair, determines
from ..tables.headings import matches
from ..tables.names import distinct, groups, reconciled
from ..tables.table import Table
from .games import Reading, about_rows
from .outcomes import Roles

_MOST = 0.95  # the share of rows that must bear a reading out, as real tables have slips
_PLACE = "(race|final|finish(ing)?|overall)?(pos(ition)?|plac(e|ing|ement)|finish)(order|text)?"
_RANK = "(final|overall)?(rank(ing)?|result|plc?|fin)|(place|pos|position|rank)(final|overall)"
_ENTRANT = (
    "(driver|horse|athlete|player|rider|runner|skier|swimmer|competitor|entrant|contestant"
    "|candidate|item|model|full)(name|id)?|name"
)
_NAME_PART = ".*(first|last|sur|given|family|fore)name"
_NOBODY = MISSING | {"undervote", "overvote", "skipped"}


def _as_places(cells: Array) -> Array:
    """Parse places such as 3, 3rd, T3 and =3. Anything else is NaN, and so is a rare 0."""
    digits = pd.Series(cells, dtype=object).str.extract(r"^[T=]?(\d+\.?\d*)(?:st|nd|rd|th|[T=])?$")
    place = np.array(digits[0], float)
    if 0 in place and np.isclose(np.sum(place == 0), np.sum(place == 1), 0.1):
        place += 1  # they count from 0
    return np.where(place > 0, place, np.nan)


def guess_places(table: Table) -> tuple[int, ...]:
    """Return a column for each place, or the column of each entrant's place, or none for games."""
    if {1, 2, 3} <= {*(ordinals := list(map(headings.ordinal, table.header)))}:
        wide = [table.columns[k] for k in np.argsort(ordinals, kind="stable") if ordinals[k]]
        if wide[0].is_numeric and wide[0].heading[-1].isdigit():  # or the ranks of items 1, 2, 3
            every = tuple(one.reference for one in wide)
            raise Question("If a row lists a race, name its places", places=[every])
        if len({*ordinals} - {0}) == len(wide) and not Pair(*wide[:2]).equal:
            return tuple(one.position for one in wide)
    whole = [one for one in table.columns if one.kind == "whole" and not one.is_reference]
    ranks = [one.numbers for one in whole if one.position or not one.is_row_number]
    in_order = np.equal(np.sort(ranks, axis=0).T, np.arange(1, len(ranks) + 1))
    places = np.arange(len(table)) + 1
    is_keyed = len(ranks) == table.width - 1 and table.columns[0].kind == "text"
    is_by_row = is_keyed and table.columns[0].is_distinct and np.isin(ranks, places).all()
    if table.header and len(ranks) > 2 and (is_by_row or in_order.mean() > 0.8):
        cure = "write a row for each entrant, with its ballot and its place"
        raise table.source.error(f"these are ballots as a grid of ranks; {cure}")
    for pattern in () if any(own[2] for own in headings.twins(table.header)) else (_PLACE, _RANK):
        headed = [one for one in table.columns if matches(pattern, one.heading)]
        found = {one: _as_places(one.cells) for one in headed}
        if headed := [one for one, own in found.items() if 1 in own and (own > 1).any()]:
            best = min(headed, key=lambda one: np.isnan(found[one]).sum())
            if any(np.mean(abs(found[one] - found[best]) > 0) > 1 - _MOST for one in headed):
                choices = [one.reference for one in headed]
                raise Question("several columns could hold the places", places=choices)
            return (best.position,)
    return ()


def _guess_race(table: Table, codes: dict[int, Array], place: Array) -> tuple[int, ...]:
    """Find the fewest columns that split the rows into groups whose places run from 1."""
    codes, place = {k: own[place > 0] for k, own in codes.items()}, place[place > 0]

    def fit(key: list[int]) -> float:
        ranks = pd.Series(place).groupby(groups([codes[k] for k in key], len(place))).rank("min")
        return float(np.mean(ranks == place))

    def split(columns: list[int]) -> list[int]:
        key, group = list[int](), np.zeros(len(place), int)
        for k in columns:  # a column about the race leaves each entrant with its winner
            finer = groups([group, codes[k]], len(place))
            if finer.max() > group.max() and np.isin(finer, finer[place == 1]).mean() >= _MOST:
                key, group = [*key, k], finer
        for k in key[::-1]:
            key = max([one for one in key if one != k], key, key=fit)
        return key

    key = max(split([*codes]), split(sorted(codes, key=lambda k: -codes[k].max())), key=fit)
    if fit(key) < 0.8:
        cure = f"{options(race='COLUMN')}; for games, give {options(columns=('FIRST', 'SECOND'))}"
        raise table.source.error(f"no columns split the rows into races. Name them with {cure}")
    return tuple(key)


def _guess_entrant(
    table: Table, codes: dict[int, Array], race: Array, place: Array
) -> tuple[int, ...]:
    """Find the column whose names occur once in a race, and again in other races."""
    free = [one for one in table.columns if one.position in codes and one.filled > _MOST]
    if len(parts := [one.position for one in free if matches(_NAME_PART, one.heading)]) == 2:
        return tuple(parts)
    least = _MOST * (groups([race, place], len(race)).max() + 1)
    found = [one for one in free if one.kind == "text" or matches(f".+id|{_ENTRANT}", one.heading)]
    entries = {one: groups([race, codes[one.position]], len(race)).max() + 1 for one in found}
    found = [one for one in found if entries[one] >= least]
    again = [one for one in found if codes[one.position].max() + 1 < 0.9 * len(race)]
    found = [one for one in found if matches(_ENTRANT, one.heading)] or again or found
    found.sort(key=lambda one: one.is_numeric)
    # The others may describe the first, as its code or its country does.
    together = groups([codes[one.position] for one in found], len(race))
    if found and not parts and together.max() == codes[found[0].position].max():
        return (found[0].position,)
    cause = "no one column clearly names the entrants; give all the columns of a name"
    raise Question(cause, entrant=[one.reference for one in found])


def _from_entrants(table: Table, roles: Roles) -> pd.DataFrame:
    """List the entries of a table that has a row for each, and add the guesses to ``roles``."""
    place = _as_places(cells := table.words(*roles["places"]))
    lost, unplaced = np.isnan(place), table.source.given.unplaced
    table.require(~lost | (~lost).any(), "not a place", *roles["places"])
    codes = {k: pd.factorize(table.words(k))[0] for k in range(table.width)}
    free = {k: codes[k] for k in codes if k not in (*roles["places"], *roles.get("entrant", ()))}
    is_guess = "race" not in roles
    key = roles["race"] = _guess_race(table, free, place) if is_guess else roles["race"]
    race = groups([codes[k] for k in key], len(place))
    roles["entrant"] = roles.get("entrant") or _guess_entrant(table, free, race, place)
    names = reduce(lambda start, end: start + " " + end, map(table.words, roles["entrant"]))
    table.require(names != "", "a name is missing")
    for k in key if is_guess and len(key) > 1 else ():  # as when a season's rank is repeated
        rest = [other for other in key if other != k]
        if determines(groups([*map(codes.__getitem__, rest), names], len(names)), cells):
            choices = [tuple(table.columns[one].reference for one in own) for own in (rest, key)]
            raise Question(f"no place changes with {table.title(k)}", race=choices)
    if lost.any() and unplaced is None:
        cause = f"{lost.sum():,} entrant(s) have {cells[lost][0]!r} or the like for a place"
        raise Question(cause, unplaced=["drop", "last"])
    entries = pd.DataFrame({"race": race, "place": np.where(lost, np.inf, place), "name": names})
    return entries.reset_index(names="row")[~lost | (unplaced == "last")]


def _from_places(table: Table, roles: Roles) -> pd.DataFrame:
    """List the entries of a table that has a column for each place, and guess any count."""
    names = np.column_stack([table.words(k) for k in roles["places"]])
    title = table.heading(roles["places"][0]) or None
    table.require(names[:, 0] != title, "the header is repeated")
    if "weight" not in roles and (count := headings.find(table.header, headings.COUNT)) is not None:
        roles["weight"] = (count,)
    row, place = np.divmod(np.arange(names.size), names.shape[1])
    entries = pd.DataFrame({"row": row, "race": row, "place": place, "name": names.ravel()})
    return entries[~entries.name.str.casefold().isin(_NOBODY)]


def from_races(table: Table, roles: Roles) -> Reading:
    """Read races. ``roles`` has their "places", and perhaps "race" and "entrant"."""
    entries = (_from_entrants if len(roles["places"]) == 1 else _from_places)(table, roles)
    (item, items), source = distinct(entries.name), table.source
    items, item = reconciled(items, item[:, None], source.given.spellings)
    entries = entries.assign(item=item[:, 0]).drop_duplicates(["race", "item", "place"])
    worse = entries.sort_values("place").duplicated(["race", "item"]).sort_index()
    if worse.mean() > 1 - _MOST:
        cause = f"{entries.name[worse].iloc[0]!r} has two places in one race; check what names each"
        table.require(np.arange(len(table)) != entries.row[worse].iloc[0], cause)
    entries = entries[~worse]
    source.note("{} entrant(s) recur in a race; their best place counts", len(item) - len(entries))
    if (tied := entries.duplicated(["race", "place"], keep=False)).mean() > _MOST:
        raise source.error("most places are shared. Teams of several players cannot be ranked")
    source.note("{} entrants are tied, and take each of their places in turn", tied.sum())
    rankings, race, share = untied(*(entries[key].to_numpy() for key in ("race", "place", "item")))
    rows = entries.groupby("race").row.min()[race].to_numpy()
    about = about_rows(table, roles, np.ones(len(table), bool))
    about = {name: own[rows] for name, own in about.items()} | {"rankings": rankings, "races": race}
    about["weights"] *= share
    said = [f"the {role}: {', '.join(map(table.title, own))}" for role, own in roles.items() if own]
    return items, about, "; ".join(said)
