"""The inner loop: one pass of expectation propagation (EP).

Each cell has a Gaussian site exp(-τx²/2 + νx) in its predictor x = b'θ + centre. A pass makes each
person's posterior N(m, V) from the sites, takes each site out again to get the cavity, and moves
the site to where the true likelihood would put it. Symmetric matrices are packed by rows of the
lower triangle, and every entry is a vector of persons.

These are Minka's (2001) updates, made for all of a person's sites at once and damped.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model import families
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families import GAUSSIAN, GENERAL, HAS_GUESS, HAS_SIGMA, ORDINAL
from sparsemirt.model.families.family import Offsets
from sparsemirt.posterior.ep.sums import (
    Pending,
    Sums,
    add_by_kind,
    add_by_offset,
    add_mixed,
    begin,
    end,
)
from sparsemirt.posterior.ep.terms import Terms, gather, scatter
from sparsemirt.posterior.ep.tiles import MIXED, Tiles
from sparsemirt.runtime.jit import inlined, inner, kernel
from sparsemirt.runtime.lanes import (
    WIDTH,
    Lanes,
    absolute,
    add_to,
    aligned_zeros,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
    where,
)
from sparsemirt.runtime.vector_math import log

DAMPING = 0.8
_MOST_PASSES = 200
# Up to this many, comparing all lanes with each category beats looking each lane up.
_FEW_CATEGORIES = 10
# A posterior this many times wider than the prior is about to become improper.
_WIDEST = 4.0
# The cavity's least share of the posterior's precision. The negative sites of lucky guesses can
# leave it none, and an item at the highest communality needs a hundredth.
_LEAST_KEPT = np.where(HAS_GUESS, 5e-3, 1e-5).astype(np.float32)
# Rows of `Work.cell`.
_CENTRE, _WIDTH, _SIDE = range(3)


class Work(NamedTuple):
    """Room for one thread. `origin` is the prior's mean."""

    mean: Array
    covariance: Array
    column: Array
    slopes: Array
    cell: Array
    origin: Array
    offsets: Offsets | None

    @classmethod
    def of(cls, nfactors: int, layout: Layout) -> "Work":
        npairs = nfactors * (nfactors + 1) // 2
        return cls(
            aligned_zeros(nfactors, WIDTH),
            aligned_zeros(npairs, WIDTH),
            aligned_zeros(nfactors, WIDTH),
            aligned_zeros(nfactors, WIDTH),
            aligned_zeros(3, WIDTH),
            aligned_zeros(nfactors, WIDTH),
            Offsets.of(layout.ngeneral) if layout.ngeneral else None,
        )


@kernel
def sweep(
    first: int,
    last: int,
    tiles: Tiles,
    sites: Array,
    layout: Layout,
    tables: Tables,
    terms: Terms,
    damping: float,
    tolerance: float,
    draws: Array,
    work: Work,
    pending: Pending,
    sums: Sums,
    moments: Array,
) -> float:
    """Pass over the groups first:last, add to `sums`, and return the log-likelihood.

    sites: (slots, 2, WIDTH). With a `tolerance` they are first brought to rest.
    draws: (groups, draws, K, WIDTH). If there are any, they stand in for the posterior and the
        result is their summed complete-data log-likelihood.
    moments: (groups, K + pairs, WIDTH) or empty. If given, it gets m and V; `sums` may be empty.
    """
    nfactors, ndraws, loglik = len(work.mean), draws.shape[1], 0.0
    for group in range(first, last):
        step = splat(damping)
        resting = tolerance == 0.0
        _place_prior(tiles.rows[group], tables.prior_means, work.origin)
        for turn in range(ndraws if ndraws else _MOST_PASSES):
            if ndraws:
                for k in range(nfactors):
                    store(work.mean, k, load(draws[group, turn], k))
                evidence = splat(0.0)
            else:
                evidence = _proper(group, tiles, sites, layout, tables, terms, work, work.offsets)
            resting |= turn == _MOST_PASSES - 1
            if resting and len(moments):
                for k in range(nfactors):
                    store(moments[group], k, load(work.mean, k))
                for pair in range(len(work.covariance)):
                    store(moments[group], nfactors + pair, load(work.covariance, pair))
                if len(sums.linear) == 0:
                    break
            given = group, tiles, sites, layout, tables, terms
            cells, change = _update(*given, step, ndraws > 0, resting, work, pending, sums)
            if resting:
                loglik += total(load(tiles.weights, group) * (evidence + cells))
                if not ndraws:
                    break
            # Each person stops alone, so that no one's result depends on who shares the group.
            step = where(change < tolerance, 0.0, step * (0.6 if turn % 16 == 15 else 1.0))
            resting |= total(step) == 0.0
    return loglik


