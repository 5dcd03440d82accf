"""The loading map."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from sparsemirt.arrays import Array
from sparsemirt.present.blocks import counted, number
from sparsemirt.present.factors import grouped_items, ordered_factors
from sparsemirt.present.figures.canvas import GREY, INK, PALE, PLAIN, Canvas, label, message
from sparsemirt.results.fit import Fit
from sparsemirt.results.structure import SALIENT

# Items are named, and loadings written in their cells, while that stays legible.
_MOST_NAMED, _MOST_WRITTEN = 90, (60, 12)
_TALLEST = 8.0


def loading_map(fit: Fit, canvas: Canvas) -> Figure:
    factors, groups = ordered_factors(fit), grouped_items(fit)
    if factors.empty:
        return message(canvas, "There are no factors, so there are no loadings.")
    loadings = fit.loadings[factors.index]
    nitems, nfactors = loadings.shape
    named = nitems <= _MOST_NAMED
    blocks = [loadings.loc[items.index] for _, items in groups]
    loadings = pd.concat(blocks if named else map(_by_pattern, blocks))
    edges = np.cumsum([0, *map(len, blocks)])

    names = [label(name, 56 if nfactors < 6 else 32) for name in loadings.index] if named else []
    height = min(0.22 * nitems, _TALLEST) if named else 6.0
    width = min(max(0.55 * nfactors, 0.9), 5.2) if named else min(1.5 + 0.5 * nfactors, 5.2)
    figure = canvas(width + 1.05 + 0.06 * max(map(len, names), default=16), height + 0.7)
    axes = figure.add_subplot()
    values = np.ma.masked_equal(loadings.to_numpy(), 0.0)
    gaps = {"edgecolors": "white", "linewidth": 0.6} if named else {"rasterized": True}
    mesh = axes.pcolormesh(values, cmap=_colours(), vmin=-1, vmax=1, **gaps)
    axes.set(xlim=(0, nfactors), ylim=(nitems, 0))
    axes.tick_params(length=0)
    axes.spines[:].set(visible=True, color=PALE)
    axes.hlines(edges[1:-1], 0, nfactors, color=GREY, linewidth=0.4)
    _name_factors(axes, factors, width)

    if named:
        size = min(8.0, 64 * height / nitems)
        axes.set_yticks(np.arange(nitems) + 0.5, names, fontsize=size, **PLAIN)
    else:
        _name_groups(axes, [factor for factor, _ in groups], edges)
    if nitems <= _MOST_WRITTEN[0] and nfactors <= _MOST_WRITTEN[1]:
        _write(axes, loadings.to_numpy())
    bar = min(height, 2.0)
    scale = figure.colorbar(
        mesh, shrink=bar / height, aspect=bar / 0.11, pad=0.12 / width, fraction=0.2 / width,
        anchor=(0, 1), ticks=[-1, -0.5, 0, 0.5, 1], format="{x:g}", label="Loading",
    )  # fmt: skip
    scale.ax.spines[:].set_visible(False)
    return figure


def _colours() -> ListedColormap:
    """Red to blue without the white between, so that only an exact zero is blank."""
    places = np.r_[np.linspace(0.04, 0.43, 64), np.linspace(0.57, 0.96, 64)]
    return ListedColormap(matplotlib.colormaps["RdBu"](places))


def _by_pattern(block: pd.DataFrame) -> pd.DataFrame:
    """Items with the same salient loadings side by side, which turns stripes into blocks."""
    return block.iloc[np.lexsort((block.abs().to_numpy() < SALIENT).T[::-1])]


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


def _name_groups(axes: Axes, factors: list[str | None], edges: Array) -> None:
    """Those whose names have room."""
    places, names = [-np.inf], []
    for factor, first, last in zip(factors, edges[:-1], edges[1:], strict=True):
        if (middle := (first + last) / 2) - places[-1] > edges[-1] / 50:
            places.append(middle)
            names.append(f"{label(factor or 'No factor', 14)}: {counted(last - first, 'item')}")
    axes.set_yticks(places[1:], names, **PLAIN)


def _write(axes: Axes, loadings: Array) -> None:
    for j, k in np.argwhere(loadings):
        colour = "white" if abs(loadings[j, k]) > 0.55 else INK
        text = number(loadings[j, k]).replace("-", "−")
        axes.text(
            k + 0.5, j + 0.5, text, ha="center", va="center_baseline", fontsize=7, color=colour
        ).set_in_layout(False)
