"""Columns that look unlike the items: by their name, their scale or their relation to the rest.

Real items differ in any one of these, so all but the plainest names need a second sign.
"""

import re
from collections import Counter
from collections.abc import Collection
from functools import cache
from itertools import compress

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.screening.sample import FEWEST_ROWS, SURE_ROWS, Finding, Sample
from sparsemirt.data.words.platforms import own_columns
from sparsemirt.data.words.wordings import fold, listed
from sparsemirt.errors import some
from sparsemirt.messages import quoted

# So many columns with one scale or one stem to their names are a set of items.
_SET = 3


def unlike_columns(sample: Sample, confirmed: Collection[str]) -> list[Finding]:
    """`confirmed` names the columns that are not in question."""
    named, lone = _by_name(sample), _lone_names(sample)
    off_scale, far = _by_scale(sample)
    derived = _derived(sample)
    if not (named | lone | off_scale | derived).any():
        return []
    strongest = np.abs(sample.correlations).max(axis=1)
    unrelated = _unrelated(sample, strongest)
    steps = np.array([len(item.codes) for item in sample.items])
    # A life-satisfaction scale may well have items called "income" and "education".
    named &= off_scale | (steps == 2) | (strongest < 0.6 * np.median(strongest))
    # Among few persons a weak item often seems unrelated, and lacks a category too.
    second = np.where(sample.counts < SURE_ROWS, off_scale & lone, off_scale | lone)
    odd = named | derived | (far & lone) | (unrelated & (second | far))
    signs = {
        "name": named | lone,
        "scale": off_scale | derived,
        "no relation to the rest": unrelated,
    }
    found = {
        name: ", ".join(sign for sign, holds in signs.items() if holds[j])
        for j, name in enumerate(sample.names)
        if odd[j] and name not in confirmed
    }
    listing = some((f"{quoted(name)} ({why})" for name, why in found.items()), 30)
    return [Finding(f"Some columns look unlike the items: {listing}.", tuple(found))] * bool(found)


def _derived(sample: Sample) -> Array:
    """Beside a set of items with categories: measurements named as times or scores, and those with
    the long tail of a time. However many there are, they are no second set of items.
    """
    measured = np.array([item.type == "continuous" for item in sample.items])
    if not measured.any() or (~measured).sum() < _SET or not sample.counts.all():
        return np.zeros(len(measured), bool)
    words = [set(_words(name)) for name in sample.names]
    telling = set(listed("derived")).difference(*compress(words, ~measured))
    low, middle, high = np.nanquantile(sample.values, [0, 0.5, 1], axis=0)
    tailed = (low >= 0) & (high > 100) & (high - middle > 3 * (middle - low)) & (middle > low + 5)
    return measured & (tailed | [len(own) <= 4 and bool(own & telling) for own in words])


def _words(name: str) -> list[str]:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|\d+", " ", name)).split()


def _by_name(sample: Sample) -> Array:
    words = map(_words, sample.names)
    hits = [_background().intersection(own) if len(own) <= 3 else set() for own in words]
    # REDCap's tick boxes, such as race___1, are one question and not a set of items.
    stems = [n if "___" in n else stem for n, stem in zip(sample.names, sample.stems, strict=True)]
    shared = Counter((word, stem) for own, stem in zip(hits, stems, strict=True) for word in own)
    overall = Counter(word for own in hits for word in own)
    platform = own_columns(sample.names)
    return np.array(
        [
            any(shared[word, stem] < _SET and overall[word] < len(hits) / 2 for word in own)
            or item.name in platform
            or _asks_background(item.text or item.name)
            for item, own, stem in zip(sample.items, hits, stems, strict=True)
        ]
    )


def _asks_background(text: str) -> bool:
    if len(text) < 8:
        return False
    words = f" {fold(text)} "
    return words.strip() in _background() or _questions().search(words) is not None


def _lone_names(sample: Sample) -> Array:
    """Names outside the numbered sets that most columns belong to."""
    sizes = Counter(sample.stems)
    lone = [
        sizes[stem] == 1 and not re.search(r"\d", name)
        for name, stem in zip(sample.names, sample.stems, strict=True)
    ]
    in_sets = sum(size for size in sizes.values() if size >= _SET)
    return np.array(lone) & (in_sets >= len(lone) / 2)


def _by_scale(sample: Sample) -> tuple[Array, Array]:
    """Columns whose scale hardly any other has, and those of them that lie far beyond the usual."""
    sizes, usual = Counter(sample.ranges), sample.usual_range
    off = np.array([sizes[own] < _SET for own in sample.ranges])
    if usual is None or sizes[usual] < _SET:
        return off & (sizes[usual] >= _SET), np.zeros(len(off), bool)
    highest = np.fmax.reduce(sample.values, axis=0)
    # However many measurements there are, they do not make a set by having no categories.
    off |= np.array([own is None for own in sample.ranges]) & _lone_names(sample)
    return off, off & (highest > usual[1] + 2 * (usual[1] - usual[0]) + 5)


def _unrelated(sample: Sample, strongest: Array) -> Array:
    """Whose strongest correlation chance explains, where the items' is well beyond that."""
    chance = (np.sqrt(2 * np.log(len(strongest))) + 1) / np.sqrt(max(len(sample.values), 1))
    typical = np.median(strongest)
    enough = sample.counts >= max(FEWEST_ROWS, np.median(sample.counts) / 2)
    return enough & (strongest < np.clip(chance, typical / 3, typical / 1.8)) & (typical > chance)


@cache
def _background() -> frozenset[str]:
    return frozenset(listed("background"))


@cache
def _questions() -> re.Pattern[str]:
    return re.compile(f" ({'|'.join(listed('background questions'))}) ")
