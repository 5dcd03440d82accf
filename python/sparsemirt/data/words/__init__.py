"""What text means as an answer: a number, no answer, or a step on a standard scale."""

import re
import unicodedata
from collections.abc import Iterable

from sparsemirt.data.words.wordings import placements

Code = bool | int | float | str

NO_ANSWER = ("", ".", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL", "#NULL!")

_NO_ANSWER = {word.casefold() for word in NO_ANSWER}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")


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
    for scale, steps in placements(tuple(map(_word, codes))):
        if len(set(steps)) == len(steps):
            return scale, list(steps)
    return None


def _word(code: Code) -> str:
    return tidy(str(code).replace("_", " "))
