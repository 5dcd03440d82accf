"""From a set of differences to the table's rows, and back.

The reference's items are always the shared ones. Where it alone differs, the other groups have one
difference between them.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.dif.candidates import Candidates
from sparsemirt.model.families import HAS_STEPS
from sparsemirt.model.point import INTERCEPT, LOCATION, SLOPE
from sparsemirt.model.restrictions.differences import SINGLE, Differences, by_way, set_by_way
from sparsemirt.model.table import ParameterTable, renumbered

# A slope this many times the reference's is a row of its own, since the ratio could run off.
_LONGEST_STRETCH = 4.0
# In standard errors, how far from zero a group's own slope must lie to stay.
_CLEAR = 3.0


def with_differences(
    candidates: Candidates, now: ParameterTable, found: Differences, steps: Array, sizes: Array
) -> ParameterTable:
    """The table with just these differences, started from `now`.

    steps: (C, P + Q) what each adds to its item's coefficients and effects.
    """
    base, point, numbers = candidates.table, now.point.copy(), candidates.table.numbers.copy()
    values, labels, before = by_way(point), by_way(numbers), by_way(now.used)
    fresh = base.nfree + 1 + np.arange(labels.size).reshape(labels.shape)
    own = np.concatenate([now.coefficients, now.point.effects], axis=2)
    offsets = slice(base.shape.nfactors, base.point.coefficients.shape[2])
    own[:, :, offsets] -= base.layout.intercept_mask * now.point.shifts[:, :, LOCATION, None]
    changed = (before != by_way(base.used)) | (by_way(now.numbers) != by_way(now.numbers)[0])
    touched = changed.any(axis=(0, 2)) | (candidates.fixed & by_way(now.numbers).any(axis=(0, 2)))
    for j in np.union1d(np.flatnonzero(touched & candidates.allowed.any(axis=(1, 2))), found.item):
        item = _Item(candidates, j, found.take(found.item == j), labels[:, j], fresh[:, j])
        centre = np.average(own[:, j], 0, sizes * candidates.answered[:, j] + 1e-9)
        values[:, j] = item.placed(centre, now, steps[found.item == j], sizes)
    set_by_way(point, values)
    set_by_way(numbers, labels)
    return replace(now, point=point, numbers=renumbered(numbers))


class _Item:
    """labels, fresh: (G, ways) its rows' numbers, which are changed in place, and unused ones."""

    def __init__(
        self, candidates: Candidates, j: int, found: Differences, labels: Array, fresh: Array
    ) -> None:
        self._j, self._found, self._labels, self._fresh = j, found, labels, fresh
        self._base, self._fixed = candidates.table, candidates.fixed[j]
        self._answered, nfactors = candidates.answered[:, j], self._base.shape.nfactors
        self._moving = np.r_[candidates.plain[j], np.zeros(self._base.shape.nterms, bool)]
        # A slope that the groups have differently may be one that the pooled data did not show.
        gained = np.isin(SINGLE + np.arange(nfactors), found.way) & candidates.learnt[j]
        gained = np.flatnonzero(gained & ~self._base.support[j])
        self._moving[gained], labels[:, SINGLE + gained] = True, fresh[0, SINGLE + gained]

    def placed(self, centre: Array, now: ParameterTable, steps: Array, sizes: Array) -> Array:
        """(G, ways) the rows' values. centre: the item's coefficients over all groups."""
        base, j, found = self._base, self._j, self._found
        nfactors, width = base.shape.nfactors, base.point.coefficients.shape[2]
        shared = base.numbers.coefficients[0, j] > 0
        held = np.where(shared, now.point.coefficients[0, j], base.point.coefficients[0, j])
        centre = np.where(self._moving, centre, np.r_[held, np.zeros(base.shape.nterms)])
        cuts = nfactors + np.flatnonzero(base.layout.intercept_mask[j])
        for share in 0.5 ** np.arange(30):
            moves = found.groups.T @ (share * steps)
            zero = moves[0] * (np.arange(len(centre)) < width) * ~self._fixed
            mean = np.average(moves, 0, sizes * self._answered + 1e-9)
            own = centre + moves - np.where(self._moving, mean, zero)
            closed = np.diff(own[:, cuts]) > 0.2 * np.diff(centre[cuts])
            if HAS_STEPS[base.layout.family[j]] or not closed.any():
                break

        values = np.hstack([np.zeros((len(own), SINGLE)), own])
        ways = {way: [way] for way in np.unique(found.way)}
        if INTERCEPT in ways and not ways.keys() >= set(SINGLE + cuts):
            chosen = found.way == INTERCEPT
            shifts = found.groups[chosen].T @ (share * steps[chosen, nfactors])
            values[:, INTERCEPT] = shifts - shifts[0] * ~self._fixed
            values[:, SINGLE + cuts] -= values[:, INTERCEPT, None]
        elif ways.pop(INTERCEPT, None):
            ways |= {way: [way, INTERCEPT] for way in SINGLE + cuts}
        if SLOPE in ways:
            usual = centre[:nfactors] if self._fixed else own[0, :nfactors]
            ratios = own[:, :nfactors] @ usual / max(usual @ usual, 1e-12)
            singly = any(SINGLE <= way < SINGLE + nfactors for way in ways)
            if singly or np.abs(own[:, :nfactors]).max() > _LONGEST_STRETCH * np.abs(usual).max():
                del ways[SLOPE]
                ways |= {way: [way, SLOPE] for way in SINGLE + np.flatnonzero(base.support[j])}
            else:
                values[:, SLOPE], values[:, SINGLE : SINGLE + nfactors] = ratios - 1, usual
        for way, causes in ways.items():
            self._free(way, found.groups[np.isin(found.way, causes)], way >= SINGLE + width)
        # Rounding must not part what is one parameter, nor move what is fixed.
        for way, labels in enumerate(self._labels.T):
            _, first, which = np.unique(labels, return_index=True, return_inverse=True)
            constant = centre[way - SINGLE] if way >= SINGLE else 0.0
            values[:, way] = np.where(labels > 0, values[first, way][which], constant)
        return values

    def _free(self, way: int, sets: Array, everyone: bool) -> None:
        """Groups that are in the same sets share a parameter."""
        _, first, which = np.unique(sets, True, True, axis=1)
        first = first[which.ravel()]
        apart = sets.any(axis=0) if self._fixed else first > 0
        self._labels[apart | everyone, way] = self._fresh[first, way][apart | everyone]


