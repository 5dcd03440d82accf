"""Sentences for what the data cannot answer, which the notes and the diagnostics share."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.errors import listing
from sparsemirt.messages import arg, item_name
from sparsemirt.results.state import FitState

# With this many items that load on it alone, a factor and its correlations are identified.
_PURE_ITEMS = 3
# The check takes the cube of their number.
_MOST_PARAMETERS, _MOVES = 6000, 1e-4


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
    """Parameters that the model leaves undetermined, as the correlations of a bifactor model."""
    settings, table, support = state.settings, state.table, state.table.support
    pure = support[support.sum(axis=1) == 1].sum(axis=0)
    turnable = settings.correlated and state.nfactors > 1 and pure.min() < _PURE_ITEMS
    written = settings.constraints is not None or len(table.pairs)
    if not (turnable or written) or table.nfree > _MOST_PARAMETERS:
        return ()
    from sparsemirt.results import parameters
    from sparsemirt.results.caveats.flat_directions import flat_directions

    flat = flat_directions(table)
    loose = np.r_[False, np.linalg.norm(flat.flat, axis=1) > _MOVES * flat.sizes]
    if not loose.any():
        return ()
    rows = parameters.rows(state, table)
    rows = rows[loose[table.numbers.values.ravel()[rows["at"]]]].drop_duplicates("free")
    if written:
        named = listing(
            parameters.labels(rows.sort_values("owner", key=lambda x: x >= 0, kind="stable"), " "),
            12,
        )
        count = flat.flat.shape[1]
        return (
            f"The model is not identified: other values of {named} fit equally well, so theirs "
            f"mean nothing. It takes {count} more fixed value{'s' * (count > 1)} or "
            f"equalit{'ies' if count > 1 else 'y'} among them.",
        )
    rows = rows[(rows.kind == "covariance") & (rows.lhs != rows.rhs)]
    if rows.empty:
        return ()
    involved = [name for name in state.factor_names if name in {*rows.lhs, *rows.rhs}]
    return (
        f"The correlations among {listing(involved)} are not "
        "identified: other values, with other slopes, fit equally well. That happens when a "
        "factor has no items of its own, as in a bifactor pattern. Fit without "
        f"{arg('correlated')}, or hold more slopes at zero in {arg('pattern')}.",
    )
