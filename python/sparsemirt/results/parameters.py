"""The table of parameters in lavaan's terms, and in the user's names and units."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Settings
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_SIGMA, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.point import INTERCEPT, LOCATION, SLOPE, Point
from sparsemirt.model.population import spreads
from sparsemirt.model.restrictions.constraints import Inestimable, Row
from sparsemirt.model.table import ParameterTable
from sparsemirt.results import tables
from sparsemirt.results.comparisons import groups
from sparsemirt.results.state import FitState

COLUMNS = ["lhs", "op", "rhs", "group", "free", "estimate", "standardized"]


def parameters(state: FitState) -> pd.DataFrame:
    """`Fit.parameters`."""
    listed, found = rows(state, state.table), reported(state, state.table)
    values = {name: own.ravel()[listed["at"]] + 0.0 for name, own in found.items()}
    return listed.assign(**values)[COLUMNS]


def rows(state: FitState, table: ParameterTable) -> pd.DataFrame:
    """The rows that are shown, group by group. `at` is each one's position in a `Point`.

    `kind` is as in a `Row`, and `owner` is the position of the row's item, or else -1.
    """
    ngroups, width = table.point.values.shape
    parts: dict[str, list[Array]] = {name: [] for name in _Block._fields[:-1]}
    for block in _blocks(state, table):
        *columns, shown = np.broadcast_arrays(*(np.asarray(x) for x in block))
        for name, column in zip(parts, columns, strict=True):
            parts[name].append(column[shown].astype(int if name in ("at", "owner") else object))
    listed = pd.DataFrame({name: np.tile(np.concatenate(parts[name]), ngroups) for name in parts})
    number = np.repeat(np.arange(ngroups), len(listed) // ngroups)
    listed["at"] += number * width
    # Only a later wave has rows with the earlier ones.
    kept = (listed.kind != "lagged").to_numpy() | table.used.values.ravel()[listed["at"]]
    listed, number = listed[kept].reset_index(drop=True), number[kept]
    free = pd.factorize(np.r_[0, _shown_numbers(table).ravel()[listed["at"]]])[0][1:]
    names = np.array(list(groups.labels(state)) or [groups.EVERYONE], object)
    return listed.assign(group=names[number], number=number, free=free)


class _Block(NamedTuple):
    """The reference's rows of one kind, as arrays that broadcast together."""

    kind: str
    lhs: Array
    op: str
    rhs: Array | str
    at: Array
    owner: Array | int
    shown: Array | bool


def _blocks(state: FitState, table: ParameterTable) -> Iterator[_Block]:
    """In lavaan's order."""
    layout, nfactors, used = table.layout, table.shape.nfactors, table.used
    items, factors = np.array(state.codebook.names, object), np.array(state.factor_names, object)
    terms = np.array(state.background.terms if state.background else [], object)
    at, item, column = Point.positions(table.shape), np.arange(len(items)), factors[:, None]
    yield _Block("slope", column, "=~", items, at.slopes[0].T, item, table.support.T)
    yield _Block("path", column, "=~", factors, at.paths[0].T, -1, np.any(used.paths, axis=0).T)
    yield _Block("regression", column, "~", terms, at.regression[0].T, -1, True)
    direct = used.effects[0]
    yield _Block("effect", items[:, None], "~", terms, at.effects[0], item[:, None], direct)
    first, second = table.pairs.T
    yield _Block("residual", items[first], "~~", items[second], at.residuals[0], -1, True)

    offsets, ordinal = at.coefficients[0, :, nfactors:], ORDINAL[layout.family]
    steps = np.array([f"t{c + 1}" for c in range(table.shape.noffsets)], object)
    cuts, extra = layout.intercept_mask & ordinal[:, None], offsets[:, :2][:, -1]
    yield _Block("intercept", items[:, None], "|", steps, offsets, item[:, None], cuts)
    yield _Block("sigma", items, "~~", items, extra, item, HAS_SIGMA[layout.family])
    yield _Block("guess", items, "guess", "", extra, item, ESTIMATES_GUESS[layout.family])
    related = np.triu(used.covariances.any(axis=0) | np.eye(nfactors, dtype=bool))
    yield _Block("covariance", column, "~~", factors, at.covariances[0], -1, related)
    if panel := state.background and state.background.panel:
        for wave, label in enumerate(panel.waves[:-1]):
            yield _Block(
                "lagged", column, "~~", factors + f"[{label}]", at.lagged[0, wave], -1, True
            )
        yield _Block(
            "stability", items, "stability", "", at.stabilities[0], item, used.stabilities[0]
        )

    shifts, shifted = at.shifts[0].T, np.asarray(used.shifts.any(axis=0)).T
    shifted[:LOCATION] &= ~_folded(table).T
    yield _Block("intercept", items, "~1", "", offsets[:, 0], item, ~ordinal)
    yield _Block("location", items, "~1", "", shifts[LOCATION], item, shifted[LOCATION])
    yield _Block("mean", factors, "~1", "", at.means[0], -1, True)
    for kind, name in ((INTERCEPT, "thresholds"), (SLOPE, "slopes")):
        yield _Block("shift", items, "shift", name, shifts[kind], item, shifted[kind])


def _shown_numbers(table: ParameterTable) -> Array:
    """A row that shows a group's shift along with it has that shift's number."""
    numbers, shifts = table.numbers.copy(), table.numbers.shifts[:, :, :LOCATION] * _folded(table)
    intercepts, stretches = shifts[:, :, INTERCEPT], shifts[:, :, SLOPE, None]
    np.copyto(numbers.coefficients[:, :, table.shape.nfactors], intercepts, where=intercepts > 0)
    np.copyto(numbers.slopes, stretches, where=(stretches > 0) & table.used.slopes)
    return numbers.values


