"""The cost of an EP pass and of an exact proposal, on one thread."""

from pathlib import Path

import numpy as np
from timing import Rows, seconds

from sparsemirt import simulate
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.loop import EMOptions, run_em
from sparsemirt.model.cells import Layout
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.ep.sweeper import Sweeper
from sparsemirt.posterior.exact.posterior import Posterior, random_keys
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner


def rows(_: Path) -> Rows:
    dense, sparse, graded = _pass(10, 2), _pass(2, 2), _pass(10, 5)
    label = "an EP pass and M-step, K = 10"
    yield f"{label}, binary, dense", f"{dense:.1f} ns a cell"
    yield "the same, two slopes an item", f"{sparse:.1f} ns"
    yield "the same, dense, 5 categories", f"{graded:.1f} ns"
    costs = [_proposal(nitems) for nitems in (35, 350, 3500)]
    yield (
        "an exact proposal at 35, 350 and 3,500 items, K = 5",
        ", ".join(f"{cost:.1f}" for cost in costs) + " ns an item",
    )


def _case(
    n: int, nitems: int, nfactors: int, each: int, ncategories: int
) -> tuple[Sample, Parameters]:
    rng = np.random.default_rng(0)
    support = rng.permuted(np.tile(np.arange(nfactors) < each, (nitems, 1)), axis=1)
    slopes = support * rng.normal(0, each**-0.5, support.shape)
    intercepts = np.tile(np.linspace(1.5, -1.5, ncategories + 1)[1:-1], (nitems, 1))
    table = simulate(slopes, intercepts, n).to_numpy(float)
    responses = Responses.from_dense(table, np.zeros(nitems), np.full(nitems, ncategories))
    families, sigma = np.zeros(nitems, np.int8), np.full(nitems, np.nan)
    return Sample.in_order(responses), Parameters(
        families, slopes, intercepts, sigma, np.eye(nfactors)
    )


def _pass(each: int, ncategories: int, passes: int = 5) -> float:
    sample, model = _case(20_000, 50, 10, each, ncategories)
    prior = Prior(np.full((50, 1), 0.5), 0.5, 2.0, 1.0 * (model.slopes != 0))
    with Runner(1, verbose=False) as runner:
        estep = EPStep(Sweeper(sample, Layout.of(model), runner))
        taken = seconds(lambda: run_em(estep, model, prior, EMOptions(passes)), 9)
    return 1e9 * taken / passes / sample.ncells


def _proposal(nitems: int, draws: int = 2048) -> float:
    sample, model = _case(35_000 // nitems, nitems, 5, 2, 2)
    keys = random_keys(len(sample.rows), 0)
    with Runner(1, verbose=False) as runner:
        posterior = Posterior.of(sample, model, runner)
        taken = seconds(lambda: posterior.log_likelihood(draws, keys))
    return 1e9 * taken / draws / sample.ncells
