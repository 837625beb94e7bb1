"""The vocabulary of the headings in tables of results."""

import re

from ..tables.headings import NOUN, POINTS, contrast, key, says_won, words

COUNT = ("weight", "weights", "count", "wins", "times", "n", "w")
RESULT = ("result", "outcome", "ftr", "winner", "loser", "won", "y", "score")
MARGIN = ("margin", "difference", "diff")
NEUTRAL = ("neutral", "neutralsite", "neutralground", "neutralvenue")


def speaks_of_winning(heading: str) -> bool:
    """Return whether a heading is about who won, or how often."""
    mentions = {"win", "wins", "won", "votes", "selected"} & {*words(heading)}
    return says_won(heading) or bool(mentions)


def counts_wins(one: str, other: str) -> bool:
    """Return whether two headings denote the numbers of wins of the two sides."""
    return speaks_of_winning(one) and (speaks_of_winning(other) or key(other) in ("losses", "lost"))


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
