"""How close an estimate is to a known truth, or to another estimate."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.item_table import LINKS, ItemTable, read_item_table
from sparsemirt.arguments.values import choice
from sparsemirt.arrays import Array
from sparsemirt.diagnostics.likelihood_ratio import Tests, likelihood_ratios
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, phrase
from sparsemirt.model.alignment import aligned, congruence, match_columns
from sparsemirt.model.families import LOGIT_PER_PROBIT
from sparsemirt.results.state import FitState


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`.

    slope_mse: the mean squared error over the truth's slopes, zeros included.
    intercept_mse: the same for intercepts, or NaN unless both sides have them.
    fdr: the share of non-zero estimates that are zero in the truth or lie in a spare factor.
    fnr: the share of the truth's non-zero slopes that are estimated as zero.
    nfactors, true_nfactors: the columns on each side that are not all zero.
    slopes: the estimate in the truth's order, signs and scale, without its spare factors.
    factors: for each true factor, the estimate's `match`, its `sign` and their `congruence`.
    """

    slope_mse: float
    intercept_mse: float
    fdr: float
    fnr: float
    nfactors: int
    true_nfactors: int
    slopes: pd.DataFrame
    factors: pd.DataFrame
    _fits: tuple[FitState, ...] = ()

    @property
    def test(self) -> pd.DataFrame:
        """For two fits of the same data: each one's `nparameters`, `loglik`, `AIC` and `BIC`.

        The larger model comes second, with the likelihood-ratio test's `X2`, `df` and `p`. There is
        no `p` if the models are not nested, and `notes` says so.
        """
        return self._tests.table.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """What limits `test`."""
        return self._tests.notes

    @cached_property
    def _tests(self) -> Tests:
        if len(self._fits) < 2:
            raise DataError("A likelihood-ratio test needs two fits, but a table was compared.")
        return likelihood_ratios(dict(zip(("estimate", "truth"), self._fits, strict=True)))

    def __repr__(self) -> str:
        rows = {
            "Factors": f"{self.nfactors} estimated, {self.true_nfactors} true",
            "Slope MSE": f"{self.slope_mse:.4f}",
            "Intercept MSE": "" if np.isnan(self.intercept_mse) else f"{self.intercept_mse:.4f}",
            "False discovery rate": f"{self.fdr:.3f}",
            "False negative rate": f"{self.fnr:.3f}",
            "Congruence": " ".join(f"{value:.3f}" for value in self.factors["congruence"]),
        }
        parts = ["\n".join(f"{label:<22}{text}" for label, text in rows.items() if text)]
        with suppress(DataError):
            parts.append(repr(self._tests))
        return "\n\n".join(parts)


def compare(estimate: Any, truth: Any, *, link: str | None = None) -> Comparison:
    """Measure an estimate against the truth, after matching their factors and signs.

    Two fits of the same data also get the likelihood-ratio test, in the result's `test`.

    Parameters
    ----------
    estimate, truth
        Each a `Fit`, a DataFrame or an array of slopes, items by factors. Rows are matched by
        name where both sides have names. In a DataFrame, columns `d` or `d1`, `d2`, ... are
        intercepts, so the truth that `simulate` returns can be given as it is.
    link
        "probit" or "logit": the scale of a table that has no `link` column. By default it is
        taken to share the other side's. Where the links differ, the estimate is put on the
        truth's scale with the factor 1.702.
    """
    link = None if link is None else choice(link, "link", LINKS)
    ours, theirs = _read(estimate, "estimate"), _read(truth, "truth")
    rows = _rows(ours, theirs)
    scale = _scale(ours, theirs, rows, link)
    used = np.flatnonzero(ours.slopes.any(axis=0))
    slopes, target = ours.slopes[np.ix_(rows, used)] * scale, theirs.slopes

    columns, signs = match_columns(slopes, target)
    matched = aligned(slopes, columns, signs)
    hits = np.count_nonzero((matched != 0) & (target != 0))
    found, wanted = int(np.count_nonzero(slopes)), int(np.count_nonzero(target))

    names, true_names = _factor_names(ours), _factor_names(theirs)
    items = theirs.items if theirs.items is not None else ours.items
    states = (getattr(side, "_state", None) for side in (estimate, truth))
    return Comparison(
        slope_mse=float(np.mean((matched - target) ** 2)) if target.size else 0.0,
        intercept_mse=_intercept_mse(ours, theirs, rows, scale),
        fdr=float((found - hits) / max(found, 1)),
        fnr=float((wanted - hits) / max(wanted, 1)),
        nfactors=len(used),
        true_nfactors=int(target.any(axis=0).sum()),
        slopes=pd.DataFrame(matched, index=items, columns=true_names),
        factors=pd.DataFrame(
            {
                "match": [names[used[k]] if k >= 0 else None for k in columns],
                "sign": signs.astype(int),
                "congruence": np.diag(congruence(matched, target)),
            },
            index=true_names,
        ),
        _fits=tuple(state for state in states if isinstance(state, FitState)),
    )


