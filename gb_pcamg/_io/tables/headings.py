"""The vocabulary of common column headings, and tests of what a heading suggests.

A heading is only a hint: the readers check it against the cells of its column.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

NOUN = (
    "node|vertex|protein|gene|id|item|team|player|user|name|interactor|symbol|person|author|site|"
    "city|species|actor|character|word|patch|bus|entity|end|point|model|option|col|column|v"
)
_OPPOSITES = (
    ("winner", "loser"), ("winning", "losing"), ("source", "target"), ("from", "to"),
    ("src", "dst"), ("src", "dest"), ("source", "dest"), ("source", "destination"),
    ("origin", "destination"), ("home", "away"), ("home", "visitor"), ("white", "black"),
    ("first", "second"), ("start", "end"), ("head", "tail"), ("bait", "prey"),
    ("sender", "receiver"), ("parent", "child"), ("node", "neighbor"), ("team", "opponent"),
    ("player", "opponent"), ("row", "col"), ("von", "nach"), ("quelle", "ziel"),
    ("origen", "destino"), ("source", "cible"), ("left", "right"), ("winner", "opponent"),
)  # fmt: skip
_COUNTERS = ("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), ("x", "y"), ("0", "1")
_INITIALS = ("w", "l"), ("h", "a")
_TALLIES = ("for", "against"), ("wins", "losses"), ("won", "lost")
POINTS = "scores?|goals?|points|pts|runs"
_STANDING = "rank|odds|seed|elo|rating|prob"

# In order of preference.
WEIGHT = (
    "weight", "weights", "edgeweight", "combinedscore", "conductance", "confidence", "score",
    "strength", "similarity", "value", "count", "w",
)  # fmt: skip
LENGTH = ("length", "distance", "resistance", "cost")
NODE = ("node", "id", "name", "nodeid", "vertex", "item", "protein", "gene")
LABEL = ("label", "labels", "class", "category", "group", "community", "part", "function", "type")
VALUE = ("b", "rhs", "x", "value", "current")
_OTHER = ("date", "time", "timestamp", "year", "index", "unnamed0")
_OF_GAMES = "wins times n result outcome ftr winner loser won y margin difference diff neutral"
_WORDS = {*WEIGHT, *LENGTH, *NODE, *LABEL, *VALUE, *_OTHER, *_OF_GAMES.split()}


class Twins(NamedTuple):
    """Two columns whose headings differ only in a pair of opposite words or of counters."""

    first: int
    second: int
    stem: str  # the part that the two headings share

    @property
    def name_items(self) -> bool:
        """Whether the headings name items (home_team), not their attributes (home_city_size)."""
        return bool(re.fullmatch(f"(({NOUN})s?)*", self.stem))


def key(heading: str) -> str:
    """Reduce a heading to its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", heading.casefold())


def words(heading: str) -> list[str]:
    """Split a heading into its words and numbers, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def find(header: Sequence[str], wanted: Sequence[str], without: Sequence[int] = ()) -> int | None:
    """Return the column headed by the earliest word of ``wanted`` that occurs, or None."""
    keys = [None if k in without else key(heading) for k, heading in enumerate(header)]
    return next((keys.index(word) for word in wanted if word in keys), None)


def is_bookkeeping(heading: str) -> bool:
    """Return whether a heading denotes row numbers, row ids or times."""
    return key(heading) in ("", "id", "edgeid", "matchid", "gameid", *_OTHER)


def is_reference(heading: str) -> bool:
    """Return whether a heading denotes numbers that are not quantities, such as ids or years."""
    return is_bookkeeping(heading) or words(heading)[-1] in ("id", "code", "year", "rank")


def is_length(heading: str) -> bool:
    """Return whether a heading denotes lengths, such as distance_km."""
    return bool({*LENGTH, "dist"} & {*words(heading)})


def is_standing(heading: str) -> bool:
    """Return whether a heading denotes a side's strength before a game, such as rank or odds."""
    return bool(re.search(_STANDING, key(heading)))


