"""Stepping to another model of the path, or to a number of factors that the search skipped."""

from dataclasses import replace

from sparsemirt.errors import DataError
from sparsemirt.estimate.estimators import complete, estimate
from sparsemirt.options import check_size, whole
from sparsemirt.results import tables
from sparsemirt.results.analysis import Analysis


def select(analysis: Analysis, nfactors: int | None, step: int | None) -> Analysis:
    if (nfactors is None) == (step is None):
        raise DataError("Give either `nfactors=` or `step=`.")
    if step is not None:
        return _at_step(analysis, whole(step, "step", 1, len(analysis.outcome.path)) - 1)

    nfactors, settings = whole(nfactors, "nfactors", 0), analysis.settings
    if nfactors == analysis.parameters.nfactors:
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
        found = estimate(responses, fixed, runner)
    known = analysis.outcome.path
    outcome = replace(found, path=(*known, found.path[found.chosen]), chosen=len(known))
    extended = replace(analysis, outcome=outcome)
    if len(visited) and visited.min() < tables.path(extended).criterion.iloc[-1] - 1:
        return _at_step(analysis, visited.idxmin() - 1)
    return extended


def _at_step(analysis: Analysis, position: int) -> Analysis:
    if position == analysis.outcome.chosen:
        return analysis
    model = analysis.outcome.path[position]
    if analysis.responses is not None:
        with analysis.runner() as runner:
            model = complete(analysis.responses, analysis.settings, model, runner)
    outcome = replace(analysis.outcome, chosen=position, final=model, notes=(), chains=None)
    return replace(analysis, outcome=outcome)