@inlined
def _place_prior(rows: Array, prior_means: Array, origin: Array) -> None:
    for k in range(len(origin)):
        store(origin, k, 0.0)
        for lane in range(WIDTH if len(prior_means) else 0):
            origin[k, lane] = prior_means[min(rows[lane], len(prior_means) - 1), k]


@inlined
def _proper(
    group: int,
    tiles: Tiles,
    sites: Array,
    layout: Layout,
    tables: Tables,
    terms: Terms,
    work: Work,
    offsets: Offsets | None,
) -> Lanes:
    """`_posterior`. Lucky guesses have negative sites, which are halved where they go too far."""
    if offsets is None:
        return _posterior(group, tiles, sites, layout, tables, terms, work)
    for _ in range(30):
        evidence = _posterior(group, tiles, sites, layout, tables, terms, work)
        kept = where(evidence < 20.0, 1.0, 0.5)
        for k in range(len(work.mean)):
            width = load(work.covariance, _pair(k, k)) / tables.prior_covariance[k, k]
            kept = where(width > 0.0, where(width < _WIDEST, kept, 0.5), 0.5)
        if total(kept) == WIDTH:
            break
        for slot in range(tiles.start[group], tiles.start[group + 1]):
            factor = where(load(sites, 2 * slot) < 0.0, kept, 1.0)
            store(sites, 2 * slot, factor * load(sites, 2 * slot))
            store(sites, 2 * slot + 1, factor * load(sites, 2 * slot + 1))
    return evidence


@inlined
def _pair(k: int, other: int) -> int:
    high = max(k, other)
    return (high * (high + 1) >> 1) + min(k, other)


@inlined
def _look_up(slot: int, tiles: Tiles, layout: Layout, tables: Tables, work: Work) -> tuple:
    """A slot's centre, width and value. If it mixes items, their slopes are put in `work`."""
    item = tiles.item[slot]
    if item == MIXED:
        for lane in range(WIDTH):
            owner = layout.owner[tiles.kinds[slot, lane]]
            for k in range(len(work.slopes)):
                work.slopes[k, lane] = tables.slopes[owner, k]

    if item == MIXED or layout.noffsets[item] >= _FEW_CATEGORIES:
        for lane in range(WIDTH):
            kind = np.uint32(tiles.kinds[slot, lane])
            work.cell[_CENTRE, lane], work.cell[_WIDTH, lane] = (
                tables.centre[kind],
                tables.width[kind],
            )
            work.cell[_SIDE, lane] = layout.side[kind]
        centre, width = load(work.cell, _CENTRE), load(work.cell, _WIDTH)
        value = load(work.cell, _SIDE)
    else:
        kinds = load(tiles.kinds, slot)
        lowest, highest = layout.first[item], layout.first[item + 1] - 1
        centre, width = splat(tables.centre[lowest]), splat(tables.width[lowest])
        value = where(kinds > lowest, 1.0, -1.0)
        if tiles.graded[slot]:
            for each in range(lowest + 1, highest + 1):
                centre = where(kinds == each, tables.centre[each], centre)
                width = where(kinds == each, tables.width[each], width)
            value = where(kinds < highest, minimum(value, 0.0), value)
    if not ORDINAL[tiles.family[slot]]:
        value = load(tiles.values, slot)
    return centre, width, value


