"""What the pattern of missing answers keeps a sample from showing about a model."""

from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.forms import forms
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.model.traits import assign

# A gate needs this many persons on either side, and to be this unlikely by chance.
_FEWEST_PERSONS, _CHANCE = 10, 1e-6


@dataclass(frozen=True)
class Gaps:
    """Items and factors are given by position.

    forms: the sets of items that no chain of persons links, if there is more than one.
    apart: pairs of factors of which no person answered items of both.
    gates: an item and a factor. All who answered the factor's items gave that item one answer.
    """

    forms: tuple[tuple[int, ...], ...] = ()
    apart: tuple[tuple[int, int], ...] = ()
    gates: tuple[tuple[int, int], ...] = ()

    def for_another_model(self, loadings: Array) -> "Gaps":
        """As much as can be said without the responses."""
        touched = np.array([loadings[list(form)].any(axis=0) for form in self.forms])
        return Gaps(self.forms, _never_together(touched) if self.forms else ())


NO_GAPS = Gaps()


def find_gaps(responses: Responses, loadings: Array, correlated: bool) -> Gaps:
    if responses.lengths.min(initial=responses.nitems) == responses.nitems:
        return NO_GAPS
    labels = forms(responses)
    sets = [tuple(np.flatnonzero(labels == label).tolist()) for label in range(labels.max() + 1)]
    # Only those who skipped every other item of some factor can be behind another gap.
    own = assign(loadings, correlated)[:, None] == np.arange(loadings.shape[1])
    fewest = own.sum(axis=0)[own.any(axis=0)].min(initial=responses.nitems)
    if len(sets) == 1 and responses.lengths.min() > responses.nitems - fewest + 1:
        return NO_GAPS
    counted = np.flatnonzero((responses.weights > 0) & (responses.lengths > 0))
    if len(counted) < responses.npersons:
        responses = responses.take(counted)
    return Gaps(
        tuple(sets) if len(sets) > 1 else (),
        _never_together(_answered(responses, loadings != 0) > 0),
        tuple(
            (int(item), k)
            for k, counts in enumerate(_answered(responses, own).T)
            if own[:, k].any() and responses.weights @ (counts <= 1) >= _FEWEST_PERSONS
            for item in _gates(responses, counts, own[:, k])
        ),
    )


def _answered(responses: Responses, members: Array) -> Array:
    """(N, K) how many of each factor's items each person answered."""
    counts = np.empty((responses.npersons, members.shape[1]), np.uint16)
    for k, column in enumerate(members.T):
        counts[:, k] = np.add.reduceat(
            column[responses.items], responses.indptr[:-1], dtype=np.uint16
        )
    return counts


def _never_together(reached: Array) -> tuple[tuple[int, int], ...]:
    used = reached.any(axis=0)
    apart = ~(reached.T @ reached) & np.outer(used, used)
    return tuple((int(k), int(other)) for k, other in np.argwhere(np.triu(apart, 1)))


def _gates(responses: Responses, counts: Array, members: Array) -> Array:
    """The items with one answer among those who answered any other of these `members`."""
    tallies = np.zeros((responses.nitems, max(responses.ncategories.max(), 1), 2))
    for first in range(0, responses.npersons, 16384):
        rows = np.arange(first, min(first + 16384, responses.npersons))
        block = responses.take(rows)
        items = block.items.astype(np.intp)
        went_on = np.repeat(counts[rows], block.lengths) > members[items]
        categories = (block.values * (block.kinds[items] == Kind.ORDINAL)).astype(np.intp)
        cells = np.ravel_multi_index((items, categories, went_on), tallies.shape)
        weights = np.repeat(block.weights, block.lengths)
        tallies += np.bincount(cells, weights, tallies.size).reshape(tallies.shape)
    passed, everyone = tallies[:, :, 1], tallies.sum(axis=2)
    alike = np.sum(everyone * (passed > 0), axis=1)
    others = everyone.sum(axis=1) - alike
    chance = (alike / np.maximum(alike + others, 1e-9)) ** passed.sum(axis=1)
    constant = np.count_nonzero(passed, axis=1) == 1
    return np.flatnonzero(constant & (others >= _FEWEST_PERSONS) & (chance < _CHANCE))
