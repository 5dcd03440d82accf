"""The correlations that the choice of traits works on, within groups and at equal covariates.

They are those of the items' latent responses, each times the *fidelity* of both items: how well an
item's normal score correlates with its latent response. Like polychoric correlations they have no
factors of difficulty. Unlike those, they all have about the same sampling error, so that an item
which nearly everyone passes cannot make a factor out of its noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.start import LARGEST_FULL_EIGENPROBLEM
from sparsemirt.model.responses import Kind

# Pairs that fewer of the persons answered would each describe other persons.
_LEAST_SHARE = 2 / 3
_TERMS, _NEWTON_STEPS = 10, 8
LEAST_UNIQUENESS = 0.02


@dataclass(frozen=True, eq=False)
class Correlations:
    """matrix: (J, J), with a unit diagonal. fidelity: (J,).
    persons, pairs: how many answered anything, and how many answered a typical pair of items.
    uniqueness: (J,) if the matrix is a fitted model's, and otherwise None.
    """

    matrix: Array
    fidelity: Array
    persons: float
    pairs: float
    uniqueness: Array | None = None

    def noise(self, taken: int | Array = 0) -> Array:
        """How far past 1 noise takes the largest eigenvalue, once `taken` factors are out.

        For complete data this is Marchenko and Pastur's edge, (1 + √(J/N))² - 1.
        """
        left = np.maximum(len(self.matrix) - taken, 1)
        return 2 * np.sqrt(left / self.pairs) + left / self.persons


def can_be_counted(problem: Problem) -> bool:
    """Whether each pair's correlation can be read off its own answers."""
    size, starts = problem.sample.size, problem.starts
    return bool(
        problem.nitems <= min(size, LARGEST_FULL_EIGENPROBLEM)
        and not problem.settings.adaptive
        and starts.independent.guess is None
        and not np.any(problem.sample.responses.kinds == Kind.COUNT)
        and starts.pairs.min() >= _LEAST_SHARE * size
    )


def counted(problem: Problem, noise: float = 1.0) -> Correlations:
    """From the products of normal scores, in one pass over the answers.

    noise: how many times a sample's own noise the data hold, which is twice in a resample.
    """
    pairs, coefficients = problem.starts.pairs.astype(float), _hermite(problem)
    covariances = _products_within(problem) / pairs
    spread = np.sqrt(np.maximum(covariances.diagonal(), 1e-9))
    latent = _latent(covariances / np.outer(spread, spread), coefficients, pairs)
    matrix = latent * np.outer(coefficients[0], coefficients[0])
    np.fill_diagonal(matrix, 1.0)
    return Correlations(matrix, coefficients[0], *_sizes(problem, noise))


def implied(problem: Problem, loadings: Array, noise: float = 1.0) -> Correlations:
    """Those of a fit with factors to spare, which suits any item and any missing cells."""
    fidelity = problem.starts.scores[1]
    own = loadings * fidelity[:, None]
    large = problem.nitems > LARGEST_FULL_EIGENPROBLEM
    own = own.astype(np.float32) if large else own
    matrix = own @ own.T
    np.fill_diagonal(matrix, 1.0)
    uniqueness = np.maximum(1 - np.sum(own**2, axis=1, dtype=float), LEAST_UNIQUENESS)
    return Correlations(matrix, fidelity, *_sizes(problem, noise), uniqueness)


def _sizes(problem: Problem, noise: float) -> tuple[float, float]:
    pairs, nitems = problem.starts.pairs, problem.nitems
    typical = (pairs.sum(dtype=float) - pairs.trace(dtype=float)) / max(nitems * (nitems - 1), 1)
    return problem.sample.size / noise, max(float(typical), 1e-3) / noise


def _products_within(problem: Problem) -> Array:
    """(J, J) sums of products of what the groups and the covariates leave of the scores."""
    responses, nitems = problem.sample.responses, problem.nitems
    ngroups = 1 if responses.groups is None else int(responses.groups.max()) + 1

    def tables() -> Iterator[tuple[Array, Array, Array]]:
        for block, scores in problem.starts.scored_blocks():
            table = replace(block, values=scores.astype(np.float32)).dense()
            groups = np.zeros(len(table), int) if block.groups is None else block.groups
            terms = np.eye(ngroups)[groups]
            if block.covariates is not None:
                terms = np.hstack([terms, block.covariates])
            roots = np.sqrt(block.weights)[:, None]
            yield np.nan_to_num(table) * roots, ~np.isnan(table), terms * roots

    products = np.zeros((nitems, nitems))
    if not responses.has_background:
        return sum((table.T @ table for table, _, _ in tables()), products)
    # Each item has its own regression, on the persons who answered it.
    normal = sides = np.zeros(())
    for table, seen, terms in tables():
        whole = terms.T @ terms
        normal = normal + np.array([whole - terms[~own].T @ terms[~own] for own in seen.T])
        sides = sides + table.T @ terms
    unit = np.sqrt(np.maximum(normal.diagonal(0, 1, 2).max(axis=0), 1e-300))
    normal = normal / np.outer(unit, unit) + 1e-10 * np.eye(len(unit))
    effects = np.linalg.solve(normal, (sides / unit)[:, :, None])[:, :, 0] / unit
    for table, seen, terms in tables():
        left = table - seen * (terms @ effects.T)
        products += left.T @ left
    return products


def _hermite(problem: Problem) -> Array:
    """(terms, J) each normal score, as a series of Hermite polynomials in its latent response."""
    from scipy.special import ndtri

    tallies = problem.sample.tallies + 1e-9
    below = np.cumsum(tallies, axis=1)[:, :-1] / tallies.sum(axis=1, keepdims=True)
    cuts = ndtri(below.clip(1e-12, 1 - 1e-12))
    jumps = np.diff(problem.starts.scores[0]) * np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    coefficients, before, polynomial = [], np.zeros(cuts.shape), np.ones(cuts.shape)
    for n in range(1, _TERMS + 1):
        coefficients.append(np.sum(jumps * polynomial, axis=1) / np.sqrt(n))
        before, polynomial = polynomial, (cuts * polynomial - np.sqrt(n - 1) * before) / np.sqrt(n)
    ordinal = problem.sample.responses.kinds == Kind.ORDINAL
    series = np.where(ordinal, coefficients, np.eye(_TERMS, 1))
    series[0] = problem.starts.scores[1]
    return series


def _latent(observed: Array, coefficients: Array, pairs: Array) -> Array:
    """Invert Mehler's formula, r = Σ a_n b_n ρⁿ, by Gauss and Newton's steps.

    A standard normal prior on ρ settles the pairs whose table has an empty cell.
    """
    terms, latent = coefficients[:, :, None] * coefficients[:, None], observed.clip(-1, 1)
    for _ in range(_NEWTON_STEPS):
        value, rate = terms[-1] * latent, terms[-1]
        for term in terms[-2::-1]:
            value, rate = (value + term) * latent, rate * latent + value + term
        step = (rate * (observed - value) - latent / pairs) / (rate**2 + 1 / pairs)
        latent = (latent + step.clip(-0.3, 0.3)).clip(-1, 1)
    return latent
