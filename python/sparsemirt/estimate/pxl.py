"""The paper's PXL-EM: exact draws in every E-step, up a ladder of spikes with warm starts.

See its Algorithm 1, and its section 6.1 for the ladder.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.estimate.em.bounds import identified
from sparsemirt.estimate.em.esteps import MonteCarloStep
from sparsemirt.estimate.em.loop import run_em
from sparsemirt.estimate.exact import with_exact_loglik
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.problem import RUNGS, Problem
from sparsemirt.estimate.search.rotation import rotate, rotate_within
from sparsemirt.model.parameters import Parameters

DRAWS = 50
_MOST_ITERATIONS = 100
_ROUGH_WORK = 4e6


def run_pxl(problem: Problem) -> tuple[list[PathPoint], PathPoint]:
    """The rungs of every run of the ladder, and the answer among them."""
    settings, size = problem.settings, problem.first_size
    estep = MonteCarloStep(problem.sweepers[0], settings.control.draws or DRAWS, settings.seed)
    path = _run_ladder(problem, estep, _start(problem, size))
    while _best(problem, path).parameters.nfactors == size < problem.cap:
        size = problem.grown(size)
        path += _run_ladder(problem, estep, _start(problem, size))
    # Left to itself it starts again without the spare columns, as the default search does.
    unguided = settings.lambda0 is None and _is_spectral(problem)
    while unguided and 0 < _best(problem, path).parameters.nfactors < size:
        size = _best(problem, path).parameters.nfactors
        path += _run_ladder(problem, estep, _start(problem, size))
    return path, _best(problem, path)


def _best(problem: Problem, path: list[PathPoint]) -> PathPoint:
    if problem.settings.lambda0 is not None:
        return path[-1]
    wanted = [model for model in path if model.parameters.nfactors == problem.settings.nfactors]
    return min(wanted or path, key=problem.criterion)


def _is_spectral(problem: Problem) -> bool:
    start = problem.settings.control.start
    return isinstance(start, str) and start == "spectral"


def _start(problem: Problem, nfactors: int) -> Parameters:
    start, settings = problem.start(nfactors), problem.settings
    if not _is_spectral(problem):
        return start
    if settings.pattern is not None:
        start = rotate_within(start, settings.pattern, problem.runner)
        return start.keep(np.arange(nfactors), start.upward)
    start = rotate(start, settings.correlated, problem.runner)
    return start.keep(*start.display_order())


def _run_ladder(problem: Problem, estep: MonteCarloStep, start: Parameters) -> list[PathPoint]:
    settings = problem.settings
    control = problem.settings.control
    pattern = problem.pattern(start.nfactors)
    # The draws' noise sets a floor on the steps, of about one standard error.
    tol = control.tol or max(np.median(problem.sample.tallies.sum(axis=1)) ** -0.5, 0.01)
    options = replace(problem.em_options(control.max_iter or _MOST_ITERATIONS, tol), momentum=False)
    # The paper's rotation would fill a pattern's zeros.
    if control.expand and settings.pattern is None and not settings.correlated:
        options = replace(options, expansion="plain")
    information = estep.expect(estep.layout.pack(start), start.factor_cor).information
    rungs = RUNGS if _is_spectral(problem) else (0.0, 0.3, *RUNGS)
    ladder = problem.ladder(information, rungs)[: None if np.isnan(pattern).any() else 1]

    path, parameters, inclusion_rates = [], start, None
    for rung, spike in enumerate(ladder):
        lambda0 = float(np.median(spike))
        problem.runner.report(f"Rung {rung + 1} of {len(ladder)}: lambda0 = {lambda0:.3g}")
        solution = run_em(
            estep, parameters, problem.prior(pattern, spike), options, inclusion_rates
        )
        parameters = problem.between_rungs(solution.parameters)
        inclusion_rates = solution.inclusion_rates
        model = problem.model(solution, lambda0)
        model = model if settings.pattern is not None else identified(model)
        path.append(with_exact_loglik(model, problem.sample, settings, problem.runner, _ROUGH_WORK))
    return path
