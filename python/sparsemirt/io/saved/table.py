"""The table of parameters in a saved fit, and the constraints that it was made from."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.io.saved.archive import Record
from sparsemirt.io.saved.background import LARGEST, LARGEST_IN_ANY_UNITS, finite
from sparsemirt.limits import MAX_FACTORS, check_memory
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_RESIDUAL, HAS_SIGMA, HAS_STEPS
from sparsemirt.model.point import LOCATION
from sparsemirt.model.population import no_covariates
from sparsemirt.model.restrictions.constraints import Constraints, Kind, Row
from sparsemirt.model.table import ParameterTable, renumbered
from sparsemirt.model.waves import joint_table

_BLOCKS = (
    *("coefficients", "shifts", "effects", "residuals", "stabilities"),
    *("means", "covariances", "lagged", "paths", "regression"),
)
# Of log σ and of an asymptote's logit.
_LARGEST_LOGARITHM = 30


def dump_table(table: ParameterTable) -> dict[str, Any]:
    def block(name: str) -> dict[str, Array | None]:
        values, numbers, factors, errors = (
            getattr(x, name) for x in (table.point, table.numbers, table.factors, table.errors)
        )
        return {
            "values": values,
            "numbers": numbers.astype(np.int32),
            "factors": None if (factors == 1).all() else factors,
            "errors": None if np.isnan(errors).all() else errors,
        }

    blocks = {name: block(name) for name in _BLOCKS}
    known = {"design": table.design, "contrast_errors": table.kept.get("contrasts")}
    return {"pairs": table.pairs.astype(np.int32), **known, **blocks}


def blank_design(background: Background | None) -> Array:
    sizes = (len(background.sizes), len(background.centres)) if background else (1, 0)
    return no_covariates(*sizes)


def load_table(record: Record, usual: ParameterTable) -> ParameterTable:
    """usual: a table for the same items, factors, groups and covariates."""
    layout, (_, nitems, nfactors, *_) = usual.layout, usual.shape
    pairs = record.array("pairs", ["int32"], None, 2).astype(int)
    within = ((pairs >= 0) & (pairs < nitems)).all() and (pairs[:, 0] < pairs[:, 1]).all()
    distinct = len(np.unique(pairs, axis=0)) == len(pairs) <= MAX_FACTORS
    usable = within and distinct and HAS_RESIDUAL[layout.family[pairs]].all()
    record.require(usable, "pairs", "be distinct pairs of items with residuals")
    design = finite(record, "design", LARGEST_IN_ANY_UNITS**2, *usual.design.shape)
    table = replace(usual.with_pairs(np.zeros(0, int), pairs), design=design)
    for name in _BLOCKS:
        entry, shape = record.record(name), getattr(table.point, name).shape
        largest = LARGEST_IN_ANY_UNITS if name in ("regression", "effects") else LARGEST
        getattr(table.point, name)[:] = finite(entry, "values", largest, *shape)
        getattr(table.numbers, name)[:] = labels = entry.array("numbers", ["int32"], *shape)
        entry.require((labels >= 0).all(), "numbers", "be at least 0")
        if entry.has("factors"):
            getattr(table.factors, name)[:] = finite(entry, "factors", LARGEST_IN_ANY_UNITS, *shape)
            entry.require(getattr(table.factors, name).all(), "factors", "not be 0")
        if entry.has("errors"):
            getattr(table.errors, name)[:] = entry.array("errors", ["float64"], *shape)
    point, numbers, used = table.point, table.numbers, table.used
    in_order = np.array_equal(renumbered(numbers).values, numbers.values)
    record.require(in_order, "coefficients.numbers", "count the free parameters from 1")

    offsets = point.coefficients[:, :, nfactors:]
    spare = np.arange(offsets.shape[2]) >= layout.noffsets[:, None]
    ordered = layout.intercept_mask[:, 1:] & ~HAS_STEPS[layout.family, None]
    logarithms = offsets[:, (HAS_SIGMA | ESTIMATES_GUESS)[layout.family], 1:2]
    record.require(
        (np.diff(offsets)[:, ordered] < 0).all()
        and not used.coefficients[:, :, nfactors:][:, spare].any()
        and (np.abs(logarithms) < _LARGEST_LOGARITHM).all(),
        "coefficients",
        "suit their items",
    )
    links = used.paths.any(axis=0)
    circular = nfactors and np.linalg.matrix_power(links, nfactors).any()
    record.require(not circular, "paths", "form no circle")
    _require_definite(record, point.covariances)
    _require_definite(record, table.population.covariances)
    _require_definite(record, table.population.marginal(design)[1], "design")
    record.require((np.diagonal(design, 0, 1, 2) >= 0).all(), "design", "hold mean products")
    shared = (table.pair_factors(g).shared.max() for g in range(len(design)))
    record.require(max(shared) < 1, "residuals", "be correlations that can hold together")
    if table.shape.nwaves > 1:
        _check_waves(record, table)
    if record.has("contrast_errors"):
        table.kept["contrasts"] = record.array("contrast_errors", ["float64"], None)
    return table


def _check_waves(record: Record, table: ParameterTable) -> None:
    (_, nitems, nfactors, _, npairs, nterms, nwaves), lasting = table.shape, table.point.stabilities
    width = nitems + nwaves * (nfactors + npairs + nterms)
    check_memory(80 * len(lasting) * width * (nitems + width), "A table with waves")
    own = table.used.stabilities[0]
    record.require(
        (lasting[:, own] > 0).all() and HAS_RESIDUAL[table.layout.family[own]].all(),
        "stabilities",
        "be positive",
    )
    joint = joint_table(table)
    _require_definite(record, joint.point.covariances, "lagged")
    shared = (joint.pair_factors(g).shared.max() for g in range(joint.shape.ngroups))
    record.require(max(shared) < 1, "stabilities", "be correlations that can hold together")


def table_of_population(record: Record, usual: ParameterTable) -> ParameterTable:
    """From format 2, which had no numbers: there, an item's equal shifts are one parameter."""
    point, numbers = usual.point, usual.numbers.copy()
    point.means[:] = finite(record, "means", LARGEST, *point.means.shape)
    point.covariances[:] = finite(record, "covariances", LARGEST, *point.covariances.shape)
    _require_definite(record, point.covariances)
    shape = point.regression.shape[1:]
    point.regression[:] = finite(record, "regression", LARGEST_IN_ANY_UNITS, *shape)
    shape = *point.shifts.shape[:2], LOCATION
    point.shifts[:, :, :LOCATION] = shifts = finite(record, "shifts", LARGEST, *shape)
    usual.errors.shifts[:, :, :LOCATION] = record.array("errors", ["float64"], *shape)
    where = np.nonzero(shifts)
    keys = np.column_stack([*where[1:], shifts[where]])
    numbers.shifts[where] = usual.nfree + 1 + np.unique(keys, False, True, axis=0)[1].ravel()
    return replace(usual, numbers=renumbered(numbers))


