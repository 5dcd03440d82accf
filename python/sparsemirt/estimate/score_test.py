"""Rao's score test of the rows that a table could free, and of pairs of items that it could add.

The expected information is the covariance of the scores of persons simulated from the table, who
have the sample's groups, covariates and missing answers.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.calculus.free_parameters import FreeParameters, conditional
from sparsemirt.model.cells import Tables
from sparsemirt.model.families import HAS_RESIDUAL
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.replicates import persons_like
from sparsemirt.posterior.sample import Sample
from sparsemirt.posterior.scores import Scores, block_size
from sparsemirt.runtime.runner import Runner

# Of the information with a unit diagonal, which is summed in single precision.
_FLAT = 1e-5


class Information(NamedTuple):
    """Of one group. own: among the table's free parameters. crossed: of the pairs with those.

    among: of the pairs with each other, or only its diagonal.
    """

    own: Array
    crossed: Array
    among: Array


class ScoreTest:
    """gradient: of the log-likelihood in the table's free parameters.

    pair_gradients, pair_spreads: (G, J, J) the same in new pairs' correlations, and its variance if
        all else were known.
    """

    def __init__(self, table: ParameterTable, sample: Sample, runner: Runner) -> None:
        self._table, self._runner, self._parts = table, runner, sample.by_group()
        self._parts = [part for part in self._parts if part.size]
        self._models, (ngroups, nitems) = conditional(table), table.shape[:2]
        self.gradient = np.zeros(table.nfree)
        self.pair_gradients, self.pair_spreads = np.zeros((2, ngroups, nitems, nitems))
        for g, means in enumerate(table.prior_means(sample.responses)):
            free, rates = self._models[g]
            for own, products, squares in self._observed(self._parts[g], free, means):
                self.gradient += own @ rates
                self.pair_gradients[g] += products * self._units(g)
                self.pair_spreads[g] += squares * self._units(g) ** 2

    def _observed(
        self, sample: Sample, free: FreeParameters, means: Array | None
    ) -> list[tuple[Array, Array, Array]]:
        tables = Tables.of(free.layout, free.coefficients, free.parameters.factor_cor, means)
        # Each block's result has J² entries, so long tests take few blocks.
        size = max(block_size(free, 0), len(free.support))

        def sums(first: int) -> tuple[Array, Array, Array]:
            part = sample.part(first, first + size)
            scores, weights = Scores(part, free, tables), part.weights.astype(np.float32)
            squares = scores.links[0] ** 2
            products = sum((link * weights) @ link.T for link in scores.links)
            return scores.own @ part.weights, np.asarray(products), (squares * weights) @ squares.T

        return self._runner.map(sums, range(0, len(sample.rows), size))

    def _units(self, group: int) -> Array:
        """(J, J) the covariance of two η's for a residual correlation of 1."""
        items = self._table.items(group)
        unit = np.sqrt(items.residual_variance) * self._table.pair_factors(group).stretch(
            items.families
        )
        return np.outer(unit, unit)

    def candidates(self, most: int) -> tuple[Array, Array]:
        """(R, 2) the `most` new pairs with the largest statistics, and all pairs' statistics.

        Those take every other parameter as known, and so are too small.
        """
        spread, eligible = self.pair_spreads.sum(axis=0), HAS_RESIDUAL[self._table.layout.family]
        possible = np.triu(np.outer(eligible, eligible) & (spread > 0), 1)
        possible[tuple(self._table.pairs.T)] = False
        rough = self.pair_gradients.sum(axis=0)[possible] ** 2 / spread[possible]
        return np.argwhere(possible)[np.sort(np.argsort(-rough, kind="stable")[:most])], rough

    def information(self, group: int, pairs: Array, npersons: int, jointly: bool) -> Information:
        """From about `npersons` simulated persons in all groups. `jointly` gives all of `among`."""
        sample, (free, rates) = self._parts[group], self._models[group]
        count = max(int(npersons * sample.size / sum(part.size for part in self._parts)), 500)
        everyone = persons_like(self._table, sample, count, np.random.default_rng(group))
        size, width = block_size(free, len(pairs)), len(free) + len(pairs) * jointly

        def sums(first: int) -> tuple[Array, Array]:
            persons = everyone.take(np.arange(first, min(first + size, count)))
            means = self._table.prior_means(persons)[group]
            tables = Tables.of(free.layout, free.coefficients, free.parameters.factor_cor, means)
            scores = Scores(Sample.in_order(persons), free, tables)
            both = np.vstack([scores.own, scores.of_pairs(pairs)])
            return both @ both[:width].T, np.einsum("pi,pi->p", both, both)

        gram = np.zeros((len(free) + len(pairs), width))
        squares = 0.0
        starts = range(0, count, size)
        # A round at a time, since each block's result is as large as the total.
        for done in range(0, len(starts), self._runner.threads):
            for products, own in self._runner.map(sums, starts[done : done + self._runner.threads]):
                gram, squares = gram + products, squares + own.astype(float)
            self._runner.tick()
        scale = np.r_[np.ones(len(free)), self._units(group)[tuple(pairs.T)]]
        scale *= np.sqrt(sample.size / count)
        gram, last = gram * scale[:, None] * scale[:width], slice(len(free), None)
        return Information(
            rates.T @ (rates.T @ gram[: len(free), : len(free)]).T,
            gram[last, : len(free)] @ rates,
            gram[last, last] if jointly else (squares * scale**2)[last],
        )


def inverse_root(information: Array) -> Array:
    """Columns whose outer products sum to a generalised inverse."""
    diagonal = information.diagonal()
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    values, vectors = np.linalg.eigh(information * scale * scale[:, None])
    kept = values > _FLAT
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
