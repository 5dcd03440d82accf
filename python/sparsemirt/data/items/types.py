"""From an item's answers to its entry in the codebook, and back to coded values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import BINARY, COUNTS, KINDS, Item
from sparsemirt.data.items.answers import Answers
from sparsemirt.data.items.orders import ticked
from sparsemirt.data.table import column_name
from sparsemirt.data.words import BLANK, Code, as_number, is_number, key, standard_scale
from sparsemirt.data.words.wordings import is_listed
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import MAX_CATEGORIES, MAX_COUNT
from sparsemirt.messages import arg, item_name, phrase

# Numbers with more distinct values than this are continuous, unless `itemtype=` says otherwise.
MOST_INFERRED_CATEGORIES = 15
NO_ANSWERS, CONSTANT = "no answers", "constant"

_TYPES = {name.casefold(): name for name in KINDS}
_WEIGHT = re.compile(r"(.*[\W_])?(weights?|wt|wgt|freq)", re.IGNORECASE)
_USE_MISSING = f"If that means no answer, list it in {arg('missing')}."
_TRUTH: dict[Code, Code] = {"false": 0, "true": 1, 0: "false", 1: "true"}


@dataclass(frozen=True)
class Reading:
    """An item, and what was decided for the user in making it.

    guess: "scale" or "pair" for an order given to text; "many", "fractions" or "weight" for a type.
        "many" is "very many" if they are too many for categories, and "piled" at the two ends.
    """

    item: Item
    guess: str | None = None


def requested_types(itemtype: Any, names: list[str]) -> list[str | None]:
    """The `itemtype=` argument as a type, or None to infer it, for each item."""
    if is_by_name(itemtype):
        given = {column_name(name): value for name, value in itemtype.items()}
        if unknown := sorted(given.keys() - set(names)):
            raise DataError(
                f"{arg('itemtype')} must name items, but the data lack {listing(unknown)}."
            )
        return [_known_type(given.get(name)) for name in names]
    types = list(itemtype) if pd.api.types.is_list_like(itemtype) else [itemtype]
    if len(types) not in (1, len(names)):
        raise DataError(
            f"{arg('itemtype')} must have one type, or one for each of the {len(names)} items, "
            f"but it has {len(types)}."
        )
    return [_known_type(value) for value in types] * (len(names) // len(types))


def is_by_name(itemtype: Any) -> bool:
    labelled = isinstance(itemtype, pd.Series) and itemtype.index.dtype.kind not in "iu"
    return labelled or isinstance(itemtype, Mapping)


def describe(answers: Answers, itemtype: str | None, weights: Array | None) -> Reading:
    """Decide what an item is. Answers of weight zero have no say."""
    totals = answers.totals(weights)
    chosen = totals > 0
    name, nchosen = answers.column.name, np.count_nonzero(chosen)
    whole = weights is None or not (weights % 1).any()
    count = int((totals if whole else answers.totals(np.sign(np.asarray(weights)))).sum())
    if nchosen < 2:
        reason = CONSTANT if nchosen else NO_ANSWERS
        return Reading(Item(name, None, tuple(answers.codes(chosen)), count=count, left_out=reason))

    guess = None
    used = slice(None) if nchosen == len(chosen) else chosen
    if itemtype is None and answers.numeric and not answers.declared:
        itemtype, guess = _infer(answers.levels[used], count)
        if itemtype == "continuous" and _WEIGHT.fullmatch(name):
            guess = "weight"
        elif guess == "many":
            guess = _spread(answers.levels[used], totals[used])
    if itemtype in COUNTS:
        return Reading(Item(name, itemtype, count=count))
    if itemtype == "continuous":
        center, scale = _moments(_numbers(answers, itemtype)[used], totals[used])
        return Reading(Item(name, itemtype, center=center, scale=scale, count=count), guess)

    order, ordering = _order(answers, chosen)
    _check_categories(answers, chosen, itemtype)
    codes, taken = answers.codes(order), chosen[order].tolist()
    unused = tuple(code for code, is_taken in zip(codes, taken, strict=True) if not is_taken)
    item = Item(
        name,
        itemtype or ("2PL" if nchosen == 2 else "graded"),
        codes=tuple(compress(codes, taken)),
        unused=unused,
        count=count,
        order=tuple(codes) if unused else (),
    )
    return Reading(item, guess or ordering)


def encode(answers: Answers, item: Item, *, rule: str | None) -> Array:
    """A value for each cell: int8 with -1 for no answer if ordinal, else float32 with NaN.

    A code that the item lacks is an error that gives the `rule`, or with none is no answer.
    """
    if item.codes:
        if item.codes[0] == BLANK and BLANK not in answers.codes():
            answers.forbid(
                _categories(answers, item) < 1, str(rule), f"Its mark is {item.codes[1]!r}."
            )
            answers = ticked(answers, item.codes[1])
        categories = _categories(answers, item)
        if rule and np.count_nonzero(categories < 0):
            answers.forbid(
                categories < 0,
                rule,
                f"Its codes are {listing(item.codes, 12)}.",
            )
        return answers.spread(categories, -1)
    values = _numbers(answers, str(item.type))
    if item.type in COUNTS:
        answers.forbid(
            (values % 1 != 0) | (values < 0) | (values > MAX_COUNT),
            f"Counts must be whole numbers from 0 to the limit of {MAX_COUNT:,}",
            _USE_MISSING,
        )
    with np.errstate(over="ignore"):
        values = ((values - item.center) / item.scale).astype(np.float32)
    answers.forbid(np.isinf(values), "Answers must be on the scale of those that were fitted")
    return answers.spread(values, np.nan)


def share_scales(readings: list[Reading]) -> list[Reading]:
    """Give items on one worded scale the same steps, so that a word scores alike in them all."""
    scales = [standard_scale(r.item.codes) if r.guess == "scale" else None for r in readings]
    words: dict[str, dict[int, Code]] = {}
    for reading, scale in zip(readings, scales, strict=True):
        if scale:
            words.setdefault(scale[0], {}).update(zip(scale[1], reading.item.codes, strict=True))
    shared = []
    for reading, scale in zip(readings, scales, strict=True):
        item = reading.item
        if scale and not item.unused:
            steps = words[scale[0]] | dict(zip(scale[1], item.codes, strict=True))
            order = tuple(steps[step] for step in sorted(steps))
            unused = tuple(code for code in order if code not in item.codes)
            item = replace(item, unused=unused, order=order if unused else ())
        shared.append(Reading(item, reading.guess))
    return shared


def _known_type(value: Any) -> str | None:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, str) and value.casefold() in _TYPES:
        return _TYPES[value.casefold()]
    raise DataError(
        f"{arg('itemtype')} must be one of {listing(KINDS, 12)}, but it has {value!r}. Models with "
        "upper asymptotes or nominal categories are not available."
    )


def _infer(values: Array, count: int) -> tuple[str | None, str | None]:
    """The type of a numeric item, None for ordinal, and the guess to report."""
    whole = float(values[0]).is_integer() and not np.count_nonzero(values != np.floor(values))
    if len(values) > MOST_INFERRED_CATEGORIES:
        return "continuous", "many" if whole else None
    if whole or len(values) == 2:
        return None, None
    # Half marks repeat. A few measurements do not.
    return (None, "fractions") if count >= 3 * len(values) else ("continuous", None)


def _spread(values: Array, totals: Array) -> str:
    """A slider's ends each hold far more than their share of the answers."""
    ends = [totals[values == end].sum() / totals.sum() for end in (values.min(), values.max())]
    if values.max() - values.min() == 100 and max(ends) > max(0.05, 4 / len(values)):
        return "piled"
    return "many" if len(values) <= MAX_CATEGORIES else "very many"


