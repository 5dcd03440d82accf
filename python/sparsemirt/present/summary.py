"""The summary of a fit: which sections it has, and the text that holds them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from sparsemirt.arguments.values import flag
from sparsemirt.messages import PYTHON, Door
from sparsemirt.present import (
    diagnostics,
    factors,
    overview,
    published,
    text,
    traits,
    uncertainty,
    written,
)
from sparsemirt.present.blocks import Block, Bullets, Paragraph, Section
from sparsemirt.present.differences import dif, groups
from sparsemirt.present.uncertainty import Uncertainty
from sparsemirt.results.state import FitState

# A longer test's summary is long enough already.
_MOST_WITH_SCALES = 60


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    _sections: list[Section]

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from sparsemirt.present import markup

        return markup.render("summary.html", self._sections)


def summary(
    state: FitState,
    door: Door = PYTHON,
    *,
    full: bool = False,
    se: Any = False,
    stability: Any = None,
    brief: bool = False,
    indices: pd.DataFrame | None = None,
) -> Summary:
    """`Fit.summary`, with what R and the shell need besides.

    door: the language in which messages and advice are worded.
    brief: leaves out the sections that take a pass over the responses.
    indices: the modification indices, if they were asked for.
    """
    full = flag(full, "full")
    found = Uncertainty.of(state, se, stability)
    if state.published:
        sections = _of_parameters(state, door, full, brief)
    else:
        sections = _of_data(state, door, full, brief, found, indices)
    sections = finished(sections, door)
    result = Summary(text.render(sections))
    result._sections = sections
    return result


def _of_data(
    state: FitState,
    door: Door,
    full: bool,
    brief: bool,
    found: Uncertainty,
    indices: pd.DataFrame | None,
) -> list[Section]:
    sections = [
        overview.overview(state, door, full),
        groups.comparisons(state),
        overview.notes(state, door, full),
        dif.dif(state, door, full),
        groups.waves(state),
        traits.set_aside(state, door, full),
        traits.levels(state, door),
        factors.factor_table(state),
        diagnostics.loadings(state, door, full),
        written.higher_order(state),
        factors.correlation_table(state, door, full),
        written.residual_pairs(state, door, full),
        written.constraints(state, door, full),
        groups.differences(state, found.errors),
        groups.regression(state, found.errors),
        overview.sizes(state, door),
    ]
    if not brief:
        sections += [
            diagnostics.model_fit(state, full),
            written.modification(state, door, full, indices),
            diagnostics.reliability(state, full),
        ]
        if full or len(state.item_names) <= _MOST_WITH_SCALES:
            sections.append(diagnostics.scales(state, full))
    sections += [diagnostics.identification(state), diagnostics.sampler(state)]
    asked = uncertainty.section(state, found, door, full)
    sections.append(asked if asked.blocks else uncertainty.offer(state, door))
    return sections


def _of_parameters(state: FitState, door: Door, full: bool, brief: bool) -> list[Section]:
    return [
        *published.opening(state),
        factors.factor_table(state),
        diagnostics.loadings(state, door, full),
        factors.correlation_table(state, door, full),
        *([] if brief else [diagnostics.scales(state, full)]),
    ]


def finished(sections: list[Section], door: Door) -> list[Section]:
    """Those that have anything to say, with their prose in the door's words."""

    def worded(block: Block) -> Block:
        if isinstance(block, Bullets):
            return Bullets(tuple(map(door.word, block.texts)))
        return replace(block, text=door.word(block.text)) if isinstance(block, Paragraph) else block

    return [Section(s.title, list(map(worded, s.blocks))) for s in sections if s.blocks]
