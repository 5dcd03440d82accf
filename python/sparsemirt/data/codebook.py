"""The codebook: how each item's answers became numbers, kept for scoring and prediction."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.words import BLANK, Code, is_monotone, is_number, standard_scale
from sparsemirt.errors import DataError
from sparsemirt.limits import MAX_CATEGORIES, check_items
from sparsemirt.model.responses import Kind

KINDS = {
    "2PL": Kind.ORDINAL,
    "graded": Kind.ORDINAL,
    "3PL": Kind.ORDINAL,
    "gpcm": Kind.ORDINAL,
    "Rasch": Kind.ORDINAL,
    "rsm": Kind.ORDINAL,
    "continuous": Kind.CONTINUOUS,
    "count": Kind.COUNT,
    "overdispersed": Kind.COUNT,
}
BINARY = ("2PL", "3PL")
COUNTS = ("count", "overdispersed")


@dataclass(frozen=True)
class Item:
    """One item, as plain data.

    type: a key of `KINDS`, or None for an item that was left out.
    codes: the user's codes of the categories that were chosen, in order. () if not ordinal.
    unused: categories that were declared but never chosen.
    center, scale: a continuous item is fitted as (answer − center) / scale.
    count: how many answers it has.
    left_out: why it was not fitted.
    order: `codes` and `unused` together in their declared order, where some are unused.
    text: the question, where the data had one beside the name.
    key: the right answers of an item that was scored by a key. Its codes are then 0 and 1.
    options: the answers that such an item was seen to have, unless they were many.
    """

    name: str
    type: str | None
    codes: tuple[Code, ...] = ()
    unused: tuple[Code, ...] = ()
    center: float = 0.0
    scale: float = 1.0
    count: int = 0
    left_out: str | None = None
    order: tuple[Code, ...] = ()
    text: str | None = None
    key: tuple[Code, ...] = ()
    options: tuple[Code, ...] = ()

    @property
    def scores(self) -> Array:
        """The number that each category counts as in an expected response."""
        order = self.order or self.codes
        if all(map(is_number, self.codes)) and is_monotone(self.codes):
            return np.array(self.codes, dtype=float)
        if order[0] == BLANK:
            return np.array([0.0, 1.0])
        scale = standard_scale(order)
        if scale and scale[0] in ("yes", "true", "correct"):
            return np.array([scale[1][order.index(code)] for code in self.codes], dtype=float)
        return np.array([order.index(code) + 1 for code in self.codes], dtype=float)


@dataclass(frozen=True)
class Codebook:
    """Every item of the data that were fitted, left-out ones too.

    missing: the codes that mean no answer.
    identifier: the column that held the row labels.
    columns: all columns in their order, where some were not items.
    """

    items: tuple[Item, ...]
    missing: tuple[Code, ...] = ()
    identifier: str | None = None
    columns: tuple[str, ...] = ()

    @cached_property
    def fitted(self) -> tuple[Item, ...]:
        return tuple(item for item in self.items if item.left_out is None)

    @property
    def names(self) -> list[str]:
        """The names of the fitted items."""
        return [item.name for item in self.fitted]

    def to_dict(self) -> dict[str, Any]:
        """As JSON's own types."""
        plain = _swap(asdict(self), tuple, list)
        return plain | {"items": [_swap(item, tuple, list) for item in plain["items"]]}

    @classmethod
    def from_dict(cls, plain: Any) -> "Codebook":
        """The reverse of `to_dict`, trusting nothing."""
        book = _fields_of(cls, plain, "the codebook")
        _require(isinstance(book["items"], tuple), "a list of items", "the codebook")
        check_items(len(book["items"]))
        items = tuple(_checked_item(entry, j) for j, entry in enumerate(book["items"]))
        for holds, rule in (
            (len({item.name for item in items}) == len(items), "distinct item names"),
            (any(item.left_out is None for item in items), "a fitted item"),
            (_are_codes(book["missing"]), "a list of missing codes"),
            (isinstance(book["identifier"], str | None), "text as its identifier"),
            (_are_codes(book["columns"], str), "a list of column names"),
        ):
            _require(holds, rule, "the codebook")
        return cls(items, book["missing"], book["identifier"], book["columns"])


def _checked_item(plain: Any, position: int) -> Item:
    where = f"item {position + 1} of the codebook"
    item = Item(**_fields_of(Item, plain, where))
    _require(isinstance(item.name, str), "a name", where)
    _require(all(map(_are_codes, (item.codes, item.unused, item.order))), "distinct codes", where)
    _require(item.type in (*KINDS, None), "a known type", where)
    least, most = 0, int(item.type is None)
    if item.type and KINDS[item.type] == Kind.ORDINAL:
        least, most = 2, 2 if item.type in BINARY else MAX_CATEGORIES
    declared = {*item.codes, *item.unused} if item.unused else set()
    for holds, rule in (
        (isinstance(item.left_out, str | None), "text as its reason"),
        ((item.type is None) != (item.left_out is None), "either a type or a reason for none"),
        (least <= len(item.codes) <= most, "as many codes as its type takes"),
        (set(item.order) == declared, "an order for its codes"),
        (isinstance(item.text, str | None), "text as its question"),
        (_are_codes(item.key) and _are_codes(item.options), "distinct answers in its key"),
        (not item.key or item.left_out or item.codes == (0, 1), "the codes 0 and 1 with a key"),
        (_is_finite(item.center), "a finite center"),
        (_is_finite(item.scale) and item.scale > 0, "a positive scale"),
        (type(item.count) is int and item.count >= 0, "a count of answers"),
    ):
        _require(bool(holds), rule, where)
    return item


def _fields_of(kind: type, plain: Any, where: str) -> dict[str, Any]:
    names = [field.name for field in fields(kind)]
    holds = isinstance(plain, Mapping) and set(plain) == set(names)
    _require(holds, f"the fields {', '.join(names)}", where)
    return _swap(plain, list, tuple)


def _swap(plain: Mapping[str, Any], old: type, new: type) -> dict[str, Any]:
    return {name: new(value) if isinstance(value, old) else value for name, value in plain.items()}


def _are_codes(codes: Any, kind: Any = Code) -> bool:
    return (
        isinstance(codes, tuple)
        and all(isinstance(c, kind) and (not is_number(c) or _is_finite(c)) for c in codes)
        and len(set(codes)) == len(codes)
    )


def _is_finite(value: Any) -> bool:
    return is_number(value) and -math.inf < value < math.inf and abs(value) < 1e308


def _require(holds: bool, rule: str, where: str) -> None:
    if not holds:
        raise DataError(f"The codebook is damaged: {where} must have {rule}.")
