"""A sample and the settings to fit it with: what the EM estimators have in common."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.criterion import Criterion
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import EMOptions, Solution
from sparsemirt.estimate.outcome import PathPoint, Settings
from sparsemirt.estimate.search.within import WithinStep
from sparsemirt.estimate.start import Starts
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import families_for
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep.sweeper import Sweeper
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

# The default ladder, λ0 = λ1 + z √information: a slope leaves zero at z standard errors.
RUNGS = (0.8, 1.5, 2.2, 3.0, 4.5)

_FIRST_FACTORS = 10
_GROWTH = 5


def comparable(estep: EPStep, solution: Solution) -> Solution:
    """With a likelihood to choose by. Under guessing, EP's rewards making two items very sharp."""
    parameters = solution.parameters
    if not parameters.nfactors or parameters.guess is None:
        return solution
    loglik = estep.drawn_loglik(estep.layout.pack(parameters), parameters.factor_cor)
    return replace(solution, quadratic=solution.quadratic._replace(loglik=loglik))


class Problem:
    def __init__(self, sample: Sample, settings: Settings, runner: Runner) -> None:
        self.sample, self.settings, self.runner = sample, settings, runner
        self.nitems = sample.responses.nitems
        ncells = float(sample.tallies.sum())
        self.criterion = Criterion(sample.size, ncells, settings.correlated, settings.searches)
        usual = families_for(sample.responses.kinds, settings.link)
        families = usual if settings.families is None else settings.families
        self.starts = Starts(sample, families, settings.guess)
        layout = Layout.of(self.starts.independent)
        # One for each group. A resample may have none of a small one.
        self.sweepers = [Sweeper(part, layout, runner) for part in sample.by_group() if part.size]

    def new_estep(self) -> EPStep:
        if self.sample.responses.has_background:
            return WithinStep(self.sweepers, self.starts.independent.residual_variance)
        return EPStep(self.sweepers[0])

    def varied(self, dispersion: float | None = None, **settings: Any) -> "Problem":
        """The same sample under other settings, or with another price for cross-loadings."""
        other = copy(self)
        other.settings = replace(self.settings, **settings)
        other.criterion = replace(
            self.criterion,
            correlated=other.settings.correlated,
            dispersion=dispersion or self.criterion.dispersion,
        )
        return other

    @property
    def cap(self) -> int:
        """The most factors that a search may use."""
        settings, start = self.settings, self.settings.control.start
        if settings.pattern is not None:
            return int(settings.pattern.shape[1])
        if settings.nfactors is not None:
            return settings.nfactors
        if not isinstance(start, str):
            return int(start.shape[1])
        return settings.max_factors or max(min(MAX_FACTORS, self.nitems // 3), 1)

    @property
    def first_size(self) -> int:
        settings = self.settings
        given = settings.nfactors, settings.max_factors, settings.pattern
        grows = all(value is None for value in given) and isinstance(settings.control.start, str)
        return min(_FIRST_FACTORS, self.cap) if grows else self.cap

    def grown(self, nfactors: int) -> int:
        """The size to try once all `nfactors` columns are in use."""
        return min(self.cap, max(nfactors + _GROWTH, self.starts.prominent(self.cap) + 2))

    def pattern(self, nfactors: int) -> Array:
        given = self.settings.pattern
        return np.full((self.nitems, nfactors), np.nan) if given is None else given

    def start(self, nfactors: int) -> Parameters:
        start, pattern = self.settings.control.start, self.settings.pattern
        if not isinstance(start, str):
            return self.starts.given(start)
        if start == "random":
            rng = np.random.default_rng(self.settings.seed)
            return self.starts.given(rng.uniform(0, 0.1, (self.nitems, nfactors)))
        if pattern is None:
            return self.starts.spectral(nfactors)
        # A factor starts from the items that are said to load on it, where there are some.
        anchored = (pattern == 1).sum(axis=0) > 1
        return self.starts.patterned(np.where(anchored, pattern == 1, pattern != 0))

    def ladder(self, information: Array, rungs: tuple[float, ...] = RUNGS) -> list[Array]:
        """(J, 1) spikes: the user's as they are, or else these multiples of √information."""
        if self.settings.lambda0 is not None:
            return [np.full((self.nitems, 1), spike) for spike in self.settings.lambda0]
        unit = np.sqrt(self.criterion.dispersion * information)[:, None]
        return [self.settings.lambda1 + z * unit for z in rungs]

    def prior(self, pattern: Array, spike: Array | None = None) -> Prior:
        slab = self.settings.lambda1
        spike = np.full((self.nitems, 1), slab) if spike is None else spike
        return Prior(spike, slab, self.settings.alpha, pattern, self.criterion.dispersion)

    def em_options(self, max_iter: int, tol: float = 0.0, gain: float = 0.0) -> EMOptions:
        options = EMOptions(max_iter, tol, gain, correlated=self.settings.correlated)
        if not self.settings.control.expand:
            return replace(options, expansion="none")
        return replace(options, expansion="bounded") if self.settings.bounded else options

    def between_rungs(self, parameters: Parameters) -> Parameters:
        if not self.settings.control.reset_negative:
            return parameters
        return replace(parameters, slopes=np.maximum(parameters.slopes, 0.0))

    def model(self, solution: Solution, lambda0: float) -> PathPoint:
        return PathPoint(
            solution.parameters,
            solution.inclusion,
            lambda0,
            solution.quadratic.loglik,
            np.nan,
            solution.converged,
            solution.iterations,
        )
