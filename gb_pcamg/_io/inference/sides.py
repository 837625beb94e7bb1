"""What the shape of a table says about its two sides: team-mates, venues and mirrored rows."""

import re

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from ..files.advice import options
from ..tables import headings
from ..tables.evidence import ENOUGH_ROWS, Pair, Sampled
from ..tables.names import groups
from ..tables.table import Table
from .result_headings import VENUE, matches

VENUES = {"home": 1, "h": 1, "vs": 1, "": 1, "away": -1, "a": -1, "@": -1, "neutral": 0, "n": 0}


def _is_mate(column: Sampled, sides: Pair) -> bool:
    """Return whether a column holds further items of the kind that the sides hold."""
    pairs = [Pair(column, side) for side in sides]
    if column in sides or any(pair.equal for pair in pairs):
        return False
    if column.key and re.sub(r"\d", "", column.key) in {re.sub(r"\d", "", s.key) for s in sides}:
        return True
    is_telling = column.kind == "text" or len(column.cells) >= 4 * sides.distinct
    return is_telling and column.kind == sides.first.kind and any(one.share_names for one in pairs)


def require_two_sides(table: Table, sides: Pair) -> None:
    """Refuse a guess of the sides if more columns hold items, or if the two have none in common."""
    surname = sides.first.key.replace("first", "last")
    if surname != sides.first.key and surname in map(headings.key, table.layout.header):
        raise table.source.error(f"{sides} hold only parts of names; join each name in one column")
    mates = [column for column in table.sample if _is_mate(column, sides)]
    are_headed, pair = headings.in_usual_order(*sides.titles), options(columns=sides.references)
    # Beside two headed sides, one more column may name a host or a referee.
    is_official = are_headed and not any(Pair(sides.first, one).headings_match for one in mates)
    if len(mates) > is_official:
        every = tuple(one.reference for one in table.sample if one in (*sides, *mates))
        raise table.source.error(
            f"{sides} hold items, and so does {mates[0]}. Teams of several players cannot be "
            "ranked: give each team one name. If a row lists a race from the winner on, give "
            + options(places=every) + f"; for two sides, give {pair}" * (len(mates) == 1)
        )  # fmt: skip
    if not (sides.shared or are_headed or len(sides.first.cells) < ENOUGH_ROWS):
        raise table.source.error(
            f"{sides} have no name in common, as in a table of items and their attributes. If they "
            f"are two sides, give {pair}; if the rows are entrants, give {options(places='COLUMN')}"
        )


def venue_column(table: Table, taken: list[int], sides: tuple[int, int]) -> tuple[int, ...]:
    """Return the column that marks neutral ground, or says where the first side played, if any."""
    for k, heading in enumerate(table.layout.header):
        if k not in taken and matches(f".*neutral.*|{VENUE}", heading):
            words = set(map(str.casefold, (one := table.sample[k]).counts))
            # N alone may mean no, and under "home" a team may be called A.
            is_venue = words <= VENUES.keys() and words - {"n"} and k not in sides
            if is_venue or one.key == "neutral" or ("neutral" in one.key and one.is_boolean):
                return (k,)
    return ()


def mirror_images(
    table: Table, title: str, games: dict[str, Array], both_sides: bool | None
) -> Array:
    """Mark the later row of each game that is listed from both sides. ``title`` heads side two."""
    first, second = games["pairs"].T
    side, is_opponent = np.sign(first - second), matches("op.*|.*(opp|against|versus).*|vs", title)
    # The two rows of a game have these values in common.
    values = [np.minimum(first, second), np.maximum(first, second)]
    values += [games[name] for name in ("weights", "times") if name in games]
    values += [games[name] * side + 0.0 for name in ("margins", "home") if name in games]
    kind = groups(values, len(side))
    # A side that has no rows of its own, or has two spellings, tells nothing.
    mutual = np.isin(second, first) & np.isin(first, second)
    share = np.sum(mutual & (np.bincount(kind, side)[kind] == 0)) / max(mutual.sum(), 1)
    if both_sides is None and share > 0.9 and is_opponent and np.isin(first, second).all():
        both_sides = True
    elif both_sides is None and share > 0.9 - 0.3 * is_opponent and mutual.sum() >= ENOUGH_ROWS:
        cause = f"{share:.0%} of the games seem to be listed from both sides"
        check = "check that each item has one spelling"
        raise table.source.question(f"{cause}; {check}", both_sides=[True, False])
    if not both_sides:
        return np.zeros(len(side), bool)
    turn = pd.Series(kind).groupby([kind, side]).cumcount()
    return np.asarray(pd.MultiIndex.from_arrays([kind, turn]).duplicated())
