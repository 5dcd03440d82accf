"""Pairs of items with the same information: duplicates, recoded copies and perfect Guttman pairs.

Each sends a slope towards infinity. A sample of rows screens every pair with matrix products,
and the few suspects are then checked on all rows.
"""

import zlib
from collections.abc import Collection, Iterator
from statistics import NormalDist

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.items.cells import Cells, observed
from sparsemirt.data.screening.sample import Finding
from sparsemirt.errors import listing, some
from sparsemirt.model.responses import Responses

_SAMPLE_ROWS = 1536
_BLOCK_ITEMS = 256
_CHECKED_CELLS = 20_000_000
_MOST_SUSPECTS = 500
# Good items correlate, and an easy and a hard one then often leave a cell of their table empty.
# So a pair is reported only if that would be a surprise even at this latent correlation.
_ORDINARY_CORRELATION = 0.7
_FALSE_ALARMS = 0.01


def pair_findings(
    responses: Responses, columns: list[Cells], names: list[str], totals: Collection[str]
) -> list[Finding]:
    """There is a column for every item. Those named in `totals` have a finding already."""
    surprise = np.log(len(names) * (len(names) - 1) / 2 / _FALSE_ALARMS)
    weights = None if (responses.weights == 1).all() else _frequencies(responses.weights)
    original = list(range(len(names)))
    guttman, coarser = [], dict[int, int]()
    for a, b in _suspects(responses, columns, surprise):
        if original[a] != a or original[b] != b or {a, b} & coarser.keys():
            continue
        verdict = _verdict(*_joint(columns[a], columns[b], weights), surprise)
        if verdict == "duplicate":
            original = [a if first == b else first for first in original]
        elif verdict in ("first", "second"):
            coarser |= {a: b} if verdict == "first" else {b: a}
        elif verdict == "guttman" and names[a] not in totals and names[b] not in totals:
            guttman.append((a, b))

    copies: dict[int, list[str]] = {}
    for name, first in zip(names, original, strict=True):
        copies.setdefault(first, []).append(name)
    found = []
    if groups := [group for group in copies.values() if len(group) > 1]:
        note = (
            "Some items are duplicates, with the same or exactly reversed answers: "
            f"{some(map(listing, groups))}. Their slopes are inflated and they may form a factor "
            "of their own. Keep one of each."
        )
        found.append(Finding(note, tuple(name for group in groups for name in group[1:])))
    if coarser:
        pairs = some(f"{names[b]!r} and {names[a]!r}" for a, b in coarser.items())
        note = f"In some Guttman pairs the second is the first with merged categories: {pairs}."
        found.append(Finding(note, tuple(names[a] for a in coarser)))
    if guttman:
        pairs = some(f"{names[a]!r} and {names[b]!r}" for a, b in sorted(guttman))
        note = (
            "Some items form a perfect Guttman pair, in which nobody's answers break the order "
            f"between them: {pairs}. Their slopes may be inflated. Consider merging each pair."
        )
        found.append(Finding(note))
    return found


def _frequencies(weights: Array) -> Array:
    """Whole weights are persons. Others are no evidence beyond their rows."""
    return np.sign(weights) if (weights % 1).any() else weights


def _suspects(
    responses: Responses, columns: list[Cells], surprise: float
) -> Iterator[tuple[int, int]]:
    seen: dict[int, int] = {}
    for column in columns:  # Exact copies, however rarely answered.
        digest = zlib.crc32(column.values.data)
        if column.persons is not None:
            digest = zlib.crc32(column.persons.data, digest)
        if (first := seen.setdefault(digest, column.item)) != column.item:
            yield first, column.item
    most = np.clip(_CHECKED_CELLS // max(len(c.values) for c in columns), 20, _MOST_SUSPECTS)
    yield from _screen(responses, surprise)[:most]


def _screen(responses: Responses, surprise: float) -> list[tuple[int, int]]:
    """Pairs with an empty cell once each item is cut in two, the least likely by chance first."""
    rows = np.flatnonzero((responses.weights > 0) & (responses.lengths > 1))
    if len(rows) == 0:
        return []
    if len(rows) > _SAMPLE_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, _SAMPLE_ROWS, replace=False))
    sample = responses.take(rows)
    growth = max(_frequencies(responses.weights).sum() / len(rows), 1)
    nitems = responses.nitems
    answers = np.bincount(sample.items, minlength=nitems)
    means = np.bincount(sample.items, sample.values, nitems) / np.maximum(answers, 1)
    sides = np.zeros((nitems, 2, len(rows)), np.float32)
    high = (sample.values > means[sample.items]).astype(np.intp)
    sides[sample.items, high, np.repeat(np.arange(len(rows)), sample.lengths)] = 1

    found = []
    for first in range(0, nitems, _BLOCK_ITEMS):
        left, right = sides[first : first + _BLOCK_ITEMS], sides[first:]
        ll, lh, hl, hh = (left[:, i] @ right[:, j].T for i in (0, 1) for j in (0, 1))
        # What independence would put in the empty cell: the product of its neighbours, over n.
        expected = np.maximum(ll * hh * (lh * hl == 0), lh * hl * (ll * hh == 0))
        expected /= np.maximum(ll + lh + hl + hh, 1)
        a, b = np.nonzero(np.triu(expected >= max(surprise / growth / 2, 2), 1))
        best = np.argsort(-expected[a, b], kind="stable")[:_MOST_SUSPECTS]
        found += [(-expected[a[k], b[k]], first + int(a[k]), first + int(b[k])) for k in best]
    return [(a, b) for _, a, b in sorted(found)]


