"""Codes that were fitted as answers, but seem to mean that there was none."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.data.items.answers import Answers
from sparsemirt.data.screening.notes import some
from sparsemirt.data.screening.sample import Finding, Sample
from sparsemirt.data.words import Code, as_number, is_number, standard_scale
from sparsemirt.data.words.wordings import is_refusal
from sparsemirt.errors import listing
from sparsemirt.messages import arg, setting

_RARE = 0.15
_VERY_RARE = 0.03


def labelled_refusals(
    item: Item, answers: Answers, labels: Mapping[Any, Any] | None
) -> dict[Code, str]:
    """Those of the answers' codes that say "Don't know" or the like, at either end of the item.

    In the middle of a scale such a label was put there on purpose.
    """
    if item.key or (answers.numeric and not labels):
        return {}
    known = {as_number(c): str(text) for c, text in (labels or {}).items() if isinstance(c, Code)}
    codes = item.codes or np.unique(answers.levels).tolist()
    texts = [known.get(code, code) for code in codes]
    real = [j for j, text in enumerate(texts) if not (isinstance(text, str) and is_refusal(text))]
    if not real or len(real) == len(codes) or _is_scale(texts):
        return {}
    outer = [*range(real[0]), *range(real[-1] + 1, len(codes))]
    given = set(answers.codes())
    return {as_number(codes[j]): str(texts[j]) for j in outer if codes[j] in given}


def refusal_notes(
    refusals: Mapping[str, dict[Code, str]], items: Sequence[Item], missing: tuple[Code, ...]
) -> list[str]:
    """`refusals` holds each item's `labelled_refusals`."""
    where: dict[tuple[Code, str], list[str]] = {}
    for name, found in refusals.items():
        for pair in found.items():
            where.setdefault(pair, []).append(name)
    if not where:
        return []
    listed = some(
        (f"{label!r}" if code == label else f"{code!r} ({label!r})") + f" in {listing(names)}"
        for (code, label), names in where.items()
    )
    codes = list(dict.fromkeys(code for code, _ in where))
    real = [i.name for i in items if set(i.codes).difference(refusals.get(i.name, ())) & {*codes}]
    advice = f"To leave them out, use {setting('missing', [*missing, *codes])}"
    if real:
        advice = (
            f"Declare them missing in the data, since {arg('missing')} would also take real "
            f"answers from {listing(real)}"
        )
    return [
        f"Some codes are labelled as no answer, yet were fitted as answers: {listed}. {advice}."
    ]


def end_codes(sample: Sample, noted: Mapping[str, Any], missing: tuple[Code, ...]) -> list[Finding]:
    """A rare code next to the scale, such as 0 beside 1 to 5. `noted` codes have a note already."""
    groups: dict[tuple[Code, int], list[int]] = {}
    for j, item in enumerate(sample.items):
        if len(item.codes) > 2 and is_number(item.codes[0]) and is_number(item.codes[-1]):
            for end in (0, -1):
                if item.codes[end] not in noted.get(item.name, ()):
                    groups.setdefault((item.codes[end], end), []).append(j)
    found = {}
    for (code, end), columns in groups.items():
        hits = sample.values[:, columns] == code
        if not 0 < hits.sum() < _RARE * sample.counts[columns].sum():
            continue
        if _fills_rows(hits, sample.given[:, columns]) or (
            not _follows_items(sample, columns, hits, end)
            and _off_trend(sample, columns, hits, end)
        ):
            found[code] = f"{code} in {listing(sample.names[j] for j in columns)}"
    note = (
        f"A rare code at the end of the scale does not behave like the step beyond its neighbour, "
        f"yet was fitted as that: {some(found.values())}. If it means no answer, use "
        f"{setting('missing', [*missing, *found])}."
    )
    return [Finding(note)] * bool(found)


def _is_scale(texts: list[Code]) -> bool:
    """Whether the words run along one scale, as from "Not sure at all" to "Very sure"."""
    steps = (standard_scale(texts) or ("", []))[1]
    return len(steps) > 2 and steps in (sorted(steps), sorted(steps, reverse=True))


def _fills_rows(hits: Array, given: Array) -> bool:
    """Whether some persons have nothing else, while hardly anybody comes close to that."""
    counts, lengths = hits.sum(axis=1), given.sum(axis=1)
    filled = (counts == lengths) & (lengths >= 4)
    if filled.sum() < 2 or counts[~filled].sum() >= _VERY_RARE * lengths[~filled].sum():
        return False
    nearly = ~filled & (counts > lengths / 3)
    return filled.sum() >= 2 + 2 * nearly.sum() and counts[filled].sum() > counts.sum() / 5


def _follows_items(sample: Sample, columns: list[int], hits: Array, end: int) -> bool:
    """Whether the code is commoner on items whose other answers lean its way, as a real step is."""
    counts, values = sample.counts[columns], np.where(hits, np.nan, sample.values[:, columns])
    means = np.nansum(values, axis=0) / np.maximum(counts - hits.sum(axis=0), 1)
    rates = np.sqrt(hits.sum(axis=0) / np.maximum(counts, 1))
    if len(columns) < 4 or min(means.std(), rates.std()) < 1e-9:
        return False
    r = np.corrcoef(means, rates)[0, 1] * (1 if end else -1)
    return bool(r * np.sqrt(len(columns) - 2) > 3 * np.sqrt(max(1 - r * r, 0)))


def _off_trend(sample: Sample, columns: list[int], hits: Array, end: int) -> bool:
    """Whether those who gave the code are ordinary on related items, unlike its neighbour's."""
    others = sample.centred / np.sqrt(np.maximum(sample.products.diagonal(), 1e-100))
    others[:, columns] *= ~hits
    related = sample.correlations[:, columns]
    predicted = others @ (related * np.abs(related)) * (1 if end else -1)
    predicted /= np.maximum(np.sqrt((predicted**2).mean(axis=0)), 1e-100)
    neighbours = [sample.scores[j][-2 if end else 1] for j in columns]
    beside = sample.values[:, columns] == np.array(neighbours)
    informed = predicted != 0
    own, next_to = predicted[hits & informed], predicted[beside & informed]
    if len(own) == 0 or len(next_to) < 10 or own.mean() > next_to.mean() / 2:
        return False
    # One person's answers are no more evidence than one answer.
    persons = np.count_nonzero((hits & informed).any(axis=1))
    z = (next_to.mean() - own.mean()) / np.sqrt(1 / persons + 1 / len(next_to))
    return bool(z > 3 and next_to.mean() > 0)
