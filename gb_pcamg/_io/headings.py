"""The words that people head their columns with."""

import re
from collections.abc import Sequence

_NOUN = (
    "node|vertex|protein|gene|id|item|team|player|user|name|interactor|symbol|person|author|site|"
    "city|species|actor|character|word|patch|bus|entity|end|point|model|option|col|column|v"
)
_OPPOSITES = (
    ("winner", "loser"), ("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"),
    ("source", "dest"), ("source", "destination"), ("origin", "destination"), ("home", "away"),
    ("home", "visitor"), ("white", "black"), ("first", "second"), ("start", "end"),
    ("head", "tail"), ("bait", "prey"), ("sender", "receiver"), ("parent", "child"),
    ("node", "neighbor"), ("team", "opponent"), ("player", "opponent"), ("row", "col"),
    ("von", "nach"), ("quelle", "ziel"), ("origen", "destino"), ("source", "cible"),
)  # fmt: skip
_COUNTERS = ("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), ("x", "y"), ("0", "1")
_POINTS = "score|goal|points|pts|runs"
_NOT_ITEMS = f"{_POINTS}|rank|odds|seed|elo|rating|date|time"

# In order of preference.
WEIGHT = (
    "weight", "weights", "edgeweight", "combinedscore", "conductance", "confidence", "score",
    "strength", "similarity", "value", "count", "w",
)  # fmt: skip
LENGTH = ("length", "distance", "resistance", "cost")
COUNT = ("weight", "weights", "count", "wins", "times", "n", "w")
RESULT = ("result", "outcome", "ftr", "winner", "won", "y", "score")
MARGIN = ("margin", "difference", "diff")
NEUTRAL = ("neutral", "neutralsite", "neutralground", "neutralvenue")
NODE = ("node", "id", "name", "nodeid", "vertex", "item", "protein", "gene")
LABEL = ("label", "labels", "class", "category", "group", "community", "part", "function", "type")
VALUE = ("b", "rhs", "x", "value", "current")
_OTHER = ("date", "time", "timestamp", "year", "index", "unnamed0")
_WORDS = {*WEIGHT, *LENGTH, *COUNT, *RESULT, *MARGIN, *NEUTRAL, *NODE, *LABEL, *VALUE, *_OTHER}


def key(heading: str) -> str:
    """Reduce a heading to its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", heading.casefold())


def find(header: Sequence[str], words: Sequence[str], without: Sequence[int] = ()) -> int | None:
    """Give the column of the first of these words that heads one."""
    keys = [None if k in without else key(heading) for k, heading in enumerate(header)]
    return next((keys.index(word) for word in words if word in keys), None)


def is_bookkeeping(heading: str) -> bool:
    """Tell whether a column holds row numbers or times."""
    return key(heading) in ("", "id", "edgeid", "matchid", "gameid", *_OTHER)


def _twins(keys: list[str], stem: str) -> tuple[int, int] | None:
    """Find two headings that differ only in a pair of opposite words or of counters."""
    for one, other in _OPPOSITES:
        for k, word in enumerate(keys):
            twin = word.replace(one, other, 1)
            if (word.startswith(one) or word.endswith(one)) and twin in keys:
                return k, keys.index(twin)
    for one, other in _COUNTERS:
        for k, word in enumerate(keys):
            found = re.fullmatch(f"({stem}){one}(|name|id|{_POINTS}|goals)", word)
            if found and (twin := other.join(found.groups())) in keys:
                return k, keys.index(twin)
    return None


def pair_of_items(header: Sequence[str]) -> tuple[int, int] | None:
    """Find the two columns of an edge's ends, or of a game's sides."""
    keys = ["" if re.search(_NOT_ITEMS, key(heading)) else key(heading) for heading in header]
    for letters in ("u", "v"), ("i", "j"):
        if set(letters) <= set(keys):
            return keys.index(letters[0]), keys.index(letters[1])
    return _twins(keys, f"[a-z]*(?:{_NOUN})")


def pair_of_scores(header: Sequence[str]) -> tuple[int, int] | None:
    """Find the two columns of a game's points."""
    keys = [key(heading) for heading in header]
    for short in ("fthg", "ftag"), ("hg", "ag"):
        if set(short) <= set(keys):
            return keys.index(short[0]), keys.index(short[1])
    return _twins([word if re.search(_POINTS, word) else "" for word in keys], "[a-z]+")


def is_known(heading: str) -> bool:
    """Tell whether a cell is a usual heading."""
    return key(heading) in _WORDS


def are_known(cells: Sequence[str]) -> bool:
    """Tell whether a row's words alone mark it as a header."""
    words = [cell for cell in cells if is_known(cell)]
    enough = len(words) >= min(2, len(cells)) and any(len(word) > 1 for word in words)
    return (
        enough
        or any(key(cell) in (*NODE, "source", "target") for cell in cells[:1])
        or bool(pair_of_items(cells))
    )
