"""Infit and outfit (Wright and Masters, 1982) and Zh (Drasgow, Levine and Williams, 1985).

Each sums over answers, with every person at their posterior mean.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError
from sparsemirt.messages import item_names
from sparsemirt.model.families import FAMILIES, ORDINAL
from sparsemirt.model.families.family import Categorical
from sparsemirt.model.responses import Responses
from sparsemirt.results import scoring
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

NTERMS = 8
# As in mirt. The floor keeps one all but impossible answer from deciding an outfit.
_LARGEST_SPREAD, _LEAST_VARIANCE = 2**0.5, 1e-5**0.5


def terms(state: FitState, responses: Responses) -> Iterator[tuple[int, Array, Array]]:
    """For each binary or ordinal item: its position, its persons, and their (NTERMS, ·) terms."""
    _check_types(state)
    theta = scoring.from_moments(
        state,
        responses,
        lambda found, _: found.means[:, : state.nfactors],
        state.nfactors,
        exactly=True,
    )
    groups = [state.table.items(g) for g in range(state.table.shape.ngroups)]
    persons = np.repeat(np.arange(responses.npersons), responses.lengths)
    ends = np.cumsum(np.bincount(responses.items, minlength=responses.nitems))
    for j, cells in enumerate(np.split(np.argsort(responses.items, kind="stable"), ends[:-1])):
        family = FAMILIES[state.parameters.families[j]]
        if not isinstance(family, Categorical):
            continue
        members = (
            np.zeros(len(cells)) if responses.groups is None else responses.groups[persons[cells]]
        )
        for g, items in enumerate(groups):
            own = cells[members == g]
            chances = family.probabilities(theta[persons[own]] @ items.slopes[j], *items.item(j))
            yield j, persons[own], _terms(np.maximum(chances, 1e-50), responses.values[own])


def statistics(sums: Array, index: pd.Index) -> pd.DataFrame:
    """From sums of `terms`, under mirt's names."""
    count, squares, variance, standardised, kurtosis, excess, surprise, its_variance = sums
    table: dict[str, Array] = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, mean_square, spread in (
            ("outfit", standardised / count, np.sqrt(np.abs(kurtosis - count)) / count),
            ("infit", squares / variance, np.sqrt(np.abs(excess)) / variance),
        ):
            # Wilson and Hilferty's cube root makes a mean square about normal.
            third = np.minimum(spread, _LARGEST_SPREAD) / 3
            table |= {name: mean_square, f"z.{name}": (np.cbrt(mean_square) - 1) / third + third}
        return pd.DataFrame(table | {"Zh": surprise / np.sqrt(its_variance)}, index)


def _terms(chances: Array, values: Array) -> Array:
    def mean(x: Array) -> Array:
        return np.sum(chances * x, axis=1)

    answered = np.arange(len(values)), values.astype(int)
    categories, logs = np.arange(chances.shape[1]), np.log(chances)
    squares = (categories - mean(categories)[:, None]) ** 2
    variance, fourth = np.maximum(mean(squares), _LEAST_VARIANCE), mean(squares**2)
    logs -= mean(logs)[:, None]
    return np.array([
        *(np.ones(len(values)), squares[answered], variance, squares[answered] / variance),
        *(fourth / variance**2, fourth - variance**2, logs[answered], mean(logs**2)),
    ])  # fmt: skip


def _check_types(state: FitState) -> None:
    if (others := ~ORDINAL[state.parameters.families]).all():
        raise DataError("Item and person fit take binary or ordinal items, but this fit has none.")
    if others.any():
        warn([
            "Item and person fit take binary or ordinal items, and so leave out "
            f"{item_names(state.item_names[others])}."
        ])  # fmt: skip
