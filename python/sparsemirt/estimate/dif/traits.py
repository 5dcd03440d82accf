"""DIF in a model whose uncorrelated factors are not its traits.

A general factor and specific ones have more means than there are traits, and the spare one would
soak up some items' differences. So those are sought where the traits are correlated factors, and
carried over. The items that differ, and the contrasts, are then those of `correlated=True`.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.ascent import Ascent
from sparsemirt.estimate.dif import search
from sparsemirt.estimate.dif.rows import differences_of, with_differences
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.outcome import Level, PathPoint
from sparsemirt.model.point import INTERCEPT, SLOPE
from sparsemirt.model.restrictions.differences import SINGLE, Differences, by_way, differing
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import with_waves

# A slope that shrinks further is no stretch of the pooled one, which may be all but zero.
_LEAST_STRETCH = -0.5
# Of an item's largest change in slope, the share that frees its slope on a further factor.
_NOTABLE = 0.25


def select(ascent: Ascent, solution: Solution, start: PathPoint, level: Level | None) -> Solution:
    """`search.select`, for the model `start` of that level."""
    base = solution.table
    if level is None or base.support.sum() <= np.count_nonzero(level.loadings):
        return search.select(ascent, solution)
    problem = ascent.problem.varied(correlated=True)
    items = start.parameters.with_loadings(level.loadings, level.factor_cor)
    model = replace(start, parameters=items, inclusion=1.0 * (items.slopes != 0))
    other = Ascent(problem, [step.fork() for step in ascent.steps], model)
    table = ParameterTable.usual(items, items.slopes != 0, True, other.design)
    alike = other.roughly(with_waves(table, other.nwaves, other.tallies), search.MOST_PASSES)
    table = search.select(other, alike).table
    found = differences_of(table, differing(table, ascent.settings.dif, None))
    if not len(found.item):
        return solution
    turn = np.linalg.lstsq(alike.parameters.slopes, solution.parameters.slopes, rcond=None)[0]
    candidates = search.candidates_in(ascent, base)
    table = with_differences(candidates, base, *_carried(table, found, base, turn), ascent.sizes)
    return search.pruned(ascent, candidates, ascent.roughly(table, search.MOST_PASSES))


def _carried(
    table: ParameterTable, found: Differences, base: ParameterTable, turn: Array
) -> tuple[Differences, Array]:
    """The differences of `table` and their steps, for `base`. turn: from its factors to those."""
    (ntraits, nfactors), values = turn.shape, by_way(table.point)
    width, rows = by_way(base.point).shape[2] - SINGLE, []
    unit, mask = np.eye(width), base.layout.intercept_mask
    changes: dict[tuple[int, tuple[bool, ...]], Array] = defaultdict(lambda: np.zeros(nfactors))
    for j, way, groups in zip(*found, strict=True):
        shared = SINGLE <= way < SINGLE + table.point.coefficients.shape[2]
        size = values[groups.argmax(), j, way] - values[0, j, way] * shared
        if way == INTERCEPT:
            rows.append((j, way, groups, size * mask[j] @ unit[nfactors:][: mask.shape[1]]))
        elif way >= SINGLE + ntraits:
            way += nfactors - ntraits
            rows.append((j, way, groups, size * unit[way - SINGLE]))
        elif way == SLOPE and size > _LEAST_STRETCH and base.support[j].any():
            rows.append((j, way, groups, size * base.point.slopes[0, j] @ unit[:nfactors]))
        else:
            change = table.point.slopes[0, j] @ turn if way == SLOPE else turn[way - SINGLE]
            changes[j, tuple(groups)] += size * change
    for (j, groups), change in changes.items():
        notable = np.flatnonzero(np.abs(change) > _NOTABLE * np.abs(change).max())
        rows += [(j, SINGLE + k, groups, change[k] * unit[k]) for k in notable]
    item, way, groups, steps = map(np.array, zip(*rows, strict=True))
    return Differences(item, way, groups), steps
