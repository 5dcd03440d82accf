"""Which of mirt's parameters are free, and which are one and the same."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sparsemirt.errors import DataError
from sparsemirt.messages import arg
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_STEPS
from sparsemirt.model.point import LOCATION, SLOPE
from sparsemirt.model.table import ParameterTable
from sparsemirt.results.state import FitState


def mirt_labels(state: FitState) -> pd.DataFrame:
    """`group` and `item`, from 1, with the item 0 for the factors; mirt's `name`; and a `label`.

    Only the free parameters are listed. An item's single intercept is named `d1`.
    """
    table = state.table
    without = f" One with {arg('dif', False)} has none."
    for what, used, remedy in (
        ("correlated residuals", table.pairs, ""),
        ("waves", np.arange(table.shape.nwaves), ""),
        ("covariates that act on items directly", table.used.effects, without),
        ("higher-order factors", table.used.paths, ""),
    ):
        if used.any():
            raise DataError(f"mirt has no {what}, so it cannot hold this fit.{remedy}")
    rows = [(g + 1, *row) for g in range(table.shape.ngroups) for row in _rows(table, g)]
    listed = pd.DataFrame(rows, columns=["group", "item", "name", "numbers"])
    # A value that several of our rows make up is the same wherever they all are.
    keys = listed.pop("numbers").map(lambda own: tuple(n for n in own if n))
    free = keys.map(len) > 0
    return listed[free].assign(label=pd.factorize(keys[free])[0] + 1).reset_index(drop=True)


def _rows(table: ParameterTable, g: int) -> Iterator[tuple[int, str, list[int]]]:
    numbers, layout, nfactors = table.numbers, table.layout, table.shape.nfactors
    for j, k in np.argwhere(table.support):
        yield j + 1, f"a{k + 1}", [numbers.slopes[g, j, k], numbers.shifts[g, j, SLOPE]]
    for j, c in np.argwhere(layout.intercept_mask):
        offsets = numbers.coefficients[g, j, nfactors:]
        summed = offsets[0 if HAS_STEPS[layout.family[j]] else c : c + 1]
        yield j + 1, f"d{c + 1}", [*summed, *numbers.shifts[g, j, ::LOCATION]]
    for j in np.flatnonzero(ESTIMATES_GUESS[layout.family]).tolist():
        yield j + 1, "g", [numbers.coefficients[g, j, nfactors + 1]]
    for k in range(nfactors):
        yield 0, f"MEAN_{k + 1}", [numbers.means[g, k]]
        yield from (
            (0, f"COV_{k + 1}{m + 1}", [numbers.covariances[g, k, m]]) for m in range(k + 1)
        )
        for q in range(table.shape.nterms):
            yield 0, f"BETA_{q + 1}_{k + 1}", [numbers.regression[g, q, k]]
