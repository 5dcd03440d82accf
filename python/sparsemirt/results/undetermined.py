"""Sentences for what the data cannot answer, which the notes and the diagnostics share."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.errors import listing
from sparsemirt.messages import arg, item_name
from sparsemirt.results.state import FitState

# With this many items that load on it alone, a factor and its correlations are identified.
_PURE_ITEMS = 3


class Undetermined(NamedTuple):
    """slopes, correlations: (J, K) and (K, K), what the missing answers leave open."""

    notes: tuple[str, ...]
    slopes: Array
    correlations: Array


def left_open_by_gaps(state: FitState) -> Undetermined:
    gaps, settings, items = state.gaps, state.settings, state.item_names
    factors, support = np.array(state.factor_names, object), state.parameters.slopes != 0
    slopes, correlations = np.zeros(support.shape, bool), np.zeros((len(factors),) * 2, bool)
    notes = []
    if gaps.forms and support.any():
        sets = "; ".join(listing(items[list(form)], 3) for form in gaps.forms[:4])
        notes.append(
            f"The items fall into {len(gaps.forms)} forms that share no items and no persons "
            f"({sets}{'; ...' * (len(gaps.forms) > 4)}). The data cannot say how the traits of "
            "one form relate to another's. Common items or common persons would link them."
        )
        spanning = np.sum([support[list(form)].any(axis=0) for form in gaps.forms], axis=0) > 1
        if spanning.any():
            notes.append(
                f"The items of {listing(factors[spanning])} lie in forms that nothing links, so "
                "the data cannot show that they measure the same trait, or on the same scale."
            )
    if gaps.apart:
        for pair in gaps.apart:
            correlations[pair] = correlations[pair[::-1]] = True
        pairs = [" and ".join(repr(name) for name in factors[list(pair)]) for pair in gaps.apart]
        status = "is no estimate" if settings.correlated else "is assumed, and cannot be checked"
        notes.append(
            f"No person answered items of both {', or of '.join(pairs[:6])}"
            f"{', among others' * (len(pairs) > 6)}. The correlation given for them {status}."
        )
    for j, k in gaps.gates:
        slopes[j, k] = True
        value = "slope" if support[j, k] else "zero"
        notes.append(
            f"Everyone who answered the items of {listing([factors[k]])} gave the same answer to "
            f"{item_name(items[j])}, as when a gate question skips a scale. The data cannot say "
            f"whether it measures that factor, so its {value} there is no finding, and the factor "
            "describes only those who passed the gate."
        )
    return Undetermined(tuple(notes), slopes, correlations)


def left_open_by_pattern(state: FitState) -> tuple[str, ...]:
    """Correlations that the zeros do not determine, as those of a bifactor model."""
    parameters = state.parameters
    support = parameters.slopes != 0
    pure = support[support.sum(axis=1) == 1].sum(axis=0)
    if not state.settings.correlated or parameters.nfactors < 2 or pure.min() >= _PURE_ITEMS:
        return ()
    from sparsemirt.results.flat_directions import flat_directions
    from sparsemirt.results.free_parameters import FreeParameters

    free = FreeParameters.of(state)
    loose = flat_directions(free).loose[len(free.slopes[0]) :]
    if not loose.any():
        return ()
    involved = np.unique(np.array(free.correlations)[:, loose])
    return (
        f"The correlations among {listing(state.factor_names[k] for k in involved)} are not "
        "identified: other values, with other slopes, fit equally well. That happens when a "
        "factor has no items of its own, as in a bifactor pattern. Fit without "
        f"{arg('correlated')}, or hold more slopes at zero in {arg('pattern')}.",
    )
