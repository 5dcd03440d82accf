"""The columns and rows that platforms add, by `platforms.txt`, whose header explains it."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from sparsemirt.data.words.wordings import fold, listed, sections

_UNSURE = "any export"
# A quiz of Google Forms or Microsoft Forms has the answer as given beside its score.
_SCORED = re.compile(r"(?s)(.*) \[(?:Score|Punktzahl|Puntuación|Pontuação)\]|Points - (.*)")


def own_columns(names: Sequence[str], *, sure: bool = False) -> set[str]:
    """With `sure`, only those of a platform that the names themselves give away."""
    # LimeSurvey can head a column "code. Question".
    codes = {name: re.sub(r"(?s)^(\S+)\. .*", r"\1", name) for name in names}
    own = re.compile("|".join(_rules("own", list(codes.values()), sure)))
    found = {name for name, code in codes.items() if code and own.fullmatch(code)}
    if not sure:
        found |= {name for name, code in codes.items() if fold(code).replace(" ", "") in _usual()}
        for scored in filter(None, map(_SCORED.fullmatch, names)):
            found |= {scored[1] or scored[2], f"{scored[1]} [Feedback]"}.intersection(codes)
    return found


def trial_marks(names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each column that can mark a row as a preview, a test or spam, and a pattern of such marks."""
    for rule in _rules("trial", names, True):
        column, marks = rule.split(" = ")
        yield from ((name, marks) for name in filter(re.compile(column).fullmatch, names))


def _rules(kind: str, names: Sequence[str], sure: bool) -> Iterator[str]:
    for platform, lines in sections("platforms.txt").items():
        rules = [line.split(" ", 1) for line in lines]
        signs = (re.compile(rule) for own, rule in rules if own == "sign")
        if not (sure and platform == _UNSURE) and all(any(map(s.fullmatch, names)) for s in signs):
            yield from (rule for own, rule in rules if own == kind)


@cache
def _usual() -> frozenset[str]:
    return frozenset(phrase.replace(" ", "") for phrase in listed("platform"))
