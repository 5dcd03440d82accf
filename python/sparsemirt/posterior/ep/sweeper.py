"""Passes over a sample, spread over threads."""

from copy import copy
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError
from sparsemirt.messages import arg
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sums import Pending, Sums
from sparsemirt.posterior.ep.sweep import DAMPING, Work, sweep
from sparsemirt.posterior.ep.terms import Terms
from sparsemirt.posterior.ep.tiles import Tiles
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH, aligned_zeros
from sparsemirt.runtime.runner import Runner

# How little the sites may still move: for an answer, and after a jump in the parameters.
AT_REST, ROUGHLY = 2e-4, 0.05

_NO_DRAWS = np.zeros((0, 0, 0, WIDTH), np.float32)
_NO_MOMENTS = np.zeros((0, 0, WIDTH), np.float32)
# Float32 sums are emptied into float64 after about this many answers to an item.
_ANSWERS_PER_RUN = 4096
_CELLS_PER_PART, _ANSWERS_PER_PART, _MOST_PARTS = 24_000, 512, 32
_BLOCK_CELLS = 250_000


class Moments(NamedTuple):
    """Each person's posterior mean (N, K) and covariance (N, K, K)."""

    means: Array
    covariances: Array


class Sweeper:
    """A sample in tiles. The parts that threads share out depend on the sample alone, and their
    sums are added in order, so the result is the same at any thread count."""

    def __init__(self, sample: Sample, layout: Layout, runner: Runner) -> None:
        self.sample, self.layout, self.runner = sample, layout, runner
        self.tiles = Tiles.of(sample, layout)
        self._parts = _divide(self.tiles.start, len(layout.family))
        self._poisson = any("count" in FAMILIES[code].itemtypes for code in set(layout.family))
        self._spaces: dict[int, list[_Workspace]] = {}

    def fork(self) -> "Sweeper":
        """The same tiles, with work space for another thread."""
        other = copy(self)
        other._spaces = {}
        return other

    def new_sites(self) -> Array:
        return aligned_zeros(len(self.tiles.item), 2, WIDTH)

    def new_moments(self, nfactors: int) -> Array:
        return _new_moments(self.tiles, nfactors)

    def sweep(
        self,
        tables: Tables,
        sites: Array,
        damping: float = DAMPING,
        tolerance: float = 0.0,
        draws: Array = _NO_DRAWS,
        packed: Array | None = None,
    ) -> tuple[Sums, float]:
        """One pass, as `sweep.sweep`. `packed` is from `new_moments`."""
        nfactors = tables.slopes.shape[1]
        if nfactors not in self._spaces:
            self._spaces = {nfactors: [_Workspace(self.layout, nfactors) for _ in self._parts]}
        spaces = self._spaces[nfactors]
        terms, packed = Terms.of(tables.slopes), _NO_MOMENTS if packed is None else packed
        given = self.tiles, sites, self.layout, tables, terms, damping, tolerance, draws

        def run(part: int) -> float:
            space, loglik = spaces[part], 0.0
            space.double[:] = 0.0
            for first, last in self._parts[part]:
                space.single[:] = 0.0
                loglik += sweep(first, last, *given, *space.work, space.running, packed)
                space.double += space.single
                self.runner.tick()
            return loglik

        loglik = sum(self.runner.map(run, range(len(spaces))))
        total = sum((space.double for space in spaces[1:]), spaces[0].double)
        if self._poisson and not np.isfinite(total).all():
            raise DataError(
                "The counts vary too much to be fitted as Poisson ones. Look for a mistyped count, "
                f"or give those items the type 'overdispersed' in {arg('itemtype')}."
            )
        count = draws.shape[1] if draws.size else 1
        return spaces[0].as_sums(total / count), loglik / count


