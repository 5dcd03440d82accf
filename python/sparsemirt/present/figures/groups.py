"""The differences in the traits and in the items, with their intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sparsemirt.present.differences.intervals import contrast_intervals, dif_intervals
from sparsemirt.present.figures.canvas import BLUE, GREY, PLAIN, RED, WIDTH, Canvas, label, message
from sparsemirt.results.state import FitState

_MOST_TRAITS, _MOST_DIFFERENCES, _LONGEST_LABEL = 6, 25, 56
# In inches.
_ROW, _MARGINS = 0.22, 1.0


def group_figure(state: FitState, canvas: Canvas) -> Figure:
    traits, items = contrast_intervals(state), dif_intervals(state)
    if state.background is None and state.settings.fixed is None:
        return message(canvas, "This fit has no groups, waves or covariates.")
    if traits.empty and items.empty:
        return message(canvas, "There are no traits to compare, and no item differs.")
    rows = traits.label.nunique(), min(len(items), _MOST_DIFFERENCES)
    heights = [_MARGINS + _ROW * count for count in rows if count]
    figure = canvas(WIDTH, sum(heights))
    parts = list(figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat)
    if len(traits):
        _traits(parts[0], traits)
    if len(items):
        _items(parts[-1].subplots(), items)
    return figure


def _traits(part: SubFigure, table: pd.DataFrame) -> None:
    names = table.trait.unique()
    drawn = names[:_MOST_TRAITS]
    panels = part.subplots(1, len(drawn), sharex=True, sharey=True, squeeze=False)[0]
    for panel, name in zip(panels, drawn, strict=True):
        _intervals(panel, table[table.trait == name], BLUE)
        panel.set_title(label(name, 16), **PLAIN)
    rest = f", on the first {len(drawn)} of {len(names)} traits" * (len(drawn) < len(names))
    part.supxlabel(f"Difference in standard deviations, with its 95% interval{rest}")


def _items(panel: Axes, table: pd.DataFrame) -> None:
    drawn = table.head(_MOST_DIFFERENCES)
    _intervals(panel, drawn, RED)
    rest = f": the {len(drawn)} largest of {len(table):,} differences" * (len(drawn) < len(table))
    panel.set_title(f"Items that work differently{rest}")
    panel.set_xlabel("Change in the expected score, with its 95% interval")


def _intervals(panel: Axes, table: pd.DataFrame, colour: str) -> None:
    rows = np.arange(len(table))
    panel.hlines(rows, table.lower, table.upper, color=colour)
    panel.plot(table.estimate, rows, "o", color=colour, markersize=4)
    panel.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    panel.set_yticks(rows, [label(text, _LONGEST_LABEL) for text in table.label], **PLAIN)
    panel.set_ylim(len(rows) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
