"""Which differences may be sought, and their prior.

How many items differ in each kind of parameter, and in how many places, is learnt under
beta-binomial priors. So the first difference must be the clearest, with nothing to tune.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.search.subsets import count_price
from sparsemirt.limits import MAX_SOUGHT_TERMS
from sparsemirt.model.families import TIED
from sparsemirt.model.point import INTERCEPT, SLOPE
from sparsemirt.model.restrictions.differences import (
    LEAST_LINKS,
    MOST_SHIFTED,
    SINGLE,
    Differences,
    links,
    trait_members,
)
from sparsemirt.model.restrictions.invariance import unseen_thresholds
from sparsemirt.model.table import ParameterTable

_FACTOR, _THRESHOLD, _EXTRA, _EFFECT = range(SINGLE, SINGLE + 4)
# On the scale of χ², the prior's further odds that no item differs in some kind of parameter.
_NONE_AT_ALL = 2 * np.log(3)
# A threshold of its own needs more than so many of a group's answers on either side.
_FEWEST_ANSWERS = 2
_MOST_RESTARTS = 6


class Candidates:
    """allowed: (J, ways, M) the differences that the settings allow and the data can show.

    sets: (M, G) the sets of groups that can differ together. The last is everyone.
    answered: (G, J). fixed: (J,) the items that were given.
    plain: (J, P) the coefficients that are free, shared by the groups and tied to nothing.
    learnt: (J, K) the slopes that the reference may gain or lose.
    """

    def __init__(self, table: ParameterTable, settings: Settings, tallies: Array) -> None:
        ngroups, nitems, nfactors, _, _, nterms, nwaves = table.shape
        self.table, self.answered, nobody = table, tallies.sum(axis=2) > 0, np.zeros(nitems, bool)
        self.fixed = nobody if settings.fixed is None else settings.fixed
        self.sets, numbers = _sets(ngroups // nwaves, nwaves), table.numbers.coefficients
        uses = np.bincount(table.numbers.values.ravel())[numbers[0]]
        self.plain = (numbers == numbers[0]).all(axis=0) & (uses == ngroups) & (numbers[0] > 0)
        self.learnt = np.isnan(np.nan if settings.pattern is None else settings.pattern)
        self.learnt = self.learnt & np.ones((nitems, nfactors), bool) & ~self.fixed[:, None]
        self.members = trait_members(table, settings.correlated)

        held = (numbers == 0) & (table.coefficients != table.coefficients[0])
        shared = ~((numbers != numbers[0]) | held).any(axis=(0, 2))
        shared &= ~table.used.shifts[:, :, :SINGLE].any(axis=(0, 2))
        loose = self.plain | self.fixed[:, None]
        support, layout = table.support, table.layout
        sloped = (loose[:, :nfactors] | ~support).all(axis=1) & ~TIED[layout.family]
        single = ~support | (support.sum(axis=1, keepdims=True) > 1)
        ways = np.column_stack([
            ~nobody,
            sloped & support.any(axis=1),
            sloped[:, None] & single & ~table.higher,
            loose[:, nfactors:]
            & (np.arange(table.shape.noffsets) < layout.noffsets[:, None])
            & ~(layout.intercept_mask & (layout.nintercepts == 1)[:, None]),
            np.full((nitems, nterms), nterms <= MAX_SOUGHT_TERMS),
        ])  # fmt: skip
        ways &= (shared & (nobody if settings.dif is None else settings.dif))[:, None]
        self.allowed = ways[:, :, None] & self._distinct().T[:, None]
        self.allowed[:, ways.shape[1] - nterms :] = False
        self.allowed[:, ways.shape[1] - nterms :, -1] = ways[:, ways.shape[1] - nterms :]
        offsets = slice(SINGLE + nfactors, ways.shape[1] - nterms)
        rare = unseen_thresholds(table, np.tensordot(self.sets, tallies, 1), _FEWEST_ANSWERS)
        rest = unseen_thresholds(table, np.tensordot(~self.sets, tallies, 1), _FEWEST_ANSWERS)
        self.allowed[:, offsets] &= ~(rare | (rest & ~self.fixed[:, None])).transpose(1, 2, 0)

        self.kinds = np.full(ways.shape, _EFFECT)
        self.kinds[:, :SINGLE], self.kinds[:, SINGLE : offsets.start] = (INTERCEPT, SLOPE), _FACTOR
        self.kinds[:, offsets] = np.where(layout.intercept_mask, _THRESHOLD, _EXTRA)

    def _distinct(self) -> Array:
        """(M, J) the sets that part an item's groups in two, each parting once."""
        taken, total = self.sets @ (1.0 * self.answered), self.answered.sum(axis=0)
        found = (taken > 0) & ((taken < total) | self.fixed)
        patterns, which = np.unique(self.answered, axis=1, return_inverse=True)
        for number, answered in enumerate(patterns.T):
            own, sides = which.ravel() == number, self.sets[:, answered]
            # Of two sides, a difference in one is the opposite difference in the other.
            for items, keys in (
                (own & ~self.fixed, sides ^ sides[:, :1]),
                (own & self.fixed, sides),
            ):
                order = np.argsort(sides[:, :1].any(axis=1), kind="stable")
                kept = order[np.unique(keys[order], axis=0, return_index=True)[1]]
                found[np.ix_(np.setdiff1d(order, kept), items)] = False
        return found

    def at(self, places: Array) -> Differences:
        """places: positions in the flattened `allowed`."""
        item, way, which = np.unravel_index(places, self.allowed.shape)
        return Differences(item, way, self.sets[which] & self.answered.T[item])