class _Workspace:
    """One part's work space and sums, the latter in one buffer of each precision."""

    def __init__(self, layout: Layout, nfactors: int) -> None:
        self._shapes = Sums.shapes(layout, nfactors)
        self._ends = np.cumsum([rows * columns for rows, columns in self._shapes])
        self.work = Work.of(nfactors, layout), Pending.of(nfactors, len(layout.family))
        self.single, self.double = aligned_zeros(self._ends[-1]), np.zeros(self._ends[-1])
        self.running = self.as_sums(self.single)

    def as_sums(self, buffer: Array) -> Sums:
        return Sums(*map(np.reshape, np.split(buffer, self._ends[:-1]), self._shapes))


def _divide(start: Array, nitems: int) -> list[list[tuple[int, int]]]:
    """Runs of groups with about equal work, gathered into a power of two of parts."""
    ncells = WIDTH * int(start[-1])
    worthwhile = ncells / _CELLS_PER_PART
    most = min(
        # The first four parts matter most to a small machine; further ones must be larger.
        max(min(worthwhile, 4), worthwhile / 4),
        # Each part has its own sums to clear and add, which must stay small beside its cells.
        max(ncells / nitems / _ANSWERS_PER_PART, 2),
        (len(start) - 1) / 2,
        _MOST_PARTS,
    )
    nparts = 2 ** int(np.log2(max(most, 1)))
    nruns = max(-(-ncells // (nparts * nitems * _ANSWERS_PER_RUN)), 1)
    edges = np.searchsorted(start, np.linspace(0, start[-1], nparts * nruns + 1)).tolist()
    edges[-1] = len(start) - 1
    runs = list(pairwise(edges))
    return [runs[i : i + nruns] for i in range(0, len(runs), nruns)]


def tables_for(parameters: Parameters, prior_means: Array | None = None) -> tuple[Layout, Tables]:
    layout = Layout.of(parameters)
    return layout, Tables.of(layout, layout.pack(parameters), parameters.factor_cor, prior_means)


def blocks(sample: Sample, cells: float = _BLOCK_CELLS) -> list[tuple[int, int]]:
    """Ranges of persons with about `cells` cells each."""
    npersons = len(sample.rows)
    size = max(int(cells * npersons / max(sample.ncells, npersons, 1)), 1)
    return [(first, min(first + size, npersons)) for first in range(0, npersons, size)]


def moments(sample: Sample, layout: Layout, tables: Tables, tolerance: float = AT_REST) -> Moments:
    """EP's posterior for the sample's rows, in its order. Meant for one of `blocks` at a time."""
    nfactors, tiles = tables.slopes.shape[1], Tiles.of(sample, layout)
    ngroups, work = len(tiles.weights), Work.of(nfactors, layout)
    packed = _new_moments(tiles, nfactors)
    sites = aligned_zeros(len(tiles.item), 2, WIDTH)
    unused = Pending.of(0, 0), Sums(*[np.zeros((0, 0), np.float32)] * 4)
    if nfactors:
        given = tiles, sites, layout, tables, Terms.of(tables.slopes), DAMPING, tolerance, _NO_DRAWS
        sweep(0, ngroups, *given, work, *unused, packed)
    rows = packed.transpose(0, 2, 1).reshape(ngroups * WIDTH, -1)[: len(sample.rows)]
    covariances = np.ascontiguousarray(rows[:, nfactors + pair_index(nfactors)], dtype=float)
    return Moments(np.ascontiguousarray(rows[:, :nfactors], dtype=float), covariances)


def _new_moments(tiles: Tiles, nfactors: int) -> Array:
    return aligned_zeros(len(tiles.weights), nfactors * (nfactors + 3) // 2, WIDTH)


def unpacked_means(packed: Array, npersons: int, nfactors: int) -> Array:
    """(N, K) the posterior means in what a sweep has packed."""
    return packed[:, :nfactors].transpose(0, 2, 1).reshape(len(packed) * WIDTH, nfactors)[:npersons]


@cache
def pair_index(nfactors: int) -> Array:
    """(K, K) where each entry of a symmetric matrix lies when it is packed."""
    index = np.arange(nfactors)
    high = np.maximum.outer(index, index)
    return high * (high + 1) // 2 + np.minimum.outer(index, index)
