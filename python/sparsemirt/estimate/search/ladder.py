"""The search over the number of factors and the pattern of zeros, on EP's likelihood.

The ladder of spikes is the dynamic posterior exploration of the paper's section 6.1.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.criterion import Criterion
from sparsemirt.estimate.em.bounds import identified
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import EMOptions, Solution, run_em
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.problem import RUNGS, Problem, comparable
from sparsemirt.estimate.search.adaptive import OneFactor, one_factor
from sparsemirt.estimate.search.rotation import as_bifactor, principal_axes, rotate, rotate_within
from sparsemirt.estimate.search.stepwise import promising_moves
from sparsemirt.model.parameters import Parameters

# Passes allowed, and the gain in log-posterior for each item that ends them.
_DENSE, _RUNG, _REFIT, _GIVEN_RUNG = (25, 1.5e-3), (15, 1.5e-3), (60, 5e-4), (100, 2e-4)
# The first rungs only sort the slopes; the supports from this one on are refitted and scored.
_FIRST_SCORED = 2
_MOST_POLISHES = 4
# A model is polished if it is within the price of this many slopes of the best.
_WITHIN_REACH = 5
# A general factor may hide a specific one if it has slopes on more than this share of the items.
GENERAL = 0.9
# Up to this many factors, the next smaller size is searched in full, and the others are fitted
# roughly for the reader to compare.
FEW_FACTORS = 12
# A rough search takes only these rungs, and stops EM at this many times the usual gain.
_SHORT_LADDER, _HASTE = (1.5, 3.0), 10.0


def best_by_size(path: list[PathPoint], criterion: Criterion) -> dict[int, PathPoint]:
    """The best model with each number of factors, from the fewest."""
    ranked = sorted(path, key=criterion, reverse=True)
    return dict(sorted({model.parameters.nfactors: model for model in ranked}.items()))


class Search:
    """`path` collects every model that is scored."""

    def __init__(self, problem: Problem, estep: EPStep | None = None) -> None:
        self.problem, self.settings = problem, problem.settings
        self.estep = estep or problem.new_estep()
        self.path: list[PathPoint] = []
        self._supports: dict[tuple[bytes, ...], PathPoint] = {}
        self._dense: dict[int, Solution] = {}
        self._thorough: set[int] = set()
        self._rough: set[PathPoint] = set()

    @property
    def best(self) -> PathPoint:
        """The answer so far. A given ladder has one: its last rung."""
        if self.settings.lambda0 is not None:
            return self.path[-1]
        return min(self.path, key=self.problem.criterion)

    def run(self) -> None:
        problem, size = self.problem, self.problem.first_size
        if size == 0:
            self.refit(problem.starts.independent)
        elif self.settings.pattern is not None:
            self._follow_pattern(self.settings.pattern)
        elif self.settings.nfactors is not None:
            self.search_at_size(self.start(size))
            self._try_bifactor(size)
        else:
            self._learn(size)

    def _learn(self, size: int) -> None:
        problem, scored = self.problem, self.settings.lambda0 is None
        if scored:
            self.refit(problem.starts.independent)
        self.search_at_size(self.start(size))
        while self.best.parameters.nfactors == size < problem.cap:
            size = problem.grown(size)
            self.search_at_size(self.start(size), rough=scored)

        # Spare columns mislead the rotation, so start again once they have emptied; and go on
        # for as long as a factor fewer, or one more, is better.
        largest = size
        while (size := self.best.parameters.nfactors) > 0:
            if size not in self._thorough:
                self.search_at_size(self.best.parameters)
            elif scored and size > 1 and size - 1 not in self._dense:
                self.search_at_size(self._reduced(size, size - 1), rough=size > FEW_FACTORS)
            elif scored and size < largest and size + 1 not in self._dense:
                # It is under a general factor that a small one hides.
                hidden = size <= FEW_FACTORS and self._has_general_factor
                self.search_at_size(self._reduced(largest, size + 1), rough=not hidden)
            else:
                break
        if size <= FEW_FACTORS:
            self._try_bifactor(size + 1)
            for fewer in range(size - 2 if scored else 0, 0, -1):
                if fewer not in self._dense:
                    self.search_at_size(self._reduced(fewer + 1, fewer), rough=True)

    def _reduced(self, size: int, nfactors: int) -> Parameters:
        return principal_axes(self._dense[size].parameters, nfactors)

    @property
    def _has_general_factor(self) -> bool:
        return bool(np.any(np.mean(self.best.parameters.slopes != 0, axis=0) > GENERAL))

    def _try_bifactor(self, size: int) -> None:
        """With few clusters, one can pass for the general factor and still look the sparser."""
        if self.settings.correlated or self.settings.lambda0 is not None or size not in self._dense:
            return
        if size > 2 and self._has_general_factor:
            dense = self._dense[size]
            self.run_ladder(as_bifactor(dense.parameters), dense.quadratic.information, warm=True)

    def search_at_size(self, start: Parameters, rough: bool = False) -> None:
        """Fit every slope, rotate, and run the ladder."""
        problem, nfactors = self.problem, start.nfactors
        problem.runner.report(f"Searching with {nfactors} factor{'s' * (nfactors > 1)}")
        slopes = start.slopes @ np.linalg.cholesky(start.factor_cor)
        dense = self.fit_freely(replace(start, slopes=slopes, factor_cor=np.eye(nfactors)), rough)
        self._dense[nfactors] = dense
        rotated = rotate(dense.parameters, self.settings.correlated, problem.runner)
        rungs = _SHORT_LADDER if rough else RUNGS
        self.run_ladder(rotated, dense.quadratic.information, rungs, rough=rough, warm=True)
        if not rough:
            self._thorough.add(nfactors)

    @cached_property
    def adaptive(self) -> OneFactor | None:
        """The one-factor model, if the design hides it from the usual start."""
        return one_factor(self.problem, self.estep) if self.settings.adaptive else None

    def start(self, size: int) -> Parameters:
        start, pattern = self.problem.start(size), self.settings.pattern
        asked = self.settings.control.start
        if not (isinstance(asked, str) and asked == "spectral") or self.adaptive is None:
            return start
        single = self.adaptive.model.parameters
        if pattern is None:
            loadings = np.column_stack([single.loadings, start.loadings[:, :-1] / 3])
        else:
            allowed = start.slopes != 0
            loadings = single.loadings * allowed / np.sqrt(allowed.sum(1, keepdims=True).clip(1))
        return single.with_loadings(loadings, np.eye(size))

    def sparsify(self, free: Solution) -> PathPoint:
        """The best model that rotations of a fit with every slope free lead to."""
        size = free.parameters.nfactors
        self._dense[size] = free
        rotated = rotate(free.parameters, self.settings.correlated, self.problem.runner)
        self.run_ladder(rotated, free.quadratic.information)
        self._try_bifactor(size)
        return self.best

    def refit_on_full_sample(self, model: PathPoint) -> None:
        """Take up a model that was found on a subsample, where small slopes could not be seen."""
        self.polish(self.refit(model.parameters, model.lambda0))

    def _follow_pattern(self, pattern: Array) -> None:
        start = self.start(pattern.shape[1])
        required = np.where((pattern == 1).sum(axis=0) > 1, pattern == 1, pattern != 0)
        warmed = self._fit(start, 1.0 * (required | (pattern == 1)), self._options(_DENSE))
        rotated = rotate_within(warmed.parameters, pattern, self.problem.runner)
        if np.isnan(pattern).any():
            self.run_ladder(rotated, warmed.quadratic.information, warm=True)
        else:
            self.refit(rotated, warm=True)

    def _options(self, effort: tuple[int, float], rough: bool = False) -> EMOptions:
        passes, gain = effort
        gain *= self.problem.nitems * (_HASTE if rough else 1.0)
        return self.problem.em_options(passes, gain=gain)

    def fit_freely(self, start: Parameters, rough: bool = False) -> Solution:
        options = replace(self._options(_DENSE, rough), correlated=False)
        prior = self.problem.prior(np.ones(start.slopes.shape))
        return comparable(self.estep, run_em(self.estep, start, prior, options))

    def _fit(
        self, start: Parameters, pattern: Array, options: EMOptions, warm: bool = False
    ) -> Solution:
        prior = self.problem.prior(pattern)
        return run_em(self.estep, start, prior, replace(options, balance=True), warm=warm)

    def run_ladder(
        self,
        start: Parameters,
        information: Array,
        rungs: tuple[float, ...] = RUNGS,
        *,
        rough: bool = False,
        warm: bool = False,
    ) -> None:
        """Raise the spike rung by rung, and add the models that this leads to to the path."""
        problem, given = self.problem, self.settings.lambda0 is not None
        pattern, ladder = problem.pattern(start.nfactors), problem.ladder(information, rungs)
        options = self._options(_GIVEN_RUNG if given else _RUNG, rough)
        parameters, inclusion_rates = start.keep(np.arange(start.nfactors), start.upward), None
        scored = []
        for rung, spike in enumerate(ladder):
            prior, warm = problem.prior(pattern, spike), warm or rung > 0
            solution = run_em(self.estep, parameters, prior, options, inclusion_rates, warm=warm)
            parameters, inclusion_rates = (
                problem.between_rungs(solution.parameters),
                solution.inclusion_rates,
            )
            model = problem.model(solution, float(np.median(spike)))
            if given:
                self.path.append(model if self._size_is_fixed else identified(model))
            elif rungs[rung] >= RUNGS[_FIRST_SCORED]:
                scored.append(self._score(model, self._in_slab(model, start), rough))
        if scored:
            self.polish(min(scored, key=problem.criterion), rough)

    @property
    def _size_is_fixed(self) -> bool:
        return self.settings.pattern is not None or self.settings.nfactors is not None

    def _in_slab(self, rung: PathPoint, dense: Parameters) -> Array:
        """The slopes that a rung put in the slab."""
        slopes = rung.parameters.slopes * (rung.inclusion > 0.5)
        if self.settings.nfactors is not None and self.settings.pattern is None:
            # The factors were asked for: one that has emptied keeps its strongest items.
            for k in np.flatnonzero(np.count_nonzero(slopes, axis=0) < 2):
                strongest = np.argsort(-np.abs(dense.loadings[:, k]))[:3]
                slopes[:, k] = 0.0
                slopes[strongest, k] = dense.slopes[strongest, k]
        return slopes

    def _score(self, rung: PathPoint, slopes: Array, rough: bool) -> PathPoint:
        model = replace(rung, parameters=replace(rung.parameters, slopes=slopes))
        model = model if self._size_is_fixed else identified(model)
        return self.refit(model.parameters, rung.lambda0, rough=rough, warm=True)

    def polish(self, model: PathPoint, rough: bool = False) -> None:
        """Add and drop single slopes for as long as the criterion falls, if it is near the best."""
        problem, layout = self.problem, self.estep.layout
        price = problem.criterion.cross_price
        if problem.criterion(model) > problem.criterion(self.best) + _WITHIN_REACH * price:
            return
        for _ in range(_MOST_POLISHES):
            parameters = model.parameters
            learnt = np.isnan(problem.pattern(parameters.nfactors))
            if problem.criterion.pooled:
                # An item's only slope is not a cross-loading, and is not priced as one.
                alone = np.count_nonzero(parameters.slopes, axis=1, keepdims=True) == 1
                learnt &= ~(alone & (parameters.slopes != 0))
            if not learnt.any():
                return
            quadratic = self.estep.expect(layout.pack(parameters), parameters.factor_cor)
            moves = promising_moves(parameters, quadratic, learnt, price, problem.sample.size)
            # The statistics are rough: if all the moves together fail, try the surest.
            count, before = len(moves[0]), model
            while count and model is before:
                items, factors, values = (part[:count] for part in moves)
                slopes, count = parameters.slopes.copy(), count // 3
                slopes[items, factors] = values
                if not self._size_is_fixed or np.count_nonzero(slopes, axis=0).min() > 1:
                    model = min(model, self._score(model, slopes, rough), key=problem.criterion)
            if model is before:
                return

    def refit(
        self, start: Parameters, lambda0: float = np.nan, *, rough: bool = False, warm: bool = False
    ) -> PathPoint:
        """Fit a support under the slab alone, unless that has been done with as much care."""
        support = (start.slopes != 0) | (self.problem.pattern(start.nfactors) == 1)
        name = tuple(sorted(column.tobytes() for column in support.T))
        if seen := self._supports.get(name):
            if rough or seen not in self._rough:
                return seen
            self.path.remove(seen)
        solution = self._fit(start, 1.0 * support, self._options(_REFIT, rough), warm)
        model = self.problem.model(comparable(self.estep, solution), lambda0)
        self._supports[name] = model
        self.path.append(model)
        if rough:
            self._rough.add(model)
        return model
