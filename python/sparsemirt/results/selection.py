"""Stepping to another model of the path, to another level, or to a size that was skipped."""

from dataclasses import replace

from sparsemirt.errors import DataError
from sparsemirt.estimate.estimators import complete, estimate
from sparsemirt.estimate.outcome import Hierarchy, Outcome, SetAside
from sparsemirt.model.traits import count
from sparsemirt.options import check_size, whole
from sparsemirt.results import tables, traits
from sparsemirt.results.analysis import Analysis


def select(analysis: Analysis, nfactors: int | None, step: int | None) -> Analysis:
    if (nfactors is None) == (step is None):
        raise DataError("Give either `nfactors=` or `step=`.")
    if step is not None:
        return _at_step(analysis, whole(step, "step", 1, len(analysis.outcome.path)) - 1)

    nfactors, settings = whole(nfactors, "nfactors", 0), analysis.settings
    of_traits = settings.retain == "traits"
    level = traits.hierarchy(analysis).level(nfactors) if of_traits else None
    # Under a general factor, a level can have as many traits as the fit has factors.
    other_level = level is not None and count(traits.assigned(analysis)) != nfactors
    if nfactors == analysis.parameters.nfactors and not (other_level and analysis.responses):
        return analysis
    if settings.pattern is not None:
        raise DataError(
            f"`pattern=` fixes this fit at {analysis.parameters.nfactors} factors, but `nfactors=` "
            f"is {nfactors}."
        )
    check_size(nfactors, "nfactors", len(analysis.codebook.fitted))
    path = tables.path(analysis)
    visited = path.criterion[path.nfactors == nfactors]
    if len(visited) and (analysis.responses is None or settings.method != "auto"):
        return _at_step(analysis, visited.idxmin() - 1)

    # The search may only have sketched this size, so it gets a full one of its own.
    responses = analysis.fitted_responses(f"A model with {nfactors} factors, which the path lacks,")
    control = replace(settings.control, start="spectral")
    with analysis.runner() as runner:
        fixed = replace(settings, nfactors=nfactors, max_factors=None, control=control)
        found = estimate(responses, fixed, runner, level)
    known = analysis.outcome.path
    outcome = replace(
        found,
        path=(*known, found.path[found.chosen]),
        chosen=len(known),
        hierarchy=_merged(analysis.outcome, found),
    )
    extended = analysis.with_outcome(outcome)
    if of_traits or not len(visited):
        return extended
    better = visited.min() < tables.path(extended).criterion.iloc[-1] - 1
    return _at_step(analysis, visited.idxmin() - 1) if better else extended


def _merged(before: Outcome, after: Outcome) -> Hierarchy | None:
    """The levels of the first search, with what the second knows of the one that it fitted."""
    if before.hierarchy is None or after.hierarchy is None:
        return before.hierarchy
    old, new = before.hierarchy, after.hierarchy
    by_size = {level.ntraits: level for level in (*old.levels, *new.levels)}
    levels = tuple(by_size[size] for size in sorted(by_size))
    return replace(new, levels=levels, recommended=old.recommended, runner_up=old.runner_up)


def _at_step(analysis: Analysis, position: int) -> Analysis:
    before = analysis.outcome
    if position == before.chosen:
        return analysis
    model = before.path[position]
    if analysis.responses is not None:
        with analysis.runner() as runner:
            dispersion = traits.hierarchy(analysis).dispersion
            model = complete(analysis.responses, analysis.settings, model, runner, dispersion)
    hierarchy = before.hierarchy and replace(before.hierarchy, fitted=None, set_aside=SetAside())
    return analysis.with_outcome(Outcome(before.path, position, final=model, hierarchy=hierarchy))
