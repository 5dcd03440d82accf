"""Metropolis moves along the directions in which the likelihood is flat.

A linear map of two factors, with the inverse map of their slopes, changes no η. Gibbs steps only
creep that way, since factors and slopes each pin the other down. A move is judged by the priors
alone, so it costs little: a rotation finds and explores simple structure, and a shear, a shift
or a change of scale lets the sample's correlations, means and variances of the factors vary.
"""

import math

from sparsemirt.arrays import Array
from sparsemirt.estimate.gibbs.prior import GibbsPrior, log_density
from sparsemirt.estimate.gibbs.state import State
from sparsemirt.estimate.gibbs.variates import one_uniform
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import WIDTH, Lanes, load, splat, store, total

# The rows (a, b) and (c, d) of a map: θ_k ← aθ_k + bθ_m and θ_m ← cθ_k + dθ_m.
Map = tuple[float, float, float, float]


@inner
def move_axes(state: State, prior: GibbsPrior) -> None:
    """One proposal of each kind, for each factor or pair of factors."""
    stream, nfactors = state.stream, state.factors.shape[1] - 1
    step = 3.0 / math.sqrt(len(state.factors) * WIDTH)
    for k in range(nfactors):
        nfree = _count_free(state.free, k)
        for m in range(k):
            # Column k is zero wherever an earlier one is, so it can be added to that one.
            _propose(state, prior, k, m, (1.0, step * _signed(stream), 0.0, 1.0))
            if nfree == _count_free(state.free, m):
                # Angles of every size from a fiftieth of a radian up to one.
                angle = _signed(stream) * 50.0 ** -one_uniform(stream)
                cosine, sine = math.cos(angle), math.sin(angle)
                _propose(state, prior, k, m, (cosine, sine, -sine, cosine))
        _propose(state, prior, k, nfactors, (1.0, step * _signed(stream), 0.0, 1.0))
        _propose(state, prior, k, nfactors, (math.exp(step * _signed(stream)), 0.0, 0.0, 1.0))


@inlined
def _signed(stream: Array) -> float:
    return 2.0 * one_uniform(stream) - 1.0


@inner
def _count_free(free: Array, k: int) -> float:
    count = splat(0.0)
    for vector in range(len(free)):
        count += load(free[vector], k)
    return total(count)


@inner
def _propose(state: State, prior: GibbsPrior, k: int, m: int, forward: Map) -> None:
    """Accept or reject one map, which must be as likely to be proposed as its inverse."""
    a, b, c, d = forward
    determinant = a * d - b * c
    backward = (d / determinant, -c / determinant, -b / determinant, a / determinant)
    share, intercept = state.share[0], m == state.factors.shape[1] - 1
    gain = splat(0.0)
    for vector in range(len(state.factors)):
        x, y = load(state.factors[vector], k), load(state.factors[vector], m)
        new_x, new_y = _mapped(forward, x, y)
        gain += 0.5 * ((x - new_x) * (x + new_x) + (y - new_y) * (y + new_y))
    for vector in range(len(state.coefficients)):
        x, y = load(state.coefficients[vector], k), load(state.coefficients[vector], m)
        new_x, new_y = _mapped(backward, x, y)
        if backward[0] != 1.0:
            gain += log_density(prior, new_x, share) - log_density(prior, x, share)
        if intercept:
            gain += 0.5 * (y - new_y) * (y + new_y)
        else:
            gain += log_density(prior, new_y, share) - log_density(prior, y, share)
    dimensions = len(state.factors) * WIDTH - _count_free(state.free, k)
    if math.log(one_uniform(state.stream)) < total(gain) + dimensions * math.log(determinant):
        _apply(state.factors, k, m, forward)
        _apply(state.coefficients, k, m, backward)


@inlined
def _mapped(rows: Map, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return rows[0] * x + rows[1] * y, rows[2] * x + rows[3] * y


@inner
def _apply(vectors: Array, k: int, m: int, rows: Map) -> None:
    for vector in range(len(vectors)):
        x, y = _mapped(rows, load(vectors[vector], k), load(vectors[vector], m))
        store(vectors[vector], k, x)
        store(vectors[vector], m, y)
