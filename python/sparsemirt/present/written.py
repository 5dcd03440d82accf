"""What a model has beyond its loadings: paths, pairs and constraints, and what it might add."""

import pandas as pd

from sparsemirt.messages import Door
from sparsemirt.present.blocks import Paragraph, Row, Section, Table, counted, number, series
from sparsemirt.results import parameters
from sparsemirt.results.state import FitState

_MOST_ROWS, _INDICES_LISTED = 20, 5


def higher_order(state: FitState) -> Section:
    title = "Higher-order loadings"
    if not state.table.used.paths.any():
        return Section(title)
    table = _listed(state).query("number == 0")
    paths = table[table.kind == "path"]
    left = table[(table.kind == "covariance") & (table.lhs == table.rhs)].set_index("lhs")
    explained = 1 - left.standardized
    groups = [
        (str(higher), [Row((k, number(x), number(explained[k]))) for k, x in _pairs(own)])
        for higher, own in paths.groupby("lhs", sort=False)
    ]
    caption = (
        "Standardised loadings of factors on higher ones. h2 is the share of a factor's variance "
        "that is explained."
    )
    return Section(title, [Table(("Factor", "Loading", "h2"), groups, caption=caption)])


def constraints(state: FitState, door: Door, full: bool) -> Section:
    """What a written model fixes or ties, beyond its zeros and the usual scale of the factors."""
    title = "Fixed and equal parameters"
    if state.settings.constraints is None:
        return Section(title)
    table = _listed(state)
    table = table.assign(label=parameters.labels(table.assign(number=0)))
    ngroups, entries = table.number.max() + 1, []
    usual = 1.0 * ((table.kind == "covariance") & (table.lhs == table.rhs))
    stated = (table.estimate != usual) | (table.kind == "intercept")
    fixed = table[(table.free == 0) & stated]
    for value, own in fixed.groupby(fixed.estimate.map("{:.4g}".format), sort=False):
        entries.append(Row(("fixed", str(value), _named(own, ngroups))))
    tied = {row.kind for rows in state.settings.constraints.ties for row in rows}
    for _, own in table[(table.free > 0) & table.kind.isin(tied)].groupby("free"):
        if own.label.nunique() > 1:
            entries.append(Row(("equal", f"{own.estimate.iloc[0]:.4g}", _named(own, ngroups))))
    if not full and len(entries) > _MOST_ROWS:
        rest = len(entries) - _MOST_ROWS
        entries[_MOST_ROWS:] = [Row((f"... and {rest:,} more: see `{door.full}`",))]
    blocks: list[Paragraph | Table] = []
    if entries:
        caption = "In lavaan's notation, on the link's scale and in the items' own units."
        header, left = ("", "Value", "Parameters"), frozenset({0, 2})
        blocks.append(Table(header, [("", entries)], left, caption=caption, wraps=True))
    if ngroups > 1:
        own = table[table.owner >= 0]
        states = own.free.where(own.free > 0, -1 - pd.factorize(own.estimate)[0])
        apart = own.label[states.groupby(own.label).transform("nunique") > 1].unique()
        blocks += [_apart(list(apart), own.label.nunique(), full)] * bool(len(apart))
    return Section(title, list(blocks))


def _listed(state: FitState) -> pd.DataFrame:
    rows = parameters.rows(state, state.table)[["kind", "owner", "number"]]
    return parameters.parameters(state).join(rows)


def _pairs(rows: pd.DataFrame) -> list[tuple[str, float]]:
    return list(zip(rows.rhs, rows.standardized, strict=True))


def _named(rows: pd.DataFrame, ngroups: int) -> str:
    """A group is named only where it does not hold in all."""
    return ", ".join(
        f"{label}" if len(own) == ngroups else f"{label} in {' and '.join(map(str, own.group))}"
        for label, own in rows.groupby("label", sort=False)
    )


def _apart(labels: list[str], count: int, full: bool) -> Paragraph:
    listed = series(labels, len(labels) if full else 8)
    return Paragraph(
        f"The groups may differ in {len(labels):,} of the items' {counted(count, 'parameter')}: "
        f"{listed}."
    )
