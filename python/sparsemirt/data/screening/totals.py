"""Columns that are the sum or the mean of others, exactly or after rounding.

Regression proposes which columns make a total, and so do their names and places. A proposal counts
only if the arithmetic then holds for practically every person.
"""

from collections.abc import Iterator

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.screening.sample import FEWEST_ROWS, SURE_ROWS, Finding, Sample
from sparsemirt.errors import listing, some

_MOST_REGRESSORS = 400
_MOST_CANDIDATES = 60
_LEAST_EXPLAINED = 0.6
_MOST_STEPS = 11
_UNITS = (1, 0.1, 0.01, 0.001)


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
    complete, nitems = sample.given.all(axis=1), len(sample.items)
    if complete.all() or nitems > _MOST_REGRESSORS:
        yield from _regressed(sample, sample.products, len(complete))
    elif complete.sum() > 2 * nitems + 30:
        yield from _regressed(sample, _products(sample.values[complete]), complete.sum())
    else:
        yield from _regressed(sample, sample.products, len(complete))
        yield from _regressed(sample, _products(sample.filled), len(complete))
        yield from _by_gaps(sample)


def _by_gaps(sample: Sample) -> Iterator[tuple[int, Array]]:
    """A total may be missing wherever one of its parts is."""
    counts = sample.counts
    for total in np.argsort(counts)[:_MOST_CANDIDATES]:
        needed = sample.given[sample.given[:, total]].all(axis=0)
        parts = needed & (counts > counts[total]) & (counts < len(sample.values))
        yield total, parts * np.sign(sample.correlations[total])


def _products(values: Array) -> Array:
    centred = values - values.mean(axis=0)
    return centred.T @ centred


def _regressed(sample: Sample, products: Array, nrows: int) -> Iterator[tuple[int, Array]]:
    steps = np.array([len(item.codes) or 1000 for item in sample.items])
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
    counts = sample.given[:, parts].sum(axis=1)
    sums, values = sample.filled[:, parts] @ signs[parts], sample.values[:, total]
    # Gaps leave a total missing, count as 0 in it, or are left out of a mean.
    ways = [(counts == len(parts), sums)]
    if np.count_nonzero(ways[0][0] & sample.given[:, total]) < 2 * FEWEST_ROWS:
        ways += [(counts > 0, sums), (counts > 0, sums * len(parts) / np.maximum(counts, 1))]
    for usable, sums in ways:
        rows = usable & sample.given[:, total]
        if rows.sum() >= FEWEST_ROWS and (kind := _relation(values[rows], sums[rows], len(parts))):
            return kind
    return None


def _relation(values: Array, sums: Array, nparts: int) -> str | None:
    """What the values are of the sums, if they follow from them but for rounding."""
    spread, variance = values.std(), sums.var()
    covariance = (values - values.mean()) @ sums / len(sums)
    if covariance <= 0 or covariance**2 <= _LEAST_EXPLAINED * variance * spread**2:
        return None
    # The coding keeps seven digits.
    slack = 1e-5 * spread + 1e-6 * np.abs(values).max()
    units = (u for u in _UNITS if (np.abs(values - np.round(values / u) * u) < slack).all())
    unit = next(units, 0)
    fine = unit < spread / 3
    # Items that often agree with another would pass for its parts, as a rounded mean.
    telling = nparts > 2 and (len(values) >= SURE_ROWS or np.ptp(values) > 2 * unit)
    for kind, factor, rounding in (
        ("sum", 1, unit * (fine and (sums % 1).any())),
        ("mean", 1 / nparts, unit * (fine or telling)),
        ("rescaled sum", covariance / variance, 1.5 * unit * (unit < spread / 5)),
    ):
        errors = np.sort(values - factor * sums)
        spared = len(errors) // 200
        if errors[-1 - spared] - errors[spared] <= 4 * slack + rounding:
            return kind
    return None
