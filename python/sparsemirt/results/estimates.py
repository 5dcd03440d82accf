"""The free estimates in one long table, as the standard errors and R's `tidy()` list them."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_SIGMA, ORDINAL
from sparsemirt.model.point import LOCATION
from sparsemirt.model.population import correlations
from sparsemirt.model.table import ParameterTable
from sparsemirt.results import parameters, tables
from sparsemirt.results.comparisons import groups
from sparsemirt.results.state import FitState


def values(state: FitState, table: ParameterTable) -> dict[str, Array]:
    """By kind, with the groups first. Of the items and the correlations there is the reference."""
    items = tables.in_user_units(state, table=table)
    return {
        "slope": items.slopes[None],
        "intercept": items.intercepts[None],
        "sigma": items.sigma[None, :, None],
        "guess": items.extra[None, :, None],
        "loading": table.standardised().loadings[None],
        "correlation": correlations(items.factor_cor)[None],
        "group": groups.distribution_values(state, table)[:, None],
        "regression": table.point.regression[:1],
    }


def frames(state: FitState) -> dict[str, pd.DataFrame]:
    """For each kind of `values`, which of its entries are estimated, under the user's names."""
    table, items, factors = state.table, state.item_names, state.factor_names
    free, nfactors = table.numbers.like(table.numbers.values > 0), state.nfactors
    families, offsets = table.layout.family, free.coefficients[0, :, nfactors:]
    intercepts = (offsets | free.shifts[0, :, LOCATION, None]) & table.layout.intercept_mask
    second = offsets[:, :2][:, -1]
    # A correlation may follow from paths, and a loading from the variances.
    related = free.covariances[0] | (table.used.paths.any() & (state.items.factor_cor != 0))
    distributions = groups.distributions(state).drop(columns="n")
    own = np.hstack([free.means, np.diagonal(free.covariances, 0, 1, 2)]) | table.used.paths.any()
    if state.settings.correlated:
        a, b = np.triu_indices(nfactors, 1)
        own = np.hstack([own, (free.covariances | related)[:, a, b]])
    own[0] &= state.settings.fixed is not None
    if table.shape.nwaves > 1:
        own = np.hstack([own, free.lagged.sum(axis=(1, 3)) > 0])
    regression = groups.regression(state)
    return {
        "slope": tables.by_factor(state, free.slopes[0]),
        "intercept": tables.intercepts(state, intercepts[:, : state.items.intercepts.shape[1]]),
        "sigma": pd.DataFrame({"sigma": second & HAS_SIGMA[families]}, items),
        "guess": pd.DataFrame({"g": second & ESTIMATES_GUESS[families]}, items),
        "loading": tables.by_factor(state, table.used.slopes[0]),
        "correlation": pd.DataFrame(np.triu(related, 1), factors, factors),
        "group": pd.DataFrame(
            own[: len(distributions)], distributions.index, distributions.columns
        ),
        "regression": pd.DataFrame(free.regression[0], regression.index, factors),
    }


def listed(state: FitState) -> pd.DataFrame:
    """`parameter`, `item` and `term`; `owner` as in `parameters.rows`; and where each value lies.

    It is at `at` in the flattened array `source` of `sources`.
    """
    parts = []
    for kind, frame in frames(state).items():
        row, column = np.nonzero(frame.to_numpy(bool))
        of_items = frame.index.name == "item"
        parts.append(pd.DataFrame({
            "parameter": kind,
            "item": np.array([x if of_items else str(x) for x in frame.index], object)[row],
            "term": frame.columns.to_numpy(object)[column],
            "owner": row if of_items else -1 + 0 * row,
            "source": kind,
            "at": row * frame.shape[1] + column,
        }))  # fmt: skip
    if state.needs_table:
        parts.append(_written(state))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _written(state: FitState) -> pd.DataFrame:
    """The free parameters for which the kinds of `values` have no place."""
    rows = parameters.rows(state, state.table)
    rows = rows[(rows.free > 0) & (state.table.numbers.values.ravel()[rows["at"]] > 0)]
    rows = rows.drop_duplicates("free").assign(
        label=lambda own: parameters.labels(own.assign(number=0))
    )
    variance = (rows.kind == "covariance") & (rows.lhs == rows.rhs)
    later = rows.number > 0
    if state.settings.constraints is None and not len(state.table.pairs):
        # `Fit.dif` has a group's own rows.
        rows, variance, later = rows[~later], variance[~later], later[~later]
    rows = rows[
        rows.kind.isin(["residual", "path", "effect", "stability"])
        | (~later & (variance | (rows.kind == "mean")) & (state.settings.fixed is None))
        | (later & (rows.owner >= 0) & (rows.kind != "shift"))
    ]
    later = rows.number > 0
    return pd.DataFrame({
        "parameter": rows.kind.replace({"covariance": "variance"}).where(~later, "group"),
        "item": rows.lhs.where(~later, rows.group.map(str)),
        "term": rows.rhs.where(rows.kind != "mean", "mean").where(~later, rows.label),
        "owner": rows.owner,
        "source": "estimate",
        "at": rows["at"],
    })  # fmt: skip


def sources(state: FitState, table: ParameterTable, wanted: set[str]) -> dict[str, Array]:
    """The `wanted` of `values`, and of the columns of `Fit.parameters`."""
    found = values(state, table) if wanted - {"estimate"} or not wanted else {}
    return found | (parameters.reported(state, table) if "estimate" in wanted else {})


def picked(rows: pd.DataFrame, arrays: dict[str, Array]) -> Array:
    places = zip(rows.source, rows["at"], strict=True)
    return np.array([arrays[name].flat[at] for name, at in places], float)


def ordinal(state: FitState) -> pd.Series:
    return pd.Series(ORDINAL[state.parameters.families], state.item_names, name="ordinal")


def metric_factors(rows: pd.DataFrame, ordinal: pd.Series, link: str, metric: str | None) -> Array:
    """What takes each row from the link's scale to `metric`."""
    rescaled = rows["item"].isin(ordinal.index[ordinal]) & rows.parameter.isin(
        ["slope", "intercept"]
    )
    return np.where(rescaled, tables.metric_factor(link, link if metric is None else metric), 1.0)


def estimates(state: FitState) -> pd.DataFrame:
    """`listed`, with each row's value in both metrics."""
    rows, link = listed(state), state.settings.link
    own = picked(rows, sources(state, state.table, set(rows.source)))
    both = {x: own * metric_factors(rows, ordinal(state), link, x) for x in ("logit", "probit")}
    return rows[["parameter", "item", "term"]].assign(**both)
