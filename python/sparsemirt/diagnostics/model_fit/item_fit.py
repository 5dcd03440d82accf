"""How well each item's answers agree with the model.

S-X² is that of Orlando and Thissen (2000), and of Kang and Chen (2008) for ordinal items.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.model_fit import cell_fit
from sparsemirt.diagnostics.model_fit.margins import with_design
from sparsemirt.diagnostics.model_fit.pooling import pooled
from sparsemirt.messages import item_names
from sparsemirt.model.families import FAMILIES, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

_COLUMNS = ["S_X2", "df.S_X2", "RMSEA.S_X2", "p.S_X2"]
_THETA = np.linspace(-6, 6, 241)
_FEWEST_PERSONS, _HIGHEST_TOTAL = 30, 1000


def item_fit(state: FitState) -> pd.DataFrame:
    responses = state.fitted_responses("Item fit")
    sums = np.zeros((cell_fit.NTERMS, responses.nitems))
    for j, rows, terms in cell_fit.terms(state, responses):
        sums[:, j] += terms @ responses.weights[rows]
    table = cell_fit.statistics(sums, state.item_names).drop(columns="Zh")
    return _s_x2(state, responses).join(table)


def _s_x2(state: FitState, responses: Responses) -> pd.DataFrame:
    table = pd.DataFrame(np.nan, state.item_names, _COLUMNS)
    items = np.flatnonzero(ORDINAL[state.parameters.families])
    groups = [_complete(own, items) for own in responses.by_group()]
    weights = np.concatenate([own for _, own in groups])
    if obstacle := _obstacle(state, responses, items, weights):
        warn([f"S-X² is not given: {obstacle}."])
        return table
    if (size := weights.sum()) < responses.sample_size * (1 - 1e-9):
        warn([
            f"S-X² needs sum scores, and so uses the {size:,.0f} of {responses.sample_size:,.0f} "
            "persons who answered every item."
        ])  # fmt: skip

    model, sums = with_design(state.table, responses), np.zeros((2, len(items)))
    for g, (answers, own) in enumerate(groups):
        if len(own):
            sums += _in_group(model.standardised(g), items, answers, own)
    for j, statistic, df in zip(
        items, sums[0], sums[1] - _own_parameters(model)[items], strict=True
    ):
        if df > 0:
            rmsea = np.sqrt(max(statistic - df, 0) / (df * (size - 1)))
            table.iloc[j] = statistic, df, rmsea, chdtrc(df, statistic)
    if (idle := state.item_names[items][table.S_X2.isna().to_numpy()[items]]).size:
        warn([f"Too few sum scores leave S-X² no degrees of freedom for {item_names(idle)}."])
    return table


def _in_group(parameters: Parameters, items: Array, answers: Array, weights: Array) -> Array:
    """(2, items) the statistics, and how many of their cells are free."""
    chances = [
        FAMILIES[parameters.families[j]]
        .outcomes(parameters.slopes[j] * _THETA, *parameters.item(j))[1]
        .T
        for j in items.tolist()
    ]
    totals, density, found = answers.sum(axis=1), np.exp(-(_THETA**2) / 2)[None], []
    for column, own, rest in zip(answers.T, chances, _rest_scores(density, chances), strict=True):
        observed, expected = pooled(*_tables(column, totals, weights, rest @ own.T))
        used = expected > 0
        statistic = np.sum((observed - expected)[used] ** 2 / expected[used])
        found.append((statistic, used.sum() - len(expected)))
    return np.transpose(found)


def _own_parameters(table: ParameterTable) -> Array:
    """(J,) how many free parameters each item has that no other shares."""
    numbers, owners = table.numbers.values, table.owners.values
    numbers, owners = np.unique([numbers[numbers > 0], owners[numbers > 0]], axis=1)
    alone = (np.bincount(numbers)[numbers] == 1) & (owners >= 0)
    return np.bincount(owners[alone], minlength=table.shape.nitems)


def _complete(responses: Responses, items: Array) -> tuple[Array, Array]:
    """The answers to these items, and the weights, of the persons who gave them all."""
    own = responses.take(
        np.flatnonzero((responses.lengths >= len(items)) & (responses.weights > 0))
    )
    answers = own.dense()[:, items]
    whole = ~np.isnan(answers).any(axis=1)
    return answers[whole].astype(np.int16), own.weights[whole]


def _obstacle(state: FitState, responses: Responses, items: Array, weights: Array) -> str | None:
    if len(state.table.pairs):
        return "it does not take correlated residuals"
    if state.nfactors != 1:
        return f"it takes one factor, and this fit has {state.nfactors}"
    if (highest := np.sum(responses.ncategories[items] - 1)) > _HIGHEST_TOTAL:
        return f"the limit for the sum score is {_HIGHEST_TOTAL:,}, and here it runs to {highest:,}"
    if weights.sum() < _FEWEST_PERSONS:
        return f"it takes sum scores, and only {weights.sum():,.0f} persons answered every item"
    return None


def _rest_scores(joint: Array, chances: list[Array]) -> Iterator[Array]:
    """For each item, (scores, θ) `joint` with the others added by Lord and Wingersky's recursion.

    Halving the items lets them share most of that work.
    """
    if len(chances) == 1:
        yield joint
        return
    halves = chances[: len(chances) // 2], chances[len(chances) // 2 :]
    for kept, added in (halves, halves[::-1]):
        grown = joint
        for item in added:
            before, grown = grown, np.zeros((len(grown) + len(item) - 1, grown.shape[1]))
            for category, chance in enumerate(item):
                grown[category : category + len(before)] += before * chance
        yield from _rest_scores(grown, kept)


def _tables(answers: Array, totals: Array, weights: Array, joint: Array) -> tuple[Array, Array]:
    """Observed and expected counts, sum scores by categories. `joint` is by rest scores."""
    nrests, ncategories = joint.shape
    observed, shares = np.zeros((2, nrests + ncategories - 1, ncategories))
    np.add.at(observed, (totals, answers), weights)
    for category, column in enumerate(joint.T):
        shares[category : category + nrests, category] = np.maximum(column, 1e-300)
    return observed, shares * (observed.sum(axis=1) / shares.sum(axis=1))[:, None]
