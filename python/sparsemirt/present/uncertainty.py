"""Standard errors and stability, which are computed only on request."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.values import flag, whole
from sparsemirt.diagnostics.stability import Stability, resample
from sparsemirt.diagnostics.standard_errors.errors import StandardErrors, standard_errors
from sparsemirt.errors import DataError
from sparsemirt.messages import Door, arg
from sparsemirt.present.blocks import (
    Bullets,
    Paragraph,
    Row,
    Section,
    Table,
    number,
    percent,
    series,
)
from sparsemirt.present.factors import ordered_factors
from sparsemirt.results import tables
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import own_level

_MOST_ROWS = 100


@dataclass(frozen=True)
class Uncertainty:
    errors: StandardErrors | None = None
    stability: Stability | None = None

    @classmethod
    def of(cls, state: FitState, se: Any, stability: Any) -> "Uncertainty":
        """From a flag and a number of resamples, or from the results themselves."""
        if not (stability is None or isinstance(stability, Stability)):
            stability = whole(stability, "stability", 2)
        if isinstance(se, StandardErrors):
            _check_own(state, "se", se.loadings, se.loadings.notna())
        else:
            se = standard_errors(state) if flag(se, "se") else None
        if isinstance(stability, int):
            stability = resample(state, stability, None, 0)
        elif stability is not None:
            _check_own(state, "stability", stability.selection)
        return cls(se, stability)


def section(state: FitState, found: Uncertainty, door: Door, full: bool) -> Section:
    result, errors, stability = Section("Uncertainty"), found.errors, found.stability
    if errors is None and stability is None:
        return result
    if notes := (errors.notes if errors else ()) + (stability.notes if stability else ()):
        result.blocks.append(Bullets(notes))
    if stability:
        noun = "traits" if own_level(state) else "factors"
        shares = stability.ntraits if noun == "traits" else stability.nfactors
        sizes = [f"{size} in {percent(share, 0)}" for size, share in shares.items()]
        text = f"Over {stability.replicates:,} resamples the number of {noun} was {series(sizes)}."
        result.blocks.append(Paragraph(text))
    if stability and state.nfactors:
        result.blocks.append(_factors(state, stability))
    if state.nfactors:
        result.blocks.append(_loadings(state, found, door, full))
    if errors and state.settings.correlated and state.nfactors > 1:
        result.blocks.append(_correlations(errors))
    return result


def offer(state: FitState, door: Door) -> Section:
    """How to get what was not asked for."""
    text = "For standard errors, and how often each loading is selected in resamples:"
    possible = state.nfactors and state.responses is not None
    return Section("Uncertainty", [Paragraph(text, door.costly)] if possible else [])


def _check_own(state: FitState, argument: str, table: pd.DataFrame, free: Any = None) -> None:
    slopes = tables.slopes(state)
    same = table.index.equals(slopes.index) and table.columns.equals(slopes.columns)
    if not same or (free is not None and ((slopes != 0) & ~free).any(axis=None)):
        raise DataError(f"{arg(argument)} must be a result of this fit, but is of another model.")


def _factors(state: FitState, stability: Stability) -> Table:
    table = stability.factors.loc[ordered_factors(state).index]
    columns = zip(table.index, table.frequency, table.congruence, strict=True)
    rows = [Row((name, percent(found, 0), number(likeness))) for name, found, likeness in columns]
    caption = "How often each factor was found again, and how like it the closest match was."
    return Table(("Factor", "Found", "Congruence"), [("", rows)], caption=caption)


def _loadings(state: FitState, found: Uncertainty, door: Door, full: bool) -> Table:
    """A row for each non-zero loading, and for each zero that most resamples select."""
    table, captions = _stacked(tables.loadings(state)).to_frame("Loading"), []
    listed, cells = table.Loading != 0, table.map(lambda x: number(x) if x else "0")
    if found.errors:
        wald = _intervals(found.errors, "loading").reindex(table.index)
        cells["SE"] = wald.se.map(lambda se: number(se, 3))
        cells["95% interval"] = list(map(_interval, wald.lower, wald.upper))
        certainty = table.Loading.abs() / wald.se
        captions.append(
            "Standard errors take the pattern of zeros as given. Their intervals are centred "
            "without the prior's slight pull towards zero."
        )
    if found.stability:
        certainty = _stacked(found.stability.selection)
        ends = _stacked(found.stability.lower), _stacked(found.stability.upper)
        cells["Selected"] = certainty.map(lambda share: percent(share, 0))
        cells["95% of resamples"] = list(map(_interval, *ends))
        listed |= certainty > 0.5
        captions.append("Selected: the share of resamples in which the loading was not zero.")
    shown = table[listed]
    if not full and len(shown) > _MOST_ROWS:
        captions.append(
            f"These are the {_MOST_ROWS // 4} least certain of {len(shown):,} loadings: "
            f"`{door.full}` lists them all."
        )
        shown = shown.loc[certainty[listed].nsmallest(_MOST_ROWS // 4).index]

    ranked = cells.loc[shown.Loading.abs().sort_values(ascending=False, kind="stable").index]
    rows: dict[str, list[Row]] = {name: [] for name in ordered_factors(state).index}
    for (item, factor), *values in ranked.itertuples():
        rows[factor].append(Row((item, *values)))
    groups = [group for group in rows.items() if group[1]]
    return Table(("Item", *cells.columns), groups, caption=" ".join(captions))


def _correlations(errors: StandardErrors) -> Table:
    rows = [
        Row((*pair, number(estimate), number(se, 3), _interval(lower, upper)))
        for pair, estimate, se, lower, upper in _intervals(errors, "correlation").itertuples()
    ]
    header = ("Factor", "With", "Correlation", "SE", "95% interval")
    return Table(header, [("", rows)], frozenset({0, 1}))


def _intervals(errors: StandardErrors, parameter: str) -> pd.DataFrame:
    table = errors.intervals().set_index(["item", "term"])
    return table.loc[table.parameter == parameter, ["estimate", "se", "lower", "upper"]]


def _stacked(table: pd.DataFrame) -> pd.Series:
    return pd.Series(table.to_numpy().ravel(), pd.MultiIndex.from_product(table.axes))


def _interval(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper):>5}" if np.isfinite(lower) else ""
