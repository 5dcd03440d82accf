"""From the usual table and a model's `Constraints` to the table that is estimated."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_RESIDUAL, HAS_SIGMA, HAS_STEPS
from sparsemirt.model.pairs import MOST_SHARED
from sparsemirt.model.point import INTERCEPT, LOCATION, Point
from sparsemirt.model.restrictions.constraints import Constraints, Inestimable, Row
from sparsemirt.model.restrictions.invariance import unseen_thresholds
from sparsemirt.model.table import ParameterTable, renumbered

# Rows can be tied only where one step of EM moves them together, on one scale.
_COMPANY = dict.fromkeys(("slope", "shift", "location"), "intercept") | dict.fromkeys(
    ("mean", "path", "regression"), "covariance"
)
_LEAST_GAP, _LEAST_EIGENVALUE, _MOST_REPAIRS = 0.05, 0.03, 300
# Where a factor's standardised loading on a higher one starts: without a guide, and at most.
_USUAL_PATH, _STRONGEST_PATH = 0.7, 0.9


def constrained(table: ParameterTable, constraints: Constraints) -> ParameterTable:
    """`table` is the usual one, at a start. Its values are moved to meet the constraints."""
    rows, absent = _rows(constraints), {row for row, value in constraints.fixed if value == 0}
    pairs = {_ordered(r) for r in rows if r.kind == "residual" and r not in absent}
    table = table.with_pairs(np.zeros(0, int), np.array(sorted(pairs), int).reshape(-1, 2))
    table.numbers.residuals[:] = 0
    table = _on_the_written_scale(_with_paths(table, constraints), constraints)
    rows = [row for row in rows if row.kind != "residual" or _ordered(row) in pairs]
    places = {row: _places(table, row) for row in rows}

    # In the user's units, where ties are equalities; σ and g keep their logarithm and logit.
    factors, bases = _units(table, constraints.units)
    values, labels = table.point.values.ravel() / factors + bases, table.numbers.values.flatten()
    for number, row in enumerate(constraints.freed, labels.max() + 1):
        labels[places.get(row, [])] = number
    usual = Point.full(table.shape, 0.0)
    np.fill_diagonal(usual.covariances[0], 1.0)
    values = np.where(labels > 0, values, usual.values.ravel())
    for row, value in constraints.starts:
        if row in places:
            shared = (labels == labels[places[row][0]]) & (labels > 0)
            values[shared] = _linear(row, value)
    settled: dict[Row, float] = {}
    for row, value in constraints.fixed:
        if settled.setdefault(row, value) != value:
            raise Inestimable([row], f"cannot be fixed at both {settled[row]:g} and {value:g}")
        if row in places:
            labels[places[row]], values[places[row]] = 0, _linear(row, value)
    for members in _merged(constraints.ties, places, labels):
        _tie(members, places, labels, values)

    like = table.point.like
    values = np.where(labels > 0, _means(labels, values), values)
    table = replace(
        table,
        point=like((values - bases) * factors),
        numbers=renumbered(like(labels)),
        factors=like(factors),
    )
    table = table.keep(np.arange(table.shape.nfactors), np.ones(table.shape.nfactors))
    return _repaired(table, [row for row in rows if row.kind != "slope"])


def at_fixed_values(table: ParameterTable, constraints: Constraints) -> Point:
    """With the reference's coefficients as the constraints fixed them, before any was freed."""
    (factors, bases), point = _units(table, constraints.units), table.point.copy()
    for row, value in constraints.fixed:
        if row.group == 0 and row.kind in ("slope", "intercept", "sigma", "guess"):
            at = _places(table, row)
            point.values.flat[at] = (_linear(row, value) - bases[at]) * factors[at]
    return point


def require_answers(table: ParameterTable, tallies: Array) -> None:
    """tallies: (G, J, categories). A threshold of one group alone needs answers on both sides."""
    numbers = table.numbers.coefficients[:, :, table.shape.nfactors :]
    alone = (np.bincount(table.numbers.values.ravel())[numbers] == 1) & (numbers > 0)
    if (bare := alone & unseen_thresholds(table, tallies) & (len(tallies) > 1)).any():
        raise Inestimable(
            [Row("intercept", j, c, g) for g, j, c in np.argwhere(bare).tolist()],
            "would be that group's own, but no one there chose the category on one side. Merge "
            "that category with the next, or hold the threshold equal between groups",
        )


def _rows(constraints: Constraints) -> list[Row]:
    valued = (row for row, _ in constraints.fixed + constraints.starts)
    tied = (row for members in constraints.ties for row in members)
    return list(dict.fromkeys([*constraints.freed, *valued, *tied]))


