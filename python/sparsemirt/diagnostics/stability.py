"""The bootstrap of the whole search: what is selected again when the persons are resampled."""

import textwrap
from concurrent.futures import FIRST_EXCEPTION, Executor, wait
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError
from sparsemirt.estimate.estimators import search_resample
from sparsemirt.estimate.outcome import Control, Settings
from sparsemirt.messages import arg, messages
from sparsemirt.model.alignment import aligned, congruence, match_columns
from sparsemirt.model.responses import Responses
from sparsemirt.model.traits import assign, count
from sparsemirt.model.waves import side_by_side
from sparsemirt.posterior.sample import Sample
from sparsemirt.results import tables
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import hierarchy
from sparsemirt.runtime.runner import Runner

# A resample's factor stands for one of the fit's if their loadings share half their squared length.
LEAST_CONGRUENCE = 0.5**0.5

# Each task carries the responses. Large ones get several replicates, to send about this much.
_BYTES_SENT, _FEWEST_TASKS = 2**28, 32


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """The result of `Fit.stability`. Frequencies are shares of all the replicates.

    selection: items by factors, how often each loading was not zero.
    factors: how often each factor was found (`frequency`), and its mean `congruence` with the
        closest match, found or not.
    nfactors, ntraits: how often each number of factors, and of traits, was chosen.
    lower, upper: items by factors, 95% percentile intervals of the standardised loadings. A loading
        counts as zero where it or its factor was not selected.
    """

    replicates: int
    selection: pd.DataFrame
    factors: pd.DataFrame
    nfactors: pd.Series
    lower: pd.DataFrame
    upper: pd.DataFrame
    notes: tuple[str, ...]
    ntraits: pd.Series

    def __repr__(self) -> str:
        lines = [f"Stability over {self.replicates:,} resamples"]
        for noun, shares in (("traits", self.ntraits), ("factors", self.nfactors)):
            if noun == "factors" or not shares.equals(self.nfactors):
                sizes = ", ".join(f"{size} in {share:.0%}" for size, share in shares.items())
                lines.append(f"Number of {noun}: {sizes}")
        if len(self.factors):
            lines += ["", repr(self.factors.round(2)), "", "Selection frequencies"]
            lines.append(repr(self.selection.round(2)))
        notes = (textwrap.fill(f"- {note}", 100, subsequent_indent="  ") for note in self.notes)
        return "\n".join([*lines, *notes])


def resample(state: FitState, replicates: int, executor: Executor | None, seed: int) -> Stability:
    if not (executor is None or isinstance(executor, Executor)):
        raise DataError(
            f"{arg('executor')} must be a concurrent.futures executor, such as a Dask client's "
            f"get_executor(), but is of type {type(executor).__name__}."
        )
    responses = _units(state.fitted_responses("Resampling"))
    settings, notes = _search_settings(state)
    with state.runner() as runner:
        found = _run(responses, settings, replicates, seed, executor, runner)

    target = state.parameters.loadings
    matched = np.array([_align(loadings, target, settings.pattern) for loadings, _ in found])
    likeness = np.array([np.diagonal(congruence(loadings, target)) for loadings in matched])
    present = likeness >= LEAST_CONGRUENCE
    # A factor that the pattern names is itself, however far its loadings move.
    if settings.pattern is not None:
        present |= (settings.pattern == 1).any(axis=0) & matched.any(axis=1)
    matched = np.where(present[:, None, :], matched, 0.0)

    if unsettled := sum(not converged for _, converged in found):
        notes.append(
            f"The search's last refit did not converge in {unsettled} of {replicates} resamples. "
            "They are counted as they stood."
        )
    warn(notes)
    factors = {"frequency": present.mean(axis=0), "congruence": likeness.mean(axis=0)}
    lower, upper = np.quantile(matched, [0.025, 0.975], axis=0, method="weibull")
    return Stability(
        replicates=replicates,
        selection=tables.by_factor(state, (matched != 0).mean(axis=0)),
        factors=pd.DataFrame(factors, pd.Index(state.factor_names, name="factor")),
        nfactors=_frequencies([loadings.shape[1] for loadings, _ in found], "nfactors"),
        lower=tables.by_factor(state, lower),
        upper=tables.by_factor(state, upper),
        notes=messages(notes),
        ntraits=_frequencies([count(assign(m, settings.correlated)) for m, _ in found], "ntraits"),
    )


def _frequencies(sizes: list[int], name: str) -> pd.Series:
    return pd.Series(sizes, name=name).value_counts(normalize=True).sort_index().rename("frequency")


def resampled_weights(weights: Array, rng: np.random.Generator) -> Array:
    """Whole numbers count persons, who are drawn one by one. Other weights go with their rows."""
    if _are_counts(weights):
        return rng.multinomial(int(weights.sum()), weights / weights.sum()).astype(float)
    return weights * rng.multinomial(len(weights), np.full(len(weights), 1 / len(weights)))


