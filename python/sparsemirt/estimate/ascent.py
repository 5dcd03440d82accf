"""EM on the whole sample, for one table after another."""

from dataclasses import replace

import numpy as np

from sparsemirt.estimate.em.loop import Solution, ascend
from sparsemirt.estimate.em.passes import Passes
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.problem import Problem
from sparsemirt.model.prior import Prior
from sparsemirt.model.table import ParameterTable

_TOLERANCE, _ROUGH_TOLERANCE, _MOST_ITERATIONS = 1e-4, 2e-3, 1000


class Ascent:
    """It goes on from the sites, and from the factors' c, where the last run left them.

    model: the search's choice, whose spike holds on if the user gave it.
    """

    def __init__(self, problem: Problem, passes: Passes, model: PathPoint) -> None:
        self.problem, self.passes, self.settings = problem, passes, problem.settings
        control, self._spike, self._warm = self.settings.control, model.lambda0, False
        options = problem.em_options(
            control.max_iter or _MOST_ITERATIONS, control.tol or _TOLERANCE
        )
        self._options = replace(options, balance=True)
        self._rates = problem.prior(model.inclusion).inclusion_rates(model.inclusion)

    def prior(self, table: ParameterTable) -> Prior:
        if self.settings.lambda0 is None:
            return self.problem.prior(1.0 * table.support)
        pattern = np.where(table.support, self.problem.pattern(table.shape.nfactors), 0.0)
        return self.problem.prior(pattern, np.full((len(pattern), 1), self._spike))

    def fully(self, table: ParameterTable) -> Solution:
        return self._run(table, 0.0, self._options.max_iter)

    def roughly(self, table: ParameterTable, most: int | None = None) -> Solution:
        return self._run(table, _ROUGH_TOLERANCE, most or self._options.max_iter)

    def _run(self, table: ParameterTable, tol: float, most: int) -> Solution:
        usual = self._options
        options = replace(usual, tol=max(tol, usual.tol), max_iter=min(most, usual.max_iter))
        found = ascend(self.passes, table, self.prior(table), options, self._rates, warm=self._warm)
        self._rates, self._warm = found.inclusion_rates, True
        return found
