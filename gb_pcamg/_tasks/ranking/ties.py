"""Rankings without ties, which together stand for races that have them."""

import numpy as np

from gb_pcamg._runtime.arrays import Array

_MOST_ORDERS = 60
# A race is long if it has this many entrants, and none of its ties holds more than this share.
_LONG_RACE, _SMALL_TIE = 500, 0.01


def untied(race: Array, place: Array, item: Array) -> tuple[list[Array], Array, Array]:
    """Return rankings, the race of each, and its share of that race.

    Tied entrants take each of their places in turn, so a tie of two is half a win for each, as in
    Bradley-Terry. The shares of the places are equal if the sizes of the ties divide 60, or have a
    smaller common multiple, and otherwise within 1 / 60 of equal. A long race is only listed
    forwards and backwards within its ties, which gives the tied entrants one mean place.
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
    entrants = np.diff(starts, append=len(race))
    is_long = (entrants >= _LONG_RACE) & (
        np.maximum.reduceat(size, starts) <= _SMALL_TIE * entrants
    )
    orders[is_long] = np.minimum(orders[is_long], 2)

    lengths = entrants.repeat(orders)
    turn = np.arange(len(lengths)) - (orders.cumsum() - orders).repeat(orders)
    ends = lengths.cumsum()
    entry = np.arange(ends[-1]) + (starts.repeat(orders) - ends + lengths).repeat(lengths)
    shift = turn.repeat(lengths) * size[entry] // orders.repeat(orders).repeat(lengths)
    rotated = first[entry] + (entry - first[entry] + shift) % size[entry]
    is_backwards = (is_long.repeat(orders) & (turn == 1)).repeat(lengths)
    rotated[is_backwards] = (2 * first[entry] + size[entry] - 1 - entry)[is_backwards]
    return (
        np.split(item[rotated], ends[:-1]),
        race[starts].repeat(orders),
        1 / orders.repeat(orders),
    )
