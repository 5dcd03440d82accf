"""From a draft to a pattern, and to the fewest constraints that set it off from the usual model."""

from collections import defaultdict
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from sparsemirt.arguments.written.draft import (
    ITEM_KINDS,
    RASCH_TYPES,
    STEP_TYPES,
    Draft,
    is_variance,
)
from sparsemirt.arguments.written.names import mistake
from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_name
from sparsemirt.model.restrictions.constraints import Constraints, Row

# A row's fixed value, or the row that stands for all those that equal it.
State = float | Row
# A covariate's mean, in its standard deviations, that rounding can leave after centring.
_CENTRED = 1e-4


@dataclass(frozen=True, eq=False)
class Structure:
    """The fields of `Settings` that a text decides."""

    pattern: Array
    factor_names: tuple[str, ...]
    correlated: bool
    constraints: Constraints | None


def structure(draft: Draft, centred: bool) -> Structure:
    """centred: whether every covariate has a mean of zero."""
    _free_usual(draft)
    states = _states(draft)
    used = {row for row, state in states.items() if state != 0}
    pattern = np.zeros((len(draft.items), len(draft.factors)))
    for row in (row for row in used if row.kind == "slope"):
        pattern[row.first, row.second] = 1
    paths = {(row.first, row.second) for row in used if row.kind == "path"}
    correlated = bool(paths) or any(r.kind == "covariance" and not is_variance(r) for r in used)
    _check_factors(draft, states, pattern, paths)
    _check_thresholds(draft, states)
    _check_residuals(draft, states)
    if not centred:
        _check_origin(draft, states)
    constraints = _differences(draft, states, pattern, correlated)
    return Structure(pattern, draft.factors, correlated, constraints)


def is_centred(background: Background | None, variances: Array) -> bool:
    """Whether every covariate has a mean of zero. `variances` are those of the terms."""
    return not background or bool(np.all(background.centres**2 <= _CENTRED**2 * variances))


def _free_usual(draft: Draft) -> None:
    """What is estimated though the text does not say so."""
    for j in range(len(draft.items)):
        draft.free.update(row for key in draft.offsets(j) for row in draft.rows(*key))
    # A value for one Rasch item's slope is a value for them all.
    rasch = [
        r for r in draft.free if r.kind == "slope" and draft.items[r.first].type in RASCH_TYPES
    ]
    for k in range(len(draft.factors)):
        rows = [row for row in rasch if row.second == k and draft.fixed.get(row, (1,))[0]]
        if lines := [draft.fixed[row][1] for row in rows if row in draft.fixed]:
            draft.tie(sorted(rows), max(lines))
    higher = {row.second for row in draft.free if row.kind == "path"}
    for k in range(len(draft.factors)):
        if not draft.by_group or k in draft.rasch_factors():
            draft.free.update(draft.rows("covariance", k, k)[1:])
        # The lower factors' means would leave nothing to identify a higher one's.
        if not draft.by_group and k not in higher:
            draft.free.update(draft.rows("mean", k)[1:])


def _states(draft: Draft) -> dict[Row, State]:
    """Of every row of every parameter that the model could have, in order."""
    named = {*draft.free, *draft.fixed, *(row for rows, _ in draft.ties for row in rows)}
    terms = range(len(draft.background.terms) if draft.background else 0)
    keys = {row[:3] for row in named} | set(draft.moments())
    keys |= {("regression", q, k) for q in terms for k in range(len(draft.factors))}
    parents = {row: row for key in sorted(keys) for row in draft.rows(*key)}

    def root(row: Row) -> Row:
        while parents[row] != row:
            parents[row] = row = parents[parents[row]]
        return row

    def join(rows: list[Row]) -> None:
        for one, other in pairwise(rows):
            first, second = sorted((root(one), root(other)))
            parents[second] = first

    lines: dict[Row, int] = {}
    for rows, line in draft.ties:
        join(rows)
        lines |= dict.fromkeys(rows, line)
    for row in parents:
        if row.group and _is_shared(draft, row):
            join([row._replace(group=0), row])

    values: dict[Row, tuple[float, int]] = {}
    for row in parents:
        if row in draft.fixed or row not in draft.free:
            value, line = draft.fixed.get(row, (float(is_variance(row)), lines.get(row, 0)))
            before, other = values.setdefault(root(row), (value, line))
            if before != value:
                raise mistake(
                    max(line, other),
                    "leaves parameters equal that are fixed at different values"
                    + f", with line {min(line, other)}" * (0 < min(line, other) != max(line, other))
                    + ".",
                )
    return {row: values[root(row)][0] if root(row) in values else root(row) for row in parents}


def _is_shared(draft: Draft, row: Row) -> bool:
    """Whether the groups have this parameter in common without being told to."""
    if not draft.by_group:
        return row.kind not in ("mean", "covariance")
    return row.kind == "slope" and draft.items[row.first].type in RASCH_TYPES


