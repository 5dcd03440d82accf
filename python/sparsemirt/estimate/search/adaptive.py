"""Adaptive and multistage tests, in which the next item follows the answers so far.

Those who answer a pair of items are then alike in ability, so the pair's correlation is near zero
or negative. Starts from correlations lead to a mode with slopes of both signs, and the likelihood
is so flat on the way there that even the usual slab can push a fit down it. A model with one slope
for all items has no such mode, and so serves both to detect the design and to start from.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import run_em
from sparsemirt.estimate.outcome import PathPoint, Settings
from sparsemirt.estimate.problem import Problem, comparable
from sparsemirt.messages import arg
from sparsemirt.model.forms import forms
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

WEAK_SLAB = 0.01
# With more of the cells observed, the design cannot have chosen much.
_MOST_OBSERVED = 0.8
# The spread, in standard deviations of θ, of the mean θ of each item's takers.
_SELECTIVE = 0.35
_MOST_ANSWERS = 500
_MOST_PASSES, _GAIN = 100, 2e-4
_USUAL_LOADING = 0.6


class OneFactor(NamedTuple):
    """model: with every slope free. criterion: its own, or that of equal slopes if it is lower."""

    model: PathPoint
    criterion: float


def for_design(
    responses: Responses, settings: Settings, runner: Runner
) -> tuple[Settings, tuple[str, ...]]:
    """The settings to fit with, and a note if the design has changed them."""
    if not _is_adaptive(responses, runner):
        return settings, ()
    note = "Which items a person got depends on the trait, as in an adaptive or multistage test."
    if settings.method != "auto":
        note += f" Only the default {arg('method')} has a start that suits such a design."
    elif settings.lambda0 is None and settings.lambda1 == Settings.lambda1:
        settings = replace(settings, lambda1=WEAK_SLAB)
        note += (
            " Such answers say little about each slope, so the prior's pull towards zero is "
            f"weakened: {arg('lambda1')} is {WEAK_SLAB}."
        )
    return replace(settings, adaptive=True), (note,)


def one_factor(problem: Problem, estep: EPStep) -> OneFactor:
    equal = _equal_slopes(problem, estep)
    free, criterion = _fitted(problem, estep, equal.parameters), problem.criterion
    return OneFactor(free, min(-2 * equal.loglik + criterion.slope_price, criterion(free)))


def all_alike(problem: Problem, estep: EPStep, model: PathPoint) -> PathPoint | None:
    """One factor on every item, if that is what the data show where `model` kept few of them.

    In a thinly answered bank no item may earn a slope alone, while one slope for all plainly does.
    """
    criterion, kept = problem.criterion, model.parameters.slopes.any(axis=1)
    thin = criterion.ncells < _MOST_OBSERVED * criterion.npersons * problem.nitems
    if not thin or kept.mean() > 1 / 2 or forms(problem.sample.responses).any():
        return None
    equal = _equal_slopes(problem, estep)
    # The price is that of the one slope, and as much again for having looked.
    if -2 * equal.loglik + 2 * criterion.slope_price > criterion(model):
        return None
    return _fitted(problem, estep, equal.parameters)


def _is_adaptive(responses: Responses, runner: Runner) -> bool:
    lengths, nitems = responses.lengths[responses.lengths > 0], responses.nitems
    # Equal slopes would run one factor through forms that nothing links.
    if nitems < 3 or lengths.mean() > _MOST_OBSERVED * nitems or forms(responses).any():
        return False
    sample = Sample.patterns(responses).thinned(int(_MOST_ANSWERS * nitems / lengths.mean()))
    problem = Problem(sample, Settings(lambda1=WEAK_SLAB), runner)
    estep, alone = problem.new_estep(), problem.starts.independent
    equal = _equal_slopes(problem, estep)
    if 2 * (equal.loglik - _fitted(problem, estep, alone).loglik) < problem.criterion.slope_price:
        return False
    # An item's margin among its takers, against its margin in the population.
    everyone, counts = equal.parameters, sample.tallies.sum(axis=1)
    gaps = alone.intercepts / alone.scale[:, None] - everyone.intercepts / everyone.scale[:, None]
    means = np.nanmean(gaps, axis=1) / np.maximum(np.abs(everyone.loadings[:, 0]), 0.1)
    spread = np.cov(means, aweights=counts, bias=True) - nitems / counts.sum()
    return bool(spread > _SELECTIVE**2)


def _equal_slopes(problem: Problem, estep: EPStep) -> PathPoint:
    loadings = np.full((problem.nitems, 1), _USUAL_LOADING)
    start = problem.starts.independent.with_loadings(loadings, np.eye(1))
    return _fitted(problem, estep, start, tied=True)


def _fitted(problem: Problem, estep: EPStep, start: Parameters, tied: bool = False) -> PathPoint:
    options = problem.em_options(_MOST_PASSES, gain=_GAIN * problem.nitems)
    prior = problem.prior(np.ones(start.slopes.shape))
    solution = run_em(estep, start, prior, replace(options, correlated=False, tied=tied))
    return problem.model(comparable(estep, solution), np.nan)
