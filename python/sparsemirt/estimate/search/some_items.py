"""Tests of many thousands of items, such as benchmarks of language models.

The search works on the items' correlations, which grow with the square of their number. But a few
thousand items fix each person's traits, so it runs on those, and the others then take their slopes.
"""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.loop import run_em
from sparsemirt.estimate.outcome import Hierarchy, Level, PathPoint, Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.traits.fitters import OnResponses
from sparsemirt.estimate.traits.models import pruned
from sparsemirt.model.traits import SALIENT, general_factor
from sparsemirt.posterior.sample import Sample

# The search takes this many items, or more if a person would keep under so many answers.
_SEARCHED, _FEWEST_ANSWERS = 2000, 300
_MOST_PASSES, _GAIN = 25, 1.5e-3


def searched_items(sample: Sample, settings: Settings) -> Array | None:
    """The items that the search runs on, if those are not all."""
    nitems = sample.responses.nitems
    count = int(max(_SEARCHED, _FEWEST_ANSWERS * nitems * len(sample.rows) / sample.ncells))
    if nitems < 2 * count or not (settings.searches and isinstance(settings.control.start, str)):
        return None
    # Evenly over the items' margins, and not by a step that their order could share.
    shuffled = np.random.default_rng(0).permutation(nitems)
    ranked = shuffled[np.argsort(sample.tallies[shuffled].max(axis=1), kind="stable")]
    return np.sort(ranked[((np.arange(count) + 0.5) * nitems / count).astype(int)])


def among(settings: Settings, items: Array) -> Settings:
    given = {name: getattr(settings, name) for name in ("families", "guess", "dif")}
    return replace(settings, **{name: x[items] for name, x in given.items() if x is not None})


def extended(problem: Problem, model: PathPoint, items: Array) -> PathPoint:
    """A model of those items, with the others too. Those keep their zeros, and so the rotation."""
    own, like, estep = model.parameters, problem.starts.independent, problem.new_estep()
    loadings, pattern = np.zeros((2, problem.nitems, own.nfactors))
    loadings[items], pattern[:] = own.loadings, np.nan
    if not problem.settings.correlated and (general := general_factor(own.loadings)) is not None:
        pattern[:, general] = 1.0
    pattern[items] = own.slopes != 0
    problem.runner.report("Fitting the other items")
    options = problem.em_options(_MOST_PASSES, gain=_GAIN * problem.nitems)
    start = like.with_loadings(loadings, own.factor_cor)
    free = run_em(estep, start, problem.prior(1.0 * (pattern != 0)), options)
    if not own.nfactors:
        return problem.model(free, model.lambda0)
    fitter = OnResponses(problem, estep, free.parameters, free)
    if own.nfactors == 1:
        return fitter.single(free.parameters)
    return fitter.model(
        fitter.guided(Level.of(free.parameters), pattern, problem.settings.correlated)
    )


def extended_levels(hierarchy: Hierarchy, whole: PathPoint, items: Array) -> Hierarchy:
    """The levels that follow from the model's factors. Finer ones were not fitted to all items."""
    loadings, aside = whole.parameters.loadings, hierarchy.set_aside
    levels = []
    for level in hierarchy.levels:
        if level.ntraits <= (hierarchy.fitted or 0):
            turn = np.linalg.lstsq(loadings[items], level.loadings, rcond=None)[0]
            levels.append(pruned(Level(loadings @ turn, level.factor_cor), SALIENT / 2))
    dependent = tuple(tuple(items[list(own)].tolist()) for own in aside.dependent)
    return replace(hierarchy, levels=tuple(levels), set_aside=replace(aside, dependent=dependent))