def _ordered(row: Row) -> tuple[int, int]:
    return min(row.first, row.second), max(row.first, row.second)


# A bank of given items asks for thousands of places in one table.
_positions = lru_cache(maxsize=1)(Point.positions)


def _places(table: ParameterTable, row: Row) -> Array:
    """The positions of a row: two for a covariance, and one in each group for the regression."""
    places, layout = _positions(table.shape), table.layout
    (kind, first, second, group), nfactors = row, table.shape.nfactors
    if kind == "residual":
        if first == second or not HAS_RESIDUAL[layout.family[[first, second]]].all():
            raise Inestimable([row], "needs two items with residuals, which a count does not have")
        return places.residuals[group, (table.pairs == _ordered(row)).all(axis=1)]
    if kind in ("intercept", "sigma", "guess"):
        flags = {"sigma": HAS_SIGMA, "guess": ESTIMATES_GUESS}.get(kind)
        if not (
            second < layout.nintercepts[first] if flags is None else flags[layout.family[first]]
        ):
            raise Inestimable([row], "is not a parameter of that item's type")
        return places.coefficients[group, first, [nfactors + (second if flags is None else 1)]]
    match kind:
        case "slope":
            return places.slopes[group, first, [second]]
        case "shift" | "location":
            return places.shifts[group, first, [INTERCEPT if kind == "shift" else LOCATION]]
        case "mean":
            return places.means[group, [first]]
        case "covariance":
            return places.covariances[group, [first, second], [second, first]]
        case "path":
            return places.paths[group, first, [second]]
    return places.regression[:, first, second]


def _units(table: ParameterTable, units: tuple[tuple[float, float], ...]) -> tuple[Array, Array]:
    """Our values are the user's, less the bases, times the factors."""
    factors, bases = Point.full(table.shape, 1.0), Point.full(table.shape, 0.0)
    normal, nfactors = HAS_SIGMA[table.layout.family], table.shape.nfactors
    if units and normal.any():
        centre, scale = np.array(units)[normal].T
        factors.coefficients[:, normal, : nfactors + 1] = 1 / scale[:, None]
        factors.shifts[:, normal, INTERCEPT] = 1 / scale
        bases.coefficients[:, normal, nfactors] = centre
        bases.coefficients[:, normal, nfactors + 1] = np.log(scale)
    return factors.values.ravel(), bases.values.ravel()


def _linear(row: Row, value: float) -> float:
    variance = row.kind == "covariance" and row.first == row.second
    if (variance or row.kind in ("sigma", "guess")) and value <= 0:
        raise Inestimable([row], f"must be above 0, but is given as {value:g}")
    if row.kind in ("guess", "residual") and abs(value) >= 1:
        raise Inestimable([row], f"must be under 1 in size, but is given as {value:g}")
    if row.kind in ("sigma", "guess"):
        return float(np.log(value / (1 - value * (row.kind == "guess"))))
    return value


def _merged(
    ties: Iterable[tuple[Row, ...]], places: dict[Row, Array], labels: Array
) -> list[list[Row]]:
    """The sets of tied rows, once those that meet in a row or in a parameter are joined."""
    sets: list[tuple[set[int], list[Row]]] = []
    for members in ties:
        members = tuple(row for row in members if row in places)
        keys = {int(labels[at] or -1 - at) for row in members for at in places[row]}
        met = [entry for entry in sets if entry[0] & keys]
        sets = [entry for entry in sets if not entry[0] & keys]
        joined = [row for _, rows in met for row in rows] + list(members)
        sets.append((keys.union(*(own for own, _ in met)), list(dict.fromkeys(joined))))
    return [rows for _, rows in sets if rows]


def _tie(members: list[Row], places: dict[Row, Array], labels: Array, values: Array) -> None:
    if len({_COMPANY.get(row.kind, row.kind) for row in members}) > 1:
        raise Inestimable(members, "are parameters of different kinds, and cannot be held equal")
    at = np.concatenate([places[row] for row in members])
    everywhere = np.isin(labels, labels[at][labels[at] > 0])
    held = [row for row in members if labels[places[row][0]] == 0]
    given = np.array([values[places[row][0]] for row in held])
    if not np.allclose(given, given[:1], 1e-9, 1e-12):
        raise Inestimable(held, "are held equal, but are fixed at different values")
    if held:
        labels[everywhere], values[everywhere] = 0, given[0]
    else:
        labels[everywhere] = labels[at[0]]


def _means(labels: Array, values: Array) -> Array:
    return (np.bincount(labels, values) / np.bincount(labels).clip(1))[labels]


