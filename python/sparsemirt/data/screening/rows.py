"""Patterns along the rows that make factors by themselves."""

from collections.abc import Sequence

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.data.screening.sample import FEWEST_ROWS, Finding, Sample
from sparsemirt.errors import some
from sparsemirt.messages import phrase, row_name
from sparsemirt.model.responses import Responses

_LONGEST_BLOCK = 100
_FEWEST_ANSWERS = 5
_FEWEST_BINARY_ITEMS = 20
_LEAST_SHARE = 0.05


def constant_sums(sample: Sample) -> list[Finding]:
    """Neighbouring columns that add up to the same for everybody, as ranks and shares do."""
    variances = sample.products.diagonal()
    if len(sample.values) < FEWEST_ROWS:
        return []
    # The variance of every block's sum, from the cumulated covariances.
    corner = np.zeros((len(variances) + 1,) * 2)
    corner[1:, 1:] = sample.products.cumsum(axis=0).cumsum(axis=1)
    sums = corner.diagonal() + corner.diagonal()[:, None] - 2 * corner
    starts, stops = np.nonzero(np.triu(sums[:-1] < 0.15 * variances[:, None], 2))
    blocks, done = [], 0
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        whole = stop - start <= _LONGEST_BLOCK or stop - start == len(variances)
        sure = whole and sample.counts[start:stop].min() >= FEWEST_ROWS
        if start >= done and sure and sums[start, stop] < 0.15 * variances[start:stop].min():
            done = stop
            # Two such columns are duplicates, which have a note of their own.
            blocks += [f"{sample.names[start]!r} to {sample.names[stop - 1]!r}"] * (
                stop > start + 2
            )
    note = (
        f"Some columns have a constant row sum, as rankings and shares do: {some(blocks)}. Such "
        "data make factors by themselves, since a high answer forces low ones, so those factors "
        "need not be traits."
    )
    return [Finding(note)] * bool(blocks)


def straight_lining(sample: Sample) -> list[Finding]:
    """Many persons with one answer throughout, though some items are worded in reverse."""
    columns = _on_usual_scale(sample)
    if columns.sum() < _FEWEST_ANSWERS:
        return []
    values, lengths = sample.values[:, columns], sample.given[:, columns].sum(axis=1)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    flat = (low == high) & (lengths >= _FEWEST_ANSWERS)
    if flat.sum() < max(_LEAST_SHARE * len(flat), 5) or (~flat).sum() < FEWEST_ROWS:
        return []
    # Where such rows come about honestly, those that miss by one answer are commoner still.
    alike = np.maximum((values == low[:, None]).sum(axis=1), (values == high[:, None]).sum(axis=1))
    if flat.sum() <= np.sum((alike == lengths - 1) & (lengths >= _FEWEST_ANSWERS)):
        return []
    if not _has_reversed(values[~flat]):
        return []
    rows = straight_rows(sample.responses, sample.items)
    note = (
        f"{len(rows):,} rows have one answer throughout, although some items are reversed, the "
        f"first being {row_name(rows[0])}. They can make a factor by themselves. To list them, "
        f"{phrase('straight_rows')}."
    )
    return [Finding(note)]


def straight_rows(responses: Responses, items: Sequence[Item]) -> Array:
    """The positions of all rows with one answer to the items on the usual scale."""
    sample = Sample(responses, items)
    cells = _on_usual_scale(sample)[responses.items]
    persons = np.repeat(np.arange(responses.npersons), responses.lengths)[cells]
    numbers = sample.numbers(responses)[cells]
    changes = (persons[1:] == persons[:-1]) & (numbers[1:] != numbers[:-1])
    varied = np.bincount(persons[1:][changes], minlength=responses.npersons) > 0
    lengths = np.bincount(persons, minlength=responses.npersons)
    return np.flatnonzero(~varied & (lengths >= _FEWEST_ANSWERS) & (responses.weights > 0))


def _on_usual_scale(sample: Sample) -> Array:
    low, high = sample.usual_range or (0, 0)
    long = len(sample.items) >= _FEWEST_BINARY_ITEMS
    return np.array(
        [
            own is not None
            and low <= own[0]
            and own[1] <= high
            and (len(item.codes) > 2 or (long and own == (low, high)))
            for own, item in zip(sample.ranges, sample.items, strict=True)
        ]
    )


def _has_reversed(values: Array) -> bool:
    given = values == values
    centred = np.where(given, values - np.nansum(values, 0) / np.maximum(given.sum(0), 1), 0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-100)
    chance = (np.sqrt(4 * np.log(values.shape[1])) + 0.5) / np.sqrt(len(values))
    return bool((centred.T @ centred).min() < -max(chance, 0.15))
