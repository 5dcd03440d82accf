"""What a model says of persons: scores, draws, expected responses and likelihoods."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.coding import code_new
from sparsemirt.limits import check_memory
from sparsemirt.messages import arg, row_name
from sparsemirt.model.families import (
    FAMILIES,
)
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.ep.sweeper import Moments, blocks, moments, tables_for
from sparsemirt.posterior.exact.posterior import Drawn, Posterior, random_keys
from sparsemirt.posterior.sample import Sample, content_keys
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState
from sparsemirt.results.tables import units
from sparsemirt.runtime.runner import Runner

_LIKELIHOOD_DRAWS = 512
# Below this effective share of its proposals, a chain may not have forgotten its start.
_LEAST_SHARE = 0.1


def scores(state: FitState, data: Any, se: bool) -> pd.DataFrame:
    responses, index = _persons(state, data, f"Scoring without {arg('data')}")
    names = state.factor_names + [f"SE_{name}" for name in state.factor_names]

    def summarise(moments: Moments) -> Array:
        return np.hstack([moments.means, np.sqrt(np.diagonal(moments.covariances, 0, 1, 2))])

    table = _from_moments(state, responses, summarise, len(names))
    table[responses.lengths == 0] = np.nan
    return pd.DataFrame(table, index, names).iloc[:, : None if se else len(names) // 2]


def predict(state: FitState, data: Any) -> pd.DataFrame:
    responses, index = _persons(state, data, f"Predicting without {arg('data')}")
    parameters, items = state.parameters, state.codebook.fitted
    check_memory(16 * len(index) * len(items), f"Predicting {len(index):,} by {len(items):,} cells")
    outer = (parameters.slopes[:, :, None] * parameters.slopes[:, None, :]).reshape(len(items), -1)
    own = [
        (row[~np.isnan(row)], i.scores) for row, i in zip(parameters.intercepts, items, strict=True)
    ]

    def expect(moments: Moments) -> Array:
        means = parameters.slopes @ moments.means.T
        variances = outer @ moments.covariances.reshape(len(moments.means), -1).T
        rows = zip(parameters.families, means, variances, own, strict=True)
        return np.column_stack([FAMILIES[f].expected(m, v, *given) for f, m, v, given in rows])

    centre, scale = units(state.codebook)
    expected = _from_moments(state, responses, expect, len(items))
    return pd.DataFrame(centre + scale * expected, index, state.codebook.names)


def sample_scores(state: FitState, data: Any, draws: int, seed: int) -> Array:
    responses, _ = _persons(state, data, f"Drawing without {arg('data')}")
    with state.runner() as runner:
        theta = draw(responses, state.parameters, draws, seed, runner).theta
    theta[responses.lengths == 0] = np.nan
    return theta


def log_likelihood(state: FitState, data: Any) -> pd.Series:
    responses, index = _persons(state, data, f"The log-likelihood without {arg('data')}")
    with state.runner() as runner:
        values, _ = likelihoods(responses, state.parameters, state.settings.seed, runner)
    return pd.Series(
        values + log_jacobians(responses, units(state.codebook)[1]), index, name="loglik"
    )


def draw(
    responses: Responses, parameters: Parameters, draws: int, seed: int, runner: Runner
) -> Drawn:
    """Posterior draws for every row, with a warning where rejection had to be given up."""
    npersons = responses.npersons
    check_memory(
        8 * npersons * draws * parameters.nfactors, f"{draws:,} draws for each of {npersons:,}"
    )
    posterior = Posterior.of(Sample.in_order(responses), parameters, runner)
    drawn = posterior.draw(draws, random_keys(npersons, seed))
    if posterior.tilted and (chained := np.flatnonzero(drawn.acceptance == 0)).size:
        share = drawn.effective_share[chained].min()
        warn([
            f"Too few proposals were accepted for {len(chained)} of {npersons} persons, first in "
            f"{row_name(chained[0])}. Their draws come from Metropolis chains on the weighted "
            f"proposals, whose effective sample size is {share:.0%} of their number or more."
        ])  # fmt: skip
    if (poor := np.flatnonzero(drawn.effective_share < _LEAST_SHARE)).size and not posterior.tilted:
        warn([
            f"The proposals are poor for {len(poor):,} of {npersons:,} persons, first in "
            f"{row_name(poor[0])}, so their draws may be off. Their answers are all but "
            "impossible under these items and this prior."
        ])  # fmt: skip
    return drawn


def likelihoods(
    responses: Responses, parameters: Parameters, seed: int, runner: Runner
) -> tuple[Array, Array]:
    """Each row's log-likelihood and its variance. Neither depends on the other rows."""
    posterior = Posterior.of(Sample.in_order(responses), parameters, runner)
    keys = content_keys(responses) ^ random_keys(1, seed)
    return posterior.log_likelihood(_LIKELIHOOD_DRAWS, keys)


def log_jacobians(responses: Responses, scale: Array) -> Array:
    """(N,) what standardising continuous items by `scale` took from each row's log-likelihood."""
    totals, answered = np.zeros(responses.npersons), responses.lengths > 0
    if np.any(scale != 1):
        starts = responses.indptr[:-1][answered]
        totals[answered] = np.add.reduceat(-np.log(scale)[responses.items], starts)
    return totals


def _persons(state: FitState, data: Any, purpose: str) -> tuple[Responses, pd.Index]:
    if data is None:
        return state.fitted_responses(purpose), state.index
    coded = code_new(data, state.codebook)
    warn(coded.notes)
    return coded.responses, coded.index


def _from_moments(
    state: FitState, responses: Responses, function: Callable[[Moments], Array], width: int
) -> Array:
    """(N, width) `function` of EP's posterior, a block of persons at a time."""
    sample, table = Sample.everyone(responses), np.empty((responses.npersons, width))
    layout, tables = tables_for(state.parameters)

    def fill(span: tuple[int, int]) -> None:
        part = sample.part(*span)
        table[part.rows] = function(moments(part, layout, tables))

    with state.runner() as runner:
        runner.map(fill, blocks(sample), "Scoring")
    return table
