"""The Gibbs sweep. Given ω ~ PG(1, η), a cell's likelihood is exp(κη - ωη²/2), a Gaussian in η.

The augmentation is that of Polson, Scott and Windle (2013), and the steps those of the paper's
appendix A.
"""

import math

from sparsemirt.arrays import Array
from sparsemirt.estimate.gibbs.moves import move_axes
from sparsemirt.estimate.gibbs.prior import GibbsPrior, draw_precision
from sparsemirt.estimate.gibbs.state import BLOCK, State
from sparsemirt.estimate.gibbs.variates import one_uniform, packed, polya_gamma, redraw_normal
from sparsemirt.runtime.jit import inner, kernel
from sparsemirt.runtime.lanes import WIDTH, absolute, add_to, load, splat, store, total
from sparsemirt.runtime.vector_math import log, uniform


@kernel
def advance(
    state: State, prior: GibbsPrior, kappa: Array, draws: Array, shares: Array, hold_items: bool
) -> None:
    """One sweep for each row of `draws` (sweeps, J, K + 1) and `shares` (sweeps,), filling them."""
    for draw in range(len(draws)):
        _reset(state)
        for first in range(0, len(kappa), BLOCK):
            count = min(BLOCK, len(kappa) - first)
            for slot in range(count):
                _draw_persons(state, kappa[first + slot], state.factors[first + slot], slot)
            _add_persons(state, kappa, first, count)
        if not hold_items:
            _draw_items(state, prior)
            move_axes(state, prior)
        shares[draw] = state.share[0]
        for j in range(draws.shape[1]):
            for k in range(draws.shape[2]):
                draws[draw, j, k] = state.coefficients[j // WIDTH, k, j % WIDTH]


@inner
def _reset(state: State) -> None:
    """Form each item's bb', and empty the sums over persons."""
    for j in range(len(state.item_products)):
        own, lane = state.coefficients[j // WIDTH], j % WIDTH
        for k in range(len(own)):
            for m in range(k + 1):
                state.item_products[j, packed(k, m)] = own[k, lane] * own[m, lane]
    _clear(state.item_precision)
    _clear(state.item_linear)


@inner
def _clear(array: Array) -> None:
    for row in range(array.size // WIDTH):
        store(array, row, 0.0)


@inner
def _draw_persons(state: State, kappa: Array, factors: Array, slot: int) -> None:
    """ω, then θ with precision I + Σ_j ω bb' and linear term Σ_j (κ - ωd) b, for one vector."""
    precision, linear, nfactors = state.person_precision, state.person_linear, len(factors) - 1
    _clear(precision)
    _clear(linear)
    for j in range(len(kappa)):
        own, lane = state.coefficients[j // WIDTH], j % WIDTH
        answer, eta = load(kappa, j), splat(own[nfactors, lane])
        for k in range(nfactors):
            eta += own[k, lane] * load(factors, k)
            add_to(linear, k, own[k, lane] * answer)
        omega = polya_gamma(eta, 2.0 * absolute(answer), state.stream)
        store(state.omega[slot], j, omega)
        for pair in range(len(precision)):
            add_to(precision, pair, state.item_products[j, pair] * omega)
    for k in range(nfactors):
        add_to(precision, packed(k, k), 1.0)
        add_to(linear, k, -load(precision, packed(nfactors, k)))
    redraw_normal(factors, nfactors, precision, linear, state.stream)
    for k in range(nfactors + 1):
        for m in range(k + 1):
            store(state.person_products[packed(k, m)], slot, load(factors, k) * load(factors, m))


@inner
def _add_persons(state: State, kappa: Array, first: int, count: int) -> None:
    """Add a block's Σ_i ω θθ' and Σ_i κθ to each item's sums."""
    nitems, width = kappa.shape[1], state.factors.shape[1]
    for j in range(nitems):
        for pair in range(len(state.person_products)):
            products, lanes = state.person_products[pair], splat(0.0)
            for slot in range(count):
                lanes += load(state.omega, slot * nitems + j) * load(products, slot)
            state.item_precision[j // WIDTH, pair, j % WIDTH] += total(lanes)
        for k in range(width):
            lanes = splat(0.0)
            for vector in range(first, first + count):
                lanes += load(kappa, vector * nitems + j) * load(state.factors, vector * width + k)
            state.item_linear[j // WIDTH, k, j % WIDTH] += total(lanes)


@inner
def _draw_items(state: State, prior: GibbsPrior) -> None:
    """Each slope's prior precision, each item's slopes and intercept together, and then w."""
    stream, width = state.stream, state.coefficients.shape[1]
    # w is Beta(1 + slabs, 1 + spikes): a ratio of sums of that many exponentials.
    slabs, spikes = -math.log(one_uniform(stream)), -math.log(one_uniform(stream))
    for vector in range(len(state.coefficients)):
        own, free = state.coefficients[vector], state.free[vector]
        precision, linear = state.item_precision[vector], state.item_linear[vector]
        for k in range(width):
            # Cut a fixed coefficient loose from the others: its draw is then thrown away.
            for m in range(k):
                pair = packed(k, m)
                store(precision, pair, load(precision, pair) * load(free, k) * load(free, m))
        for k in range(width - 1):
            included, weight = draw_precision(prior, load(own, k), state.share[0], stream)
            add_to(precision, packed(k, k), weight)
            exponential = -log(uniform(stream)) * load(free, k)
            slabs += total(exponential * included)
            spikes += total(exponential * (1.0 - included))
        add_to(precision, packed(width - 1, width - 1), 1.0)
        redraw_normal(own, width, precision, linear, stream)
        for k in range(width):
            store(own, k, load(own, k) * load(free, k))
    state.share[0] = slabs / (slabs + spikes)
