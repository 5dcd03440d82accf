"""Text that stands for numbers: labels that carry their own, and dashes for no answer."""

import re
from dataclasses import replace

import numpy as np

from sparsemirt.data.items.answers import Answers
from sparsemirt.data.words import Code, as_number, is_number, tidy
from sparsemirt.data.words.wordings import is_refusal

_N = r"(?P<n>[+-]?\d{1,3})"
_WORD = r"[^\W\d_]"
_LABELS = [
    re.compile(form)
    for form in (
        rf"[(\[]?{_N} ?[-–—=:.,)\]] ?(?:{_WORD}.*)?",  # 4 - Agree
        rf"{_N} ?[(\[]{_WORD}.*[)\]]",  # 1 (not at all)
        rf"{_WORD}.*[(\[]{_N}[)\]]",  # Agree (4)
        rf"[(\[]{_WORD}.*[)\]] ?{_N}",  # (very much) 5
        rf"{_WORD}\D*(?: [-–—] | ?[=:] ?){_N}",  # Agree = 4
        r"(?P<n>-?\d+(?:[.,]\d+)?) / \d+(?:[.,]\d+)?",  # A score out of so many points.
        r"ao?(?P<n>\d{1,3})",  # LimeSurvey's answer codes.
    )
]
# With nothing between number and words, "2 weeks" and "Group 2" would pass too.
_LOOSE_LABELS = [re.compile(rf"{_N} ?{_WORD}\D*"), re.compile(rf"{_WORD}\D*?{_N}")]
_UNITS = re.compile(r"\b(sec(ond)?|min(ute)?|h(ou)?r|day|week|month|year)s?\b")
_DASH = re.compile(r"[-–—]+( / [\d.,]+)?")
_MOST_LEVELS = 1000


def as_numbers(answers: Answers, missing: tuple[Code, ...], *, sure: bool = False) -> Answers:
    """The answers as numbers, if all of them carry one. Otherwise as they are.

    With `sure` the item is known to be numeric, as in scoring, however few answers there are.
    """
    if answers.numeric or (len(answers.levels) > _MOST_LEVELS and "-" not in answers.levels):
        return answers
    codes = answers.codes()
    if not sure and (answers.ordered or (answers.declared and len(codes) == 2)):
        return answers
    dashes = [code for code in codes if isinstance(code, str) and _DASH.fullmatch(code)]
    numbers = label_numbers([code for code in codes if code not in dashes], sure)
    if numbers is None or not codes:
        return answers
    labels = tuple(c for c, n in numbers.items() if isinstance(c, str) and n not in missing)
    if any(map(is_refusal, labels)):
        return answers
    levels = sorted(set(numbers.values()).difference(missing))
    position = {number: j for j, number in enumerate(levels)}
    steps = np.array([*(position.get(numbers.get(code, np.nan), -1) for code in codes), -1])
    return replace(
        answers,
        levels=np.array(levels, float),
        level_of=steps[answers.level_of],
        declared=False,
        ordered=False,
        blanks=(*answers.blanks, *dashes),
        labels=labels,
    )


def label_numbers(codes: list[Code], sure: bool = False) -> dict[Code, float] | None:
    """Each answer's number, or None unless all have one and no two labels share it."""
    numbers = {code: float(code) for code in codes if is_number(code)}
    texts = {code: tidy(code) for code in codes if isinstance(code, str)}
    if len(numbers) + len(texts) < len(codes):
        return None
    among_numbers, loose = bool(numbers), []
    for code, text in texts.items():
        number = _number(text, _LABELS)
        if number is None:
            number = _number(text, _LOOSE_LABELS)
            loose.append(text)
        if number is None:
            return None
        numbers[code] = number
    carried = sorted(numbers[code] for code in texts)
    if len(set(carried)) < len(carried) and not sure:
        return None
    if loose and not sure:
        wordings = {re.sub(r"[\d\W]", "", text) for text in loose}
        # Numbered steps lie close together, and each has words of its own.
        close = max(numbers.values()) - min(numbers.values()) <= len(numbers) + 1
        own = len(wordings) == len(loose) and (among_numbers or len(numbers) > 2)
        if not (close and own) or any(map(_UNITS.search, loose)):
            return None
    return numbers


def _number(text: str, forms: list[re.Pattern[str]]) -> float | None:
    match = next(filter(None, (form.fullmatch(text[:300]) for form in forms)), None)
    return float(as_number(match["n"].replace(",", "."))) if match else None