def says_won(heading: str) -> bool:
    """Return whether a heading denotes the winner."""
    return bool(re.search(f"winn(er|ing)|victor|chosen|preferred|^w({NOUN})+$", key(heading)))


def says_lost(heading: str) -> bool:
    """Return whether a heading denotes the loser."""
    return bool(re.search(f"^los(er|ing)|loser$|defeated|rejected|^l({NOUN})+$", key(heading)))


def _common_start(one: list[str], other: list[str]) -> int:
    differences = (k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differences, min(len(one), len(other)))


def contrast(one: str, other: str) -> tuple[str, str] | None:
    """Return the parts in which two headings differ, or None if they share too little.

    For home_team and away_team, these are "home" and "away".
    """
    for a, b in (words(one), words(other)), (list(key(one)), list(key(other))):
        start = _common_start(a, b)
        end = _common_start(a[start:][::-1], b[start:][::-1])
        parts = "".join(a[start : len(a) - end]), "".join(b[start : len(b) - end])
        common = len(key(one)) - len(parts[0])
        if all(parts) and (common > 3 or (common and len("".join(parts)) == 2)):
            return parts
    return None


def parts(one: str, other: str) -> tuple[str, str]:
    """Return the `contrast` of two headings, or else the whole of both."""
    return contrast(one, other) or (key(one), key(other))


def in_usual_order(one: str, other: str) -> bool:
    """Return whether two headings form a known pair in its usual order, such as from and to."""
    return parts(one, other) in (*_OPPOSITES, *_COUNTERS, *_INITIALS, *_TALLIES)


def _twins(keys: list[str], stem: str) -> Iterator[Twins]:
    """Yield pairs of matching headings. A pair such as a/b or 1/2 needs a word from ``stem``."""
    place = {word: k for k, word in reversed(list(enumerate(keys)))}
    for one, other in _OPPOSITES:
        for k, word in enumerate(keys):
            twin = word.replace(one, other, 1)
            if (word.startswith(one) or word.endswith(one)) and twin in place:
                yield Twins(k, place[twin], word.replace(one, "", 1))
    patterns = [(f"[a-z]*({stem}){one}(|name|id|{POINTS})", other) for one, other in _COUNTERS]
    for pattern, other in patterns + [(f"(){one}((?:{stem})+)", other) for one, other in _INITIALS]:
        for k, word in enumerate(keys):
            found = re.fullmatch(pattern, word)
            if found and (twin := word[: found.end(1)] + other + found[2]) in place:
                yield Twins(k, place[twin], found[1] + found[2])


def pairs_of_items(header: Sequence[str]) -> list[Twins]:
    """Find the columns that are headed as an edge's ends or a game's sides, the likeliest first."""
    measures = f"{POINTS}|{_STANDING}|date|time"
    keys = ["" if re.search(measures, key(heading)) else key(heading) for heading in header]
    bare = [Twins(keys.index(u), keys.index(v), "") for u, v in ("uv", "ij") if {u, v} <= {*keys}]
    return sorted([*bare, *_twins(keys, NOUN)], key=lambda twins: not twins.name_items)


def name_ends(header: Sequence[str]) -> bool:
    """Return whether two headings denote an edge's ends, and do not start a series: v1, v2, v3."""
    stems = [key(heading).rstrip("0123456789") for heading in header if heading]
    return bool(pairs_of_items(header)) and max(Counter(stems).values()) < 3


def is_known(heading: str) -> bool:
    """Return whether a cell is one of the common headings."""
    return key(heading) in _WORDS


def are_known(cells: Sequence[str]) -> bool:
    """Return whether a row's words alone mark it as a header."""
    known = [cell for cell in cells if is_known(cell)]
    enough = len(known) >= min(2, len(cells)) and any(len(word) > 1 for word in known)
    starts_with_node = any(key(cell) in (*NODE, "source", "target") for cell in cells[:1])
    return enough or starts_with_node or bool(pairs_of_items(cells))
