"""Persons piled at the floor or the ceiling of every item.

A fit bends towards such rows, and so expects nearly as many as there are. What gives them away is
that the rows which just miss the pattern are then far rarer than it expects.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.assumptions.evidence import CLEAR, Evidence
from sparsemirt.messages import messages, phrase
from sparsemirt.model.responses import Kind

_FEWEST_ANSWERS = 5
# The share of the rows that must be beyond the model, and their odds against the model's own.
_LEAST_EXCESS, _LEAST_ODDS = 0.08, 1.5
_WITHOUT = {"floor": "above_floor", "ceiling": "below_ceiling"}


class _Tally(NamedTuple):
    """How many rows have a pattern, and how many just miss it."""

    hits: float
    misses: float
    size: int

    def beyond(self, model: "_Tally") -> bool:
        cells = np.array([self.hits, self.misses, model.hits, model.misses]) + 0.5
        odds = cells[0] / cells[1] / (cells[2] / cells[3])
        excess = self.hits * (1 - 1 / odds) / self.size
        clear = np.log(odds) > CLEAR * np.sqrt(np.sum(1 / cells))
        # A pile far from everyone else has no rows beside it, and is plainly too large.
        seen, expected = self.hits / self.size, model.hits / model.size
        plain = seen - expected > max(_LEAST_EXCESS, CLEAR * np.sqrt(seen / self.size))
        return bool(plain or (clear and odds > _LEAST_ODDS and excess > _LEAST_EXCESS))


def piles(evidence: Evidence) -> str | None:
    values, state = evidence.values, evidence.state
    if values.shape[1] < _FEWEST_ANSWERS or not state.nfactors:
        return None
    loadings = state.parameters.loadings
    # Along the factors' main direction, which `turned` items run against.
    main = loadings @ state.parameters.factor_cor @ loadings[np.argmax(np.sum(loadings**2, 1))]
    turned = main * (np.sign(np.sign(main).sum()) or 1) < 0
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    highest[evidence.responses.kinds == Kind.COUNT] = np.inf
    ways = [turned] * bool(turned.any())
    if not any(phrase("straight_rows") in note.marked for note in messages(state.data_notes)):
        ways.insert(0, np.zeros(len(turned), bool))
    for keyed in ways:
        found = {}
        for end, upper in (("floor", keyed), ("ceiling", ~keyed)):
            given = np.where(upper, -1, 1).astype(np.float32), np.where(upper, -highest, lowest)
            seen = _at_an_end(values, *given)
            if seen.hits > _LEAST_EXCESS * seen.size and seen.beyond(
                _at_an_end(evidence.replicate, *given)
            ):
                found[end] = seen.hits / seen.size
        if found:
            return _pile_note(evidence, found, bool(keyed.any()))
    return None


def _at_an_end(values: Array, signs: Array, ends: Array) -> _Tally:
    lengths, off = np.sum(values == values, axis=1), np.sum(values * signs > ends, axis=1)
    off = off[lengths >= _FEWEST_ANSWERS]
    near = (off > 0) & (off <= max(round(values.shape[1] / 10), 1))
    return _Tally(np.sum(off == 0), near.sum(), len(values))


def _pile_note(evidence: Evidence, shares: dict[str, float], keyed: bool) -> str:
    codebook = evidence.state.codebook
    plain = not (keyed or codebook.missing) and all(
        not item.key and not any(isinstance(code, str) for code in item.codes)
        for item in evidence.items
    )
    how = " and ".join(phrase(_WITHOUT[end]) for end in shares) if plain else ""
    seen = " and ".join(f"{share:.0%} at the {end}" for end, share in shares.items())
    return (
        f"Of the persons, {seen.replace(' at', ' are at', 1)} on every item"
        f"{', with reversed items turned round' * keyed}: far more than the model expects beside "
        "the few who come close. If the trait does not apply to them, they inflate the loadings "
        "and the reliability, and can merge traits. To describe the others, fit without those rows"
        f"{f': {how}' * plain}."
    )
