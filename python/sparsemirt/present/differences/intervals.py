"""The contrasts and the differences in items as labelled intervals, for tables and for figures."""

import numpy as np
import pandas as pd

from sparsemirt.diagnostics.standard_errors.contrasts import contrasts
from sparsemirt.results.comparisons.contrasts import Term, terms
from sparsemirt.results.comparisons.dif import dif
from sparsemirt.results.state import FitState

_NORMAL_95 = 1.959964


def contrast_intervals(state: FitState, per_spread: bool = True) -> pd.DataFrame:
    """`trait`, `label`, `kind`, `estimate`, `se`, `lower` and `upper`.

    per_spread: whether a numeric covariate counts in its standard deviations, so that all rows can
        share an axis.
    """
    table, listed = contrasts(state)[["trait", "estimate", "se"]], terms(state)
    labels, units = [_described(state, term) for term in listed], np.ones(len(listed))
    if per_spread and state.background and state.table.design[:, 1:, 1:].any():
        numeric = [not own.levels for own in state.background.covariates for _ in own.terms]
        for q in np.flatnonzero(numeric):
            labels[q - len(numeric)] += ", for one SD"
            units[q - len(numeric)] = state.table.term_spreads[q]
    repeats = table.trait.nunique()
    table = table.assign(label=labels * repeats, kind=[term.kind for term in listed] * repeats)
    table[["estimate", "se"]] *= np.tile(units, repeats)[:, None]
    return _with_ends(table)


def dif_intervals(state: FitState) -> pd.DataFrame:
    """`label`, and the effect's `estimate`, `se`, `lower` and `upper`, from the largest."""
    table = dif(state)
    table = table.loc[table.effect.abs().sort_values(ascending=False, kind="stable").index]
    labels = [f"{item}, {group}: {name}" for item, group, name in table.iloc[:, :3].to_numpy()]
    # An effect is close to proportional to its shift.
    errors = table.se * (table.effect / table["shift"]).abs()
    return _with_ends(pd.DataFrame({"label": labels, "estimate": table.effect, "se": errors}))


def _with_ends(table: pd.DataFrame) -> pd.DataFrame:
    reach = (_NORMAL_95 * table.se).where(np.isfinite(table.se))
    ends = {"lower": table.estimate - reach, "upper": table.estimate + reach}
    return table.assign(**ends).reset_index(drop=True)


def _described(state: FitState, term: Term) -> str:
    if state.background is None or term.group is None:
        return str(term.label)
    if (panel := state.background.panel) is None:
        return f"{term.label} against {state.background.groups[0]}"
    group, wave = divmod(term.group, len(panel.waves))
    change = f"change from wave {panel.waves[0]} to {panel.waves[wave]}"
    if term.kind == "wave":
        return f"{change} in {panel.groups[0]}" if panel.groups else change
    both = f"{panel.groups[group]} against {panel.groups[0]}"
    return f"{both}: {change}" if term.kind == "both" else f"{both} at wave {panel.waves[0]}"
