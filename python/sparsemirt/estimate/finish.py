"""From EP's optimum to the exact one, and the exact log-likelihood there.

EP is biased on short, sharp tests. The gradient correction, the exact gradient less EP's, changes
slowly with the parameters. So it is estimated from draws, added to EP's objective as a linear term,
and estimated again at the new optimum until it stops moving.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.correction import Correction, CorrectionEstimator
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import EMOptions, Solution, run_em
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import GAUSSIAN, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import by_group
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep.sweeper import ROUGHLY
from sparsemirt.posterior.exact.posterior import Posterior, random_keys, spend
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH
from sparsemirt.runtime.runner import Runner

# In standard errors: the correction matters if it would move the average coefficient by the first,
# and has settled once its change would move no item by the second.
NEGLIGIBLE, SETTLED = 0.01, 0.04
# Past this communality EP is not to be trusted to find its way back.
_SHARPEST_START = 0.9
# An item with guessing that is held firmly needs many rounds, though short ones.
MOST_ROUNDS = 100
_ROUGH_TOLERANCE = 2e-3
# Budgets in cells, and in cells times draws.
CORRECTION_CELLS, _PILOT_CELLS = 400_000, 50_000
_PILOT_WORK, CORRECTION_WORK, _LOGLIK_WORK = 1e6, 3e6, 1.2e7
# Whether to correct at all must not depend on the user's seed.
_PILOT_SEED = 1


def finish(
    estep: EPStep, start: Solution, prior: Prior, options: EMOptions, draws: int | None, seed: int
) -> Solution:
    """The exact posterior mode, from near EP's."""
    parameters = capped_communalities(start.parameters)
    if is_gaussian(parameters):
        return run_em(estep, parameters, prior, options, start.inclusion_rates, warm=True)
    pilot = CorrectionEstimator.within(estep, _PILOT_CELLS, _PILOT_WORK, None, _PILOT_SEED)
    first, second = pilot.halves(parameters)
    if _moves(first, second, start).sum() < NEGLIGIBLE**2 * np.sum(_free(start)):
        return run_em(estep, parameters, prior, options, start.inclusion_rates, warm=True)

    estimator = CorrectionEstimator.within(estep, CORRECTION_CELLS, CORRECTION_WORK, draws, seed)
    correction = Correction(estep.layout, (first + second) / 2, estep.layout.pack(parameters))
    corrected = _CorrectedEPStep(estep, correction)
    rough = replace(options, tol=max(options.tol, _ROUGH_TOLERANCE))
    solution = run_em(corrected, parameters, prior, rough, start.inclusion_rates, warm=True)
    iterations = solution.iterations
    for turn in range(MOST_ROUNDS):
        estep.sweeper.runner.report(f"Finishing on exact draws, round {turn + 1}")
        first, second = estimator.halves(solution.parameters)
        measured, noise = (first + second) / 2, (first - second) / 2
        change = measured - corrected.terms.whole
        # Stiffness shortens the moves, which must not pass for settling.
        least = SETTLED**2 / corrected.terms.stiffness.ravel()
        limit = np.maximum(least, _moves(noise, noise, solution))
        settled = bool(np.all(_moves(change, change, solution) < limit))
        correction.renew(measured, estep.layout.pack(solution.parameters))
        effort = options if settled else rough
        solution = run_em(
            corrected, solution.parameters, prior, effort, solution.inclusion_rates, warm=True
        )
        iterations += solution.iterations
        if settled:
            break
    return replace(solution, converged=solution.converged and settled, iterations=iterations)


def with_exact_loglik(
    model: PathPoint, sample: Sample, seed: int, runner: Runner, work: float = _LOGLIK_WORK
) -> PathPoint:
    models = by_group(model.parameters, model.population, sample.responses)
    parts = [sample] if model.population is None else sample.by_group()
    found = [
        exact_loglik(items, part, seed + g, runner, work * part.ncells / sample.ncells, means)
        for g, (part, (items, means)) in enumerate(zip(parts, models, strict=True))
    ]
    logliks, errors = np.array(found).T
    return replace(model, loglik=float(logliks.sum()), loglik_se=float(np.linalg.norm(errors)))


def exact_loglik(
    parameters: Parameters,
    sample: Sample,
    seed: int,
    runner: Runner,
    work: float = _LOGLIK_WORK,
    prior_means: Array | None = None,
) -> tuple[float, float]:
    """The sample's log-likelihood, and that figure's Monte Carlo standard error."""
    runner.report("Computing the exact log-likelihood")
    sample, draws = (sample, WIDTH) if is_gaussian(parameters) else spend(sample, work)
    keys = random_keys(len(sample.rows), seed, 0, 1)
    posterior = Posterior.of(sample, parameters, runner, prior_means)
    values, variances = posterior.log_likelihood(draws, keys)
    return float(sample.weights @ values), float(np.sqrt(sample.weights**2 @ variances))


def is_gaussian(parameters: Parameters) -> bool:
    """Whether θ's posterior is normal, which makes EP exact."""
    return not parameters.slopes[~GAUSSIAN[parameters.families]].any()


def capped_communalities(parameters: Parameters) -> Parameters:
    excess = parameters.common_variance * (1 / _SHARPEST_START - 1) - parameters.residual_variance
    return parameters.absorb(np.maximum(excess, 0) * ORDINAL[parameters.families])


class _CorrectedEPStep(EPStep):
    """EP with the gradient correction added."""

    def __init__(self, estep: EPStep, correction: Correction) -> None:
        super().__init__(estep.sweeper, estep.sites)
        self._correction = correction

    def expect(
        self, coefficients: Array, factor_cor: Array, tolerance: float = ROUGHLY
    ) -> Quadratic:
        quadratic = super().expect(coefficients, factor_cor, tolerance)
        self.terms = self._correction.at(coefficients, quadratic.hessian)
        self.gradient_correction, firm, stiffness = self.terms
        return quadratic._replace(
            gradient=quadratic.gradient + firm, hessian=quadratic.hessian * stiffness
        )


def _free(solution: Solution) -> Array:
    """(J, P) the coefficients that the fit may move."""
    parameters = solution.parameters
    noffsets = Layout.of(parameters).noffsets
    return np.hstack([parameters.slopes != 0, np.arange(noffsets.max()) < noffsets[:, None]])


def _moves(first: Array, second: Array, solution: Solution) -> Array:
    """(J,) the squared length, in standard errors, of the move that a correction asks of an item.

    Given two independent estimates of it, their noise does not count.
    """
    free = _free(solution)
    among = free[:, :, None] & free[:, None, :]
    curvature = np.where(among, solution.quadratic.hessian, np.eye(free.shape[1]))
    move = np.linalg.solve(curvature, (second * free)[:, :, None])[:, :, 0]
    return np.sum(first * move, axis=1)
