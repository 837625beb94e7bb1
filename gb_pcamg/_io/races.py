"""Reading races, from a row for each entrant or from a column for each place."""

import re

import numpy as np
import pandas as pd

from .._ranking.ties import untied
from .._runtime.jit import Array
from .files.advice import either, options
from .games import Reading, about_rows
from .inference.outcomes import Roles
from .inference.result_headings import ENTRANT, ORDINALS, PLACE, RANK, matches
from .tables import headings
from .tables.cells import MISSING
from .tables.evidence import determines
from .tables.names import distinct_names
from .tables.table import Table

_MOST = 0.95  # the share of rows that must bear a reading out, as real tables have slips


def _places(cells: Array) -> Array:
    """Parse places such as 3, 3rd, T3 and =3. Anything else is NaN, and so is a rare 0."""
    digits = pd.Series(cells, dtype=object).str.extract(r"^[T=]?(\d+\.?\d*)(?:st|nd|rd|th|[T=])?$")
    place = np.array(digits[0], float)
    counts_from_zero = np.isclose(np.sum(place == 0), np.sum(place == 1), 0.1) and 0 in place
    return np.where(place + counts_from_zero > 0, place + counts_from_zero, np.nan)


def _ordinal(heading: str) -> int:
    """Return the place that a heading such as second or rank_2 denotes, or 0."""
    word = re.sub(
        "place|pos(ition)?|rank|choice|pref(erence)?|finish(er)?", "#", headings.key(heading)
    )
    if found := re.fullmatch(r"#(\d+)|(\d+)(st|nd|rd|th)#?", word):
        return int(found[1] or found[2])
    return next((k + 1 for k, own in enumerate(ORDINALS) if re.fullmatch(f"({own})#?", word)), 0)


def guess_places(table: Table) -> tuple[int, ...]:
    """Return the column of each entrant's place, or a column for each place, or none for games."""
    header = table.layout.header
    if {1, 2, 3} <= {*(ordinals := list(map(_ordinal, header)))}:
        wide = sorted(np.flatnonzero(ordinals).tolist(), key=ordinals.__getitem__)
        if len({*ordinals} - {0}) == len(wide) and not table.sample[wide[0]].is_numeric:
            return tuple(wide)
    twins = [twins[:2] for twins in headings.pairs_of_items(header) if twins.name_items]
    for pattern in () if twins else (PLACE, RANK):
        headed = [table.sample[k] for k, title in enumerate(header) if matches(pattern, title)]
        places = {one: _places(one.cells) for one in headed}
        headed = [one for one in headed if 1 in places[one] and (places[one] > 1).any()]
        for best in sorted(headed, key=lambda one: np.isnan(places[one]).sum())[:1]:
            if any(np.mean(abs(places[one] - places[best]) > 0) > 1 - _MOST for one in headed):
                cure = either(*(options(places=one.reference) for one in headed))
                raise table.source.error(f"several columns could hold the places. Give {cure}")
            return (best.position,)
    return ()


def _joined(columns: list[Array], rows: int) -> Array:
    """Number the distinct rows of some columns of codes."""
    group = np.zeros(rows, int)
    for codes in columns:
        group = pd.factorize(group * rows + codes)[0]
    return group


def _race_columns(table: Table, codes: dict[int, Array], place: Array) -> tuple[int, ...]:
    """Find the columns that split the rows into groups whose places run from 1."""
    codes, place = {k: own[place > 0] for k, own in codes.items()}, place[place > 0]

    def fit(key: list[int]) -> float:
        ranks = pd.Series(place).groupby(_joined([codes[k] for k in key], len(place)))
        return float(np.mean(ranks.rank(method="min") == place))

    def split(columns: list[int]) -> list[int]:
        key, group = list[int](), np.zeros(len(place), int)
        for k in columns:  # a column about the race leaves each entrant with its winner
            finer = _joined([group, codes[k]], len(place))
            if finer.max() > group.max() and np.isin(finer, finer[place == 1]).mean() >= _MOST:
                key, group = [*key, k], finer
        for k in key[::-1]:
            key = max([one for one in key if one != k], key, key=fit)
        return key

    key = max(split([*codes]), split(sorted(codes, key=lambda k: -codes[k].max())), key=fit)
    if fit(key) < 0.8:
        raise table.source.error(
            "no columns split the rows into races whose places run from 1. Name them, as in "
            f"{options(race=('season', 'round'))}; for games, give {options(columns=(0, 1))}"
        )
    return tuple(key)


