"""What a reader must be told about the chosen model."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sparsemirt.errors import SparseMirtWarning, listing
from sparsemirt.estimate.bounds import HIGHEST_COMMUNALITY, at_bound, loose_pairs
from sparsemirt.estimate.estimators import NOT_CONVERGED
from sparsemirt.estimate.expansion import SMALLEST_EIGENVALUE
from sparsemirt.model.families import POISSON
from sparsemirt.results.analysis import Analysis
from sparsemirt.results.undetermined import left_open_by_gaps, left_open_by_pattern

_PACKAGE = str(Path(__file__).parent.parent)


def warn(notes: Iterable[str]) -> None:
    """Raise each note as a warning at the user's own line."""
    import inspect

    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, SparseMirtWarning, stacklevel=level)


def model_notes(analysis: Analysis) -> tuple[str, ...]:
    model, settings, parameters = analysis.model, analysis.settings, analysis.parameters
    items, factors = analysis.item_names, np.array(analysis.factor_names, dtype=object)
    support, notes = parameters.slopes != 0, list(analysis.outcome.notes)
    explained = settings.method == "gibbs" or any(n.startswith(NOT_CONVERGED) for n in notes)
    if not (model.converged or explained):
        notes.append(
            f"{NOT_CONVERGED} in {model.iterations} iterations, so its estimates may "
            'still be moving. Raise "max_iter" in `control=`, or fit fewer factors.'
        )
    if np.isnan(model.loglik_se):
        notes.append(
            "This model is as the search left it: without the responses it could not be finished "
            "on exact draws, and its log-likelihood is approximate, with no standard error."
        )
    if not settings.correlated and settings.method != "gibbs":
        kept = ", so their loadings are kept in balance" if settings.method == "auto" else ""
        notes += [
            f"Factor {factors[k]} has only two items, {listing(items[pair])}. Just the product of "
            f"their slopes is identified{kept}."
            for k, pair in loose_pairs(support, parameters.families)
        ]
    if settings.method != "gibbs" and (empty := factors[~support.any(axis=0)]).size:
        notes.append(f"No item loads on {listing(empty)}.")
    for k in np.flatnonzero(support.sum(axis=0) == 1):
        item = int(np.argmax(support[:, k]))
        counted = parameters.families[item] == POISSON
        meaning = "stands for that count's overdispersion" if counted else "is not identified"
        notes.append(
            f"Factor {factors[k]} has the one item {listing([items[item]])}, and {meaning}."
        )
    if (bounded := at_bound(parameters)).any():
        notes.append(
            f"The factors predict {listing(items[bounded])} almost perfectly, as when an item is "
            f"duplicated. Communalities are held at {HIGHEST_COMMUNALITY} to keep slopes finite."
        )
    if len(factors) and np.linalg.eigvalsh(parameters.factor_cor)[0] < 1.5 * SMALLEST_EIGENVALUE:
        notes.append("Some factors are almost perfectly correlated. Fewer would do as well.")
    chosen = settings.pattern is None or np.isnan(settings.pattern).any(axis=1)
    gates = np.isin(np.arange(len(items)), [j for j, _ in analysis.gaps.gates])
    if support.any() and (idle := items[~support.any(axis=1) & chosen & ~gates]).size:
        subject = "One item loads" if len(idle) == 1 else f"{len(idle):,} items load"
        notes.append(
            f"{subject} on no factor, and so play{'s' * (len(idle) == 1)} no part in the scores: "
            f"{listing(idle)}. To keep an item, give it a 1 on its factor in `pattern=`."
        )
    return (*notes, *left_open_by_gaps(analysis).notes, *left_open_by_pattern(analysis))
