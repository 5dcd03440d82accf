"""Advice that is ready to paste."""

from collections.abc import Mapping, Sequence

from sparsemirt.data.codebook import Item
from sparsemirt.messages import setting


def retyped(items: Sequence[Item], changes: Mapping[str, str]) -> str:
    """`itemtype=` with some types changed to others. It takes the place of the user's own."""
    types = {item.name: changes.get(str(item.type), item.type) for item in items}
    if set(types.values()) == {"2PL", "graded"}:
        return setting("itemtype", "graded")
    if len(set(types.values())) == 1:
        return setting("itemtype", types[items[0].name])
    return setting("itemtype", types)
