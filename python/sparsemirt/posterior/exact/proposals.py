"""Weighted proposals for one person's θ, whose mean weight is the marginal likelihood.

Probit and continuous items give a SUN posterior, which `tilting` proposes from. With any other
item there is no such form, and proposals come from EP's normal with its tails stretched, which
keeps the weights bounded. An average over a long test takes those too: they cost half as much, and
their weights grow more even with each answer where the tilted ones' grow less so.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model import families
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families import GENERAL, ORDINAL
from sparsemirt.model.families.family import Offsets
from sparsemirt.model.tails import quantile
from sparsemirt.posterior.exact import tilting
from sparsemirt.posterior.exact.tilting import Tilt
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes, add_to, load, splat, store
from sparsemirt.runtime.linalg import cholesky
from sparsemirt.runtime.vector_math import log, uniform

# A standard normal n becomes n (_CORE + _TAIL n²), which keeps its variance near 1.
_CORE, _TAIL = 0.97, 0.015


class People(NamedTuple):
    """A block of persons: their rows of the responses, their priors' means, EP's moments, and a
    random key each. `offsets` is room for the cells of a general family."""

    indptr: Array
    items: Array
    values: Array
    rows: Array
    weights: Array
    origins: Array
    means: Array
    covariances: Array
    keys: Array
    offsets: Offsets | None


@inner
def prepare(
    person: int,
    people: People,
    layout: Layout,
    tables: Tables,
    tilt: Tilt,
    beyond_sun: bool | None,
    tilted: bool,
) -> tuple[int, float, bool]:
    """As `tilting.prepare`. Without tilting there is no bound, and 0 stands in for it.

    beyond_sun: as in `tables`, so that tilting is compiled only where it is possible.
    tilted: whether to use it there.
    """
    if beyond_sun is None:  # noqa: SIM102  numba prunes only a test that stands alone.
        if tilted:
            first, last = people.indptr[people.rows[person]], people.indptr[people.rows[person] + 1]
            answers = people.items[first:last], people.values[first:last]
            means = people.origins[person], people.means[person]
            return tilting.prepare(*answers, layout, tables, *means, tilt)
    for k in range(len(tilt.root)):
        for other in range(k + 1):
            tilt.root[k, other] = people.covariances[person, k, other]
    cholesky(tilt.root, len(tilt.root))
    return 0, 0.0, False


@inner
def propose(
    person: int,
    count: int,
    people: People,
    layout: Layout,
    tables: Tables,
    tilt: Tilt,
    stream: Array,
    theta: Array,
    beyond_sun: bool | None,
    tilted: bool,
) -> Lanes:
    """A proposal in each lane of `theta`. Returns the log-weights less `prepare`'s bound."""
    if beyond_sun is None:  # noqa: SIM102  As above.
        if tilted:
            return tilting.propose(count, tilt, stream, theta)
    nfactors, log_weight = len(theta), splat(-0.5 * tables.prior_log_det)
    origin = people.origins[person]
    for k in range(nfactors):
        store(theta, k, people.means[person, k])
    for k in range(nfactors):
        normal = quantile(uniform(stream))
        square = normal * normal
        log_weight += 0.5 * square + log(_CORE + 3 * _TAIL * square) + math.log(tilt.root[k, k])
        for later in range(k, nfactors):
            add_to(theta, later, tilt.root[later, k] * normal * (_CORE + _TAIL * square))
        for other in range(k + 1):
            entry = tables.prior_precision[k, other] * (0.5 if other == k else 1.0)
            log_weight -= (
                entry * (load(theta, k) - origin[k]) * (load(theta, other) - origin[other])
            )
    row = people.rows[person]
    for cell in range(people.indptr[row], people.indptr[row + 1]):
        eta = eta_at(cell, people, tables, theta)
        log_weight += answer_at(cell, people, layout, tables, eta, people.offsets)[0]
    return log_weight


@inlined
def kind_of(cell: int, people: People, layout: Layout) -> int:
    item = people.items[cell]
    return layout.first[item] + (int(people.values[cell]) if ORDINAL[layout.family[item]] else 0)


@inlined
def eta_at(cell: int, people: People, tables: Tables, theta: Array) -> Lanes:
    """b'θ for one answer's item, at the θ in each lane."""
    slopes, eta = tables.slopes[people.items[cell]], splat(0.0)
    for k in range(len(theta)):
        if slopes[k] != 0:
            eta += slopes[k] * load(theta, k)
    return eta


@inlined
def answer_at(
    cell: int, people: People, layout: Layout, tables: Tables, eta: Lanes, offsets: Offsets | None
) -> tuple[Lanes, ...]:
    """`families.exact` for one answer, or its like for a general family."""
    family, kind = np.int64(layout.family[people.items[cell]]), kind_of(cell, people, layout)
    value = layout.side[kind] if ORDINAL[family] else people.values[cell]
    width, x = splat(tables.width[kind]), eta + tables.centre[kind]
    if offsets is not None:  # noqa: SIM102  numba prunes only a test that stands alone.
        if GENERAL[family]:
            item, category = people.items[cell], splat(people.values[cell])
            count: Any = np.int64(layout.noffsets[item])
            for offset in range(max(count, 2)):
                store(offsets.values, offset, tables.offsets[item, offset])  # type: ignore[index]
            found = families.general_exact(family, category, x, count, offsets)
            return found[0], found[1], found[2], splat(0.0), splat(0.0)
    return families.exact(family, splat(value), width, x, value == 0, tables.beyond_sun)
