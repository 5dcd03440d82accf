"""The sparse model of a level of traits, with correlated factors or with uncorrelated ones."""

from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.outcome import Level, PathPoint
from sparsemirt.estimate.problem import RUNGS, Problem
from sparsemirt.estimate.search.ladder import FEW_FACTORS, Search
from sparsemirt.estimate.search.main_slopes import main_slopes
from sparsemirt.model import traits
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.rank_conditions import can_turn
from sparsemirt.model.traits import NO_TRAIT, SALIENT

_MOST_REASSIGNMENTS = 3
# Uncorrelated factors stand for the traits if they give this share of the items the same one.
_FAITHFUL = 0.95
# A general factor is worth a lower share, since without it the traits' correlations go unexplained.
_FAIR = 0.8
# No trait is taken to correlate more than this with the general factor at the start.
_HIGHEST_SATURATION = 0.92


class LevelModels:
    def __init__(self, problem: Problem, estep: EPStep) -> None:
        self._problem, self._estep = problem, estep

    def fork(self) -> "LevelModels":
        """One that can run beside this one."""
        return LevelModels(self._problem, self._estep.fork())

    def disperse(self, dispersion: float) -> None:
        self._problem = self._problem.varied(dispersion)

    def single(self, start: Parameters) -> PathPoint:
        """One factor, on the items that measure it."""
        search = self._search(1, False)
        model = search.refit(start)
        # An adaptive test's items say too little, one by one, for any to be dropped.
        return model if self._problem.settings.adaptive else self._with_main_slopes(search, model)

    def simple(self, level: Level, like: Parameters) -> PathPoint:
        """The level's own zeros, with correlated factors."""
        search = self._search(level.ntraits, True)
        start = like.with_loadings(level.loadings, level.factor_cor)
        return self._with_main_slopes(search, search.refit(start))

    def rough(self, level: Level, like: Parameters, least: float) -> PathPoint:
        """A quick fit of each item's strongest loading, and of any other of `least` or more."""
        correlated = self._problem.settings.correlated
        loadings, cor = (level.loadings, level.factor_cor) if correlated else level.uncorrelated
        kept = (np.abs(loadings) >= least) | _members(loadings)
        search = self._search(level.ntraits, correlated)
        return search.refit(like.with_loadings(loadings * kept, cor), rough=True)

    def unguided(self, free: Solution) -> PathPoint:
        """The sparsest model of that size, whatever its factors are."""
        search = self._search(free.parameters.nfactors, self._problem.settings.correlated)
        return self._with_main_slopes(search, search.sparsify(free))

    def traits(
        self, level: Level, free: Solution, most: int, acquiescence: bool
    ) -> tuple[PathPoint, PathPoint]:
        """The level's correlated model, and the one that the settings ask for.

        free: the fit of as many factors with every slope free. most: the most factors to use.
        acquiescence: whether the level was found with that set aside. Cross-loadings would soak it
            up and lead the reversed items astray, so only those that the level shows are learnt.
        """
        if level.ntraits == 1:
            model = self.single(free.parameters)
            return model, model
        if self._problem.settings.correlated:
            model = self._oblique(level, free, acquiescence)
            return model, model

        def guided() -> list[PathPoint]:
            oblique = self._oblique(level, free, acquiescence)
            return [oblique, *self._with_general_factor(oblique, free, most)]

        # The sparsest rotation of many traits is slow to find, and is theirs only if they are
        # all but uncorrelated.
        alike = np.abs(level.factor_cor - np.eye(level.ntraits)).max() >= SALIENT
        hopeless = alike and level.ntraits > FEW_FACTORS
        unguided = [] if hopeless else [partial(self.fork().unguided, free)]
        (oblique, *general), *rotated = self._problem.runner.together(guided, *unguided)
        return oblique, self._uncorrelated(oblique, [*rotated, *general], free, acquiescence)

    def _oblique(self, level: Level, free: Solution, acquiescence: bool) -> PathPoint:
        size = level.ntraits
        # From the clusters alone, correlations take up what rotation left to cross-loadings.
        sizes = np.abs(level.loadings)
        large = sizes >= np.maximum(sizes.max(axis=1, keepdims=True) / 2, SALIENT)
        clusters = level.loadings * (large | _members(level.loadings))
        start = free.parameters.with_loadings(clusters, level.factor_cor)
        start = self._search(size, True).refit(start, rough=True).parameters
        pattern = _pattern(level.loadings)
        if acquiescence:
            pattern[np.isnan(pattern) & (sizes < SALIENT / 2)] = 0.0
        oblique = self._unnested(self._guided(start, pattern, free, True))
        if traits.count(traits.assign(oblique.parameters.loadings, True)) < size:
            own = Level(level.loadings * _members(level.loadings), level.factor_cor)
            oblique = self.simple(own, free.parameters)
        return oblique

    def _with_general_factor(
        self, oblique: PathPoint, free: Solution, most: int
    ) -> list[PathPoint]:
        """The bifactor model of the same traits, if they correlate enough to have one."""
        level = Level.of(oblique.parameters)
        saturations = _saturations(level.factor_cor)
        if np.median(np.abs(level.loadings @ saturations)) < SALIENT:
            return []
        reference: int | None = int(np.abs(saturations).argmax())
        if 2 < level.ntraits < most:
            bifactor = self._upright(oblique, free, *_bifactor(level, saturations))
            reference = _collapsed(bifactor.parameters.loadings[:, 1:], level.loadings)
        if reference is None:
            return [bifactor]
        return [self._upright(oblique, free, *_bifactor_less_one(level, reference))]

    def _upright(
        self, oblique: PathPoint, free: Solution, loadings: Array, pattern: Array
    ) -> PathPoint:
        start = oblique.parameters.with_loadings(loadings, np.eye(loadings.shape[1]))
        return self._guided(start, pattern, free, False)

    def _uncorrelated(
        self, oblique: PathPoint, models: list[PathPoint], free: Solution, acquiescence: bool
    ) -> PathPoint:
        """The best way to give the same traits on uncorrelated factors, `models` among them."""
        criterion, level = self._problem.criterion, Level.of(oblique.parameters)
        size, target = level.ntraits, traits.assign(level.loadings, True)
        expected = level.loadings @ _saturations(level.factor_cor)

        def fidelity(model: PathPoint) -> float:
            found = traits.assign(model.parameters.loadings, False)
            if traits.count(found) != size or can_turn(model.parameters.slopes, False).any():
                return 0.0
            general = traits.general_factor(model.parameters.loadings)
            if acquiescence and general is not None:
                # A general factor that ignores which items are reversed is acquiescence itself.
                signs = np.sign(model.parameters.loadings[:, general] * expected)
                if abs(signs.sum()) < _FAIR * np.count_nonzero(signs):
                    return 0.0
            # Where the factors really are uncorrelated, theirs is the better assignment.
            if model.parameters.nfactors == size and criterion(model) <= to_beat:
                return _FAITHFUL
            agreed = traits.overlap(found, target).max(axis=1).sum() / np.sum(target != NO_TRAIT)
            return min(agreed, _FAITHFUL)

        to_beat = -np.inf if acquiescence else replace(criterion, correlated=True)(oblique)
        if max(map(fidelity, models), default=0.0) < _FAITHFUL:
            pattern = _pattern(level.loadings)
            models.append(self._upright(oblique, free, level.uncorrelated[0], pattern))
        general = (m for m in models if traits.general_factor(m.parameters.loadings) is not None)
        if max(map(fidelity, models)) < _FAITHFUL and not any(fidelity(m) > _FAIR for m in general):
            # Cross-loadings that stand in for correlations can outgrow a trait's own loadings.
            upright = oblique.parameters.with_loadings(level.loadings, np.eye(size))
            models.append(self._search(size, False).refit(upright, oblique.lambda0))
        return min(models, key=lambda model: (-fidelity(model), criterion(model)))

    def _guided(
        self, start: Parameters, pattern: Array, free: Solution, oblique: bool
    ) -> PathPoint:
        search = self._search(start.nfactors, oblique, pattern)
        search.run_ladder(start, free.quadratic.information, RUNGS[1:])
        return self._with_main_slopes(self._search(start.nfactors, oblique), search.best)

    def _unnested(self, model: PathPoint) -> PathPoint:
        """Where a factor is on every item of another, a correlation says the same with zeros."""
        loadings, cor = model.parameters.loadings, model.parameters.factor_cor
        for inner, outer in permutations(range(len(cor)), 2):
            items = loadings[:, inner] != 0
            if items.any() and loadings[items, outer].all():
                turn = np.eye(len(cor))
                turn[inner, outer] = np.quantile(
                    loadings[items, outer] / loadings[items, inner], 0.5, method="lower"
                )
                loadings[:, outer] -= turn[inner, outer] * loadings[:, inner]
                loadings[items, outer] *= np.abs(loadings[items, outer]) >= SALIENT / 2
                cor = turn @ cor @ turn.T
                scale = np.sqrt(cor.diagonal())
                loadings, cor = loadings * scale, cor / np.outer(scale, scale)
        if cor is model.parameters.factor_cor or not loadings.any(axis=0).all():
            return model
        start = model.parameters.with_loadings(loadings, cor)
        return self._search(len(cor), True).refit(start, model.lambda0)

    def _with_main_slopes(self, search: Search, model: PathPoint) -> PathPoint:
        problem, layout = self._problem, self._estep.layout
        for _ in range(_MOST_REASSIGNMENTS):
            parameters = model.parameters
            quadratic = self._estep.expect(layout.pack(parameters), parameters.factor_cor)
            price = problem.criterion.slope_price
            slopes = main_slopes(parameters, quadratic, price, problem.sample.size)
            same = np.array_equal(slopes != 0, parameters.slopes != 0)
            if same or np.count_nonzero(slopes, axis=0).min() < 2:
                break
            model = search.refit(replace(parameters, slopes=slopes), model.lambda0, warm=True)
        return model

    def _search(self, size: int, correlated: bool, pattern: Array | None = None) -> Search:
        problem = self._problem.varied(nfactors=size, correlated=correlated, pattern=pattern)
        return Search(problem, self._estep)


