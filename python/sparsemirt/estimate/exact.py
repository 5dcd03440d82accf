"""From EP's optimum to the exact one, and the exact log-likelihood there.

EP is biased on short, sharp tests. The gradient correction, the exact gradient less EP's, changes
slowly with the parameters. So it is estimated from draws, added to EP's objective as a linear term,
and estimated again at the new optimum until it stops moving.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.ascent import Ascent
from sparsemirt.estimate.em.correction import Correction, CorrectionEstimator
from sparsemirt.estimate.em.items import linked_items
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.em.passes import Passes
from sparsemirt.estimate.outcome import PathPoint, Settings
from sparsemirt.model.families import GAUSSIAN, HAS_GUESS, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import joined
from sparsemirt.posterior.exact.posterior import Posterior, random_keys, spend
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH
from sparsemirt.runtime.runner import Runner

# In standard errors: the correction matters if it would move the average coefficient by the first,
# and has settled once its change would move no item by the second.
_NEGLIGIBLE, _SETTLED = 0.01, 0.04
# A correction that is this small in all hardly changes as its item follows it.
_SLIGHT = 0.25
# Past this communality EP is not to be trusted to find its way back.
_SHARPEST_START = 0.9
# An item with guessing that is held firmly needs many rounds, though short ones.
_MOST_ROUNDS, _PLAIN_ROUNDS, _LONGEST_LEAP = 100, 6, 0.5
# Budgets in cells, and in cells times draws.
_CORRECTION_CELLS, _PILOT_CELLS = 400_000, 50_000
_PILOT_WORK, _CORRECTION_WORK, _LOGLIK_WORK = 1e6, 3e6, 1.2e7
# Whether to correct at all must not depend on the user's seed.
_PILOT_SEED = 1


def exact_mode(ascent: Ascent, start: Solution) -> Solution:
    """The exact posterior mode, from near EP's."""
    table, passes, settings = capped_communalities(start.table), ascent.passes, ascent.settings
    joint = ascent.joined(table)
    if all(is_gaussian(items) for items, _ in joint.by_group(passes.responses)):
        return ascent.fully(table)
    pilot = _Measure(passes, joint, _PILOT_CELLS, _PILOT_WORK, None, _PILOT_SEED)
    anchor, first, second = pilot(joint)
    sizes = pilot.moves(first, second)
    slight = sizes.max() < _SLIGHT**2 and not HAS_GUESS[table.layout.family].any()
    if sizes.sum() < _NEGLIGIBLE**2 * pilot.free.sum():
        return ascent.fully(table)

    budget = _CORRECTION_CELLS, _CORRECTION_WORK, settings.control.draws, settings.seed
    measure = _Measure(passes, joint, *budget)
    correction = passes.correction = Correction(joint.layout, (first + second) / 2, anchor)
    solution = ascent.roughly(table)
    iterations = solution.iterations
    moves: list[Array] = []
    for turn in range(_MOST_ROUNDS):
        passes.runner.report(f"Finishing on exact draws, round {turn + 1}")
        table, leaps = solution.table, turn >= _PLAIN_ROUNDS and len(moves) > 2
        if leaps:
            table, moves = _ahead(table, *moves[-2:]), []
        anchor, first, second = measure(ascent.joined(table))
        measured, noise = (first + second) / 2, (first - second) / 2
        change = measured - correction.added
        # Stiffness shortens the moves, which must not pass for settling.
        limit = (_SLIGHT if slight else _SETTLED) ** 2 / correction.stiffness
        limit = np.maximum(limit, measure.moves(noise, noise))
        settled = not leaps and bool(np.all(measure.moves(change, change) < limit))
        correction.renew(measured, anchor)
        solution = ascent.fully(table) if settled else ascent.roughly(table)
        moves.append(solution.table.point.coefficients - table.point.coefficients)
        iterations += solution.iterations
        if settled:
            break
    return replace(solution, converged=solution.converged and settled, iterations=iterations)


def _ahead(table: ParameterTable, before: Array, last: Array) -> ParameterTable:
    """Aitken's extrapolation of the items with guessing whose rounds creep along a line."""
    lengths = np.sqrt(np.sum(np.square([before, last]), axis=(1, 3))) + 1e-12
    straight = np.sum(before * last, axis=(0, 2)) > 0.9 * lengths.prod(axis=0)
    ratio = np.minimum(lengths[1] / lengths[0], 0.95)
    further = np.minimum(ratio / (1 - ratio), _LONGEST_LEAP / lengths[1])
    point = table.point.copy()
    point.coefficients[:] += (further * straight * HAS_GUESS[table.layout.family])[:, None] * last
    return table.at(table.nearest(point))


