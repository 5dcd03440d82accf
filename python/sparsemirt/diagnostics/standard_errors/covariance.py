"""The covariance of the estimates, in the user's units."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.likelihood_peak import Peak, peak
from sparsemirt.errors import listing
from sparsemirt.limits import check_memory
from sparsemirt.messages import arg, item_names
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.results import estimates, parameters
from sparsemirt.results.caveats.undetermined import left_open_by_gaps
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

_KINDS = {
    "correlation": "correlations",
    "covariance": "correlations",
    "group": "parameters of the groups",
    "regression": "coefficients of the covariates",
}


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of some rows as `estimates.listed` has them. known: those that the data determine."""

    peak: Peak
    root: Any
    spreads: Array
    known: Array
    notes: tuple[str, ...]

    @classmethod
    def of(cls, state: FitState, rows: pd.DataFrame) -> "Covariance":
        found, gaps, owners = peak(state), left_open_by_gaps(state), rows.owner.to_numpy(int)
        sources = partial(estimates.sources, state, wanted=set(rows.source))
        root, spreads, flat = found.spread(_picked(rows, jacobians(found.at, sources)))
        limits = found.limits
        loose, bounded = np.zeros(len(rows), bool), np.r_[limits.bounded, False][owners]
        if limits.flat.size:
            loose = limits.loose(_picked(rows, jacobians(state.table, sources)))
        unseen = state.table.point.like(np.zeros(state.table.point.values.shape, bool))
        unseen.slopes[:], unseen.covariances[:] = gaps.slopes, gaps.correlations
        masks = {"slope": gaps.slopes, "loading": gaps.slopes, "correlation": gaps.correlations}
        masks["estimate"] = unseen.values
        places = zip(rows.source, rows["at"], strict=True)
        by_design = np.array([name in masks and masks[name].flat[at] for name, at in places], bool)
        notes = _notes(state, found, rows[loose], rows[flat & ~(loose | bounded | by_design)])
        return cls(found, root, spreads, ~(loose | flat | bounded | by_design), notes + gaps.notes)

    @property
    def errors(self) -> Array:
        return np.where(self.known, self.spreads, np.inf)

    @property
    def matrix(self) -> Array:
        """What the data do not determine has an infinite variance, and NaN for its covariances."""
        check_memory(32 * len(self.known) ** 2, f"The covariance of {len(self.known):,} estimates")
        root = self.root.toarray() if sparse.issparse(self.root) else self.root
        matrix = np.where(np.outer(self.known, self.known), root @ root.T, np.nan)
        np.fill_diagonal(matrix, self.errors**2)
        return matrix


def vcov(state: FitState) -> pd.DataFrame:
    """`Fit.vcov`."""
    rows = parameters.rows(state, state.table)
    rows = rows[rows.free > 0].drop_duplicates("free")
    found = Covariance.of(state, rows.assign(source="estimate", parameter=rows.kind))
    warn(found.notes)
    labels = parameters.labels(rows)
    return pd.DataFrame(found.matrix, labels, labels)


def _picked(rows: pd.DataFrame, rates: dict[str, sparse.csr_array]) -> sparse.csr_array:
    starts = dict(zip(rates, np.cumsum([0, *(x.shape[0] for x in rates.values())]), strict=False))
    places = rows.source.map(starts).to_numpy(int) + rows["at"].to_numpy(int)
    return sparse.csr_array(sparse.vstack(list(rates.values())))[places]


def _notes(
    state: FitState, found: Peak, loose: pd.DataFrame, flat: pd.DataFrame
) -> tuple[str, ...]:
    items, limits, notes = state.item_names, found.limits, []

    def concerned(rows: pd.DataFrame) -> str:
        named = listing(items[np.unique(rows.owner[rows.owner >= 0])])
        others = (
            _KINDS.get(x, "parameters of the factors") for x in rows.parameter[rows.owner < 0]
        )
        parts = [f"parameters of {named}"] * bool(named) + list(dict.fromkeys(others))
        return "Some " + " and some ".join(parts)

    if not state.model.converged:
        notes.append("The fit did not converge, so its standard errors are only a rough guide.")
    if limits.pairs:
        notes.append(
            "A factor with two items identifies only the product of their slopes. The standard "
            f"errors on {listing(state.factor_names[k] for k in limits.pairs)} take the balance "
            "between the two loadings as known."
        )
    if len(loose):
        notes.append(
            f"{concerned(loose)} are not identified: the zeros leave the factors free to rotate, "
            "or a factor has too few items. Their standard errors are infinite; the others stand. "
            f"More zeros in {arg('pattern')}, or fewer factors, would identify them."
        )
    if limits.bounded.any():
        notes.append(
            f"The communalities of {item_names(items[limits.bounded])} are held at their upper "
            "bound, so the standard errors of those items are given as infinite."
        )
    if len(flat):
        notes.append(
            f"{concerned(flat)} are barely determined: the likelihood does not curve down in every "
            "direction at the estimate. Their standard errors are given as infinite."
        )
    return tuple(notes)
