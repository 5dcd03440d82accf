"""The traits of a fit: which item measures which, how they would correlate, and how they nest."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import Hierarchy, Level
from sparsemirt.model.traits import NO_TRAIT, SALIENT, assign, count, overlap
from sparsemirt.results.state import FitState


def assigned(state: FitState) -> Array:
    """(J,) the position of each item's factor, or `NO_TRAIT`."""
    return assign(state.parameters.loadings, state.settings.correlated)


def item_traits(state: FitState) -> pd.Series:
    names = np.array([*state.factor_names, None], dtype=object)
    return pd.Series(names[assigned(state)], state.item_names, object, "trait")


def reversed_items(state: FitState) -> pd.Series:
    """Whether each item runs against its trait, which is what the trait's items have in common.

    Under a general factor, a small loading on the specific one may have either sign.
    """
    own, loadings = assigned(state), state.parameters.loadings
    root = Level(np.eye(loadings.shape[1]), state.parameters.factor_cor).uncorrelated[0]
    against = np.zeros(len(own), bool)
    for trait in np.unique(own[own != NO_TRAIT]):
        rows = loadings[own == trait]
        shared = np.linalg.svd(rows @ root, full_matrices=False)[0][:, 0]
        # The trait points the way of its factor, unless every item would then run against it.
        signs = shared * np.copysign(1, shared @ rows[:, trait]) < 0
        against[own == trait] = signs & (not signs.all() or rows[:, trait].max() < 0)
    return pd.Series(against, state.item_names)


def ntraits(state: FitState) -> int:
    return count(assigned(state))


def hierarchy(state: FitState) -> Hierarchy:
    return state.outcome.hierarchy or Hierarchy()


def own_level(state: FitState) -> Level | None:
    """The level that the fit's model stands for, if it stands for one."""
    found = hierarchy(state)
    return found.level(found.fitted) if found.fitted == ntraits(state) else None


def levels(state: FitState) -> pd.DataFrame:
    columns = {size: level.trait for size, level in _levels(state).items()}
    return pd.DataFrame(columns, state.item_names).rename_axis(columns="ntraits")


def level_probabilities(state: FitState) -> pd.Series:
    sizes = pd.Index(list(_levels(state)), int, name="ntraits")
    return pd.Series(map(hierarchy(state).probability, sizes), sizes, float, "probability")


def correlations(state: FitState) -> pd.DataFrame | None:
    """The traits' correlations, which for uncorrelated factors are those that they would have."""
    own, level = assigned(state), own_level(state)
    used = np.unique(own[own != NO_TRAIT])
    names = [state.factor_names[k] for k in used]
    if state.settings.correlated:
        return pd.DataFrame(state.parameters.factor_cor[np.ix_(used, used)], names, names)
    if level is None:
        return None
    from scipy.optimize import linear_sum_assignment

    agreement = (state.parameters.loadings[:, used] * (own[:, None] == used)).T @ level.loadings
    pairs = linear_sum_assignment(-np.abs(agreement))
    signs = np.where(agreement[pairs] < 0, -1.0, 1.0)
    matched = level.factor_cor[np.ix_(pairs[1], pairs[1])] * np.outer(signs, signs)
    return pd.DataFrame(matched, names, names)


def tree(state: FitState) -> pd.DataFrame:
    """A row for each trait of each level, with every trait followed by those that it splits into.

    ntraits, depth: its level, and that level's position from 0.
    parent: the row of the trait one level up that holds most of its items, or -1.
    first, last: the lines that it spans if each trait that does not split is given one.
    items: its items, the strongest first.
    """
    tables = list(_levels(state).items())
    codes = [pd.factorize(table.trait) for _, table in tables]
    rows: list[dict[str, object]] = []

    def add(depth: int, trait: int, parent: int, first: int) -> int:
        (size, table), (own, names) = tables[depth], codes[depth]
        items = table.strength[own == trait].sort_values(ascending=False, kind="stable")
        row = {"ntraits": size, "depth": depth, "trait": names[trait], "parent": parent}
        position, line = len(rows), first
        rows.append(row)
        if depth + 1 < len(tables):
            parents = overlap(codes[depth + 1][0], own).argmax(axis=1)
            for child in in_order(depth + 1, np.flatnonzero(parents == trait)):
                line = add(depth + 1, child, position, line)
        line = max(line, first + 1)
        row.update(first=first, last=line - 1, nitems=len(items), items=tuple(items.index))
        return line

    def in_order(depth: int, some: Array) -> list[int]:
        names = codes[depth][1]
        return sorted(some, key=lambda trait: (len(names[trait]), names[trait]))

    line = 0
    for root in in_order(0, np.arange(len(codes[0][1]))) if tables else []:
        line = add(0, root, -1, line)
    columns = ["ntraits", "depth", "trait", "parent", "first", "last", "nitems", "items"]
    return pd.DataFrame(rows, columns=columns)


def _levels(state: FitState) -> dict[int, pd.DataFrame]:
    """Each level's `trait` and `strength` of loading for every item, from the fewest traits."""
    own, items = assigned(state), state.item_names
    found = {}
    for level in hierarchy(state).levels:
        explained = np.sum((level.loadings @ level.factor_cor) * level.loadings, axis=0)
        loadings = level.loadings[:, np.argsort(-explained, kind="stable")]
        # What measures nothing in the fit needs a salient loading to be placed at another level.
        loadings = loadings * ((own != NO_TRAIT)[:, None] | (np.abs(loadings) >= SALIENT))
        names = [f"F{k + 1}" for k in range(level.ntraits)]
        found[level.ntraits] = _table(loadings, assign(loadings, True), names, items)
    if size := count(own):
        found[size] = _table(state.parameters.loadings, own, state.factor_names, items)
    return {size: table for size, table in sorted(found.items()) if table.trait.nunique() == size}


def _table(loadings: Array, own: Array, names: list[str], items: pd.Index) -> pd.DataFrame:
    trait = pd.Series(np.array([*names, None], dtype=object)[own], items, object)
    return pd.DataFrame({"trait": trait, "strength": np.abs(loadings[np.arange(len(own)), own])})