def _sets(ngroups: int, nwaves: int) -> Array:
    """Each group at all waves, each wave in all groups, each group at one wave, and everyone."""
    groups, waves = np.divmod(np.arange(ngroups * nwaves), nwaves)
    sets = [np.eye(len(groups), dtype=bool), np.ones((1, len(groups)), bool)]
    if ngroups > 1 and nwaves > 1:
        sets[:0] = groups == np.arange(ngroups)[:, None], waves == np.arange(nwaves)[:, None]
    return np.vstack(sets)


class DifPrior:
    """Of the sets of some of the candidates. It rules out those that leave a trait unlinked."""

    def __init__(self, candidates: Candidates, listed: Differences) -> None:
        self._candidates, self._listed = candidates, listed
        self._kinds = candidates.kinds[listed.item, listed.way]
        places = candidates.allowed.sum(axis=2)
        counts = {k: np.sum(places * (candidates.kinds == k), axis=1) for k in set(self._kinds)}
        self._totals = {k: (np.count_nonzero(own), own.max()) for k, own in counts.items()}
        most = self._links(np.zeros(len(listed.item), bool))
        self._least = np.clip(most - 1, np.minimum(most, 1), LEAST_LINKS)

    def price(self, free: Array) -> float:
        items = ((k, self._listed.item[free & (self._kinds == k)]) for k in self._totals)
        return sum(_price(len(set(own)), len(own), *self._totals[k]) for k, own in items)

    def changes(self, free: Array) -> Array:
        changes, items = np.zeros(len(free)), self._listed.item
        for kind, totals in self._totals.items():
            own = self._kinds == kind
            counts = np.bincount(items[free & own], minlength=items.max() + 1)
            nitems, nrows, alone = np.count_nonzero(counts), counts.sum(), counts[items] == free
            for sign in (1, -1):
                for whole in (False, True):
                    if (moves := own & (free == (sign < 0)) & (alone == whole)).any():
                        after = _price(nitems + sign * whole, nrows + sign, *totals)
                        changes[moves] = after - _price(nitems, nrows, *totals)
        return changes

    def allows(self, free: Array) -> bool:
        return bool((self._links(free) >= self._least).all())

    def other_anchors(self, free: Array) -> Iterator[tuple[Array, Array]]:
        """For each trait of which many items differ, its rows and those of one such item."""
        items = self._listed.item
        for members in self._candidates.members.T:
            flagged = np.unique(items[free & members[items]])
            if len(flagged) > MOST_SHIFTED * members.sum():
                yield from ((members[items], items == j) for j in flagged[:_MOST_RESTARTS])

    def _links(self, free: Array) -> Array:
        """The items that link each trait: in each group, along each term, and to given values."""
        candidates, (item, way, groups) = self._candidates, self._listed.take(free)
        nterms, effect = candidates.table.shape.nterms, self._kinds[free] == _EFFECT
        alike, along = candidates.answered.copy(), np.ones((nterms, len(candidates.fixed)), bool)
        row, group = np.nonzero(groups & ~effect[:, None])
        alike[group, item[row]] = False
        # Where the reference differs, the others are not linked to it.
        alike &= alike[0] | ~candidates.answered[0] | candidates.fixed
        along[way[effect] - np.size(candidates.kinds, 1), item[effect]] = False
        given = candidates.fixed & alike.any(axis=0)
        return np.vstack([links(alike, candidates.fixed), along, given]) @ (
            1.0 * candidates.members
        )


@cache
def _price(nitems: int, nrows: int, all_items: int, places: int) -> float:
    """-2 log prior of so many differences of one kind on so many items, of `places` each."""
    if not nitems:
        return 0.0
    further = count_price(nrows - nitems, nitems * (places - 1))
    return float(
        _NONE_AT_ALL + count_price(nitems, all_items) + 2 * nitems * np.log(places) + further
    )
