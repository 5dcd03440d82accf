"""What text means as an answer: a number, no answer, or a step on a standard scale."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from sparsemirt.data.words.wordings import is_refusal, placements, plainly

Code = bool | int | float | str

# The code of a box that was not ticked, and in `exclude=` of any empty cell.
BLANK = ""
NO_ANSWER = ("", ".", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL", "#NULL!")

_NO_ANSWER = {word.casefold() for word in NO_ANSWER}
_MISSING_CODE = re.compile(r"-?(9+[0-9]?|88+|77+|66+)|-[1-9]|[789]")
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


def is_missing_code(code: Code) -> bool:
    """Whether this is a number that often stands for no answer, such as 99 or -9."""
    return bool(_MISSING_CODE.fullmatch(str(code))) and is_number(code)


def is_absent(code: Code) -> bool:
    """Whether, among answers in words, this one says that there is none: "Refused", or -99."""
    return (
        is_refusal(code) if isinstance(code, str) else is_missing_code(code) and code not in (7, 8)
    )


def is_monotone(steps: Iterable[Any]) -> bool:
    steps = list(steps)
    return steps in (sorted(steps), sorted(steps, reverse=True))


def standard_scale(codes: Iterable[Code]) -> tuple[str, list[int]] | None:
    """The name of the scale that holds all these codes and each one's step on it, if any does."""
    for scale, steps in placements(tuple(map(_word, codes))):
        if len(set(steps)) == len(steps):
            return scale, list(steps)
    return None


def loose_steps(codes: Sequence[Code]) -> dict[Code, int]:
    """By `key`, each word's step on a known scale, but for remarks and slips. Two may share one."""
    texts = [code for code in codes if isinstance(code, str)]
    if len(texts) < len(codes) or len(texts) > 15:
        return {}
    for _, steps in placements(tuple(texts)) or placements(tuple(plainly(texts))):
        return dict(zip(map(key, texts), steps, strict=True))
    return {}


def _word(code: Code) -> str:
    return tidy(str(code).replace("_", " "))
