"""The default search: weigh the numbers of traits, and fit the likeliest."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import Hierarchy, Level, PathPoint
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.search.adaptive import all_alike
from sparsemirt.estimate.search.ladder import FEW_FACTORS, Search
from sparsemirt.estimate.search.rotation import varimax
from sparsemirt.estimate.traits import correlations
from sparsemirt.estimate.traits.candidates import Candidate, candidates
from sparsemirt.estimate.traits.fitters import OnCorrelations, OnResponses
from sparsemirt.estimate.traits.levels import offered
from sparsemirt.estimate.traits.models import fit_level, pruned
from sparsemirt.estimate.traits.rule import SPARE, Choice
from sparsemirt.estimate.traits.set_aside import further_factors, most_likely, set_aside
from sparsemirt.estimate.traits.sketch import Sketcher
from sparsemirt.estimate.traits.spectrum import CLEAR, Spectrum
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.traits import LEAST_ITEMS, SALIENT

# A factor fitted to noise gains about this much χ² for each of its slopes: it is the best of many.
_NOISE_GAIN = 2.0
# Misfit is measured on twice the prominent factors, but on no more than this many beyond them.
_MOST_SPARE = 12
# However large the misfit, a cross-loading of about this size is not priced out.
_ALWAYS_KEPT = 0.15
# Smaller loadings are left out of the models that are only fitted roughly, for the path.
_LEAST_ROUGH_LOADING = 0.15


class TraitSearch:
    """After `run`, `model` is the answer, and `path` holds it among models of other sizes.

    capped: whether more traits were seen than the cap allows.
    faint: that there is no trait, and yet the items are not independent.
    unsure: that there are too few answers to choose the number.
    alike: that the one trait shows only when all items are taken to measure it.
    noise: how many times a sample's own noise the data hold, which is twice in a resample.
    """

    def __init__(self, problem: Problem, noise: float = 1.0) -> None:
        self.problem, self._noise = problem, noise
        self._search = Search(problem)
        self.estep = self._search.estep
        self._independent = self._search.refit(problem.starts.independent)
        self.model, self.path, self.capped = self._independent, [self._independent], False
        self.hierarchy, self.faint, self.unsure, self.alike = Hierarchy(), False, False, False
        # The fit with factors to spare, if the correlations had to come from one.
        self._dense: PathPoint | None = None
        self._like = self._independent.parameters
        self._fitter = OnResponses(problem, self.estep, self._like)

    def run(self, level: Level | None = None) -> None:
        """Learn the traits, or fit as many as the settings ask for, from `level` if it is known."""
        size = self.problem.settings.nfactors
        if size is None:
            self._learn()
        elif size:
            self._fit_size(size, level)
        if size != 0 and self.model.parameters.nfactors <= 1:
            self._try_all_alike()
        self.path = [self.model] if size is not None else [*dict.fromkeys([*self.path, self.model])]

    def choice(self) -> Choice:
        """The candidates and their features."""
        problem = self.problem
        # One factor past the cap shows whether the cap binds, and one more may be a minor one.
        reach = max(problem.cap, problem.nitems // LEAST_ITEMS) if self._counts else problem.cap
        most = max(min(reach + 2, problem.nitems // 2, MAX_FACTORS + 2), 1)
        prominent = problem.starts.prominent(most)
        size = min(prominent + min(prominent + SPARE + 1, _MOST_SPARE), most)
        if not isinstance(problem.settings.control.start, str):
            size = most = problem.cap
        while True:
            self._explore(size, most)
            found = Choice.among(self._spectrum)
            best, chances = found.weigh()
            if self._counts or size == most or best[int(chances.argmax())].nfactors + 2 <= size:
                return found
            size = min(size + max(size // 3, SPARE), most)

    def fit_other_sizes_roughly(self) -> None:
        """Add a quick model of each size that a reader would compare with the answer."""
        problem, size = self.problem, self.model.parameters.nfactors
        if problem.settings.nfactors is not None or not size:
            return
        levels = {level.ntraits: level for level in self.hierarchy.levels}
        nearby = {*range(1, min(size, FEW_FACTORS + 1)), size - 1, size + 1}
        seen = range(1, min(self._spectrum.most, problem.cap) + 1)
        least = max(_LEAST_ROUGH_LOADING, self._least_loading)

        def fit(other: int) -> PathPoint:
            problem.runner.report(f"Comparing with {other} factor{'s' * (other > 1)}")
            if other in levels:
                level = levels[other]
            else:
                axes = self._axes(other)
                level = Level(axes @ varimax(axes), np.eye(other))
            correlated = problem.settings.correlated
            start = pruned(level if correlated else Level(*level.uncorrelated), least)
            return self._fitter.fork().rough(start, correlated)

        # The slowest first, so that the threads end together.
        others = sorted((nearby.intersection(seen) | set(levels)) - {size}, reverse=True)
        self.path += problem.runner.map(fit, others)
        self.path.sort(key=lambda model: model.parameters.nfactors)

    @property
    def _counts(self) -> bool:
        """Whether the correlations are read off the answers. A start is for a fit to begin from."""
        start = self.problem.settings.control.start
        spectral = isinstance(start, str) and start == "spectral"
        return spectral and correlations.can_be_counted(self.problem)

    def _explore(self, size: int, most: int) -> None:
        """Get the correlations. size: a number of factors that holds all of note in them."""
        problem, self._largest = self.problem, size
        if self._counts:
            problem.runner.report("Correlating the items")
            self._spectrum = Spectrum(correlations.counted(problem, self._noise), most)
            return
        problem.runner.report(f"Searching with {size} factor{'s' * (size > 1)}")
        self._dense = problem.model(self._search.fit_freely(self._search.start(size)), np.nan)
        self._like = self._dense.parameters
        self._fitter = OnResponses(problem, self.estep, self._like)
        implied = correlations.implied(problem, self._like.loadings, self._noise)
        self._spectrum = Spectrum(implied, size)

    def _learn(self) -> None:
        cap, (best, chances) = self.problem.cap, self.choice().weigh()
        chosen, chances = self._supported(best, chances)
        self.capped = chosen > cap or chosen == self._spectrum.most == cap > 1
        if not chosen:
            nothing = np.zeros((self.problem.nitems, 0))
            found, price = self._spectrum.correlations, self.problem.criterion.slope_price
            aside = set_aside(found, nothing, np.zeros(len(nothing)), price)
            self.hierarchy, self.faint = Hierarchy(set_aside=aside), self._is_one_far_better()
            return
        chosen = max(size for size in best if size <= min(chosen, cap))
        self.unsure = self._is_unsure(best[chosen])
        self._fit(best[chosen].level, cap, minor=best[chosen].nfactors > chosen)
        levels = offered(self._spectrum, best, chances, chosen, cap)
        (levels[chosen],) = self.hierarchy.levels
        self.hierarchy = replace(
            self.hierarchy,
            levels=tuple(levels.values()),
            recommended=chosen,
            probabilities=tuple(chances[1:].tolist()),
        )

    def _try_all_alike(self) -> None:
        if (model := all_alike(self.problem, self.estep, self.model)) is not None:
            self.model, self.faint, self.unsure, self.alike = model, False, False, True
            if self.problem.settings.nfactors is None:
                self.hierarchy = Hierarchy((Level.of(model.parameters),), 1, 1)

    def _supported(self, best: dict[int, Candidate], chances: Array) -> tuple[int, Array]:
        """The likeliest number that is more than chance, or 0, and the chances of those left.

        Noise in counted correlations is known, and the rule has weighed it. That of a fit to thin
        data is known only roughly, so there each doubtful trait must also lower the criterion.
        """
        heights, adaptive, chances = self._spectrum.heights, self._search.adaptive, chances.copy()
        models = {0: self._independent}

        def cost(size: int) -> float:
            if size not in models:
                simple = pruned(best[size].level, max(SALIENT, self._least_loading))
                models[size] = self._fitter.model(self._fitter.refit(simple, True))
            criterion = replace(self.problem.criterion, correlated=True)
            # A trait also pays for having been sought: as much as the slopes that identify one.
            sought = max(size - 1, 0) * LEAST_ITEMS * np.log(max(criterion.npersons, 2))
            price = criterion.price(models[size].parameters.loadings)
            return float(-2 * models[size].loglik / self._noise + price + sought)

        while chances.any():
            size = int(chances.argmax())
            fewer = max((k for k in best if k < size), default=0) * (not self._counts)
            if adaptive is not None:
                passes = size == 1 or cost(size) < min(cost(fewer), adaptive.criterion)
            else:
                # With many items to a person, a spare factor can stand twice as high as noise.
                clear = heights[size - 1] > 2 * CLEAR if fewer else heights[0] > CLEAR
                passes = clear or cost(size) < min(cost(fewer), cost(0))
            if passes:
                return size, chances / chances.sum()
            chances[size] = 0.0
        return 0, chances

    def _is_unsure(self, found: Candidate) -> bool:
        """Whether its last trait is lost in noise, or the largest would hide two that correlate
        0.5. Their contrast would have a third of its variance."""
        heights = self._spectrum.heights
        hidden = heights[0] / 3 < 1 / 2 and self.problem.cap > found.ntraits
        return bool(heights[found.ntraits - 1] < 1 or hidden)

    def _fit_size(self, size: int, level: Level | None) -> None:
        if size == 1:
            self.model = self._fitter.single(self._search.start(1))
            return
        given = not isinstance(self.problem.settings.control.start, str)
        largest = size if given else max(min(size + SPARE, self.problem.nitems // 2), size)
        self._explore(largest, largest)
        if level is None:
            whole = (c.level for c in candidates(self._spectrum, size) if c.ntraits == size)
            level = next(whole, None)
        self._fit(level or Level(self._axes(size), np.eye(size)), size, level is not None)

    def _axes(self, size: int) -> Array:
        return self._spectrum.axes(size) / self._spectrum.correlations.fidelity[:, None]

    @property
    def _least_loading(self) -> float:
        """About the smallest that earns the price of a slope."""
        found, criterion = self._spectrum.correlations, self.problem.criterion
        answers = criterion.ncells / self.problem.nitems / self._noise
        return float(np.sqrt(criterion.slope_price / answers) / np.mean(found.fidelity**2))

    def _fit(self, level: Level, most: int, guided: bool = True, minor: bool = False) -> None:
        """Fit one level, with at most `most` factors. minor: whether it set some factor aside."""
        problem, size, found = self.problem, level.ntraits, self._spectrum.correlations
        problem.runner.report(f"Fitting {size} trait{'s' * (size > 1)}")
        fidelity = found.fidelity[:, None]
        if self._dense is None:
            axes = most_likely(found, self._spectrum.axes(size))
            gain, further = further_factors(found, axes, self._largest)
            left, dispersion = (
                np.sum(further**2, axis=1),
                self._dispersion(size, gain * self._noise),
            )
            start, problem = self._start(axes / fidelity), problem.varied(dispersion)
            sketcher = Sketcher(found, problem.criterion, found.pairs * self._noise)
            self._fitter = OnCorrelations(problem, self.estep, start, sketcher, axes / fidelity)
        else:
            start = self._start(level.uncorrelated[0])
            if size == 1 and self._search.adaptive is not None:
                start = self._search.adaptive.model.parameters
            free = self._search.fit_freely(start)
            start, axes = free.parameters, free.parameters.loadings * fidelity
            left = np.sum((self._like.loadings * fidelity) ** 2, axis=1) - np.sum(axes**2, axis=1)
            dispersion = self._dispersion(size, 2 * (self._dense.loglik - free.quadratic.loglik))
            self._fitter = OnResponses(problem.varied(dispersion), self.estep, start, free)

        if size == 1:
            self.model = self._fitter.single(start)
            level = Level.of(self.model.parameters)
        elif guided:
            level, self.model = fit_level(self._fitter, level, most, minor)
        else:
            self.model = self._fitter.model(self._fitter.unguided())
        levels = (level,) if guided else ()
        aside = set_aside(found, axes, np.maximum(left, 0), problem.criterion.slope_price)
        aside = aside if dispersion > 1 else replace(aside, minor=0.0)
        self.hierarchy = Hierarchy(
            levels, size if guided else None, dispersion=dispersion, set_aside=aside
        )

    def _start(self, axes: Array) -> Parameters:
        return self._like.with_loadings(axes, np.eye(axes.shape[1]))

    def _dispersion(self, size: int, gain: float) -> float:
        """1 plus the χ² beyond chance of each slope of the factors left out, given their `gain`."""
        nslopes = sum(self.problem.nitems - k for k in range(size, self._largest))
        excess = (gain - self._chance(nslopes)) / nslopes if nslopes else 0.0
        return max(min(1 + excess, (_ALWAYS_KEPT / self._least_loading) ** 2), 1.0)

    def _is_one_far_better(self) -> bool:
        free = self._search.fit_freely(self._start(self._axes(1)))
        gain = 2 * (free.quadratic.loglik - self._independent.loglik)
        return gain > self._chance(self.problem.nitems)

    def _chance(self, nslopes: int) -> float:
        """The most χ² that these slopes are likely to gain from noise."""
        return float(self._noise * (_NOISE_GAIN * nslopes + 3 * np.sqrt(2 * nslopes)))
