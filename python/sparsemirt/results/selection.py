"""Stepping to another model of the path, to another level, or to a size that was skipped."""

from dataclasses import replace

from sparsemirt.arguments.settings import check_size
from sparsemirt.arguments.values import whole
from sparsemirt.errors import DataError
from sparsemirt.estimate.estimators import complete, estimate
from sparsemirt.estimate.outcome import Hierarchy, Outcome, SetAside
from sparsemirt.messages import arg
from sparsemirt.results import tables, traits
from sparsemirt.results.state import FitState


def select(state: FitState, nfactors: int | None, step: int | None) -> FitState:
    if (nfactors is None) == (step is None):
        raise DataError(f"Give either {arg('nfactors')} or {arg('step')}.")
    if step is not None:
        return _at_step(state, whole(step, "step", 1, len(state.outcome.path)) - 1)

    nfactors, settings = whole(nfactors, "nfactors", 0), state.settings
    of_traits = settings.retain == "traits"
    level = traits.hierarchy(state).level(nfactors) if of_traits else None
    # Under a general factor, a level can have as many traits as the fit has factors.
    other_level = level is not None and traits.ntraits(state) != nfactors
    if nfactors == state.parameters.nfactors and not (other_level and state.responses):
        return state
    if settings.pattern is not None:
        raise DataError(
            f"{arg('pattern')} fixes this fit at {state.parameters.nfactors} factors, but "
            f"{arg('nfactors')} is {nfactors}."
        )
    check_size(nfactors, "nfactors", len(state.codebook.fitted))
    path = tables.path(state)
    visited = path.criterion[path.nfactors == nfactors]
    if len(visited) and (state.responses is None or settings.method != "auto"):
        return _at_step(state, visited.idxmin() - 1)

    # The search may have fitted this size roughly, so it is searched again.
    responses = state.fitted_responses(f"A model with {nfactors} factors, which the path lacks,")
    control = replace(settings.control, start="spectral")
    with state.runner() as runner:
        fixed = replace(settings, nfactors=nfactors, max_factors=None, control=control)
        found = estimate(responses, fixed, runner, level)
    known = state.outcome.path
    outcome = replace(
        found,
        path=(*known, found.path[found.chosen]),
        chosen=len(known),
        hierarchy=_merged(state.outcome, found),
    )
    extended = state.with_outcome(outcome)
    if of_traits or not len(visited):
        return extended
    better = visited.min() < tables.path(extended).criterion.iloc[-1] - 1
    return _at_step(state, visited.idxmin() - 1) if better else extended


def _merged(before: Outcome, after: Outcome) -> Hierarchy | None:
    """The levels of the first search, with what the second knows of the one that it fitted."""
    if before.hierarchy is None or after.hierarchy is None:
        return before.hierarchy
    old, new = before.hierarchy, after.hierarchy
    by_size = {level.ntraits: level for level in (*old.levels, *new.levels)}
    levels = tuple(by_size[size] for size in sorted(by_size))
    return replace(new, levels=levels, recommended=old.recommended, probabilities=old.probabilities)


def _at_step(state: FitState, position: int) -> FitState:
    before = state.outcome
    if position == before.chosen:
        return state
    model = before.path[position]
    if state.background:
        state.fitted_responses(f"Another model of a fit with {state.background.subject}")
    if state.responses is not None:
        with state.runner() as runner:
            dispersion = traits.hierarchy(state).dispersion
            model = complete(state.responses, state.settings, model, runner, dispersion)
    hierarchy = before.hierarchy and replace(before.hierarchy, fitted=None, set_aside=SetAside())
    return state.with_outcome(Outcome(before.path, position, final=model, hierarchy=hierarchy))
