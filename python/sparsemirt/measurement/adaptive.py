"""Adaptive tests. The next item is the one that is expected to lower the error variance most."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from sparsemirt.arguments.given_items import finite
from sparsemirt.arguments.values import choice, whole
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS
from sparsemirt.data.table import column_name
from sparsemirt.errors import DataError
from sparsemirt.measurement.points import about_eta
from sparsemirt.messages import arg, item_names
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import spreads
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.ep.sweeper import Moments
from sparsemirt.posterior.sample import Sample
from sparsemirt.results import scoring
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

# Each item's information is tabled over this many standard deviations of its η, either way.
_REACH, _STEPS = 8.0, 400
# It is averaged over the posterior on these nodes.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_CELLS_PER_BLOCK = 100_000


class _Bank:
    """One group's items, with any pairs' factors last, ready to be chosen from."""

    def __init__(self, state: FitState, group: int) -> None:
        table = state.table
        self.items = items = table.independent(table.items(group), group)
        self.posterior = scoring.Posteriors(items, state.has_given_items)
        means, covariances = table.population.marginal(table.design)
        slopes, nitems = items.slopes[:, : state.nfactors], len(items.slopes)
        explained = covariances[group] - table.population.covariances[group]
        spread = np.sqrt(
            items.common_variance + np.sum(slopes @ explained * slopes, axis=1) + 1e-12
        )
        self._lowest, self._step = (
            slopes @ means[group] - _REACH * spread,
            2 * _REACH * spread / _STEPS,
        )
        eta = self._lowest[:, None] + self._step[:, None] * np.arange(_STEPS + 2)
        with np.errstate(over="ignore"):
            values = np.minimum(about_eta(items, np.arange(nitems), eta), 1e30)
        self._values, self._firsts = values.ravel(), np.arange(nitems) * (_STEPS + 2)
        self._outer = (items.slopes[:, :, None] * items.slopes[:, None, :]).reshape(nitems, -1)

    def gains(self, posterior: Moments, weights: Array) -> Array:
        """(N, J) by how much each item should lower the factors' variances, under these weights."""
        means, covariances = posterior
        variances = np.maximum(covariances.reshape(len(means), -1) @ self._outer.T, 0)
        centre = (means @ self.items.slopes.T - self._lowest) / self._step
        spread, information = np.sqrt(variances) / self._step, np.zeros(centre.shape)
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            place = np.clip(centre + node * spread, 0, _STEPS)
            below = place.astype(np.intp)
            at = below + self._firsts
            low = self._values.take(at)
            information += weight * (low + (place - below) * (self._values.take(at + 1) - low))
        own = covariances[:, :, : len(weights)]
        reach = ((own * weights) @ own.swapaxes(1, 2)).reshape(len(means), -1) @ self._outer.T
        return np.asarray(reach * information / (1 + information * variances))

    def best(self, posterior: Moments, weights: Array, open_: Array) -> Array:
        """(N,) each person's next item among the (N, J) open ones, or -1 if none says anything."""
        chosen, size = np.empty(len(open_), int), max(_CELLS_PER_BLOCK // open_.shape[1], 1)
        for first in range(0, len(open_), size):
            rows = slice(first, first + size)
            gains = self.gains(Moments(*(part[rows] for part in posterior)), weights) * open_[rows]
            chosen[rows] = np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), -1)
        return chosen


class _Prepared:
    """What is worked out once for a fit, since a live test asks many times."""

    def __init__(self, state: FitState) -> None:
        fitted = state.codebook.fitted
        self.positions = {item.name: j for j, item in enumerate(fitted)}
        kinds = [KINDS[str(item.type)] for item in fitted]
        counts = [len(item.codes) for item in fitted]
        self.nobody = Responses.from_dense(
            np.full((1, len(fitted)), np.nan), np.array(kinds), np.array(counts)
        )
        self.measured = np.asarray(state.items.slopes.any(axis=0))
        self.banks: dict[int, _Bank] = {}


_PREPARED: WeakKeyDictionary[FitState, _Prepared] = WeakKeyDictionary()


def _prepared(state: FitState) -> _Prepared:
    if state not in _PREPARED:
        if not state.items.slopes.any():
            raise DataError("An adaptive test needs a factor to measure, but this fit has none.")
        _PREPARED[state] = _Prepared(state)
    return _PREPARED[state]


