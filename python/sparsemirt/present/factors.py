"""The tables of factors, loadings and factor correlations."""

import numpy as np
import pandas as pd

from sparsemirt.messages import Door
from sparsemirt.model.traits import SALIENT
from sparsemirt.present.blocks import (
    Row,
    Section,
    Table,
    counted,
    number,
    percent,
    printable,
    sparse,
)
from sparsemirt.results import structure, tables
from sparsemirt.results.state import FitState

# With more factors than this, a column for each is too wide to read, and loadings are listed.
MOST_COLUMNS = 10
# A longer test shows only each factor's strongest items, about this many in all.
_MOST_ROWS = 60
_LEAST_OF_A_GROUP = 3
_MOST_LISTED = 4
_NAMES_WIDTH = 34
_TEXT_WIDTH = 60


def ordered_factors(state: FitState) -> pd.DataFrame:
    """`structure.factors` in the order of display. A pattern's factors are never `minor`."""
    factors = structure.factors(state).iloc[structure.factor_order(state)]
    return factors.assign(minor=~factors.major & (state.settings.pattern is None))


def _with_items(state: FitState) -> pd.DataFrame:
    """`ordered_factors` without those on which only other factors load."""
    factors, table = ordered_factors(state), state.table
    above = table.used.paths.any(axis=(0, 1)) & ~table.support.any(axis=0)
    return factors.drop(np.array(state.factor_names, object)[above])


def grouped_items(state: FitState) -> list[tuple[str | None, pd.DataFrame]]:
    """`structure.groups`, split by factor."""
    groups = structure.groups(state).groupby("factor", sort=False, dropna=False)
    return [(None if pd.isna(factor) else factor, items) for factor, items in groups]


def factor_table(state: FitState) -> Section:
    factors, loadings = _with_items(state), tables.loadings(state)
    if factors.empty:
        return Section("Factors")
    rows: dict[str, list[Row]] = {"Major": [], "Minor": []}
    for name, factor in zip(factors.index, factors.itertuples(), strict=True):
        cells = (
            *(name, f"{factor.nitems:,}", f"{factor.salient:,}"),
            *(number(factor.variance), percent(factor.share), _strongest(loadings[name])),
        )
        rows["Minor" if factor.minor else "Major"].append(Row(cells))
    header = ("Factor", "Items", "Salient", "Variance", "Share", "Strongest items")
    caption = f"Salient loadings are {SALIENT} or more in size. Variance is counted in items."
    groups = [("", rows["Major"])]
    if rows["Minor"]:
        groups = [group for group in rows.items() if group[1]]
        caption += " A major factor has a variance of at least 1, and at least 3 salient loadings."
    return Section("Factors", [Table(header, groups, frozenset({0, 5}), caption=caption)])


