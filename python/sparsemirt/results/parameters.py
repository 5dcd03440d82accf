"""The table of parameters in lavaan's terms, and in the user's names and units."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Settings
from sparsemirt.model.constraints import Inestimable, Row
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_SIGMA, ORDINAL
from sparsemirt.model.point import INTERCEPT, LOCATION, SLOPE, Point
from sparsemirt.model.population import spreads
from sparsemirt.model.table import ParameterTable
from sparsemirt.results import groups, tables
from sparsemirt.results.state import FitState

COLUMNS = ["lhs", "op", "rhs", "group", "free", "estimate", "standardized"]
# What mirt calls the one group of a fit without groups.
EVERYONE = "all"


def parameters(state: FitState) -> pd.DataFrame:
    """`Fit.parameters`."""
    listed, found = rows(state, state.table), reported(state, state.table)
    values = {name: own.ravel()[listed["at"]] + 0.0 for name, own in found.items()}
    return listed.assign(**values)[COLUMNS]


def rows(state: FitState, table: ParameterTable) -> pd.DataFrame:
    """The rows that are shown, group by group. `at` is each one's position in a `Point`.

    `kind` is as in a `Row`, and `owner` is the position of the row's item, or else -1.
    """
    (ngroups, nitems, nfactors, *_), layout = table.shape, table.layout
    places, used, numbers = Point.positions(table.shape), table.used, table.numbers.copy()
    folded, own = _folded(table), np.hsplit(table.numbers.shifts.reshape(-1, 3), 3)
    for kind, rows_of in (
        (SLOPE, numbers.slopes),
        (INTERCEPT, numbers.coefficients[:, :, nfactors, None]),
    ):
        shift = own[kind].reshape(ngroups, nitems, 1)
        moved = used.slopes if kind == SLOPE else True
        np.copyto(rows_of, shift, where=folded[:, kind, None] & (shift > 0) & moved)

    items, factors = np.array(state.codebook.names, object), np.array(state.factor_names, object)
    terms = np.array(state.background.terms if state.background else [], object)
    ordinal, second = ORDINAL[layout.family], min(nfactors + 1, places.coefficients.shape[2] - 1)
    steps = np.array([f"t{c + 1}" for c in range(table.shape.noffsets)], object)
    offsets, eye = places.coefficients[0, :, nfactors:], np.eye(nfactors, dtype=bool)
    mask, item, (one, other) = layout.intercept_mask, np.arange(nitems), table.pairs.T
    shifted = used.shifts.any(axis=0) & np.column_stack([~folded, np.ones(nitems, bool)])
    blocks = [
        ("slope", factors[:, None], "=~", items, places.slopes[0].T, table.support.T, item),
        ("path", factors[:, None], "=~", factors, places.paths[0].T, used.paths.any(axis=0).T, -1),
        ("regression", factors[:, None], "~", terms, places.regression[0].T, True, -1),
        ("residual", items[one], "~~", items[other], places.residuals[0], True, -1),
        ("intercept", items[:, None], "|", steps, offsets, mask & ordinal[:, None], item[:, None]),
        ("sigma", items, "~~", items, places.coefficients[0, :, second], HAS_SIGMA[layout.family], item),
        ("guess", items, "guess", "", places.coefficients[0, :, second], ESTIMATES_GUESS[layout.family], item),
        ("covariance", factors[:, None], "~~", factors, places.covariances[0], np.triu(used.covariances.any(axis=0) | eye), -1),
        ("intercept", items, "~1", "", offsets[:, 0], ~ordinal, item),
        ("location", items, "~1", "", places.shifts[0, :, LOCATION], shifted[:, LOCATION], item),
        ("mean", factors, "~1", "", places.means[0], True, -1),
        ("shift", items, "shift", "thresholds", places.shifts[0, :, INTERCEPT], shifted[:, INTERCEPT], item),
        ("shift", items, "shift", "slopes", places.shifts[0, :, SLOPE], shifted[:, SLOPE], item),
    ]  # fmt: skip
    columns = []
    for block in blocks:
        kind, lhs, op, rhs, at, shown, owner = np.broadcast_arrays(*(np.asarray(x) for x in block))
        columns.append([x[shown] for x in (kind, lhs, op, rhs, at, owner)])
    names = "kind", "lhs", "op", "rhs", "at", "owner"
    listed = pd.DataFrame({
        name: np.tile(np.concatenate([part.astype(int if name in names[4:] else object) for part in parts]), ngroups)
        for name, parts in zip(names, zip(*columns, strict=True), strict=True)
    })  # fmt: skip
    number = np.repeat(np.arange(ngroups), len(listed) // ngroups)
    listed["at"] += number * places.values.shape[1]
    free = numbers.values.ravel()[listed["at"]]
    labels = np.array(list(groups.labels(state)) or [EVERYONE], object)
    return listed.assign(
        group=labels[number], number=number, free=pd.factorize(np.r_[0, free])[0][1:]
    )


def reported(state: FitState, table: ParameterTable) -> dict[str, Array]:
    """Each row's `estimate` and `standardized` value, as a `Point` holds them."""
    layout, nfactors, point = table.layout, table.shape.nfactors, table.point.copy()
    normal, ordinal, guessed = (x[layout.family] for x in (HAS_SIGMA, ORDINAL, ESTIMATES_GUESS))
    (centre, scale), folded = tables.units(state.codebook), _folded(table)
    point.shifts[:, :, :LOCATION] *= folded
    point.shifts[:, :, LOCATION] = 0.0
    shown, (estimate, standard) = (
        point.shifted(layout.intercept_mask),
        (table.point.copy() for _ in "ab"),
    )
    origins, signs = (
        state.centres @ table.population.regression,
        np.where(ordinal, -1.0, 1.0)[:, None],
    )
    for g, covariance in enumerate(table.population.marginal(table.design)[1]):
        items, unit = (
            layout.unpack(shown[g], covariance).measured_from(origins[g]),
            spreads(covariance),
        )
        spread, whole = np.sqrt(items.residual_variance), items.scale[:, None]
        intercepts = signs * (items.intercepts * scale[:, None] + centre[:, None])
        estimate.slopes[g], standard.slopes[g] = (
            items.slopes * scale[:, None],
            items.slopes * unit / whole,
        )
        width = slice(nfactors, nfactors + intercepts.shape[1])
        estimate.coefficients[g, :, width] = intercepts
        standard.coefficients[g, :, width] = intercepts / whole / scale[:, None]
        second = np.s_[g, :, nfactors + 1 : nfactors + 2]
        np.copyto(
            estimate.coefficients[second],
            (items.sigma * scale)[:, None] ** 2,
            where=normal[:, None],
        )
        np.copyto(
            standard.coefficients[second], (spread[:, None] / whole) ** 2, where=normal[:, None]
        )
        for block in (estimate, standard):
            np.copyto(block.coefficients[second], items.extra[:, None], where=guessed[:, None])
        estimate.shifts[g, :, INTERCEPT] *= scale
        standard.shifts[g, :, ::LOCATION] /= whole
        estimate.residuals[g] *= np.where(normal, spread * scale, 1.0)[table.pairs].prod(axis=1)

        own = spreads(point.covariances[g])
        standard.covariances[g] /= np.outer(own, own)
        np.fill_diagonal(standard.covariances[g], (own / unit) ** 2)
        standard.means[g] /= unit
        standard.paths[g] *= unit / unit[:, None]
        terms = np.sqrt(np.maximum(table.design[g].diagonal() - table.design[g, 0] ** 2, 0))[
            1:, None
        ]
        standard.regression[g] *= np.where(table.design[:, 1:, 1:].any(), terms, np.nan) / unit
    return {"estimate": estimate.values, "standardized": standard.values}