def reported(state: FitState, table: ParameterTable) -> dict[str, Array]:
    """Each row's `estimate` and `standardized` value, as a `Point` holds them."""
    estimate, standard, shown = (table.point.copy() for _ in range(3))
    shown.shifts[:, :, :LOCATION] *= _folded(table)
    shown.shifts[:, :, LOCATION] = 0.0
    coefficients = shown.shifted(table.layout.intercept_mask)
    origins = state.centres @ table.population.regression
    units = tables.units(state.codebook)
    for g, covariance in enumerate(table.population.marginal(table.design)[1]):
        items = table.layout.unpack(coefficients[g], covariance).measured_from(origins[g])
        items = tables.at_zero_covariates(state, table, items)
        _report_items(table, g, items, *units, estimate, standard)
        _standardise_factors(table, g, spreads(covariance), standard)
    if table.shape.nwaves > 1:
        own = spreads(table.point.covariances)
        earlier = np.repeat(
            own.reshape(-1, table.shape.nwaves, own.shape[1]), table.shape.nwaves, 0
        )
        standard.lagged[:] /= own[:, None, :, None] * earlier[:, :-1, None]
    return {"estimate": estimate.values, "standardized": standard.values}


def _report_items(
    table: ParameterTable,
    g: int,
    items: Parameters,
    centre: Array,
    scale: Array,
    estimate: Point,
    standard: Point,
) -> None:
    """As in lavaan, a threshold is minus an intercept, and a residual has its variance."""
    first, families, whole = items.nfactors, items.families, items.scale[:, None]
    estimate.slopes[g] = items.slopes * scale[:, None]
    standard.slopes[g] = items.slopes * spreads(items.factor_cor) / whole
    intercepts = items.intercepts * scale[:, None] + centre[:, None]
    intercepts[ORDINAL[families]] *= -1
    width = slice(first, first + intercepts.shape[1])
    estimate.coefficients[g, :, width] = intercepts
    standard.coefficients[g, :, width] = intercepts / whole / scale[:, None]
    if (normal := HAS_SIGMA[families]).any():
        estimate.coefficients[g, normal, first + 1] = (items.sigma * scale)[normal] ** 2
        standard.coefficients[g, normal, first + 1] = (items.sigma / items.scale)[normal] ** 2
    if (guessed := ESTIMATES_GUESS[families]).any():
        for point in (estimate, standard):
            point.coefficients[g, guessed, first + 1] = items.extra[guessed]
    estimate.shifts[g, :, INTERCEPT] *= scale
    estimate.effects[g] *= scale[:, None]
    standard.effects[g] *= table.term_spreads / whole
    standard.shifts[g, :, ::LOCATION] /= whole
    estimate.residuals[g] *= np.where(normal, items.sigma * scale, 1.0)[table.pairs].prod(axis=1)


def _standardise_factors(table: ParameterTable, g: int, unit: Array, standard: Point) -> None:
    """unit: the factors' standard deviations over all of the group's persons."""
    own, design = spreads(table.point.covariances[g]), table.design[g]
    standard.covariances[g] /= np.outer(own, own)
    np.fill_diagonal(standard.covariances[g], (own / unit) ** 2)
    standard.means[g] /= unit
    standard.paths[g] *= unit / unit[:, None]
    terms = np.sqrt(np.maximum(design.diagonal() - design[0] ** 2, 0))[1:, None]
    # A fit of format 2 did not keep the covariates' spread.
    standard.regression[g] *= np.where(table.design[:, 1:, 1:].any(), terms, np.nan) / unit


def _folded(table: ParameterTable) -> Array:
    """(J, 2) the shifts that move a single parameter, and are shown as that group's own value."""
    return np.column_stack([table.layout.nintercepts == 1, table.support.sum(axis=1) == 1])


def labels(listed: pd.DataFrame, gap: str = "") -> list[str]:
    """As lavaan names its coefficients, but with a later group's own label."""
    parts = zip(listed.lhs, listed.op, listed.rhs, listed.group, listed.number, strict=True)
    spaced = {
        "shift": " shift ",
        "guess": " guess",
        "stability": " stability",
        "~1": f"{gap}~{gap}1",
    }
    return [
        f"{a}{spaced.get(op, gap + op + gap)}{b}" + f"{' in ' if gap else '.'}{group}" * (n > 0)
        for a, op, b, group, n in parts
    ]


@contextmanager
def naming_rows(
    codebook: Codebook, settings: Settings, background: Background | None
) -> Iterator[None]:
    """Turn `Inestimable` into an error that names its rows as the user wrote them."""
    try:
        yield
    except Inestimable as error:
        known = background.groups if background else ()
        names = (
            _row_name(row, codebook, settings.factor_names or (), background)
            + (f" in {known[row.group]}" if known else "")
            for row in error.rows
        )
        named = listing(dict.fromkeys(names), 12)
        raise DataError(f"The model cannot be estimated: {named} {error.rule}.") from None


def _row_name(
    row: Row, codebook: Codebook, factors: tuple[str, ...], background: Background | None
) -> str:
    (kind, first, second, _), items = row, codebook.names
    if kind == "regression" and background:
        return f"{factors[second]} ~ {background.terms[first]}"
    own = factors if kind in ("path", "covariance", "mean") else items
    if kind in ("slope", "path"):
        return f"{factors[second]} =~ {own[first]}"
    if kind in ("residual", "covariance", "sigma"):
        return f"{own[first]} ~~ {own[first if kind == 'sigma' else second]}"
    if kind == "intercept" and codebook.fitted[first].codes:
        return f"{own[first]} | t{second + 1}"
    return f"{own[first]} {'guess' if kind == 'guess' else '~ 1'}"