def _joint(a: Cells, b: Cells, weights: Array | None) -> tuple[Array, Array, Array]:
    """The pairs of values that persons gave to both items, and how many gave each."""
    x, y = a.values, b.values
    if a.persons is not None and b.persons is not None:
        persons, i, j = np.intersect1d(a.persons, b.persons, True, return_indices=True)
        x, y, weights = x[i], y[j], None if weights is None else weights[persons]
    if x.dtype.kind == y.dtype.kind == "i":
        table = np.bincount((x.astype(np.intp) + 1) * 128 + (y + 1), weights)
        x, y, weights = *np.divmod(np.arange(len(table)), 128), table
        x, y = x - 1, y - 1
    counts = np.ones(len(x)) if weights is None else weights
    kept = observed(x) & observed(y) & (counts > 0)
    return x[kept].astype(float), y[kept].astype(float), counts[kept]


def _verdict(x: Array, y: Array, counts: Array, surprise: float) -> str | None:
    """A "duplicate", a "guttman" pair, or which follows from the other: "first" or "second"."""
    if len(x) < 2:
        return None
    for z in (y, -y):
        order = np.lexsort((z, x))
        steps, rises = x[order[1:]] - x[order[:-1]], z[order[1:]] - z[order[:-1]]
        if (rises < 0).any() or not steps.any() or not rises.any():
            continue
        below = np.cumsum(counts[order])[:-1] / counts.sum()
        same = np.array_equal(steps > 0, rises > 0) or _correlation(x, z) > 1 - 1e-9
        if same:
            shares = np.diff(np.concatenate([[0], below[steps > 0], [1]]))
            # A third of the information in the answers, to allow for ordinary agreement.
            evidence = -counts.sum() * (shares * np.log(np.maximum(shares, 1e-300))).sum() / 3
            return "duplicate" if evidence > surprise else None
        cuts = _spaced(below[steps > 0]), _spaced(below[rises > 0])
        chance = max(_empty_cell_chance(p, q) for p in cuts[0] for q in cuts[1])
        if counts.sum() * chance <= surprise:
            return None
        if not rises[steps == 0].any():
            return "second"
        return "guttman" if steps[rises == 0].any() else "first"
    return None


def _correlation(x: Array, y: Array) -> float:
    x, y = x - x.sum() / len(x), y - y.sum() / len(y)
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))


def _spaced(cuts: Array) -> Array:
    return cuts[:: 1 + len(cuts) // 10].clip(1e-12, 1 - 1e-12)


def _empty_cell_chance(p: float, q: float) -> float:
    """P(X below its lower quantile, Y above its higher one) for ordinarily correlated normals.

    The derivative of that probability in the correlation r is minus the bivariate density, and the
    probability is 0 at r = 1. The integral is taken over the angle asin(r), where it is smooth.
    """
    h, k = NormalDist().inv_cdf(p), NormalDist().inv_cdf(q)
    start = np.arcsin(_ORDINARY_CORRELATION)
    step = (np.pi / 2 - start) / 32
    angles = start + step * (np.arange(32) + 0.5)
    exponent = (h * h + k * k - 2 * h * k * np.sin(angles)) / (2 * np.cos(angles) ** 2)
    return float(np.exp(-exponent).sum() * step / (2 * np.pi))
