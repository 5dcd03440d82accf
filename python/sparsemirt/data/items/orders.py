"""The `order=` argument: text answers from low to high."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.items.answers import Answers, plain_code
from sparsemirt.data.words import Code, as_number, key
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg


class Orders:
    """The scales that the user gave. It remembers which of them no column has taken."""

    def __init__(self, order: Any) -> None:
        given = [] if order is None else _listed(order)
        nested = all(map(pd.api.types.is_list_like, given))
        distinct = dict.fromkeys(tuple(_scale(entry)) for entry in (given if nested else [given]))
        self.scales = list(map(list, distinct))
        self._unused = set(range(len(self.scales)))
        self._unsuited: dict[str, list[Code]] = {}

    def applied(self, answers: Answers) -> Answers:
        """A column of text, in the first order that has all its answers. Any other as it is."""
        if not self.scales or answers.numeric or answers.ordered:
            return answers
        codes = answers.codes()
        given = answers.codes(answers.totals() > 0)
        for number, scale in enumerate(self.scales):
            ranks = {key(step): rank for rank, step in enumerate(scale)}
            if given and all(key(code) in ranks for code in given):
                self._unused.discard(number)
                steps = np.array([*(ranks.get(key(code), -1) for code in codes), -1])
                levels, level_of = np.array(scale, dtype=object), steps[answers.level_of]
                return replace(
                    answers, levels=levels, level_of=level_of, declared=True, ordered=True
                )
        self._unsuited[answers.column.name] = given[:200]
        return answers

    def suit(self, codes: list[Any]) -> bool:
        """Whether some order has all these answers."""
        return any(set(map(key, codes)) <= set(map(key, scale)) for scale in self.scales)

    def near_miss(self, name: str) -> DataError | None:
        """The error if an order was meant for this column, but lacks some of its answers."""
        codes = self._unsuited.get(name, [])
        for scale in self.scales:
            steps = set(map(key, scale))
            others = [code for code in codes if key(code) not in steps]
            if len(others) < len(codes) / 2:
                return DataError(
                    f"{arg('order')} must list all the answers of a column, but {name!r} also has "
                    f"{listing(others)}."
                )
        return None

    def check_used(self) -> None:
        for number in sorted(self._unused):
            steps = set(map(key, self.scales[number]))
            found = "no column of text is left for it"
            if self._unsuited:
                name, codes = max(
                    self._unsuited.items(), key=lambda pair: len(steps & set(map(key, pair[1])))
                )
                found = f"{name!r} also has {listing(c for c in codes if key(c) not in steps)}"
            raise DataError(
                f"{arg('order')} must list all the answers of some column, but {found}."
            )


def _listed(order: Any) -> list[Any]:
    if not pd.api.types.is_list_like(order, allow_sets=False) or isinstance(order, dict):
        raise DataError(
            f"{arg('order')} must list answers from low to high, or hold such a list for each "
            f"scale, but it is {order!r:.60}."
        )
    return list(order)


def _scale(entry: Any) -> list[Code]:
    steps = _listed(entry)
    codes = [
        as_number(code) for code in map(plain_code, steps) if code is not None and code == code
    ]
    if not 1 < len(steps) == len(set(map(key, codes))):
        raise DataError(
            f"{arg('order')} must list two or more distinct answers, but has {listing(steps)}."
        )
    return codes
