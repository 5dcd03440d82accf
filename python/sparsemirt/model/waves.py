"""Persons who answer at several waves.

A fit's table has a group for each wave. The likelihood needs a person's waves side by side, as one
long test with a set of factors for each wave. That joint table has the same free parameters.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import HAS_RESIDUAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.point import Point, Shape
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable, renumbered
from sparsemirt.model.traits import general_factor

# Where a trait's stability starts, and an item's.
_USUAL_CORRELATION, _USUAL_STABILITY = 0.5, 0.15


def with_waves(table: ParameterTable, nwaves: int, tallies: Array) -> ParameterTable:
    """The table's groups as waves, with what carries over between them.

    tallies: (G, J, categories). Each factor covaries with every factor at the other waves, unless
    general and specific factors, or paths, could not be told apart that way.
    """
    if nwaves == 1:
        return table
    table = with_room_for(table, nwaves)
    shape, point, numbers, fresh = (
        table.shape,
        table.point,
        table.numbers,
        Point.positions(table.shape),
    )
    fresh.values[:] += table.nfree + 1

    earlier = np.arange(nwaves - 1) < np.arange(shape.ngroups)[:, None] % nwaves
    nested = general_factor(table.items().loadings) is not None or table.used.paths.any()
    related = earlier[:, :, None, None] & (table.used.covariances.any(axis=0) | (not nested))
    numbers.lagged[:] = fresh.lagged * related
    roots = np.linalg.cholesky(point.covariances).reshape(-1, nwaves, *point.covariances.shape[1:])
    crossed = roots[:, :, None] @ roots[:, None, :-1].swapaxes(3, 4)
    point.lagged[:] = _USUAL_CORRELATION * crossed.reshape(related.shape) * related

    repeated = (tallies.any(axis=2).reshape(-1, nwaves, shape.nitems).sum(axis=1) > 1).any(axis=0)
    stable = repeated & HAS_RESIDUAL[table.layout.family]
    numbers.stabilities[:] = fresh.stabilities[0] * stable
    room = 1 - np.max([table.pair_factors(g).shared for g in range(shape.ngroups)], axis=0)
    point.stabilities[:] = _USUAL_STABILITY * room * stable
    return replace(table, numbers=renumbered(numbers))


def with_room_for(table: ParameterTable, nwaves: int) -> ParameterTable:
    """With the rows that waves add, all fixed at zero."""
    shape = table.shape._replace(nwaves=nwaves)

    def widened(part: Point, fill: float) -> Point:
        wider = Point.full(shape, fill)
        for block in shape.blocks.keys() - {"lagged", "stabilities"}:
            getattr(wider, block)[:] = getattr(part, block)
        return wider

    parts = table.point, table.numbers, table.factors, table.errors
    point, numbers, factors, errors = map(widened, parts, (0.0, 0, 1.0, np.nan))
    return replace(table, point=point, numbers=numbers, factors=factors, errors=errors)


def joined(table: ParameterTable, responses: Responses) -> tuple[ParameterTable, Responses]:
    """With a row for each person. Without waves, both are as they were."""
    if table.shape.nwaves == 1:
        return table, responses
    persons = side_by_side(responses)
    terms = np.ones((persons.npersons, 1))
    terms = terms if persons.covariates is None else np.hstack([terms, persons.covariates])
    groups = np.arange(table.shape.ngroups // table.shape.nwaves)[:, None]
    shares = (persons.groups == groups) * persons.weights * (persons.lengths > 0)
    shares /= shares.sum(axis=1, keepdims=True).clip(1e-300)
    return joint_table(table, np.array([(terms.T * own) @ terms for own in shares])), persons


def with_previous(table: ParameterTable) -> Array:
    """(G, K, K) θ's covariance at each wave with θ at the wave before, or NaN at the first."""
    found, reach = np.full(table.point.covariances.shape, np.nan), table.population.reach
    for g in np.flatnonzero(waves := np.arange(len(found)) % table.shape.nwaves):
        found[g] = reach[g] @ table.point.lagged[g, waves[g] - 1] @ reach[g - 1].T
    return found


