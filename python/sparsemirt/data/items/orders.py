"""The `order=` argument: text answers from low to high, and tick boxes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.items.answers import Answers, plain_code
from sparsemirt.data.table.exclusion import label
from sparsemirt.data.words import BLANK, Code, as_number, is_monotone, key
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg

ANY_MARK = "*"


class Orders:
    """The scales that the user gave. It remembers which of them no column has taken."""

    def __init__(self, order: Any) -> None:
        given = [] if order is None else _listed(order)
        nested = all(map(pd.api.types.is_list_like, given))
        distinct = dict.fromkeys(tuple(_scale(entry)) for entry in (given if nested else [given]))
        self.scales = list(map(list, distinct))
        self.unused = set(range(len(self.scales)))
        self._unsuited: dict[str, list[Code]] = {}

    def applied(self, answers: Answers, labels: Mapping[Code, str]) -> Answers:
        """A column of text, in the first order that has all its answers. Any other as it is.

        A column with an order of its own takes another only where its words run against it.
        """
        if not self.scales:
            return answers
        codes, chosen = answers.codes(), answers.totals() > 0
        words = [key(labels.get(code, code)) for code in codes]
        given = list(compress(words, chosen))
        own = answers.numeric or answers.ordered
        for number, scale in enumerate(self.scales):
            ranks = {key(step): rank for rank, step in enumerate(scale)}
            if scale[0] == BLANK:
                if len(given) == 1 and key(scale[1]) in (ANY_MARK, *given, *map(key, codes)):
                    self.unused.discard(number)
                    return ticked(answers, answers.codes(chosen)[0])
            elif given and all(word in ranks for word in given):
                if own and (is_monotone(map(ranks.get, given)) or (answers.numeric and not labels)):
                    return answers
                self.unused.discard(number)
                steps = np.array([*(ranks.get(word, -1) for word in words), -1])
                levels = np.array(scale, dtype=object)
                if own:  # It keeps its codes.
                    kept = np.flatnonzero(steps >= 0)
                    kept = kept[steps[kept].argsort()]
                    levels, steps[kept] = answers.levels[kept], np.arange(len(kept))
                level_of = steps[answers.level_of]
                return replace(
                    answers, levels=levels, level_of=level_of, declared=True, ordered=True
                )
        if not own:
            self._unsuited[answers.column.name] = answers.codes(chosen)[:200]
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
        for number in sorted(self.unused):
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


def ticked(answers: Answers, mark: Code) -> Answers:
    """A column with one mark, whose blanks are answers. Codes for no answer stay that."""
    column, marked = answers.column, answers.spread(np.ones(len(answers.levels), np.intp), 0)
    blank = pd.Series(column.values).astype("string").fillna("").str.strip().to_numpy(object) == ""
    cells = 2 * marked + (blank if column.emptied is None else blank & ~column.emptied)
    levels = np.array([BLANK, mark], dtype=object)
    counts = np.bincount(cells, minlength=3)
    return Answers(column, levels, cells, np.array([-1, 0, 1]), counts, declared=True, ordered=True)


def order_setting(scales: list[list[Code]]) -> Any:
    """The value of `order=` for these."""
    return scales if len(scales) > 1 else scales[0]


def _listed(order: Any) -> list[Any]:
    if not pd.api.types.is_list_like(order, allow_sets=False) or isinstance(order, dict):
        raise DataError(
            f"{arg('order')} must list answers from low to high, or hold such a list for each "
            f"scale, but it is {order!r:.60}."
        )
    return list(order)


def _scale(entry: Any) -> list[Code]:
    steps = _listed(entry)
    if len(steps) == 2 and label(steps[0]) == BLANK != label(steps[1]):
        return [BLANK, as_number(label(steps[1]))]
    codes = [
        as_number(code) for code in map(plain_code, steps) if code is not None and code == code
    ]
    if not 1 < len(steps) == len(set(map(key, codes))):
        raise DataError(
            f"{arg('order')} must list two or more distinct answers, but has {listing(steps)}."
        )
    return codes
