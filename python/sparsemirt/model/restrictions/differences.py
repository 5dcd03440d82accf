"""The ways in which an item can differ between groups or waves, or along a covariate."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.point import LOCATION, Point
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.traits import NO_TRAIT, assign

# The first two ways are `Point.shifts`. From here they are an item's coefficients one by one, and
# then the covariates' effects on it.
SINGLE = LOCATION
# Two items that are alike put a trait on one scale (Byrne, Shavelson and Muthén, 1989).
LEAST_LINKS = 2
# With more than this share of its items differing, other items could as well be the anchors.
MOST_SHIFTED = 1 / 3


class Differences(NamedTuple):
    """item, way: (C,). groups: (C, G) those that have the difference."""

    item: Array
    way: Array
    groups: Array

    def take(self, which: Array) -> "Differences":
        return Differences(*(part[which] for part in self))


def by_way(point: Point) -> Array:
    """(G, J, ways) the items' rows."""
    return np.concatenate([point.shifts[:, :, :SINGLE], point.coefficients, point.effects], axis=2)


def set_by_way(point: Point, values: Array) -> None:
    ends = [SINGLE, SINGLE + point.coefficients.shape[2]]
    point.shifts[:, :, :SINGLE], point.coefficients[:], point.effects[:] = np.split(values, ends, 2)


def differing(table: ParameterTable, items: Array | None, fixed: Array | None) -> Array:
    """(G, J, ways) every shift and effect, and the `items`' coefficients that are a group's own.

    fixed: (J,) the items that were given, whose every free row differs from what was given.
    """
    numbers, width = table.numbers.coefficients, table.point.coefficients.shape[2]
    found = by_way(table.used)
    usual = numbers[0] if fixed is None else numbers[0] * ~fixed[:, None]
    found[:, :, SINGLE : SINGLE + width] = (numbers != usual) & (items is not None)
    if items is not None:
        found[:, ~items, SINGLE : SINGLE + width] = False
    return found


def trait_members(table: ParameterTable, correlated: bool) -> Array:
    """(J, K) the items that measure each trait in the reference group."""
    traits = assign(table.standardised().loadings, correlated)
    return (traits[:, None] == np.arange(table.shape.nfactors)) & (traits != NO_TRAIT)[:, None]


def links(alike: Array, fixed: Array | None) -> Array:
    """(G, J) the items that are `alike` and tie a group to another, or to given values."""
    return alike & ((alike.sum(axis=0) > 1) | (False if fixed is None else fixed))
