"""The table of parameters, which the estimator fills and every statistic reads."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import TIED
from sparsemirt.model.pairs import PairFactors, within_reach
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.point import Point, Shape
from sparsemirt.model.population import Population, correlations, no_covariates, spreads
from sparsemirt.model.responses import Responses

# A covariate that acts on an item directly is a further factor, known to within this variance.
_KNOWN = 1e-3


@dataclass(frozen=True, eq=False)
class ParameterTable:
    """Each entry of a `Point` is a row of the table.

    point: the rows' values. numbers: which free parameter each row is, from 1, or 0 if it is fixed.
    factors: how far a row moves when its parameter moves by 1. They differ from 1 where rows are
        equal in the user's units and not in ours.
    errors: the standard errors that a fit keeps, which are those of pairs and of differences in
        items. NaN elsewhere.
    pairs: (R, 2) the items whose residuals correlate.
    design: (G, 1 + Q, 1 + Q) each group's mean products of 1 and the covariates.
    by_wave: if this table has all waves' items side by side, the one that `joined` made it from.
    kept: what takes the responses and some time, once it has been asked for.
    """

    layout: Layout
    point: Point
    numbers: Point
    factors: Point
    errors: Point
    pairs: Array
    design: Array
    by_wave: "ParameterTable | None" = None
    kept: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def usual(
        cls,
        items: Parameters,
        support: Array,
        correlated: bool,
        design: Array | None = None,
        tied: bool | None = None,
    ) -> "ParameterTable":
        """The groups share the items, and the reference fixes the factors' origins and units.

        support: (J, K) the free slopes.
        tied: whether all items share one slope on each factor. None leaves that to the Rasch items.
        """
        layout, design = Layout.of(items), no_covariates(1) if design is None else design
        coefficients, (nitems, nfactors) = layout.pack(items), support.shape
        noffsets = coefficients.shape[1] - nfactors
        shape = Shape(len(design), nitems, nfactors, noffsets, 0, design.shape[1] - 1)
        point, labels = Point.full(shape, 0.0), Point.positions(shape)
        point.coefficients[:], point.covariances[:] = coefficients, items.factor_cor
        point.slopes[:] *= support

        labels.values[:] += 1
        offsets = np.arange(noffsets) < layout.noffsets[:, None]
        labels.coefficients[:] = labels.coefficients[0] * np.hstack([support, offsets])
        labels.regression[:] = labels.regression[0]
        labels.shifts[:] = labels.effects[:] = labels.paths[:] = labels.means[0] = 0
        among = np.minimum(labels.covariances, labels.covariances.swapaxes(1, 2))
        labels.covariances[:] = among * (correlated | np.eye(nfactors, dtype=bool))
        np.fill_diagonal(labels.covariances[0], 0)
        equal = support & (TIED[items.families, None] if tied is None else tied)
        for k in np.flatnonzero(equal.any(axis=0)):
            labels.slopes[:, equal[:, k], k] = labels.slopes[0, equal[:, k].argmax(), k]
            point.slopes[:, equal[:, k], k] = items.slopes[equal[:, k], k].mean()
        constants = Point.full(shape, 1.0), Point.full(shape, np.nan)
        return cls(layout, point, renumbered(labels), *constants, np.zeros((0, 2), int), design)

    @property
    def shape(self) -> Shape:
        return self.point.shape

    @property
    def nfree(self) -> int:
        return int(self.numbers.values.max())

    @property
    def used(self) -> Point:
        """The rows that are free, or fixed at something other than zero."""
        return self.point.like((self.numbers.values > 0) | (self.point.values != 0))

    @property
    def support(self) -> Array:
        """(J, K) the slopes that some group has."""
        return np.asarray(self.used.slopes.any(axis=0))

    @property
    def higher(self) -> Array:
        """(K,) the factors that have other factors under them, and no items."""
        return np.asarray(self.used.paths.any(axis=(0, 1)) & ~self.support.any(axis=0))

    @cached_property
    def direct(self) -> Array:
        """The terms of the regression that act on some item directly."""
        numbers, values = self.numbers.effects, self.point.effects
        return np.flatnonzero((numbers > 0).any(axis=(0, 1)) | values.any(axis=(0, 1)))

    @property
    def nfurther(self) -> int:
        """How many factors `independent` adds."""
        return len(self.direct) + len(self.pairs)

    @property
    def term_spreads(self) -> Array:
        """(Q,) the standard deviations of the regression's terms, or 1 where they are unknown."""
        spread = spreads(self.design.mean(axis=0))[1:]
        return np.where(spread > 0, spread, 1.0)

    @cached_property
    def leaders(self) -> Array:
        """Each free parameter's first row, as a position in the flattened values."""
        numbers, first = np.unique(self.numbers.values, return_index=True)
        return first[numbers > 0]

    @property
    def sizes(self) -> Point:
        """What counts as 1 in each row, since a factor or a covariate may be in any units."""
        sizes = _ratios(self.shape, 1 / spreads(self.point.covariances[0]))
        if self.shape.nterms:
            sizes.regression[:] /= self.term_spreads[:, None]
            sizes.effects[:] /= self.term_spreads
        return sizes

    @property
    def owners(self) -> Point:
        """The item that each row belongs to, and -1 for the others."""
        owners = Point.full(self.shape, -1)
        for block in (owners.coefficients, owners.shifts, owners.effects):
            block[:] = np.arange(self.shape.nitems)[:, None]
        return owners

    def at(self, point: Point) -> "ParameterTable":
        return replace(self, point=point)

    def moved(self, step: Array) -> Point:
        """The values after a step in each free parameter."""
        change = self.factors.values * np.r_[0.0, step][self.numbers.values]
        return self.point.like(self.point.values + change)

    def nearest(self, point: Point) -> Point:
        """The closest values that honour the fixed rows and the ties."""
        numbers = self.numbers.values.ravel()
        wanted = ((point.values - self.point.values) / self.factors.values).ravel()
        # Measured from the leader, so that rows which agree stay exact.
        step = np.r_[0.0, wanted[self.leaders]]
        step += np.bincount(numbers, wanted - step[numbers]) / np.bincount(numbers).clip(1)
        return self.moved(step[1:])

    def without_slopes(self, dropped: Array) -> "ParameterTable":
        """With the (J, K) `dropped` slopes fixed at zero."""
        numbers, point = self.numbers.copy(), self.point.copy()
        numbers.slopes[:, dropped] = point.slopes[:, dropped] = 0
        return replace(self, numbers=renumbered(numbers), point=point)

    def keep(self, factors: Array, units: Array) -> "ParameterTable":
        """The same model with these factors in this order, each counted in `units` of itself."""
        table = self._resized(factors, np.arange(len(self.pairs)))
        ratios = _ratios(table.shape, units)
        scaled = table.factors.values * ratios.values
        first = np.r_[1.0, scaled.ravel()[table.leaders]][table.numbers.values]
        return replace(
            table,
            # Adding zero turns -0.0 into 0.0.
            point=ratios.like(table.point.values * ratios.values + 0.0),
            factors=ratios.like(np.where(table.numbers.values > 0, scaled / first, 1.0)),
        )

    def turnable(self, signs: Array, order: Array) -> Array:
        """`signs` for the factors in `order`, but for turns that a fixed row or a tie forbids.

        A higher factor follows the factors under it.
        """
        allowed, every = np.ones(len(order)), np.arange(len(order))
        above = self.higher
        for k in np.argsort(above, kind="stable"):
            wanted = allowed @ self.point.paths[0, :, k] if above[k] else signs[order == k][0]
            if wanted < 0:
                turned = self.keep(every, np.where(every == k, -1.0, 1.0))
                kept = (turned.point.values == self.point.values)[self.numbers.values == 0].all()
                allowed[k] -= 2 * (kept and (turned.factors.values * self.factors.values > 0).all())
        return allowed[order]

    def with_pairs(self, kept: Array, added: Array, cor: Array | float = 0.0) -> "ParameterTable":
        """With the pairs at the positions `kept`, and then new ones that all groups share."""
        order = np.r_[kept, np.full(len(added), -1)].astype(int)
        table = self._resized(np.arange(self.shape.nfactors), order)
        table.numbers.residuals[:, len(kept) :] = table.nfree + 1 + np.arange(len(added))
        table.point.residuals[:, len(kept) :] = cor
        pairs = np.vstack([self.pairs[kept], added])
        return replace(table, numbers=renumbered(table.numbers), pairs=pairs)

    def _resized(self, factors: Array, pairs: Array) -> "ParameterTable":
        return replace(
            self,
            point=self.point.resized(0.0, factors, pairs),
            numbers=renumbered(self.numbers.resized(0, factors, pairs)),
            factors=self.factors.resized(1.0, factors, pairs),
            errors=self.errors.resized(np.nan, factors, pairs),
        )

    @cached_property
    def population(self) -> Population:
        return Population.of(self.point)

    @cached_property
    def coefficients(self) -> Array:
        """(G, J, P) each group's own."""
        return self.point.shifted(self.layout.intercept_mask)

    def items(self, group: int = 0) -> Parameters:
        """The items as that group has them, with its covariance in place of the correlations."""
        return self.layout.unpack(self.coefficients[group], self.population.covariances[group])

    @property
    def repeats(self) -> int:
        """How many waves' items lie side by side."""
        return self.by_wave.shape.nwaves if self.by_wave else 1

    def pair_factors(self, group: int) -> PairFactors:
        cor = self.point.residuals[group]
        return PairFactors.of(self.shape.nitems, self.pairs, cor, self.repeats)

    def reachable(self, cor: Array) -> Array:
        """(G, R) the closest correlations that the pairs can have together."""
        return within_reach(self.shape.nitems, self.pairs, cor, self.repeats)

    def with_terms(self, items: Parameters, group: int) -> Parameters:
        """With a further factor for each `direct` term, in its standard deviations."""
        if not len(direct := self.direct):
            return items
        covariance = _KNOWN * np.eye(items.nfactors + len(direct))
        covariance[: items.nfactors, : items.nfactors] = items.factor_cor
        further = self.point.effects[group][:, direct] * self.term_spreads[direct]
        return replace(items, slopes=np.hstack([items.slopes, further]), factor_cor=covariance)

    def independent(self, items: Parameters, group: int) -> Parameters:
        """With the terms' and then the pairs' factors, given which the answers are independent."""
        items = self.with_terms(items, group)
        return self.pair_factors(group).added_to(items) if len(self.pairs) else items

    def prior_means(self, responses: Responses) -> list[Array | None]:
        """For each group, as `Tables` takes them with the further factors."""
        means, widths = self.population.prior_means(responses), ((0, 0), (0, len(self.pairs)))
        if len(self.direct) and responses.covariates is not None and means[0] is not None:
            known = responses.covariates[:, self.direct] / self.term_spreads[self.direct]
            means = [np.hstack([means[0], known])] * len(means)
        if not len(self.pairs):
            return means
        # With covariates the groups share one array.
        distinct = {id(own): own for own in means if own is not None}
        padded = {key: np.pad(own, widths) for key, own in distinct.items()}
        return [padded.get(id(own)) for own in means]

    def by_group(self, responses: Responses) -> list[tuple[Parameters, Array | None]]:
        """What a posterior needs in each group: the `independent` items, and the prior means."""
        groups = enumerate(self.prior_means(responses))
        return [(self.independent(self.items(g), g), means) for g, means in groups]

    def standardised(self, group: int = 0) -> Parameters:
        """The items for factors of mean 0 and variance 1 over all the persons of that group."""
        means, covariances = (part[group] for part in self.population.marginal(self.design))
        items = self.items(group).measured_from(-means)
        slopes = items.slopes * spreads(covariances)
        return replace(items, slopes=slopes, factor_cor=correlations(covariances))

    def over_everyone(self, group: int) -> Parameters:
        """`independent`, for standard factors over all of that group's persons, whose covariates
        are taken to be normal."""
        items = self.with_terms(self.standardised(group), group)
        if len(direct := self.direct):
            design, nfactors = self.design[group], self.shape.nfactors
            centres, unit = design[0, 1:], self.term_spreads[direct]
            spread = (design[1:, 1:] - np.outer(centres, centres))[direct] / unit[:, None]
            whole = spreads(self.population.marginal(self.design)[1][group])
            crossed, covariance = (
                spread @ self.population.regression[group] / whole,
                items.factor_cor,
            )
            covariance[nfactors:, :nfactors], covariance[:nfactors, nfactors:] = crossed, crossed.T
            covariance[nfactors:, nfactors:] += spread[:, direct] / unit
            items = items.measured_from(np.r_[np.zeros(nfactors), -centres[direct] / unit])
            slopes = items.slopes * spreads(covariance)
            items = replace(items, slopes=slopes, factor_cor=correlations(covariance))
        return self.pair_factors(group).added_to(items) if len(self.pairs) else items


def _ratios(shape: Shape, units: Array) -> Point:
    """What each row is multiplied by when the factors are counted in these units."""
    ratios, by = Point.full(shape, 1.0), 1 / units
    ratios.slopes[:], ratios.means[:], ratios.regression[:] = units, by, by
    ratios.covariances[:], ratios.paths[:] = np.outer(by, by), np.outer(by, units)
    ratios.lagged[:] = np.outer(by, by)
    return ratios


def renumbered(labels: Point) -> Point:
    """Positive labels become 1, 2, … in the order in which they first appear."""
    _, first, own = np.unique(np.r_[0, labels.values.ravel()], True, True)
    return labels.like(np.argsort(np.argsort(first))[own[1:]])
