"""What text means as an answer: a number, no answer, or a step on a standard scale."""

import re
import unicodedata
from collections.abc import Iterable

Code = bool | int | float | str

NO_ANSWER = ("", ".", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL", "#NULL!")

_NO_ANSWER = {word.casefold() for word in NO_ANSWER}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")


def _agreement(no: str, yes: str) -> list[str]:
    """The steps of a two-sided scale, with adverbs on either side of the word."""
    degrees = ["very strongly", "strongly|completely|totally|very", "", "moderately|mostly"]
    degrees += ["somewhat", "slightly|mildly|a little"]

    def side(word: str) -> list[str]:
        return [
            "|".join(f"{adverb} {word}|{word} {adverb}" for adverb in degree.split("|"))
            for degree in degrees
        ]

    middle = "|".join(f"neither {a} {o} {b}" for a, b in ((no, yes), (yes, no)) for o in _OR)
    return [*side(no), f"neutral|neither|undecided|{middle}", *reversed(side(yes))]


_OR = ("nor", "or")
# Steps from low to high, and within a step its spellings.
_STEPS = {
    "yes": ["no|n", "yes|y"],
    "true": ["false|f", "true|t"],
    "correct": ["incorrect|wrong", "correct|right"],
    "agree": _agreement("disagree", "agree"),
    "satisfied": _agreement("dissatisfied", "satisfied"),
    "often": [
        "never",
        "almost never",
        "rarely|seldom",
        "sometimes|occasionally",
        "often|frequently",
        "very often",
        "almost always",
        "always",
    ],
}
_RANKS = {
    scale: {word.strip(): rank for rank, step in enumerate(steps) for word in step.split("|")}
    for scale, steps in _STEPS.items()
}


def tidy(text: str) -> str:
    """Text without the differences that a reader does not see or mind."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").casefold().split())


def is_no_answer(code: Code) -> bool:
    return isinstance(code, str) and tidy(code) in _NO_ANSWER


def is_number(code: object) -> bool:
    return isinstance(code, int | float) and not isinstance(code, bool)


def as_number(code: Code) -> Code:
    """The number that a code spells, as an int if it is whole. Any other code stays as it is."""
    if isinstance(code, str) and _NUMBER.fullmatch(tidy(code)):
        code = float(tidy(code))
    if isinstance(code, float) and code.is_integer() and abs(code) < 2**53:
        return int(code)
    return code


def key(code: Code) -> Code:
    """What two spellings of one code share: 3, 3.0 and "3", or "Yes" and " yes"."""
    code = as_number(code)
    return _word(code) if isinstance(code, str | bool) else code


def standard_scale(codes: Iterable[Code]) -> tuple[str, list[int]] | None:
    """The name of the scale that holds all these codes and each one's step on it, if any does."""
    words = [_word(code) for code in codes]
    for scale, ranks in _RANKS.items():
        if all(word in ranks for word in words):
            steps = [ranks[word] for word in words]
            if len(set(steps)) == len(steps):
                return scale, steps
    return None


def _word(code: Code) -> str:
    return tidy(str(code).replace("_", " "))
