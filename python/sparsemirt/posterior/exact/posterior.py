"""The exact posterior of every person in a sample: draws, marginal likelihoods, the gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families.family import Offsets
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sweeper import blocks, moments, tables_for
from sparsemirt.posterior.exact import rejection
from sparsemirt.posterior.exact.averages import Proposals, average
from sparsemirt.posterior.exact.proposals import People
from sparsemirt.posterior.exact.tilting import Tilt
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH, vectors_for
from sparsemirt.runtime.runner import Runner

T = TypeVar("T")

# Cells times draws in one call of a kernel: some tens of milliseconds.
_WORK_PER_CALL = 1e7
_FEWEST_CALLS, _MOST_DRAWS = 4, 1024
# EP only guides the proposals here: its error costs efficiency, never correctness.
_ROUGHLY = 0.03


class Drawn(NamedTuple):
    """theta: (N, draws, K). The rest is (N,), as `rejection.sample` describes it."""

    theta: Array
    acceptance: Array
    effective_share: Array
    highest: Array


def random_keys(count: int, *seed: int) -> Array:
    """A key to each person's own stream of random numbers, so that threads do not matter."""
    return np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)


def spend(sample: Sample, work: float) -> tuple[Sample, int]:
    """The sample and the draws for each row that come to `work`, with frequent rows repeated."""
    each = work / sample.ncells
    draws = int(np.clip(each // WIDTH * WIDTH, WIDTH, _MOST_DRAWS))
    return sample.repeated(sample.weights / sample.weights.mean() * each / draws), draws


@dataclass(frozen=True, eq=False)
class Posterior:
    """Results follow the order of `sample.rows`, and `keys` has one key for each of them."""

    sample: Sample
    layout: Layout
    tables: Tables
    runner: Runner

    @classmethod
    def of(
        cls,
        sample: Sample,
        parameters: Parameters,
        runner: Runner,
        prior_means: Array | None = None,
    ) -> "Posterior":
        return cls(sample, *tables_for(parameters, prior_means), runner)

    @property
    def tilted(self) -> bool:
        """Whether the posterior is SUN, so that draws by rejection are possible."""
        return self.tables.beyond_sun is None

    def log_likelihood(self, draws: int, keys: Array) -> tuple[Array, Array]:
        """Each person's marginal log-likelihood, and its Monte Carlo variance."""
        estimates = np.concatenate([part for part, _ in self._average(draws, keys, (0, 0, 0))])
        return estimates[:, 0], estimates[:, 1]

    def gradients(self, draws: int, keys: Array, replicates: int) -> Array:
        """(replicates, J, P) independent estimates of the weighted log-likelihood's gradient."""
        nitems, nfactors = self.tables.slopes.shape
        shape = replicates, nitems, nfactors + int(self.layout.noffsets.max())
        return np.sum([part for _, part in self._average(draws, keys, shape)], axis=0)

    def draw(self, draws: int, keys: Array) -> Drawn:
        nfactors = self.tables.slopes.shape[1]
        theta, quality = np.empty((len(keys), draws, nfactors)), np.empty((len(keys), 3))

        def run(span: slice, people: People, tilt: Tilt) -> None:
            room = Proposals.of(2, 0, nfactors)
            rejection.sample(
                people, self.layout, self.tables, tilt, room, theta[span], quality[span]
            )

        # Acceptance falls as tests grow long.
        cost = 2 + self.sample.ncells / len(keys) / 50 if self.tilted else rejection.CHAIN_LENGTH
        self._each_block(run, cost * max(draws, 32), keys)
        return Drawn(theta, *quality.T)

    def _average(
        self, draws: int, keys: Array, shape: tuple[int, int, int]
    ) -> list[tuple[Array, Array]]:
        def run(_: slice, people: People, tilt: Tilt) -> tuple[Array, Array]:
            estimates, gradient = np.empty((len(people.rows), 2)), np.zeros(shape)
            ncells, nfactors = tilt.gains.shape
            room = Proposals.of(vectors_for(draws), ncells, nfactors, self.layout.ngeneral)
            average(people, self.layout, self.tables, tilt, room, estimates, gradient)
            return estimates, gradient

        return self._each_block(run, draws * max(2 * shape[0], 1), keys)

    def _each_block(
        self, run: Callable[[slice, People, Tilt], T], draws: float, keys: Array
    ) -> list[T]:
        responses, nfactors = self.sample.responses, self.tables.slopes.shape[1]

        def task(span: tuple[int, int]) -> T:
            part, rows = self.sample.part(*span), slice(*span)
            normal = moments(part, self.layout, self.tables, _ROUGHLY)
            cells = responses.indptr, responses.items, responses.values
            origins, count = self.tables.origins(part.rows), self.layout.ngeneral
            room = Offsets.of(count) if count else None
            people = People(*cells, part.rows, part.weights, origins, *normal, keys[rows], room)
            return run(rows, people, Tilt.of(int(responses.lengths[part.rows].max()), nfactors))

        cells = min(_WORK_PER_CALL / (draws + 64), self.sample.ncells / _FEWEST_CALLS + 1)
        return self.runner.map(task, blocks(self.sample, cells), "Drawing")
