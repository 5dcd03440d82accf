"""The one EM loop, which every E-step and every table of parameters plugs into.

The objective is the paper's equation 4, and the loop its Algorithm 1.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.bounds import Bounds, balanced
from sparsemirt.estimate.em.items import ItemStep
from sparsemirt.estimate.em.momentum import Momentum
from sparsemirt.estimate.em.passes import Averager, Expected
from sparsemirt.estimate.em.population import Expansion, PopulationStep
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.cells import Layout
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.point import Point
from sparsemirt.model.prior import Prior, ridge_of
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.ep.sweeper import ROUGHLY

_MOST_NEWTON_STEPS = 25


class EStep(Protocol):
    """A way to average over θ for one set of items, as `Averager` does for a table."""

    layout: Layout
    size: float

    def expect(self, coefficients: Array, factor_cor: Array, tolerance: float, /) -> Quadratic: ...

    def revisit(self, coefficients: Array) -> Quadratic | None: ...


@dataclass(frozen=True)
class EMOptions:
    """How to iterate, and when to stop.

    The loop stops once no parameter moves by `tol`, or a step gains less than `gain` in
    log-posterior. `expansion` is "exact" for `expand`, "bounded" for the same with a bound on
    magnitude inflation, and "plain" for the paper's rotation. `correlated` and `tied` are those of
    the usual table, which `run_em` makes.
    """

    max_iter: int
    tol: float = 0.0
    gain: float = 0.0
    expansion: Expansion = "exact"
    momentum: bool = True
    correlated: bool = False
    balance: bool = False
    tied: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the loop stopped. `parameters` are the reference group's.

    `expected` is from the last E-step, and `quadratic` is that of all groups together.
    """

    parameters: Parameters
    inclusion_rates: Array
    inclusion: Array
    quadratic: Quadratic
    converged: bool
    iterations: int
    table: ParameterTable
    expected: Expected


def run_em(
    estep: EStep,
    start: Parameters,
    prior: Prior,
    options: EMOptions,
    inclusion_rates: Array | None = None,
    *,
    warm: bool = False,
) -> Solution:
    """`ascend` on the usual table of one group, whose zeros are the prior's."""
    table = ParameterTable.usual(
        start, prior.pattern != 0, options.correlated, tied=options.tied or None
    )
    return ascend(_Alone(estep), table, prior, options, inclusion_rates, warm=warm)


def ascend(
    data: Averager,
    table: ParameterTable,
    prior: Prior,
    options: EMOptions,
    inclusion_rates: Array | None = None,
    *,
    warm: bool = False,
) -> Solution:
    """Ascend to a posterior mode from the table's values, with the factors' c at `inclusion_rates`.

    warm: the E-step last saw values close to those, and so need not converge first.
    """
    point, nfactors, size = table.point, table.shape.nfactors, data.sizes.sum()
    inclusion_rates = np.full(nfactors, 0.5) if inclusion_rates is None else inclusion_rates
    items = ItemStep(table, data.sizes / size, ridge_of(prior.slab))
    population = PopulationStep(table, data.sizes, options.expansion, ridge_of(prior.slab))
    balance = options.balance and balanced(table)
    bounds = Bounds(table.layout, table.items(), balance, items.components)
    penalty = np.hstack([prior.penalty(prior.pattern == 1), prior.slab * bounds.intercepts])
    learning, units = bool(np.isnan(prior.pattern).any()), 1 / table.sizes.values
    momentum, honoured = Momentum(table, units), len(items.linked) or len(table.pairs)

    def shortened(start: Point, target: Point) -> Point:
        target = table.nearest(target) if honoured else target
        target.coefficients[:] = bounds.shorten(start.coefficients, target.coefficients)
        return target

    for iteration in range(1, options.max_iter + 1):
        expected = data.expect(table, point, 0.0 if warm or iteration > 1 else ROUGHLY)
        if learning:
            inclusion = prior.inclusion(point.slopes[0], inclusion_rates)
            penalty[:, :nfactors] = prior.penalty(inclusion)
            inclusion_rates = prior.inclusion_rates(inclusion)
        start, again = point, expected
        for _ in range(_MOST_NEWTON_STEPS):
            moved, subgradient = items(start, again, penalty)
            moved = shortened(start, moved)
            far = np.abs(moved.coefficients - start.coefficients).max() > 2e-3
            if (revisited := data.revisit(moved) if far else None) is None:
                break
            start, again = moved, revisited
        covariance = population(point, moved, subgradient, expected)
        bounds.project(moved.coefficients, covariance)
        moved = table.nearest(moved) if honoured else moved

        step = point.like(moved.values - point.values)
        # The first passes find the sites at rest and say little about the way left to go.
        converged = (iteration > 2 or population.standard) and (
            np.abs(step.values * units).max() < options.tol
            or (iteration > 2 and _gain(step, expected.whole, size) < options.gain)
        )
        if converged:
            break
        point = shortened(moved, momentum.ahead(moved, step)) if options.momentum else moved

    table = table.at(moved)
    if options.expansion == "plain":
        # Only an M-step leaves exact zeros, so the answer is one more of them.
        once = replace(options, max_iter=1, expansion="none")
        last = ascend(data, table, prior, once, inclusion_rates, warm=True)
        return replace(last, converged=converged, iterations=iteration + 1)
    inclusion = prior.inclusion(moved.slopes[0], inclusion_rates)
    found = inclusion_rates, inclusion, expected.whole, bool(converged), iteration
    return Solution(table.items(), *found, table, expected)


def _gain(step: Point, quadratic: Quadratic, size: float) -> float:
    own, turn = step.coefficients[0], step.covariances[0]
    curved = (quadratic.hessian @ own[:, :, None])[:, :, 0]
    return float(np.vdot(own, curved) / 2 + size * np.vdot(turn, turn) / 4)


class _Alone:
    """An `EStep` as an `Averager`."""

    def __init__(self, estep: EStep) -> None:
        self._estep, self.sizes = estep, np.array([estep.size])

    def expect(self, table: ParameterTable, point: Point, tolerance: float) -> Expected:
        quadratic = self._estep.expect(point.coefficients[0], point.covariances[0], tolerance)
        return Expected([quadratic], quadratic)

    def revisit(self, point: Point) -> Expected | None:
        quadratic = self._estep.revisit(point.coefficients[0])
        return None if quadratic is None else Expected([quadratic], quadratic)
