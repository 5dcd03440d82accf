"""From EP's optimum to the exact one, and the exact log-likelihood there.

EP is biased on short, sharp tests. The gradient correction, the exact gradient less EP's, changes
slowly with the parameters. So it is estimated from draws, added to EP's objective as a linear term,
and estimated again at the new optimum until it stops moving.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import EMOptions, Solution, run_em
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import (
    GAUSSIAN,
    ORDINAL,
)
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep.sweeper import AT_REST, ROUGHLY, Sweeper
from sparsemirt.posterior.exact.posterior import Posterior, random_keys
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH
from sparsemirt.runtime.runner import Runner

# In standard errors: the correction matters if it would move the average coefficient by the first,
# and has settled once its change would move no item by the second.
_NEGLIGIBLE, _SETTLED = 0.01, 0.04
# It holds only near where it was measured, so each round has a proximal term of this share of the
# curvature. That term vanishes once the rounds stand still.
_PROXIMAL = 0.015
# Past this communality EP is not to be trusted to find its way back.
_SHARPEST_START = 0.9
_MOST_ROUNDS = 40
_ROUGH_TOLERANCE = 2e-3
# Budgets in cells, and in cells times draws.
_CORRECTION_CELLS, _PILOT_CELLS = 400_000, 50_000
_PILOT_WORK, _CORRECTION_WORK, _LOGLIK_WORK = 1e6, 3e6, 1.2e7
_MOST_DRAWS = 1024
# Whether to correct at all must not depend on the user's seed.
_PILOT_SEED = 1


def finish(
    estep: EPStep, start: Solution, prior: Prior, options: EMOptions, draws: int | None, seed: int
) -> Solution:
    """The exact posterior mode, from near EP's."""
    parameters, everyone = _with_capped_communalities(start.parameters), estep.sweeper.sample
    if _is_gaussian(parameters):
        return run_em(estep, parameters, prior, options, start.inclusion_rates, warm=True)
    pilot = _CorrectionEstimator(
        estep, *_spend(_within(everyone, _PILOT_CELLS), _PILOT_WORK), _PILOT_SEED
    )
    first, second = pilot.halves(parameters)
    if _moves(first, second, start).sum() < _NEGLIGIBLE**2 * np.sum(_free(start)):
        return run_em(estep, parameters, prior, options, start.inclusion_rates, warm=True)

    sample = _within(everyone, _CORRECTION_CELLS)
    estimator = _CorrectionEstimator(
        estep, *((sample, draws) if draws else _spend(sample, _CORRECTION_WORK)), seed
    )
    corrected = _CorrectedEPStep(estep.sweeper, estep.sites)
    rough = replace(options, tol=max(options.tol, _ROUGH_TOLERANCE))
    corrected.correct_at((first + second) / 2, parameters)
    solution = run_em(corrected, parameters, prior, rough, start.inclusion_rates, warm=True)
    iterations = solution.iterations
    for turn in range(_MOST_ROUNDS):
        estep.sweeper.runner.report(f"Finishing on exact draws, round {turn + 1}")
        first, second = estimator.halves(solution.parameters)
        measured, noise = (first + second) / 2, (first - second) / 2
        change = measured - corrected.gradient_correction
        limit = np.maximum(_SETTLED**2, _moves(noise, noise, solution))
        settled = bool(np.all(_moves(change, change, solution) < limit))
        corrected.correct_at(measured, solution.parameters)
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
    loglik, error = exact_loglik(model.parameters, sample, seed, runner, work)
    return replace(model, loglik=loglik, loglik_se=error)


def exact_loglik(
    parameters: Parameters, sample: Sample, seed: int, runner: Runner, work: float = _LOGLIK_WORK
) -> tuple[float, float]:
    """The sample's log-likelihood, and that figure's Monte Carlo standard error."""
    runner.report("Computing the exact log-likelihood")
    sample, draws = (sample, WIDTH) if _is_gaussian(parameters) else _spend(sample, work)
    keys = random_keys(len(sample.rows), seed, 0, 1)
    values, variances = Posterior.of(sample, parameters, runner).log_likelihood(draws, keys)
    return float(sample.weights @ values), float(np.sqrt(sample.weights**2 @ variances))


def _is_gaussian(parameters: Parameters) -> bool:
    """Whether θ's posterior is normal, which makes EP exact."""
    return not parameters.slopes[~GAUSSIAN[parameters.families]].any()


def _within(sample: Sample, cells: int) -> Sample:
    return sample.thinned(max(int(cells * len(sample.rows) / sample.ncells), 2 * WIDTH))


def _spend(sample: Sample, work: float) -> tuple[Sample, int]:
    """The sample and the draws for each row that come to `work`, with frequent rows repeated."""
    each = work / sample.ncells
    draws = int(np.clip(each // WIDTH * WIDTH, WIDTH, _MOST_DRAWS))
    return sample.repeated(sample.weights / sample.weights.mean() * each / draws), draws


def _with_capped_communalities(parameters: Parameters) -> Parameters:
    excess = parameters.common_variance * (1 / _SHARPEST_START - 1) - parameters.residual_variance
    return parameters.absorb(np.maximum(excess, 0) * ORDINAL[parameters.families])


class _CorrectedEPStep(EPStep):
    """EP with the gradient correction added."""

    def correct_at(self, gradient_correction: Array, parameters: Parameters) -> None:
        self._measured, self._anchor = gradient_correction, self.layout.pack(parameters)

    def expect(
        self, coefficients: Array, factor_cor: Array, tolerance: float = ROUGHLY
    ) -> Quadratic:
        quadratic = super().expect(coefficients, factor_cor, tolerance)
        strayed = quadratic.hessian @ (coefficients - self._anchor)[:, :, None]
        self.gradient_correction = self._measured - _PROXIMAL * strayed[:, :, 0]
        return quadratic


class _CorrectionEstimator:
    """The exact gradient less EP's, from the same random numbers at every call."""

    def __init__(self, estep: EPStep, sample: Sample, draws: int, seed: int) -> None:
        self._sample, self._draws, self._runner = sample, draws, estep.sweeper.runner
        self._estep = EPStep(Sweeper(sample, estep.layout, self._runner))
        self._keys = random_keys(len(sample.rows), seed, 0, 2)
        self._scale = estep.size / sample.size

    def halves(self, parameters: Parameters) -> Array:
        """Two independent estimates, whose difference shows their noise."""
        point = self._estep.layout.pack(parameters)
        approximate = self._estep.expect(point, parameters.factor_cor, AT_REST).gradient
        posterior = Posterior.of(self._sample, parameters, self._runner)
        return self._scale * (posterior.gradients(self._draws, self._keys, 2) - approximate)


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
