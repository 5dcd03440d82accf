"""The figures of a fit, one module each."""

from typing import Any

from matplotlib.figure import Figure

from sparsemirt.arguments.values import choice
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg
from sparsemirt.present.figures.canvas import Canvas, on_screen, styled
from sparsemirt.present.figures.groups import group_figure
from sparsemirt.present.figures.items import information, item_curves
from sparsemirt.present.figures.levels import level_tree
from sparsemirt.present.figures.loadings import loading_map
from sparsemirt.present.figures.path import path_figure
from sparsemirt.present.figures.scores import score_figure
from sparsemirt.present.figures.wright import wright_map
from sparsemirt.results.state import FitState

_OF_THE_FIT = {
    "loadings": loading_map,
    "levels": level_tree,
    "path": path_figure,
    "scores": score_figure,
    "groups": group_figure,
}
_OF_ITEMS = {"curves": item_curves, "information": information, "wright": wright_map}
KINDS = ("loadings", "levels", "path", "curves", "information", "scores", "groups", "wright")


def plot(state: FitState, kind: str, items: Any = None, canvas: Canvas = on_screen) -> Figure:
    kind = choice(kind, "kind", KINDS)
    if items is not None and kind not in _OF_ITEMS:
        raise DataError(
            f"{arg('items')} goes with {listing(_OF_ITEMS)}, but {arg('kind')} is {kind!r}."
        )
    if kind == "path" and state.published:
        raise DataError(state.lack("The path of a search"))
    with styled():
        if kind in _OF_ITEMS:
            figure = _OF_ITEMS[kind](state, canvas, items)
        else:
            figure = _OF_THE_FIT[kind](state, canvas)
        # Ticks are made when first needed, which would be after the style has lapsed.
        for axes in figure.axes:
            axes.xaxis.get_major_ticks()
            axes.yaxis.get_major_ticks()
    return figure