def _entrant_column(table: Table, codes: dict[int, Array], race: Array) -> tuple[int, ...]:
    """Find the column whose names occur once in a race, and again in other races."""
    found = [
        one for one in table.sample if one.position in codes and one.filled > _MOST
        and (one.kind == "text" or matches(f".*id|{ENTRANT}", one.heading))
        and _joined([race, codes[one.position]], len(race)).max() + 1 >= _MOST * len(race)
    ]  # fmt: skip
    again = [one for one in found if codes[one.position].max() + 1 < 0.9 * len(race)] or found
    headed = [one for one in found if one.key and matches(ENTRANT, one.heading) and one.key != "id"]
    found = sorted(headed or again, key=lambda one: one.is_numeric)
    if found and all(_are_synonyms(codes[found[0].position], codes[one.position]) for one in found):
        return (found[0].position,)
    cure = either(*(options(entrant=one.reference) for one in found)) or options(entrant="name")
    raise table.source.error(
        f"no one column clearly names the entrants. Give {cure}, or all the columns of a name"
    )


def _are_synonyms(one: Array, other: Array) -> bool:
    return determines(one, other, 2) and determines(other, one, 2)


def from_races(table: Table, roles: Roles, unplaced: str | None) -> Reading:
    """Read races. ``roles`` has their "places", and perhaps "race" and "entrant"."""
    source, columns = table.source, roles["places"]
    table.load(numbers=roles.get("weight", ()), words=range(table.layout.width))
    rows = len(cells := table.words(columns[0]))
    if len(columns) > 1:
        names = np.column_stack([table.words(k) for k in columns]).ravel()
        row, place = np.divmod(np.arange(len(names)), len(columns))
        named = ~pd.Series(names).str.casefold().isin(MISSING - {"na"}).to_numpy()
        names, place, row, race = names[named], place[named], row[named], row[named]
    else:
        taken = [k for role in ("places", "entrant") for k in roles.get(role, ())]
        free = [k for k in range(table.layout.width) if k not in taken]
        codes, place, row = (
            {k: pd.factorize(table.words(k))[0] for k in free},
            _places(cells),
            np.arange(rows),
        )
        if not (place > 0).any():
            raise table.error(f"{table.title(*columns)} holds {cells[0]!r}, not a place", 0)
        roles = {"race": roles.get("race") or _race_columns(table, codes, place)} | roles
        race = _joined([pd.factorize(table.words(k))[0] for k in roles["race"]], rows)
        roles["entrant"] = roles.get("entrant") or _entrant_column(table, codes, race)
        names = table.words(roles["entrant"][0])
        for k in roles["entrant"][1:]:
            names = names + " " + table.words(k)
        table.require(names != "", "a name is missing; the row is incomplete")
    item, items = distinct_names(names)
    if (lost := np.isnan(place)).any() and unplaced is None:
        reading = f"{lost.sum():,} entrant(s) have no place, but {cells[lost][0]!r} or the like"
        cure = either(options(unplaced="drop"), options(unplaced="last"))
        if lost.mean() > 0.5:
            raise source.error(f"{reading}. Give {cure}")
        source.doubt(f"{reading}, and were dropped", cure)
    entries = pd.DataFrame(
        {"race": race, "place": np.nan_to_num(place, nan=np.inf), "item": item, "row": row}
    )
    entries = entries[~lost | (unplaced == "last")].sort_values(["race", "place"])
    if (twice := entries.duplicated(["race", "item"])).any():
        cause = f"{items[entries.item[twice].iloc[0]]!r} is in one race twice"
        if twice.mean() > 1 - _MOST:
            raise table.error(
                f"{cause}; check the columns of race and entrant", entries.row[twice].iloc[0]
            )
        source.doubt(f"{cause}; dropped {twice.sum():,} such worse place(s)")
    entries = entries[~twice]
    if (tied := entries.duplicated(["race", "place"], keep=False)).mean() > _MOST:
        raise source.error(
            "nearly all places are shared. Teams of several players cannot be ranked"
        )
    if tied.any():
        source.note(f"{tied.sum():,} entrants are tied, and take each of their places in turn")
    used, item = np.unique(entries.item, return_inverse=True)
    rankings, race, share = untied(entries.race.to_numpy(), entries.place.to_numpy(), item)
    about = about_rows(table, roles, np.ones(rows, bool), None)
    first = entries.groupby("race").row.min()[race].to_numpy()
    races = {name: values[first] for name, values in about.items()}
    races |= {"rankings": rankings, "weights": races["weights"] * share, "races": race}
    said = (
        f"the {role}: {' and '.join(map(table.title, own))}" for role, own in roles.items() if own
    )
    return items[used], races, "; ".join(said)