def _read(side: Any, argument: str) -> ItemTable:
    if isinstance(side, pd.DataFrame | pd.Series) or not hasattr(side, "slopes"):
        return read_item_table(side, argument)
    # An item that the fit left out has no slopes: it counts as loading on nothing.
    items = getattr(side, "items", side.slopes)
    return replace(
        read_item_table(side.slopes.reindex(items.index).fillna(0.0).to_numpy(), argument),
        items=items.index,
        factors=list(side.slopes.columns),
        intercepts=side.intercepts.reindex(items.index).to_numpy(dtype=float),
        itemtypes=items["type"].tolist() if "type" in items else None,
        link=side.link,
    )


def _rows(ours: ItemTable, theirs: ItemTable) -> Array:
    """The estimate's row for each row of the truth."""
    if ours.items is None or theirs.items is None:
        if len(ours.slopes) != len(theirs.slopes):
            raise DataError(
                f"{arg('estimate')} and {arg('truth')} must have the same items, but have "
                f"{len(ours.slopes)} and {len(theirs.slopes)} rows."
            )
        return np.arange(len(ours.slopes))
    names, true_names = ours.items.map(str), theirs.items.map(str)
    for lacking, absent in (
        ("estimate", true_names.difference(names, sort=False)),
        ("truth", names.difference(true_names, sort=False)),
    ):
        if len(absent):
            raise DataError(
                f"{arg('estimate')} and {arg('truth')} must have the same items, but "
                f"{arg(lacking)} lacks {listing(absent)}. Give {phrase('unnamed_rows')} to match "
                "rows by position."
            )
    return names.get_indexer(true_names)


def _scale(ours: ItemTable, theirs: ItemTable, rows: Array, link: str | None) -> Array:
    """(J, 1) what puts the estimate on the truth's scale. Only ordinal items have a link."""
    source, goal = ours.link or link, theirs.link or link
    scale = np.ones((len(rows), 1))
    if source and goal and source != goal:
        scale *= LOGIT_PER_PROBIT if goal == "logit" else 1 / LOGIT_PER_PROBIT
        for table, order in ((ours, rows), (theirs, np.arange(len(rows)))):
            if table.itemtypes is not None:
                unlinked = "continuous", "count", "overdispersed"
                scale[[table.itemtypes[j] in unlinked for j in order]] = 1.0
    return scale


def _intercept_mse(ours: ItemTable, theirs: ItemTable, rows: Array, scale: Array) -> float:
    if ours.intercepts is None or theirs.intercepts is None:
        return np.nan
    estimated, true = ours.intercepts[rows] * scale, theirs.intercepts
    # Where a category was never chosen, an item's thresholds do not correspond one to one.
    alike = np.isfinite(estimated).sum(axis=1) == np.isfinite(true).sum(axis=1)
    width = min(estimated.shape[1], true.shape[1])
    errors = (estimated[alike, :width] - true[alike, :width]) ** 2
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else np.nan


def _factor_names(table: ItemTable) -> list[Any]:
    return table.factors or [f"F{k + 1}" for k in range(table.slopes.shape[1])]
