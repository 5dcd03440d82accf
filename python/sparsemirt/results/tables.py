"""A model's parameters and the path as tables, in the user's names and units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError
from sparsemirt.estimate.criterion import Criterion
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.messages import arg, shown
from sparsemirt.model.families import HAS_STEPS, LOGIT_PER_PROBIT, ORDINAL, TIED
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import correlations
from sparsemirt.model.table import ParameterTable
from sparsemirt.results.state import FitState


def units(codebook: Codebook) -> tuple[Array, Array]:
    """(J,) each item's centre and scale: 0 and 1 unless it is continuous."""
    centre, scale = np.array([(item.center, item.scale) for item in codebook.fitted]).T
    return centre, scale


def metric_factor(link: str, metric: str) -> float:
    """What takes an ordinal item's parameters from its link's scale to `metric`."""
    if metric not in ("logit", "probit"):
        raise DataError(f'{arg("metric")} must be "logit" or "probit", but is {shown(metric)}.')
    return LOGIT_PER_PROBIT ** ((metric == "logit") - (link == "logit"))


def in_user_units(
    state: FitState, metric: str | None = None, group: int = 0, table: ParameterTable | None = None
) -> Parameters:
    """For tables alone, since its intercepts are the reported ones. `table` replaces the fit's."""
    own, link = table or state.table, state.settings.link
    parameters = own.items(group) if group or table else state.items
    parameters = parameters.measured_from(state.centres @ own.population.regression[0])
    parameters = at_zero_covariates(state, own, parameters)
    centre, scale = units(state.codebook)
    factor = metric_factor(link, link if metric is None else metric)
    scale = scale * np.where(ORDINAL[parameters.families], factor, 1.0)
    return replace(
        parameters,
        slopes=parameters.slopes * scale[:, None],
        intercepts=parameters.reported_intercepts * scale[:, None] + centre[:, None],
        sigma=parameters.sigma * scale,
    )


def at_zero_covariates(state: FitState, table: ParameterTable, items: Parameters) -> Parameters:
    """Our direct effects are of centred covariates, and the user's are not."""
    moved = table.point.effects[0] @ state.centres
    return replace(items, intercepts=items.intercepts - moved[:, None])


def by_factor(state: FitState, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values.copy(), state.item_names, state.factor_names)


def slopes(state: FitState) -> pd.DataFrame:
    return by_factor(state, in_user_units(state).slopes)


def loadings(state: FitState) -> pd.DataFrame:
    return by_factor(state, state.parameters.loadings)


def factor_cor(state: FitState) -> pd.DataFrame:
    return pd.DataFrame(correlations(state.items.factor_cor), *[state.factor_names] * 2)


def intercepts(state: FitState, values: Array) -> pd.DataFrame:
    count = values.shape[1]
    names = ["d"] if count == 1 else [f"d{c + 1}" for c in range(count)]
    return pd.DataFrame(values.copy(), state.item_names, names)


def asymptotes(parameters: Parameters, index: pd.Index) -> pd.DataFrame:
    """mirt's columns `g` and `u` for the binary items, if any item has an asymptote."""
    if parameters.guess is None:
        return pd.DataFrame(index=index)
    binary = ORDINAL[parameters.families] & (np.isfinite(parameters.intercepts).sum(axis=1) == 1)
    upper = np.where(binary, 1.0, np.nan)
    return pd.DataFrame({"g": np.nan_to_num(parameters.guess) * upper, "u": upper}, index)


def _scoring(parameters: Parameters, index: pd.Index) -> pd.DataFrame:
    """mirt's fixed columns `ak0`, `ak1`, … and `d0` for the partial credit items."""
    nsteps = np.isfinite(parameters.intercepts).sum(axis=1)
    credited = HAS_STEPS[parameters.families] & ~(TIED[parameters.families] & (nsteps == 1))
    if not credited.any():
        return pd.DataFrame(index=index)
    categories = np.arange(nsteps[credited].max() + 1)
    values = np.where(credited[:, None] & (categories <= nsteps[:, None]), categories, np.nan)
    return pd.DataFrame(values, index, [f"ak{c}" for c in categories]).assign(d0=values[:, 0])


def coefficients(state: FitState, metric: str, group: int = 0) -> pd.DataFrame:
    parameters, index = in_user_units(state, metric, group), state.item_names
    names = [f"a{k + 1}" for k in range(parameters.nfactors)]
    slopes = pd.DataFrame(parameters.slopes, state.item_names, names)
    scoring, offsets = _scoring(parameters, index), intercepts(state, parameters.intercepts)
    offsets = offsets.rename(columns={"d": "d1"} if len(scoring.columns) else {})
    table = pd.concat([slopes, scoring, offsets, asymptotes(parameters, index)], axis=1)
    return table.assign(sigma=parameters.sigma) if np.isfinite(parameters.sigma).any() else table


def items(state: FitState) -> pd.DataFrame:
    listed, fields = state.codebook.items, ("type", "codes", "unused", "count", "left_out")
    columns = {field: [getattr(item, field) for item in listed] for field in fields}
    table = pd.DataFrame(columns, pd.Index([item.name for item in listed], name="item"))
    table = table.assign(sigma=pd.Series(in_user_units(state).sigma, state.item_names))
    if state.parameters.guess is not None:
        table = table.assign(guess=pd.Series(state.parameters.guess, state.item_names))
    if state.table.shape.nwaves > 1:
        lasting = np.where(
            state.table.used.stabilities[0], state.table.point.stabilities[0], np.nan
        )
        table = table.assign(stability=pd.Series(lasting, state.item_names))
    extras = {field: [getattr(item, field) for item in listed] for field in ("key", "text")}
    return table.assign(**{field: values for field, values in extras.items() if any(values)})


def path(state: FitState) -> pd.DataFrame:
    size, outcome = state.size, state.outcome
    pooled = outcome.hierarchy is not None

    def criterion(model: PathPoint) -> float:
        if state.published:
            return np.nan
        return Criterion(size.npersons, size.ncells, state.settings.correlated, pooled)(model)

    rows = [
        {
            "nfactors": model.parameters.nfactors,
            "lambda0": model.lambda0,
            "nonzero": np.count_nonzero(model.parameters.slopes),
            "explained": model.parameters.explained.sum() / len(model.parameters.slopes),
            "loglik": model.loglik + size.log_jacobian,
            "bic": state.bic(model),
            "criterion": criterion(model) - 2 * size.log_jacobian,
            "iterations": model.iterations,
            "converged": model.converged,
            "chosen": step == outcome.chosen,
        }
        for step, model in enumerate(outcome.path)
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"))
