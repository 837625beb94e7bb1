"""Choosing the columns of a table of races: the places, the races and the entrants."""

import re

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from ..files.advice import either, options
from ..tables import headings
from ..tables.evidence import Pair, determines
from ..tables.names import groups
from ..tables.table import Table
from .result_headings import ENTRANT, PART_OF_NAME, PLACE, RANK, matches, ordinal

MOST = 0.95  # the share of rows that must bear a reading out, as real tables have slips


def as_places(cells: Array) -> Array:
    """Parse places such as 3, 3rd, T3 and =3. Anything else is NaN, and so is a rare 0."""
    digits = pd.Series(cells, dtype=object).str.extract(r"^[T=]?(\d+\.?\d*)(?:st|nd|rd|th|[T=])?$")
    place = np.array(digits[0], float)
    place += 0 in place and np.isclose(np.sum(place == 0), np.sum(place == 1), 0.1)
    return np.where(place > 0, place, np.nan)


def guess_places(table: Table) -> tuple[int, ...]:
    """Return a column for each place, or the column of each entrant's place, or none for games."""
    header = table.layout.header
    if {1, 2, 3} <= {*(ordinals := list(map(ordinal, header)))}:
        wide = [table.sample[k] for k in np.argsort(ordinals, kind="stable") if ordinals[k]]
        # Under rank1, a number could be the winner, or the rank of item 1.
        is_clear = not (wide[0].is_numeric and re.search(r"\d$", wide[0].key))
        if is_clear and len({*ordinals} - {0}) == len(wide) and not Pair(*wide[:2]).equal:
            return tuple(one.position for one in wide)
    has_sides = any(twins.name_items for twins in headings.pairs_of_items(header))
    for pattern in () if has_sides else (PLACE, RANK):
        headed = [table.sample[k] for k, title in enumerate(header) if matches(pattern, title)]
        places = {one: as_places(one.cells) for one in headed}
        if headed := [one for one in headed if 1 in places[one] and (places[one] > 1).any()]:
            best = min(headed, key=lambda one: np.isnan(places[one]).sum())
            if any(np.mean(abs(places[one] - places[best]) > 0) > 1 - MOST for one in headed):
                choices = [one.reference for one in headed]
                raise table.source.question("several columns could hold the places", places=choices)
            return (best.position,)
    return ()


def guess_race(table: Table, codes: dict[int, Array], place: Array) -> tuple[int, ...]:
    """Find the fewest columns that split the rows into groups whose places run from 1."""
    codes, place = {k: own[place > 0] for k, own in codes.items()}, place[place > 0]

    def fit(key: list[int]) -> float:
        ranks = pd.Series(place).groupby(groups([codes[k] for k in key], len(place))).rank("min")
        return float(np.mean(ranks == place))

    def split(columns: list[int]) -> list[int]:
        key, group = list[int](), np.zeros(len(place), int)
        for k in columns:  # a column about the race leaves each entrant with its winner
            finer = groups([group, codes[k]], len(place))
            if finer.max() > group.max() and np.isin(finer, finer[place == 1]).mean() >= MOST:
                key, group = [*key, k], finer
        for k in key[::-1]:
            key = max([one for one in key if one != k], key, key=fit)
        return key

    key = max(split([*codes]), split(sorted(codes, key=lambda k: -codes[k].max())), key=fit)
    if fit(key) < 0.8:
        raise table.source.error(
            "no columns split the rows into races whose places run from 1. Name them with "
            f"{options(race='COLUMN')}; for games, give {options(columns=('FIRST', 'SECOND'))}"
        )
    return tuple(key)


def guess_entrant(
    table: Table, codes: dict[int, Array], race: Array, place: Array
) -> tuple[int, ...]:
    """Find the column whose names occur once in a race, and again in other races."""
    free = [one for one in table.sample if one.position in codes and one.filled > MOST]
    if len(parts := [one.position for one in free if matches(PART_OF_NAME, one.heading)]) == 2:
        return tuple(parts)
    entries = groups([race, place], len(race)).max() + 1
    found = [
        one for one in free if (one.kind == "text" or matches(f".+id|{ENTRANT}", one.heading))
        and groups([race, codes[one.position]], len(race)).max() + 1 >= MOST * entries
    ]  # fmt: skip
    again = [one for one in found if codes[one.position].max() + 1 < 0.9 * len(race)]
    headed = [one for one in found if matches(ENTRANT, one.heading)]
    found = sorted(headed or again or found, key=lambda one: one.is_numeric)
    # The others may describe the first, as its code or its country does.
    together = groups([codes[one.position] for one in found], len(race))
    if found and not parts and together.max() == codes[found[0].position].max():
        return (found[0].position,)
    cure = either(entrant=[one.reference for one in found] or ["COLUMN"])
    cause = "no one column clearly names the entrants"
    raise table.source.error(f"{cause}. Give {cure}, or all the columns of a name")


def refuse_repeated_places(table: Table, key: dict[int, Array], item: Array, place: Array) -> None:
    """Stop if one column of the races makes no difference, as when a season's rank is repeated."""
    for k in key if len(key) > 1 else ():
        rest = {other: codes for other, codes in key.items() if other != k}
        if determines(groups([*rest.values(), item], len(item)), np.nan_to_num(place)):
            keys = (tuple(table.sample[one].reference for one in own) for own in (rest, key))
            raise table.source.question(f"no place changes with {table.title(k)}", race=keys)
