"""What every item family offers to NumPy code, and what the two ordinal links share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.responses import Kind


class Derivatives(NamedTuple):
    """A cell's log-probability up to a constant, as a function of two arguments.

    The first is η plus the cell's upper offset, as `Layout` has it. The second is η plus its lower
    offset or, for a continuous item, log σ. The curvatures are second derivatives, negated.
    """

    log_p: Array
    first: Array
    first_curvature: Array
    second: Array | None = None
    second_curvature: Array | None = None
    cross_curvature: Array | None = None


class Family(ABC):
    """`intercepts` are one item's, without padding, unless a method says otherwise.

    kind, link: the items that it serves, and under which link. None is any link.
    has_sigma: its second offset is log σ. gaussian: θ's posterior stays normal, so EP is exact.
    has_residual: a residual can stand in for a factor of the item's own. A count has none.
    has_exact_draws: θ's posterior stays unified skew-normal.
    """

    kind: Kind
    link: str | None = None
    has_sigma = gaussian = has_exact_draws = False
    has_residual = True

    @abstractmethod
    def residual_variance(self, intercept: Array, sigma: Array) -> Array | float:
        """The variance of the latent response around η, given each item's first intercept."""

    @abstractmethod
    def marginal(self, tally: Array, mean: float, spread: float) -> tuple[Array, float]:
        """The intercepts and σ of an item without slopes, from its counts or its moments."""

    @abstractmethod
    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, sigma: float
    ) -> Array:
        """A coded response for each η."""

    @abstractmethod
    def expected(self, mean: Array, variance: Array, intercepts: Array, scores: Array) -> Array:
        """The mean response when η ~ N(mean, variance). `scores` values the categories."""

    @abstractmethod
    def information(self, eta: Array, intercepts: Array, sigma: float) -> Array:
        """The Fisher information about η in one response."""

    @abstractmethod
    def derivatives(self, value: Array, first: Array, second: Array) -> Derivatives:
        """For ordinal cells `value` is their side: all are middle categories, or none is."""

    @abstractmethod
    def outcomes(self, eta: Array, intercepts: Array, sigma: float) -> tuple[Array, Array]:
        """Responses and their probabilities at each η, along a last axis.

        They need only give the right means and covariances to a response and its `statistics`.
        """

    @abstractmethod
    def statistics(self, values: Array, noffsets: int) -> Array:
        """(..., noffsets) functions of a response whose means fix the item's offsets."""

    def rescale(self, intercepts: Array, sigma: float, spare: float) -> tuple[float, Array, float]:
        """Absorb an independent N(0, spare) part of η, which may be negative, into the residual.

        Returns the factor for the item's slopes, and its new intercepts and σ.
        """
        residual = float(np.sum(self.residual_variance(intercepts[:1], np.array([sigma]))))
        factor = (1 + spare / residual) ** -0.5
        return factor, intercepts * factor, sigma


class Ordinal(Family):
    """P(Y ≥ c) = F(η + d_c) for a symmetric distribution F."""

    kind = Kind.ORDINAL

    @abstractmethod
    def cumulative(self, x: Array, variance: Array | float = 0.0) -> Array:
        """The mean of F over N(x, variance)."""

    @abstractmethod
    def quantile(self, p: Array) -> Array:
        """The inverse of F."""

    @abstractmethod
    def density(self, x: Array) -> Array:
        """F'(x)."""

    @abstractmethod
    def log_tail(self, x: Array) -> tuple[Array, Array, Array]:
        """log F(x), F'(x) / F(x) and F''(x) / F'(x), accurate far below zero."""

    @abstractmethod
    def noise(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draws from F."""

    def marginal(self, tally: Array, mean: float, spread: float) -> tuple[Array, float]:
        # A resample can leave a category empty.
        below = np.cumsum(tally + 0.1)
        return -self.quantile(below[:-1] / below[-1]), np.nan

    def probabilities(self, eta: Array, intercepts: Array) -> Array:
        """(..., C) the probability of each category."""
        at_least = self.cumulative(eta[..., None] + intercepts)
        return -np.diff(at_least, prepend=1.0, append=0.0)

    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, sigma: float
    ) -> Array:
        return np.searchsorted(-intercepts, eta + self.noise(rng, eta.shape))

    def expected(self, mean: Array, variance: Array, intercepts: Array, scores: Array) -> Array:
        at_least = self.cumulative(mean[..., None] + intercepts, variance[..., None])
        return scores[0] + at_least @ np.diff(scores)

    def information(self, eta: Array, intercepts: Array, sigma: float) -> Array:
        rates = np.diff(self.density(eta[..., None] + intercepts), prepend=0.0, append=0.0)
        # The floor keeps rounding in a far tail from dividing by zero.
        return (rates**2 / np.maximum(self.probabilities(eta, intercepts), 1e-15)).sum(axis=-1)

    def derivatives(self, value: Array, first: Array, second: Array) -> Derivatives:
        if value.all():
            log_p, rate, bend = self.log_tail(value * first)
            return Derivatives(log_p, value * rate, rate * (rate - bend))
        # Mirror an interval that lies above zero, where F would round to 1.
        sign = np.where(first + second > 0, -1.0, 1.0)
        (log_a, rate_a, bend_a), (log_b, rate_b, bend_b) = (
            self.log_tail(sign * x) for x in (first, second)
        )
        log_p = np.maximum(log_a, log_b) + np.log(-np.expm1(-np.abs(log_a - log_b)))
        upper, lower = rate_a * np.exp(log_a - log_p), -rate_b * np.exp(log_b - log_p)
        bends = upper * (upper - sign * bend_a), lower * (lower - sign * bend_b)
        return Derivatives(log_p, upper, bends[0], lower, bends[1], upper * lower)

    def outcomes(self, eta: Array, intercepts: Array, sigma: float) -> tuple[Array, Array]:
        return np.arange(len(intercepts) + 1.0), self.probabilities(eta, intercepts)

    def statistics(self, values: Array, noffsets: int) -> Array:
        return 1.0 * (values[..., None] == np.arange(1, noffsets + 1))