def _folded(table: ParameterTable) -> Array:
    """(J, 2) the shifts that move a single parameter, and are shown as that group's own value."""
    return np.column_stack([table.layout.nintercepts == 1, table.support.sum(axis=1) == 1])


def labels(listed: pd.DataFrame, gap: str = "") -> list[str]:
    """As lavaan names its coefficients, but with a later group's own label."""
    parts = zip(listed.lhs, listed.op, listed.rhs, listed.group, listed.number, strict=True)
    spaced = {"shift": " shift ", "guess": " guess", "~1": f"{gap}~{gap}1"}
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
        items, factors = codebook.names, settings.factor_names or ()
        known = background.groups if background else ()

        def name(row: Row) -> str:
            kind, first, second, group = row
            if kind in ("slope", "path", "regression"):
                of = {"slope": items, "path": factors}.get(kind) or (
                    background.terms if background else ()
                )
                text = f"{factors[second]} {'~' if kind == 'regression' else '=~'} {of[first]}"
            elif kind in ("residual", "covariance", "sigma"):
                of = factors if kind == "covariance" else items
                text = f"{of[first]} ~~ {of[first if kind == 'sigma' else second]}"
            elif kind == "intercept" and codebook.fitted[first].codes:
                text = f"{items[first]} | t{second + 1}"
            else:
                text = f"{(factors if kind == 'mean' else items)[first]} {'guess' if kind == 'guess' else '~ 1'}"
            return text + (f" in {known[group]}" if known else "")

        named = listing(dict.fromkeys(map(name, error.rows)), 12)
        raise DataError(f"The model cannot be estimated: {named} {error.rule}.") from None
