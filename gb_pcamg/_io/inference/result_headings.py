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
    "|candidate|item|model|first|last|full|)(name|id)?"
)
ORDINALS = (
    "first|1st|winner|gold", "second|2nd|runners?up|silver", "third|3rd|bronze", "fourth",
    "fifth", "sixth", "seventh", "eighth", "ninth", "tenth",
)  # fmt: skip


def matches(pattern: str, heading: str) -> bool:
    """Return whether the letters and digits of a heading match a pattern."""
    return bool(re.fullmatch(pattern, key(heading)))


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
