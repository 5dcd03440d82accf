"""Columns that are the sum or the mean of others, exactly or after rounding.

Regression proposes which columns make a total, and so do their names and places. A proposal counts
only if the arithmetic then holds for practically every person.
"""

from collections.abc import Iterator

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.screening.notes import some
from sparsemirt.data.screening.sample import FEWEST_ROWS, Finding, Sample
from sparsemirt.errors import listing

_MOST_REGRESSORS = 400
_MOST_CANDIDATES = 60
_LEAST_EXPLAINED = 0.6
_MOST_STEPS = 11


def totals(sample: Sample) -> list[Finding]:
    found: dict[int, tuple[str, Array]] = {}
    for total, signs in _proposals(sample):
        # If t is a + b, then a is t - b too.
        within = any(parts[total] and signs[t] for t, (_, parts) in found.items())
        if total not in found and not within and (kind := _kind(sample, total, signs)):
            found[total] = kind, signs
    if not found:
        return []
    names = np.array(sample.names, dtype=object)
    listed = some(
        f"{names[total]!r} is the {kind} of {listing(names[signs != 0], 3)}"
        for total, (kind, signs) in sorted(found.items())
    )
    note = f"Some columns are totals of others, which distorts the factors: {listed}."
    return [Finding(note, tuple(names[sorted(found)]))]


def _proposals(sample: Sample) -> Iterator[tuple[int, Array]]:
    """A column, and for every column 1 or -1 if it may be a part of it, or else 0."""
    steps = np.array([len(item.codes) or 1000 for item in sample.items])
    products, nrows = sample.products, len(sample.values)
    complete = sample.given.all(axis=1)
    if len(steps) <= _MOST_REGRESSORS and 2 * len(steps) + 30 < complete.sum() < nrows:
        rows = sample.centred[complete] - sample.centred[complete].mean(axis=0)
        products, nrows = rows.T @ rows, len(rows)

    # Totals mostly have more distinct values than their parts.
    for most in sorted({steps.min(), np.sort(steps)[len(steps) // 2], _MOST_STEPS}):
        base, wide = np.flatnonzero(steps <= most), np.flatnonzero(steps > most)[:_MOST_CANDIDATES]
        if len(base) < 2 or len(wide) == 0:
            continue
        slopes = np.zeros((len(wide), len(steps)))
        if len(base) <= min(nrows - 10, _MOST_REGRESSORS):
            slopes[:, base] = products[wide][:, base] @ _inverse(products[base][:, base])
            hopeful = (slopes * products[wide]).sum(axis=1) > 0.5 * products.diagonal()[wide]
            wide, slopes = wide[hopeful], slopes[hopeful]
        for total, row in zip(wide, slopes, strict=True):
            yield from _parts(sample, total, row, steps <= most)

    if 2 < len(steps) <= min(nrows / 2, _MOST_REGRESSORS):
        precision = _inverse(products)
        explained = 1 - 1 / np.maximum(precision.diagonal() * products.diagonal(), 1e-12)
        # A rounded mean is left with the variance of its rounding, 1/12, and an exact one none.
        close = (precision.diagonal() * nrows > 7) | (explained > 0.99)
        likely = np.flatnonzero((explained > _LEAST_EXPLAINED) & close)
        for total in likely[np.argsort(-products.diagonal()[likely])][:_MOST_CANDIDATES]:
            others = np.arange(len(steps)) != total
            yield from _parts(sample, total, -precision[total] * others, others)


def _inverse(products: Array) -> Array:
    norms = np.sqrt(np.maximum(products.diagonal(), 1e-100))
    scale = np.outer(norms, norms)
    return np.linalg.inv(products / scale + 1e-8 * np.eye(len(norms))) / scale


def _parts(sample: Sample, total: int, slopes: Array, base: Array) -> Iterator[tuple[int, Array]]:
    large = np.abs(slopes) > np.abs(slopes).max() / 2
    yield total, np.sign(slopes) * large
    correlations, stems = sample.correlations[total], np.array(sample.stems)
    closest = np.argmax(np.abs(correlations) * base)
    run = np.cumsum(~base)
    for parts in (base, base & (stems == stems[closest]), base & (run == run[closest])):
        yield total, parts * 1.0
        if (correlations[parts] < 0).any():
            yield total, parts * np.sign(correlations)


def _kind(sample: Sample, total: int, signs: Array) -> str | None:
    parts = np.flatnonzero(signs)
    if len(parts) < 2 or (signs <= 0).all():  # That is a constant row sum, which has its own note.
        return None
    sums = sample.values[:, parts] @ signs[parts]
    rows = sample.given[:, total] & (sums == sums)
    sums, values = sums[rows], sample.values[rows, total]
    if len(sums) < FEWEST_ROWS or values.var() == 0:
        return None
    # The coding keeps seven digits.
    slack = 1e-5 * values.std() + 1e-6 * np.abs(values).max()
    units = (
        u
        for u in (1, 0.1, 0.01, 0.001)
        if (np.abs(values - np.round(values / u) * u) < slack).all()
    )
    unit = next(units, 0)
    for kind, factor in (("sum", 1), ("mean", 1 / len(parts)), ("percentage", 100 / len(parts))):
        errors = np.sort(values - factor * sums)
        spared = len(errors) // 200
        spread = errors[-1 - spared] - errors[spared]
        # Two items that often agree with a third would pass for its rounded mean.
        rounded = (kind != "sum" or (sums % 1).any()) and (
            len(parts) > 2 or unit < values.std() / 3
        )
        fits = errors.var() < (1 - _LEAST_EXPLAINED) * values.var()
        if fits and spread <= 4 * slack + unit * rounded:
            return kind
    return None
