"""The `items=` argument: names and patterns, and the shortest such list for given columns."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from sparsemirt.data.table import column_name
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, setting

# Up to this many characters, plain names are easier to check than patterns.
_SHORT_LIST = 60
_WORD_END = re.compile(r"(?<=[^\W\d_])(?=[\d_\[.:])|(?<=[\s_\[.:-])(?=\w)")


def requested_items(items: Any) -> list[str] | None:
    """The argument as a list of names and patterns."""
    if items is None:
        return None
    given = list(items) if pd.api.types.is_list_like(items) else [items]
    odd = [
        entry
        for entry in given
        if pd.api.types.is_bool(entry)
        or not (isinstance(entry, str | tuple) or pd.api.types.is_number(entry))
    ]
    if odd or not given:
        found = f"has {odd[0]!r:.60}" if odd else "is empty"
        raise DataError(f"{arg('items')} must list columns' names or patterns, but it {found}.")
    return [column_name(entry) for entry in (sorted(given) if isinstance(items, set) else given)]


def matches(pattern: str, names: Sequence[str]) -> list[str]:
    """The name itself, or else those that fit. Only * and ? are wild, so brackets are plain."""
    if pattern in names:
        return [pattern]
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    # A lookahead is never entered again, so many stars cannot take exponential time.
    middle = "".join(f"(?=(?P<p{n}>.*?{part}))(?P=p{n})" for n, part in enumerate(rest[:-1]))
    rule = re.compile(first + middle + (f".*{rest[-1]}" if rest else ""), re.DOTALL)
    return [name for name in names if rule.fullmatch(name)]


def chosen(patterns: Sequence[str], names: Sequence[str], what: str = "columns") -> list[str]:
    """What the patterns match, in their order."""
    known = set(names)
    found = {p: [p] if p in known else matches(p, names) for p in patterns}
    if unknown := [pattern for pattern, hits in found.items() if not hits]:
        raise DataError(
            f"{arg('items')} must name {what} of the data, but nothing matches {listing(unknown)}. "
            f"The {what} are {listing(names, 20)}."
        )
    return list(dict.fromkeys(name for hits in found.values() for name in hits))


def items_setting(wanted: Sequence[str], names: Sequence[str]) -> str:
    """`items=`, ready to paste."""
    return setting("items", item_patterns(wanted, names))


def item_patterns(wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    """A short list that chooses just the `wanted` among these columns, in their order."""
    if sum(map(len, wanted)) <= _SHORT_LIST:
        return list(wanted)
    patterns, position = [], 0
    while position < len(wanted):
        pattern, covered = _widest_pattern(wanted, position, names)
        patterns.append(pattern)
        position += covered
    return patterns


def _widest_pattern(wanted: Sequence[str], first: int, names: Sequence[str]) -> tuple[str, int]:
    """A pattern for the wanted names from `first` on and for no other, and how many it covers."""
    name, best = wanted[first], (wanted[first], 1)
    ends = [match.start() for match in _WORD_END.finditer(name)]
    stem = name.rstrip("0123456789")
    for patterns in (
        [f"{name[:end]}*" for end in ends],
        [f"*{name[end:]}" for end in reversed(ends)],
        [stem + "?" * (len(name) - len(stem))],
    ):
        hits = names
        for pattern in patterns:  # Each is narrower than the last.
            if pattern in hits:  # It would be taken as that name.
                continue
            hits = matches(pattern, hits)
            worthwhile = len(hits) > 1 or 20 < len(pattern) < len(name) - 10
            if worthwhile and hits == list(wanted[first : first + len(hits)]):
                if len(hits) > best[1] or (best[0] == name and len(hits) == 1):
                    best = pattern, len(hits)
                break
    return best
