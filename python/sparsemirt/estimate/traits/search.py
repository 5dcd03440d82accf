"""The default search: find the levels of traits, and fit the one that is recommended."""

from dataclasses import replace

import numpy as np

from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.outcome import Hierarchy, Level, PathPoint, SetAside
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.search.ladder import FEW_FACTORS, Search
from sparsemirt.estimate.search.rotation import varimax
from sparsemirt.estimate.traits import levels as rules
from sparsemirt.estimate.traits.latent import LatentCorrelations
from sparsemirt.estimate.traits.models import LevelModels
from sparsemirt.estimate.traits.scan import NOISE_GAIN, PATIENCE, Candidate, Precision, Scan, scan
from sparsemirt.estimate.traits.set_aside import set_aside
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.model.traits import LEAST_ITEMS

# The first fit has room for twice the prominent factors, so that facets show, but no more than
# this many beyond them.
_MOST_SPARE = 12
# The approximate χ² of a split settles the matter if it is outside these multiples of its price.
_DOUBTFUL = (0.5, 5.0)
_FEW_ITEMS = 0.25
# However large the misfit, a cross-loading of about this size is not priced out.
_ALWAYS_KEPT = 0.15
# Smaller loadings are left out of the models that are only fitted roughly, for the path.
_LEAST_ROUGH_LOADING = 0.15