def _with_paths(table: ParameterTable, constraints: Constraints) -> ParameterTable:
    """Start each higher factor from the first principal component of the factors under it."""
    named = [*constraints.freed, *(row for row, value in constraints.fixed if value)]
    links = np.zeros(table.point.paths.shape[1:], bool)
    for row in named:
        if row.kind == "path":
            links[row.first, row.second] = True
    if not links.any():
        return table
    if np.linalg.matrix_power(links, len(links)).any():
        raise Inestimable([row for row in named if row.kind == "path"], "form a circle")
    cor, loadings = table.point.covariances[0], np.zeros(links.shape)
    for higher in np.flatnonzero(links.any(axis=0)):
        lower = np.flatnonzero(links[:, higher])
        values, vectors = np.linalg.eigh(cor[np.ix_(lower, lower)])
        first = vectors[:, -1] * np.sqrt(
            max(values[-1] - 1, 0) * len(lower) / max(len(lower) - 1, 1)
        )
        loadings[lower, higher] = first * np.sign(first.sum()) if values[-1] > 1.1 else _USUAL_PATH
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True) / _STRONGEST_PATH, 1)
    left = 1 - np.sum(loadings**2, axis=1)
    point, apart = table.point.copy(), links.any(axis=0) | links.any(axis=1)
    point.covariances[:, apart] = point.covariances[:, :, apart] = 0.0
    point.covariances[:, apart, apart], point.paths[:] = left[apart], loadings
    return table.at(point).keep(np.arange(len(links)), np.sqrt(left))


def _on_the_written_scale(table: ParameterTable, constraints: Constraints) -> ParameterTable:
    """The same start, with each factor in the unit and direction that its fixed rows ask for."""
    nfactors, fixed = table.shape.nfactors, dict(constraints.fixed)
    units, marked = np.ones(nfactors), set()
    for k in range(nfactors):
        variance = Row("covariance", k, k)
        units[k] = _linear(variance, fixed.get(variance, 1.0)) ** -0.5
    for kind, block in (("slope", table.point.slopes[0]), ("path", table.point.paths[0])):
        for (own, first, k, group), value in fixed.items():
            if own == kind and group == 0 and value and k not in marked:
                marked.add(k)
                start = np.copysign(max(abs(block[first, k]), 0.1), block[first, k])
                unit, variance = value / start, Row("covariance", k, k)
                unit *= units[first] if kind == "path" else 1.0
                loose = variance in constraints.freed and variance not in fixed
                units[k] = unit if loose else np.copysign(units[k], unit)
    return table.keep(np.arange(nfactors), units)


def _repaired(table: ParameterTable, rows: list[Row]) -> ParameterTable:
    """Move the free rows until thresholds fall, and covariances and pairs are possible."""
    layout, nfactors, point = table.layout, table.shape.nfactors, table.point
    ordered = layout.intercept_mask[:, 1:] & ~HAS_STEPS[layout.family, None]
    for _ in range(_MOST_REPAIRS):
        point, units = point.copy(), np.sqrt(np.diagonal(point.covariances, 0, 1, 2))
        offsets, outer = point.coefficients[:, :, nfactors:], units[:, :, None] * units[:, None]
        gaps = np.where(ordered, offsets[:, :, :-1] - offsets[:, :, 1:], np.inf)
        values, vectors = np.linalg.eigh(point.covariances / outer)
        reachable = table.reachable(point.residuals)
        crossed, singular = gaps < 1e-3, values.min(axis=1, initial=1.0) < 1e-3
        excessive = np.abs(reachable) < 0.99 * np.abs(point.residuals)
        if not (crossed.any() or singular.any() or excessive.any()):
            return table.at(point)
        push = np.maximum(_LEAST_GAP - gaps, 0) / 2
        offsets[:, :, :-1] += push
        offsets[:, :, 1:] -= push
        lifted = vectors * np.maximum(values, _LEAST_EIGENVALUE)[:, None] @ vectors.swapaxes(1, 2)
        point.covariances[:], point.residuals[:] = lifted * outer, reachable
        point = table.nearest(point)
    if crossed.any():
        group, item, _ = np.argwhere(crossed)[0]
        own = [row for row in rows if row[:2] == ("intercept", item) and row.group == group]
        raise Inestimable(own, "leave the item's thresholds out of order")
    if singular.any():
        own = [row for row in rows if row.kind == "covariance" and singular[row.group]]
        raise Inestimable(own, "leave the factors' covariance matrix not positive definite")
    pairs = table.pairs[excessive.any(axis=0)].tolist()
    own = [row for row in rows if row.kind == "residual" and list(_ordered(row)) in pairs]
    raise Inestimable(own, f"add up to more than {MOST_SHARED} in size for one item")
