"""Choosing the column or the attribute of an edge's weight."""

from typing import Any

from ..files.advice import either, options
from ..files.source import Source
from ..tables import headings
from ..tables.cells import is_number
from ..tables.evidence import ENOUGH_ROWS, Sampled, determines
from ..tables.table import Table

_HEADINGS = headings.WEIGHT + headings.LENGTH
_NOT_WEIGHTS = {"id", "key", "networkx_key", "label", "start", "end"}


def _describes_an_end(column: Sampled, ends: list[Sampled]) -> bool:
    """Return whether an integer column is determined by one end, as an id or a rank is."""
    return column.kind == "whole" and any(determines(end.cells, column.cells) for end in ends)


def _is_flag(column: Sampled) -> bool:
    return column.is_boolean and (column.values == 0).any()


def _doubt(table: Table, chosen: Sampled | None, rivals: list[Sampled]) -> None:
    if chosen:
        reading = f"{chosen} was taken as the weight, but nothing shows that it is one"
    else:
        reading = f"every edge has weight 1, but the weights could be in {rivals[0]}"
    cures = [options(weight=one.reference) for one in (chosen, *rivals) if one]
    table.source.doubt(reading, either(options(weight=False), *cures))


def _by_position(table: Table, column: Sampled) -> int | None:
    """Choose the column after the ends, as is usual without a header, unless it holds times."""
    if column.is_time:
        _doubt(table, None, [column])
        return None
    if (_is_flag(column) or column.is_row_number) and len(column.cells) >= ENOUGH_ROWS:
        _doubt(table, column, [])
    return column.position


def _by_cells(table: Table, ends: list[Sampled], others: list[Sampled]) -> int | None:
    """Choose the one numeric column whose values look like weights, or return None."""
    numeric = [one for one in others if one.is_numeric]
    measures = [one for one in numeric if one.is_measure and one.filled > 0.5]
    likely = [one for one in measures if not (_is_flag(one) or _describes_an_end(one, ends))]
    likely = [one for one in likely if len(one.counts) > 1] or likely[: len(numeric) == 1]
    fractions = [one for one in likely if one.kind == "fraction"]
    best = likely if len(likely) == 1 else fractions
    sound = len(best) == 1 and best[0].filled == 1 and best[0].values.min() > 0
    if len(best) == 1 and (sound or len(measures) == 1):
        if len(likely) > 1 or (best[0].kind == "whole" and len(measures) > 1):
            _doubt(table, best[0], likely)
        return best[0].position
    if rivals := likely or measures[: len(numeric) == 1]:
        _doubt(table, None, rivals)
    return None


def guess_weight(table: Table, ends: tuple[int, int]) -> int | None:
    """Return the column that holds the weights, or None if no column clearly does."""
    if table.layout.width == 2:
        return None
    columns = table.sample
    named = [columns[k] for k in ends]
    others = [one for one in columns if one.position not in ends and one.kind != "empty"]
    after = [one for one in others if one.position == max(ends) + 1 and one.is_numeric]
    if (
        after
        and not table.layout.header
        and not (max(ends) > 1 and _describes_an_end(after[0], named))
    ):
        return _by_position(table, after[0])
    # A column headed "weight" is chosen even if it has text or gaps, so that these are reported
    # as errors. Under a vaguer heading such as "score", they rule the column out.
    usable = [one for one in others if (one.is_numeric and one.filled > 0.5) or "weight" in one.key]
    found = headings.find([one.heading for one in usable], _HEADINGS)
    return _by_cells(table, named, others) if found is None else usable[found].position


def require_sparse(table: Table, ends: tuple[int, int], n: int, rows: int) -> None:
    """Refuse to ignore the numbers beside a list of all pairs, as they say which are joined."""
    if n > 4 and rows in (n * (n - 1) // 2, n * (n + 1) // 2, n * (n - 1), n * n):
        others = [
            one.reference for one in table.sample if one.is_measure and one.position not in ends
        ]
        if others:
            cure = either(*(options(weight=column) for column in (False, *others)))
            raise table.source.error(f"every pair has a row, so the weights matter; give {cure}")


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
        cure = either(*(options(weight=name) for name in (False, *numeric)))
        source.doubt(f"every edge has weight 1, but the weights could be in {numeric[0]!r}", cure)
    return ""