def check_size(design: Array, coefficients: Array) -> None:
    """A small file could describe a table that is vast."""
    rows = len(design) * (coefficients.size + (3 + design.shape[1]) * len(coefficients))
    check_memory(10 * 8 * rows, f"A table of {rows:,} parameters")


def _require_definite(record: Record, covariances: Array, key: str = "covariances") -> None:
    variances = np.diagonal(covariances, 0, 1, 2)
    holds: Any = np.isfinite(covariances).all() and (variances > 1e-12).all()
    if holds:
        cor = covariances / np.sqrt(variances[:, :, None] * variances[:, None])
        holds = np.allclose(cor, cor.swapaxes(1, 2)) and (np.linalg.eigvalsh(cor) > 1e-10).all()
    record.require(holds, key, "be positive definite")


def dump_constraints(constraints: Constraints) -> dict[str, Any]:
    def row(own: Row, **more: float) -> dict[str, Any]:
        return dict(zip(("kind", "first", "second", "group"), own, strict=True)) | more

    return {
        "freed": [row(own) for own in constraints.freed],
        "fixed": [row(own, value=value) for own, value in constraints.fixed],
        "ties": [{"rows": [row(own) for own in members]} for members in constraints.ties],
        "starts": [row(own, value=value) for own, value in constraints.starts],
        "units": [{"center": centre, "scale": scale} for centre, scale in constraints.units],
    }


def load_constraints(record: Record, table: ParameterTable) -> Constraints:
    ngroups, nitems, nfactors, noffsets, _, nterms, _ = table.shape
    sizes = dict.fromkeys(("shift", "location", "sigma", "guess"), (nitems, 1))
    sizes |= dict.fromkeys(("covariance", "path"), (nfactors, nfactors))
    sizes |= {"slope": (nitems, nfactors), "intercept": (nitems, noffsets), "mean": (nfactors, 1)}
    sizes |= {"residual": (nitems, nitems), "regression": (nterms, nfactors)}

    def row(entry: Record) -> Row:
        kind = entry.choice("kind", sizes)
        limits = zip(("first", "second", "group"), (*sizes[kind], ngroups), strict=True)
        return Row(cast(Kind, kind), *(entry.whole(key, 0, size - 1) for key, size in limits))

    units = tuple((own.number("center"), own.positive("scale")) for own in record.records("units"))
    record.require(len(units) in (0, nitems), "units", "be those of the items")
    return Constraints(
        freed=tuple(map(row, record.records("freed"))),
        fixed=tuple((row(entry), entry.number("value")) for entry in record.records("fixed")),
        ties=tuple(tuple(map(row, entry.records("rows"))) for entry in record.records("ties")),
        starts=tuple((row(entry), entry.number("value")) for entry in record.records("starts")),
        units=units,
    )
