"""Keeping items at chance from misleading the search, and taking any slopes that it left them."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.chance import at_chance, plainly_at_chance
from sparsemirt.estimate.outcome import PathPoint, Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.start import Starts
from sparsemirt.model.families import families_for
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.sample import Sample


class PlainItems:
    """The search takes items at chance as ones without an asymptote.

    With no slope the two are one model, and a plain item's slope is tested like any other.
    """

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.settings = settings
        if settings.families is None or settings.guess is None or not settings.searches:
            return
        self._starts = Starts(sample, settings.families, settings.guess)
        self._items = plainly_at_chance(sample, self._starts)
        if self._items.any():
            usual = families_for(sample.responses.kinds, settings.link)
            self.settings = replace(
                settings,
                families=np.where(self._items, usual, settings.families),
                guess=settings.guess * ~self._items,
            )

    def restored(self, model: PathPoint) -> PathPoint:
        """A model of that search, with the asymptotes back."""
        parameters = _at_margins(model.parameters, self._starts.independent, self._items)
        return replace(model, parameters=parameters)


def without_lucky_slopes(problem: Problem, model: PathPoint) -> PathPoint:
    parameters, settings = model.parameters, problem.settings
    if parameters.guess is None or settings.lambda0 is not None or settings.constraints is not None:
        return model
    learnt = problem.pattern(parameters.nfactors) != 1
    dropped = at_chance(problem.sample, parameters, problem.criterion.slope_price)
    dropped &= learnt.all(axis=1)
    # A factor that would be left with too few items is the search's to judge.
    needed = np.count_nonzero(parameters.slopes[~dropped], axis=0) < 2
    dropped &= ~parameters.slopes[:, needed].any(axis=1)
    if not dropped.any():
        return model
    flat = replace(parameters, slopes=parameters.slopes * ~dropped[:, None] + 0.0)
    flat = _at_margins(flat, problem.starts.independent, dropped)
    return replace(model, parameters=flat, inclusion=model.inclusion * ~dropped[:, None])


def _at_margins(parameters: Parameters, alone: Parameters, items: Array) -> Parameters:
    """With the families, intercepts and asymptotes that these `items` have without any factor."""
    assert alone.guess is not None
    return replace(
        parameters,
        families=alone.families,
        intercepts=np.where(items[:, None], alone.intercepts, parameters.intercepts),
        guess=np.where(items | np.isnan(alone.guess), alone.guess, parameters.extra),
    )
