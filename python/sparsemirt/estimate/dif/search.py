"""The search for the items that differ, and the standard errors of what it finds."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.ascent import Ascent
from sparsemirt.estimate.dif.candidates import Candidates, DifPrior
from sparsemirt.estimate.dif.quadratic import DifModel
from sparsemirt.estimate.dif.rows import differences_of, with_differences, without_faint_slopes
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.em.passes import Expected
from sparsemirt.estimate.search.subsets import Subset, most_probable
from sparsemirt.limits import MAX_PARAMETERS
from sparsemirt.model.point import SLOPE
from sparsemirt.model.restrictions.differences import (
    SINGLE,
    Differences,
    by_way,
    differing,
    set_by_way,
)
from sparsemirt.model.table import ParameterTable, renumbered

# With named anchors, a slab this weak asks for maximum likelihood: no shift is held at zero.
NEGLIGIBLE_SLAB = 1e-3

_MOST_SETS, MOST_PASSES, _SHORTLIST = 10, 100, 300
_MOST_RESTARTED = 2 * _SHORTLIST
# The quadratic model is poor further out. In standard deviations of the slab.
_LONGEST_START = 4.0


def select(ascent: Ascent, solution: Solution) -> Solution:
    """Refit the most probable set of differences, and look again, until a set comes back."""
    settings, effects = ascent.settings, ascent.design_effects
    candidates = candidates_in(ascent, solution.table)
    if not candidates.allowed.any():
        return solution
    if settings.anchored and settings.lambda1 <= NEGLIGIBLE_SLAB:
        return ascent.roughly(_with_every_shift(candidates), MOST_PASSES)
    free, visited = np.zeros(0, int), {}
    for _ in range(_MOST_SETS):
        model = _model(ascent, candidates, solution)
        places = np.union1d(free, _shortlist(candidates, model))
        listed, chosen = candidates.at(places), np.isin(places, free)
        linear, curvature, lean = model.among(listed)
        ridge, prior = model.ridge[listed.item, listed.way], DifPrior(candidates, listed)
        subset = Subset(linear, curvature, ridge, chosen)
        loglik = sum(g.loglik / x for g, x in zip(solution.expected.groups, effects, strict=True))
        price = prior.price(chosen) + subset.occam_total + ridge @ subset.values**2
        visited[free.tobytes()] = price - 2 * loglik, solution

        subset = _most_probable(subset, prior)
        if (free := places[subset.free]).tobytes() in visited:
            break
        ascent.passes.runner.report(f"Fitting {len(free)} differences in items")
        longest = _LONGEST_START / np.sqrt(ridge)
        values = subset.values.clip(-longest, longest)
        found, steps = listed.take(subset.free), values[subset.free]
        table = _with(ascent, candidates, solution.table, found, model.directions, steps)
        point, moves = table.point.copy(), model.origins(lean, values, table.shape.nfactors)
        point.means[:] += moves
        solution = ascent.roughly(table.at(table.nearest(point)), MOST_PASSES)
    best = min(visited.values(), key=lambda entry: entry[0])[1]
    return pruned(ascent, candidates, best if best is solution else ascent.roughly(best.table))


def candidates_in(ascent: Ascent, table: ParameterTable) -> Candidates:
    return Candidates(table, ascent.settings, ascent.tallies / ascent.design_effects[:, None, None])


def pruned(ascent: Ascent, candidates: Candidates, solution: Solution) -> Solution:
    """Refitted without the slopes that a group turns out not to have."""
    table = solution.table
    if (table.numbers.slopes != table.numbers.slopes[0]).any():
        hessian = _of(ascent, table, candidates.table, solution.expected).hessian
        table = without_faint_slopes(candidates, table, hessian)
    return solution if table.nfree == solution.table.nfree else ascent.roughly(table, MOST_PASSES)


def _most_probable(subset: Subset, prior: DifPrior) -> Subset:
    """Where many of a trait's items differ, other anchors may do better, and single moves cannot
    lead to them. So the search starts afresh on that trait with each such item as an anchor."""
    most_probable(subset, prior)
    if len(subset.free) > _MOST_RESTARTED:
        return subset
    for rows, anchor in prior.other_anchors(subset.free.copy()):
        other = deepcopy(subset)
        for row in np.flatnonzero(other.free & rows).tolist():
            other.toggle(row)
        most_probable(other, prior, anchor)
        most_probable(other, prior)
        if other.deviance + prior.price(other.free) < subset.deviance + prior.price(subset.free):
            subset = other
    return subset


def with_errors(ascent: Ascent, solution: Solution, base: ParameterTable) -> ParameterTable:
    """With each difference's standard error. base: the table in which no item differs."""
    table, settings, errors = solution.table, ascent.settings, solution.table.errors.copy()
    found = differences_of(table, differing(table, settings.dif, settings.fixed))
    if not 0 < len(found.item) <= MAX_PARAMETERS:
        return table
    model = _of(ascent, table, base, solution.expected)
    curvature, (row, group) = model.among(found)[1], np.nonzero(found.groups)
    spreads = np.linalg.inv(curvature + np.diag(model.ridge[found.item, found.way])).diagonal()
    # A stretch is counted in the reference's slopes.
    lengths = (model.directions[:, SLOPE, : table.shape.nfactors], table.point.slopes[0])
    along, own = (np.linalg.norm(x, axis=1)[found.item] for x in lengths)
    spreads = np.sqrt(spreads) * np.where(found.way == SLOPE, along / np.maximum(own, 1e-12), 1.0)
    known = by_way(errors)
    known[group, found.item[row], found.way[row]] = spreads[row]
    set_by_way(errors, known)
    return replace(table, errors=errors)


