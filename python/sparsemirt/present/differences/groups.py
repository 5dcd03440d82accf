"""How the traits and the factors differ between groups and waves, and along covariates."""

import numpy as np
import pandas as pd

from sparsemirt.diagnostics.standard_errors.contrasts import why_no_errors
from sparsemirt.diagnostics.standard_errors.errors import StandardErrors
from sparsemirt.present.blocks import Paragraph, Row, Section, Table, number
from sparsemirt.present.differences.intervals import contrast_intervals
from sparsemirt.results.comparisons import contrasts as results
from sparsemirt.results.comparisons import groups
from sparsemirt.results.state import FitState

# Past so many contrasts, the traits become columns.
_MOST_ROWS = 30


def comparisons(state: FitState) -> Section:
    table, section = contrast_intervals(state, False), Section("Differences in the traits")
    if table.empty:
        return section
    forms = np.where(table.kind == "covariate", "#.3g", "")
    clear, count = (table.lower * table.upper > 0).to_numpy(), len(table) // table.trait.nunique()
    if len(table) <= _MOST_ROWS:
        rows = [
            Row((own.trait, *_with_interval(own, form)), frozenset([1] * int(strong)))
            for own, form, strong in zip(table.itertuples(), forms, clear, strict=True)
        ]
        by_term = [(label, rows[n::count]) for n, label in enumerate(table.label[:count])]
        header = "Trait", "Difference", "SE", "95% interval"
        section.blocks.append(Table(header, by_term, caption=_units(state)))
    else:
        cells = list(map(_with_error, table.estimate, table.se, forms))
        rows = [
            Row((label, *cells[n::count]), frozenset(1 + np.flatnonzero(clear[n::count])))
            for n, label in enumerate(table.label[:count])
        ]
        caption = f"With standard errors. {_units(state)}"
        section.blocks.append(
            Table(("Comparison", *table.trait.unique()), [("", rows)], caption=caption)
        )
    if table.se.isna().any():
        section.blocks.append(Paragraph(why_no_errors(state)))
    return section


def _units(state: FitState) -> str:
    sentences = ["The unit is the trait's standard deviation in the reference."]
    if state.table.shape.nterms:
        sentences.append(
            "A covariate's difference is for one unit of it, or against its first level, and each "
            "comparison holds the others equal."
        )
    return " ".join(sentences) + _weights_remark(state)


def _weights_remark(state: FitState) -> str:
    if state.responses is None or (state.responses.weights == 1).all():
        return ""
    if (effect := state.responses.design_effect) > 1:
        return f" Errors and tests allow for survey weights, whose design effect is {effect:.3g}."
    return " The weights are taken as counts of persons."


def _with_interval(own: pd.Series, form: str) -> tuple[str, ...]:
    texts = [_formatted(x, form) for x in (own.estimate, own.se, own.lower, own.upper)]
    return *texts[:2], f"{texts[2]} to {texts[3]}" if texts[2] else ""


def waves(state: FitState) -> Section:
    """The traits' spreads and stabilities, and the items'."""
    table, section = state.table, Section("Stability over the waves")
    if table.shape.nwaves == 1:
        return section
    names = [state.factor_names[k] for k in results.Traits.of(state).factors]
    rows = [
        Row(
            (
                str(label),
                *(number(x) + f" ({number(r)})" * bool(r == r) for x, r in zip(*own, strict=True)),
            )
        )
        for label, *own in zip(groups.labels(state), *results.over_waves(state), strict=True)
    ]
    caption = (
        "Each trait's standard deviation, and in brackets its correlation with the wave before, "
        "free of measurement error."
    )
    if names:
        section.blocks.append(Table(("Wave", *names), [("", rows)], caption=caption))
    lasting = pd.Series(table.point.stabilities[0], state.item_names)[table.used.stabilities[0]]
    if len(lasting):
        section.blocks.append(Paragraph(
            f"Beyond the traits, an item's own part correlates {number(lasting.median())} between "
            f"waves at the median, and from {number(lasting.min())} ({lasting.idxmin()}) to "
            f"{number(lasting.max())} ({lasting.idxmax()}). The errors and scores allow for that."
        ))  # fmt: skip
    return section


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
    scale = (
        "The first group is the reference: it sets the scale, and the item parameters, loadings "
        "and correlations elsewhere are its own."
        if state.settings.fixed is None
        else "The given items set the scale."
    )
    caption = (
        f"Each factor's mean{' (standard error)' * bool(errors)} ± standard deviation"
        f"{' at equal covariates' * bool(state.table.shape.nterms)}. {scale}"
        + _not_the_traits(state)
    )
    section.blocks.append(
        Table(("Group", "Persons", *state.factor_names), [("", rows)], caption=caption)
    )
    return section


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
        + _not_the_traits(state)
    )
    section.blocks.append(Table(("Covariate", *state.factor_names), [("", rows)], caption=caption))
    return section


def _not_the_traits(state: FitState) -> str:
    return (
        " These are the model's uncorrelated factors, which share out what correlated traits have "
        "in common. So a factor's mean is not its trait's: to compare traits, read the differences "
        "above."
    ) * (results.Traits.of(state).loadings is not None)


def _formatted(value: float, form: str) -> str:
    return format(value, form) if form and not np.isnan(value) else number(value)


def _with_error(estimate: float, error: float, form: str = "") -> str:
    text = _formatted(estimate, form)
    return text if pd.isna(error) else f"{text} ({_formatted(error, form)})"
