"""The items that work differently, and what was compared to find them."""

from sparsemirt.limits import MAX_SOUGHT_TERMS
from sparsemirt.messages import Door
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_SIGMA, TIED
from sparsemirt.present.blocks import Block, Paragraph, Row, Section, Table, counted, number, series
from sparsemirt.results.comparisons import dif as results
from sparsemirt.results.comparisons import groups
from sparsemirt.results.state import FitState

_MOST_ROWS = 30


def dif(state: FitState, door: Door, full: bool) -> Section:
    settings, title = state.settings, "Differential item functioning"
    if settings.dif is None:
        return Section(title)
    if settings.invariance is not None and not settings.dif.any():
        return Section(title, [Paragraph(_as_given(state))])
    if not settings.dif.any():
        if settings.anchored and settings.constraints:
            return Section(title)
        return Section(title, [Paragraph(f"No item was allowed to differ {_where(state)}.")])
    table = results.dif(state)
    tested, found = (
        f"{settings.dif.sum():,} {'named ' * settings.anchored}items",
        table["item"].nunique(),
    )
    if settings.fixed is not None and state.background is None:
        tested = f"{(settings.dif & settings.fixed).sum():,} given items"
    if table.empty:
        lead = f"None of the {tested} was found to differ {_where(state)}. {_compared(state)}"
        return Section(title, [Paragraph(lead)])

    verb = "works" if found == 1 else "work"
    lead = f"{found:,} of the {tested} {verb} differently for persons with the same traits."
    lead = f"{lead} {_compared(state)}" if settings.invariance is None else _as_given(state)
    ranked = table.loc[table.effect.abs().sort_values(ascending=False, kind="stable").index]
    rows = [
        Row((item, str(group), parameter, *map(number, values)))
        for item, group, parameter, *values in ranked.itertuples(index=False)
    ]
    if not full and len(rows) > _MOST_ROWS:
        rest = counted(len(rows) - _MOST_ROWS, "smaller difference")
        rows[_MOST_ROWS:] = [Row((f"... and {rest}: see `{door.full}`",))]
    labels = groups.labels(state)
    origin = f"the reference group, {labels[0]!s}" if len(labels) else "the item's usual value"
    origin = origin if settings.fixed is None else "the given value"
    caption = (
        f"Shift: the difference from {origin}, on the "
        f"{settings.link} scale. Effect: by how much it changes the group's expected scores on the "
        "item, on average, which for a binary item is a difference in probability. A higher "
        "intercept or a lower threshold raises the scores, and a steeper slope spreads them "
        "further."
        + " A covariate's shift is for one unit of it, and its effect for one standard deviation."
        * bool(len(state.table.direct))
    )
    header = ("Item", "Where", "Parameter", "Shift", "SE", "Effect")
    blocks: list[Block] = [
        Paragraph(lead),
        Table(header, [("", rows)], frozenset({0, 1, 2}), caption=caption),
    ]
    return Section(title, blocks)


def _where(state: FitState) -> str:
    background, nterms = state.background, state.table.shape.nterms
    panel = background and background.panel
    places = {
        "between the groups": background and (panel.groups if panel else background.groups),
        "between the waves": panel,
        "along the covariates": 0 < nterms <= MAX_SOUGHT_TERMS,
        "from the given parameters": state.settings.fixed is not None,
    }
    return " or ".join(place for place, holds in places.items() if holds) or "at all"


def _compared(state: FitState) -> str:
    table, sentences = state.table, []
    layout, nterms = table.layout, table.shape.nterms
    free = table.shape.nfactors and not TIED[layout.family].all()
    kinds = {
        "intercept": True,
        "single thresholds": (layout.nintercepts > 1).any()
        and not table.used.shifts[..., -1].any(),
        "slope" + " on each factor" * (table.shape.nfactors > 1): free,
        "σ": HAS_SIGMA[layout.family].any(),
        "asymptote": ESTIMATES_GUESS[layout.family].any(),
    }
    if table.shape.ngroups > 1 or state.settings.fixed is not None:
        sentences.append(
            f"Each item's {series([name for name, held in kinds.items() if held])} could differ."
        )
    if nterms > MAX_SOUGHT_TERMS:
        sentences.append(
            f"None was sought along the covariates, which have over {MAX_SOUGHT_TERMS} terms."
        )
    elif nterms:
        sentences.append("Each item's intercept could follow each covariate.")
    return " ".join(sentences)


def _as_given(state: FitState) -> str:
    given = state.settings.invariance
    assert given is not None
    equal = ["slopes"] * given.slopes + ["intercepts"] * given.intercepts
    equal += [counted(len(given.anchors), "anchor item")] * bool(given.anchors)
    shared = (
        f"The groups share {'the ' * (not given.anchors)}{series(equal)}, and"
        if equal
        else "In each group,"
    )
    held = "" if given.means else " Their means are held equal, so the traits cannot be compared."
    rest = f"every {'other ' * bool(equal)}parameter of an item is free"
    return f"No differences were sought. {shared} {rest}.{held}"
