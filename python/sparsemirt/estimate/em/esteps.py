"""The two E-steps: expectation propagation, and exact draws.

The first is Minka's (2001), and the second that of the paper's section 4.2.1.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.cells import Tables
from sparsemirt.model.families import HAS_GUESS
from sparsemirt.posterior.ep.sweep import DAMPING
from sparsemirt.posterior.ep.sweeper import ROUGHLY, Sweeper
from sparsemirt.posterior.exact.posterior import Posterior, random_keys, spend
from sparsemirt.runtime.lanes import WIDTH, aligned_zeros

_GENTLE_DAMPING = 0.6
# Cells times draws for a likelihood in the search, unless one batch for each person takes more.
_SCORING_WORK, _MOST_REPEATS = 2e6, 20


class EPStep:
    """One EP pass to an iteration: the sites converge together with the parameters."""

    def __init__(self, sweeper: Sweeper, sites: Array | None = None) -> None:
        self.sweeper, self.layout, self.size = sweeper, sweeper.layout, sweeper.sample.size
        self.sites = sweeper.new_sites() if sites is None else sites
        # Negative sites, which only guessing makes, swing unless they move more slowly.
        self.damping = _GENTLE_DAMPING if HAS_GUESS[self.layout.family].any() else DAMPING

    def fork(self) -> "EPStep":
        """One that goes on from these sites, and can run beside this one."""
        other = EPStep(self.sweeper.fork())
        other.sites[:] = self.sites
        return other

    @property
    def steps(self) -> list["EPStep"]:
        """One for each group."""
        return [self]

    def expect(
        self,
        coefficients: Array,
        covariance: Array,
        tolerance: float = ROUGHLY,
        prior_means: Array | None = None,
        share: float = 1.0,
        packed: Array | None = None,
    ) -> Quadratic:
        """With the arguments of `Tables`, `Quadratic` and `Sweeper.sweep`."""
        tables = Tables.of(self.layout, coefficients, covariance, prior_means)
        sums, loglik = self.sweeper.sweep(
            tables, self.sites, self.damping, tolerance, packed=packed
        )
        return Quadratic.of(sums, loglik, self.layout, coefficients, len(covariance), share)

    def drawn_loglik(
        self, coefficients: Array, covariance: Array, prior_means: Array | None = None
    ) -> float:
        """The log-likelihood by importance sampling, on the same random numbers at every call."""
        sample = self.sweeper.sample
        batches = WIDTH * sample.ncells * np.clip(sample.weights.mean(), 1, _MOST_REPEATS)
        sample, draws = spend(sample, max(_SCORING_WORK, batches))
        tables = Tables.of(self.layout, coefficients, covariance, prior_means)
        posterior = Posterior(sample, self.layout, tables, self.sweeper.runner)
        values, _ = posterior.log_likelihood(draws, random_keys(len(sample.rows), 0))
        return float(sample.weights @ values)

    def revisit(self, coefficients: Array) -> None:
        return None


class MonteCarloStep:
    """The paper's E-step: fresh exact draws, on which the M-step is a penalised regression."""

    def __init__(self, sweeper: Sweeper, draws: int, seed: int) -> None:
        self.sweeper, self.layout, self.size = sweeper, sweeper.layout, sweeper.sample.size
        self._draws, self._seed, self._turn = draws, seed, 0
        self._no_sites = aligned_zeros(0, 2, WIDTH)

    def expect(self, coefficients: Array, factor_cor: Array, tolerance: float = 0.0) -> Quadratic:
        sample, self._turn = self.sweeper.sample, self._turn + 1
        tables = Tables.of(self.layout, coefficients, factor_cor)
        posterior = Posterior(sample, self.layout, tables, self.sweeper.runner)
        theta = posterior.draw(
            self._draws, random_keys(len(sample.rows), self._seed, self._turn)
        ).theta
        padded = np.pad(theta.astype(np.float32), ((0, -len(theta) % WIDTH), (0, 0), (0, 0)))
        grouped = padded.reshape(len(padded) // WIDTH, WIDTH, *theta.shape[1:])
        self._theta, self._factor_cor = grouped.transpose(0, 2, 3, 1).copy(), factor_cor
        return self.revisit(coefficients)

    def revisit(self, coefficients: Array) -> Quadratic:
        tables = Tables.of(self.layout, coefficients, self._factor_cor)
        sums, loglik = self.sweeper.sweep(tables, self._no_sites, draws=self._theta)
        return Quadratic.of(sums, loglik, self.layout, coefficients, len(self._factor_cor))
