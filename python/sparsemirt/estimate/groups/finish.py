"""From a structure that was found within groups to the model of groups, covariates and DIF."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.correction import Correction, CorrectionEstimator
from sparsemirt.estimate.finish import (
    CORRECTION_CELLS,
    CORRECTION_WORK,
    MOST_ROUNDS,
    NEGLIGIBLE,
    SETTLED,
    capped_communalities,
    is_gaussian,
    with_exact_loglik,
)
from sparsemirt.estimate.groups.em import GroupEM, Point, Solved
from sparsemirt.estimate.groups.passes import GroupPasses
from sparsemirt.estimate.groups.shifts import ShiftModel, by_group, by_item
from sparsemirt.estimate.outcome import PathPoint, Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.model.families import TIED
from sparsemirt.model.population import INTERCEPT, SLOPE, Population

# With named anchors, a slab this weak asks for maximum likelihood: no shift is held at zero.
NEGLIGIBLE_SLAB = 1e-3

_ROUGH_TOLERANCE, _ROUGH_PASSES = 2e-3, 100
_MOST_SETS = 10


def finish_groups(problem: Problem, model: PathPoint, tolerance: float, most: int) -> PathPoint:
    settings, runner, start = problem.settings, problem.runner, model.parameters
    support = (start.slopes != 0) | (problem.pattern(start.nfactors) == 1)
    passes = GroupPasses(problem.sweepers)
    em = GroupEM(passes, start, problem.prior(1.0 * support), settings.correlated)
    eligible = _eligible(settings, em)

    runner.report("Comparing the groups")
    point, free = em.start(capped_communalities(start)), np.zeros_like(eligible)
    if settings.anchored and settings.lambda1 <= NEGLIGIBLE_SLAB:
        free[1:] = eligible[1:]
    solved = em.run(point, free, _ROUGH_TOLERANCE, min(most, _ROUGH_PASSES))
    if eligible.any() and not free.any():
        free, solved = _select(em, solved, eligible, min(most, _ROUGH_PASSES))
    runner.report("Converging with the groups")
    solved = _exactly(em, solved, free, settings, tolerance, most)

    errors = np.full(free.shape, np.nan)
    if free.any():
        quadratic = ShiftModel.of(em, solved.point, solved.expected, eligible, additive=True)
        errors = by_group(quadratic.errors(by_item(free))).copy()
        errors[:, :, SLOPE] /= 1 + solved.point.shifts[0, :, SLOPE]
    point = _from_reference(em, solved.point)
    errors = np.where(point.shifts != 0, errors, np.nan)
    final = replace(
        model,
        parameters=em.layout.unpack(point.coefficients, point.covariances[0]),
        population=Population(*point[2:], point.shifts, errors),
        converged=solved.converged,
        iterations=solved.iterations,
    )
    return with_exact_loglik(final, problem.sample, settings.seed, runner)


def _eligible(settings: Settings, em: GroupEM) -> Array:
    """(G, J, 2) the shifts that are allowed, and that the data can show."""
    answered = np.array([step.sweeper.sample.tallies.any(axis=1) for step in em.passes.steps])
    eligible = np.zeros((*answered.shape, 2), bool)
    if settings.dif is not None:
        # Of two groups, a shift in one is the opposite shift in the other.
        counts, first = answered.sum(axis=0), answered.cumsum(axis=0) == 1
        eligible[:, :, INTERCEPT] = (
            answered & settings.dif & (counts > 1) & ~(first & (counts == 2))
        )
        sloped = em.support.any(axis=1) & ~TIED[em.layout.family]
        eligible[:, :, SLOPE] = eligible[:, :, INTERCEPT] & sloped
    return eligible


def _select(em: GroupEM, solved: Solved, eligible: Array, most: int) -> tuple[Array, Solved]:
    """Refit the most probable set of shifts, and look again from there, until a set comes back."""
    free, visited = by_item(np.zeros_like(eligible)), {}
    for _ in range(_MOST_SETS):
        point, model = solved.point, ShiftModel.of(em, solved.point, solved.expected, eligible)
        slab = np.sum(model.ridge * by_item(point.shifts) ** 2)
        score = model.price(free, model.weigh(free).occam) + slab - 2 * solved.expected.loglik
        visited[free.tobytes()] = score, by_group(free), solved
        free, weighed = model.most_probable(free)
        if free.tobytes() in visited:
            break
        em.passes.runner.report(f"Fitting {free.sum()} differences between groups")
        moves, shifts = weighed.nuisance[:, INTERCEPT], by_group(weighed.shifts).copy()
        # The quadratic model is poor for a slope that changes much.
        shifts[:, :, SLOPE] = shifts[:, :, SLOPE].clip(point.shifts[:, :, SLOPE] - 0.5, None)
        point = point._replace(shifts=shifts, means=point.means + moves - moves[0])
        solved = em.run(point, by_group(free), _ROUGH_TOLERANCE, most)
    return min(visited.values(), key=lambda entry: entry[0])[1:]


def _exactly(
    em: GroupEM, solved: Solved, free: Array, settings: Settings, tolerance: float, most: int
) -> Solved:
    """Converge, with EP's gradient corrected by exact draws as in `estimate.finish`."""
    iterations, settled, steps = solved.iterations, True, em.passes.steps
    if not is_gaussian(em.layout.unpack(solved.point.coefficients, solved.point.covariances[0])):
        shares, draws = em.passes.sizes / em.passes.sizes.sum(), settings.control.draws
        estimators = [
            CorrectionEstimator.within(
                step, share * CORRECTION_CELLS, share * CORRECTION_WORK / 3, draws, settings.seed
            )
            for step, share in zip(steps, shares, strict=True)
        ]
        for turn in range(MOST_ROUNDS):
            first, second = _corrections(em, estimators, solved.point)
            before = 0.0 if em.added is None else em.added
            moves = _moves(em, first - before, second - before, solved)
            if turn == 0 and moves < NEGLIGIBLE**2:
                break
            measured = (first + second) / 2, em.coefficients(solved.point)
            if em.correction:
                em.correction.renew(*measured)
            else:
                em.correction = Correction(em.layout, *measured)
            if settled := moves < SETTLED**2:
                break
            solved = em.run(solved.point, free, _ROUGH_TOLERANCE, min(most, _ROUGH_PASSES))
            iterations += solved.iterations
    solved = em.run(solved.point, free, tolerance, most)
    converged = solved.converged and settled
    return solved._replace(converged=converged, iterations=iterations + solved.iterations)


