"""Rankings without ties, which together stand for races that have them."""

import numpy as np

from .._runtime.jit import Array

_MOST_ORDERS = 60


def untied(race: Array, place: Array, item: Array) -> tuple[list[Array], Array, Array]:
    """Return rankings, the race of each, and its share of that race.

    Tied entrants take each of their places in turn, so a tie of two is half a win for each, as in
    Bradley-Terry. The shares of the places are equal if the sizes of the ties divide 60, or have a
    smaller common multiple, and otherwise within 1 / 60 of equal.
    """
    order = np.lexsort((item, place, race))
    race, place, item = race[order], place[order], item[order]
    opens_race = np.r_[True, race[1:] != race[:-1]]
    tie_starts = np.flatnonzero(opens_race | np.r_[True, place[1:] != place[:-1]])
    sizes = np.diff(tie_starts, append=len(race))
    first, size = tie_starts.repeat(sizes), sizes.repeat(sizes)  # of each entry's tie
    starts = np.flatnonzero(opens_race)
    orders = np.lcm.reduceat(np.minimum(size, _MOST_ORDERS).astype(object), starts)
    orders = np.minimum(orders, _MOST_ORDERS).astype(int)

    lengths = np.diff(starts, append=len(race)).repeat(orders)
    turn = np.arange(len(lengths)) - (orders.cumsum() - orders).repeat(orders)
    ends = lengths.cumsum()
    entry = np.arange(ends[-1]) + (starts.repeat(orders) - ends + lengths).repeat(lengths)
    shift = turn.repeat(lengths) * size[entry] // orders.repeat(orders).repeat(lengths)
    rotated = first[entry] + (entry - first[entry] + shift) % size[entry]
    return (
        np.split(item[rotated], ends[:-1]),
        race[starts].repeat(orders),
        1 / orders.repeat(orders),
    )
