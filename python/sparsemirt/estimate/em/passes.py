"""An E-step for a table: a pass over each group, under that group's own parameters."""

from typing import NamedTuple, Protocol

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.correction import Correction
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.families import HAS_SIGMA
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.point import Point
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.ep.sweeper import unpacked_means

_NOTHING = np.zeros((1, 0, 0))


class Effects(NamedTuple):
    """The quadratic model in the D direct terms' effects: (G, J, D), (G, J, D, D), and `crossed`
    (G, J, D, P) with the coefficients."""

    gradient: Array
    hessian: Array
    crossed: Array


class Expected(NamedTuple):
    """groups: each group's quadratic model. whole: that of everyone, if they had the same items.

    crossed: (G, Q, K) the mean products of the covariates and θ.
    pairs: (2, G, R) the gradient in the residuals' correlations, and a bound on its curvature.
    """

    groups: list[Quadratic]
    whole: Quadratic
    crossed: Array = _NOTHING
    pairs: Array = _NOTHING
    effects: Effects | None = None


class Averager(Protocol):
    """What EM asks of the data. sizes: (G,) the groups' weights."""

    sizes: Array

    def expect(self, table: ParameterTable, point: Point, tolerance: float) -> Expected:
        """Find θ's posterior at `point`, and the expected log-likelihood about it.

        tolerance: how little an iterative approximation may still move. Zero is a single pass.
        """

    def revisit(self, point: Point) -> Expected | None:
        """The same expectation about other coefficients; None if one quadratic is to do."""


class Passes:
    """Expectation propagation in each group.

    correction: of the gradients, or None. seen: the last quadratic models, with further factors.
    """

    def __init__(self, steps: list[EPStep]) -> None:
        self.steps, self.layout, sweeper = steps, steps[0].layout, steps[0].sweeper
        self.runner, self.responses = sweeper.runner, sweeper.sample.responses
        self.sizes = np.array([step.size for step in steps])
        self.correction: Correction | None = None
        self.seen: list[Quadratic] = []
        samples = [step.sweeper.sample for step in steps]
        self.design = np.array([sample.design for sample in samples])
        self._weighted = [own.terms[:, 1:].T * (own.weights / own.size) for own in samples]

    def run(
        self, coefficients: Array, covariances: Array, means: list[Array | None], tolerance: float
    ) -> Expected:
        """With each group's own coefficients, covariances and prior means."""
        nfactors, shares = covariances.shape[1], self.sizes / self.sizes.sum()

        def one(g: int) -> tuple[Quadratic, Array]:
            step, weighted = self.steps[g], self._weighted[g]
            packed = step.sweeper.new_moments(nfactors) if len(weighted) else None
            given = coefficients[g], covariances[g], tolerance, means[g], shares[g], packed
            quadratic = step.expect(*given)
            if packed is None:
                return quadratic, np.zeros((0, nfactors))
            return quadratic, weighted @ unpacked_means(packed, weighted.shape[1], nfactors)

        groups, crossed = zip(*self.runner.map(one, range(len(self.steps))), strict=True)
        return Expected(list(groups), self.pooled(list(groups)), np.array(crossed))

    def pooled(self, groups: list[Quadratic], sizes: Array | None = None) -> Quadratic:
        if len(groups) == 1:
            return groups[0]
        gradient, hessian, information, *moments, loglik = zip(*groups, strict=True)
        sizes = self.sizes if sizes is None else sizes
        mean, second = (np.average(part, 0, sizes) for part in moments)
        sums = (sum(part[1:], part[0]) for part in (gradient, hessian, information))
        return Quadratic(*sums, mean, second, sum(loglik))  # type: ignore[call-arg]

    def expect(self, table: ParameterTable, point: Point, tolerance: float) -> Expected:
        table = table.at(point)
        own, covariances = table.coefficients, table.population.covariances
        if table.nfurther:
            items = [table.items(g) for g in range(len(own))]
            wider = [table.independent(group, g) for g, group in enumerate(items)]
            own = np.array([self.layout.pack(group) for group in wider])
            covariances = np.array([group.factor_cor for group in wider])
        expected = self.run(own, covariances, table.prior_means(self.responses), tolerance)
        groups = self.seen = expected.groups
        if self.correction is not None:
            groups = self.correction.applied(groups, own, covariances, self.sizes)
        elif not table.nfurther:
            return expected
        pairs, effects = [], None
        if len(table.pairs):
            given = enumerate(zip(items, own, groups, strict=True))
            narrowed = [_without_pairs(table, g, *parts) for g, parts in given]
            groups, pairs = map(list, zip(*narrowed, strict=True))
        if len(table.direct):
            groups, effects = _without_terms(table, groups)
        crossed = expected.crossed[:, :, : table.shape.nfactors]
        turns = np.moveaxis(np.atleast_2d(pairs), 1, 0)
        return Expected(groups, self.pooled(groups), crossed, turns, effects)

    def revisit(self, point: Point) -> None:
        return None