def _corrections(em: GroupEM, estimators: list[CorrectionEstimator], point: Point) -> Array:
    """(2, G, J, P) two independent estimates of each group's."""
    given = zip(
        estimators, em.coefficients(point), point.covariances, em.prior_means(point), strict=True
    )
    halves = [own.halves(em.layout.unpack(row, cov), means) for own, row, cov, means in given]
    return np.stack(halves, axis=1)


def _moves(em: GroupEM, first: Array, second: Array, solved: Solved) -> float:
    """The mean square of the moves that a correction asks for, in the groups' standard errors."""
    noffsets = em.layout.noffsets
    free = np.hstack([em.support, np.arange(noffsets.max()) < noffsets[:, None]])
    among = free[:, :, None] & free[:, None, :]
    curvature = np.where(among, solved.expected.hessian, np.eye(free.shape[1]))
    move = np.linalg.solve(curvature, (second * free)[..., None])[..., 0]
    return float(np.sum(first * move) / (free.sum() * len(first)))


def _from_reference(em: GroupEM, point: Point) -> Point:
    """The same model, with the reference's items as the shared ones."""
    shifts, own = point.shifts - point.shifts[0], point.shifts[0]
    shifts[:, :, SLOPE] /= 1 + own[:, SLOPE]
    answered = np.array([step.sweeper.sample.tallies.any(axis=1) for step in em.passes.steps])
    return point._replace(
        coefficients=em.coefficients(point)[0], shifts=shifts * answered[:, :, None] + 0.0
    )
