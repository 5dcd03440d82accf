"""Codes that were fitted as answers, but seem to mean that there was none."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from sparsemirt.data.codebook import Item
from sparsemirt.data.items.columns import Given, outermost
from sparsemirt.data.table.exclusion import label
from sparsemirt.data.words import (
    Code,
    as_number,
    is_absent,
    is_missing_code,
    is_monotone,
    is_no_answer,
    is_number,
    key,
    standard_scale,
)
from sparsemirt.data.words.wordings import is_refusal
from sparsemirt.errors import listing, some
from sparsemirt.messages import arg, setting

Labels = Mapping[str, Mapping[Code, str]]


def labelled_refusals(
    items: Sequence[Item], given: Mapping[str, Given], labels: Labels
) -> dict[str, dict[Code, str]]:
    """By item, the codes that were given and say "Don't know" or the like, at either end.

    In the middle of a scale such a label was put there on purpose.
    """
    found = {}
    for item in (item for item in items if item.name in given and not item.key):
        codes, own = item.codes or given[item.name].ends, labels.get(item.name, {})
        texts = [own.get(code, code) for code in codes]
        worded = not own and sum(isinstance(text, str) for text in texts) > 2
        real = [
            j for j, t in enumerate(texts) if not ((worded or isinstance(t, str)) and is_absent(t))
        ]
        if 0 < len(real) < len(codes) and not _is_scale(texts):
            outer = [*range(real[0]), *range(real[-1] + 1, len(codes))]
            seen = [j for j in outer if codes[j] in given[item.name].ends]
            found[item.name] = {codes[j]: str(texts[j]) for j in seen}
    return found


def refusal_notes(
    refusals: Mapping[str, dict[Code, str]], items: Sequence[Item], missing: tuple[Code, ...]
) -> list[str]:
    where: dict[tuple[Code, str], list[str]] = {}
    for name, found in refusals.items():
        for pair in found.items():
            where.setdefault(pair, []).append(name)
    if not where:
        return []
    listed = some(
        (f"{text!r}" if str(code) == text else f"{code!r} ({text!r})") + f" in {listing(names)}"
        for (code, text), names in where.items()
    )
    advice = missing_advice(refusals, items, missing)
    return [
        f"Some codes are labelled as no answer, yet were fitted as answers: {listed}. To leave "
        f"them out, {advice}."
    ]


def missing_advice(
    doubtful: Mapping[str, Collection[Code]], items: Sequence[Item], missing: tuple[Code, ...]
) -> str:
    """`missing=` for these items' codes, unless another item has one of them as an answer."""
    codes = list(dict.fromkeys(code for own in doubtful.values() for code in own))

    def has(item: Item, code: Code) -> bool:
        if item.type == "continuous" and is_number(code):
            return abs(float(code) - item.center) < 2.5 * item.scale
        return code in (item.options or item.codes or range(10)) and not item.left_out

    real = [
        i.name for i in items if any(has(i, c) for c in codes if c not in doubtful.get(i.name, ()))
    ]
    if not real:
        return f"use {setting('missing', [*missing, *codes])}"
    return (
        f"empty those cells in the data, since {arg('missing')} would also take real answers "
        f"from {listing(real)}"
    )


def stray_notes(
    strays: Mapping[str, list[int]], items: list[Item], missing: tuple[Code, ...]
) -> list[str]:
    # A 9 after a gap is no stray if other items run through 8 to it.
    regular = {
        code
        for item in items
        for code in item.codes
        if is_number(code) and code not in strays.get(item.name, ())
    }
    by_code: dict[int, list[str]] = {}
    for name, codes in strays.items():
        for code in codes:
            if not (code in regular and {code - 1, code + 1} & regular and abs(code) < 10):
                by_code.setdefault(code, []).append(name)
    if not by_code:
        return []
    found = some(f"{code} in {listing(names)}" for code, names in by_code.items())
    doubtful = {name: [code for code in own if code in by_code] for name, own in strays.items()}
    return [
        f"Some codes lie far from their item's other values, yet were fitted as answers: {found}. "
        f"If they mean no answer, they belong in {arg('missing')}: "
        f"{missing_advice(doubtful, items, missing)}."
    ]


@lru_cache(maxsize=256)  # Most items of a test have the same codes.
def stray_codes(ranked: tuple[Code, ...], counts: bool = False) -> list[int]:
    """Those of a column's `outermost` numbers that lie apart, as codes for no answer do."""
    usual = list(map(is_missing_code, ranked))
    n = len(ranked)
    lows = [k for k in range(min(n, 5)) if all(usual[:k])]
    highs = [k for k in range(min(n, 5)) if all(usual[n - k :])]
    # A single slip of the finger, such as 55 for 5, need not be a usual code.
    ends = {(low, high) for low in lows for high in highs} | {(0, 1)}
    for low, high in sorted(ends, key=lambda end: (-sum(end), end)):
        rest, outer = np.array(ranked[low : n - high], float), ranked[:low] + ranked[n - high :]
        if len(rest) == 0 or not outer or not all(isinstance(value, int) for value in outer):
            continue
        gap = min(max(rest[0] - int(value), int(value) - rest[-1]) for value in outer)
        width, run = rest[-1] - rest[0], bool((np.diff(rest) == 1).all())
        if len(rest) == 1:
            apart = gap > 50 and n == 2 and all(usual[:low] + usual[n - high :])
        elif counts:  # These thin out upwards, so small gaps are natural.
            apart = usual[-1] and gap > 2 * width + 20
        elif high and not usual[-1]:
            apart = run and len(rest) > 2 and gap > 3 * width
        else:
            apart = gap > 2 * width or (run and gap > 1) or (n == 20 and gap > width)
        if apart:
            return [int(value) for value in outer]
    return []


def no_answers(values: tuple[Code, ...]) -> list[Code]:
    """Those of a variable's distinct values that look like a code or a word for no answer."""
    numbers = np.array([as_number(v) for v in values if is_number(as_number(v))], float)
    codes = set[Code](stray_codes(tuple(outermost(numbers))))
    codes -= set() if 9 in codes else {7, 8}  # School grades may well be 4, 5 and 8.
    # An income has so wide a range that -99 does not lie apart, but it has no other negative value.
    negative = [as_number(number) for number in numbers[numbers < 0][:5].tolist()]
    if len(negative) < min(len(numbers) - 1, 5) and all(map(is_missing_code, negative)):
        apart = numbers[numbers >= 0].min() > 5  # Otherwise -1 may be the next step down.
        codes.update(code for code in negative if apart or code not in (-1, -2, -3))
    words = [v for v in values[:1000] if isinstance(v, str) and (is_no_answer(v) or is_refusal(v))]
    return [value for value in values if as_number(value) in codes] + words


def declared_absent(values: pd.Series, missing: tuple[Code, ...]) -> list[Code]:
    """The codes of `missing=` that cannot be values of this variable. An age may well be 99."""
    distinct = tuple(dict.fromkeys(map(label, values.astype(str).unique() if missing else ())))
    odd = {key(code) for code in no_answers(distinct)} | {
        key(c) for c in distinct if not is_number(key(c))
    }
    return [code for code in missing if key(code) in odd]


def _is_scale(texts: list[Code]) -> bool:
    """Whether the words run along one scale, as from "Not sure at all" to "Very sure"."""
    steps = (standard_scale(texts) or ("", []))[1]
    return len(steps) > 2 and is_monotone(steps)
