"""What every item family offers to NumPy code, and what the ordinal families share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.responses import Kind
from sparsemirt.runtime.lanes import WIDTH, aligned_zeros

# The usual factor between the two links' parameters.
LOGIT_PER_PROBIT = 1.702


class Derivatives(NamedTuple):
    """Cells' log-probabilities up to a constant, and their derivatives in the cells' offsets.

    curvatures: second derivatives, negated, by pairs of offsets with the later one first.
    """

    log_p: Array
    slopes: list[Array]
    curvatures: dict[tuple[int, int], Array]


class Offsets(NamedTuple):
    """Room in which a general family's kernels get a cell's offsets, a row of lanes for each.

    values: the intercepts less the centre, and logit g. above: for the family's own use.
    slopes, with_eta, among: the log-probability's slope in each offset, and its curvatures between
        an offset and η, and between two offsets in a packed lower triangle.
    """

    values: Array
    above: Array
    slopes: Array
    with_eta: Array
    among: Array

    @classmethod
    def of(cls, count: int) -> "Offsets":
        rows = count, count, count, count, count * (count + 1) // 2
        return cls(*(aligned_zeros(n, WIDTH) for n in rows))


class Family(ABC):
    """`intercepts` are one item's, without padding, and `extra` is its σ or its asymptote.

    kind, itemtypes, link: the items that it serves, and under which link. None is any link.
    has_sigma, estimates_guess: its second offset is log σ, or the logit of its lower asymptote.
    has_guess: it has such an asymptote. has_steps: its intercepts are steps, in any order.
    tied: its items share one slope on each factor.
    gaussian: θ's posterior stays normal, so EP is exact.
    has_residual: a residual can stand in for a factor of the item's own. A count has none.
    has_exact_draws: θ's posterior stays unified skew-normal.
    """

    kind: Kind
    itemtypes: tuple[str, ...]
    link: str | None = None
    has_sigma = gaussian = has_exact_draws = False
    has_guess = estimates_guess = has_steps = tied = False
    has_residual = True

    @abstractmethod
    def residual_variance(self, intercepts: Array, extra: Array) -> Array | float:
        """The variance of the latent response around η, for items in rows padded with NaN."""

    @abstractmethod
    def marginal(
        self, tally: Array, mean: float, spread: float, guess: float
    ) -> tuple[Array, float]:
        """`intercepts` and `extra` of an item without slopes, from its counts or its moments."""

    @abstractmethod
    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, extra: float
    ) -> Array:
        """A coded response for each η."""

    @abstractmethod
    def expected(
        self, mean: Array, variance: Array, intercepts: Array, extra: float, scores: Array
    ) -> Array:
        """The mean response when η ~ N(mean, variance). `scores` values the categories."""

    @abstractmethod
    def information(self, eta: Array, intercepts: Array, extra: float) -> Array:
        """The Fisher information about η in one response."""

    @abstractmethod
    def derivatives(self, value: Array, eta: Array, offsets: Array) -> Derivatives:
        """For a column of `value`s, each with a row of η's and a row of the offsets that it has.

        A cumulative cell has the one or two thresholds that bound it, and its side as its value.
        """

    @abstractmethod
    def outcomes(self, eta: Array, intercepts: Array, extra: float) -> tuple[Array, Array]:
        """Responses and their probabilities at each η, along a last axis.

        They need only give the right means and covariances to a response and its `statistics`.
        """

    @abstractmethod
    def statistics(self, values: Array, count: int) -> Array:
        """(..., count) functions of a response whose means fix the item's intercepts and σ."""

    def rescale(
        self, intercepts: Array, sigma: float, spare: float, residual: float
    ) -> tuple[float, Array, float]:
        """Absorb an independent N(0, spare) part of η, which may be negative, into the residual.

        Returns the factor for the item's slopes, and its new intercepts and σ.
        """
        factor = max(1 + spare / residual, 0.01) ** -0.5
        return factor, intercepts * factor, sigma


class Categorical(Family):
    """Binary and ordinal items."""

    kind = Kind.ORDINAL

    @abstractmethod
    def probabilities(self, eta: Array, intercepts: Array, extra: float) -> Array:
        """(..., C) the probability of each category."""

    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, extra: float
    ) -> Array:
        below = np.cumsum(self.probabilities(eta, intercepts, extra)[..., :-1], axis=-1)
        return np.sum(rng.random(eta.shape)[..., None] > below, axis=-1)

    def outcomes(self, eta: Array, intercepts: Array, extra: float) -> tuple[Array, Array]:
        return np.arange(len(intercepts) + 1.0), self.probabilities(eta, intercepts, extra)

    def statistics(self, values: Array, count: int) -> Array:
        return 1.0 * (values[..., None] == np.arange(1, count + 1))


class Cumulative(Categorical):
    """P(Y ≥ c) = F(η + d_c) for a symmetric distribution F."""

    link: str
    itemtypes = ("2PL", "graded")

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

    def marginal(
        self, tally: Array, mean: float, spread: float, guess: float
    ) -> tuple[Array, float]:
        # A resample can leave a category empty.
        below = np.cumsum(tally + 0.1)
        return -self.quantile(below[:-1] / below[-1]), np.nan

    def probabilities(self, eta: Array, intercepts: Array, extra: float) -> Array:
        at_least = self.cumulative(eta[..., None] + intercepts)
        return -np.diff(at_least, prepend=1.0, append=0.0)

    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, extra: float
    ) -> Array:
        return np.searchsorted(-intercepts, eta + self.noise(rng, eta.shape))

    def expected(
        self, mean: Array, variance: Array, intercepts: Array, extra: float, scores: Array
    ) -> Array:
        at_least = self.cumulative(mean[..., None] + intercepts, variance[..., None])
        return scores[0] + at_least @ np.diff(scores)

    def information(self, eta: Array, intercepts: Array, extra: float) -> Array:
        rates = np.diff(self.density(eta[..., None] + intercepts), prepend=0.0, append=0.0)
        # The floor keeps rounding in a far tail from dividing by zero.
        return (rates**2 / np.maximum(self.probabilities(eta, intercepts, extra), 1e-15)).sum(
            axis=-1
        )

    def derivatives(self, value: Array, eta: Array, offsets: Array) -> Derivatives:
        first = eta + offsets[:, :1]
        if offsets.shape[1] == 1:
            log_p, rate, bend = self.log_tail(value * first)
            return Derivatives(log_p, [value * rate], {(0, 0): rate * (rate - bend)})
        second = eta + offsets[:, 1:]
        # Mirror an interval that lies above zero, where F would round to 1.
        sign = np.where(first + second > 0, -1.0, 1.0)
        (log_a, rate_a, bend_a), (log_b, rate_b, bend_b) = (
            self.log_tail(sign * x) for x in (first, second)
        )
        log_p = np.maximum(log_a, log_b) + np.log(-np.expm1(-np.abs(log_a - log_b)))
        upper, lower = rate_a * np.exp(log_a - log_p), -rate_b * np.exp(log_b - log_p)
        bends = upper * (upper - sign * bend_a), lower * (lower - sign * bend_b)
        curvatures = {(0, 0): bends[0], (1, 0): upper * lower, (1, 1): bends[1]}
        return Derivatives(log_p, [upper, lower], curvatures)
