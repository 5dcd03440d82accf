"""The tree of levels, from broad traits to narrow ones."""

from matplotlib.figure import Figure

from sparsemirt.present import drawing
from sparsemirt.present.figures.canvas import BLUE, GREY, INK, PALE, PLAIN, Canvas, message
from sparsemirt.results.state import FitState

# In inches.
_COLUMN, _EXAMPLES, _LINE, _TALLEST = 1.15, 2.2, 0.27, 10.0


def level_tree(state: FitState, canvas: Canvas) -> Figure:
    nodes = drawing.level_tree(state)
    if nodes.empty:
        return message(canvas, "There are no factors, so there are no levels.")
    nlevels, nlines = nodes.x.max() + 1, nodes.y.max() + 1
    height = min(_LINE * nlines, _TALLEST)
    figure = canvas(_COLUMN * nlevels + _EXAMPLES, height + 0.55)
    axes, size = figure.add_subplot(), min(8.0, 40 * height / nlines)
    for node in nodes.itertuples():
        if node.x:
            steps = [node.x - 1, node.x - 0.5, node.x - 0.5, node.x]
            axes.plot(steps, [node.parent_y] * 2 + [node.y] * 2, color=GREY, linewidth=0.7)
        fill, ink = (BLUE, "white") if node.recommended else (PALE, INK)
        box = {"boxstyle": "round,pad=0.25", "facecolor": fill, "linewidth": 0}
        common = {"va": "center_baseline", "fontsize": size, **PLAIN}
        axes.text(node.x, node.y, node.label, ha="center", color=ink, bbox=box, **common)
        axes.text(nlevels - 0.6, node.y, node.examples, color=GREY, **common)
    headings = nodes.drop_duplicates("x")
    axes.xaxis.tick_top()
    axes.set_xticks(headings.x, headings.heading)
    axes.set(xlim=(-0.5, nlevels - 0.5 + _EXAMPLES / _COLUMN), ylim=(nlines - 0.4, -0.6), yticks=[])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure
