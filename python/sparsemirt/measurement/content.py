"""What a short form must hold: its length, an item of every trait, and the user's counts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparsemirt.arguments.values import whole
from sparsemirt.arrays import Array
from sparsemirt.data.columns.choosing import matches
from sparsemirt.data.table import column_name
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_names, shown
from sparsemirt.model.traits import NO_TRAIT
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import assigned


class Rule(NamedTuple):
    """From `least` to `most` of the (J,) `members`. `wording` says so in a message."""

    members: Array
    least: int
    most: int
    wording: str


def rules(state: FitState, length: int, content: Any) -> list[Rule]:
    """The length comes first."""
    own, names = assigned(state), state.item_names
    found = [Rule(np.ones(len(own), bool), length, length, f"a {arg('length')} of {length}")]
    for k in np.setdiff1d(own, NO_TRAIT):
        found.append(Rule(own == k, 1, length, f"an item of {state.factor_names[k]!r}"))
    return found + [_rule(state, *entry) for entry in _entries(content, names)]


def without_pairs(state: FitState) -> list[Rule]:
    """Two items with correlated residuals say less than their information adds up to."""
    names = state.item_names
    return [
        Rule(np.isin(np.arange(len(names)), pair), 0, 1, f"one of {item_names(names[pair])}")
        for pair in state.table.pairs
    ]


def _entries(content: Any, names: pd.Index) -> list[tuple[Any, Any, Any]]:
    """Each area's label, its items and its count."""
    if content is None:
        return []
    if not isinstance(content, dict | pd.Series):
        raise DataError(
            f"{arg('content')} must give counts by name, but is {shown(content):.60}. A name is a "
            "trait, an item, a pattern with * in it, or a label with its items and their count."
        )
    pairs = list(content.items())
    if pairs and all(isinstance(area, str) and column_name(item) in names for item, area in pairs):
        areas = dict.fromkeys(area for _, area in pairs)
        return [(a, [item for item, own in pairs if own == a], (1, None)) for a in areas]
    entries = []
    for label, value in pairs:
        if isinstance(value, dict):
            if set(value) != {"items", "count"}:
                raise DataError(
                    f"{arg('content')} must give {label!r} its 'items' and their 'count', but "
                    f"gives {listing(value)}."
                )
            value = value["items"], value["count"]
        listed = isinstance(value, list | tuple) and len(value) == 2
        if listed and (isinstance(value[0], str) or pd.api.types.is_list_like(value[0])):
            entries.append((label, *value))
        else:
            entries.append((label, label, value))
    return entries


def _rule(state: FitState, label: Any, items: Any, count: Any) -> Rule:
    names, members = state.codebook.names, np.zeros(len(state.item_names), bool)
    for entry in map(column_name, items if pd.api.types.is_list_like(items) else [items]):
        if entry in state.factor_names:
            members |= assigned(state) == state.factor_names.index(entry)
        elif found := matches(entry, names):
            members |= state.item_names.isin(found)
        else:
            raise DataError(
                f"{arg('content')} must name items, such as {item_names(names[:3])}, or traits, "
                f"but has {entry!r}."
            )
    ends = list(count) if pd.api.types.is_list_like(count) else [count, count]
    if len(ends) != 2:
        raise DataError(
            f"{arg('content')} must give {label!r} a count, or a least and a most, but gives "
            f"{shown(count):.60}."
        )
    least = 0 if ends[0] is None else whole(ends[0], "content", 0)
    unlimited = ends[1] is None or ends[1] == np.inf
    most = len(names) if unlimited else whole(ends[1], "content", least)
    if least > members.sum():
        raise DataError(
            f"{arg('content')} asks for {least} items of {label!r}, which has {members.sum()}."
        )
    span = f"at least {least}" if unlimited else f"{least} to {most}" if most > least else least
    return Rule(members, least, most, f"{span} of {label!r}")
