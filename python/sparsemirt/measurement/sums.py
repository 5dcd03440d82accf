"""The table that turns a sum of answers into a score, by Lord and Wingersky's recursion."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.given_items import finite
from sparsemirt.arguments.values import choice, positive
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.diagnostics.quadrature import NormalPoints, normalised
from sparsemirt.errors import DataError, listing
from sparsemirt.measurement import keys
from sparsemirt.measurement.points import group_of, population, positions
from sparsemirt.messages import arg, item_name, item_names
from sparsemirt.model.families import FAMILIES, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.traits import NO_TRAIT
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import assigned

# Along the direction in which the sum grows. The step resolves an error of 0.04.
_GRID = np.linspace(-8.0, 8.0, 321)
# Each point of the grid has this many in the other directions, as far as the work allows.
_MOST_ACROSS, _FEWEST_ACROSS, _WORK = 256, 8, 5e8
_HIGHEST_SUM, _CELLS_PER_BLOCK = 3000, 100_000
# Codes must be whole numbers of one of these steps.
_STEPS = (1, 0.5, 0.25, 0.1)


def score_table(
    state: FitState, trait: Any, items: Any, mean: Any, sd: Any, group: Any
) -> pd.DataFrame:
    mean, sd, number = finite(mean, "mean"), positive(sd, "sd"), group_of(state, group)
    factor, chosen = _subject(state, trait, items)
    fitted, names = [state.codebook.fitted[j] for j in chosen], state.item_names[chosen]
    if (other := ~ORDINAL[state.items.families[chosen]]).any():
        raise DataError(
            f"A score table takes binary and ordinal items, which {item_names(names[other])} are "
            f"not. Name the others in {arg('items')}."
        )
    reversed_ = keys.directions(state, chosen, factor) < 0
    values, turns = _values(fitted, reversed_)
    lowest, step, counts = _in_steps(values, names)

    own = state.table.independent(state.table.items(number), number)
    centre, covariance = np.zeros(own.nfactors), own.factor_cor.copy()
    real = slice(state.nfactors)
    centre[real], covariance[real, real] = population(state, number)
    chance, first, second = _by_sum(own, chosen, counts, centre, covariance, factor)
    reached = np.flatnonzero(chance > 0)
    sums = np.round(lowest + step * reached, 6)
    score = first[reached] / chance[reached]
    table = pd.DataFrame({
        "sum": sums if step % 1 or lowest % 1 else sums.astype(int),
        "score": mean + sd * (score + centre[factor] + state.origin[factor]),
        "se": sd * np.sqrt(np.maximum(second[reached] / chance[reached] - score**2, 0)),
        "percentile": 100 * (np.cumsum(chance) - chance / 2)[reached],
    })  # fmt: skip
    table.attrs.update(trait=state.factor_names[factor], items=list(names), reversed=list(turns))
    warn(_notes(state, factor, turns))
    return table


def _subject(state: FitState, trait: Any, items: Any) -> tuple[int, Array]:
    """The factor to score, and the items to add up."""
    names, chosen = state.factor_names, None if items is None else positions(state, items)
    if not names:
        raise DataError("A score table needs a factor, but this fit has none.")
    if trait is not None:
        factor = names.index(choice(trait, "trait", names))
    elif len(names) == 1:
        factor = 0
    elif (general := keys.general(state)) is not None:
        factor = general
    else:
        traits = np.setdiff1d(assigned(state)[slice(None) if chosen is None else chosen], NO_TRAIT)
        if len(traits) != 1:
            raise DataError(f"{arg('trait')} must say which of {listing(names)} to score.")
        factor = int(traits[0])
    if chosen is None:
        chosen = keys.own_items(state, factor)
    if not (state.items.slopes[chosen] @ state.items.factor_cor[factor]).any():
        raise DataError(
            f"No item in the sum measures {names[factor]!r}. Name some that do in {arg('items')}."
        )
    return factor, chosen


def _values(fitted: list[Item], reversed_: Array) -> tuple[list[Array], dict[str, float]]:
    """What each category adds to the sum, and what the reversed items' codes are taken from.

    An item whose end category nobody chose is reversed on the scale that most of the items have.
    """

    def ends(item: Item) -> tuple[float, float]:
        declared = Item(item.name, item.type, item.order).scores if item.order else item.scores
        return float(declared.min()), float(declared.max())

    low, high = Counter(map(ends, fitted)).most_common(1)[0][0]
    values, turns = [], {}
    for item, turned in zip(fitted, reversed_, strict=True):
        first, last = ends(item)
        observed = item.count and not item.order and len(item.codes) > 2
        if turned:
            turns[item.name] = (
                low + high if observed and low <= first < last <= high else first + last
            )
        values.append(turns[item.name] - item.scores if turned else item.scores)
    return values, turns


def _in_steps(values: list[Array], names: pd.Index) -> tuple[float, float, list[Array]]:
    """The lowest sum, the step between sums, and how many steps each category adds."""
    rises = [own - own.min() for own in values]
    for step in _STEPS:
        uneven = [not np.allclose(own / step, np.rint(own / step), rtol=0) for own in rises]
        if not any(uneven):
            break
    else:
        raise DataError(
            "A score table needs codes that differ by whole numbers, halves, quarters or tenths, "
            f"but those of {item_name(names[uneven][0])} do not."
        )
    counts = [np.rint(own / step).astype(int) for own in rises]
    common = int(np.gcd.reduce(np.concatenate(counts)))
    if (highest := sum(own.max() for own in counts) // common) > _HIGHEST_SUM:
        raise DataError(
            f"The limit for a score table is {_HIGHEST_SUM:,} sums, but these items have "
            f"{highest:,}. Name those of one form in {arg('items')}."
        )
    lowest = float(sum(own.min() for own in values))
    return lowest, step * common, [own // common for own in counts]


def _by_sum(
    items: Parameters, chosen: Array, counts: list[Array], centre: Array, cov: Array, factor: int
) -> Array:
    """(3, sums) each sum's chance, alone and times the centred factor's first two moments."""
    root = np.linalg.cholesky(cov)
    slopes = items.slopes[chosen] @ root
    # Only the directions on which the items load need points, and the first needs most.
    _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
    axes = axes[sizes > 1e-9 * sizes[0]]
    nsums = sum(own.max() for own in counts) + 1
    points, weights = _points(len(axes), nsums * sum(map(len, counts)) / 2)
    eta = (items.slopes[chosen] @ centre)[:, None], slopes @ axes.T
    along = axes @ root[factor]
    theta = points @ along
    moments = weights * np.array([theta**0, theta, theta**2 + cov[factor, factor] - along @ along])

    total, size = np.zeros((3, nsums)), max(_CELLS_PER_BLOCK // nsums, 32)
    for first in range(0, len(points), size):
        block = slice(first, first + size)
        joint = np.ones((1, len(points[block])))
        for j, added, own in zip(chosen, counts, eta[0] + eta[1] @ points[block].T, strict=True):
            chances = FAMILIES[items.families[j]].outcomes(own, *items.item(j))[1]
            before, joint = joint, np.zeros((len(joint) + added.max(), joint.shape[1]))
            for count, chance in zip(added, np.ascontiguousarray(chances.T), strict=True):
                joint[count : count + len(before)] += before * chance
        total += moments[:, block] @ joint.T
    return total


def _points(rank: int, work: float) -> tuple[Array, Array]:
    """Points and weights for a standard normal. `work` is what each point costs."""
    logs = -(_GRID**2) / 2
    if rank == 1:
        return _GRID[:, None], normalised(logs)
    count = 2 ** int(np.log2(np.clip(_WORK / work / len(_GRID), _FEWEST_ACROSS, _MOST_ACROSS)))
    across, more = NormalPoints(count, rank - 1, 0.5).sets(len(_GRID))
    points = np.column_stack([np.repeat(_GRID, count), across.reshape(-1, rank - 1)])
    return points, (normalised(logs)[:, None] * normalised(more)).ravel()


def _notes(state: FitState, factor: int, turns: dict[str, float]) -> list[str]:
    by_turn: dict[float, list[str]] = {}
    for name, turn in turns.items():
        by_turn.setdefault(turn, []).append(name)
    notes = [
        f"In the sum, {item_names(names, 20)} {'is' if len(names) == 1 else 'are'} reversed: an "
        f"answer x counts as {turn:g} - x."
        for turn, names in by_turn.items()
    ]
    general, names = keys.general(state), state.factor_names
    if general not in (None, factor) and not state.table.higher.any():
        notes.append(
            f"As in the fit's scores, {names[factor]!r} is only what its items share beyond the "
            f"general factor, and so its table is a weak one. For the whole trait, fit with "
            f"{arg('correlated')}."
        )
    return notes