def side_by_side(responses: Responses) -> Responses:
    """A row for each person, with the items and the covariates of each wave in turn."""
    assert responses.persons is not None and responses.groups is not None
    nwaves, whose, count = responses.nwaves, responses.persons, responses.persons.max() + 1
    groups, waves = np.divmod(responses.groups, nwaves)
    order, rows = np.lexsort((waves, whose)), np.flatnonzero(responses.lengths > 0)
    ranked = responses.take(order)
    items = ranked.items + np.repeat(waves[order] * responses.nitems, ranked.lengths)
    weights, own, covariates = np.zeros(count), np.zeros(count, np.int32), None
    weights[whose[rows]], own[whose[rows]] = responses.weights[rows], groups[rows]
    if responses.covariates is not None:
        # Those of a wave that was missed act on nothing that was seen.
        covariates = np.zeros((count, nwaves, responses.covariates.shape[1]))
        covariates[whose[rows], waves[rows]] = responses.covariates[rows]
        covariates = covariates.reshape(count, -1)
    ends = np.cumsum(np.bincount(whose, responses.lengths)).astype(np.int64)
    kinds = np.tile(responses.kinds, nwaves), np.tile(responses.ncategories, nwaves)
    cells = np.r_[0, ends], items.astype(np.uint16), ranked.values
    return Responses(*cells, *kinds, weights, own, covariates)


def joint_table(table: ParameterTable, design: Array | None = None) -> ParameterTable:
    """design: that of the persons side by side, where it matters."""
    (ncells, nitems, nfactors, noffsets, _, nterms, nwaves) = table.shape
    stable = np.flatnonzero(table.used.stabilities[0])
    within = [table.pairs + wave * nitems for wave in range(nwaves)]
    pairs = np.vstack([*within, np.column_stack([stable, stable])])
    sizes = nwaves * nitems, nwaves * nfactors, noffsets, len(pairs), nwaves * nterms
    source = _sources(table.shape, Shape(ncells // nwaves, *sizes), stable)

    def spread(point: Point, fill: float) -> Point:
        return source.like(np.append(point.values, point.values.dtype.type(fill))[source.values])

    if design is None:
        design = np.tile(np.eye(1 + sizes[-1]), (ncells // nwaves, 1, 1))
    parts = table.point, table.numbers, table.factors, table.errors
    point, numbers, factors, errors = map(spread, parts, (0, 0, 1, np.nan))
    layout = Layout.of(repeated_items(table.items(), nwaves))
    return ParameterTable(layout, point, numbers, factors, errors, pairs, design, table)


def from_joint(table: ParameterTable, joint: ParameterTable) -> ParameterTable:
    """`table` at the values of its joint table."""
    point, numbers = table.point.copy(), table.numbers.values
    leading = joint.point.values.ravel()[joint.leaders]
    before = joint_table(table).point.values.ravel()[joint.leaders]
    rates = joint.factors.values.ravel()[joint.leaders]
    point.values[:] += table.factors.values * np.r_[0.0, (leading - before) / rates][numbers]
    return table.at(point)


def repeated_items(items: Parameters, nwaves: int) -> Parameters:
    """The same items for each wave, on no factors."""
    rows = np.tile(np.arange(len(items.families)), nwaves)
    guess = None if items.guess is None else items.guess[rows]
    own = items.families[rows], np.zeros((len(rows), 0)), items.intercepts[rows], items.sigma[rows]
    return Parameters(*own, np.eye(0), guess)


def _sources(shape: Shape, joint: Shape, stable: Array) -> Point:
    """For each row of the joint table, its position in the one by wave, or -1 for a zero."""
    at, source, nwaves = Point.positions(shape), Point.full(joint, -1), shape.nwaves
    for wave in range(nwaves):
        sizes = shape.nitems, shape.nfactors, shape.npairs, shape.nterms
        items, factors, pairs, terms = (slice(wave * n, (wave + 1) * n) for n in sizes)
        own = slice(wave, None, nwaves)
        source.slopes[:, items, factors] = at.slopes[own]
        source.coefficients[:, items, joint.nfactors :] = at.coefficients[own, :, shape.nfactors :]
        source.shifts[:, items], source.effects[:, items, terms] = at.shifts[own], at.effects[own]
        source.residuals[:, pairs], source.means[:, factors] = at.residuals[own], at.means[own]
        source.covariances[:, factors, factors] = at.covariances[own]
        source.paths[:, factors, factors] = at.paths[own]
        source.regression[:, terms, factors] = at.regression[own]
        for before in range(wave):
            earlier = slice(before * shape.nfactors, (before + 1) * shape.nfactors)
            source.covariances[:, factors, earlier] = at.lagged[own, before]
            source.covariances[:, earlier, factors] = at.lagged[own, before].swapaxes(1, 2)
    source.residuals[:, nwaves * shape.npairs :] = at.stabilities[::nwaves, stable]
    return source
