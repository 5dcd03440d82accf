"""The persons' scores."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsemirt.arrays import Array
from sparsemirt.present.factors import ordered_factors
from sparsemirt.present.figures.canvas import (
    BLUE,
    GREY,
    PLAIN,
    WIDTH,
    Canvas,
    label,
    message,
    name_panel,
    panels,
    share_scale,
)
from sparsemirt.results import scoring
from sparsemirt.results.state import FitState

# With more factors there are too many pairs, and only the histograms are drawn.
_MOST_PAIRED = 6
_MOST_PERSONS = 5_000


def score_figure(state: FitState, canvas: Canvas) -> Figure:
    responses, names = state.fitted_responses("Plotting scores"), ordered_factors(state).index
    if names.empty:
        return message(canvas, "There are no factors, so there are no scores.")
    part = state.subsample(_MOST_PERSONS)
    scores = scoring.scores(part, None, se=False)[names]
    weights = part.fitted_responses("Plotting scores").weights
    counted = (weights > 0) & scores.notna().all(axis=1).to_numpy()
    scores, weights = scores[counted], weights[counted]
    reach = max(3.2, 1.05 * float(scores.abs().max().max()))

    if 1 < len(names) <= _MOST_PAIRED:
        figure = _pairs(canvas, scores, weights, reach)
    else:
        figure, axes = panels(canvas, len(names), "Score", "Density")
        tops = []
        for panel, name in zip(axes, names, strict=True):
            tops.append(_histogram(panel, scores[name], weights, reach))
            name_panel(panel, name)
        share_scale(axes, 1.05 * max(tops))
    if part is not state:
        remark = f"A random {len(scores):,} of {responses.npersons:,} persons"
        figure.suptitle(remark, x=0.99, ha="right", color=GREY, fontsize=8)
    return figure


def _pairs(canvas: Canvas, scores: pd.DataFrame, weights: Array, reach: float) -> Figure:
    count = scores.shape[1]
    side = min(WIDTH - 0.6, 0.6 + 1.7 * count)
    figure = canvas(side, side)
    grid = figure.add_gridspec(count, count)
    ink = float(np.clip(12 / np.sqrt(len(scores)), 0.12, 0.7))
    for row, column in np.argwhere(np.tri(count)).tolist():
        panel, across = figure.add_subplot(grid[row, column]), scores.iloc[:, column]
        panel.set(xlim=(-reach, reach), xticks=[-2, 0, 2])
        panel.tick_params(labelbottom=row == count - 1, labelleft=column == 0)
        if row == column:
            _histogram(panel, across, weights, reach)
            panel.set_yticks([])
            panel.spines.left.set_visible(False)
        else:
            up = scores.iloc[:, row]
            panel.plot(across, up, "o", ms=2, mew=0, color=BLUE, alpha=ink, rasterized=True)
            panel.set(ylim=(-reach, reach), yticks=[-2, 0, 2])
        if row == count - 1:
            panel.set_xlabel(label(scores.columns[column], 16), **PLAIN)
        if column == 0:
            panel.set_ylabel(label(scores.columns[row], 16), **PLAIN)
    figure.align_ylabels()
    return figure


def _histogram(panel: Axes, scores: pd.Series, weights: Array, reach: float) -> float:
    """Returns its height."""
    heights, edges = np.histogram(scores, 25, (-reach, reach), weights=weights, density=True)
    panel.stairs(heights, edges, fill=True, color=BLUE, alpha=0.75, linewidth=0)
    panel.set_xlim(-reach, reach)
    return float(heights.max())
