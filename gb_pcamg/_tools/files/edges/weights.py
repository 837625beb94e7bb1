"""Choosing the column or the attribute of the weights, and telling what they mean."""

from typing import Any

import numpy as np

from ..sources.questions import Choice, Question, options
from ..sources.source import Source
from ..tables import headings
from ..tables.cells import is_number
from ..tables.evidence import Pair, determines
from ..tables.header import ENOUGH_ROWS
from ..tables.table import Table
from .records import Records

_NO_WEIGHT = "id|key|networkxkey|label|start|end|.*colou?r|thickness|size"  # or only for drawing


def _is_resistance(heading: str) -> bool:
    """Return whether a heading names resistances, in full or as engineers do: br_x or r_pu."""
    is_short = headings.matches("(br|line)[rx](pu)?|[rx]pu", heading)
    return is_short or headings.mentions(headings.RESISTANCE, heading)


def _is_length(heading: str) -> bool:
    """Return whether a heading leaves open whether to invert. A lone r may be a correlation."""
    is_open = headings.mentions(headings.LENGTH, heading) or headings.matches("[rx]", heading)
    return is_open and not _is_resistance(heading)


def spelt_out(table: Table, k: int) -> str:
    """Return a heading, in full if it is one of the R and X of a table of power lines."""
    keys, words = list(map(headings.key, table.header)), {"r": "resistance", "x": "reactance"}
    return words.get(keys[k], table.heading(k)) if words.keys() <= {*keys} else table.heading(k)


def _choose(named: dict[Any, str], measures: list[Any]) -> Any:
    """Choose a reference by its heading, or else the only measure, or None, or ask."""
    found = headings.find(list(named.values()), headings.WEIGHT)
    if found is not None and not _is_length(list(named.values())[found]):
        return list(named)[found]
    resistances = [own for own, heading in named.items() if _is_resistance(heading)]
    lengths = [own for own, heading in named.items() if _is_length(heading)]
    # In a power line the reactance outweighs the resistance, and is what a flow depends on.
    resistances.sort(key=lambda own: not headings.matches(".*x.*|.*react.*", named[own]))
    if any("per" in headings.words(named[own]) for own in resistances):
        raise Question("a resistance per length must first be multiplied by it", weight=[False])
    rivals = resistances or list(dict.fromkeys(lengths + measures))
    if len(rivals) > 1:
        choices = list[Choice]()
        for own in rivals[:5]:  # a column without a heading may be of either kind
            if own not in lengths:
                choices.append({"weight": own})
            if own in lengths or not named.get(own):
                choices.append({"weight": own, "invert": True})
        raise Question("the weights could be in several columns", *choices[:5], {"weight": False})
    return rivals[0] if rivals else None


def guess_weight(table: Table, ends: Pair) -> int | None:
    """Return the column that holds the weights, or None if none could."""
    others = [one for one in table.columns if one not in ends and one.kind != "empty"]
    # Under "weight" or "ohms", text or gaps are errors to report. Elsewhere they rule a column out.
    sure = [one for one in others if "weight" in one.heading.lower() or _is_resistance(one.heading)]
    usable = [one for one in others if one in sure or (one.is_numeric and one.filled > 0.5)]
    flags = [one for one in usable if one.is_boolean and len(one.counts) > 1]
    own = [one for one in usable if any(determines(end.cells, one.cells) for end in ends)]
    measures = [one for one in usable if one.is_measure and one not in flags]
    measures = [one for one in measures if one.kind != "whole" or one not in own]
    if not table.header and usable and usable[0].position == 2 == ends.second.position + 1:
        is_odd = usable[0] not in measures and (len(table) >= ENOUGH_ROWS or usable[0].is_time)
        if is_odd and usable[0] not in own:  # though it stands where weights do by convention
            raise Question(f"{usable[0]} may not hold weights", weight=[False, 2])
        measures = list(dict.fromkeys([usable[0], *measures]))
    elif len(usable) > 1:
        measures = [one for one in measures if len(one.counts) > 1]
    timeless = [one for one in usable if one in sure or not one.is_time]
    named = {one.reference: spelt_out(table, one.position) for one in timeless}
    found, n = _choose(named, [one.reference for one in measures]), ends.distinct
    if found is None and flags and n > 4 and len(table) in (n * (n - 1) // 2, n * (n - 1), n * n):
        raise Question("every pair has a row", weight=[*(one.reference for one in flags), False])
    has_twin = isinstance(found, str) and any(headings.contrast(found, one.heading) for one in own)
    if has_twin and not headings.is_known(found):
        raise Question(f"{found!r} may describe a node, as its like do", weight=[False, found])
    return None if found is None else table.find(found)


def choose_attribute(source: Source, attributes: list[dict[str, Any]]) -> str:
    """Return the name of the edge attribute that holds the weights, or "" if none does."""
    names, weight = dict.fromkeys(name for own in attributes for name in own), source.given.weight
    if isinstance(weight, str) and weight not in names:
        raise source.error(f"no edge has {weight!r}; they have {', '.join(names) or 'nothing'}")
    if isinstance(weight, str) or weight is False:
        return weight or ""
    numeric = {}
    for name in (own for own in names if not headings.matches(_NO_WEIGHT, own)):
        are_numbers = [is_number(str(own[name]).strip()) for own in attributes if name in own]
        if name == "weight" or (any if headings.is_known(name) else all)(are_numbers):
            numeric[name] = name
    name = _choose(numeric, list(numeric)) or ""
    is_optional = name == "weight" and source.format in ("gexf", "pajek")  # 1, by their definition
    if name and not is_optional and (without := sum(name not in own for own in attributes)):
        raise Question(f"{without:,} edge(s) lack {name!r}, and would get 1", weight=[name, False])
    return name


def as_conductances(source: Source, records: Records) -> Records:
    """Invert resistances, and ask whether lengths are meant as such."""
    heading, weights, weight = records.heading, records.weights, source.given.weight
    if weights is None or weight is False:
        if source.given.invert:
            raise source.error("there are no weights to invert")
        return records._replace(weights=None)
    is_asked = source.given.invert is None and _is_length(heading) and weight in (None, True)
    is_resistance = source.given.invert is not False and _is_resistance(heading)
    if not (source.given.invert or is_asked or is_resistance):
        source.note("a larger weight is a closer tie", not (heading or records.is_matrix))
        return records
    if (is_short := (weights == 0) & (records.i != records.j)).any():
        u, v = (records.nodes[ends[is_short.argmax()]] for ends in records[1:3])
        cause = f"the edge {u} - {v} has the {heading or 'weight'} 0, which cannot be inverted"
        raise source.error(f"{cause}; join its two nodes, or give {options(weight=False)}")
    if is_asked:
        cause = f"{heading!r} may be a resistance to invert, or a conductance"
        raise Question(cause, {"invert": True}, {"weight": heading})
    source.note(f"the conductance is 1 / {heading or 'the weight'}")
    inverse = np.divide(1, weights, out=np.zeros(len(weights)), where=weights != 0)
    return records._replace(weights=inverse, are_parallel=records.are_parallel or is_resistance)