class _Measure:
    """The groups' corrections, each from its share of the budget. free: (J, P) what they move."""

    def __init__(
        self,
        passes: Passes,
        table: ParameterTable,
        cells: float,
        work: float,
        draws: int | None,
        seed: int,
    ) -> None:
        self._passes, shares = passes, passes.sizes / passes.sizes.sum()
        self._estimators = [
            CorrectionEstimator.within(step, share * cells, share * work, draws, seed + g)
            for g, (step, share) in enumerate(zip(passes.steps, shares, strict=True))
        ]
        effects = table.used.effects[:, :, table.direct].any(axis=0)
        paired = table.pair_factors(0).rates != 0
        paired[table.pairs.T, np.arange(len(table.pairs))] = True
        offsets = np.arange(table.shape.noffsets) < table.layout.noffsets[:, None]
        self.free = np.hstack([table.point.slopes.any(axis=0), effects, paired, offsets])

    def __call__(self, table: ParameterTable) -> tuple[Array, Array, Array]:
        """(G, J, P) the coefficients, and two independent estimates of the correction there."""
        groups = table.by_group(self._passes.responses)
        tasks = list(zip(self._estimators, groups, strict=True))
        halves = self._passes.runner.map(lambda task: task[0].halves(*task[1]), tasks)
        first, second = np.stack(halves, axis=1)
        return np.array([table.layout.pack(items) for items, _ in groups]), first, second

    def moves(self, first: Array, second: Array) -> Array:
        """(J,) the squared length, in standard errors, of the move that a correction asks for.

        Given two independent estimates of it, their noise does not count.
        """
        passes, free = self._passes, self.free
        hessian = passes.pooled(passes.seen).hessian
        if passes.correction is not None:
            hessian = hessian * passes.correction.stiffness[:, None, None]
        curvature = np.where(free[:, :, None] & free[:, None, :], hessian, np.eye(free.shape[1]))
        move = np.linalg.solve(curvature, (second.sum(axis=0) * free)[:, :, None])[:, :, 0]
        return np.sum(first.sum(axis=0) * move, axis=1)


def with_exact_loglik(
    model: PathPoint, sample: Sample, settings: Settings, runner: Runner, work: float = _LOGLIK_WORK
) -> PathPoint:
    loglik, error = exact_loglik(model.tabled(settings), sample, settings.seed, runner, work)
    return replace(model, loglik=loglik, loglik_se=error)


def exact_loglik(
    table: ParameterTable, sample: Sample, seed: int, runner: Runner, work: float = _LOGLIK_WORK
) -> tuple[float, float]:
    """The sample's log-likelihood, and that figure's Monte Carlo standard error."""
    runner.report("Computing the exact log-likelihood")
    loglik = variance = 0.0
    if table.shape.nwaves > 1:
        table, persons = joined(table, sample.responses)
        sample = Sample.patterns(persons)
    groups = zip(sample.by_group(), table.by_group(sample.responses), strict=True)
    for g, (part, (items, means)) in enumerate(groups):
        own = work * part.ncells / sample.ncells
        part, draws = (part, WIDTH) if is_gaussian(items) else spend(part, own)
        keys = random_keys(len(part.rows), seed + g, 0, 1)
        values, variances = Posterior.of(part, items, runner, means).log_likelihood(draws, keys)
        loglik, variance = loglik + part.weights @ values, variance + part.weights**2 @ variances
    return float(loglik), float(np.sqrt(variance))


def is_gaussian(parameters: Parameters) -> bool:
    """Whether θ's posterior is normal, which makes EP exact."""
    return not parameters.slopes[~GAUSSIAN[parameters.families]].any()


def capped_communalities(table: ParameterTable) -> ParameterTable:
    point = table.point.copy()
    items = table.layout.unpack(point.coefficients[0], table.population.covariances[0])
    excess = items.common_variance * (1 / _SHARPEST_START - 1) - items.residual_variance
    capped = items.absorb(np.maximum(excess, 0) * ORDINAL[items.families])
    own = (excess > 0) & ~linked_items(table)
    point.coefficients[:, own] = table.layout.pack(capped)[own]
    return table.at(point)
