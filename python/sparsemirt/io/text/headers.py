"""Headers of two rows, as survey platforms write them."""

import re
from collections.abc import Iterable

from sparsemirt.data.words import as_number, is_no_answer, is_number, standard_scale
from sparsemirt.data.words.wordings import is_listed, is_refusal

_MOST_ANSWERS = 12


def numbers_in(cells: Iterable[str]) -> list[float]:
    """Those of the cells that are numbers, with either decimal mark."""
    codes = (as_number(cell.replace(",", ".")) for cell in cells)
    return [float(code) for code in codes if is_number(code)]


def is_numeric(cell: str) -> bool:
    return bool(numbers_in([cell]))


def is_answer(cell: str) -> bool:
    return (
        is_numeric(cell) or is_no_answer(cell) or (len(cell) > 1 and bool(standard_scale([cell])))
    )


def completes(upper: list[str], lower: list[str]) -> bool:
    """Whether a row that is sparse enough for a title tells apart the names in the row below."""
    named, filled = [cell for cell in upper if cell], [cell for cell in lower if cell]
    gaps = any(above and not below for above, below in zip(upper, lower, strict=False))
    lacking = gaps or len(set(filled)) < len(filled)
    return lacking and len(named) > 1 and not any(map(is_answer, named))


def is_second_header(rows: list[list[str]]) -> bool:
    """Whether the first of these rows has words of its own over most columns of answers."""
    if len(rows) < 3:
        return False
    over_answers, words = 0, []
    for j, cell in enumerate(rows[0]):
        below = [row[j] for row in rows[1:] if row[j:] and row[j]]
        few = len(set(below)) <= min(_MOST_ANSWERS, len(below) / 5)
        if cell and below and (few or all(map(is_answer, below[:20]))):
            over_answers += 1
            if not (cell in below or is_answer(cell) or is_refusal(cell)):
                words.append(cell)
    # One word all along the row is a person's code for no answer, unless it is "Response".
    own = [word for word in words if not is_listed(word, "empty headings")]
    varied = len(set(own)) > 1 or len(own) < len(words)
    return varied and len(words) > max(over_answers / 2, 1)


def joined(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    """Each column's name and text. A row that names all columns by itself is left as it is."""
    width = max(len(upper), len(lower))
    upper, lower = (row + [""] * (width - len(row)) for row in (upper, lower))
    used = [j for j in range(width) if upper[j] or lower[j]]
    lower = ["" if is_listed(cell, "empty headings") else cell for cell in lower]
    # Older exports of Qualtrics number their own columns, and name them below.
    if upper[:2] == ["V1", "V2"] and lower[0] == "ResponseID":
        upper = [b if re.fullmatch(r"V\d+", a) else a for a, b in zip(upper, lower, strict=True)]
    for names, texts in sorted([(upper, lower), (lower, upper)], key=lambda pair: _wordy(pair[0])):
        distinct = {names[j] for j in used}
        if "" not in distinct and len(distinct) > 0.9 * len(used):
            return names, texts
    names, question = [], ""
    for above, below in zip(upper, lower, strict=True):
        # A question that spans several columns stands over the first.
        question = above or question
        names.append(" - ".join(filter(None, dict.fromkeys([question, below]))) if below else above)
    return names, []


def _wordy(cells: list[str]) -> bool:
    return sum(" " in cell for cell in cells) > len(cells) / 2
