"""What the figures share: their style, their grids of panels, and how they reach a screen."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsemirt.present.blocks import printable

# In inches: the text of a printed page.
WIDTH = 7.0
INK, GREY, PALE, BLUE, RED = "#1f2933", "#66707a", "#dde1e5", "#2166ac", "#b2182b"

STYLE: dict[Any, Any] = {
    "text.usetex": False,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.labelsize": 8.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "figure.labelsize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    **dict.fromkeys(("figure.facecolor", "axes.facecolor"), "white"),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), GREY),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
}
# For every text that holds a user's words, where a dollar sign is just that.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

# Makes a figure of this width and height.
Canvas = Callable[[float, float], Figure]


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        # A notebook shows a cell's value, and then every open figure once more.
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}


@contextmanager
def styled() -> Iterator[None]:
    """`rc_context` would also undo the interactive mode that a notebook's first figure turns on."""
    before = {name: matplotlib.rcParams[name] for name in STYLE}
    try:
        matplotlib.rcParams.update(STYLE)
        yield
    finally:
        matplotlib.rcParams.update(before)


def on_screen(width: float, height: float) -> Figure:
    """A figure that pyplot knows of. Without a display pyplot draws to files alone."""
    from matplotlib import pyplot

    size = (width, height)
    return pyplot.figure(figsize=size, dpi=120, layout="constrained", FigureClass=_ShownOnce)


def off_screen(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def label(text: object, most: int = 32) -> str:
    return printable(str(text), most)


def panels(canvas: Canvas, count: int, xlabel: str, ylabel: str) -> tuple[Figure, list[Axes]]:
    """Small panels in rows of up to five, with numbers below the lowest of each column."""
    nrows = math.ceil(count / 5)
    ncolumns = math.ceil(count / nrows)
    width = min(WIDTH, 1.0 + 2.4 * ncolumns)
    figure = canvas(width, 0.7 + nrows * min(2.1, 0.8 * width / ncolumns))
    grid = figure.add_gridspec(nrows, ncolumns)
    axes = [figure.add_subplot(grid[divmod(position, ncolumns)]) for position in range(count)]
    for position, panel in enumerate(axes):
        panel.set(xlim=(-4, 4), xticks=[-3, 0, 3])
        panel.tick_params(labelbottom=position + ncolumns >= count)
    figure.supxlabel(xlabel)
    figure.supylabel(ylabel, **PLAIN)
    return figure, axes


def name_panel(panel: Axes, name: str, remark: str = "") -> None:
    """A title that fits over one of `panels`, on two lines if need be."""
    room = int(13.5 * (panel.figure.bbox.width / panel.figure.dpi - 0.8) / _columns(panel))
    remark = f" ({label(remark, room // 3)})" if remark else ""
    title = label(name, 2 * room - len(remark)) + remark
    if len(title) > room:
        breaks = [
            at for at in range(max(len(title) - room - 2, 1), room + 2) if title[at - 1] in " _-"
        ]
        at = max(breaks, default=min(room, len(title) - len(remark)))
        title = f"{title[:at]}\n{title[at:].lstrip()}"
    panel.set_title(title, fontsize=8, pad=3, **PLAIN)


def share_scale(axes: list[Axes], top: float, ticks: list[float] | None = None) -> None:
    """One vertical scale from zero, numbered at the left. Linked axes would be far slower."""
    for position, panel in enumerate(axes):
        panel.set_ylim(0, top)
        if ticks:
            panel.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        else:
            panel.locator_params(axis="y", nbins=3)
        panel.tick_params(labelleft=position % _columns(panel) == 0)


def message(canvas: Canvas, text: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure = canvas(5.0, 1.0)
    figure.text(0.5, 0.5, text, ha="center", va="center", color=GREY, fontsize=10)
    return figure


def _columns(panel: Axes) -> int:
    grid = panel.get_gridspec()
    return grid.ncols if grid else 1
