"""From the structure that a search chose to the answer: its table, the table's rows, its mode."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.ascent import Ascent
from sparsemirt.estimate.dif import search as dif
from sparsemirt.estimate.dif import traits as dif_traits
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.exact import exact_mode, with_exact_loglik
from sparsemirt.estimate.outcome import Level, PathPoint
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.search import chance, pairs
from sparsemirt.estimate.search.ladder import Search
from sparsemirt.model.population import spreads
from sparsemirt.model.restrictions.constrain import constrained, require_answers
from sparsemirt.model.restrictions.invariance import Invariance, under
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import with_waves

# The search has converged on its own rows, and left the others at their start.
_PASSES_ON_ITS_ROWS, _PASSES_ON_OTHERS = 6, 100


def finish(search: Search, model: PathPoint, level: Level | None = None) -> PathPoint:
    """Converge on EP, learn the further rows, and move to the exact mode and likelihood.

    level: the traits, if the model has them on uncorrelated factors.
    """
    problem, settings = search.problem, search.settings
    if (
        settings.residual_cor
        and settings.retain == "all"
        and settings.nfactors is None
        and settings.pattern is None
    ):
        model = pairs.without_doublets(model)
    model = chance.without_lucky_slopes(problem, model)
    nfactors = model.parameters.nfactors
    problem.runner.report(f"Converging with {nfactors} factor{'s' * (nfactors != 1)}")
    ascent = Ascent(problem, search.estep.steps, model)
    table, units, searched = _table(ascent, model)
    solution = ascent.roughly(table, _PASSES_ON_ITS_ROWS if searched else _PASSES_ON_OTHERS)
    base = _pruned(problem, solution)
    if settings.invariance is not None:
        solution = ascent.roughly(under(base, settings.invariance, ascent.tallies))
    elif settings.dif is not None and settings.dif.any():
        solution = dif_traits.select(ascent, replace(solution, table=base), model, level)
    if settings.residual_cor:
        solution = pairs.select(ascent, ascent.roughly(_pruned(problem, solution)))
    solution = exact_mode(ascent, solution)
    solution = replace(solution, table=dif.with_errors(ascent, solution, base))
    return _answer(ascent, solution, model, units)


def refit(problem: Problem, model: PathPoint, invariance: Invariance) -> PathPoint:
    """A finished model's structure, with the groups sharing that much of it."""
    ascent = Ascent(problem, problem.new_estep().steps, model)
    table = replace(model.tabled(problem.settings), design=ascent.design)
    units = _units(table)
    table = under(table.keep(np.arange(len(units)), units), invariance, ascent.tallies)
    return _answer(ascent, exact_mode(ascent, ascent.roughly(table)), model, units)


def _answer(ascent: Ascent, solution: Solution, start: PathPoint, units: Array) -> PathPoint:
    problem = ascent.problem
    table = _pruned(problem, solution).keep(np.arange(len(units)), 1 / units)
    plain = table.design.size == 1 and not (problem.settings.constraints or len(table.pairs))
    final = replace(
        problem.model(solution, start.lambda0),
        parameters=table.standardised(),
        inclusion=_inclusion(problem, solution, start.lambda0),
        table=None if plain else table,
    )
    return with_exact_loglik(final, problem.sample, problem.settings, problem.runner)


def finish_roughly(search: Search, model: PathPoint) -> PathPoint:
    """With the constraints, the groups and the covariates, on EP alone and with no further rows."""
    ascent = Ascent(search.problem, search.estep.steps, model)
    table, _, searched = _table(ascent, model)
    if searched:
        return model
    solution = ascent.roughly(table)
    return replace(model, parameters=solution.table.standardised(), converged=solution.converged)


def _table(ascent: Ascent, model: PathPoint) -> tuple[ParameterTable, Array, bool]:
    """The table at its start, the factors' units in it, and whether the search had all its rows."""
    settings, start, design = ascent.settings, model.parameters, ascent.design
    pattern = ascent.problem.pattern(start.nfactors)
    support = (start.slopes != 0) | (pattern == 1) if settings.lambda0 is None else pattern != 0
    if settings.constraints is None:
        table = ParameterTable.usual(start, support, settings.correlated, design)
        return (
            with_waves(table, ascent.nwaves, ascent.tallies),
            np.ones(start.nfactors),
            design.size == 1,
        )
    # Values and ties are written for factors that point upwards.
    start = start.keep(np.arange(start.nfactors), start.upward)
    table = ParameterTable.usual(start, support, settings.correlated, design)
    table = constrained(table, settings.constraints)
    require_answers(table, ascent.tallies)
    units = _units(table)
    table = table.keep(np.arange(start.nfactors), units)
    return with_waves(table, ascent.nwaves, ascent.tallies), units, False


def _units(table: ParameterTable) -> Array:
    """Tolerances and the prior are meant for variances near 1. Powers of two lose no digits."""
    return np.asarray(2 ** np.rint(np.log2(spreads(table.point.covariances[0]))))


def _pruned(problem: Problem, solution: Solution) -> ParameterTable:
    """Without the slopes that the prior has put at zero, unless they were asked for."""
    table = solution.table
    learnt = problem.pattern(table.shape.nfactors) != 1
    return table.without_slopes(learnt & ~table.point.slopes.any(axis=0))


def _inclusion(problem: Problem, solution: Solution, lambda0: float) -> Array:
    """⟨γ⟩ at the estimate, under the rung that chose its zeros."""
    settings, information = problem.settings, solution.quadratic.information
    if settings.lambda0 is not None or np.isnan(lambda0):
        return solution.inclusion
    unit = np.median(np.sqrt(problem.criterion.dispersion * information))
    spike = problem.ladder(information, ((lambda0 - settings.lambda1) / unit,))[0]
    selecting = problem.prior(problem.pattern(solution.parameters.nfactors), spike)
    rates = selecting.inclusion_rates(solution.inclusion)
    return selecting.inclusion(solution.parameters.slopes, rates)
