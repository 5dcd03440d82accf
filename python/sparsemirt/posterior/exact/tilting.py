"""Minimax tilting for one person's unified skew-normal (SUN) posterior, in O(JK) a proposal.

Under the probit link each answer confines a latent response z = b'θ + centre + ε to an interval.
Cov(z) has low rank, so its Cholesky factor is a Kalman recursion: z_j has standard deviation s_j
given the earlier ones, and moves the mean of θ by a gain g_j times its standardised innovation.
A proposal draws the innovations in turn from truncated normals with means μ_j. Botev's choice of
μ makes the largest importance weight as small as it can be, and that weight is the bound for
rejection. Given z, θ is normal.

The posterior is that of the paper's Theorems 4.2 and 5.1, the two stages are its Corollary 4.3, and
the tilting is Botev's (2017).
"""

import math
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families import GAUSSIAN, probit
from sparsemirt.model.tails import LOG_ROOT_2PI, quantile, truncated
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import (
    WIDTH,
    Lanes,
    absolute,
    add_to,
    aligned_zeros,
    load,
    splat,
    store,
    total,
    vectors_for,
    where,
)
from sparsemirt.runtime.linalg import cholesky, solve
from sparsemirt.runtime.vector_math import uniform

_MOST_STEPS = 200
# Rows of `Tilt.cells`. At the saddle point z_j is proposed from N(POINT, 1 + SPREAD).
_SIDE, _WIDTH, _CENTRE, _SPREAD, _POINT, _LOG_P, _SLOPE, _PRECISION, _TILT = range(9)


class Tilt(NamedTuple):
    """Room for one person's proposal. Cells are the ordinal ones, tightest first.

    precision, shift, mean: θ given the continuous items. root: the Cholesky factor of Var(θ | z).
    """

    cells: Array
    slopes: Array
    gains: Array
    kinds: Array
    precision: Array
    shift: Array
    mean: Array
    root: Array
    matrix: Array
    vector: Array

    @classmethod
    def of(cls, ncells: int, nfactors: int) -> "Tilt":
        padded, line, square = WIDTH * vectors_for(ncells), (nfactors,), (nfactors, nfactors)
        return cls(
            aligned_zeros(9, padded),
            aligned_zeros(nfactors, padded),
            np.zeros((ncells + 1, nfactors), np.float32),
            np.zeros(ncells, np.int64),
            *(np.zeros(shape) for shape in (square, line, line, square, square, line)),
        )


@inner
def prepare(
    items: Array,
    values: Array,
    layout: Layout,
    tables: Tables,
    origin: Array,
    guess: Array,
    tilt: Tilt,
) -> tuple[int, float, bool]:
    """Build the proposal, from the prior's mean `origin` and a `guess` at the posterior's.

    Returns the number of ordinal cells, the log of the bound, and whether the saddle point was
    found. If not, the weights are still unbiased, but may exceed the bound.
    """
    nfactors, count, bound = len(guess), 0, 0.0
    for k in range(nfactors):
        tilt.shift[k], tilt.mean[k] = 0.0, origin[k]
        for other in range(nfactors):
            tilt.shift[k] += tables.prior_precision[k, other] * origin[other]
            tilt.precision[k, other] = tables.prior_precision[k, other]
            tilt.root[k, other] = tables.prior_covariance[k, other]
    for c in range(len(items)):
        item = np.int64(items[c])
        kind = layout.first[item]
        if GAUSSIAN[layout.family[item]]:
            residual = values[c] - tables.centre[kind]
            bound += _condition(tables.slopes[item], residual, tables.width[kind] ** 2, tilt)
        else:
            tilt.kinds[count] = kind + int(values[c])
            count += 1

    # The order changes the acceptance rate tenfold: the least likely answers go first.
    _place(count, layout, tables, guess, tilt)
    for row in range(_rows(count)):
        _evaluate(row, tilt.cells)
    _sort(tilt.cells[_LOG_P], tilt.kinds, count)
    _place(count, layout, tables, guess, tilt)
    for c in range(count):
        variance = _kalman(tables.slopes[layout.owner[tilt.kinds[c]]], 1.0, tilt)
        tilt.cells[_SPREAD, c] = variance - 1.0
        for k in range(nfactors):
            tilt.gains[c, k] = tilt.vector[k]
    cholesky(tilt.root, nfactors)
    found = _find_saddle(count, tilt)
    return count, bound + _walk_saddle(count, tilt), found


