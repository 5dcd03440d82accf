"""What a model says of persons: scores, draws, expected responses and likelihoods."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.coding import code_new
from sparsemirt.errors import row_name
from sparsemirt.limits import check_memory
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.posterior import ep
from sparsemirt.posterior.exact import Drawn, Posterior, random_keys
from sparsemirt.posterior.sample import Sample, content_keys
from sparsemirt.results.analysis import Analysis
from sparsemirt.results.notes import warn
from sparsemirt.results.tables import units
from sparsemirt.runtime.runner import Runner

_LIKELIHOOD_DRAWS = 512
# Below this effective share of its proposals, a chain may not have forgotten its start.
_LEAST_SHARE = 0.1


def scores(analysis: Analysis, data: Any, se: bool) -> pd.DataFrame:
    responses, index = _persons(analysis, data, "Scoring without `data=`")
    names = analysis.factor_names + [f"SE_{name}" for name in analysis.factor_names]

    def summarise(moments: ep.Moments) -> Array:
        return np.hstack([moments.means, np.sqrt(np.diagonal(moments.covariances, 0, 1, 2))])

    table = _from_moments(analysis, responses, summarise, len(names))
    table[responses.lengths == 0] = np.nan
    return pd.DataFrame(table, index, names).iloc[:, : None if se else len(names) // 2]


def predict(analysis: Analysis, data: Any) -> pd.DataFrame:
    responses, index = _persons(analysis, data, "Predicting without `data=`")
    parameters, items = analysis.parameters, analysis.codebook.fitted
    check_memory(16 * len(index) * len(items), f"Predicting {len(index):,} by {len(items):,} cells")
    outer = (parameters.slopes[:, :, None] * parameters.slopes[:, None, :]).reshape(len(items), -1)
    own = [
        (row[~np.isnan(row)], i.scores) for row, i in zip(parameters.intercepts, items, strict=True)
    ]

    def expect(moments: ep.Moments) -> Array:
        means = parameters.slopes @ moments.means.T
        variances = outer @ moments.covariances.reshape(len(moments.means), -1).T
        rows = zip(parameters.families, means, variances, own, strict=True)
        return np.column_stack([FAMILIES[f].expected(m, v, *given) for f, m, v, given in rows])

    centre, scale = units(analysis.codebook)
    expected = _from_moments(analysis, responses, expect, len(items))
    return pd.DataFrame(centre + scale * expected, index, analysis.codebook.names)


def sample_scores(analysis: Analysis, data: Any, draws: int, seed: int) -> Array:
    responses, _ = _persons(analysis, data, "Drawing without `data=`")
    with analysis.runner() as runner:
        theta = draw(responses, analysis.parameters, draws, seed, runner).theta
    theta[responses.lengths == 0] = np.nan
    return theta


def log_likelihood(analysis: Analysis, data: Any) -> pd.Series:
    responses, index = _persons(analysis, data, "The log-likelihood without `data=`")
    with analysis.runner() as runner:
        values, _ = likelihoods(responses, analysis.parameters, analysis.settings.seed, runner)
    return pd.Series(
        values + log_jacobians(responses, units(analysis.codebook)[1]), index, name="loglik"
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


def _persons(analysis: Analysis, data: Any, purpose: str) -> tuple[Responses, pd.Index]:
    if data is None:
        return analysis.fitted_responses(purpose), analysis.index
    coded = code_new(data, analysis.codebook)
    warn(coded.notes)
    return coded.responses, coded.index


def _from_moments(
    analysis: Analysis, responses: Responses, function: Callable[[ep.Moments], Array], width: int
) -> Array:
    """(N, width) `function` of EP's posterior, a block of persons at a time."""
    sample, table = Sample.everyone(responses), np.empty((responses.npersons, width))
    layout, tables = ep.tables_for(analysis.parameters)

    def fill(span: tuple[int, int]) -> None:
        part = sample.part(*span)
        table[part.rows] = function(ep.moments(part, layout, tables))

    with analysis.runner() as runner:
        runner.map(fill, ep.blocks(sample), "Scoring")
    return table
