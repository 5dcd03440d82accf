"""On a machine's first fit, the kernels that are needed late are compiled while EP's are."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from sparsemirt.estimate.em import lasso
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.search import rotation
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.exact import averages
from sparsemirt.posterior.exact.posterior import Posterior, random_keys
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime import ahead
from sparsemirt.runtime.lanes import WIDTH
from sparsemirt.runtime.runner import Runner

# About half of the work.
LATE = {module.__name__ for module in (lasso, rotation, averages)}


def precompiling(
    responses: Responses, settings: Settings, runner: Runner
) -> AbstractContextManager[None]:
    """The context to fit in. It does nothing where the kernels are compiled already."""
    if runner.threads == 1:
        return nullcontext()

    def prepare() -> ahead.Rehearsal:
        # Only the arguments' types matter, so the two persons with most answers will do.
        return partial(_rehearse, responses.take(np.argsort(responses.lengths)[-2:]), settings)

    return ahead.compiling(LATE, prepare, runner.tick)


def _rehearse(responses: Responses, settings: Settings) -> None:
    """Call the late kernels in the order that a fit does."""
    sample, runner = Sample.in_order(responses), Runner(1, verbose=False)
    slopes = np.eye(responses.nitems, 2)
    parameters = Problem(sample, settings, runner).starts.given(slopes)
    lasso.solve_lasso(slopes, slopes, np.ones((*slopes.shape, 2)), slopes)
    rotation.rotate(parameters, False, runner)
    keys = random_keys(responses.npersons, 0)
    Posterior.of(sample, parameters, runner).log_likelihood(WIDTH, keys)
