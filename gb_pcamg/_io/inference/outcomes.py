"""Choosing the columns that hold the outcome of each game.

The candidate with the strongest support is chosen. If a rival with about as much gives different
winners, the reader stops. A choice that has no rival, but little support, comes with a warning.
"""

from collections.abc import Callable

from ..files.advice import either, options
from ..tables import headings
from ..tables.evidence import ENOUGH_ROWS, Pair, Sampled
from ..tables.table import Table
from .candidates import Candidate, Support, candidates, counts_ties
from .result_headings import COUNT, MARGIN, RESULT
from .results import Meanings

# Maps each role, such as "scores" or "weight", to its columns. Three keys are only flags:
# "first" and "second" mean that this side won every game, and "settled" means that the headings
# name the first side as the winner, so that an outcome column only adds margins or ties.
Roles = dict[str, tuple[int, ...]]
# Two headed outcomes may name opposite winners in this share of the rows, as forfeits make them.
_TOLERATED_DISAGREEMENT = 0.02


def _strongest(table: Table, sides: Pair, found: list[Candidate]) -> Candidate:
    def rivals(one: Candidate) -> list[Candidate]:
        return [other for other in found if not {*one.columns} & {*other.columns}]

    def is_confirmed(one: Candidate) -> bool:
        return len(one.margins) >= ENOUGH_ROWS and not all(map(one.differs, rivals(one)))

    support, start = found[0].support, min(sides.positions)
    leaders = [one for one in found if one.support == support]
    tests: list[Callable[[Candidate], bool]] = [is_confirmed, lambda one: one.is_matched]
    if support == Support.NUMBERS:  # numbers left of the sides are usually rounds or ids
        tests.append(lambda one: all(column.position > start for column in one.columns))
    for test in tests if support < Support.HEADING else []:
        leaders = list(filter(test, leaders)) or leaders
    best, *equals = leaders
    if support == Support.HEADING:  # a shoot-out has a winner, and equal scores
        against = [one for one in equals if best.differs(one, by=2) > _TOLERATED_DISAGREEMENT]
    else:
        near = [
            one for one in rivals(best) if one.support >= support - 1 and not is_confirmed(best)
        ]
        against = [one for one in (*equals, *near) if best.differs(one)]
        against += equals if support == Support.NUMBERS else []
    if against:
        cause = f"several columns could be the outcome: {best}; or {against[0]}"
        raise table.source.question(cause, *(one.option for one in (best, *against)))
    places = [*sides.positions, *(column.position for column in best.columns)]
    is_clear = len(best.columns) == 1 or best.is_matched or max(places) - min(places) == 3
    if not is_clear or (support == Support.FLAG and table.layout.header and best.role == "result"):
        reading = f"only the order of the columns shows which side {best} refers to"
        table.source.doubt(reading, best.option)
    elif best.role == "wins" and any(column.kind == "fraction" for column in best.columns):
        table.source.doubt(f"the wins in {best} are fractions, as forecasts are", best.option)
    return best


def _cure(column: Sampled) -> str:
    """Return the options that would select a column as the outcome."""
    if column.is_numeric and len(column.counts) > 3:
        return options(margin=column.reference)
    cells = zip(("first_won", "second_won", "tie"), column.counts.most_common(), strict=False)
    return options(result=column.reference, **{meaning: cell for meaning, (cell, _) in cells})


def _refusal(table: Table, sides: Pair, suspects: list[Sampled], *cures: str) -> ValueError:
    first_won = options(winner=sides.first.reference, loser=sides.second.reference)
    held = f"; it may be in {' or '.join(map(str, suspects[:3]))}" if suspects else ""
    cure = either(*map(_cure, suspects[:2]), *cures, first_won)
    order = "with the cells or columns in the right order"
    return table.source.error(f"no column is clearly the outcome{held}. Give {cure}, {order}")


def _count_of_wins(table: Table, sides: Pair, others: list[Sampled]) -> Roles:
    """Check that the first side may have won every row, and find any column of counts."""
    counts = [one for one in others if one.is_measure and one.position > min(sides.positions)]
    unused = [one for one in others if len(one.counts) > 1 and not one.is_numeric]
    is_odd = "home" in sides.first.key or (others and table.layout.header and not sides.shared)
    if not (unused or is_odd) and len(counts) <= (not table.layout.header):
        return {"weight": (counts[0].position,)} if counts else {}
    cures = [options(weight=one.reference) for one in counts[:1]]
    cures += [options(scores=Pair(*counts[:2]).references)] if len(counts) > 1 else []
    raise _refusal(table, sides, counts + [one for one in unused if len(one.counts) <= 3], *cures)


def remark_column(table: Table, meanings: Meanings) -> Roles:
    """Find a column that may call a headed winner's game a tie or no contest."""
    found = [one for one in table.sample if meanings.keys() & map(str.casefold, one.counts)]
    found += [one for one in table.sample if one.key in ("result", "outcome", "method")]
    return {"remark": (found[0].position,)} if found else {}


def guess_outcome(table: Table, ends: tuple[int, int], roles: Roles, meanings: Meanings) -> Roles:
    """Infer the columns of the outcome and the weight, among those that have no role yet."""
    sides = Pair(*(table.sample[k] for k in ends))
    taken = [*ends, *(k for own in roles.values() for k in own)]
    free = [column for column in table.sample if column.position not in taken]
    others = [one for one in free if one.kind not in ("empty", "date") and not one.is_row_number]
    found, (first, second) = candidates(sides, others, meanings), sides.titles
    used = {column for one in found for column in one.columns}
    unread = [one for one in others if one.key in RESULT and one not in used]
    guess: Roles = {}
    if headings.says_won(first) or headings.says_lost(second):
        ties = [one.position for one in others if one.is_boolean and counts_ties(one)]
        guess = {"settled": (), "tie": (ties[0],)} if ties else {"settled": ()}
        found = [
            one for one in found if not (ties or (one.margins < 0).any())
            and (one.support == Support.HEADING or one.columns[0].key in MARGIN)
        ]  # fmt: skip
    elif headings.says_won(second) or headings.says_lost(first):
        guess, found = {"second": ()}, []
    elif unread and not (found and found[0].support >= Support.SIDES):
        raise _refusal(table, sides, unread, *(one.option for one in found[:1]))
    elif found:
        found = [_strongest(table, sides, found)]
    for best in found[:1]:
        guess[best.role] = tuple(column.position for column in best.columns)
        taken += guess[best.role]
    count = headings.find(table.layout.header, COUNT, taken)
    has_losses = headings.find(table.layout.header, ("l", "losses")) is not None  # then W is none
    if count is not None and table.sample[count].is_numeric and not has_losses:
        guess["weight"] = (count,)
    return guess or ({} if "weight" in roles else _count_of_wins(table, sides, others))
