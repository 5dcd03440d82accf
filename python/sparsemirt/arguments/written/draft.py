"""What a text says of each parameter, in either syntax."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from sparsemirt.arguments.item_models import HIGHEST_GUESS
from sparsemirt.arguments.written.names import mistake
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError
from sparsemirt.limits import MAX_FACTORS, check_model_size
from sparsemirt.messages import arg, item_name
from sparsemirt.model.restrictions.constraints import Kind, Row

SIGMA_TYPES = ("continuous", "overdispersed")
ITEM_KINDS = ("slope", "intercept", "sigma", "guess")
STEP_TYPES = ("gpcm", "Rasch", "rsm")
# These have one slope on each factor, which stands for that factor's standard deviation.
RASCH_TYPES = ("Rasch", "rsm")


class Draft:
    """Rows are as in `Constraints`, but each stands for one group's parameter alone.

    by_group: whether the text speaks of groups. Then they share only what it ties, and their means
        and variances are fixed unless it frees them. Otherwise they are as in the usual model.
    free: the rows that are estimated unless `fixed` or a tie says otherwise.
    fixed, ties: with the lines that said so.
    """

    def __init__(
        self,
        codebook: Codebook,
        background: Background | None,
        factors: Sequence[str],
        by_group: bool,
    ) -> None:
        if len(factors) > MAX_FACTORS:
            raise DataError(
                f"The limit is {MAX_FACTORS} factors, but {arg('model')} has {len(factors)}."
            )
        self.items, self.background = codebook.fitted, background
        self.factors, self.by_group = tuple(factors), by_group
        self.groups = range(max(len(background.groups), 1) if background else 1)
        self.free: set[Row] = set()
        self.fixed: dict[Row, tuple[float, int]] = {}
        self.ties: list[tuple[list[Row], int]] = []
        self.starts: dict[Row, float] = {}
        self._positions: dict[str, int | None] = {item.name: None for item in codebook.items}
        self._positions |= {item.name: j for j, item in enumerate(self.items)}
        self._size = 0

    def position(self, name: str, line: int) -> int | None:
        """Among the fitted items. None for one that was left out, of which a note has told."""
        if name not in self._positions:
            raise mistake(
                line,
                f"has {item_name(name)}, which is a column but not one of the items. Name it in "
                f"{arg('items')}, and in no other argument that takes a column.",
            )
        return self._positions[name]

    def rows(self, kind: Kind, first: int, second: int = 0) -> list[Row]:
        """One parameter, in each group."""
        if kind in ("covariance", "residual"):
            first, second = sorted((first, second))
        groups = range(1) if kind == "regression" else self.groups
        self.count(len(groups))
        return [Row(kind, first, second, group) for group in groups]

    def count(self, more: int) -> None:
        self._size += more
        check_model_size(self._size)

    def nintercepts(self, j: int) -> int:
        """Of its own, which the common steps of a rating scale are not."""
        return max(len(self.items[j].codes) - 1, 1) * (self.items[j].type != "rsm")

    def check_has_intercepts(self, j: int, line: int) -> None:
        if not self.nintercepts(j):
            raise mistake(
                line,
                f"sets a step of {item_name(self.items[j].name)}, but the rating scale model ties "
                "those itself. Fit it as a 'Rasch' item to set them.",
            )

    def offsets(self, j: int) -> Iterator[tuple[Kind, int, int]]:
        """An item's parameters but for its slopes."""
        yield from (("intercept", j, c) for c in range(self.nintercepts(j)))
        if self.items[j].type in SIGMA_TYPES:
            yield "sigma", j, 0
        if self.items[j].type == "3PL":
            yield "guess", j, 0

    def moments(self) -> Iterator[tuple[Kind, int, int]]:
        """The factors' means, variances and covariances."""
        numbers = range(len(self.factors))
        yield from (("mean", k, 0) for k in numbers)
        yield from (("covariance", *pair) for pair in combinations_with_replacement(numbers, 2))

    def loaded(self) -> np.ndarray:
        """(J, K) the slopes that the text frees."""
        loaded = np.zeros((len(self.items), len(self.factors)), bool)
        for row in (row for row in self.free if row.kind == "slope"):
            loaded[row.first, row.second] = True
        return loaded

    def rasch_factors(self) -> list[int]:
        rasch, loaded = np.array([item.type in RASCH_TYPES for item in self.items]), self.loaded()
        return np.flatnonzero(loaded.any(axis=0) & ~loaded[~rasch].any(axis=0)).tolist()

    def fix(self, row: Row, value: float, line: int) -> None:
        _check_range(row, value, line)
        before, other = self.fixed.setdefault(row, (value, line))
        if before != value:
            raise mistake(line, f"fixes a parameter that line {other} fixes at another value.")

    def start(self, row: Row, value: float, line: int) -> None:
        _check_range(row, value, line)
        self.starts[row] = value

    def tie(self, rows: list[Row], line: int) -> None:
        if len(kinds := sorted({_NOUNS[row.kind] for row in rows})) > 1:
            raise mistake(
                line,
                f"makes {kinds[0]} equal to {kinds[1]}. Only parameters of one kind can be equal.",
            )
        if len(set(rows)) > 1:
            self.ties.append((rows, line))


def is_variance(row: Row) -> bool:
    return row.kind == "covariance" and row.first == row.second


def _check_range(row: Row, value: float, line: int) -> None:
    if (row.kind == "sigma" or is_variance(row)) and not value > 0:
        raise mistake(line, "gives a variance that is not positive. A small one is allowed.")
    if row.kind == "residual" and not abs(value) < 1:
        raise mistake(line, f"gives a residual correlation of {value:g}, outside -1 to 1.")
    if row.kind == "guess" and not 0 < value <= HIGHEST_GUESS:
        raise mistake(
            line,
            f"gives a 3PL item the asymptote {value:g}, which must be above 0 and at most "
            f"{HIGHEST_GUESS}.",
        )


_NOUNS = {
    "slope": "a loading",
    "intercept": "an intercept",
    "shift": "an ordered item's intercept",
    "sigma": "a residual variance",
    "guess": "an asymptote",
    "residual": "a residual covariance",
    "mean": "a factor's mean",
    "covariance": "a factor's variance or covariance",
    "path": "a higher-order loading",
    "regression": "a regression coefficient",
}
