"""The derivatives of anything that follows from a table, in its free parameters.

What belongs to a group depends on that group's rows alone, and what belongs to an item on no other
item's. So all groups, and all items, can take a numerical step at once.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.model.families import HAS_SIGMA
from sparsemirt.model.point import LOCATION, Point
from sparsemirt.model.table import ParameterTable

_STEP = 1e-6


def jacobians(
    table: ParameterTable, function: Callable[[ParameterTable], dict[str, Array]]
) -> dict[str, sparse.csr_array]:
    """For each array that `function` gives, its flattened entries by the free parameters.

    The arrays have the groups first, and then the items if they depend on the items' rows. Or else
    they are like the values of a `Point`.
    """
    numbers, factors = table.numbers.values.ravel(), table.factors.values.ravel()
    sizes = {name: values.size for name, values in function(table).items()}
    entries = {name: [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))] for name in sizes}
    steps = _STEP * table.sizes.values.ravel()
    owners = table.owners.values[0]
    for rows, mirror in _colours(table):
        if not numbers[rows].any():
            continue
        step, size = np.zeros(numbers.shape), steps[rows.flat[0]]
        step[rows] = step[mirror] = size * (numbers[rows] > 0)
        ahead, behind = (
            function(table.at(table.point.like(table.point.values.ravel() + sign * step)))
            for sign in (1, -1)
        )
        for name in sizes:
            rates = np.nan_to_num(ahead[name] - behind[name]) / (2 * size)
            where = np.nonzero(rates)
            index = where[: rows.ndim]
            if rows.ndim == 2 and rates.shape == table.point.values.shape:
                index = where[0], owners[where[1]]
            own = rows[index] if len(where[0]) else where[0]
            flat = np.ravel_multi_index(where, rates.shape) if rates.size else where[0]
            entries[name].append((rates[where] * factors[own], flat, numbers[own] - 1))
    found = {}
    for name, parts in entries.items():
        values, outputs, columns = map(np.concatenate, zip(*parts, strict=True))
        found[name] = sparse.csr_array((values, (outputs, columns)), (sizes[name], table.nfree))
    return found


def _colours(table: ParameterTable) -> Iterator[tuple[Array, Array]]:
    """Rows that can move together, (G, J) or (G,), and their mirror images."""
    places = Point.positions(table.shape)
    # A pair's covariance follows the σ of two items, so each of those moves alone.
    paired = np.unique(table.pairs[table.pairs[:, 0] != table.pairs[:, 1]])
    for j in paired[HAS_SIGMA[table.layout.family[paired]]]:
        rows = places.coefficients[:, j, table.shape.nfactors + 1]
        yield rows, rows
        rows[:] = places.shifts[:, j, LOCATION]
    for block in (places.coefficients, places.shifts, places.effects):
        yield from ((rows, rows) for rows in np.moveaxis(block, 2, 0))
    # A wave's results may follow the other waves' rows too, so one wave moves at a time.
    nwaves, (a, b) = table.shape.nwaves, np.triu_indices(table.shape.nfactors)
    blocks = "residuals", "stabilities", "means", "lagged", "paths", "regression"
    single = [getattr(places, name).reshape(table.shape.ngroups, -1) for name in blocks]
    own, mirrored = (np.hstack([*single, places.covariances[:, x, y]]) for x, y in ((a, b), (b, a)))
    for wave in range(nwaves):
        sides = (np.repeat(side[wave::nwaves], nwaves, axis=0).T for side in (own, mirrored))
        yield from zip(*sides, strict=True)