def held_pattern(loadings: Array, correlated: bool) -> Array:
    """A pattern under which cross-loadings may change, and every item keeps its trait."""
    own = np.arange(loadings.shape[1]) == traits.assign(loadings, correlated)[:, None]
    pattern = np.where(own, 1.0, np.nan)
    general = None if correlated else traits.general_factor(loadings)
    if general is not None:
        pattern[own[:, general]] = own[own[:, general]]
    return pattern


def _members(loadings: Array) -> Array:
    """(J, K) true at each item's strongest loading."""
    return np.arange(loadings.shape[1]) == traits.strongest(loadings)[:, None]


def _pattern(loadings: Array) -> Array:
    """Each item keeps its trait, and its cross-loadings are learnt."""
    return np.where(_members(loadings), 1.0, np.nan)


def _saturations(factor_cor: Array) -> Array:
    """(K,) the traits' loadings on one second-order factor, by iterated principal axes."""
    reduced = factor_cor.copy()
    for _ in range(10):
        values, vectors = np.linalg.eigh(reduced)
        saturations = vectors[:, -1] * np.sqrt(values[-1])
        np.fill_diagonal(reduced, np.minimum(saturations**2, _HIGHEST_SATURATION**2))
    return saturations.clip(-_HIGHEST_SATURATION, _HIGHEST_SATURATION)


def _bifactor(level: Level, saturations: Array) -> tuple[Array, Array]:
    """The loadings and pattern of Schmid and Leiman's (1957) general and specific factors."""
    specific = level.loadings * np.sqrt(1 - saturations**2)
    general = level.loadings @ saturations
    pattern = np.column_stack([np.where(general != 0, 1.0, np.nan), _pattern(level.loadings)])
    return np.column_stack([general, specific]), pattern


def _bifactor_less_one(level: Level, reference: int) -> tuple[Array, Array]:
    """The same with one trait as the general factor: Eid and others' (2017) bifactor-(S-1)."""
    loadings, pattern = _bifactor(level, level.factor_cor[reference].clip(-1, 1))
    pattern[_members(level.loadings)[:, reference], 1:] = 0.0
    return np.delete(loadings, 1 + reference, 1), np.delete(pattern, 1 + reference, 1)


def _collapsed(specific: Array, oblique: Array) -> int | None:
    """The trait that the general factor has left least of, if it is too little to be a factor."""
    own = _members(oblique)
    aligned = specific * np.sign(oblique)
    typical = [abs(np.median(aligned[own[:, k], k])) for k in range(own.shape[1])]
    return int(np.argmin(typical)) if min(typical) < SALIENT / 2 else None
