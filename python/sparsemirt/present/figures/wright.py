"""The Wright map: the persons beside the items' thresholds, on each factor's scale."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsemirt.errors import DataError
from sparsemirt.measurement import wright
from sparsemirt.messages import arg
from sparsemirt.model.families import ORDINAL
from sparsemirt.model.traits import NO_TRAIT
from sparsemirt.present.figures.canvas import BLUE, GREY, PALE, PLAIN, WIDTH, Canvas, label, message
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import assigned

_MOST_FACTORS, _MOST_NAMED = 12, 60


def can_be_mapped(state: FitState) -> bool:
    homes = np.setdiff1d(assigned(state)[ORDINAL[state.items.families]], NO_TRAIT)
    return 0 < len(homes) <= _MOST_FACTORS


def wright_map(state: FitState, canvas: Canvas, items: Any = None) -> Figure:
    if not state.items.slopes[ORDINAL[state.items.families]].any():
        return message(canvas, "There are no factors with binary or ordinal items to map.")
    steps, persons = wright.thresholds(state, items), wright.persons(state, items)
    if (count := steps.factor.nunique()) > _MOST_FACTORS:
        raise DataError(
            f"A Wright map holds at most {_MOST_FACTORS} factors, but these items have {count}. "
            f"Name those of a few in {arg('items')}."
        )
    # Short scales go two to a row.
    across = 2 if count > 1 and steps.groupby("factor")["item"].nunique().max() <= 15 else 1
    down = -(-count // across)
    figure = canvas(WIDTH, 0.4 + down * (3.6 if count == 1 else 2.2))
    grid = figure.add_gridspec(down, 2 * across, width_ratios=[1, 4] * across)
    for position, (name, own) in enumerate(steps.groupby("factor", sort=False)):
        row, column = divmod(position, across)
        left, right = (figure.add_subplot(grid[row, 2 * column + n]) for n in (0, 1))
        bins = persons[persons.factor == name]
        edges = np.r_[bins.lower, bins.upper.iloc[-1]]
        left.stairs(bins.share, edges, orientation="horizontal", fill=True, color=BLUE, alpha=0.75)
        left.set(xlim=(1.05 * bins.share.max(), 0), xticks=[], ylim=edges[[0, -1]])
        left.set_title("Population" if state.responses is None else "Persons")
        left.set_ylabel(label(name, 24), **PLAIN)
        left.spines.bottom.set_visible(False)
        _items(right, own, edges[0], edges[-1], int(steps.step.max()))
    remarks = ["Each item's thresholds, from dark for the first to light for the last."]
    remarks = remarks * bool(steps.step.max() > 1) + ["(-): reversed."] * bool(steps.reversed.any())
    if any(len(panel.collections) > 2 for panel in figure.axes):
        remarks.append("Triangles lie beyond the axis.")
    if remarks:
        figure.supxlabel(" ".join(remarks), color=GREY, fontsize=7.5)
    return figure


def _items(panel: Axes, own: pd.DataFrame, low: float, high: float, most: int) -> None:
    x, names = pd.factorize(own["item"])
    y = own.theta.clip(low, high).to_numpy()
    colours = matplotlib.colormaps["viridis"](0.88 * (own.step.to_numpy() - 1) / max(most - 1, 1))
    ends = pd.Series(y).groupby(x).agg(["min", "max"])
    panel.vlines(ends.index, ends["min"], ends["max"], color=PALE, zorder=1)
    size = 16 if len(names) <= _MOST_NAMED else 4
    for marker, shown in (("o", own.theta == y), ("v", own.theta < y), ("^", own.theta > y)):
        if marker == "o" or shown.any():
            panel.scatter(
                x[shown], y[shown], size, colours[shown], marker=marker, lw=0, clip_on=False
            )
    panel.set(xlim=(-0.6, len(names) - 0.4), ylim=(low, high), title="Items", xticks=[])
    panel.tick_params(labelleft=False)
    if len(names) <= _MOST_NAMED:
        turned = own.groupby("item", sort=False)["reversed"].first()
        words = [label(name, 16) + " (-)" * bool(turned[name]) for name in names]
        panel.set_xticks(range(len(names)), words, rotation=90, fontsize=7, **PLAIN)
    else:
        panel.set_xlabel(f"{len(names):,} items, from the easiest")
