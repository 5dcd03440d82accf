"""A model's parameters and the path as tables, in the user's names and units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError
from sparsemirt.estimate.criterion import Criterion
from sparsemirt.model.families import LOGIT, LOGIT_PER_PROBIT
from sparsemirt.model.parameters import Parameters
from sparsemirt.results.analysis import Analysis


def units(codebook: Codebook) -> tuple[Array, Array]:
    """(J,) each item's centre and scale: 0 and 1 unless it is continuous."""
    centre, scale = np.array([(item.center, item.scale) for item in codebook.fitted]).T
    return centre, scale


def metric_factors(families: Array, link: str, metric: str) -> Array:
    """(J,) what takes each item's parameters from its link's scale to `metric`."""
    if metric not in ("logit", "probit"):
        raise DataError(f'`metric=` must be "logit" or "probit", but is {metric!r}.')
    power = (metric == "logit") - (link == "logit")
    return np.where(families <= LOGIT, LOGIT_PER_PROBIT**power, 1.0)


def in_user_units(analysis: Analysis, metric: str | None = None) -> Parameters:
    parameters, link = analysis.parameters, analysis.settings.link
    centre, scale = units(analysis.codebook)
    scale = scale * metric_factors(parameters.families, link, link if metric is None else metric)
    return replace(
        parameters,
        slopes=parameters.slopes * scale[:, None],
        intercepts=parameters.intercepts * scale[:, None] + centre[:, None],
        sigma=parameters.sigma * scale,
    )


def by_factor(analysis: Analysis, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values.copy(), analysis.item_names, analysis.factor_names)


def intercepts(analysis: Analysis, values: Array) -> pd.DataFrame:
    count = values.shape[1]
    names = ["d"] if count == 1 else [f"d{c + 1}" for c in range(count)]
    return pd.DataFrame(values.copy(), analysis.item_names, names)


def coefficients(analysis: Analysis, metric: str) -> pd.DataFrame:
    parameters = in_user_units(analysis, metric)
    names = [f"a{k + 1}" for k in range(parameters.nfactors)]
    slopes = pd.DataFrame(parameters.slopes, analysis.item_names, names)
    table = slopes.join(intercepts(analysis, parameters.intercepts))
    return table.assign(sigma=parameters.sigma) if np.isfinite(parameters.sigma).any() else table


def items(analysis: Analysis) -> pd.DataFrame:
    listed, fields = analysis.codebook.items, ("type", "codes", "unused", "count", "left_out")
    columns = {field: [getattr(item, field) for item in listed] for field in fields}
    table = pd.DataFrame(columns, pd.Index([item.name for item in listed], name="item"))
    return table.assign(sigma=pd.Series(in_user_units(analysis).sigma, analysis.item_names))


def path(analysis: Analysis) -> pd.DataFrame:
    size, outcome = analysis.size, analysis.outcome
    pooled = outcome.hierarchy is not None
    criterion = Criterion(size.npersons, size.ncells, analysis.settings.correlated, pooled)
    rows = [
        {
            "nfactors": model.parameters.nfactors,
            "lambda0": model.lambda0,
            "nonzero": np.count_nonzero(model.parameters.slopes),
            "explained": model.parameters.explained.sum() / len(model.parameters.slopes),
            "loglik": model.loglik + size.log_jacobian,
            "bic": analysis.bic(model),
            "criterion": criterion(model) - 2 * size.log_jacobian,
            "iterations": model.iterations,
            "converged": model.converged,
            "chosen": step == outcome.chosen,
        }
        for step, model in enumerate(outcome.path)
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"))