@inner
def _posterior(
    group: int, tiles: Tiles, sites: Array, layout: Layout, tables: Tables, terms: Terms, work: Work
) -> Lanes:
    """V = (Φ⁻¹ + Σ τ bb')⁻¹ and m = V (Φ⁻¹μ + Σ (ν - τ centre) b), for the prior N(μ, Φ).

    Returns log N(m; μ, Φ) / N(m; m, V).
    """
    nfactors, matrix, shift = len(work.mean), work.covariance, work.mean
    for k in range(nfactors):
        store(shift, k, 0.0)
        for other in range(nfactors if len(tables.prior_means) else 0):
            add_to(shift, k, tables.prior_precision[k, other] * load(work.origin, other))
    for pair in range(len(matrix)):
        store(matrix, pair, 0.0)
    for slot in range(tiles.start[group], tiles.start[group + 1]):
        centre, width, value = _look_up(slot, tiles, layout, tables, work)
        if GAUSSIAN[tiles.family[slot]]:
            # These sites are the likelihood itself, and must not lag behind σ.
            exact = where(load(tiles.kinds, slot) > 0.0, 1.0 / (width * width), 0.0)
            store(sites, 2 * slot, exact)
            store(sites, 2 * slot + 1, exact * value)
        precision = load(sites, 2 * slot)
        linear = load(sites, 2 * slot + 1) - precision * centre
        item = tiles.item[slot]
        if item != MIXED:
            scatter(terms, 2 * item, shift, linear)
            scatter(terms, 2 * item + 1, matrix, precision)
            continue
        for k in range(nfactors):
            add_to(shift, k, linear * load(work.slopes, k))
            row, scaled = _pair(k, 0), precision * load(work.slopes, k)
            add_to(matrix, row + k, scaled * load(work.slopes, k))
            for other in range(k):
                add_to(matrix, row + other, (scaled + scaled) * load(work.slopes, other))
    for k in range(nfactors):
        for other in range(k + 1):
            summed = load(matrix, _pair(k, other)) * (1.0 if other == k else 0.5)
            store(matrix, _pair(k, other), summed + tables.prior_precision[k, other])

    penalty = _invert(matrix, work.column) + tables.prior_log_det
    for k in range(nfactors):
        store(work.column, k, load(shift, k))
    for k in range(nfactors):
        mean = splat(0.0)
        for other in range(nfactors):
            mean += load(matrix, _pair(k, other)) * load(work.column, other)
        store(work.mean, k, mean)
        mean -= load(work.origin, k)
        for other in range(k + 1):
            entry = tables.prior_precision[k, other] * (1 if other == k else 2)
            penalty += entry * mean * (load(work.mean, other) - load(work.origin, other))
    return -0.5 * penalty


@inlined
def _invert(matrix: Array, column: Array) -> Lanes:
    """Invert in place by the sweep operator, and return the log-determinant that it had.

    That is vastly negative unless the matrix was positive definite.
    """
    size, log_det = len(column), splat(0.0)
    for k in range(size):
        for a in range(size):
            store(column, a, load(matrix, _pair(k, a)))
        log_det += where(load(column, k) > 0.0, log(load(column, k)), -1e30)
        reciprocal = 1.0 / load(column, k)
        for a in range(size):
            row, scaled = _pair(a, 0), load(column, a) * reciprocal
            for b in range(a + 1):
                add_to(matrix, row + b, -scaled * load(column, b))
        for a in range(size):
            store(matrix, _pair(k, a), load(column, a) * reciprocal)
        store(matrix, _pair(k, k), -reciprocal)
    for pair in range(len(matrix)):
        store(matrix, pair, -load(matrix, pair))
    return log_det


@inner
def _update(
    group: int,
    tiles: Tiles,
    sites: Array,
    layout: Layout,
    tables: Tables,
    terms: Terms,
    step: Lanes,
    drawn: bool,
    summing: bool,
    work: Work,
    pending: Pending,
    sums: Sums,
) -> tuple[Lanes, Lanes]:
    """Move a group's sites. Returns their part of the log-likelihood, and their largest change."""
    evidence, change, weight = splat(0.0), splat(0.0), load(tiles.weights, group)
    npending, all_kept = 0, splat(1.0)
    if summing:
        begin(work.mean, work.covariance, drawn, pending)
    for slot in range(tiles.start[group], tiles.start[group + 1]):
        centre, width, value = _look_up(slot, tiles, layout, tables, work)
        family, graded = np.int64(tiles.family[slot]), tiles.graded[slot]
        observed = load(tiles.kinds, slot) > 0.0
        eta, variance = _predictor(tiles.item[slot], terms, work, drawn)

        if drawn:
            log_p, slope, precision, widening, stiffness = families.exact(
                family, value, width, eta + centre, graded, tables.beyond_sun
            )
        else:
            old_precision, old_linear = load(sites, 2 * slot), load(sites, 2 * slot + 1)
            kept = maximum(1.0 - old_precision * variance, _LEAST_KEPT[family])
            variance /= kept
            residual = old_linear - old_precision * (eta + centre)
            cavity = eta + centre - variance * residual
            cell, source = (value, width, cavity, variance), (slot, tiles, layout, tables)
            log_p, slope, precision, widening, stiffness = _averaged(cell, source, work.offsets)
            log_p += 0.5 * variance * residual * residual
            # One logarithm serves as many cells as float32 has room for.
            all_kept *= kept
            if slot & 3 == 3:
                evidence, all_kept = evidence - 0.5 * log(all_kept), splat(1.0)
            linear = slope + precision * (cavity + variance * slope)
            precision_move = where(observed, step * (precision - old_precision), 0.0)
            linear_move = where(observed, step * (linear - old_linear), 0.0)
            store(sites, 2 * slot, old_precision + precision_move)
            store(sites, 2 * slot + 1, old_linear + linear_move)
            if not summing:
                moved = absolute(precision_move) + absolute(linear_move)
                change = maximum(change, moved / (1.0 + old_precision))

        evidence += where(observed, log_p, 0.0)
        if not summing:
            continue
        mixed, linear = tiles.item[slot] == MIXED, slope + precision * eta
        pending.rows[npending] = tiles.item[slot]
        store(pending.precisions, npending, where(observed, weight * precision, 0.0))
        store(pending.linears, npending, where(observed, weight * linear, 0.0))
        if GENERAL[family]:
            _add_general(slot, tiles, layout, weight, pending, sums, work.offsets)
        elif graded or HAS_SIGMA[family]:
            slopes = weight * slope, weight * widening, weight * stiffness
            add_by_kind(tiles.kinds[slot], npending, slopes, pending, sums)
        if mixed:
            add_mixed(tiles.kinds[slot], layout, pending, sums)
        else:
            npending += 1
    if summing:
        end(npending, weight, pending, sums)
    return evidence - 0.5 * log(all_kept), change