@inner
def propose(count: int, tilt: Tilt, stream: Array, theta: Array) -> Lanes:
    """A proposal for θ in each lane of `theta`. Returns log(weight / bound)."""
    nfactors, cells, log_weight = len(theta), tilt.cells, splat(0.0)
    for k in range(nfactors):
        store(theta, k, tilt.mean[k])
    for c in range(count):
        x = splat(cells[_CENTRE, c])
        for k in range(nfactors):
            if tilt.slopes[k, c] != 0:
                x += tilt.slopes[k, c] * load(theta, k)
        shrink, mu, side = 1 / math.sqrt(1 + cells[_SPREAD, c]), cells[_TILT, c], cells[_SIDE, c]
        width = splat(cells[_WIDTH, c] * shrink)
        noise, log_p = truncated(splat(side), width, x * shrink + mu, uniform(stream), side == 0)
        log_weight += (log_p - cells[_LOG_P, c]) - mu * (noise - cells[_SLOPE, c] / shrink)
        for k in range(nfactors):
            add_to(theta, k, tilt.gains[c, k] * (noise + mu))
    for k in range(nfactors):
        noise = quantile(uniform(stream))
        for later in range(k, nfactors):
            add_to(theta, later, tilt.root[later, k] * noise)
    return log_weight


@inlined
def _rows(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH


@inner
def _kalman(slopes: Array, noise: float, tilt: Tilt) -> float:
    """Observe b'θ + N(0, noise): shrink `root`, put the gain in `vector`, return the variance."""
    nfactors, variance, gain = len(slopes), noise, tilt.vector
    for k in range(nfactors):
        gain[k] = 0.0
    for other in range(nfactors):
        if slopes[other] != 0:
            for k in range(nfactors):
                gain[k] += tilt.root[other, k] * slopes[other]
    for k in range(nfactors):
        variance += gain[k] * slopes[k]
    shrink = 1 / math.sqrt(variance)
    for k in range(nfactors):
        gain[k] *= shrink
    for k in range(nfactors):
        if gain[k] != 0:
            for other in range(nfactors):
                tilt.root[k, other] -= gain[k] * gain[other]
    return variance


@inlined
def _condition(slopes: Array, residual: float, noise: float, tilt: Tilt) -> float:
    """Move θ's prior by a continuous answer, and return that answer's log-density."""
    variance, surprise = _kalman(slopes, np.float64(noise), tilt), np.float64(residual)
    for k in range(len(slopes)):
        surprise -= slopes[k] * tilt.mean[k]
        tilt.shift[k] += slopes[k] * residual / noise
        for other in range(k + 1):
            tilt.precision[k, other] += slopes[k] * slopes[other] / noise
    surprise /= math.sqrt(variance)
    for k in range(len(slopes)):
        tilt.mean[k] += tilt.vector[k] * surprise
    return -0.5 * (surprise**2 + math.log(variance)) - LOG_ROOT_2PI


@inner
def _place(count: int, layout: Layout, tables: Tables, guess: Array, tilt: Tilt) -> None:
    """Copy the cells' parameters into vectors, whose spare lanes get no slopes."""
    cells = tilt.cells
    for c in range(_rows(count) * WIDTH):
        kind = tilt.kinds[c] if c < count else 0
        x = cells[_CENTRE, c] = tables.centre[kind]
        for k in range(len(guess)):
            slope = tilt.slopes[k, c] = tables.slopes[layout.owner[kind], k] if kind else 0.0
            x += slope * guess[k]
        cells[_SIDE, c], cells[_WIDTH, c] = layout.side[kind], tables.width[kind]
        cells[_POINT, c], cells[_SPREAD, c] = x, 0.0


@inner
def _evaluate(row: int, cells: Array) -> None:
    side, width = load(cells[_SIDE], row), load(cells[_WIDTH], row)
    log_p, slope, precision, _, _ = probit.averaged(
        side, width, load(cells[_POINT], row), load(cells[_SPREAD], row), True
    )
    store(cells[_LOG_P], row, log_p)
    store(cells[_SLOPE], row, slope)
    store(cells[_PRECISION], row, precision)


@inlined
def _sort(keys: Array, kinds: Array, count: int) -> None:
    """Shell sort, since numba's own allocates."""
    gap = count
    while gap > 1:
        gap = max(gap * 5 // 16, 1)
        for c in range(gap, count):
            key, kind, at = keys[c], kinds[c], c
            while at >= gap and keys[at - gap] > key:
                keys[at], kinds[at] = keys[at - gap], kinds[at - gap]
                at -= gap
            keys[at], kinds[at] = key, kind


@inlined
def _find_saddle(count: int, tilt: Tilt) -> bool:
    """Newton's method on a K-dimensional problem.

    With a_j the slope of log P(answer j) for z_j ~ N(point_j, s_j²), the saddle point has
    precision θ = shift + Σ b_j a_j, and b_j'θ + centre_j = point_j + (s_j² - 1) a_j.
    """
    nfactors, cells, nrows, unsettled = len(tilt.mean), tilt.cells, _rows(count), 1.0
    for step in range(_MOST_STEPS):
        for row in range(nrows):
            _evaluate(row, cells)
        if unsettled == 0 or step == _MOST_STEPS - 1:
            break
        for k in range(nfactors):
            score = splat(0.0)
            for row in range(nrows):
                linear = load(cells[_SLOPE], row) + load(cells[_PRECISION], row) * _aim(row, cells)
                score += linear * load(tilt.slopes[k], row)
            tilt.vector[k] = tilt.shift[k] + total(score)
            for other in range(k + 1):
                entry = splat(0.0)
                for row in range(nrows):
                    scaled = load(cells[_PRECISION], row) * load(tilt.slopes[k], row)
                    entry += scaled * load(tilt.slopes[other], row)
                tilt.matrix[k, other] = tilt.precision[k, other] + total(entry)
        cholesky(tilt.matrix, nfactors)
        solve(tilt.matrix, tilt.vector, nfactors)

        unsettled, damping = 0.0, 1.0 if step < 20 else 0.5
        for row in range(nrows):
            miss = -_aim(row, cells)
            for k in range(nfactors):
                miss += tilt.vector[k] * load(tilt.slopes[k], row)
            stretch = 1.0 + load(cells[_PRECISION], row) * load(cells[_SPREAD], row)
            add_to(cells[_POINT], row, damping * stretch * miss)
            # Convergence is quadratic: the step that follows a miss this small leaves none.
            unsettled += total(where(absolute(miss) < 5e-4, 0.0, 1.0))
    return unsettled == 0


@inlined
def _aim(row: int, cells: Array) -> Lanes:
    """The b'θ that the cells' points stand for."""
    moved = load(cells[_SPREAD], row) * load(cells[_SLOPE], row)
    return load(cells[_POINT], row) + moved - load(cells[_CENTRE], row)


@inlined
def _walk_saddle(count: int, tilt: Tilt) -> float:
    """Set each μ by following the recursion along the saddle point; return its log-weight."""
    cells, mean, bound = tilt.cells, tilt.vector, 0.0
    for k in range(len(mean)):
        mean[k] = tilt.mean[k]
    for c in range(count):
        deviation, ahead = math.sqrt(1.0 + cells[_SPREAD, c]), np.float64(cells[_CENTRE, c])
        for k in range(len(mean)):
            ahead += tilt.slopes[k, c] * mean[k]
        mu = cells[_TILT, c] = (cells[_POINT, c] - ahead) / deviation
        innovation = mu + deviation * cells[_SLOPE, c]
        bound += cells[_LOG_P, c] + mu * (0.5 * mu - innovation)
        for k in range(len(mean)):
            mean[k] += tilt.gains[c, k] * innovation
    return bound
