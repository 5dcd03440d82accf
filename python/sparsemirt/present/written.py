"""What a model has beyond its loadings: paths, pairs and constraints, and what it might add."""

import pandas as pd

from sparsemirt.arguments.written.draft import RASCH_TYPES
from sparsemirt.diagnostics.modification import modification_indices
from sparsemirt.diagnostics.standard_errors.pairs import residual_cor
from sparsemirt.errors import DataError
from sparsemirt.messages import Door
from sparsemirt.present.blocks import Paragraph, Row, Section, Table, counted, number, series
from sparsemirt.results import parameters
from sparsemirt.results.state import FitState

_MOST_ROWS, _INDICES_LISTED = 20, 10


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


def residual_pairs(state: FitState, door: Door, full: bool) -> Section:
    title, table = "Correlated residuals", residual_cor(state)
    if table.empty:
        none = Paragraph("No pair of items was found to share more than the factors.")
        return Section(title, [none] * state.settings.residual_cor)
    ranked = table.loc[table.cor.abs().sort_values(ascending=False, kind="stable").index]
    names = ranked.drop(columns=["cor", "se"]).astype(str)
    rows = [
        Row((*own, number(cor), number(se, 3) if se < float("inf") else ""))
        for own, cor, se in zip(names.to_numpy(), ranked.cor, ranked.se, strict=True)
    ]
    header = ("Item", "With", *["Group"] * ("group" in table), "Correlation", "SE")
    caption = (
        "The correlation of what the factors leave of two items. Scores, reliability and fit allow "
        "for it."
    )
    caption += " Errors take the choice of pairs as given." * state.settings.residual_cor
    left = frozenset(range(names.shape[1]))
    return Section(title, [Table(header, [("", _cut(rows, door, full))], left, caption=caption)])


def constraints(state: FitState, door: Door, full: bool) -> Section:
    """What a model fixes or ties, beyond its zeros, its item types and the usual scale."""
    section, asked = Section("Fixed and equal parameters"), state.settings.constraints
    if asked is None or state.settings.fixed is not None:
        return section
    table = _listed(state)
    table["label"] = parameters.labels(table.assign(number=0))
    ngroups, rows = table.number.max() + 1, []
    usual = 1.0 * ((table.kind == "covariance") & (table.lhs == table.rhs))
    fixed = table[(table.free == 0) & ((table.estimate != usual) | (table.kind == "intercept"))]
    for value, own in fixed.groupby(fixed.estimate.map("{:.4g}".format), sort=False):
        rows.append(Row(("fixed", str(value), _named(own, ngroups))))
    types = table.owner.map(dict(enumerate(item.type for item in state.codebook.fitted)))
    implied = (types == "rsm") | (types.isin(RASCH_TYPES) & (table.kind == "slope"))
    for _, own in table[(table.free > 0) & ~implied].groupby("free"):
        if own.label.nunique() > 1:
            rows.append(Row(("equal", f"{own.estimate.iloc[0]:.4g}", _named(own, ngroups))))
    if rows:
        caption = "In lavaan's notation, on the link's scale and in the items' own units."
        header, body = ("", "Value", "Parameters"), [("", _cut(rows, door, full))]
        section.blocks.append(Table(header, body, frozenset({0, 2}), caption=caption, wraps=True))
    dif = state.settings.dif
    if dif is not None and not dif.any():
        section.blocks.extend(_apart(table[table.owner >= 0], full))
    return section


def modification(state: FitState, door: Door, full: bool, found: pd.DataFrame | None) -> Section:
    """Those that were `found`, or else a confirmatory fit's if slow work is waited for."""
    title = "Modification indices"
    if found is None:
        if (
            state.settings.pattern is None
            or state.responses is None
            or state.table.shape.nwaves > 1
        ):
            return Section(title)
        if not full:
            return Section(title, [Paragraph(f"They take a while: `{door.full}` gives them.")])
        try:
            found = modification_indices(state)
        except DataError as error:
            return Section(title, [Paragraph(error.message.marked)])
    if found.empty:
        return Section(title, [Paragraph("No fixed parameter could be freed and be identified.")])
    top, grouped = found.head(_INDICES_LISTED), state.table.shape.ngroups > 1
    columns = zip(parameters.labels(top.assign(number=0)), top.group, top.mi, top.epc, strict=True)
    rows = [
        Row((label, *[str(group)] * grouped, number(mi, 1), f"{epc:#.3g}"))
        for label, group, mi, epc in columns
    ]
    header = ("Parameter", *["Group"] * grouped, "Index", "Change")
    caption = (
        f"The largest of {len(found):,}. An index is about the chi-square, on one degree of "
        "freedom, that freeing the parameter alone would gain, with the change to expect in it."
    )
    left = frozenset(range(1 + grouped))
    return Section(title, [Table(header, [("", rows)], left, caption=caption)])


def _cut(rows: list[Row], door: Door, full: bool) -> list[Row]:
    if full or len(rows) <= _MOST_ROWS + 1:
        return rows
    rest = Row((f"... and {len(rows) - _MOST_ROWS:,} more: see `{door.full}`",))
    return [*rows[:_MOST_ROWS], rest]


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


def _apart(rows: pd.DataFrame, full: bool) -> list[Paragraph]:
    """The items' parameters that the groups do not share."""
    states = rows.free.where(rows.free > 0, -1 - pd.factorize(rows.estimate)[0])
    labels = list(rows.label[states.groupby(rows.label).transform("nunique") > 1].unique())
    text = (
        f"The groups may differ in {len(labels):,} of the items' "
        f"{counted(rows.label.nunique(), 'parameter')}: "
        f"{series(labels, len(labels) if full else _MOST_ROWS // 2)}."
    )
    return [Paragraph(text)] * bool(labels)
