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
from sparsemirt.model.families import NORMAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep import AT_REST, Sweeper
from sparsemirt.posterior.exact import Posterior, random_keys
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH
from sparsemirt.runtime.runner import Runner

# A gap matters if it would move the average coefficient by this many standard errors.
_NEGLIGIBLE = 0.01
_MOST_ROUNDS = 15
# Budgets in cells, and in cells times draws.
_GAP_CELLS, _PILOT_CELLS = 400_000, 100_000
_GAP_WORK, _LOGLIK_WORK = 8e6, 2e7
_MOST_DRAWS = 1024
# Whether to correct at all must not depend on the user's seed.
_PILOT_SEED = 1
_LOGLIK_ERROR = 0.05


def finish(
    estep: Propagation, solution: Solution, prior: Prior, plan: Plan, draws: int | None, seed: int
) -> Solution:
    """Move an EP solution to the exact posterior mode, where the two differ."""
    parameters, runner = solution.parameters, estep.sweeper.runner
    if np.all(parameters.families == NORMAL) or not parameters.slopes.any():
        return solution
    everyone = estep.sweeper.sample
    pilot = _Gap(estep, _within(everyone, _PILOT_CELLS), WIDTH, _PILOT_SEED)
    first, second = pilot.halves(parameters)
    if _size(first, second, solution) < _NEGLIGIBLE:
        return solution

    sample = _within(everyone, _GAP_CELLS)
    gap = _Gap(estep, *_spend(sample, draws, _GAP_WORK / 2), seed)
    known, settled, iterations = np.zeros_like(first), False, solution.iterations
    try:
        for turn in range(_MOST_ROUNDS):
            runner.report(f"Finishing on exact draws, round {turn + 1}")
            first, second = gap.halves(solution.parameters)
            change, noise = (first + second) / 2 - known, (first - second) / 2
            limit = max(_NEGLIGIBLE, _size(noise, noise, solution))
            settled = _size(change, change, solution) < limit
            estep.gap = known = known + change
            solution = run_em(estep, solution.parameters, prior, plan, solution.shares)
            iterations += solution.iterations
            if settled:
                break
    finally:
        estep.gap = None
    return replace(solution, converged=solution.converged and settled, iterations=iterations)


def with_exact_loglik(
    model: Model, sample: Sample, seed: int, runner: Runner, budget: float = _LOGLIK_WORK
) -> Model:
    """The model with its exact log-likelihood, and that figure's Monte Carlo standard error."""

    def estimate(sample: Sample, draws: int, stream: int) -> Model:
        keys = random_keys(len(sample.rows), seed, 0, stream)
        posterior = Posterior.of(sample, model.parameters, runner)
        values, variances = posterior.log_likelihood(draws, keys)
        error = float(np.sqrt(sample.weights**2 @ variances))
        return replace(model, loglik=float(sample.weights @ values), loglik_se=error)

    runner.report("Computing the exact log-likelihood")
    pilot, done = estimate(sample, WIDTH, 0), WIDTH * sample.ncells
    work = min(done * (pilot.loglik_se / _LOGLIK_ERROR) ** 2, budget)
    return estimate(*_spend(sample, None, work), 1) if work > 2 * done else pilot


def _within(sample: Sample, cells: int) -> Sample:
    return sample.thinned(max(int(cells * len(sample.rows) / sample.ncells), 2 * WIDTH))


def _spend(sample: Sample, draws: int | None, work: float) -> tuple[Sample, int]:
    """The sample and the draws for each row that come to `work`, with frequent rows repeated."""
    if draws is not None:
        return sample, draws
    each = work / sample.ncells
    draws = int(np.clip(each // WIDTH * WIDTH, 2 * WIDTH, _MOST_DRAWS))
    return sample.repeated(sample.weights / sample.weights.mean() * each / draws), draws


class _Gap:
    """The exact gradient less EP's, from the same random numbers at every call."""

    def __init__(self, estep: Propagation, sample: Sample, draws: int, seed: int) -> None:
        self._sample, self._draws, self._runner = sample, draws, estep.sweeper.runner
        self._estep = Propagation(Sweeper(sample, estep.layout, self._runner))
        self._keys = [random_keys(len(sample.rows), seed, 0, 2 + half) for half in range(2)]
        self._scale = estep.size / sample.size

    def halves(self, parameters: Parameters) -> list[Array]:
        """Two independent estimates, whose difference shows their noise."""
        self._estep.unsettle(AT_REST)
        point = self._estep.layout.pack(parameters)
        approximate = self._estep.expect(point, parameters.factor_cor).gradient
        posterior = Posterior.of(self._sample, parameters, self._runner)
        return [
            self._scale * (posterior.gradient(self._draws, k) - approximate) for k in self._keys
        ]


def _size(first: Array, second: Array, solution: Solution) -> float:
    """The root mean square, in standard errors, of the move that a gap asks of the coefficients.

    Given two independent estimates of the gap, their noise does not count.
    """
    hessian, slopes = solution.quadratic.hessian, solution.parameters.slopes
    free = first != 0
    free[:, : slopes.shape[1]] = slopes != 0
    curvature = np.where(free[:, :, None] & free[:, None, :], hessian, np.eye(free.shape[1]))
    move = np.linalg.solve(curvature, (second * free)[:, :, None])[:, :, 0]
    return float(np.sqrt(max(np.vdot(first, move), 0) / free.sum()))
