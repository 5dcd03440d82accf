"""What the two dialects share: the table's rows in the user's units, and what cannot be said."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from sparsemirt.arguments.written.draft import RASCH_TYPES, SIGMA_TYPES
from sparsemirt.arguments.written.names import r_names
from sparsemirt.arguments.written.structure import is_centred
from sparsemirt.arrays import Array
from sparsemirt.errors import listing
from sparsemirt.estimate.em.bounds import balanced, loose_pairs
from sparsemirt.messages import arg, item_names
from sparsemirt.model.families import HAS_STEPS, ORDINAL
from sparsemirt.model.point import INTERCEPT, SLOPE
from sparsemirt.results.state import FitState

# A row's fixed value, or a tuple that is equal for rows that are one free parameter.
State = float | tuple[object, ...]
# One parameter in each group.
States = list[State]

_Key = TypeVar("_Key")

_INFERRED_TYPES = ("2PL", "graded", "continuous")


class Writer(ABC):
    """factors: those that have items, or factors under them.

    links: (K, K) the factors that load on others. lower: (K,) those that load on any.
    """

    dialect: str

    def __init__(self, state: FitState) -> None:
        self.state, self.table, self.items = state, state.table, state.codebook.fitted
        self.groups = range(self.table.shape.ngroups)
        self.support, self.links = self.table.support, np.asarray(self.table.used.paths.any(axis=0))
        self.lower = np.asarray(self.links.any(axis=1))
        self.factors = np.flatnonzero(self.support.any(axis=0) | self.links.any(axis=0)).tolist()
        self.notes: list[str] = []
        self._unsaid: dict[str, list[str]] = {}
        self._balanced = dict(self._balances())

    def _balances(self) -> Iterator[tuple[tuple[int, int], States]]:
        """Two items identify only the product of their slopes, so the second slope is pinned.

        It equals the first where the estimator's balance made it so, and is otherwise fixed.
        """
        families = self.table.layout.family
        for k, pair in loose_pairs(self.support & balanced(self.table), families):
            first, second = pair.tolist()
            slopes = self.table.point.slopes[0, pair, k]
            # The balance is among latent responses, whose units only a link makes the same.
            alike = (ORDINAL & ~HAS_STEPS)[families[pair]].all() and slopes.prod() > 0
            fixed: States = [float(slopes[1] * self.items[second].scale)] * len(self.groups)
            yield (second, k), self.block("slopes", first, k) if alike else fixed

    @abstractmethod
    def lines(self) -> list[str]: ...

    def cannot_say(self, what: str, j: int | None = None) -> None:
        """`what` ends in "of" if an item comes with it."""
        self._unsaid.setdefault(what, []).extend([] if j is None else [self.items[j].name])

    def warnings(self) -> list[str]:
        notes = list(self.notes)
        for j in np.flatnonzero(self.table.used.effects.any(axis=(0, 2))).tolist():
            self.cannot_say("the direct effect of a covariate on", j)
        if self.table.shape.nwaves > 1:
            notes.append(
                f"No syntax tells of waves, which it counts as groups. To fit the same model, give "
                f"{arg('person')} and {arg('wave')} again."
            )
        if self._unsaid:
            parts = (
                f"{what} {item_names(dict.fromkeys(names), 3)}" if names else what
                for what, names in self._unsaid.items()
            )
            notes.append(
                f"{self.dialect}'s syntax cannot say {'; nor '.join(parts)}. So the model that it "
                "gives is not quite this fit's."
            )
        types = [item.type for item in self.items if item.type not in _INFERRED_TYPES]
        guessing = np.nan_to_num(self.table.layout.guess).any()
        if again := [arg("itemtype")] * bool(types) + [arg("guess")] * bool(guessing):
            what = [f"{listing(dict.fromkeys(types))} items"] * bool(types)
            notes.append(
                f"No syntax tells of {' or '.join(what + ['fixed asymptotes'] * bool(guessing))}. "
                f"To fit the same model, give {' and '.join(again)} again."
            )
        return notes

    def factor_names(self, taken: set[str]) -> list[str]:
        """Plain names that no item has."""
        names: list[str] = []
        for name in r_names(self.state.factor_names):
            name = re.sub(r"^(?![^\W\d_])", "F", re.sub(r"\W", "_", name))
            while name in taken or name in names:
                name += "_"
            names.append(name)
        return names

    def block(self, name: str, *place: int) -> States:
        """An entry of one of the table's blocks, on the estimator's scale."""
        values, numbers = (getattr(p, name) for p in (self.table.point, self.table.numbers))
        rows = ((g, *place) for g in self.groups)
        return [(int(numbers[row]),) if numbers[row] else float(values[row]) for row in rows]

    def is_rasch(self, j: int) -> bool:
        return self.items[j].type in RASCH_TYPES

    def slopes(self, j: int, k: int) -> States:
        stretch = self.block("shifts", j, SLOPE)
        if any(own != 0 for own in stretch) and self.support[j].sum() > 1:
            self.cannot_say("that a group changes in one proportion all the slopes of", j)
        states = _in_units(self.block("slopes", j, k), self.items[j].scale)
        states = self._balanced.get((j, k), states)
        return [_moved(own, by, j, k) for own, by in zip(states, stretch, strict=True)]

    def intercepts(self, j: int, c: int) -> States:
        """Without the shift that a group adds to all of the item's."""
        item = self.items[j]
        states = self.block("coefficients", j, self.table.shape.nfactors + c)
        return _in_units(states, item.scale, item.center)

    def shifts(self, j: int) -> States:
        states, stretch = self.block("shifts", j, INTERCEPT), self.block("shifts", j, SLOPE)
        unmoved = [own == 0 and by != 0 for own, by in zip(states, stretch, strict=True)]
        if any(unmoved) and not is_centred(
            self.state.background, np.diag(self.table.design[0])[1:]
        ):
            self.cannot_say(
                "that the groups agree at the covariates' means in the intercepts of", j
            )
            return [
                by if loose else own
                for own, by, loose in zip(states, stretch, unmoved, strict=True)
            ]
        return states

    def shifted(self, j: int, c: int) -> States:
        pairs = zip(self.intercepts(j, c), self.shifts(j), strict=True)
        return [_moved(own, by, j, c, "shift") for own, by in pairs]

    def extra(self, j: int) -> States:
        """An item's σ, or a 3PL item's asymptote."""
        states, item = self.block("coefficients", j, self.table.shape.nfactors + 1), self.items[j]
        if item.type in SIGMA_TYPES:
            return [s if isinstance(s, tuple) else float(np.exp(s)) * item.scale for s in states]
        return [s if isinstance(s, tuple) else float(1 / (1 + np.exp(-s))) for s in states]

    def idle(self) -> Array:
        """The items that load on no factor."""
        return np.flatnonzero(~self.support.any(axis=1))


def is_free(state: State) -> bool:
    return isinstance(state, tuple)


def figure(value: float) -> str:
    """With the digits that changes of units leave exact."""
    return f"{round(value, 12) + 0.0:.10g}"


def with_equal(pairs: Iterable[tuple[_Key, int]]) -> dict[_Key, list[int]]:
    """The numbers that come with each key, in order."""
    found: dict[_Key, list[int]] = {}
    for key, number in pairs:
        found.setdefault(key, []).append(number)
    return found


def _in_units(states: States, scale: float, centre: float = 0.0) -> States:
    return [own if isinstance(own, tuple) else own * scale + centre for own in states]


def _moved(own: State, by: State, *place: object) -> State:
    """A row that a free shift moves is a parameter of its own, in the groups with that shift."""
    if isinstance(by, tuple):
        return own, by, *place
    return own + by if isinstance(own, float) else own
