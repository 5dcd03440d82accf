"""Items that were not reached, and were scored as wrong.

They make the late items agree, as a trait of their own would, and a second factor fits that well.
The difference is that the agreement vanishes among those who are known to have reached them, by a
right answer further on. A trait's items still agree there.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.columns.choosing import items_setting
from sparsemirt.diagnostics.assumptions.evidence import CLEAR, Evidence
from sparsemirt.messages import item_name

_SHORTEST_TEST, _FEWEST_PERSONS = 10, 30
# The shares of the test that are tried as its end, and the share before it that is looked at.
_ENDS, _WINDOW = (1 / 15, 1 / 6, 1 / 3), 1 / 6
# The late items' least correlation beyond the early ones, and the most that a trait's would lose.
_LEAST_COR, _MOST_KEPT = 0.08, 0.3
# The items that this share of the persons did not reach are too few to make a trait.
_HARMLESS = 0.03


def unreached_items(evidence: Evidence) -> str | None:
    items, nitems = evidence.items, len(evidence.items)
    scored = all(len(item.codes) == 2 or item.codes[:1] == (0,) for item in items)
    if nitems < _SHORTEST_TEST or not scored or evidence.state.settings.adaptive:
        return None
    values = evidence.values
    # Rows without any credit early on are a matter of the floor.
    values = values[(values[:, : nitems // 3] > 0).any(axis=1)]
    lengths = sorted({max(round(share * nitems), 2) for share in _ENDS})
    if not any(_vanishes(values, nitems - length) for length in lengths):
        return None

    last = nitems - 1 - np.argmax(values[:, ::-1] > 0, axis=1)
    names, middle = evidence.state.codebook.names, int(np.median(last[last < nitems - 1]))
    kept = max(int(np.quantile(last, _HARMLESS)) + 1, nitems // 3)
    columns = evidence.state.codebook.columns or [i.name for i in evidence.state.codebook.items]
    return (
        f"The last items look unreached: {np.mean(last < middle + 1):.0%} of the persons have "
        f"nothing right after {item_name(names[middle])}, yet those who go on do as their early "
        "answers predict. Scored as wrong, such items seem hard, make a trait of speed, and lower "
        "the scores of the slow. Leave them empty where they were not reached, or fit the items "
        f"that nearly all reached: {items_setting(names[:kept], columns)}."
    )


def _vanishes(values: Array, end: int) -> bool:
    """Whether the items just before `end` agree, except among those with credit from there on."""
    nitems = values.shape[1]
    reached = (values[:, end:] > 0).any(axis=1)
    stopped = ~reached & (values[:, end:] == 0).any(axis=1)
    if min(reached.sum(), stopped.sum()) < _FEWEST_PERSONS:
        return False
    window = values[:, end - max(round(_WINDOW * nitems), 3) : end]
    early = _centred(values[:, : nitems // 3]).sum(axis=1)
    whole, _ = _agreement(window[reached | stopped], early[reached | stopped])
    if whole < _LEAST_COR:
        return False
    kept, error = _agreement(window[reached], early[reached])
    return kept < _MOST_KEPT * whole and whole - kept > CLEAR * error


def _agreement(window: Array, early: Array) -> tuple[float, float]:
    """The items' mean correlation given the early score, and its standard error."""
    scores, early = _centred(window), early - early.mean()
    scores -= np.outer(early, early @ scores / max(early @ early, 1e-9))
    scores /= np.sqrt(np.mean(scores**2, axis=0)).clip(1e-9)
    products = scores.sum(axis=1) ** 2 - np.sum(scores**2, axis=1)
    products /= window.shape[1] * (window.shape[1] - 1)
    return float(products.mean()), float(products.std() / np.sqrt(len(products)))


def _centred(values: Array) -> Array:
    given = values == values
    filled = np.where(given, values, 0.0)
    return (filled - filled.sum(axis=0) / given.sum(axis=0).clip(1)) * given