def _without_terms(
    table: ParameterTable, groups: list[Quadratic]
) -> tuple[list[Quadratic], Effects]:
    nfactors, unit = table.shape.nfactors, table.term_spreads[table.direct]
    terms = nfactors + np.arange(len(unit))
    kept = np.delete(np.arange(groups[0].gradient.shape[1]), terms)
    rows = np.array([group.hessian[:, terms] for group in groups]) * unit[:, None]
    gradient = np.array([group.gradient[:, terms] for group in groups]) * unit
    narrowed = [group.part(slice(None), kept, nfactors) for group in groups]
    return narrowed, Effects(gradient, rows[..., terms] * unit, rows[..., kept])


def _without_pairs(
    table: ParameterTable, group: int, items: Parameters, wider: Array, quadratic: Quadratic
) -> tuple[Quadratic, Array]:
    """By the chain rule, from the model with the pairs' factors to the table's own rows."""
    items = table.with_terms(items, group)
    factors, nfactors, normal = table.pair_factors(group), items.nfactors, HAS_SIGMA[items.families]
    further = slice(nfactors, nfactors + len(table.pairs))
    kept = np.delete(np.arange(wider.shape[1]), further)
    scaled = np.hstack([np.ones(items.slopes.shape), table.layout.intercept_mask])
    stretch, left = factors.stretch(items.families), 1 - factors.shared
    follow = np.zeros((*wider.shape, len(kept)))
    follow[:, kept, np.arange(len(kept))] = stretch[:, None] ** scaled
    growth = np.sum((quadratic.gradient * wider)[:, kept] * scaled, axis=1)
    growth += np.sum((quadratic.gradient * wider)[:, further], axis=1)
    if normal.any():
        follow[normal, further, nfactors + 1] = wider[normal, further]
        growth[normal] = -quadratic.gradient[normal, further.stop + 1]

    unit = np.sqrt(items.residual_variance) * stretch
    by_loading = quadratic.gradient[:, further] * unit[:, None]
    by_loading += factors.loadings * (growth / left)[:, None]
    # EM's own curvature takes the pair's factor as known, and would make a small correlation crawl.
    known = np.maximum(quadratic.information * unit**2 * left, 1e-3)
    bends = known[table.pairs].min(axis=1) / left[table.pairs].prod(axis=1)
    if (stable := table.pairs[:, 0] == table.pairs[:, 1]).any():
        # Every two waves tell of an item's stability.
        own = table.pairs[stable, 0]
        ranked = np.sort(known.reshape(table.repeats, -1)[:, own], axis=0)
        bends[stable] = np.arange(table.repeats)[::-1] @ ranked / left[own] ** 2
    narrowed = Quadratic(
        (quadratic.gradient[:, None] @ follow)[:, 0],
        follow.swapaxes(1, 2) @ quadratic.hessian @ follow,
        quadratic.information * stretch**2,
        quadratic.mean[:nfactors],
        quadratic.second_moment[:nfactors, :nfactors],
        quadratic.loglik,
    )
    return narrowed, np.array([np.sum(by_loading * factors.rates, axis=0), bends])
