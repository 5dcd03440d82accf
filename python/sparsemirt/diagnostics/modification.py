"""Modification indices: what freeing each fixed parameter would take off -2 log-likelihood."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError
from sparsemirt.estimate.exact import is_gaussian
from sparsemirt.estimate.score_test import ScoreTest, inverse_root
from sparsemirt.limits import MAX_PARAMETERS
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.model.families import HAS_SIGMA
from sparsemirt.model.point import Point
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.sample import Sample
from sparsemirt.results import parameters, tables
from sparsemirt.results.comparisons import groups
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

MOST_PAIRS = 5_000
# In multiplications, and in simulated persons.
_WORK, _FEWEST, _PER_PARAMETER = 3e10, 10_000, 10
# For exact scores, and for others. With less of its information to itself than the share, a row
# would not be identified.
_MOST, _LEAST_SHARE = (200_000, 40_000), (1e-4, 0.01)
_COLUMNS = ["lhs", "op", "rhs", "group", "mi", "epc"]


def modification_indices(state: FitState) -> pd.DataFrame:
    state.refuse_waves("Modification indices")
    sample = Sample.patterns(state.fitted_responses("Computing modification indices"))
    table, wider = state.table, _with_all_free(state.table)
    rough = not is_gaussian(state.parameters)
    if wider.nfree > 3 * MAX_PARAMETERS:
        raise DataError(
            f"The limit for modification indices is {3 * MAX_PARAMETERS:,} parameters, free and "
            f"fixed together, but this model has {wider.nfree:,}."
        )
    with state.runner() as runner:
        test = ScoreTest(wider, sample, runner)
        pairs, every = test.candidates(MOST_PAIRS)
        width = table.nfree + table.support.size
        size = int(np.clip(_WORK / width / (width + len(pairs)), _FEWEST, _MOST[rough]))
        size = max(size, _PER_PARAMETER * table.nfree)
        own, crossed, alone = np.zeros((wider.nfree,) * 2), [], []
        for g in range(table.shape.ngroups):
            runner.report("Computing modification indices")
            found = test.information(g, pairs, size, False)
            own += found.own
            crossed.append(found.crossed[:, : table.nfree].copy())
            alone.append(found.among)
    if len(every) > len(pairs):
        warn([
            f"Of the {len(every):,} pairs of items, only the {len(pairs):,} with the largest "
            "residuals have modification indices."
        ])  # fmt: skip

    old, new = slice(table.nfree), slice(table.nfree, None)
    root, information = inverse_root(own[old, old]), np.concatenate([own.diagonal()[new], *alone])
    lean = np.vstack([own[new, old], *crossed]) @ root
    gradient = np.r_[test.gradient[new], test.pair_gradients[:, pairs[:, 0], pairs[:, 1]].ravel()]
    gradient -= lean @ (test.gradient[old] @ root)
    # A regression on so many scores fits this share of the simulation's noise.
    left = (information - np.sum(lean**2, axis=1)) / (1 - root.shape[1] / size)
    known = left > _LEAST_SHARE[rough] * information
    steps = gradient / np.where(known, left, np.nan)

    listed = pd.concat([_rows(state, wider), _pairs(state, pairs, wider.nfree - table.nfree)])
    at = listed.candidate.to_numpy(int)
    listed = listed.assign(
        mi=(steps * gradient)[at] / sample.responses.design_effect, epc=steps[at] * listed.unit
    ).dropna(subset="mi")
    return listed.sort_values("mi", ascending=False, kind="stable", ignore_index=True)[_COLUMNS]


def _with_all_free(table: ParameterTable) -> ParameterTable:
    """Each fixed row that could be free is a parameter of its own, after the table's."""
    nfactors, possible = table.shape.nfactors, Point.full(table.shape, True)
    possible.shifts[:] = possible.effects[:] = False
    offsets = np.arange(table.shape.noffsets) < table.layout.noffsets[:, None]
    possible.coefficients[:, :, nfactors:] = offsets
    higher = np.asarray(table.used.paths.any(axis=(0, 1)))
    possible.paths[:] = higher & ~higher[:, None]
    possible.covariances[:] = np.triu(possible.covariances)
    numbers, fresh = table.numbers.copy(), possible.values & (table.numbers.values == 0)
    numbers.values[fresh] = table.nfree + 1 + np.arange(fresh.sum())
    numbers.covariances[:] = np.maximum(numbers.covariances, numbers.covariances.swapaxes(1, 2))
    return replace(table, numbers=numbers)


def _rows(state: FitState, wider: ParameterTable) -> pd.DataFrame:
    """candidate: each row's place among all that are tested. unit: its step in the user's terms."""
    rows = parameters.rows(state, wider)
    numbers = wider.numbers.values.ravel()[rows["at"]] - 1
    rates = jacobians(wider, partial(parameters.reported, state))["estimate"]
    tested = numbers >= state.table.nfree
    units = rates[rows["at"][tested].to_numpy(), numbers[tested]] if tested.any() else 0.0
    return rows[tested].assign(candidate=numbers[tested] - state.table.nfree, unit=units)


def _pairs(state: FitState, pairs: Array, first: int) -> pd.DataFrame:
    table, names = state.table, state.item_names
    labels = list(groups.labels(state)) or [groups.EVERYONE]
    normal = HAS_SIGMA[table.layout.family]
    scale = tables.units(state.codebook)[1]
    spreads = [np.where(normal, table.items(g).sigma * scale, 1.0) for g in range(len(labels))]
    lhs, rhs = (np.tile(names[side], len(labels)) for side in pairs.T)
    return pd.DataFrame({
        "lhs": lhs,
        "op": "~~",
        "rhs": rhs,
        "group": np.repeat(np.array(labels, object), len(pairs)),
        "candidate": first + np.arange(len(lhs)),
        "unit": np.concatenate([own[pairs].prod(axis=1) for own in spreads]),
    })  # fmt: skip