def _bank(state: FitState, group: int) -> _Bank:
    banks = _prepared(state).banks
    if group not in banks:
        banks[group] = _Bank(state, group)
    return banks[group]


def next_item(state: FitState, answers: Any, factors: Any, group: Any, covariates: Any) -> Any:
    prepared, given = _prepared(state), _by_name(answers)
    if unknown := [name for name in given if name not in prepared.positions]:
        raise DataError(
            f"{arg('answers')} must name items, such as {item_names(state.codebook.names[:3])}, "
            f"but has {item_names(unknown)}."
        )
    counted = prepared.measured if factors is None else _named(state, factors, "factors")
    responses = _one_person(state, given, group, covariates)
    number = 0 if responses.groups is None else int(responses.groups[0])
    bank, open_ = _bank(state, number), np.ones((1, responses.nitems), bool)
    open_[0, [prepared.positions[name] for name in given]] = False
    means = state.table.prior_means(responses)[number]
    posterior = bank.posterior.of(Sample.in_order(responses), means)
    best = bank.best(posterior, counted / np.diag(state.items.factor_cor), open_)[0]
    return None if best < 0 else state.codebook.fitted[best].name


def _by_name(answers: Any) -> dict[str, Any]:
    """A row of a table has blanks for what was not asked. In a mapping a blank is a refusal."""
    if isinstance(answers, pd.DataFrame) and len(answers) == 1:
        answers = answers.astype(object).iloc[0]
    if isinstance(answers, pd.Series):
        answers = answers.dropna()
    elif answers is None or (isinstance(answers, list | tuple) and not answers):
        answers = {}
    elif not isinstance(answers, dict):
        raise DataError(
            f"{arg('answers')} must give one person's answers by the items' names, but is "
            f"a {type(answers).__name__}."
        )
    return {column_name(name): answer for name, answer in answers.items()}


def _one_person(state: FitState, given: dict[str, Any], group: Any, covariates: Any) -> Responses:
    prepared, fitted = _prepared(state), state.codebook.fitted
    places = sorted(prepared.positions[name] for name in given)
    items = [fitted[j] for j in places]
    plain = all(
        not item.key and np.isscalar(given[item.name]) and given[item.name] in item.codes
        for item in items
    )
    if plain and not state.background and group is None and covariates is None:
        # Reading a table would take longer than choosing the item.
        values = np.array([item.codes.index(given[item.name]) for item in items], np.float32)
        own = replace(prepared.nobody, items=np.arange(len(items)), values=values)
    else:
        # The groups and covariates of a person without answers are not read.
        items = items or [fitted[0]]
        row = {item.name: [given.get(item.name)] for item in items}
        row["\0"], stand_in = [0], replace(fitted[0], name="\0", type="2PL", codes=(0, 1), key=())
        codebook = replace(state.codebook, items=(*items, stand_in), identifier=None, columns=())
        if isinstance(covariates, dict):
            covariates = pd.DataFrame({name: np.ravel(x) for name, x in covariates.items()})
        persons = scoring.Persons(pd.DataFrame(row), group, covariates)
        own = persons.coded(replace(state, codebook=codebook), "")[0]
        own = replace(own, items=own.items[:-1], values=own.values[:-1])
    return replace(
        prepared.nobody,
        indptr=np.array([0, len(own.items)], np.int64),
        items=np.array(places, np.uint16)[own.items],
        values=own.values,
        groups=own.groups,
        covariates=own.covariates,
    )


def _named(state: FitState, factors: Any, argument: str) -> Array:
    """(K,) which factors these names are."""
    names = list(factors) if pd.api.types.is_list_like(factors) else [factors]
    checked = [choice(name, argument, state.factor_names) for name in names or [None]]
    return np.isin(state.factor_names, checked)


