"""The groups' traits side by side, and the items that differ between them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sparsemirt.present.figures.canvas import (
    BLUE,
    GREY,
    PALE,
    PLAIN,
    RED,
    WIDTH,
    Canvas,
    label,
    message,
)
from sparsemirt.results import groups
from sparsemirt.results.state import FitState

_MOST_FACTORS, _MOST_DIFFERENCES = 6, 25
# In inches.
_ROW, _MARGINS = 0.2, 0.9


def group_figure(state: FitState, canvas: Canvas) -> Figure:
    table, dif = groups.distributions(state), groups.dif(state)
    if not state.nfactors and dif.empty:
        return message(canvas, "There are no factors, and no item differs between groups.")
    if table.empty:
        return message(canvas, "This fit has no groups.")
    rows = len(table) * bool(state.nfactors), min(len(dif), _MOST_DIFFERENCES)
    heights = [_MARGINS + _ROW * count for count in rows if count]
    figure = canvas(WIDTH, sum(heights))
    parts = list(figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat)
    if state.nfactors:
        _traits(parts[0], table, state.factor_names)
    if len(dif):
        _items(parts[-1].subplots(), dif)
    return figure


def _traits(part: SubFigure, table: pd.DataFrame, factors: list[str]) -> None:
    drawn, rows = factors[:_MOST_FACTORS], np.arange(len(table))
    panels = part.subplots(1, len(drawn), sharex=True, sharey=True, squeeze=False)[0]
    for panel, name in zip(panels, drawn, strict=True):
        means, spreads = table[f"mean_{name}"], table[f"sd_{name}"]
        panel.hlines(rows, means - spreads, means + spreads, color=BLUE, alpha=0.45, linewidth=3)
        panel.plot(means, rows, "o", color=BLUE)
        panel.set_title(label(name, 16), **PLAIN)
        _rows(panel, [label(group, 20) for group in table.index])
    rest = f", on the first {len(drawn)} of {len(factors)} factors" * (len(drawn) < len(factors))
    part.supxlabel(f"Each group's mean ± standard deviation{rest}")


def _items(panel: Axes, dif: pd.DataFrame) -> None:
    drawn = dif.loc[dif.effect.abs().nlargest(_MOST_DIFFERENCES).index]
    for parameter, colour, marker in (("intercept", BLUE, "o"), ("slope", RED, "D")):
        if (rows := np.flatnonzero(drawn.parameter == parameter)).size:
            effects = drawn.effect.iloc[rows]
            panel.hlines(rows, 0, effects, color=PALE)
            panel.plot(effects, rows, marker, color=colour, label=f"{parameter} shift")
    names = zip(drawn["item"], drawn.group, strict=True)
    _rows(panel, [f"{label(item, 24)}, {label(group, 14)}" for item, group in names])
    rest = f": the {len(drawn)} largest of {len(dif):,} differences" * (len(drawn) < len(dif))
    panel.set_title(f"Items that work differently{rest}")
    panel.set_xlabel("Change in the expected score, against the reference group")
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _rows(panel: Axes, names: list[str]) -> None:
    panel.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    panel.set_yticks(range(len(names)), names, **PLAIN)
    panel.set_ylim(len(names) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
