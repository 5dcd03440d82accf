"""Taking the slopes from items at chance, where the search has left them some."""

from dataclasses import replace

import numpy as np

from sparsemirt.estimate.chance import at_chance
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.problem import Problem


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
    alone, kept = problem.starts.independent, ~dropped[:, None]
    assert alone.guess is not None
    flat = replace(
        parameters,
        slopes=parameters.slopes * kept + 0.0,
        intercepts=np.where(kept, parameters.intercepts, alone.intercepts),
        guess=np.where(dropped, alone.guess, parameters.guess),
    )
    return replace(model, parameters=flat, inclusion=model.inclusion * kept)
