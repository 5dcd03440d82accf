"""Rows that the model has no room for: piles at the floor or ceiling, and tests left unfinished.

A fit bends towards such rows, and so expects nearly as many as there are. What gives them away is
that the rows which just miss the pattern are then far rarer than it expects.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.choosing import items_setting
from sparsemirt.diagnostics.assumptions.evidence import CLEAR, Evidence
from sparsemirt.messages import item_name, messages, phrase
from sparsemirt.model.responses import Kind

_FEWEST_ANSWERS = 5
# The share of the rows that must be beyond the model, and their odds against the model's own.
_LEAST_EXCESS, _LEAST_ODDS = 0.08, 2.5
_SHORTEST_TEST, _RUNS = 10, (3, 5, 8)
_WITHOUT = {"floor": "above_floor", "ceiling": "below_ceiling"}
DEBUG = []


class _Tally(NamedTuple):
    """How many rows have a pattern, and how many just miss it."""

    hits: float
    misses: float
    size: int

    def beyond(self, model: "_Tally") -> bool:
        cells = np.array([self.hits, self.misses, model.hits, model.misses]) + 0.5
        odds = cells[0] / cells[1] / (cells[2] / cells[3])
        excess = self.hits * (1 - 1 / odds) / self.size
        DEBUG.append((round(self.hits/self.size,2), round(model.hits/model.size,2), round(odds,1), round(excess,2), round(np.log(odds) / np.sqrt(np.sum(1 / cells)),1)))
        clear = np.log(odds) > CLEAR * np.sqrt(np.sum(1 / cells))
        return bool(clear and odds > _LEAST_ODDS and excess > _LEAST_EXCESS)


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


def unreached_items(evidence: Evidence) -> str | None:
    """Runs of wrong answers that last to the end, against runs that a right answer breaks."""
    responses, items = evidence.responses, evidence.items
    scored = all(item.codes[:1] == (0,) or len(item.codes) == 2 for item in items)
    if len(items) < _SHORTEST_TEST or not scored or evidence.state.settings.adaptive:
        return None
    if 2 * np.sum(responses.ncategories == 2) < len(items):
        return None
    seen = _Runs(evidence.values)
    for length in _RUNS:
        tally = seen.tally(length)
        if tally.hits > _LEAST_EXCESS * tally.size and tally.beyond(
            _Runs(evidence.replicate).tally(length)
        ):
            return _unreached_note(evidence, seen, length)
    return None


class _Runs:
    """last: each row's last item with credit, for the rows with one. wrong: the run so far."""

    def __init__(self, values: Array) -> None:
        self.size, right = len(values), values > 0
        count = np.cumsum(values == 0, axis=1, dtype=np.int16)
        self.wrong = count - np.maximum.accumulate(count * right, axis=1)
        self._started = np.maximum.accumulate(right, axis=1)
        self._right = right

    def tally(self, length: int) -> _Tally:
        long = (self.wrong >= length) & self._started
        half = long.shape[1] // 2
        broken = long[:, half - 1 : -1] & self._right[:, half:]
        return _Tally(long[:, -1].sum(), broken.sum(), self.size)


def _unreached_note(evidence: Evidence, runs: _Runs, length: int) -> str:
    return "unreached"
