"""What the checks look at: some persons' answers as the numbers that the user sees."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.model.responses import Responses

_MOST_ROWS = 1500
_MOST_CELLS = 3_000_000
# Their covariances take memory as the square of the items. Wider tables are not screened.
_MOST_ITEMS = 3000
# No check speaks on fewer answers than the first. Weak signs need the second.
FEWEST_ROWS, SURE_ROWS = 20, 80


class Finding(NamedTuple):
    """A note, and the columns that it would have left out."""

    note: str
    columns: tuple[str, ...] = ()


class Sample:
    """values: persons by items, with NaN for no answer. filled, centred: with 0 for none."""

    def __init__(self, responses: Responses, items: Sequence[Item]) -> None:
        self.responses, self.items = responses, items
        self.names = [item.name for item in items]
        rows = np.flatnonzero((responses.weights > 0) & (responses.lengths > 0))
        most = min(_MOST_ROWS, _MOST_CELLS // len(items))
        if len(rows) > most:
            rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
        part = responses if len(rows) == responses.npersons else responses.take(rows)
        self.values = np.full((len(rows), len(items)), np.nan)
        self.values[np.repeat(np.arange(len(rows)), part.lengths), part.items] = self.numbers(part)
        self.suffices = len(rows) > 1 and len(items) <= _MOST_ITEMS
        self.given = self.values == self.values
        self.counts = self.given.sum(axis=0)
        self.filled = np.where(self.given, self.values, 0)
        means = self.filled.sum(axis=0) / np.maximum(self.counts, 1)
        self.centred = (self.filled - means) * self.given

    def numbers(self, responses: Responses) -> Array:
        """The number that each cell's answer counts as. Measurements beyond reason are rescaled."""
        table = np.zeros((len(self.items), max(map(len, self.scores)) + 1))
        for row, scores in zip(table, self.scores, strict=True):
            row[: len(scores)] = scores
        if all(item.codes for item in self.items):
            return table[responses.items, responses.values.astype(np.intp)]
        ordinal = np.array([bool(item.codes) for item in self.items])[responses.items]
        units = [(i.center, i.scale) if 1e-30 < i.scale < 1e30 else (0, 1) for i in self.items]
        center, scale = np.array(units)[responses.items].T
        categories = np.where(ordinal, responses.values, 0).astype(np.intp)
        measured = center + scale * responses.values
        return np.where(ordinal, table[responses.items, categories], measured)

    @cached_property
    def scores(self) -> list[Array]:
        alike = {(item.codes, item.order): item for item in self.items}
        scores = {codes: item.scores.clip(-1e30, 1e30) for codes, item in alike.items()}
        return [scores[item.codes, item.order] for item in self.items]

    @cached_property
    def ranges(self) -> list[tuple[float, float] | None]:
        """Each item's lowest and highest category, or None if it has no categories."""
        return [(float(min(s)), float(max(s))) if len(s) else None for s in self.scores]

    @cached_property
    def stems(self) -> list[str]:
        """Names up to their first number or bracket, which the items of one scale share."""
        return [re.split(r"[\d\[]", name, maxsplit=1)[0].casefold() for name in self.names]

    @cached_property
    def usual_range(self) -> tuple[float, float] | None:
        return Counter(self.ranges).most_common(1)[0][0]

    @cached_property
    def products(self) -> Array:
        return self.centred.T @ self.centred

    @cached_property
    def correlations(self) -> Array:
        """With 0 on the diagonal. Gaps in the data shrink them."""
        norms = np.sqrt(np.maximum(self.products.diagonal(), 1e-100))
        correlations = self.products / norms / norms[:, None]
        np.fill_diagonal(correlations, 0)
        return correlations