class TraitSearch:
    """After `run`, `model` is the answer, `path` holds it among models of other sizes, and
    `capped` says whether more traits were seen than the cap allows. `faint` says that there is no
    trait, and yet the items are not independent.

    noise: how many times a sample's own noise the data hold, which is twice in a resample.
    """

    def __init__(self, problem: Problem, noise: float = 1.0) -> None:
        self.problem, self._noise = problem, noise
        self._search = Search(problem)
        self.estep = self._search.estep
        self._models = LevelModels(problem, self.estep)
        self._independent = self._search.refit(problem.starts.independent)
        self.model, self.path, self.capped = self._independent, [self._independent], False
        self.hierarchy, self.faint = Hierarchy(), False

    def run(self, level: Level | None = None) -> None:
        """Learn the traits, or fit as many as the settings ask for, from `level` if it is known."""
        size = self.problem.settings.nfactors
        if size is None:
            self._learn()
        elif size:
            self._fit_size(size, level)
        self.path = [self.model] if size is not None else [*dict.fromkeys([*self.path, self.model])]

    def fit_other_sizes_roughly(self) -> None:
        """Add a quick model of each size that a reader would compare with the answer."""
        problem, size = self.problem, self.model.parameters.nfactors
        if problem.settings.nfactors is not None or not size:
            return
        levels = {len(level.factor_cor): level for level in self.hierarchy.levels}
        nearby = {*range(1, min(size, FEW_FACTORS + 1)), size - 1, size + 1}
        seen = range(1, min(len(self._scan.axes), problem.cap + 1))
        least = max(_LEAST_ROUGH_LOADING, self._precision.least_loading)

        def fit(other: int) -> PathPoint:
            problem.runner.report(f"Comparing with {other} factor{'s' * (other > 1)}")
            if other in levels:
                level = levels[other]
            else:
                axes = self._scan.axes[other]
                level = Level(axes @ varimax(axes), np.eye(other))
            return self._models.fork().rough(level, self._dense.parameters, least)

        # The slowest first, so that the threads end together.
        others = sorted((nearby.intersection(seen) | set(levels)) - {size}, reverse=True)
        self.path += problem.runner.map(fit, others)
        self.path.sort(key=lambda model: model.parameters.nfactors)

    def recommended_by(self, rule: rules.Rule) -> int:
        """After `run`, the number of traits that other constants would have led to."""
        levels = [
            c for c in rules.distinct(self._scan, self, rule) if c.ntraits <= self.problem.cap
        ]
        return rules.recommend(self._scan, levels, rule).ntraits if levels else 0

    def _learn(self) -> None:
        problem = self.problem
        # One factor past the cap shows whether the cap binds, and the next gives that one's drop.
        most = max(min(problem.cap + 2, problem.nitems // 2, MAX_FACTORS + 2), 1)
        prominent = problem.starts.prominent(most)
        size = min(prominent + min(prominent + PATIENCE + 1, _MOST_SPARE), most)
        if not isinstance(problem.settings.control.start, str):
            size = most = problem.cap
        while True:
            self._explore(size, 1)
            levels = rules.distinct(self._scan, self, rules.RULE)
            if size == most or not levels or levels[-1].nfactors + 2 <= size:
                break
            size = min(size + max(size // 3, PATIENCE), most)

        wanted = rules.recommend(self._scan, levels, rules.RULE).ntraits if levels else 0
        self.capped = wanted > problem.cap or wanted == size == problem.cap > 1
        levels = [level for level in levels if level.ntraits <= problem.cap]
        if not levels:
            self.hierarchy = Hierarchy(set_aside=self._set_aside(0, 1.0))
            self.faint = self._one_factor_is_far_better()
            return
        chosen = rules.recommend(self._scan, levels, rules.RULE)
        rival = rules.runner_up(self._scan, self, chosen)
        rival = rival if rival and rival.ntraits <= problem.cap else None
        self._fit(Level(chosen.rotated, chosen.rotated_cor), problem.cap)
        others = self._other_levels(levels, chosen, rival)
        self.hierarchy = replace(
            self.hierarchy,
            levels=tuple(sorted([*self.hierarchy.levels, *others], key=lambda v: v.ntraits)),
            recommended=chosen.ntraits,
            runner_up=rival.ntraits if rival else None,
        )

    def _fit_size(self, size: int, level: Level | None) -> None:
        if size == 1:
            self.model = self._models.single(self._search.start(1))
            return
        given = not isinstance(self.problem.settings.control.start, str)
        self._explore(
            size if given else max(min(size + PATIENCE, self.problem.nitems // 2), size), size
        )
        whole = [c for c in self._scan.candidates if c.nfactors == c.ntraits == size]
        if level is None and whole:
            level = Level(whole[0].rotated, whole[0].rotated_cor)
        self._fit(level or Level(self._scan.axes[size], np.eye(size)), size, level is not None)

    def _explore(self, size: int, first: int) -> None:
        """Fit `size` factors with every slope free, and scan the sizes from `first` on that fit."""
        problem = self.problem
        problem.runner.report(f"Searching with {size} factor{'s' * (size > 1)}")
        dense = self._search.fit_freely(self._search.start(size))
        self._dense = problem.model(dense, np.nan)
        latent = LatentCorrelations.of(dense.parameters.loadings)
        gain = latent.explore(0)[1] - latent.explore(size)[1]
        persons = 2 * (self._dense.loglik - self._independent.loglik) / max(gain, 1e-9)
        persons = float(np.clip(persons, 1.0, max(problem.sample.size, 1.0)))
        self._precision = Precision(persons / self._noise, problem.criterion.slope_price)
        last = size if first == 1 else min(size, first + 1)
        self._scan: Scan = scan(latent, self._precision, range(first, last + 1), problem.cap)
        self._frees: dict[int, Solution] = {}
        self._simple: dict[Candidate | None, PathPoint] = {None: self._independent}

    def supports(self, candidate: Candidate, previous: Candidate | None) -> bool:
        criterion = replace(self.problem.criterion, correlated=True)
        adaptive = self._search.adaptive
        if adaptive is not None and previous is None:
            return True
        price = criterion.price(candidate.simple.loadings)
        if previous is None:
            gain = self._scan.gains[: candidate.nfactors].sum()
        else:
            price = max(price - criterion.price(previous.simple.loadings), criterion.slope_price)
            gain = previous.simple.discrepancy - candidate.simple.discrepancy
        ratio = self._precision.persons * gain / price
        # A few good items among many others are cheaper than the price above takes them to be.
        sure = ratio > _DOUBTFUL[1] and adaptive is None
        if sure or (previous is not None and ratio < _DOUBTFUL[0]):
            return bool(ratio > 1)

        larger = self._simple_model(candidate)
        # A further trait also pays for having been sought: as much as the slopes that identify one.
        # So do first traits that were picked out of many items which measure nothing.
        picked = larger.parameters.slopes.any(axis=1).mean() < _FEW_ITEMS
        nsought = 1 if previous else candidate.ntraits * picked
        sought = nsought * LEAST_ITEMS * np.log(max(criterion.npersons, 2))
        if adaptive is not None and criterion(larger) + sought > adaptive.criterion:
            return False
        smaller = self._simple_model(previous)
        gain = 2 * (larger.loglik - smaller.loglik) / self._noise
        price = criterion.price(larger.parameters.loadings)
        return bool(gain > price - criterion.price(smaller.parameters.loadings) + sought)

    def _simple_model(self, candidate: Candidate | None) -> PathPoint:
        if candidate is not None and candidate not in self._simple:
            level = Level(candidate.simple.loadings, candidate.simple.factor_cor)
            self._simple[candidate] = self._models.simple(level, self._dense.parameters)
        return self._simple[candidate]

    def exhausts(self, candidate: Candidate) -> bool:
        free = self._free(Level(candidate.rotated, candidate.rotated_cor))
        return self._excess(free) <= 0

    def _free(self, level: Level) -> Solution:
        if level.ntraits not in self._frees:
            start = self._dense.parameters.with_loadings(*level.uncorrelated)
            if level.ntraits == 1 and self._search.adaptive is not None:
                start = self._search.adaptive.model.parameters
            self._frees[level.ntraits] = self._search.fit_freely(start)
        return self._frees[level.ntraits]

    def _fit(self, level: Level, most: int, guided: bool = True) -> None:
        """Fit one level, with at most `most` factors."""
        problem, size = self.problem, level.ntraits
        problem.runner.report(f"Fitting {size} trait{'s' * (size > 1)}")
        free = self._free(level)
        highest = (_ALWAYS_KEPT / self._precision.least_loading) ** 2
        dispersion = max(min(1 + self._excess(free), highest), 1.0)
        self._models.disperse(dispersion)
        if guided:
            acquiescence = self._scan.latent.removed > 0
            oblique, self.model = self._models.traits(level, free, most, acquiescence)
            levels: tuple[Level, ...] = (Level.of(oblique.parameters),)
        else:
            self.model, levels = self._models.unguided(free), ()
        aside = self._set_aside(size, dispersion)
        self.hierarchy = Hierarchy(levels, size if guided else None, None, None, dispersion, aside)

    def _excess(self, free: Solution) -> float:
        """The χ² beyond chance of each slope that the factors left out of `free` would take."""
        nitems, largest = self.problem.nitems, self._dense.parameters.nfactors
        nslopes = sum(nitems - k for k in range(free.parameters.nfactors, largest))
        gain = 2 * (self._dense.loglik - free.quadratic.loglik)
        return float((gain - self._chance(nslopes)) / nslopes) if nslopes else 0.0

    def _one_factor_is_far_better(self) -> bool:
        free = self._free(Level(self._scan.axes[1], np.eye(1)))
        gain = 2 * (free.quadratic.loglik - self._independent.loglik)
        return gain > self._chance(self.problem.nitems)

    def _chance(self, nslopes: int) -> float:
        """The most χ² that these slopes are likely to gain from noise."""
        return float(self._noise * (NOISE_GAIN * nslopes + 3 * np.sqrt(2 * nslopes)))

    def _set_aside(self, size: int, dispersion: float) -> SetAside:
        return set_aside(self._scan, size, dispersion, self._precision)

    def _other_levels(
        self, levels: list[Candidate], chosen: Candidate, rival: Candidate | None
    ) -> list[Level]:
        """One trait for all, the clearest broader level, the finest, and the facets."""
        found = self._scan
        broader = rules.domains(found, levels, chosen, rules.RULE)
        misfits = self.hierarchy.dispersion > 1
        narrower = rules.facets(found, chosen, self._precision) if misfits else None
        listed = [
            found.candidates[0] if rules.share_one_trait(chosen) else None,
            max(broader, key=found.drop, default=None),
            narrower or levels[-1],
            rival,
        ]
        by_size = {c.ntraits: c.simple for c in listed if c and c.ntraits <= self.problem.cap}
        by_size.pop(chosen.ntraits, None)
        return [Level(simple.loadings, simple.factor_cor) for simple in by_size.values()]
