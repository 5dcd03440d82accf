"""Whether an item's categories rise as they were fitted: by their words, and by who chose them."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.data.items.columns import Request
from sparsemirt.data.items.orders import order_setting
from sparsemirt.data.screening.codes import missing_advice
from sparsemirt.data.screening.sample import SURE_ROWS, Sample
from sparsemirt.data.words import Code, is_monotone, is_number, key, loose_steps
from sparsemirt.errors import listing, some
from sparsemirt.messages import arg, item_names, setting

_RARE, _VERY_RARE = 0.15, 0.03
# The standard errors by which two categories' persons must differ.
SURE = 3.0
# How much stronger the items' squared correlations must get in another order. Extreme responders
# make an end category look out of place too, but moving it then gains little.
_GAIN = 1.5
_MOST_COLUMNS, _MOST_SCALES, _ROUNDS = 24, 8, 10


class Standing(NamedTuple):
    """By category, its persons' mean on related items in standard deviations, and their number.

    strength: the sum of the items' squared correlations. chance: more than noise adds to that.
    """

    means: Array
    persons: Array
    strength: float
    chance: float

    def rises(self) -> Array:
        """How far the column's category stands above the row's, in standard errors."""
        variances = 1 / np.maximum(self.persons, 1e-9)
        return (self.means - self.means[:, None]) / np.sqrt(variances + variances[:, None])


def standings(sample: Sample, columns: list[int], steps: Array, rounds: int = 1) -> list[Standing]:
    """For columns whose answers count as these rising `steps`.

    Each further round scores the categories by the last one's means, which is optimal scaling.
    """
    columns = columns[:: 1 + (len(columns) - 1) // _MOST_COLUMNS]
    related = np.abs(sample.correlations[:, columns]).max(axis=1)
    related[columns] = 0
    others = np.argsort(-related)[: min(_MOST_COLUMNS, np.count_nonzero(related))]
    given, centred = sample.given[:, columns], sample.centred[:, [*columns, *others]]
    cells = np.where(given, np.searchsorted(steps, sample.filled[:, columns]), len(steps))
    chosen = np.zeros((len(cells), len(steps) + 1), bool)
    chosen[np.arange(len(cells))[:, None], cells] = True
    # One person's answers are no more evidence than one answer.
    persons, counts = chosen.sum(axis=0)[:-1], np.bincount(cells.ravel(), None, len(steps) + 1)
    found, chance = [], (100 + centred.shape[1] * len(columns)) / len(cells)
    for _ in range(rounds):
        centred /= np.maximum(np.sqrt((centred**2).sum(axis=0)), 1e-100)
        weights = centred.T @ centred[:, : len(columns)]
        np.fill_diagonal(weights, 0)
        predicted = centred @ (weights * np.abs(weights))
        predicted /= np.maximum(np.sqrt((predicted**2).mean(axis=0)), 1e-100)
        means = np.bincount(cells.ravel(), predicted.ravel(), len(counts)) / np.maximum(counts, 1)
        found.append(Standing(means[:-1], persons, float((weights**2).sum()), chance))
        if (
            len(found) > 2
            and is_monotone(means[:-1])
            and found[-1].strength < 1.01 * found[-2].strength
        ):
            break
        values = means[cells] * given
        values -= values.sum(axis=0) / np.maximum(given.sum(axis=0), 1)
        centred[:, : len(columns)] = values * given
    return found


def label_notes(items: Sequence[Item], request: Request) -> tuple[list[str], list[str]]:
    """A note on known words that were fitted out of their order, and all items with known words."""
    alike: dict[tuple[Code, ...], list[str]] = {}
    for item in (item for item in items if len(item.codes) > 2):
        labels = request.labels.get(item.name, {})
        alike.setdefault(tuple(labels.get(code, code) for code in item.codes), []).append(item.name)
    known = {words: steps for words in alike if (steps := loose_steps(words))}
    wrong = [words for words, steps in known.items() if not is_monotone(steps.values())]
    named = [name for words in known for name in alike[words]]
    if not wrong:
        return [], named
    right: list[list[Code]] = []
    for words in sorted(wrong, key=len, reverse=True):
        if not any(set(map(key, words)) <= set(map(key, scale)) for scale in right):
            right.append([words[j] for j in np.argsort(list(known[words].values()), kind="stable")])
    names = [name for words in wrong for name in alike[words]]
    example = " < ".join(map(repr, wrong[0]))
    sound = [
        s
        for s in request.orders.scales
        if not any(set(map(key, r)) <= set(map(key, s)) for r in right)
    ]
    note = (
        f"The categories of {item_names(names)} were fitted in an order that their words "
        f"contradict, as in {example}, which weakens the loadings. To follow the words, use "
        f"{setting('order', order_setting(right + sound))}."
    )
    return [note], named


def order_notes(sample: Sample, noted: Collection[str]) -> list[str]:
    """Items on one scale that go together far better with their categories in another order."""
    groups: dict[tuple[Code, ...], list[int]] = {}
    for j, item in enumerate(sample.items):
        if len(item.codes) > 2 and item.name not in noted and sample.counts[j] >= SURE_ROWS:
            groups.setdefault(item.order or item.codes, []).append(j)
    found = []
    for order, columns in sorted(groups.items(), key=lambda pair: -len(pair[1]))[:_MOST_SCALES]:
        steps = np.unique(np.concatenate([sample.scores[j] for j in columns]))
        rounds = standings(sample, columns, steps, _ROUNDS)
        given, best, rises = rounds[0].strength, rounds[-1], np.triu(rounds[-1].rises())
        gains = best.strength > max(_GAIN * given, given + best.chance)
        if gains and min(rises.max(), -rises.min()) > SURE:
            names = item_names(sample.names[j] for j in columns)
            found.append(f"{' < '.join(map(repr, order))} in {names}")
    note = (
        f"The answers contradict the order {some(found)}: the items go together far better in "
        f"another. Check it against the questionnaire, and recode them or correct {arg('order')}. "
        f"A code for no answer belongs in {arg('missing')}."
    )
    return [note] * bool(found)


def end_codes(
    sample: Sample, noted: Mapping[str, Collection[Code]], missing: tuple[Code, ...]
) -> tuple[list[str], list[str]]:
    """A note on a rare code next to the scale, such as 0 beside 1 to 5, and the items' names."""
    groups: dict[tuple[Code, int], list[int]] = {}
    for j, item in enumerate(sample.items):
        if len(item.codes) > 2 and all(map(is_number, item.codes)):
            low, high = sample.ranges[j] or (0, 0)
            # A scale's first step is often 1, which nobody takes for no answer.
            for score, end in ((low, 0), (high, -1))[low == 1 :]:
                if score in item.codes and score not in noted.get(item.name, ()):
                    groups.setdefault((item.codes[item.codes.index(score)], end), []).append(j)
    found = {}
    for (code, end), columns in groups.items():
        hits = sample.values[:, columns] == code
        if 0 < hits.sum() < _RARE * sample.counts[columns].sum() and (
            _fills_rows(hits, sample.given[:, columns]) or _is_ordinary(sample, columns, end)
        ):
            found[code] = [sample.names[j] for j in columns]
    doubtful = {n: [c for c in found if n in found[c]] for names in found.values() for n in names}
    note = (
        "A rare code at the end of the scale does not behave like the step beyond its neighbour, "
        f"yet was fitted as that: {some(f'{c} in {listing(n)}' for c, n in found.items())}. If it "
        f"means no answer, {missing_advice(doubtful, sample.items, missing)}."
    )
    return [note] * bool(found), list(doubtful)


def _fills_rows(hits: Array, given: Array) -> bool:
    """Whether some persons have nothing else, while hardly anybody comes close to that."""
    counts, lengths = hits.sum(axis=1), given.sum(axis=1)
    filled = (counts == lengths) & (lengths >= 4)
    if filled.sum() < 2 or counts[~filled].sum() >= _VERY_RARE * lengths[~filled].sum():
        return False
    nearly = ~filled & (counts > lengths / 3)
    return filled.sum() >= 2 + 2 * nearly.sum() and counts[filled].sum() > counts.sum() / 5


def _is_ordinary(sample: Sample, columns: list[int], end: int) -> bool:
    """Whether those who gave the code at this end are near the average, unlike its neighbour's."""
    steps = np.unique(np.concatenate([sample.scores[j] for j in columns]))
    (standing,), sign = standings(sample, columns, steps), 1 if end else -1
    own, beside = sign * standing.means[[end, end - sign]]
    return bool(own < beside / 2 and beside > 0 and sign * standing.rises()[end, end - sign] > SURE)
