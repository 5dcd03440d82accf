"""How well the model as a whole reproduces the items' margins and their pairs."""

import numpy as np
import pandas as pd
from scipy import special

from sparsemirt.diagnostics.model_fit import m2, observed_moments
from sparsemirt.diagnostics.model_fit.margins import Margins, group_margins, pooled_over
from sparsemirt.diagnostics.model_fit.residuals import unknown_pairs
from sparsemirt.messages import phrase
from sparsemirt.model.waves import joined
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

INDICES = ("M2", "df", "p", "RMSEA", "RMSEA_5", "RMSEA_95", "SRMSR", "TLI", "CFI")
# Their covariance matrix takes half a gigabyte.
MOST_MOMENTS = 8_000

# In multiplications: some minutes, and about half a second.
_MOST_WORK, _QUICK_WORK = 1e13, 2e10


def fit_indices(state: FitState) -> pd.Series:
    """The `INDICES`, with a warning for any that are NaN."""
    indices, notes = fit_indices_with_notes(state)
    warn(notes)
    return indices


def fit_indices_with_notes(
    state: FitState, quick: bool = False
) -> tuple[pd.Series, tuple[str, ...]]:
    """`fit_indices`, and what it would warn of. If `quick`, whatever is slow is left as NaN."""
    table, responses = joined(state.table, state.fitted_responses("Computing fit indices"))
    indices = pd.Series(np.nan, INDICES, name="fit")
    if quick and observed_moments.work(responses, table.shape.ngroups) > _QUICK_WORK:
        return indices, (
            f"The fit indices take a while at this size: {phrase('full')} gives them.",
        )

    with state.runner() as runner:
        groups = list(group_margins(table, responses, runner))
        squares = pooled_over(groups, [own.misses**2 for own in groups])
        if np.isfinite(misses := squares[np.triu_indices(responses.nitems, 1)]).any():
            indices["SRMSR"] = np.sqrt(np.nanmean(misses))
        notes = unknown_pairs(state, squares, "The fit indices leave those pairs out.")
        if obstacle := _obstacle(groups, quick):
            return indices, (*notes, obstacle)
        statistic, df, nmoments = m2.chi_square(groups, runner)

    # Survey weights make a sample worth fewer persons than they add up to.
    effect = responses.design_effect
    indices["df"], statistic = df, statistic / effect
    if df == 0:
        return indices, (
            *notes,
            f"The model has parameters enough for all {nmoments} moments of the items and their "
            "pairs, so no degrees of freedom are left for M2, RMSEA, TLI and CFI.",
        )
    indices[["M2", "p"]] = statistic, special.chdtrc(df, statistic)
    excess = max(statistic - df, 0.0)
    noncentralities = [excess, *(_noncentrality(statistic, df, p) for p in (0.95, 0.05))]
    # Misfit adds to the χ² in step with the persons behind a pair, not with all persons.
    counts = [own.sums.counts[own.pairs] for own in groups]
    persons, npairs = (
        sum(own.mean() for own in counts if len(own)) / effect - 1,
        sum(map(len, counts)),
    )
    indices[["RMSEA", "RMSEA_5", "RMSEA_95"]] = np.sqrt(np.array(noncentralities) / (df * persons))

    baseline = sum(map(m2.independence_chi_square, groups)) / effect
    if baseline <= npairs:
        return indices, (
            *notes,
            "Independent items already fit these data, which leaves TLI and CFI undefined.",
        )
    indices["TLI"] = 1 - (statistic / df - 1) / (baseline / npairs - 1)
    indices["CFI"] = max(1 - excess / (baseline - npairs), 0.0)
    return indices, notes


def _obstacle(groups: list[Margins], quick: bool) -> str | None:
    """Why the χ² is not computed, if it is not."""
    lost = "M2, RMSEA, TLI and CFI are not given"
    nmoments = max(len(own.pairs[0]) + len(own.implied.own[0]) for own in groups)
    if nmoments > MOST_MOMENTS:
        return (
            f"{lost}: the limit is {MOST_MOMENTS:,} moments of the items and their pairs (about "
            f"125 items), but these data have {nmoments:,}. SRMSR has no such limit."
        )
    ndesigns = sum(len(m2.designs(own.responses)[1]) for own in groups)
    work = float(nmoments) ** 2 * (len(groups) * (m2.POINTS + nmoments) + ndesigns)
    if work > _MOST_WORK:
        return (
            f"{lost}: with {nmoments:,} moments the limit is about {_MOST_WORK / nmoments**2:,.0f} "
            f"patterns of missing cells, but these data have {ndesigns:,}. SRMSR has no such limit."
        )
    if quick and work > _QUICK_WORK:
        return f"M2, RMSEA, TLI and CFI take a while at this size: {phrase('full')} gives them."
    return None


def _noncentrality(statistic: float, df: int, below: float) -> float:
    """The noncentrality that puts the share `below` of the χ² distribution under the statistic."""
    if special.chdtr(df, statistic) <= below:
        return 0.0
    if statistic > 1e6:
        # The distribution is normal by now, and the exact inversion fails further out.
        return float(statistic - df - special.ndtri(below) * np.sqrt(4 * statistic - 2 * df))
    return float(special.chndtrinc(statistic, df, below))
