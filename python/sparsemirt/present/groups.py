"""How the groups differ, in the traits and in the items, and the regression on the covariates."""

import pandas as pd

from sparsemirt.diagnostics.standard_errors.errors import StandardErrors
from sparsemirt.messages import Door
from sparsemirt.present.blocks import Block, Paragraph, Row, Section, Table, counted, number
from sparsemirt.results import groups
from sparsemirt.results.state import FitState

_MOST_ROWS = 30


def differences(state: FitState, errors: StandardErrors | None) -> Section:
    table, section = groups.distributions(state), Section("Groups")
    if table.empty:
        return section
    rows = []
    for label, own in table.iterrows():
        error = errors.groups.loc[label] if errors else pd.Series(float("nan"), own.index[1:])
        cells = [
            f"{_with_error(own[f'mean_{name}'], error[f'mean_{name}'])} ± "
            f"{number(own[f'sd_{name}'])}"
            for name in state.factor_names
        ]
        rows.append(Row((str(label), number(own["n"], 0), *cells)))
    adjusted = " at equal covariates" * bool(state.background and state.background.covariates)
    caption = (
        f"Each factor's mean{' (standard error)' * bool(errors)} ± standard deviation{adjusted}. "
        "The first group is the reference: it sets the scale, and the item parameters, loadings "
        "and correlations elsewhere are its own."
    )
    section.blocks.append(
        Table(("Group", "Persons", *state.factor_names), [("", rows)], caption=caption)
    )
    return section


def dif(state: FitState, door: Door, full: bool) -> Section:
    settings, table, title = state.settings, groups.dif(state), "Differential item functioning"
    if settings.dif is None:
        return Section(title)
    if not settings.dif.any():
        if settings.anchored and settings.constraints:
            return Section(title)
        return Section(title, [Paragraph("No item was allowed to differ between the groups.")])
    tested, found = (
        f"{settings.dif.sum():,} {'named ' * settings.anchored}items",
        table["item"].nunique(),
    )
    if table.empty:
        return Section(
            title, [Paragraph(f"None of the {tested} was found to differ between the groups.")]
        )

    verb = "works" if found == 1 else "work"
    lead = f"{found:,} of the {tested} {verb} differently for persons with the same traits."
    ranked = table.loc[table.effect.abs().sort_values(ascending=False, kind="stable").index]
    rows = [
        Row((item, str(group), parameter, *map(number, values)))
        for item, group, parameter, *values in ranked.itertuples(index=False)
    ]
    if not full and len(rows) > _MOST_ROWS:
        rest = counted(len(rows) - _MOST_ROWS, "smaller difference")
        rows[_MOST_ROWS:] = [Row((f"... and {rest}: see `{door.full}`",))]
    caption = (
        f"Shift: the difference from the reference group, {groups.labels(state)[0]!s}, on the "
        f"{settings.link} scale. Effect: by how much it changes the group's expected scores on the "
        "item, on average, which for a binary item is a difference in probability. A positive "
        "intercept shift raises the scores, and a slope shift spreads them further or less far."
    )
    header = ("Item", "Group", "Parameter", "Shift", "SE", "Effect")
    blocks: list[Block] = [
        Paragraph(lead),
        Table(header, [("", rows)], frozenset({0, 1, 2}), caption=caption),
    ]
    return Section(title, blocks)


def regression(state: FitState, errors: StandardErrors | None) -> Section:
    table, section = groups.regression(state), Section("Regression on the covariates")
    if table.empty:
        return section
    spread = errors.regression if errors else table * float("nan")
    rows = [
        Row(
            (
                term,
                *(_with_error(*pair, "#.3g") for pair in zip(own, spread.loc[term], strict=True)),
            )
        )
        for term, own in table.iterrows()
    ]
    caption = (
        "The change in each factor, in residual standard deviations, for one unit of a covariate "
        f"or against its first level{', with standard errors' * bool(errors)}."
    )
    section.blocks.append(Table(("Covariate", *state.factor_names), [("", rows)], caption=caption))
    return section


def _with_error(estimate: float, error: float, form: str = "") -> str:
    text, spread = (format(x, form) if form else number(x) for x in (estimate, error))
    return text if pd.isna(error) else f"{text} ({spread})"