def _moments(values: Array, weights: Array) -> tuple[float, float]:
    """The mean and the standard deviation."""
    size = max(values.max(), -values.min())  # Keeps squares of huge or tiny units in range.
    scaled, total = values / size, weights.sum()
    center = np.einsum("i,i", scaled, weights) / total
    scaled -= center
    variance = np.einsum("i,i,i", scaled, scaled, weights) / total
    return float(center * size), float(np.sqrt(variance) * size)


def _numbers(answers: Answers, itemtype: str) -> Array:
    if not answers.numeric:
        words = np.array([isinstance(code, str) for code in answers.levels], dtype=bool)
        answers.forbid(words, f"A {itemtype} item must be numbers", _USE_MISSING)
        return np.where(words, 0, answers.levels).astype(float)
    return answers.levels


def _order(answers: Answers, chosen: Array) -> tuple[Array, str | None]:
    """The positions of an item's categories from low to high, and the guess to report."""
    if answers.ordered:
        return np.arange(len(chosen)), None
    kept = np.arange(len(chosen)) if answers.declared else chosen.nonzero()[0]
    if answers.numeric and (not answers.declared or len(kept) == 2):
        return kept[answers.levels[kept].argsort()], None
    codes = answers.codes(kept)
    if not answers.declared and not any(isinstance(code, str) for code in codes):
        return kept[np.argsort(np.array(codes, dtype=float))], None
    if scale := standard_scale(codes):
        return kept[np.argsort(scale[1])], "scale" if isinstance(codes[0], str) else None
    unticked = [is_listed(code, "not ticked") for code in codes]
    if len(kept) == 2 and (answers.declared or any(unticked)):
        return kept[:: -1 if unticked[1] else 1], "pair"

    words = chosen & np.array([not is_number(code) for code in answers.codes()])
    if not answers.declared and (chosen & ~words).any():
        comma = any(is_number(as_number(str(c).replace(",", "."))) for c in answers.levels[words])
        advice = f"For decimal commas, {phrase('decimal_comma')}." if comma else ""
        answers.forbid(words, "An item cannot mix numbers and text", advice or _USE_MISSING)
    name = answers.column.name
    what = "is an unordered factor of" if answers.declared else "has the text"
    raise DataError(
        f"An item's categories need an order, but column {item_name(name)} {what} "
        f"{listing(codes)}. Recode it as numbers, or give the order from low to high: "
        f"{phrase('order')}. Give the right answer to a multiple-choice item in {arg('key')}, "
        f"list words that mean no answer in {arg('missing')}, and "
        f"{phrase('not_an_item')} if it is not an item."
    )


