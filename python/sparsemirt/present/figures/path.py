"""The models that the search visited, over the number of factors and over λ0."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sparsemirt.present.figures.canvas import BLUE, GREY, INK, RED, WIDTH, Canvas, message
from sparsemirt.results import structure, tables
from sparsemirt.results.state import FitState


def path_figure(state: FitState, canvas: Canvas) -> Figure:
    path, best = tables.path(state), structure.sizes(state)
    if len(path) < 2:
        return message(canvas, "Only one model was fitted, so there is no path.")
    path["excess"] = path.criterion - path.criterion.min()
    rungs = path.dropna(subset="lambda0")
    if len(best) == 1:
        figure = canvas(WIDTH, 2.6)
        left, right = figure.subplots(1, 2)
        _over_spike(left, rungs, "excess", "Criterion, above the lowest")
        _over_spike(right, rungs, "nonzero", "Non-zero loadings")
    else:
        figure = canvas(WIDTH, 2.6)
        row = figure.subplots(1, 2 + (len(rungs) > 0))
        _explained(row[0], best, path[path.chosen])
        _criterion(row[1], best, path)
        if len(rungs):
            _over_spike(row[2], rungs, "nonzero", "Non-zero loadings")
    keys = {
        text: handle
        for axes in figure.axes[1::-1]
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=4, handletextpad=0.4)
    return figure


def _explained(axes: Axes, best: pd.DataFrame, chosen: pd.DataFrame) -> None:
    if len(gain := best.gain.dropna()):
        axes.bar(gain.index, gain, 0.6, color=BLUE, alpha=0.3, label="Gain from the last factor")
    axes.plot(best.index, best.explained, "o-", color=BLUE, clip_on=False)
    _ring(axes, chosen.nfactors, chosen.explained)
    axes.set(title="Variance explained", xlabel="Factors", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _whole_ticks(axes)


def _criterion(axes: Axes, best: pd.DataFrame, path: pd.DataFrame) -> None:
    axes.plot(best.index, best.excess, "o-", color=BLUE, label="Best of its size", zorder=3)
    if len(others := path.drop(best.step)):
        axes.plot(others.nfactors, others.excess, "x", color=GREY, mew=0.8, label="Other models")
    _ring(axes, path.nfactors[path.chosen], path.excess[path.chosen])
    # Differences of ten matter near the lowest, and of thousands far from it.
    axes.set_yscale("symlog", linthresh=10, linscale=0.6)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set(title="Criterion, above the lowest", xlabel="Factors")
    axes.set_ylim(-2, max(2 * path.excess.max(), 12))
    _whole_ticks(axes)


def _over_spike(axes: Axes, rungs: pd.DataFrame, column: str, title: str) -> None:
    sizes = np.unique(rungs.nfactors)
    colours = matplotlib.colormaps["viridis"](np.linspace(0.85, 0, len(sizes)))
    for size, colour in zip(sizes, colours if len(sizes) > 1 else [BLUE], strict=False):
        own = rungs[rungs.nfactors == size].sort_values("lambda0")
        axes.plot(own.lambda0, own[column], "o-", color=colour, linewidth=0.9)
    _ring(axes, rungs.lambda0[rungs.chosen], rungs[column][rungs.chosen])
    axes.set(title=title, xlabel="Spike λ₀")
    axes.update_datalim([(0, 0)])
    axes.margins(0.07)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    if len(sizes) > 1:
        steps = BoundaryNorm(np.arange(len(sizes) + 1) - 0.5, len(sizes))
        key = ScalarMappable(steps, ListedColormap(colours))
        scale = axes.figure.colorbar(key, ax=axes, label="Factors", aspect=22)
        shown = np.arange(len(sizes))[:: 1 + len(sizes) // 13]
        scale.set_ticks(shown.tolist(), labels=[str(size) for size in sizes[shown]])
        scale.ax.tick_params(which="both", length=0, labelcolor=INK)
        scale.ax.spines[:].set_visible(False)


def _ring(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    axes.plot(x, y, "o", ms=9, mfc="none", mec=RED, mew=1.3, label="This fit", clip_on=False)


def _whole_ticks(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
    axes.margins(x=0.07)