def without_faint_slopes(
    candidates: Candidates, table: ParameterTable, hessian: Array
) -> ParameterTable:
    """An item that changes factor loses its slope on the one that it does not measure in a group.

    hessian: (J, G, P, P) as `DifModel` has it.
    """
    point, numbers, nfactors = table.point.copy(), table.numbers.copy(), table.shape.nfactors
    apart = (numbers.slopes != numbers.slopes[0]).any(axis=0)
    apart &= candidates.allowed.any(axis=(1, 2))[:, None] & ~candidates.fixed[:, None]
    for j, k in np.argwhere(apart):
        for number in np.setdiff1d(numbers.slopes[:, j, k], 0):
            groups = numbers.slopes[:, j, k] == number
            used = np.flatnonzero(table.used.coefficients[groups, j].any(axis=0))
            place, total = np.searchsorted(used, k), hessian[j, groups].sum(axis=0)
            error = np.sqrt(np.linalg.inv(total[np.ix_(used, used)])[place, place])
            given = groups[0] and not candidates.learnt[j, k]
            others = np.count_nonzero(numbers.slopes[groups, j].any(axis=0)) > 1
            if others and not given and abs(point.slopes[groups.argmax(), j, k]) < _CLEAR * error:
                numbers.slopes[groups, j, k] = point.slopes[groups, j, k] = 0
    return replace(table, point=point, numbers=renumbered(numbers)) if nfactors else table


def differences_of(table: ParameterTable, rows: Array) -> Differences:
    """One for each parameter among the (G, J, ways) `rows`."""
    group, item, way = np.nonzero(rows)
    keys = np.column_stack([item, way, by_way(table.numbers)[rows]])
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    groups = np.zeros((len(distinct), len(rows)), bool)
    groups[which.ravel(), group] = True
    return Differences(distinct[:, 0], distinct[:, 1], groups)