def _differences(
    draft: Draft, states: dict[Row, State], pattern: Array, correlated: bool
) -> Constraints | None:
    freed, fixed, classes = [], [], defaultdict(list)
    for row, state in states.items():
        usual = _usual(row, pattern, correlated)
        if not isinstance(state, Row):
            fixed += [(row, state)] * (state != usual)
            continue
        classes[state].append(row)
        apart = row.kind in ITEM_KINDS and any(
            states[row._replace(group=g)] != state for g in draft.groups
        )
        freed += [row] * (usual is not None or apart)
    own = set(freed)
    ties = [
        tuple(rows)
        for rows in classes.values()
        if len(rows) > 1
        and (rows[0].kind not in ITEM_KINDS or rows[0] in own or rows[0][:3] != rows[-1][:3])
    ]
    starts = [(row, value) for row, value in draft.starts.items() if isinstance(states[row], Row)]
    if not (freed or fixed or ties or starts):
        return None
    units = tuple((item.center, item.scale) for item in draft.items)
    return Constraints(tuple(freed), tuple(fixed), tuple(ties), tuple(starts), units)


def _usual(row: Row, pattern: Array, correlated: bool) -> float | None:
    """A row's value in the usual model, or None if it is free there."""
    if row.kind == "mean" or is_variance(row):
        return None if row.group else float(is_variance(row))
    absent = {
        "slope": row.kind == "slope" and not pattern[row.first, row.second],
        "covariance": not correlated,
        "shift": True,
        "residual": True,
        "path": True,
    }
    return 0.0 if absent.get(row.kind) else None


def _check_factors(
    draft: Draft, states: dict[Row, State], pattern: Array, paths: set[tuple[int, int]]
) -> None:
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for lower, higher in sorted(paths):
        sorter.add(lower, higher)
    try:
        sorter.prepare()
    except CycleError as error:
        circle = listing(draft.factors[k] for k in error.args[1][1:])
        raise DataError(f"In {arg('model')}, {circle} load on one another in a circle.") from None
    for k, name in enumerate(draft.factors):
        items = np.flatnonzero(pattern[:, k]).tolist()
        known = [j for j in items if isinstance(states.get(Row("sigma", j)), float)]
        if len(items) + len(known) + sum(higher == k for _, higher in paths) < 2:
            raise DataError(
                f"Each factor of {arg('model')} needs at least two items or factors, but "
                f"{listing([name])} has too few to be identified. One continuous item is enough "
                "if its residual variance is fixed."
            )


def _check_thresholds(draft: Draft, states: dict[Row, State]) -> None:
    for j, item in enumerate(draft.items):
        for group in draft.groups if item.type not in STEP_TYPES else ():
            own = [states[Row("intercept", j, c, group)] for c in range(draft.nintercepts(j))]
            values = [state for state in own if not isinstance(state, Row)]
            if len(set(own)) < len(own) or values != sorted(values, reverse=True):
                raise mistake(
                    _line(draft, "intercept", j),
                    f"leaves the thresholds of {item_name(item.name)} equal or out of order, so "
                    "that one of its categories could not be chosen.",
                )


def _check_residuals(draft: Draft, states: dict[Row, State]) -> None:
    """The text has covariances and the model correlations. They agree in only some constraints."""
    seen: dict[State, set[State]] = {}
    for row, state in states.items():
        if row.kind != "residual" or state == 0:
            continue
        spreads = {states.get(Row("sigma", j, 0, row.group), 1.0) for j in (row.first, row.second)}
        if seen.setdefault(state, spreads if isinstance(state, Row) else {1.0}) != spreads:
            raise mistake(
                _line(draft, "residual", row.first, row.second),
                "fixes or ties a residual covariance of a continuous item. It can be free, or 0, "
                "or equal to one whose items' residual variances are equal to its own too.",
            )


def _check_origin(draft: Draft, states: dict[Row, State]) -> None:
    """The estimator centres the covariates, which moves each intercept by its own slopes."""
    seen: dict[State, list[State]] = {}
    for row, state in states.items():
        # A free shift takes up the difference.
        if row.kind != "intercept" or isinstance(
            states.get(Row("shift", row.first, 0, row.group)), Row
        ):
            continue
        factors = range(len(draft.factors))
        slopes = [states.get(Row("slope", row.first, k, row.group), 0.0) for k in factors]
        usual: list[State] = [0.0] * len(slopes)
        if seen.setdefault(state, slopes if isinstance(state, Row) else usual) != slopes:
            raise mistake(
                _line(draft, "intercept", row.first),
                f"fixes or ties an intercept of {item_name(draft.items[row.first].name)}, which "
                "takes covariates with a mean of zero. Centre them, with a column of your own for "
                "each level of a categorical one.",
            )


def _line(draft: Draft, *key: object) -> int:
    """The last line that fixes or ties a row which starts like `key`."""
    said = [([row], line) for row, (_, line) in draft.fixed.items()] + draft.ties
    return max(line for rows, line in said if any(row[: len(key)] == key for row in rows))
