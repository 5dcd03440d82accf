"""Item curves, and the information of items and of the whole test."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsemirt.errors import DataError
from sparsemirt.messages import arg
from sparsemirt.present import drawing
from sparsemirt.present.factors import ordered_factors
from sparsemirt.present.figures.canvas import (
    BLUE,
    PLAIN,
    WIDTH,
    Canvas,
    label,
    message,
    name_panel,
    panels,
    share_scale,
)
from sparsemirt.results import curves
from sparsemirt.results.state import FitState

_MOST = 100
_MOST_LABELLED, _MOST_LINES = 11, 12
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")


def item_curves(state: FitState, canvas: Canvas, items: Any = None) -> Figure:
    names = _chosen(state, items)
    table = curves.item_curves(state, names)
    codes = {item.name: item.codes for item in state.codebook.fitted}
    ordinal = [bool(codes[name]) for name in names]
    scale, *others = {tuple(label(code, 30) for code in codes[name]) for name in names}
    # One key serves for all panels if they share their categories.
    keyed = not others and 0 < len(scale) <= _MOST_LABELLED
    if keyed and len(scale) == 2:
        ylabel = f"P(response = {scale[1]})"
    elif any(ordinal):
        ylabel = "Probability" if all(ordinal) else "Probability, or expected response"
    else:
        ylabel = "Expected response"
    figure, axes = panels(canvas, len(names), _along(state), ylabel)

    for panel, (name, own) in zip(axes, table.groupby("item", sort=False), strict=True):
        _name(panel, state, name, own)
        values = own.value.to_numpy().reshape(-1, len(curves.THETA))
        if codes[name]:
            _categories(panel, values, [label(code, 12) for code in codes[name]], not keyed)
        else:
            panel.plot(curves.THETA, values[0], color=BLUE)
            panel.locator_params(axis="y", nbins=3)
    if all(ordinal):
        share_scale(axes, 1.04 if keyed else 1.2, [0, 0.5, 1])
    if keyed and len(scale) > 2:
        _key(figure, list(axes[0].lines), list(scale), "Response", "outside upper center")
    return figure


def information(state: FitState, canvas: Canvas, items: Any = None) -> Figure:
    if items is not None:
        table = curves.item_information(state, _chosen(state, items))
        return _information_panels(state, canvas, table, "item", _along(state))
    factors = ordered_factors(state)
    if factors.empty:
        return message(canvas, "There are no factors for the items to inform about.")
    table = curves.information(state).set_index("factor").loc[factors.index].reset_index()
    xlabel = "Factor, with the others at zero" if len(factors) > 1 else "Factor"
    if len(factors) > _MOST_LINES:
        return _information_panels(state, canvas, table, "factor", xlabel)

    figure = canvas(WIDTH, 2.8)
    left, right = figure.subplots(1, 2)
    for position, (name, own) in enumerate(table.groupby("factor", sort=False)):
        lap, colour = divmod(position, len(_LINES))
        dashes = ":" if lap else "--" if factors.minor[name] and not factors.minor.all() else "-"
        left.plot(own.theta, own.information, dashes, color=_LINES[colour])
        right.plot(own.theta, own.se, dashes, color=_LINES[colour])
    error = "Standard error" + ", given the other factors" * (len(factors) > 1)
    for axes, title in ((left, "Test information"), (right, error)):
        axes.set(title=title, xlabel=xlabel, xlim=(-4, 4), ylim=(0, None))
    if len(factors) > 1:
        words = [label(name, 16) for name in factors.index]
        _key(figure, list(left.lines), words, None, "outside right upper")
    return figure


def _chosen(state: FitState, items: Any) -> list[str]:
    if items is not None:
        names = curves.item_names(state, items)
        if len(names) > _MOST:
            raise DataError(
                f"A figure holds at most {_MOST} {arg('items')}, but {len(names):,} are named."
            )
        return names
    return drawing.strongest_items(state)


def _along(state: FitState) -> str:
    return "The item's factor, with the others at zero" if state.nfactors > 1 else "Factor"


def _name(panel: Axes, state: FitState, name: str, own: pd.DataFrame) -> None:
    factor = own.factor.iloc[0]
    name_panel(panel, name, "" if state.nfactors < 2 or pd.isna(factor) else factor)


def _categories(panel: Axes, values: np.ndarray, codes: list[str], labelled: bool) -> None:
    """A binary item has one curve, for its higher category."""
    colours: Any = matplotlib.colormaps["viridis"](np.linspace(0, 0.88, len(codes)))
    if len(codes) == 2:
        values, codes, colours = values[1:], codes[1:], [BLUE]
    panel.set(ylim=(0, 1.2))
    panel.set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
    for position, (curve, code, colour) in enumerate(zip(values, codes, colours, strict=True)):
        panel.plot(curves.THETA, curve, color=colour, linewidth=1.2)
        # Words would run into each other, so just the two ends get them.
        short = len(codes) <= _MOST_LABELLED and max(map(len, codes)) <= 2
        if labelled and (short or position in (0, len(codes) - 1)):
            x, y = np.clip(curves.THETA[curve.argmax()], -3.8, 3.8), curve.max()
            side = "left" if x < -3 else "right" if x > 3 else "center"
            text = panel.text(x, y, code, fontsize=6.5, ha=side, va="bottom", **PLAIN)
            text.set_in_layout(False)


def _information_panels(
    state: FitState, canvas: Canvas, table: pd.DataFrame, by: str, xlabel: str
) -> Figure:
    figure, axes = panels(canvas, table[by].nunique(), xlabel, "Information")
    for panel, (name, own) in zip(axes, table.groupby(by, sort=False), strict=True):
        panel.fill_between(own.theta, own.information, color=BLUE, alpha=0.15, linewidth=0)
        panel.plot(own.theta, own.information, color=BLUE)
        if by == "item":
            _name(panel, state, name, own)
        else:
            name_panel(panel, name)
    share_scale(axes, 1.05 * table.information.max() or 1.0)
    return figure


def _key(figure: Figure, lines: list[Any], words: list[str], title: str | None, place: Any) -> None:
    widths, room = [0.45 + 0.06 * len(word) for word in words], figure.get_figwidth()
    across = len(words) if sum(widths) < room else max(int(room / max(widths)), 1)
    ncolumns = across if "center" in place else 1
    # The words go in afterwards, since Matplotlib drops those that start with an underscore.
    key = figure.legend(
        lines, ["x"] * len(lines), title=title, loc=place, ncols=ncolumns, columnspacing=1.2
    )
    for text, word in zip(key.get_texts(), words, strict=True):
        text.set(text=word, **PLAIN)
