"""From EP's optimum to the exact one, and the exact log-likelihood there.

EP is biased on short, sharp tests. The gap between the exact gradient and EP's changes slowly with
the parameters, so it is estimated from draws, added to EP's objective as a linear term, and
estimated again at the new optimum until it stops moving.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em import Plan, Solution, run_em
from sparsemirt.estimate.esteps import Propagation
from sparsemirt.estimate.outcome import Model
from sparsemirt.estimate.quadratic import Quadratic
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import LOGIT, NORMAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep import AT_REST, Sweeper
from sparsemirt.posterior.exact import Posterior, random_keys
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH
from sparsemirt.runtime.runner import Runner

# In standard errors: the gap matters if it would move the average coefficient by the first, and
# has settled once its change would move no item by the second.
_NEGLIGIBLE, _SETTLED = 0.01, 0.04
# The gap holds only near where it was measured, so each round is tethered there by this share of
# the curvature. The tether pulls no more once the rounds stand still.
_TETHER = 0.015
# Past this communality EP is not to be trusted to find its way back.
_SHARPEST_START = 0.9
_MOST_ROUNDS = 40
_ROUGH_TOLERANCE = 2e-3
# Budgets in cells, and in cells times draws.
_GAP_CELLS, _PILOT_CELLS = 400_000, 50_000
_PILOT_WORK, _GAP_WORK, _LOGLIK_WORK = 1e6, 3e6, 1.2e7
_MOST_DRAWS = 1024
# Whether to correct at all must not depend on the user's seed.
_PILOT_SEED = 1


def finish(
    estep: Propagation, start: Solution, prior: Prior, plan: Plan, draws: int | None, seed: int
) -> Solution:
    """The exact posterior mode, from near EP's."""
    parameters, everyone = _blunted(start.parameters), estep.sweeper.sample
    if _is_gaussian(parameters):
        return run_em(estep, parameters, prior, plan, start.shares)
    pilot = _Gap(estep, *_spend(_within(everyone, _PILOT_CELLS), _PILOT_WORK), _PILOT_SEED)
    first, second = pilot.halves(parameters)
    if _moves(first, second, start).sum() < _NEGLIGIBLE**2 * np.sum(_free(start)):
        return run_em(estep, parameters, prior, plan, start.shares)

    sample = _within(everyone, _GAP_CELLS)
    gap = _Gap(estep, *((sample, draws) if draws else _spend(sample, _GAP_WORK)), seed)
    tethered = _Tethered(estep.sweeper, estep.sites)
    rough = replace(plan, tol=max(plan.tol, _ROUGH_TOLERANCE))
    tethered.tie((first + second) / 2, parameters)
    solution = run_em(tethered, parameters, prior, rough, start.shares)
    iterations = solution.iterations
    for turn in range(_MOST_ROUNDS):
        estep.sweeper.runner.report(f"Finishing on exact draws, round {turn + 1}")
        first, second = gap.halves(solution.parameters)
        measured, noise = (first + second) / 2, (first - second) / 2
        change = measured - tethered.gap
        limit = np.maximum(_SETTLED**2, _moves(noise, noise, solution))
        settled = bool(np.all(_moves(change, change, solution) < limit))
        tethered.tie(measured, solution.parameters)
        effort = plan if settled else rough
        solution = run_em(tethered, solution.parameters, prior, effort, solution.shares)
        iterations += solution.iterations
        if settled:
            break
    return replace(solution, converged=solution.converged and settled, iterations=iterations)


def with_exact_loglik(
    model: Model, sample: Sample, seed: int, runner: Runner, work: float = _LOGLIK_WORK
) -> Model:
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
    return not parameters.slopes[parameters.families != NORMAL].any()


def _within(sample: Sample, cells: int) -> Sample:
    return sample.thinned(max(int(cells * len(sample.rows) / sample.ncells), 2 * WIDTH))


def _spend(sample: Sample, work: float) -> tuple[Sample, int]:
    """The sample and the draws for each row that come to `work`, with frequent rows repeated."""
    each = work / sample.ncells
    draws = int(np.clip(each // WIDTH * WIDTH, WIDTH, _MOST_DRAWS))
    return sample.repeated(sample.weights / sample.weights.mean() * each / draws), draws


def _blunted(parameters: Parameters) -> Parameters:
    excess = parameters.common_variance * (1 / _SHARPEST_START - 1) - parameters.residual_variance
    return parameters.absorb(np.maximum(excess, 0) * (parameters.families <= LOGIT))


class _Tethered(Propagation):
    """EP with the gap added."""

    def tie(self, gap: Array, parameters: Parameters) -> None:
        self._measured, self._anchor = gap, self.layout.pack(parameters)

    def expect(self, coefficients: Array, factor_cor: Array) -> Quadratic:
        quadratic = super().expect(coefficients, factor_cor)
        strayed = quadratic.hessian @ (coefficients - self._anchor)[:, :, None]
        self.gap = self._measured - _TETHER * strayed[:, :, 0]
        return quadratic


class _Gap:
    """The exact gradient less EP's, from the same random numbers at every call."""

    def __init__(self, estep: Propagation, sample: Sample, draws: int, seed: int) -> None:
        self._sample, self._draws, self._runner = sample, draws, estep.sweeper.runner
        self._estep = Propagation(Sweeper(sample, estep.layout, self._runner))
        self._keys = random_keys(len(sample.rows), seed, 0, 2)
        self._scale = estep.size / sample.size

    def halves(self, parameters: Parameters) -> Array:
        """Two independent estimates, whose difference shows their noise."""
        self._estep.unsettle(AT_REST)
        point = self._estep.layout.pack(parameters)
        approximate = self._estep.expect(point, parameters.factor_cor).gradient
        posterior = Posterior.of(self._sample, parameters, self._runner)
        return self._scale * (posterior.gradients(self._draws, self._keys, 2) - approximate)


def _free(solution: Solution) -> Array:
    """(J, P) the coefficients that the fit may move."""
    parameters = solution.parameters
    noffsets = Layout.of(parameters).noffsets
    return np.hstack([parameters.slopes != 0, np.arange(noffsets.max()) < noffsets[:, None]])


def _moves(first: Array, second: Array, solution: Solution) -> Array:
    """(J,) the squared length, in standard errors, of the move that a gap asks of each item.

    Given two independent estimates of the gap, their noise does not count.
    """
    free = _free(solution)
    among = free[:, :, None] & free[:, None, :]
    curvature = np.where(among, solution.quadratic.hessian, np.eye(free.shape[1]))
    move = np.linalg.solve(curvature, (second * free)[:, :, None])[:, :, 0]
    return np.sum(first * move, axis=1)
