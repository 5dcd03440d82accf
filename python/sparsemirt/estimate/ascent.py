"""EM on the whole sample, for one table after another."""

from dataclasses import replace

import numpy as np

from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import Solution, ascend
from sparsemirt.estimate.em.passes import Effects, Expected, Passes
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.problem import Problem
from sparsemirt.model.cells import Layout
from sparsemirt.model.prior import Prior
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import from_joint, joint_table, repeated_items, side_by_side
from sparsemirt.posterior.ep.sweeper import ROUGHLY, Sweeper
from sparsemirt.posterior.sample import Sample

_TOLERANCE, _ROUGH_TOLERANCE, _MOST_ITERATIONS = 1e-4, 2e-3, 1000


class Ascent:
    """It goes on from the sites, and from the factors' c, where the last run left them.

    model: the search's choice, whose spike holds on if the user gave it.
    steps: the search's, one for each group. With waves, `passes` has its own, for the persons, and
        the tables that go in and come out are still those by wave.
    """

    def __init__(self, problem: Problem, steps: list[EPStep], model: PathPoint) -> None:
        self.problem, self.settings, self.steps = problem, problem.settings, steps
        samples = [step.sweeper.sample for step in steps]
        self.tallies = np.array([sample.tallies for sample in samples])
        self.sizes = np.array([sample.size for sample in samples])
        self.design = np.array([sample.design for sample in samples])
        self.design_effects = problem.sample.responses.design_effects
        self.nwaves = nwaves = problem.sample.responses.nwaves
        if nwaves > 1:
            layout = Layout.of(repeated_items(model.parameters, nwaves))
            parts = Sample.patterns(side_by_side(problem.sample.responses)).by_group()
            steps = [EPStep(Sweeper(part, layout, problem.runner)) for part in parts]
        self.passes = Passes(steps)
        control, self._spike, self._warm = self.settings.control, model.lambda0, False
        options = problem.em_options(
            control.max_iter or _MOST_ITERATIONS, control.tol or _TOLERANCE
        )
        self._options = replace(options, balance=True)
        rates = problem.prior(model.inclusion).inclusion_rates(model.inclusion)
        self._rates = np.tile(rates, nwaves)

    def joined(self, table: ParameterTable) -> ParameterTable:
        """As `passes` takes it."""
        return table if self.nwaves == 1 else joint_table(table, self.passes.design)

    def prior(self, table: ParameterTable) -> Prior:
        if self.settings.lambda0 is None:
            spike = np.full((table.shape.nitems, 1), self.settings.lambda1)
            return self.problem.prior(1.0 * table.support, spike)
        pattern = np.where(table.support, self.problem.pattern(table.shape.nfactors), 0.0)
        return self.problem.prior(pattern, np.full((len(pattern), 1), self._spike))

    def expect(self, table: ParameterTable) -> Expected:
        """An E-step aside, for a table that is not the one being fitted."""
        joint, seen = self.joined(table), self.passes.seen
        expected, self.passes.seen = self.passes.expect(joint, joint.point, ROUGHLY), seen
        return self._by_wave(table, expected)

    def fully(self, table: ParameterTable) -> Solution:
        return self._run(table, 0.0, self._options.max_iter)

    def roughly(self, table: ParameterTable, most: int | None = None) -> Solution:
        return self._run(table, _ROUGH_TOLERANCE, most or self._options.max_iter)

    def _run(self, table: ParameterTable, tol: float, most: int) -> Solution:
        usual, joint = self._options, self.joined(table)
        options = replace(usual, tol=max(tol, usual.tol), max_iter=min(most, usual.max_iter))
        found = ascend(self.passes, joint, self.prior(joint), options, self._rates, warm=self._warm)
        self._rates, self._warm = found.inclusion_rates, True
        if joint is table:
            return found
        table, expected = from_joint(table, found.table), self._by_wave(table, found.expected)
        inclusion = found.inclusion[: table.shape.nitems, : table.shape.nfactors]
        own = {"parameters": table.items(), "inclusion": inclusion, "quadratic": expected.whole}
        return replace(found, table=table, expected=expected, **own)  # type: ignore[arg-type]

    def _by_wave(self, table: ParameterTable, expected: Expected) -> Expected:
        """Each wave's items and factors as a group's, with an equal part of the likelihood."""
        if self.nwaves == 1:
            return expected
        (_, nitems, nfactors, noffsets), nwaves = table.shape[:4], self.nwaves
        groups, effects, ndirect = [], [], len(table.direct)
        for g, joint in enumerate(expected.groups):
            for wave in range(nwaves):
                items, terms = (slice(wave * n, (wave + 1) * n) for n in (nitems, ndirect))
                factors, offsets = wave * nfactors + np.arange(nfactors), np.arange(noffsets)
                columns = np.r_[factors, nwaves * nfactors + offsets]
                own = joint.part(items, columns, nfactors)
                groups.append(own._replace(loglik=joint.loglik / nwaves))
                if expected.effects:
                    gradient, hessian, crossed = (x[g, items, terms] for x in expected.effects)
                    effects.append((gradient, hessian[:, :, terms], crossed[:, :, columns]))
        whole = self.passes.pooled(groups, self.sizes)
        direct = Effects(*map(np.array, zip(*effects, strict=True))) if effects else None
        return Expected(groups, whole, effects=direct)
