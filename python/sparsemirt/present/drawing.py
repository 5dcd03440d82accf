"""What the figures show, decided once for Matplotlib and for R's ggplot2."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sparsemirt.model.traits import SALIENT
from sparsemirt.present.blocks import counted, printable
from sparsemirt.results import structure, traits
from sparsemirt.results.state import FitState

# Names stay legible on this many rows of a page, and the page holds two such panels.
_MOST_ROWS, _MOST_PANELS = 72, 2
_MOST_WRITTEN = (60, 12)
_LEAF_WIDTH = 34
# Unless items are named, a longer test than this has curves for `_SOME` of them.
MOST_DRAWN_WHOLE, _SOME = 35, 20


class LoadingMap(NamedTuple):
    """rows: in the order drawn, each `item`, its `factor` and `panel`, and its `label` or "".
    factors: the columns in the order drawn.
    named: whether items are labelled, and not their groups. written: whether cells hold numbers.
    """

    rows: pd.DataFrame
    factors: list[str]
    named: bool
    written: bool


def loading_map(state: FitState) -> LoadingMap:
    order = structure.factor_order(state)
    rows = structure.groups(state)[["factor"]].reset_index()
    nitems, groups = len(rows), (rows.factor != rows.factor.shift()) & rows.factor.shift().notna()
    groups = groups.cumsum().to_numpy()
    named = nitems <= _MOST_ROWS * _MOST_PANELS
    if named:
        longest = (
            56 if len(order) < 6 and nitems <= _MOST_ROWS else 32 if nitems <= _MOST_ROWS else 20
        )
        rows["label"] = [printable(name, longest) for name in rows["item"]]
    else:
        # Items with the same salient loadings go side by side, which turns stripes into blocks.
        loadings = state.parameters.loadings[state.item_names.get_indexer(rows["item"])]
        weak = np.abs(loadings[:, order]) < SALIENT
        rows = rows.iloc[np.lexsort((*weak.T[::-1], groups))].reset_index(drop=True)
        rows["label"] = _group_labels(rows.factor, groups)
    rows["panel"] = np.arange(nitems) >= (_cut(groups) if named and nitems > _MOST_ROWS else nitems)
    written = nitems <= _MOST_WRITTEN[0] and len(order) <= _MOST_WRITTEN[1]
    factors = [state.factor_names[k] for k in order]
    return LoadingMap(rows.astype({"panel": int}), factors, named, written)


def level_tree(state: FitState) -> pd.DataFrame:
    """A row for each trait: its place `x`, `y`, its parent's `parent_y`, and its texts.

    heading: of its level. label: its name and size. examples: some items, if it does not split.
    """
    tree, recommended = traits.tree(state), traits.hierarchy(state).recommended
    y = ((tree["first"] + tree["last"]) / 2).to_numpy(float)
    splits = tree.index.isin(tree.parent)
    return pd.DataFrame(
        {
            "x": tree.depth,
            "y": y,
            "parent_y": np.r_[y, np.nan][tree.parent.to_numpy(int)],
            "heading": [
                counted(n, "trait") + "\n(recommended)" * (n == recommended) for n in tree.ntraits
            ],
            "recommended": tree.ntraits == recommended,
            "label": [
                f"{printable(t, 14)} ({n:,})" for t, n in zip(tree.trait, tree.nitems, strict=True)
            ],
            "examples": np.where(splits, "", [leading(items) for items in tree["items"]]),
        }
    )


def strongest_items(state: FitState) -> list[str]:
    """The items whose curves are drawn: each factor's strongest, then its second, and so on."""
    groups = structure.groups(state)
    if len(groups) <= MOST_DRAWN_WHOLE:
        return list(groups.index)
    ranks = groups.groupby("factor").cumcount().fillna(len(groups)).to_numpy()
    return list(groups.index[np.sort(np.argsort(ranks, kind="stable")[:_SOME])])


def leading(items: tuple[str, ...]) -> str:
    """As many of the first names as fit in a short line."""
    names = [printable(name, _LEAF_WIDTH) for name in items[:4]]
    while len(names) > 1 and len(", ".join(names)) > _LEAF_WIDTH:
        names.pop()
    return ", ".join(names)


def _cut(groups: np.ndarray) -> int:
    """Where the second panel starts: between two groups, if both panels then have room."""
    edges, middle = np.flatnonzero(np.diff(groups)) + 1, (len(groups) + 1) // 2
    edges = edges[np.maximum(edges, len(groups) - edges) <= _MOST_ROWS]
    return int(min(edges, key=lambda edge: abs(edge - middle), default=middle))


def _group_labels(factors: pd.Series, groups: np.ndarray) -> list[str]:
    """A label at the middle row of each group that has room for one."""
    labels, last = [""] * len(groups), -np.inf
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        if (middle := int(own.mean())) - last > len(groups) / 50:
            name = "No factor" if pd.isna(factors[middle]) else printable(factors[middle], 14)
            labels[middle], last = f"{name}: {counted(len(own), 'item')}", middle
    return labels
