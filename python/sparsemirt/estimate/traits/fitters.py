"""Two ways to fit the forms of a level: to the responses, or first to their correlations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.outcome import Level, PathPoint
from sparsemirt.estimate.problem import RUNGS, Problem
from sparsemirt.estimate.search.ladder import GENERAL, Search
from sparsemirt.estimate.search.main_slopes import main_slopes
from sparsemirt.estimate.search.rotation import as_bifactor, rotate
from sparsemirt.estimate.traits.sketch import Sketch, Sketcher
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.traits import assign

_MOST_REASSIGNMENTS = 3
# A sketch's slopes have about the χ² that this rung of the ladder asks for.
_LIKE_RUNG = RUNGS[3]


class Form(NamedTuple):
    """One model of a level. cost: its criterion, up to a constant of its fitter's.

    pattern: under which its zeros were learnt. model: unless it is only a sketch.
    """

    level: Level
    correlated: bool
    cost: float
    pattern: Array | None
    model: PathPoint | None = None

    @property
    def loadings(self) -> Array:
        return self.level.loadings


class OnResponses:
    """Fits by expectation propagation, which suits any items and any missing cells.

    like: parameters with the items' margins. free: the level's size, with every slope free.
    """

    def __init__(
        self, problem: Problem, estep: EPStep, like: Parameters, free: Solution | None = None
    ) -> None:
        self.problem, self._estep, self._like, self._free = problem, estep, like, free

    def fork(self) -> "OnResponses":
        """One that can run beside this one."""
        return OnResponses(self.problem, self._estep.fork(), self._like, self._free)

    def single(self, start: Parameters) -> PathPoint:
        """One factor, on the items that measure it."""
        search = self._search(1, False)
        model = search.refit(start)
        # An adaptive test's items say too little, one by one, for any to be dropped.
        return model if self.problem.settings.adaptive else self._with_main_slopes(search, model)

    def refit(self, start: Level, correlated: bool, rough: bool = False) -> Form:
        """With the same zeros, but that an item's only slope may go, come or move."""
        search = self._search(start.ntraits, correlated)
        model = search.refit(self._start(start), rough=rough)
        return self._form(search, model if rough else self._with_main_slopes(search, model))

    def guided(self, start: Level, pattern: Array, correlated: bool) -> Form:
        """With the zeros learnt wherever `pattern` is NaN."""
        assert self._free is not None
        search = self._search(start.ntraits, correlated, pattern)
        search.run_ladder(self._start(start), self._free.quadratic.information, RUNGS[1:])
        unbound = self._search(start.ntraits, correlated)
        return self._form(search, self._with_main_slopes(unbound, search.best))

    def unguided(self) -> Form:
        """The sparsest model of the level's size, whatever its factors are."""
        assert self._free is not None
        search = self._search(self._free.parameters.nfactors, self.problem.settings.correlated)
        return self._form(search, self._with_main_slopes(search, search.sparsify(self._free)))

    def rough(self, start: Level, correlated: bool) -> PathPoint:
        """A quick model with the same zeros, for the path."""
        return self._search(start.ntraits, correlated).refit(self._start(start), rough=True)

    def model(self, form: Form) -> PathPoint:
        """The form as a model of the responses."""
        if form.model is not None:
            return form.model
        size, layout = form.level.ntraits, self._estep.layout
        search = self._search(size, form.correlated, form.pattern)
        model = search.refit(self._start(form.level))
        found = self._estep.expect(layout.pack(model.parameters), model.parameters.factor_cor)
        spike = float(np.median(self.problem.ladder(found.information, (_LIKE_RUNG,))[0]))
        search.polish(model)
        # Finer zeros are welcome only if they leave the items with their traits.
        wanted = assign(form.loadings, form.correlated)
        model = min(
            search.best,
            model,
            key=lambda m: np.sum(assign(m.parameters.loadings, form.correlated) != wanted),
        )
        model = self._with_main_slopes(self._search(size, form.correlated), model)
        return replace(model, lambda0=spike)

    def _start(self, level: Level) -> Parameters:
        return self._like.with_loadings(level.loadings, level.factor_cor)

    def _form(self, search: Search, model: PathPoint) -> Form:
        settings, cost = search.settings, search.problem.criterion(model)
        return Form(Level.of(model.parameters), settings.correlated, cost, settings.pattern, model)

    def _with_main_slopes(self, search: Search, model: PathPoint) -> PathPoint:
        problem, layout = self.problem, self._estep.layout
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
        problem = self.problem.varied(nfactors=size, correlated=correlated, pattern=pattern)
        return Search(problem, self._estep)


class OnCorrelations(OnResponses):
    """Sketches each form, so that only the one that is reported is fitted to the responses.

    axes: the loadings of the level's size, with none at zero.
    """

    def __init__(
        self, problem: Problem, estep: EPStep, like: Parameters, sketcher: Sketcher, axes: Array
    ) -> None:
        super().__init__(problem, estep, like)
        self._sketcher, self._axes = sketcher, axes

    def fork(self) -> "OnCorrelations":
        estep = self._estep.fork()
        return OnCorrelations(self.problem, estep, self._like, self._sketcher, self._axes)

    def refit(self, start: Level, correlated: bool, rough: bool = False) -> Form:
        sketch = self._sketcher.refit(start.loadings, start.factor_cor, correlated)
        return self._sketched(sketch, correlated, 1.0 * (start.loadings != 0))

    def guided(self, start: Level, pattern: Array, correlated: bool) -> Form:
        sketch = self._sketcher.select(start.loadings, start.factor_cor, correlated, pattern)
        return self._sketched(sketch, correlated, pattern)

    def unguided(self) -> Form:
        size, correlated = self._axes.shape[1], self.problem.settings.correlated
        free = self._start(Level(self._axes, np.eye(size)))
        best = self._sparse(rotate(free, correlated, self.problem.runner), correlated)
        if size > 2 and not correlated and np.any(np.mean(best.loadings != 0, axis=0) > GENERAL):
            # With few clusters, one can pass for the general factor and still look the sparser.
            return min(best, self._sparse(as_bifactor(free), False), key=lambda form: form.cost)
        return best

    def rough(self, start: Level, correlated: bool) -> PathPoint:
        """A sketch, with its likelihood from one pass over the responses."""
        sketch = self._sketcher.refit(start.loadings, start.factor_cor, correlated, rough=True)
        parameters = self._start(Level(sketch.loadings, sketch.factor_cor))
        found = self._estep.expect(self._estep.layout.pack(parameters), parameters.factor_cor)
        inclusion = 1.0 * (parameters.slopes != 0)
        return PathPoint(parameters, inclusion, np.nan, found.loglik, np.nan, True, 1)

    def _sparse(self, rotated: Parameters, correlated: bool) -> Form:
        # The factors were asked for, so each keeps its two strongest items.
        sizes = np.abs(rotated.loadings)
        pattern = np.where(sizes >= np.sort(sizes, axis=0)[-2], 1.0, np.nan)
        return self.guided(Level.of(rotated), pattern, correlated)._replace(pattern=None)

    def _sketched(self, sketch: Sketch, correlated: bool, pattern: Array) -> Form:
        price = replace(self.problem.criterion, correlated=correlated).price(sketch.loadings)
        pattern = np.where(sketch.loadings.any(axis=1, keepdims=True), pattern, 0.0)
        level = Level(sketch.loadings, sketch.factor_cor)
        return Form(level, correlated, sketch.deviance + price, pattern)