def _check_categories(answers: Answers, chosen: Array, itemtype: str | None) -> None:
    name, number = answers.column.name, np.count_nonzero(chosen)
    if itemtype in BINARY and number > 2:
        raise DataError(
            f"A {itemtype} item must have two categories, but item {item_name(name)} has {number}: "
            f"{listing(answers.codes(chosen))}. Use 'graded' in {arg('itemtype')}, or list codes "
            f"for no answer in {arg('missing')}."
        )
    if number > MAX_CATEGORIES:
        raise DataError(
            f"The limit is {MAX_CATEGORIES} categories an item, but item {item_name(name)} has "
            f"{number:,}. Merge some, or use 'continuous' in {arg('itemtype')}."
        )


def _categories(answers: Answers, item: Item) -> Array:
    """The category of each level, or -1. An exact match comes before another spelling."""
    exact = {code: category for category, code in enumerate(item.codes)}
    codes = answers.codes()
    if exact.keys() >= set(codes):
        return np.array([exact[code] for code in codes], dtype=np.int8)
    loose = {key(code): category for code, category in exact.items()}
    loose = {_TRUTH[k]: category for k, category in loose.items() if k in _TRUTH} | loose
    return np.array([exact.get(code, loose.get(key(code), -1)) for code in codes], dtype=np.int8)