@inlined
def _averaged(cell: tuple, source: tuple, offsets: Offsets | None) -> tuple[Lanes, ...]:
    """`families.averaged` for a slot, or its like for a general family."""
    (value, width, mean, variance), (slot, tiles, layout, tables) = cell, source
    family = np.int64(tiles.family[slot])
    if offsets is not None:  # noqa: SIM102  numba prunes only a test that stands alone.
        if GENERAL[family]:
            category, count = _gather(slot, tiles, layout, tables.offsets, offsets)
            found = families.general_averaged(family, category, mean, variance, count, offsets)
            return found[0], found[1], found[2], splat(0.0), splat(0.0)
    graded = tiles.graded[slot]
    return families.averaged(family, value, width, mean, variance, graded, tables.beyond_sun)


@inner
def _gather(slot: int, tiles: Tiles, layout: Layout, table: Array, offsets: Offsets) -> tuple:
    """Put a slot's offsets in their lanes. Returns its categories, and how many offsets it has."""
    item, kinds, count = tiles.item[slot], tiles.kinds[slot], _noffsets(slot, tiles, layout)
    if item != MIXED:
        for offset in range(max(count, 2)):
            store(offsets.values, offset, table[item, offset])
        return maximum(load(kinds, 0) - layout.first[item], 0.0), count
    for lane in range(WIDTH):
        owner = layout.owner[kinds[lane]]
        offsets.above[0, lane] = max(kinds[lane] - layout.first[owner], 0)
        for offset in range(max(count, 2)):
            offsets.values[offset, lane] = table[owner, offset] if kinds[lane] else 0.0
    return load(offsets.above, 0), count


@inlined
def _noffsets(slot: int, tiles: Tiles, layout: Layout) -> Any:
    if tiles.item[slot] != MIXED:
        return np.int64(layout.noffsets[tiles.item[slot]])
    most = np.int64(1)
    for kind in tiles.kinds[slot]:
        most = max(most, np.int64(layout.noffsets[layout.owner[kind]] * (kind > 0)))
    return most


@inlined
def _add_general(
    slot: int,
    tiles: Tiles,
    layout: Layout,
    weight: Lanes,
    pending: Pending,
    sums: Sums,
    offsets: Offsets | None,
) -> None:
    if offsets is not None:
        count = _noffsets(slot, tiles, layout)
        add_by_offset(tiles.kinds[slot], weight, count, offsets, layout, pending, sums)


@inlined
def _predictor(item: int, terms: Terms, work: Work, drawn: bool) -> tuple[Lanes, Lanes]:
    """b'm and b'Vb; the latter is 0 for a draw."""
    mean, half = splat(0.0), splat(0.0)
    if item != MIXED:
        mean = gather(terms, 2 * item, work.mean)
        return mean, half if drawn else gather(terms, 2 * item + 1, work.covariance)
    for k in range(len(work.mean)):
        row, slope = _pair(k, 0), load(work.slopes, k)
        mean += slope * load(work.mean, k)
        if not drawn:
            part = 0.5 * load(work.covariance, row + k) * slope
            for other in range(k):
                part += load(work.covariance, row + other) * load(work.slopes, other)
            half += slope * part
    return mean, 2.0 * half
