"""What the user should hear about their items and rows, in a few notes however many there are."""

from collections.abc import Mapping

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.data.items.columns import Given
from sparsemirt.data.items.types import CONSTANT, MOST_INFERRED_CATEGORIES, NO_ANSWERS, Reading
from sparsemirt.data.words import key
from sparsemirt.errors import listing, some
from sparsemirt.messages import arg, phrase, quoted, row_name
from sparsemirt.model.responses import Responses

# An item with fewer answers than this is flagged.
THIN = 20

_MOST_NOTES_OF_A_KIND = 4
# Rows that stand for this many persons on average were seldom counted.
_LARGE_WEIGHT = 10


def item_notes(readings: list[Reading]) -> list[str]:
    items = [reading.item for reading in readings]
    fitted = [item for item in items if item.left_out is None]
    wide = [r for r in readings if r.guess in ("many", "very many", "piled")]
    groups = {
        "Left out, because nobody answered: {}.": [i for i in items if i.left_out == NO_ANSWERS],
        "Left out, because every answer is the same (constant): {}.": [
            i for i in items if i.left_out == CONSTANT
        ],
        f"Treated as continuous, being whole numbers with over {MOST_INFERRED_CATEGORIES} distinct "
        f"values: {{}}. {_type_advice(wide)}": [r.item for r in wide],
        "Treated as graded, having few distinct values although not all are whole numbers: {}. "
        f"Set {arg('itemtype')} to 'continuous' if they are measurements.": [
            r.item for r in readings if r.guess == "fractions"
        ],
        f"Treated as continuous, though named like a weight: {{}}. Name it in {arg('weights')} if "
        "it weighs "
        f"the persons, or in {arg('itemtype')} to confirm that it is an item.": [
            r.item for r in readings if r.guess == "weight"
        ],
        f"Thinly answered, with fewer than {THIN} answers, so the estimates are rough: {{}}.": [
            i for i in fitted if i.count < THIN
        ],
    }
    notes = [text.format(_named(group)) for text, group in groups.items() if group]
    notes += _order_notes([r.item for r in readings if r.guess in ("scale", "pair")])
    if gaps := [f"{listing(i.unused)} of {quoted(i.name)}" for i in fitted if i.unused]:
        notes.append(f"Categories that nobody chose have no threshold: {some(gaps)}.")
    if len(fitted) == 2:
        notes.append(
            "Two items are too few to identify a factor, which takes three: the data fix only "
            "the product of their slopes."
        )
    return notes


def row_notes(responses: Responses, skipped: tuple[int, ...] = ()) -> list[str]:
    empty = np.flatnonzero(responses.lengths == 0)
    empty = np.setdiff1d(empty, skipped) if skipped else empty
    if len(empty) == 0:
        return []
    rows = f"{len(empty):,} rows have no answers, the first being"
    return [
        f"{rows if len(empty) > 1 else 'There are no answers in'} {row_name(empty[0])}. "
        "Such a row keeps its place, does not count in the sample size, and scores as missing."
    ]


def weight_notes(responses: Responses) -> list[str]:
    """Survey weights, unlike counts of persons, often have an arbitrary scale."""
    weights = responses.weights[(responses.lengths > 0) & (responses.weights > 0)]
    effective = weights.sum() ** 2 / np.sum(weights**2)
    if effective / 2 <= weights.sum() <= 2 * len(weights) or _count_persons(weights, responses):
        return []
    return [
        f"{arg('weights')} sum to {weights.sum():,.4g} over {len(weights):,} persons. That sum "
        "counts as the sample size, and so decides how many factors are found. Rescale survey "
        f"weights to sum to their effective sample size, here {effective:,.0f}."
    ]


def text_notes(given: Mapping[str, Given]) -> list[str]:
    """On text that was taken as no answer or as its number, and on answers without weight."""
    notes = []
    for kind, most, note in (
        ("blanks", 8, "The text {} was read as no answer in {}."),
        ("labels", 5, "Labels were read as the numbers that they carry: {} in {}."),
    ):
        found = {name: getattr(own, kind) for name, own in given.items() if getattr(own, kind)}
        if words := dict.fromkeys(word for own in found.values() for word in own):
            notes.append(note.format(listing(words, most), listing(found)))
    if lost := listing(name for name, own in given.items() if own.unweighed):
        notes.append(f"Categories chosen only by rows of weight 0 count as no answer: {lost}.")
    return notes


def _count_persons(weights: Array, responses: Responses) -> bool:
    """Whether these are whole numbers as a table of response patterns has them.

    Such a table has rare patterns too, unless it lists a good part of all that are possible.
    """
    if (weights != np.rint(weights)).any():
        return False
    if weights.mean() < _LARGE_WEIGHT or np.mean(weights == 1) > 0.1:
        return True
    patterns = np.log(np.where(responses.ncategories > 0, responses.ncategories, np.inf)).sum()
    if patterns > np.log(4 * len(weights)) or len(weights) > 100_000:
        return False
    rows = responses.take(np.flatnonzero(responses.weights > 0)).dense()
    return len(np.unique(np.nan_to_num(rows, nan=-1), axis=0)) == len(rows)


def _type_advice(readings: list[Reading]) -> str:
    """Only what would then work: graded items have a limit on their categories."""
    guesses = {reading.guess for reading in readings}
    if "piled" in guesses:
        return (
            "Answers pile up at the ends, as on a slider, which a continuous item fits badly. "
            f"Round them to 11 steps, as with {phrase('tens')}, and they are fitted as categories."
        )
    if "very many" in guesses:
        return (
            f"Set {arg('itemtype')} to 'count' if that is what they are, or round them to at most "
            f"{MOST_INFERRED_CATEGORIES} steps to have them fitted as categories."
        )
    return f"Set {arg('itemtype')} to 'graded' or 'count' if that is what they are."


def _named(items: list[Item]) -> str:
    return ("item " if len(items) == 1 else "items ") + listing(item.name for item in items)


def _order_notes(items: list[Item]) -> list[str]:
    groups: dict[tuple[object, ...], list[Item]] = {}
    for item in items:
        groups.setdefault(tuple(map(key, item.order or item.codes)), []).append(item)
    orders = [
        " < ".join(map(repr, group[0].order or group[0].codes)) + f" for {_named(group)}"
        for group in groups.values()
    ]
    return [f"Text was put in the order {some(orders, _MOST_NOTES_OF_A_KIND)}."] * bool(orders)
