"""The loading map."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from sparsemirt.arrays import Array
from sparsemirt.present import drawing
from sparsemirt.present.blocks import number
from sparsemirt.present.factors import ordered_factors
from sparsemirt.present.figures.canvas import GREY, INK, PALE, PLAIN, Canvas, label, message
from sparsemirt.results import tables
from sparsemirt.results.state import FitState

_TALLEST = 8.5


def loading_map(state: FitState, canvas: Canvas) -> Figure:
    factors, plan = ordered_factors(state), drawing.loading_map(state)
    if factors.empty:
        return message(canvas, "There are no factors, so there are no loadings.")
    panels = [rows for _, rows in plan.rows.groupby("panel")]
    nrows, nfactors = max(map(len, panels)), len(factors)
    height = min(0.22 * nrows, _TALLEST) if plan.named else 6.0
    width = max(0.55 * nfactors, 0.9) if plan.named else 1.5 + 0.5 * nfactors
    width = min(width, 5.2 if len(panels) == 1 else 3.2)
    labels = 0.2 + 0.06 * plan.rows.label.str.len().max()
    figure = canvas(len(panels) * (width + labels) + 0.85, height + 0.7)

    for position, rows in enumerate(panels, start=1):
        axes = figure.add_subplot(1, len(panels), position)
        loadings = tables.loadings(state).loc[rows["item"], plan.factors].to_numpy()
        mesh = _cells(axes, loadings, rows, plan.named)
        axes.set(xlim=(0, nfactors), ylim=(nrows, 0))
        _name_factors(axes, factors, width)
        places = np.flatnonzero((rows.label != "") | plan.named)
        size = min(8.0, 62 * height / nrows) if plan.named else 8.0
        axes.set_yticks(places + 0.5, rows.label.iloc[places], fontsize=size, **PLAIN)
        if plan.written:
            _write(axes, loadings)
    bar = min(height, 2.0)
    scale = figure.colorbar(
        mesh, shrink=bar / height, aspect=bar / 0.11, pad=0.12 / width, fraction=0.2 / width,
        anchor=(0, 1), ticks=[-1, -0.5, 0, 0.5, 1], format="{x:g}", label="Loading",
    )  # fmt: skip
    scale.ax.spines[:].set_visible(False)
    return figure


def _cells(axes: Axes, loadings: Array, rows: pd.DataFrame, named: bool) -> QuadMesh:
    gaps = {"edgecolors": "white", "linewidth": 0.6} if named else {"rasterized": True}
    values = np.ma.masked_equal(loadings, 0.0)
    mesh = axes.pcolormesh(values, cmap=_colours(), vmin=-1, vmax=1, **gaps)
    axes.spines[:].set(visible=True, color=PALE)
    edges = np.flatnonzero(np.diff(pd.factorize(rows.factor)[0])) + 1
    axes.hlines(edges, 0, loadings.shape[1], color=GREY, linewidth=0.4)
    return mesh


def _colours() -> ListedColormap:
    """Red to blue without the white between, so that only an exact zero is blank."""
    places = np.r_[np.linspace(0.04, 0.43, 64), np.linspace(0.57, 0.96, 64)]
    return ListedColormap(matplotlib.colormaps["RdBu"](places))


def _name_factors(axes: Axes, factors: pd.DataFrame, width: float) -> None:
    names, count = [label(name, 20) for name in factors.index], len(factors)
    crowded = 0.075 * max(map(len, names)) > width / count
    axes.xaxis.tick_top()
    axes.set_xticks(np.arange(count) + 0.5, names, rotation=90 * crowded, **PLAIN)
    axes.tick_params(length=0, labelsize=min(8.0, 66 * width / count))
    if 0 < (nmajor := int((~factors.minor).sum())) < count:
        axes.axvline(nmajor, color=INK, linewidth=0.9)
        below = axes.get_xaxis_transform()
        for text, x in (("major", nmajor / 2), ("minor", (nmajor + count) / 2)):
            axes.annotate(
                text, (x, 0), (0, -4), below, "offset points", ha="center", va="top", color=GREY
            )


def _write(axes: Axes, loadings: Array) -> None:
    for j, k in np.argwhere(loadings):
        colour = "white" if abs(loadings[j, k]) > 0.55 else INK
        text = number(loadings[j, k]).replace("-", "−")
        axes.text(
            k + 0.5, j + 0.5, text, ha="center", va="center_baseline", fontsize=7, color=colour
        ).set_in_layout(False)
