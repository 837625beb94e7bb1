"""The vocabulary of headings. A heading is a hint, which the readers check against the cells."""

import re
from collections.abc import Sequence

NOUN = (
    "node|vertex|protein|gene|id|item|team|player|user|name|interactor|symbol|person|author|site|"
    "city|species|actor|character|word|patch|bus|entity|end|point|model|option|state|col|column|v"
)
POINTS, STANDING = "scores?|goals?|points|pts|runs", "rank|odds|seed|elo|rating|prob"
# The words in which the headings of two ends or sides differ. The short ones need a noun.
_OPPOSITES = (
    "winner loser, winning losing, source target, from to, src dst, src dest, source dest, source "
    "destination, origin destination, home away, home visitor, white black, first second, start "
    "end, head tail, bait prey, sender receiver, parent child, node neighbor, team opponent, "
    "player opponent, row col, von nach, quelle ziel, origen destino, source cible, left right, "
    "winner opponent, citing cited, current next, state nextstate, init term, "
    "winner runnerup, winners runnersup"
)
_SHORT = "1 2, a b, u v, i j, x y, 0 1, w l, h a, f t"
OPPOSITES, SHORT = (
    [tuple(own.split()) for own in text.split(", ")] for text in (_OPPOSITES, _SHORT)
)

# Patterns for one word of a heading.
RESISTANCE = r"resistances?|reactance|inductance|impedance|ohms?|\u03c9"
LENGTH = "length|len|distance|dist|cost|time|duration|minutes|mins?|seconds|km|miles|met(er|re)s"
# Patterns for a whole `key`, each in order of preference.
WEIGHT = (
    ".*weights?|combinedscore|conductance|susceptance|admittance|confidence|score|strength"
    "|similarity|value|count|w|prob(ability)?|rate"
)
NODE = "node|id|name|nodeid|vertex|item|protein|gene"
LABEL = "labels?|class|category|group|community|part|function|type"
_BOOKKEEPING = "|(edge|match|game)?id|date|timestamp|year|index|unnamed0"
COUNT = "weights?|counts?|wins|times|n|w|freq(uency)?|votes"
RESULT, MARGIN = "result|outcome|ftr|winner|loser|won|y|score", "margin|difference|diff"
_KNOWN = f"{WEIGHT}|{LENGTH}|{RESISTANCE}|{NODE}|{LABEL}{_BOOKKEEPING}|{COUNT}|{RESULT}|{MARGIN}"
_ITEM = f"(({NOUN}|first|last)s?)*"
WON = f".*(winn(er|ing)|victor|chosen|preferred).*|w({NOUN})+"
LOST = f"los(er|ing).*|.*loser|.*(defeated|rejected).*|l({NOUN})+"
_ORDINALS = ["first|winner|gold", "second|runners?up|silver", "third|bronze", "fourth", "fifth"]
_ORDINALS += ["sixth", "seventh", "eighth", "ninth", "tenth"]


def key(heading: str) -> str:
    """Reduce a heading to its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", heading.casefold())


def words(heading: str) -> list[str]:
    """Split a heading into its words and numbers, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def matches(pattern: str, heading: str) -> bool:
    """Return whether the letters and digits of a heading match a pattern."""
    return bool(re.fullmatch(pattern, key(heading)))


def mentions(pattern: str, heading: str) -> bool:
    """Return whether one of the words of a heading matches a pattern."""
    return any(re.fullmatch(pattern, word) for word in words(heading))


def find(header: Sequence[str], pattern: str) -> int | None:
    """Return the heading that matches the earliest alternative of a pattern, or None."""
    found = (k for own in pattern.split("|") for k, one in enumerate(header) if matches(own, one))
    return next(found, None)


def contrast(one: str, other: str) -> tuple[str, str] | None:
    """Return the parts in which two headings differ, such as home and away, if they share more."""
    for a, b in (words(one), words(other)), (list(key(one)), list(key(other))):
        while a and b and (a[0] == b[0] or a[-1] == b[-1]):
            a, b = (a[1:], b[1:]) if a[0] == b[0] else (a[:-1], b[:-1])
        first, second = "".join(a), "".join(b)
        common = len(key(one)) - len(first)
        if first and second and (common > 3 or (common and len(first + second) == 2)):
            return first, second
    return None


def parts(one: str, other: str) -> tuple[str, str]:
    """Return the `contrast` of two headings, or else the whole of both."""
    return contrast(one, other) or (key(one), key(other))


def in_usual_order(one: str, other: str) -> bool:
    """Return whether two headings are a known pair in its usual order, such as from and to."""
    tallies = ("for", "against"), ("wins", "losses"), ("won", "lost")
    return parts(one, other) in (*OPPOSITES, *SHORT, *tallies)


def twins(header: Sequence[str]) -> list[tuple[int, int, bool]]:
    """List the pairs of columns that are headed as two ends or sides, and whether of items.

    Those of items, such as home_team, come before those of attributes, such as home_city_size.
    """
    keys = ["" if re.search(f"{POINTS}|{STANDING}|date|time", key(h)) else key(h) for h in header]
    place, found = {word: k for k, word in reversed(list(enumerate(keys)))}, []
    patterns = [(f"(){a}(.*)", b) for a, b in OPPOSITES] + [(f"(.+){a}()", b) for a, b in OPPOSITES]
    patterns += [(f"([a-z]*(?:{NOUN})){a}(|name|id)", b) for a, b in SHORT[:6]]
    patterns += [(f"(){a}((?:{NOUN})+)", b) for a, b in SHORT[6:]]
    patterns += [(f"(.+){a}(name)", b) for a, b in SHORT[:2]]
    patterns += [(f"(){a}()", b) for a, b in SHORT[2:4]]
    for pattern, other in patterns if len(header) < 1000 else []:
        for k, word in enumerate(keys):
            if (hit := re.fullmatch(pattern, word)) and (twin := hit[1] + other + hit[2]) in place:
                found.append((k, place[twin], matches(_ITEM, hit[1] + hit[2])))
    return sorted(found, key=lambda own: not own[2])


def ordinal(heading: str) -> int:
    """Return the place that a heading such as second or rank_2 denotes, or 0."""
    word = re.sub("place|pos(ition)?|rank|choice|pref(erence)?|finish(er)?", "#", key(heading))
    if found := re.fullmatch(r"#(\d+)|(\d+)(st|nd|rd|th)#?", word):
        return int(found[1] or found[2])
    return next((k for k, own in enumerate(_ORDINALS, 1) if re.fullmatch(f"({own})#?", word)), 0)


def is_reference(heading: str) -> bool:
    """Return whether a heading marks numbers that identify something, and measure nothing."""
    return matches(_BOOKKEEPING, heading) or words(heading)[-1] in ("id", "code", "year", "rank")


def is_known(heading: str) -> bool:
    """Return whether a cell is one of the common headings."""
    return matches(f"{_KNOWN}|b|rhs|x|current|neutral|position|points", heading)


def are_known(cells: Sequence[str]) -> bool:
    """Return whether a row's words alone mark it as a header."""
    known = list(filter(is_known, cells))
    enough = len(known) >= min(2, len(cells)) and any(len(word) > 1 for word in known)
    return enough or matches(f"{NODE}|source|target", cells[0]) or bool(twins(cells))
