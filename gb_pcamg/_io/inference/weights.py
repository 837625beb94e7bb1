"""Choosing the column or the attribute of an edge's weight."""

from typing import Any

from ..files.source import Source
from ..tables import headings
from ..tables.cells import is_number
from ..tables.evidence import ENOUGH_ROWS, Sampled, determines
from ..tables.table import Table

_HEADINGS = headings.WEIGHT + headings.LENGTH
_UNWEIGHTED = "every edge has weight 1, but the weights could be in {}"
_NOT_WEIGHTS = {"id", "key", "networkx_key", "label", "start", "end"}


def _describes_an_end(column: Sampled, ends: list[Sampled]) -> bool:
    """Return whether an integer column is determined by one end, as an id or a rank is."""
    return column.kind == "whole" and any(determines(end.cells, column.cells) for end in ends)


def _is_flag(column: Sampled) -> bool:
    return column.is_boolean and (column.values == 0).any()


def _choices(columns: list[Sampled]) -> list[Any]:
    return [False, *(one.reference for one in columns)]


def _doubted(table: Table, column: Sampled) -> int:
    reading = f"{column} was taken as the weight, but nothing shows that it is one"
    table.source.doubt(reading, weight=_choices([column]))
    return column.position


def _by_cells(table: Table, ends: list[Sampled], numeric: list[Sampled]) -> int | None:
    """Choose the one numeric column whose values look like weights, or return None."""
    measures = [one for one in numeric if one.is_measure and one.filled > 0.5]
    likely = [one for one in measures if not (_is_flag(one) or _describes_an_end(one, ends))]
    likely = [one for one in likely if len(one.counts) > 1] or likely[: len(numeric) == 1]
    sound = [one for one in likely if one.filled == 1 and one.values.min() > 0]
    fractions = [one for one in likely if one.kind == "fraction"]
    # A "time" that is no date may be a duration, beside which whole numbers may be codes.
    if len(likely) == 1 and not fractions:
        likely += [one for one in numeric if one.key == "time" and not one.is_time]
    if len(likely) == 1 and (len(measures) == 1 or (sound and fractions)):
        return likely[0].position
    if len(likely) == 1 and sound:
        return _doubted(table, likely[0])
    if (len(fractions) == 1 and fractions[0] in sound) or len(likely) > len(measures):
        listed = " or ".join(map(str, likely[:5]))
        raise table.source.question(f"the weights could be in {listed}", weight=_choices(likely))
    if rivals := likely or measures[: len(numeric) == 1]:
        table.source.doubt(_UNWEIGHTED.format(rivals[0]), weight=_choices(rivals))
    return None


def guess_weight(table: Table, ends: tuple[int, int]) -> int | None:
    """Return the column that holds the weights, or None if no column clearly does."""
    if table.layout.width == 2:
        return None
    named = [table.sample[k] for k in ends]
    others = [one for one in table.sample if one not in named and one.kind != "empty"]
    numeric = [one for one in others if one.is_numeric]
    # Without a header the weights usually follow the ends, but so may times or flags.
    after = next((one for one in numeric if one.position == max(ends) + 1), None)
    if after and not (after.has_header or (max(ends) > 1 and _describes_an_end(after, named))):
        if after.is_time:
            table.source.doubt(_UNWEIGHTED.format(after), weight=_choices([after]))
            return None
        is_odd = (_is_flag(after) or after.is_row_number) and len(after.cells) >= ENOUGH_ROWS
        return _doubted(table, after) if is_odd else after.position
    # A column headed "weight" is chosen even if it has text or gaps, so that these are reported
    # as errors. Under a vaguer heading such as "score", they rule the column out.
    usable = [one for one in others if (one.is_numeric and one.filled > 0.5) or "weight" in one.key]
    found = headings.find([one.heading for one in usable], _HEADINGS)
    return _by_cells(table, named, numeric) if found is None else usable[found].position


def require_sparse(table: Table, ends: tuple[int, int], n: int, rows: int) -> None:
    """Refuse to ignore the numbers beside a list of all pairs, as they say which are joined."""
    is_complete = n > 4 and rows in (n * (n - 1) // 2, n * (n + 1) // 2, n * (n - 1), n * n)
    spare = [one for one in table.sample if one.position not in ends] if is_complete else []
    if others := [one for one in spare if one.is_measure]:
        raise table.source.question("every pair has a row but no weight", weight=_choices(others))


def choose_attribute(source: Source, attributes: list[dict[str, Any]], weight: Any) -> str:
    """Return the name of the edge attribute that holds the weights, or "" if none does."""
    names = list(dict.fromkeys(name for data in attributes for name in data))
    if isinstance(weight, str) and weight not in names:
        raise source.error(f"no edge has {weight!r}; they have {', '.join(names) or 'nothing'}")
    if isinstance(weight, str) or weight is False:
        return weight or ""
    numeric = [
        name for name in names if name.lower() == "weight" or (name not in _NOT_WEIGHTS
        and any(is_number(str(data.get(name)).strip()) for data in attributes))
    ]  # fmt: skip
    if (found := headings.find(numeric, _HEADINGS)) is not None:
        source.note(f"the weight is the attribute {numeric[found]!r}")
        return numeric[found]
    if numeric:
        source.doubt(_UNWEIGHTED.format(repr(numeric[0])), weight=[False, *numeric])
    return ""