def simulate_cat(
    state: FitState, persons: scoring.Persons, se: Any, max_items: Any
) -> pd.DataFrame:
    counted, goals = _goals(state, se)
    nitems, nfactors = len(state.item_names), state.nfactors
    most = nitems if max_items is None else whole(max_items, "max_items", 1)
    if persons.data is None:
        state.fitted_responses(f"An adaptive test without {arg('responses')}")
    responses, index = persons.coded(state, "An adaptive test")
    weights, size = counted / np.diag(state.items.factor_cor), max(5_000_000 // nitems, 1)
    table, lengths = np.full((len(index), 2 * nfactors), np.nan), np.zeros(len(index), int)
    samples = Sample.in_order(responses).by_group(state.table.shape.ngroups)
    tasks = [
        (g, _bank(state, g), sample.rows[first : first + size])
        for g, sample in enumerate(samples)
        for first in range(0, len(sample.rows), size)
    ]
    with state.runner() as runner:

        def fill(task: tuple[int, _Bank, Array]) -> None:
            group, bank, rows = task
            own = responses.take(rows)
            test = _Test(bank, own, state.table.prior_means(own)[group])
            for _ in range(most):
                if not test.ask(weights, goals):
                    break
                runner.tick()
            means, errors = test.posterior.means, spreads(test.posterior.covariances)
            table[rows] = np.hstack([means[:, :nfactors] + state.origin, errors[:, :nfactors]])
            lengths[rows] = test.lengths

        runner.map(fill, tasks, "Testing")
    table[lengths == 0] = np.nan
    short = (table[:, nfactors:] > goals) & (lengths < most if max_items else lengths > 0)[:, None]
    if (share := short.mean(axis=0) * (goals > 0)).max() > 0.5:
        warn([
            f"For {share.max():.0%} of the persons the items ran out before "
            f"{state.factor_names[share.argmax()]!r} had an error of {goals[share.argmax()]:g}. "
            f"Raise {arg('se')}, give it for the factors that matter, or set "
            f"{arg('max_items')}."
        ])  # fmt: skip
    result = scoring.labelled_scores(state, table, index, True)
    result.insert(0, "items", lengths, allow_duplicates=True)
    return result


def _goals(state: FitState, se: Any) -> tuple[Array, Array]:
    """(K,) the factors to measure, and the error at which each has been."""
    counted, by_name = _prepared(state).measured, isinstance(se, dict | pd.Series)
    if by_name:
        counted = _named(state, list(se.keys()), "se")
    values = (se.get(name, 0) if by_name else se for name in state.factor_names)
    goals = np.array([0.0 if value is None else finite(value, "se", 0) for value in values])
    return counted, np.where(counted, goals, np.inf)


class _Test:
    """Many persons' tests, which advance together."""

    def __init__(self, bank: _Bank, responses: Responses, means: Array | None) -> None:
        self._bank, self._responses, self._means = bank, responses, means
        self._answers, count = responses.dense(), responses.npersons
        self._open, self._active = ~np.isnan(self._answers), np.arange(count)
        self._asked, self.lengths = np.zeros((count, 0), np.uint16), np.zeros(count, int)
        self.posterior = _prior(bank.items, means, count)

    def ask(self, weights: Array, goals: Array) -> bool:
        """One more item for each who is not done. Whether anyone is left."""
        rows, posterior = self._active, self.posterior
        chosen = self._bank.best(Moments(*(x[rows] for x in posterior)), weights, self._open[rows])
        rows, asked = rows[chosen >= 0], np.column_stack([self._asked, chosen])[chosen >= 0]
        if not len(rows):
            return False
        self._open[rows, asked[:, -1]] = False
        self.lengths[rows] += 1
        asked = np.sort(asked, axis=1)
        so_far = replace(
            self._responses,
            indptr=np.arange(len(rows) + 1, dtype=np.int64) * asked.shape[1],
            items=asked.ravel().astype(np.uint16),
            values=self._answers[rows[:, None], asked].ravel(),
            weights=np.ones(len(rows)),
            groups=None,
            covariates=None,
        )
        means = self._means if self._means is None or len(self._means) == 1 else self._means[rows]
        found = self._bank.posterior.of(Sample.in_order(so_far), means)
        posterior.means[rows], posterior.covariances[rows] = found
        going = (spreads(found.covariances)[:, : len(goals)] > goals).any(axis=1)
        self._active, self._asked = rows[going], asked[going]
        return bool(going.any())


def _prior(items: Parameters, means: Array | None, count: int) -> Moments:
    centres = np.zeros((count, items.nfactors)) + (0.0 if means is None else means)
    return Moments(centres, np.tile(items.factor_cor, (count, 1, 1)))
