"""Which items' residuals correlate: a spike-and-slab prior on every pair.

As with the groups' shifts, a correlation is exactly zero or else normal, and their number has a
beta-binomial prior. Pairs are added and dropped on a quadratic model of the log-likelihood, in
which all other parameters adjust, and the model is refitted until the set stays as it is.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError
from sparsemirt.estimate.ascent import Ascent
from sparsemirt.estimate.em.items import linked_items
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.score_test import ScoreTest, inverse_root
from sparsemirt.estimate.search.subsets import Subset
from sparsemirt.limits import MAX_FACTORS, MAX_PARAMETERS
from sparsemirt.messages import arg
from sparsemirt.model.families import HAS_RESIDUAL
from sparsemirt.model.table import ParameterTable

SLAB_SD = 0.3
# A factor rests on two items if its third loading is under this share of its second.
_MINOR = 0.4
# A pair with less of its information to itself is one with other parameters of the model.
_LEAST_SHARE = 0.02
# The median of χ² on one degree of freedom.
_USUAL_MEDIAN = 0.455
_MOST_ROUNDS, _MOST_PASSES, _LONGEST_START = 10, 100, 0.5
_FEWEST_CANDIDATES, _FEWEST_SIMULATED, _SIMULATED_PER_PARAMETER = 100, 4000, 12


def without_doublets(model: PathPoint) -> PathPoint:
    """Without the factors that rest on two items, which a pair can stand for."""
    items, support = model.parameters, model.parameters.slopes != 0
    sizes = np.sort(np.abs(np.pad(items.loadings, ((0, 1), (0, 0)))), axis=0)
    doublets = (sizes[-3] < _MINOR * sizes[-2]) & ~support[~HAS_RESIDUAL[items.families]].any(
        axis=0
    )
    if not doublets.any():
        return model
    kept = items.keep(np.flatnonzero(~doublets))
    # An item that loses its main factor goes to the one that its own was most like.
    shared = items.slopes[:, doublets] @ items.factor_cor[np.ix_(doublets, ~doublets)]
    closest = np.abs(shared) == np.abs(shared).max(axis=1, keepdims=True, initial=0)
    homeless = doublets[np.abs(items.loadings).argmax(axis=1), None]
    kept = replace(kept, slopes=kept.slopes + shared * closest * homeless)
    spare = items.common_variance - kept.common_variance
    kept = kept.absorb(spare * support[:, doublets].any(axis=1))
    return replace(model, parameters=kept, inclusion=model.inclusion[:, ~doublets])


def select(ascent: Ascent, solution: Solution) -> Solution:
    """With the most probable pairs beside the written ones, less the slopes that they spare."""
    if solution.table.nfree > MAX_PARAMETERS:
        raise DataError(
            f"The limit for {arg('residual_cor')} is {MAX_PARAMETERS:,} free parameters, but this "
            f"model has {solution.table.nfree:,}."
        )
    written, tried = len(solution.table.pairs), np.zeros((solution.table.shape.nitems,) * 2, bool)
    for _ in range(_MOST_ROUNDS):
        before = solution.table
        ascent.passes.runner.report(f"Looking for correlated residuals: {len(before.pairs)} so far")
        # A pair that its refit did not bear out gets no second chance, so the rounds cannot circle.
        tried[tuple(before.pairs.T)] = True
        table = _most_probable(ascent, before, written, tried)
        if np.array_equal(table.pairs, before.pairs) and table.nfree == before.nfree:
            break
        solution = ascent.roughly(table, _MOST_PASSES)
    return solution


def _most_probable(
    ascent: Ascent, table: ParameterTable, written: int, tried: Array
) -> ParameterTable:
    problem, learnt = ascent.problem, table.pairs[written:]
    test = ScoreTest(table, problem.sample, problem.runner)
    added, rough = test.candidates(max(_FEWEST_CANDIDATES, table.shape.nitems))
    added = added[~tried[tuple(added.T)]]
    slopes = np.argwhere(_cross_loadings(ascent, table))
    numbers = (
        np.r_[table.numbers.residuals[0, written:], table.numbers.slopes[0][tuple(slopes.T)]] - 1
    )
    now = np.r_[table.point.residuals[0, written:], table.point.slopes[0][tuple(slopes.T)]]
    linear, curvature, alone = _profiled(test, table, added, numbers.astype(int))
    linear += curvature[:, : len(now)] @ now

    pairs, kinds = np.vstack([learnt, added]), [len(learnt), len(slopes), len(added)]
    is_pair, free = np.repeat([True, False, True], kinds), np.repeat([True, True, False], kinds)
    ridge, touched = np.where(is_pair, SLAB_SD**-2, 1e-6), np.zeros(table.shape.nitems, bool)
    # Real items all share a little. As in genomic control, a pair must stand out from the others.
    dispersion = max(np.median(rough) / _USUAL_MEDIAN, 1.0) if len(rough) else 1.0
    dispersion = max(dispersion, problem.sample.responses.design_effect)
    total, room = len(rough) + len(learnt), MAX_FACTORS - table.shape.nfactors - written
    subset = Subset(linear, curvature, ridge, free)
    for _ in range(2 * len(free := subset.free)):
        count = np.sum(free & is_pair) - free
        odds = np.maximum(total - count, 1) / np.maximum(count + 1, 1)
        price = dispersion * (2 * np.log(np.maximum(odds, 2)) + subset.occam)
        worth = subset.chi_squares - np.where(is_pair, price, problem.criterion.cross_price)
        gains = np.where(free, -worth, worth)
        touched[:] = False
        touched[pairs[free[is_pair]]] = True
        gains[~is_pair] = np.where(
            touched[slopes[:, 0]] | ~free[~is_pair], gains[~is_pair], -np.inf
        )
        redundant = 1 / subset.variances - ridge < _LEAST_SHARE * alone
        gains[~free & is_pair & (redundant | (count >= room))] = -np.inf
        if gains.max(initial=0) <= 0:
            break
        subset.toggle(int(gains.argmax()))

    dropped = np.zeros(table.support.shape, bool)
    dropped[tuple(slopes[~free[~is_pair]].T)] = True
    kept, chosen = np.split(free[is_pair], [len(learnt)])
    starts = subset.values[len(now) :][chosen]
    table = table.without_slopes(dropped).with_pairs(
        np.r_[:written, written + np.flatnonzero(kept)],
        added[chosen],
        starts.clip(-_LONGEST_START, _LONGEST_START),
    )
    table.point.residuals[:] = table.reachable(table.point.residuals)
    return table.at(table.point)


def _cross_loadings(ascent: Ascent, table: ParameterTable) -> Array:
    """(J, K) the learnt slopes that are not their item's strongest."""
    sizes = np.abs(table.standardised().loadings)
    learnt = np.isnan(ascent.problem.pattern(table.shape.nfactors)) & ~linked_items(table)[:, None]
    return learnt & (sizes > 0) & (sizes < sizes.max(axis=1, keepdims=True, initial=0))


