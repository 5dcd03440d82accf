"""Weighted proposals for one person's θ, whose mean weight is the marginal likelihood.

Probit and continuous items give a SUN posterior, which `tilting` proposes from. With logit or count
items there is no such form, and proposals come from EP's normal with its tails stretched, which
keeps the weights bounded.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model import families
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families import (
    ORDINAL,
)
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
    """A block of persons: their rows of the responses, EP's moments, and a random key each."""

    indptr: Array
    items: Array
    values: Array
    rows: Array
    weights: Array
    means: Array
    covariances: Array
    keys: Array
    tilted: bool


@inner
def prepare(
    person: int, people: People, layout: Layout, tables: Tables, tilt: Tilt
) -> tuple[int, float, bool]:
    """As `tilting.prepare`. Without tilting there is no bound, and 0 stands in for it."""
    if people.tilted:
        first, last = people.indptr[people.rows[person]], people.indptr[people.rows[person] + 1]
        answers = people.items[first:last], people.values[first:last]
        return tilting.prepare(*answers, layout, tables, people.means[person], tilt)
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
) -> Lanes:
    """A proposal in each lane of `theta`. Returns the log-weights less `prepare`'s bound."""
    if people.tilted:
        return tilting.propose(count, tilt, stream, theta)
    nfactors, log_weight = len(theta), splat(-0.5 * tables.prior_log_det)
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
            log_weight -= entry * load(theta, k) * load(theta, other)
    row = people.rows[person]
    for cell in range(people.indptr[row], people.indptr[row + 1]):
        eta = eta_at(cell, people, tables, theta)
        log_weight += answer_at(cell, people, layout, tables, eta)[0]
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
    cell: int, people: People, layout: Layout, tables: Tables, eta: Lanes
) -> tuple[Lanes, ...]:
    """`families.exact` for one answer."""
    family, kind = np.int64(layout.family[people.items[cell]]), kind_of(cell, people, layout)
    value = layout.side[kind] if ORDINAL[family] else people.values[cell]
    width, x = splat(tables.width[kind]), eta + tables.centre[kind]
    return families.exact(family, splat(value), width, x, value == 0)
