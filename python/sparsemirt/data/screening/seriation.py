"""A first guess at the order of text answers, for the user to check."""

import re

import numpy as np

from sparsemirt.data.items.answers import Answers
from sparsemirt.data.words import Code, key
from sparsemirt.data.words.wordings import height, placements

_ROWS, _COLUMNS = 2000, 20
_BELOW = re.compile(r"(?i)<|less|fewer|under|below")
_ABOVE = re.compile(r"(?i)>|\+|more|over|above")


def guessed_order(codes: list[Code], columns: list[Answers]) -> list[Code]:
    """By a known scale, else by the numbers in the answers, else by who gives them together."""
    texts = tuple(map(str, codes))
    for _, places in placements(texts):
        return [codes[j] for j in sorted(range(len(codes)), key=places.__getitem__)]
    heights = [height(text) for text in texts]
    amounts = [-1 if h == 0 else _amount(text) for text, h in zip(texts, heights, strict=True)]
    if None not in amounts and len(set(amounts)) == len(codes):
        return [codes[j] for j in np.argsort(np.array(amounts, float))]
    scores = _optimal_scores(codes, columns)
    known = np.array([(s, h) for s, h in zip(scores, heights, strict=True) if h is not None])
    if len(known) and known[:, 0] @ (known[:, 1] - 0.5) < 0:
        scores = -scores
    return [codes[j] for j in np.argsort(scores, kind="stable")]


def _amount(text: str) -> float | None:
    number = re.search(r"\d{1,9}", re.sub(r"(?<=\d),(?=\d{3})", "", text))
    nudge = bool(_ABOVE.search(text)) - bool(_BELOW.search(text))
    return int(number[0]) + nudge / 2 if number else None


def _optimal_scores(codes: list[Code], columns: list[Answers]) -> np.ndarray:
    """The answers' places on the first axis of a multiple correspondence analysis."""
    position = {key(code): j for j, code in enumerate(codes)}
    columns = columns[:_COLUMNS]
    chosen = np.zeros((_ROWS, len(columns), len(codes)))
    for j, answers in enumerate(columns):
        steps = np.array([position.get(key(code), -1) for code in answers.codes()])
        cells, persons = answers.spread(steps, -1), answers.column.persons
        persons = np.arange(len(cells)) if persons is None else persons
        kept = (persons < _ROWS) & (cells >= 0)
        chosen[persons[kept], j, cells[kept]] = 1
    counts = chosen.sum(axis=0)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    # A few persons more in each answer keep a rare one from taking the axis for itself.
    roots = np.sqrt(counts + 5)
    centred = ((chosen - chosen.sum(axis=2, keepdims=True) * shares) / roots).reshape(_ROWS, -1)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1].reshape(counts.shape) / roots
    axis -= axis.mean(axis=1, keepdims=True)
    # Reversed items have the same order, from the other end.
    return np.linalg.svd(axis)[2][0]