def _profiled(
    test: ScoreTest, table: ParameterTable, added: Array, numbers: Array
) -> tuple[Array, Array, Array]:
    """The gradient and curvature in these free parameters and then the new pairs, as all others
    adjust. Also the curvature's diagonal if they did not."""
    size = max(_FEWEST_SIMULATED, _SIMULATED_PER_PARAMETER * table.nfree)
    groups = [test.information(g, added, size, True) for g in range(table.shape.ngroups)]
    own, crossed, among = (np.sum(part, axis=0) for part in zip(*groups, strict=True))
    information = np.block([[own, crossed.T], [crossed, among]])
    gradient = np.r_[test.gradient, test.pair_gradients.sum(axis=0)[tuple(added.T)]]
    tested = np.r_[numbers, table.nfree : len(gradient)].astype(int)
    others = np.setdiff1d(np.arange(table.nfree), numbers)
    root = inverse_root(information[np.ix_(others, others)])
    lean = information[np.ix_(tested, others)] @ root
    # A regression on so many scores fits this share of the simulation's noise.
    curvature = (information[np.ix_(tested, tested)] - lean @ lean.T) / (1 - root.shape[1] / size)
    return (
        gradient[tested] - lean @ (gradient[others] @ root),
        curvature,
        information[tested, tested],
    )
