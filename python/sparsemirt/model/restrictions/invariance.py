"""The models of measurement invariance: which of one group's parameters the others share."""

from dataclasses import dataclass, replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import ORDINAL
from sparsemirt.model.point import LOCATION, Point
from sparsemirt.model.table import ParameterTable, renumbered


@dataclass(frozen=True)
class Invariance:
    """As mirt's argument of that name: what is equal, and what is free beyond the reference.

    anchors: the items, by position, that are equal in all their parameters.
    """

    slopes: bool = False
    intercepts: bool = False
    means: bool = False
    variances: bool = False
    anchors: tuple[int, ...] = ()


LADDER = {
    "configural": Invariance(),
    "metric": Invariance(slopes=True, variances=True),
    "scalar": Invariance(slopes=True, intercepts=True, means=True, variances=True),
}


def under(table: ParameterTable, model: Invariance, tallies: Array) -> ParameterTable:
    """The reference's model in every group, with its own parameters but for those that are equal.

    tallies: (G, J, categories). What a group's answers cannot show stays shared.
    """
    nfactors, start, intercepts = table.shape.nfactors, table.point, table.layout.intercept_mask
    own = Point.full(table.shape, True)
    own.slopes[:], own.paths[:] = not model.slopes, not model.slopes
    offsets = own.coefficients[:, :, nfactors:]
    offsets[:, intercepts] = own.shifts[:] = not model.intercepts
    offsets &= ~unseen_thresholds(table, tallies)
    answered = tallies.any(axis=2)
    # An item that the reference lacks has the reference's numbers in the first group that has it.
    apart = answered & (answered.cumsum(axis=0) > 1)
    apart[:, list(model.anchors)] = False
    own.coefficients[:] &= apart[:, :, None]
    own.shifts[:] &= apart[:, :, None]
    own.effects[:] = own.stabilities[:] = False

    point, numbers, factors = (x.copy() for x in (start, table.numbers, table.factors))
    for part in (point, numbers, factors):
        part.values[:] = part.values[0]
        part.shifts[:, :, :LOCATION] = part is factors
    # A slope that any group has is one that all of them have here.
    lacking = table.support & ~table.used.slopes[0]
    numbers.slopes[:, lacking] = table.nfree + 1 + np.arange(lacking.sum())
    later = np.arange(table.shape.ngroups)[:, None]
    numbers.values[:] += (numbers.values > 0) * own.values * later * numbers.values.max()
    fresh = Point.positions(table.shape)
    fresh.values[:] += numbers.values.max() + 1
    point.lagged[:], numbers.lagged[:] = start.lagged, fresh.lagged * table.used.lagged
    point.covariances[:] = start.covariances * table.used.covariances[0]
    diagonal = np.s_[1:, np.arange(nfactors), np.arange(nfactors)]
    if model.variances:
        numbers.covariances[diagonal] = fresh.covariances[diagonal]
    else:
        _to_the_reference_units(point, numbers)
    if model.means:
        numbers.means[1:] = fresh.means[1:] * ~table.higher
        point.means[1:] = table.population.means[1:] * ~table.higher
    else:
        # The intercepts take up what the means were, where they may.
        moves = table.population.means - table.population.means[0]
        moved = intercepts * (start.slopes[0] @ moves.T).T[:, :, None]
        whole = (offsets | ~intercepts).all(axis=2, keepdims=True)
        point.coefficients[:, :, nfactors:] += moved * (
            whole & (numbers.coefficients[:, :, nfactors:] > 0)
        )
    errors = Point.full(table.shape, np.nan)
    return replace(
        table, point=point, numbers=renumbered(numbers), factors=factors, errors=errors, kept={}
    )


def unseen_thresholds(table: ParameterTable, tallies: Array, least: float = 0.0) -> Array:
    """(G, J, offsets) those with no more than `least` of a group's answers on one side."""
    width, layout = table.shape.noffsets, table.layout
    few = np.pad(tallies, ((0, 0), (0, 0), (0, width + 1)))[:, :, : width + 1] <= least
    return (few[:, :, :-1] | few[:, :, 1:]) & layout.intercept_mask & ORDINAL[layout.family, None]


def _to_the_reference_units(point: Point, numbers: Point) -> None:
    """Give each group the reference's variances where those are fixed, keeping correlations."""
    variances = np.diagonal(point.covariances, 0, 1, 2)
    fixed = np.diagonal(numbers.covariances, 0, 1, 2) == 0
    ratios, nwaves = np.where(fixed, np.sqrt(variances[0] / variances), 1.0), point.shape.nwaves
    point.covariances[:] *= ratios[:, :, None] * ratios[:, None]
    earlier = np.repeat(ratios.reshape(-1, nwaves, ratios.shape[1])[:, :-1], nwaves, axis=0)
    point.lagged[:] *= ratios[:, None, :, None] * earlier[:, :, None]
    exact = np.eye(len(ratios[0]), dtype=bool) & fixed[:, None]
    np.copyto(point.covariances, point.covariances[0].copy(), where=exact)
