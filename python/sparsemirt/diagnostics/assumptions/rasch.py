"""What equal slopes and consecutive scores cannot take: reversed items, and gaps in the scores."""

from collections import Counter

import numpy as np

from sparsemirt.arguments.written.draft import RASCH_TYPES, STEP_TYPES
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Item
from sparsemirt.diagnostics.assumptions.evidence import Evidence
from sparsemirt.diagnostics.assumptions.remedies import retyped
from sparsemirt.errors import listing
from sparsemirt.messages import item_name, item_names

# In standard errors below zero. An item that the model suits lies above zero, so few are needed.
_BACKWARDS = 3.0
_ROUNDS = 12
# A step of this many times the least one has room for another score.
_GAP = 1.9


def reversed_items(evidence: Evidence) -> str | None:
    """Items that correlate negatively with the others of their factor."""
    state, items = evidence.state, evidence.items
    rasch = np.array([item.type in RASCH_TYPES for item in items])
    # An adaptive test follows a right answer with a harder item, which hides their correlation.
    if not rasch.any() or state.settings.adaptive:
        return None
    backwards = np.zeros(len(items), bool)
    for members in (state.table.support & rasch[:, None]).T:
        if members.sum() > 1:
            backwards[members] |= _against_the_rest(evidence.values[:, members])
    if not backwards.any():
        return None
    binary = all(len(item.codes) == 2 for item in items if item.type in RASCH_TYPES)
    free = retyped(items, dict.fromkeys(RASCH_TYPES, "2PL" if binary else "gpcm"))
    one = bool(backwards.sum() == 1)
    return (
        f"{item_names(state.item_names[backwards], 20)} run{'s' * one} against the other Rasch "
        f"items, but must share their slope. That shrinks the slope, and spoils the scores. "
        f"Reverse {'its' if one else 'their'} codes or correct the key, or fit with {free}, "
        "under which a slope can be negative."
    )


def _against_the_rest(values: Array) -> Array:
    """The rest are summed with the signs of their first component, as half may be reversed."""
    given = ~np.isnan(values)
    scores = np.where(given, values - np.nansum(values, 0) / given.sum(0).clip(1), 0.0)
    scores /= np.linalg.norm(scores, axis=0).clip(1e-9)
    weights = 1 + np.random.default_rng(0).standard_normal((values.shape[1],))
    for _ in range(_ROUNDS):
        weights = scores.T @ (scores @ weights)
        weights /= max(np.abs(weights).max(), 1e-9)
    signs = np.where(weights < 0, -1.0, 1.0)
    signs *= np.sign(signs.sum()) or signs[0]
    products = scores * ((scores @ signs)[:, None] - scores * signs)
    z = products.sum(axis=0) / np.linalg.norm(products, axis=0).clip(1e-9)
    # Where nothing is clearly measured, the signs are noise, and picking them has inflated z.
    return (signs < 0) & (z < -_BACKWARDS) & (z > _BACKWARDS).any()


def unused_scores(evidence: Evidence) -> str | None:
    """Partial credit counts the categories with answers as 0, 1, 2, …, whatever their codes."""
    items = [item for item in evidence.items if item.type in STEP_TYPES]
    if not items:
        return None
    steps = {item.name: np.abs(np.diff(item.scores)) for item in items}
    common = min((steps[item.name].min() for item in items if item.type != "gpcm"), default=0)
    rescored = [
        item
        for item in items
        if steps[item.name].max()
        > _GAP * (steps[item.name].min() if item.type == "gpcm" else common)
    ]
    remedy = retyped(evidence.items, dict.fromkeys(STEP_TYPES, "graded"))
    if not rescored:
        return _misaligned([item for item in items if item.type == "rsm"], evidence)
    first, names = rescored[0], [item.name for item in rescored]
    whose = f" of {item_name(first.name)}" * (len(names) > 1)
    return (
        f"Nobody has a score that lies between others of {item_names(names)}. So, as in mirt, the "
        f"codes {listing(first.codes, 12)}{whose} count as consecutive, the step over the gap is "
        "worth one point, and equal totals need not get equal scores. If the gap is meant, fit "
        f"with {remedy}, which gives each item a weight of its own and uses only the codes' order."
    )


def _misaligned(rated: list[Item], evidence: Evidence) -> str | None:
    """As many categories, but not the same ones: one item lacks the lowest, another the highest."""
    scales = Counter(item.codes for item in rated)
    if len(scales) < 2:
        return None
    usual = scales.most_common(1)[0][0]
    unlike = [item for item in rated if item.codes != usual and {*item.codes} & {*usual}]
    if not unlike:
        return None
    return (
        f"The answers to {item_names(item.name for item in unlike)} are not in the categories "
        f"{listing(usual, 12)} of the other rating scale items, so a common step joins different "
        f"categories there. Fit with {retyped(evidence.items, {'rsm': 'Rasch'})}, which gives "
        "each item steps of its own."
    )
