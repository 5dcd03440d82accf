"""From the structure that a search chose to the answer: its table, the table's rows, its mode."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.ascent import Ascent
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.em.passes import Passes
from sparsemirt.estimate.exact import exact_mode, with_exact_loglik
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.search import chance, dif, pairs
from sparsemirt.estimate.search.ladder import Search
from sparsemirt.model.constrain import constrained, require_answers
from sparsemirt.model.population import spreads
from sparsemirt.model.table import ParameterTable

# The search has converged on its own rows, and left the others at their start.
_PASSES_ON_ITS_ROWS, _PASSES_ON_OTHERS = 6, 100


def finish(search: Search, model: PathPoint) -> PathPoint:
    """Converge on EP, learn the further rows, and move to the exact mode and likelihood."""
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
    ascent = Ascent(problem, Passes(search.estep.steps), model)
    table, units, searched = _table(ascent, model)
    solution = ascent.roughly(table, _PASSES_ON_ITS_ROWS if searched else _PASSES_ON_OTHERS)
    eligible = dif.eligible(ascent, solution.table)
    if eligible.any():
        solution = dif.select(ascent, replace(solution, table=_pruned(problem, solution)), eligible)
    if settings.residual_cor:
        solution = pairs.select(ascent, ascent.roughly(_pruned(problem, solution)))
    solution = exact_mode(ascent, solution)
    solution = replace(solution, table=dif.from_reference(ascent, solution, eligible))

    table = _pruned(problem, solution).keep(np.arange(len(units)), 1 / units)
    plain = table.design.size == 1 and not (settings.constraints or len(table.pairs))
    final = replace(
        problem.model(solution, model.lambda0),
        parameters=table.standardised(),
        inclusion=_inclusion(problem, solution, model.lambda0),
        table=None if plain else table,
    )
    return with_exact_loglik(final, problem.sample, problem.settings, problem.runner)


def finish_roughly(search: Search, model: PathPoint) -> PathPoint:
    """With the constraints, the groups and the covariates, on EP alone and with no further rows."""
    ascent = Ascent(search.problem, Passes(search.estep.steps), model)
    table, _, searched = _table(ascent, model)
    if searched:
        return model
    solution = ascent.roughly(table)
    return replace(model, parameters=solution.table.standardised(), converged=solution.converged)


def _table(ascent: Ascent, model: PathPoint) -> tuple[ParameterTable, Array, bool]:
    """The table at its start, the factors' units in it, and whether the search had all its rows."""
    settings, start, design = ascent.settings, model.parameters, ascent.passes.design
    pattern = ascent.problem.pattern(start.nfactors)
    support = (start.slopes != 0) | (pattern == 1) if settings.lambda0 is None else pattern != 0
    if settings.constraints is None:
        table = ParameterTable.usual(start, support, settings.correlated, design)
        return table, np.ones(start.nfactors), design.size == 1
    # Values and ties are written for factors that point upwards.
    start = start.keep(np.arange(start.nfactors), start.upward)
    table = ParameterTable.usual(start, support, settings.correlated, design)
    table = constrained(table, settings.constraints)
    require_answers(table, np.array([step.sweeper.sample.tallies for step in ascent.passes.steps]))
    # Tolerances and the prior are meant for variances near 1. Powers of two lose no digits.
    units = 2 ** np.rint(np.log2(spreads(table.point.covariances[0])))
    return table.keep(np.arange(start.nfactors), units), units, False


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
