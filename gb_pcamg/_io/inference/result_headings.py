"""The vocabulary of the headings in tables of results."""

import re

from ..tables.headings import NOUN, POINTS, contrast, key, says_won, words

COUNT = ("weight", "weights", "count", "wins", "times", "n", "w")
RESULT = ("result", "outcome", "ftr", "winner", "loser", "won", "y", "score")
MARGIN = ("margin", "difference", "diff")
# Patterns for a whole `key`.
VERDICT = (
    "(match|game|final|human)?(result|outcome|winn(er|ing)|victor|won|choice|chosen|pick(ed)?"
    f"|prefer(red|ence)|verdict|vote|selected)({NOUN}|side)*"
)
VENUE = "|.*(venue|loc(ation)?|site|ground|home.*away|where)|ha|home|field"
PLACE = "(race|final|finish(ing)?|overall)?(pos(ition)?|plac(e|ing|ement)|finish)(order|text)?"
RANK = "(final|overall)?(rank(ing)?|result|plc?|fin)|(place|pos|position|rank)(final|overall)"
ENTRANT = (
    "(driver|horse|athlete|player|rider|runner|skier|swimmer|competitor|entrant|contestant"
    "|candidate|item|model|full)(name|id)?|name"
)
PART_OF_NAME = ".*(first|last|sur|given|family|fore)name"
_PLACE_WORD = "place|pos(ition)?|rank|choice|pref(erence)?|finish(er)?"
_ORDINALS = (
    "first|winner|gold", "second|runners?up|silver", "third|bronze", "fourth", "fifth", "sixth",
    "seventh", "eighth", "ninth", "tenth", "eleventh", "twelfth",
)  # fmt: skip


def matches(pattern: str, heading: str) -> bool:
    """Return whether the letters and digits of a heading match a pattern."""
    return bool(re.fullmatch(pattern, key(heading)))


def ordinal(heading: str) -> int:
    """Return the place that a heading such as second or rank_2 denotes, or 0."""
    word = re.sub(_PLACE_WORD, "#", key(heading))
    if found := re.fullmatch(r"#(\d+)|(\d+)(st|nd|rd|th)#?", word):
        return int(found[1] or found[2])
    return next((k + 1 for k, own in enumerate(_ORDINALS) if re.fullmatch(f"({own})#?", word)), 0)


def speaks_of_winning(heading: str) -> bool:
    """Return whether a heading is about who won, or how often."""
    mentions = {"win", "wins", "won", "votes", "selected"} & {*words(heading)}
    return says_won(heading) or bool(mentions)


def say_points(one: str, other: str) -> int:
    """Return 2 if two headings denote the final scores, 1 if they mention scores, else 0."""
    keys = key(one), key(other)
    if set(keys) in ({"fthg", "ftag"}, {"hg", "ag"}):
        return 2
    if not all(re.search(POINTS, word) for word in keys):
        return 0
    told = contrast(one, other) or ("", "")
    rests = [word.replace(part, "", 1) for word, part in zip(keys, told, strict=True)]
    return 1 + any(re.fullmatch(f"(final|{NOUN})*({POINTS})({NOUN})*", rest) for rest in rests)