def _model(ascent: Ascent, candidates: Candidates, solution: Solution) -> DifModel:
    """Covariates' effects have no gradient until they are rows, which takes one more E-step."""
    table, expected = solution.table, solution.expected
    if table.shape.nterms and candidates.allowed[:, -1].any():
        numbers = table.numbers.copy()
        fresh = table.nfree + 1 + np.arange(numbers.effects[0].size)
        numbers.effects[:] = fresh.reshape(numbers.effects[0].shape)
        table = replace(table, numbers=renumbered(numbers))
        expected = ascent.expect(table)
    return _of(ascent, table, candidates.table, expected)


def _of(
    ascent: Ascent, table: ParameterTable, base: ParameterTable, expected: Expected
) -> DifModel:
    fixed = ascent.settings.fixed
    fixed = np.zeros(table.shape.nitems, bool) if fixed is None else fixed
    return DifModel(table, base, fixed, expected, ascent.sizes, ascent.design_effects)


def _shortlist(candidates: Candidates, model: DifModel) -> Array:
    """The most promising candidates. Any that these hide come up in the next round."""
    promise = np.where(candidates.allowed, model.promise(1.0 * candidates.sets), -1.0)
    if not model.rotates:
        promise[:, SINGLE : SINGLE + candidates.table.shape.nfactors] = -1.0
    best = np.argsort(-promise, axis=None, kind="stable")[:_SHORTLIST]
    return best[promise.ravel()[best] >= 0]


def _with(
    ascent: Ascent,
    candidates: Candidates,
    now: ParameterTable,
    found: Differences,
    directions: Array,
    values: Array,
) -> ParameterTable:
    """directions: as `DifModel` has them, with all of the terms or none."""
    steps = directions[found.item, found.way] * values[:, None]
    lacking = now.point.coefficients.shape[2] + now.shape.nterms - steps.shape[1]
    return with_differences(
        candidates, now, found, np.pad(steps, ((0, 0), (0, lacking))), ascent.sizes
    )


def _with_every_shift(candidates: Candidates) -> ParameterTable:
    """Each later group's shift and stretch of every item that may differ."""
    table, answered = candidates.table, candidates.answered
    later = answered & (answered.cumsum(axis=0) > 1)
    free = later[:, :, None] & candidates.allowed[:, :SINGLE].any(axis=2)
    numbers = table.numbers.copy()
    numbers.shifts[:, :, :SINGLE][free] = table.nfree + 1 + np.arange(free.sum())
    return replace(table, numbers=renumbered(numbers))
