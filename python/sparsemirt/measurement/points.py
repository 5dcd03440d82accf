"""What the items do at given values of the factors."""

from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.item_table import is_unnamed
from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import check_memory
from sparsemirt.messages import arg, item_names, row_name
from sparsemirt.model.families import FAMILIES, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.results import curves
from sparsemirt.results.comparisons import groups
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState


def trait_values(state: FitState, theta: Any) -> tuple[Array, pd.Index]:
    """(P, K) on the internal scale, and the points' labels. A vector is one point if K > 1."""
    names, index = state.factor_names, None
    rule = (
        f"{arg('theta')} must have a row for each point and a column for each of {listing(names)}"
    )
    try:
        if isinstance(theta, dict) or (
            isinstance(theta, pd.Series) and set(names) <= {*theta.index}
        ):
            theta = pd.DataFrame({name: np.atleast_1d(x) for name, x in theta.items()})
        if isinstance(theta, pd.DataFrame) and not is_unnamed(theta.columns):
            if not set(names) <= set(theta.columns) and not theta.shape[1] == len(names) == 1:
                raise DataError(f"{rule}, but its columns are {listing(theta.columns)}.")
            theta = theta[names] if theta.shape[1] > 1 else theta
        if isinstance(theta, pd.DataFrame) or (isinstance(theta, pd.Series) and len(names) == 1):
            index = theta.index
        values = np.array(theta, dtype=float, ndmin=1)
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"{rule}, but reading it gave: {error}") from None
    if values.ndim == 1:
        values = values[:, None] if len(names) == 1 else values[None]
    if values.ndim != 2 or values.shape[1] != len(names) or not len(values):
        raise DataError(f"{rule}, but has the shape {np.shape(theta)}.")
    if (broken := ~np.isfinite(values).all(axis=1)).any():
        raise DataError(
            f"{arg('theta')} must be finite, but is not in {row_name(broken.argmax())}."
        )
    return values - state.origin, pd.RangeIndex(len(values)) if index is None else index


def group_of(state: FitState, group: Any) -> int:
    return 0 if group is None else groups.group_number(state, group)


def positions(state: FitState, items: Any) -> Array:
    return np.asarray(state.item_names.get_indexer(curves.item_names(state, items)))


def probabilities(state: FitState, theta: Any, items: Any, group: Any) -> pd.DataFrame:
    (points, index), chosen = trait_values(state, theta), positions(state, items)
    own, fitted = state.table.items(group_of(state, group)), state.codebook.fitted
    if (other := chosen[~ORDINAL[own.families[chosen]]]).size:
        lack = "Only binary and ordinal items have categories, and "
        lack += item_names(state.item_names[other])
        if items is not None or len(other) == len(chosen):
            raise DataError(f"{lack} have none.")
        warn([f"{lack} are left out."])
        chosen = np.setdiff1d(chosen, other)
    labels = [(fitted[j].name, code) for j in chosen for code in fitted[j].codes]
    check_memory(16 * len(points) * len(labels), f"A table of {len(points):,} points")
    chances = [
        FAMILIES[own.families[j]].outcomes(points @ own.slopes[j], *own.item(j))[1] for j in chosen
    ]
    # Levels in the order of the columns let pandas look an item up without sorting.
    levels = [pd.factorize(np.array([label[n] for label in labels], object)) for n in (0, 1)]
    columns = pd.MultiIndex(
        [x[1] for x in levels], [x[0] for x in levels], names=["item", "category"]
    )
    return pd.DataFrame(np.hstack(chances), index, columns)


def information(state: FitState, theta: Any, items: Any, group: Any) -> Array:
    points, chosen = trait_values(state, theta)[0], positions(state, items)
    own, nfactors = state.table.items(group_of(state, group)), state.nfactors
    check_memory(8 * len(points) * (len(chosen) + nfactors**2), f"{len(points):,} points")
    if (both := state.table.pairs[np.isin(state.table.pairs, chosen).all(axis=1)]).size:
        warn([
            "The information adds up the items' own, and so leaves out their correlated "
            f"residuals, as between {item_names(state.item_names[both[0]])}."
        ])  # fmt: skip
    slopes = own.slopes[chosen]
    outer = (slopes[:, :, None] * slopes[:, None, :]).reshape(len(chosen), -1)
    total = about_eta(own, chosen, slopes @ points.T).T @ outer
    return np.asarray(total.reshape(len(points), nfactors, nfactors))


def about_eta(items: Parameters, chosen: Array, eta: Array) -> Array:
    """The chosen items' information about their own η, at a row of its values for each."""
    rows = zip(chosen.tolist(), eta, strict=True)
    return np.array([FAMILIES[items.families[j]].information(x, *items.item(j)) for j, x in rows])


def population(state: FitState, group: int = 0) -> tuple[Array, Array]:
    """The factors' mean and covariance over a group's persons, whatever their covariates."""
    means, covariances = state.table.population.marginal(state.table.design)
    return means[group], covariances[group]
