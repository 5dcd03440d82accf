"""New answers from a fit, in the codes of its data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.values import whole
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.errors import DataError
from sparsemirt.limits import check_memory
from sparsemirt.measurement.points import group_of, trait_values
from sparsemirt.messages import arg
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.population import spreads
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.replicates import answers_like
from sparsemirt.results.persons import beside, in_codes
from sparsemirt.results.state import FitState
from sparsemirt.results.tables import units
from sparsemirt.results.waves import Unfolded

_USUAL_SIZE, _STREAM = 1000, 2**31 - 1


def simulate(state: FitState, n: Any, theta: Any, seed: Any, group: Any = None) -> pd.DataFrame:
    # A stream of its own, since users draw `theta` with the same seed.
    rng = np.random.default_rng([whole(seed, "seed", 0), _STREAM])
    n, index = None if n is None else whole(n, "n", 1), None
    if theta is None:
        size = n or round(state.size.npersons) or _USUAL_SIZE
    else:
        points, index = trait_values(state, theta)
        if n is not None and len(points) not in (1, n):
            raise DataError(
                f"{arg('theta')} must have one row, or one for each of the {n:,} persons of "
                f"{arg('n')}, but has {len(points):,}."
            )
        size = n or len(points)
        index = index if len(index) == size else None
    if theta is None and group is None and state.table.shape.nwaves > 1:
        return _in_waves(state, size, n is None, rng)
    check_memory(24 * size * len(state.item_names), f"Simulating {size:,} persons")
    if theta is None:
        persons = _persons(state, size, n is None, group, rng)
        values = answers_like(state.table, persons, rng)
    else:
        points = np.broadcast_to(points, (size, state.nfactors))
        values = _at(state, points, group_of(state, group), rng)
    answers = _as_answers(state, values, index, rng)
    return answers if theta is not None else beside(answers, state.background, persons)


def _in_waves(
    state: FitState, size: int, as_fitted: bool, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each wave that the fitted persons came to, who are drawn as in `_persons`."""
    fitted = state.fitted_responses("Simulating waves")
    waves = Unfolded.of(state.table, fitted)
    assert waves is not None
    check_memory(24 * size * waves.table.shape.nitems, f"Simulating {size:,} persons")
    who = np.flatnonzero(waves.responses.lengths > 0)
    weights = waves.responses.weights[who]
    if not as_fitted or (weights != 1).any():
        who = np.sort(rng.choice(who, size, p=weights / weights.sum()))
    values, rows = answers_like(waves.table, waves.responses.take(who), rng), waves.rows[who]
    answers = _as_answers(state, values.reshape(*rows.shape, -1)[rows >= 0], None, rng)
    persons = replace(fitted.take(rows[rows >= 0]), persons=np.nonzero(rows >= 0)[0])
    return beside(answers, state.background, persons)


def _as_answers(
    state: FitState, values: Array, index: pd.Index | None, rng: np.random.Generator
) -> pd.DataFrame:
    centre, scale = units(state.codebook)
    answers = in_codes(state, pd.DataFrame(centre + scale * values, index, state.codebook.names))
    for item in state.codebook.fitted:
        if item.key:
            answers[item.name] = _as_options(item, answers[item.name].to_numpy(), rng)
    answers.columns = state.column_labels
    return answers


def _persons(
    state: FitState, size: int, as_fitted: bool, group: Any, rng: np.random.Generator
) -> Responses:
    """With the fitted persons' groups and covariates, drawn by weight unless each counts once."""
    background, number = state.background, group_of(state, group)
    # A row needs an answer for its group to count.
    anyone = Responses.from_dense(np.zeros((size, 1)), np.zeros(1), np.full(1, 2))
    if background is None:
        return anyone
    if state.responses is None and not background.covariates:
        shares = background.sizes / background.sizes.sum()
        drawn = np.sort(rng.choice(len(shares), size, p=shares))
        members = (drawn if group is None else np.full(size, number)).astype(np.int32)
        return replace(anyone, groups=members)
    fitted = state.fitted_responses("Simulating with covariates")
    rows = np.flatnonzero((fitted.lengths > 0) & (group is None or fitted.groups == number))
    weights = fitted.weights[rows]
    if not as_fitted or group is not None or (weights != 1).any():
        rows = np.sort(rng.choice(rows, size, p=weights / weights.sum()))
    return replace(fitted.take(rows), persons=None, nwaves=1)


def _at(state: FitState, points: Array, group: int, rng: np.random.Generator) -> Array:
    """(N, J) coded answers. The pairs' factors are drawn anew."""
    items = state.table.independent(state.table.items(group), group)
    further = spreads(items.factor_cor)[state.nfactors :]
    theta = np.hstack([points, further * rng.normal(size=(len(points), len(further)))])
    try:
        return np.column_stack([
            FAMILIES[family].sample(rng, theta @ items.slopes[j], *items.item(j))
            for j, family in enumerate(items.families)
        ])  # fmt: skip
    except ValueError:
        raise DataError(f"{arg('theta')} is so far out that a count would overflow.") from None


def _as_options(item: Item, right: Array, rng: np.random.Generator) -> Array:
    """The key for a right answer, and any other option for a wrong one."""
    wrong = [option for option in item.options if option not in item.key] or ["wrong"]
    drawn = np.array(wrong, object)[rng.integers(len(wrong), size=len(right))]
    return np.array(pd.Series(np.where(right == 1, item.key[0], drawn)).infer_objects())
