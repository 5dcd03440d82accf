"""Kernels that average over weighted proposals: marginal likelihoods, and their gradient."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families import GENERAL, HAS_SIGMA
from sparsemirt.model.families.family import Offsets
from sparsemirt.posterior.exact.proposals import (
    People,
    answer_at,
    eta_at,
    kind_of,
    prepare,
    propose,
)
from sparsemirt.posterior.exact.tilting import Tilt
from sparsemirt.runtime.jit import inlined, kernel
from sparsemirt.runtime.lanes import WIDTH, Lanes, add_to, aligned_zeros, load, splat, store, total
from sparsemirt.runtime.vector_math import exp

# From about this many answers, proposals from EP's normal have the more even weights.
_LONG_TEST = 40
_NORMAL_GRID = np.array([NormalDist().inv_cdf((i + 0.5) / WIDTH) for i in range(WIDTH)], np.float32)


class Proposals(NamedTuple):
    """Room for one person's proposals, in batches of `WIDTH`, and for averages over them.

    answers: (cells, K + 2 + offsets), each answer's mean of aθ, of a, of the slope in its width
        and, in a general family, of the slope in each offset.
    """

    stream: Array
    theta: Array
    weights: Array
    running: Array
    answers: Array
    score: Array
    excess: Array

    @classmethod
    def of(cls, nbatches: int, ncells: int, nfactors: int, noffsets: int = 0) -> "Proposals":
        return cls(
            np.zeros(1, np.uint64),
            aligned_zeros(nbatches, nfactors, WIDTH),
            aligned_zeros(nbatches, WIDTH),
            aligned_zeros(nfactors, WIDTH),
            np.zeros((ncells, nfactors + 2 + noffsets)),
            np.zeros((nfactors, nfactors + 1)),
            np.zeros((nfactors, nfactors + 1)),
        )


@kernel
def average(
    people: People,
    layout: Layout,
    tables: Tables,
    tilt: Tilt,
    draws: Proposals,
    estimates: Array,
    gradients: Array,
) -> None:
    """Put each person's log-likelihood and its variance in `estimates` (N, 2).

    gradients: (replicates, J, P) or empty. Each gets the weighted gradient of the log-likelihood,
    from draws of its own.
    """
    for person in range(len(people.rows)):
        row = people.rows[person]
        tilted = people.indptr[row + 1] - people.indptr[row] < _LONG_TEST
        count, bound, _ = prepare(person, people, layout, tables, tilt, tables.beyond_sun, tilted)
        draws.stream[0] = people.keys[person]
        for replicate in range(max(len(gradients), 1)):
            for batch in range(len(draws.weights)):
                given = people, layout, tables, tilt, draws.stream, draws.theta[batch]
                log_weights = propose(person, count, *given, tables.beyond_sun, tilted)
                store(draws.weights, batch, log_weights)
            log_mean, variance, mass = _exponentiate(draws.weights)
            # The logarithm of an unbiased estimate is too low by half its relative variance.
            estimates[person, 0], estimates[person, 1] = bound + log_mean + variance / 2, variance
            if len(gradients):
                _average_answers(person, mass, people, layout, tables, draws)
                _stein_excess(person, mass, people, tables, draws)
                _add_gradient(person, people, layout, tables, draws, gradients[replicate])


@inlined
def _exponentiate(weights: Array) -> tuple[float, float, float]:
    """Turn log-weights into scaled weights; give their log-mean, its variance, and their sum."""
    ndraws, top = weights.size, -np.inf
    for batch in range(len(weights)):
        for lane in range(WIDTH):
            top = max(top, weights[batch, lane])
    size = square = splat(0.0)
    for batch in range(len(weights)):
        weight = exp(load(weights, batch) - top)
        store(weights, batch, weight)
        size, square = size + weight, square + weight * weight
    mass = total(size)
    variance = max(ndraws * total(square) / mass**2 - 1, 0.0) / (ndraws - 1)
    return top + math.log(mass / ndraws), variance, mass


@inlined
def _average_answers(
    person: int, mass: float, people: People, layout: Layout, tables: Tables, draws: Proposals
) -> None:
    nfactors, first = len(draws.running), people.indptr[people.rows[person]]
    for cell in range(first, people.indptr[people.rows[person] + 1]):
        slopes = widenings = splat(0.0)
        answer, item = draws.answers[cell - first], people.items[cell]
        for column in range(nfactors + 2, len(answer)):
            answer[column] = 0.0
        for k in range(nfactors):
            store(draws.running, k, 0.0)
        for batch in range(len(draws.weights)):
            theta, weight = draws.theta[batch], load(draws.weights, batch)
            eta = eta_at(cell, people, tables, theta)
            _, slope, _, widening, _ = answer_at(cell, people, layout, tables, eta, people.offsets)
            _add_slopes(item, weight / mass, layout, answer[nfactors + 2 :], people.offsets)
            slopes += weight * slope
            widenings += weight * widening
            for k in range(nfactors):
                add_to(draws.running, k, weight * slope * load(theta, k))
        for k in range(nfactors):
            answer[k] = total(load(draws.running, k)) / mass
        answer[nfactors] = total(slopes) / mass
        answer[nfactors + 1] = total(widenings) / mass


@inlined
def _add_slopes(
    item: int, weight: Lanes, layout: Layout, means: Array, offsets: Offsets | None
) -> None:
    if offsets is not None:
        for offset in range(layout.noffsets[item] if GENERAL[layout.family[item]] else 0):
            means[offset] += total(weight * load(offsets.slopes, offset))


@inlined
def _stein_excess(
    person: int, mass: float, people: People, tables: Tables, draws: Proposals
) -> None:
    """Control variates: what the draws' moments of δ = θ - m lack, in `excess` as (E δδ', E δ).

    The score u = ∇ log p(θ | y) has E u = 0 and E uδ' = -I. It is close to -V⁻¹δ, so V times the
    draws' miss in those two means is close to their error in the moments, and has mean zero.
    """
    nfactors, first = len(draws.running), people.indptr[people.rows[person]]
    mean, score, moments = people.means[person], draws.score, draws.excess
    for k in range(nfactors):
        for other in range(nfactors + 1):
            moment = splat(0.0)
            for batch in range(len(draws.weights)):
                theta = draws.theta[batch]
                partner = load(theta, other) if other < nfactors else splat(1.0)
                away = load(theta, k) - people.origins[person, k]
                moment += load(draws.weights, batch) * away * partner
            moments[k, other], score[k, other] = total(moment) / mass, 0.0
    _add_product(score, -1.0, tables.prior_precision, moments)
    for cell in range(first, people.indptr[people.rows[person] + 1]):
        for k in range(nfactors):
            slope = tables.slopes[people.items[cell], k]
            for other in range(nfactors + 1 if slope else 0):
                score[k, other] += slope * draws.answers[cell - first, other]
    for k in range(nfactors):
        for other in range(nfactors):
            score[k, other] += (k == other) - score[k, nfactors] * mean[other]
        for other in range(nfactors + 1):
            draws.excess[k, other] = 0.0
    _add_product(draws.excess, 1.0, people.covariances[person], score)


@inlined
def _add_product(target: Array, sign: float, left: Array, right: Array) -> None:
    for a in range(len(left)):
        for b in range(len(right)):
            for c in range(right.shape[1]):
                target[a, c] += sign * left[a, b] * right[b, c]


@inlined
def _add_gradient(
    person: int, people: People, layout: Layout, tables: Tables, draws: Proposals, gradient: Array
) -> None:
    """Each answer's slope a is close to ā - τ b'δ, which says how `excess` moves its means.

    ā and τ are averages over EP's normal: taken from the draws, they would bias the result.
    """
    nfactors, first = len(draws.running), people.indptr[people.rows[person]]
    mean, excess, weight = people.means[person], draws.excess, people.weights[person]
    for cell in range(first, people.indptr[people.rows[person] + 1]):
        item, kind = people.items[cell], kind_of(cell, people, layout)
        answer, slopes, row = draws.answers[cell - first], tables.slopes[item], gradient[item]
        eta = variance = drift = spreading = 0.0
        for k in range(nfactors):
            eta += slopes[k] * mean[k]
            for other in range(nfactors if slopes[k] else 0):
                variance += slopes[k] * people.covariances[person, k, other] * slopes[other]
        spread = math.sqrt(max(variance, 0.0)) * load(_NORMAL_GRID, 0)
        _, rates, precisions, _, _ = answer_at(
            cell, people, layout, tables, eta + spread, people.offsets
        )
        level, precision = total(rates) / WIDTH, total(precisions) / WIDTH
        slope, widening, lean = answer[nfactors], answer[nfactors + 1], 0.0
        for other in range(nfactors):
            lean -= slopes[other] * excess[other, nfactors]
            weighted_slope = precision * slopes[other]
            drift -= weighted_slope * excess[other, nfactors]
            for k in range(nfactors if weighted_slope else 0):
                row[k] -= weight * weighted_slope * (excess[k, other] + excess[other, k]) / 2
                spreading += weighted_slope * excess[k, other] * slopes[k]
        for k in range(nfactors):
            row[k] += weight * (answer[k] + level * excess[k, nfactors] + drift * mean[k])
        if GENERAL[layout.family[item]]:
            own = row[nfactors : nfactors + layout.noffsets[item]]
            _add_offsets(own, weight, answer[nfactors + 2 :], lean, people.offsets)
        elif HAS_SIGMA[layout.family[item]]:
            row[nfactors] += weight * (slope + drift)
            # The slope in log σ, σ² (a² - τ), is quadratic in δ.
            bias = tables.width[kind] ** 2 * (2 * level * drift + precision * spreading)
            row[nfactors + 1] += weight * (widening + bias)
        else:
            row[nfactors + layout.upper[kind]] += weight * (slope + drift + widening) / 2
            row[nfactors + layout.lower[kind]] += weight * (slope + drift - widening) / 2


@inlined
def _add_offsets(
    gradient: Array, weight: float, slopes: Array, lean: float, offsets: Offsets | None
) -> None:
    if offsets is not None:
        for offset in range(len(gradient)):
            drift = lean * total(load(offsets.with_eta, offset)) / WIDTH
            gradient[offset] += weight * (slopes[offset] + drift)
