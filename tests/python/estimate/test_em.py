"""The EM loop on an E-step whose optimum is known."""

from collections import deque

import numpy as np

from sparsemirt.estimate.em.loop import EMOptions, run_em
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.cells import Layout
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior

START = Parameters(
    np.zeros(2, np.int8), np.ones((2, 1)), np.zeros((2, 1)), np.full(2, np.nan), np.eye(1)
)
OPTIMUM = np.array([[1.5, 0.5], [2.0, -1.0]])


class Lagging:
    """A quadratic whose gradient is some passes old, as EP's is for a sharp item."""

    layout, size, gradient_correction = Layout.of(START), 1.0, None

    def __init__(self, rates, lag):
        self.rates, self.seen = np.array(rates)[:, None], deque(maxlen=lag + 1)

    def expect(self, coefficients, factor_cor, tolerance):
        self.seen.append(coefficients.copy())
        gradient = self.rates * (OPTIMUM - self.seen[0])
        return Quadratic(
            gradient, np.array([np.eye(2)] * 2), np.ones(2), np.zeros(1), factor_cor, 0.0
        )

    def revisit(self, coefficients):
        return None


def solve(estep):
    prior = Prior(np.full((2, 1), 1e-9), 1e-9, 2.0, np.ones((2, 1)))
    return run_em(estep, START, prior, EMOptions(1000, tol=1e-6, expansion="none"))


def test_momentum_gives_way_where_it_would_circle():
    solution = solve(Lagging([0.01, 0.03], lag=10))
    assert solution.converged
    np.testing.assert_allclose(Lagging.layout.pack(solution.parameters), OPTIMUM, atol=1e-3)


def test_momentum_is_kept_where_it_helps():
    """Plain EM would need thousands of passes."""
    solution = solve(Lagging([0.001, 0.03], lag=0))
    assert solution.converged and solution.iterations < 400