def _are_counts(weights: Array) -> bool:
    return bool(np.all(weights == np.rint(weights)) and weights.sum() < 2**53)


def _units(responses: Responses) -> Responses:
    """The rows to draw from. Counted persons are pooled, so the order of rows does not matter."""
    if _are_counts(responses.weights) and responses.persons is None:
        sample = Sample.patterns(responses)
        return responses.take(sample.rows, sample.weights)
    return responses.take(np.flatnonzero((responses.lengths > 0) & (responses.weights > 0)))


def _search_settings(state: FitState) -> tuple[Settings, list[str]]:
    """What repeats the user's choices, and notes on where that takes more than the fit's own."""
    settings, nfactors, notes = state.settings, state.parameters.nfactors, []
    if settings.method != "auto":
        notes.append(
            "The resamples are fitted by the default search, not by "
            f"{arg('method', settings.method)}."
        )
        control = Control(reset_negative=settings.control.reset_negative)
        spike = settings.lambda0 if settings.method == "sun" else None
        return replace(settings, method="auto", lambda0=spike, control=control), notes

    if settings.pattern is None and not _as_searched(state):
        notes.append(
            f"This is not the size that the search chose, so every resample keeps to {nfactors} "
            f"factor{'s' * (nfactors != 1)}."
        )
        control = replace(settings.control, start="spectral")
        settings = replace(settings, nfactors=nfactors, max_factors=None, control=control)
    return settings, notes


def _as_searched(state: FitState) -> bool:
    """Whether the fit has the size that its settings lead to, and was not selected afterwards."""
    settings = state.settings
    nfactors = state.parameters.nfactors
    path = tables.path(state)
    if settings.nfactors is not None:
        return nfactors == settings.nfactors
    if settings.retain == "traits":
        found = hierarchy(state)
        return found.fitted == found.recommended and bool(found.fitted or not nfactors)
    own = path.nfactors.iloc[path.criterion.argmin() if settings.lambda0 is None else -1]
    return bool(nfactors == own)


def _run(
    responses: Responses,
    settings: Settings,
    replicates: int,
    seed: int,
    executor: Executor | None,
    runner: Runner,
) -> list[tuple[Array, bool]]:
    task = partial(_replicates, responses, settings, seed)
    if executor is None:
        batches = runner.map(task, [[number] for number in range(replicates)], "Resampling")
        return [found for batch in batches for found in batch]

    ntasks = min(replicates, max(_FEWEST_TASKS, _BYTES_SENT // (6 * len(responses.values))))
    futures = []
    try:
        for numbers in np.array_split(np.arange(replicates), ntasks):
            futures.append(executor.submit(task, numbers.tolist()))
        waiting = set(futures)
        while waiting:
            runner.report(f"Resampling: {1 - len(waiting) / ntasks:.0%}")
            done, waiting = wait(waiting, 0.2, FIRST_EXCEPTION)
            for future in done:
                future.result()
        return [found for future in futures for found in future.result()]
    finally:
        # After an error or Ctrl-C, leave nothing queued on the user's executor.
        for future in futures:
            future.cancel()


def _replicates(
    responses: Responses, settings: Settings, seed: int, numbers: list[int]
) -> list[tuple[Array, bool]]:
    """Each resample's loadings, and whether they converged. Its number alone decides a resample,
    so a task may run anywhere, and again if its worker is lost."""
    found = []
    with Runner(threads=1, verbose=False) as runner:
        for number in numbers:
            drawn = _resampled(responses, np.random.default_rng([seed, number]))
            model = search_resample(drawn, settings, runner)
            found.append((model.parameters.loadings, model.converged))
    return found


def _resampled(responses: Responses, rng: np.random.Generator) -> Responses:
    """Each group keeps its size, and a person's waves go together."""
    persons = responses if responses.persons is None else side_by_side(responses)
    weights = np.zeros(persons.npersons)
    for part in Sample.in_order(persons).by_group():
        weights[part.rows] = resampled_weights(persons.weights[part.rows], rng)
    weights = weights if responses.persons is None else weights[responses.persons]
    return replace(responses, weights=weights, persons=None, nwaves=1)


def _align(loadings: Array, target: Array, pattern: Array | None) -> Array:
    """`loadings` in the shape of `target`. A pattern lets only equal columns change places."""
    if pattern is None:
        return aligned(loadings, *match_columns(loadings, target))
    result = np.zeros(target.shape)
    groups = np.unique(np.nan_to_num(pattern, nan=-1), axis=1, return_inverse=True)[1].ravel()
    for group in np.unique(groups):
        own = groups == group
        result[:, own] = _align(loadings[:, own], target[:, own], None)
    return result
