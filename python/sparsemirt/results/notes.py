"""What a reader must be told about the chosen model."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sparsemirt.errors import SparseMirtWarning, listing
from sparsemirt.estimate.em.bounds import HIGHEST_COMMUNALITY, at_bound, balanced, loose_pairs
from sparsemirt.estimate.em.expansion import SMALLEST_EIGENVALUE
from sparsemirt.estimate.em.scoring import LEAST_DISTURBANCE
from sparsemirt.estimate.estimators import NOT_CONVERGED
from sparsemirt.messages import Message, arg, control_keys, item_name, item_names, messages
from sparsemirt.model.families import HAS_RESIDUAL, HAS_SIGMA
from sparsemirt.model.pairs import MOST_SHARED
from sparsemirt.model.population import correlations
from sparsemirt.results.caveats.undetermined import left_open_by_gaps, left_open_by_pattern
from sparsemirt.results.comparisons.dif import dif_notes
from sparsemirt.results.comparisons.groups import group_notes
from sparsemirt.results.state import FitState

_NO_VARIANCE = 1.1 * SMALLEST_EIGENVALUE
_PACKAGE = str(Path(__file__).parent.parent)


def warn(notes: Iterable[str]) -> None:
    """Raise each note as a warning at the user's own line."""
    import inspect

    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(SparseMirtWarning(note), stacklevel=level)


def all_notes(state: FitState) -> tuple[Message, ...]:
    return messages(state.data_notes + model_notes(state))


def model_notes(state: FitState) -> tuple[str, ...]:
    model, settings, parameters = state.model, state.settings, state.parameters
    items, factors = state.item_names, np.array(state.factor_names, dtype=object)
    support, notes = parameters.slopes != 0, list(state.outcome.notes)
    explained = settings.method == "gibbs" or any(n.startswith(NOT_CONVERGED) for n in notes)
    if not (model.converged or explained):
        notes.append(
            f"{NOT_CONVERGED} in {model.iterations} iterations, so its estimates may "
            f"still be moving. Raise {control_keys('max_iter')}, or fit fewer factors."
        )
    if np.isnan(model.loglik_se):
        notes.append(
            "This model is as the search left it: without the responses it could not be finished "
            "on exact draws, and its log-likelihood is approximate, with no standard error."
        )
    table = state.table
    if settings.method != "gibbs":
        kept = ", so their loadings are kept in balance" if settings.method == "auto" else ""
        notes += [
            f"Factor {factors[k]} has only two items, {item_names(items[pair])}. Just the product "
            f"of their slopes is identified{kept}."
            for k, pair in loose_pairs(support & balanced(table), parameters.families)
        ]
    if settings.method != "gibbs" and (empty := factors[~support.any(axis=0) & ~table.higher]).size:
        notes.append(f"No item loads on {listing(empty)}.")
    for k in np.flatnonzero((support.sum(axis=0) == 1) & (settings.constraints is None)):
        item = int(np.argmax(support[:, k]))
        counted = not (HAS_RESIDUAL | HAS_SIGMA)[parameters.families[item]]
        meaning = "stands for that count's overdispersion" if counted else "is not identified"
        notes.append(
            f"Factor {factors[k]} has the one item {item_name(items[item])}, and {meaning}."
        )
    if (bounded := at_bound(state.items)).any():
        notes.append(
            f"The factors predict {item_names(items[bounded])} almost perfectly, as when an item "
            f"is duplicated. Communalities are held at {HIGHEST_COMMUNALITY} to keep slopes finite."
        )
    if (
        np.linalg.eigvalsh(correlations(table.point.covariances[0])).min(initial=1)
        < 1.5 * SMALLEST_EIGENVALUE
    ):
        notes.append("Some factors are almost perfectly correlated. Fewer would do as well.")
    chosen = settings.pattern is None or np.isnan(settings.pattern).any(axis=1)
    gates = np.isin(np.arange(len(items)), [j for j, _ in state.gaps.gates])
    if support.any() and (idle := items[~support.any(axis=1) & chosen & ~gates]).size:
        subject = "One item loads" if len(idle) == 1 else f"{len(idle):,} items load"
        notes.append(
            f"{subject} on no factor, and so play{'s' * (len(idle) == 1)} no part in the scores: "
            f"{item_names(idle)}. To keep an item, give it a 1 on its factor in {arg('pattern')}."
        )
    notes += _at_their_bounds(state) + group_notes(state) + dif_notes(state)
    return (*notes, *left_open_by_gaps(state).notes, *left_open_by_pattern(state))


def _at_their_bounds(state: FitState) -> list[str]:
    table, factors, notes = state.table, np.array(state.factor_names, dtype=object), []
    own, whole = (np.diagonal(x.covariances, 0, 1, 2) for x in (table.point, table.population))
    if (spent := (own < 2 * LEAST_DISTURBANCE * whole).any(axis=0)).any():
        notes.append(
            f"The residual variance of {listing(factors[spent])} is at its lower bound: the higher "
            "factor explains all of it, and might give it a negative variance if it could. Its "
            "items could load on the higher factor directly."
        )
    free = (np.diagonal(table.numbers.covariances, 0, 1, 2) > 0) & ~spent
    if (
        gone := (free & (own < _NO_VARIANCE * table.sizes.covariances[0].diagonal())).any(axis=0)
    ).any():
        notes.append(f"The variance of {listing(factors[gone])} is at its lower bound in a group.")
    shared = np.max([table.pair_factors(g).shared for g in range(table.shape.ngroups)], axis=0)
    if (
        full := np.unique(table.pairs[(shared[table.pairs] > 0.99 * MOST_SHARED).any(axis=1)])
    ).size:
        notes.append(
            f"The residual correlations of {item_names(state.item_names[full])} are held at their "
            f"bound: together, an item's may come to about {MOST_SHARED} in size."
        )
    return notes