def loading_table(state: FitState, door: Door, full: bool) -> Section:
    factors, groups = _with_items(state), grouped_items(state)
    if factors.empty:
        return Section("Loadings")
    loadings, listed = tables.loadings(state)[factors.index], len(factors) > MOST_COLUMNS
    cut = not full and len(loadings) > _MOST_ROWS
    most = max(_MOST_ROWS // len(groups), _LEAST_OF_A_GROUP) if cut else len(loadings)

    texts = {
        item.name: printable(item.text, None if full else _TEXT_WIDTH)
        for item in state.codebook.fitted
        if item.text
    }
    last = ("Text",) * bool(texts)

    body, hidden = [], 0
    for factor, items in groups:
        shown = items if len(items) <= most + 1 else items.iloc[:most]
        values = loadings.loc[shown.index].to_numpy()
        rows = [
            _listed(name, factor, h2, dict(zip(factors.index, row, strict=True)), full)
            if listed
            else _in_columns(name, h2, row)
            for name, h2, row in zip(shown.index, shown.h2, values, strict=True)
        ]
        if texts:
            rows = [Row((*row.cells, texts.get(row.cells[0], "")), row.strong) for row in rows]
        if rest := len(items) - len(shown):
            rows.append(Row((f"... and {rest:,} more",)))
        hidden += rest
        body.append((_group_title(factor, factors, len(items)), rows))

    caption = "Standardised loadings. h2 is the share of an item's variance that is explained."
    caption += " Those not shown are exactly zero." if listed else " Blanks are exact zeros."
    if hidden:
        caption += f" Only the strongest items are listed: `{door.full}` lists them all."
    if listed:
        heads = ("Item", "Loading", "h2", "Other loadings", *last)
        return Section("Loadings", [Table(heads, body, frozenset({0, 3, 4}), caption=caption)])
    nmajor = int((~factors.minor).sum())
    rule = 1 + nmajor if 0 < nmajor < len(factors) else None
    caption += " Minor factors are right of the line." * bool(rule)
    header = ("Item", *factors.index, "h2", *last)
    left = frozenset({0, len(factors) + 2})
    return Section("Loadings", [Table(header, body, left, rule, caption)])


def correlation_table(state: FitState, door: Door, full: bool) -> Section:
    title, names = "Factor correlations", list(ordered_factors(state).index)
    if not state.settings.correlated or len(names) < 2:
        return Section(title)
    matrix = tables.factor_cor(state).loc[names, names].to_numpy()
    if len(names) > MOST_COLUMNS and not full:
        pairs = sorted(
            zip(*np.triu_indices(len(names), 1), strict=True), key=lambda p: -abs(matrix[p])
        )
        rows = [Row((names[k], names[m], number(matrix[k, m]))) for k, m in pairs[:MOST_COLUMNS]]
        caption = f"The {len(rows)} largest of {len(pairs):,}: `{door.full}` lists them all."
        header = ("Factor", "With", "Correlation")
        return Section(title, [Table(header, [("", rows)], frozenset({0, 1}), caption=caption)])

    return Section(title, [*lower_triangle(tables.factor_cor(state).loc[names, names])])


def lower_triangle(correlations: pd.DataFrame) -> list[Table]:
    """In as many tables as it takes to keep them narrow."""
    names, matrix, tables = list(correlations.index), correlations.to_numpy(), []
    for first in range(0, len(names) - 1, MOST_COLUMNS):
        columns = range(first, min(first + MOST_COLUMNS, len(names) - 1))
        rows = [
            Row((names[k], *(number(matrix[k, m]) if m < k else "" for m in columns)))
            for k in range(first + 1, len(names))
        ]
        tables.append(Table(("", *(names[m] for m in columns)), [("", rows)]))
    return tables


def _strongest(loadings: pd.Series) -> str:
    """As many names as fit in a cell."""
    ranked, names = loadings[loadings != 0].abs().nlargest(6), list[str]()
    for name, size in ranked.items():
        longer = [*names, printable(name, _NAMES_WIDTH)]
        if names and (size < SALIENT or len(", ".join(longer)) > _NAMES_WIDTH):
            break
        names = longer
    return ", ".join(names)


def _group_title(factor: str | None, factors: pd.DataFrame, count: int) -> str:
    if factor is None:
        return f"No factor ({counted(count, 'item')})"
    kind = "minor, " if factors.minor[factor] else "general, " if factors.general[factor] else ""
    return f"{factor} ({kind}{counted(count, 'item')})"


def _in_columns(name: str, h2: float, loadings: np.ndarray) -> Row:
    strong = frozenset((1 + np.flatnonzero(np.abs(loadings) >= SALIENT)).tolist())
    return Row((name, *map(sparse, loadings), number(h2)), strong)


def _listed(name: str, factor: str | None, h2: float, row: dict[str, float], full: bool) -> Row:
    own = 0.0 if factor is None else row.pop(factor)
    ranked = sorted((other for other in row if row[other]), key=lambda other: -abs(row[other]))
    others = [f"{other} {number(row[other])}" for other in ranked]
    if not full and len(others) > _MOST_LISTED + 1:
        others[_MOST_LISTED:] = [f"{len(others) - _MOST_LISTED} more"]
    strong = frozenset({1} if abs(own) >= SALIENT else ())
    return Row((name, sparse(own), number(h2), ", ".join(others)), strong)
