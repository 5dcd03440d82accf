"""From responses and settings to an outcome, by the method that was asked for."""

from dataclasses import replace

import numpy as np

from sparsemirt.estimate.em import run_em
from sparsemirt.estimate.finish import finish, with_exact_loglik
from sparsemirt.estimate.outcome import Model, Outcome, Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.pxl import run_pxl
from sparsemirt.estimate.search import Search
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

_TOLERANCE = 1e-4
_WARMING_PASSES, _MOST_ITERATIONS = 6, 1000
_BEYOND_CHANCE = 1.25
# The search runs on a subsample with about this many answers to an item, if that saves much.
SEARCH_ANSWERS = 20_000


def estimate(responses: Responses, settings: Settings, runner: Runner) -> Outcome:
    """Fit. Factors come in display order, or in the pattern's."""
    sample = Sample.patterns(responses)
    if settings.method == "gibbs":
        from sparsemirt.estimate import gibbs

        outcome = gibbs.estimate(responses, settings, runner)
        return replace(
            outcome, path=(with_exact_loglik(outcome.model, sample, settings.seed, runner),)
        )

    if settings.method == "sun":
        # Each person gets draws of their own, however many share a pattern of answers.
        problem = Problem(sample.repeated(sample.weights, responses.npersons), settings, runner)
        path, best = run_pxl(problem)
        final = with_exact_loglik(best, sample, settings.seed, runner)
    else:
        search = _search(sample, settings, runner)
        problem, path, best = search.problem, search.path, search.best
        final = _finished(search, best)
    return Outcome(
        path=tuple(_arranged(model, settings) for model in path),
        chosen=path.index(best),
        notes=_notes(problem, final),
        final=_arranged(final, settings),
    )


def complete(responses: Responses, settings: Settings, model: Model, runner: Runner) -> Model:
    """A model of the path, brought to the standard of an answer."""
    sample = Sample.patterns(responses)
    if settings.method != "auto":
        return with_exact_loglik(model, sample, settings.seed, runner)
    return _arranged(_finished(Search(Problem(sample, settings, runner)), model), settings)


def search_resample(responses: Responses, settings: Settings, runner: Runner) -> Model:
    """The default search's choice on a bootstrap resample, without the exact finish.

    A resample has the sample's noise and as much again of its own, from which the search would
    make small factors. So between sizes, slopes pay their price twice.
    """
    search = _search(Sample.patterns(responses), settings, runner)
    problem, model = search.problem, search.best
    if settings.lambda0 is None:
        model = min(
            search.best_by_size().values(),
            key=lambda m: (
                problem.criterion(m) + problem.price * np.count_nonzero(m.parameters.slopes)
            ),
        )
    return _arranged(model, settings)


def _search(sample: Sample, settings: Settings, runner: Runner) -> Search:
    wanted = int(SEARCH_ANSWERS * sample.responses.nitems * len(sample.rows) / sample.ncells)
    # A given spike is right only for the sample size that it was meant for.
    whole = len(sample.rows) < 1.5 * wanted or settings.lambda0 is not None
    scout = Search(Problem(sample if whole else sample.thinned(wanted), settings, runner))
    scout.run()
    if whole:
        return scout

    runner.report("Refitting on everyone")
    search, best = Search(Problem(sample, settings, runner)), scout.best
    search.carry(best)
    # More persons can only favour more factors. Smaller models stay on the path for comparison,
    # their likelihoods scaled up from the subsample.
    anchor, scale = search.path[0].loglik, sample.size / scout.problem.sample.size
    for size, model in scout.best_by_size().items():
        if size < best.parameters.nfactors:
            search.path.append(replace(model, loglik=anchor + scale * (model.loglik - best.loglik)))
        elif size == best.parameters.nfactors + 1:
            search.carry(model)
    return search


def _finished(search: Search, model: Model) -> Model:
    """Converge on EP, move to the exact mode, and add the exact log-likelihood."""
    problem, settings, start = search.problem, search.settings, model.parameters
    control, pattern = settings.control, problem.pattern(start.nfactors)
    plan = problem.plan(control.max_iter or _MOST_ITERATIONS, control.tol or _TOLERANCE)
    if settings.lambda0 is None:
        prior = problem.prior(1.0 * ((start.slopes != 0) | (pattern == 1)))
    else:
        prior = problem.prior(pattern, np.full((problem.nitems, 1), model.lambda0))
    plan = replace(plan, balance=True)

    problem.runner.report(f"Converging with {start.nfactors} factor{'s' * (start.nfactors != 1)}")
    search.estep.unsettle()
    warming = replace(plan, max_iter=min(plan.max_iter, _WARMING_PASSES))
    solution = run_em(search.estep, start, prior, warming, prior.shares(model.inclusion))
    solution = finish(search.estep, solution, prior, plan, control.draws, settings.seed)
    final = problem.model(solution, model.lambda0)
    if settings.lambda0 is None and not np.isnan(model.lambda0):
        # ⟨γ⟩ at the estimate, under the rung that chose its zeros.
        information = solution.quadratic.information
        rung = (model.lambda0 - settings.lambda1) / np.median(np.sqrt(information))
        selecting = problem.prior(pattern, problem.ladder(information, (rung,))[0])
        shares = selecting.shares(solution.inclusion)
        final = replace(final, inclusion=selecting.inclusion(final.parameters.slopes, shares))
    return with_exact_loglik(final, problem.sample, settings.seed, problem.runner)


def _arranged(model: Model, settings: Settings) -> Model:
    order, signs = model.parameters.display_order()
    if settings.pattern is not None:
        order, signs = np.arange(len(order)), model.parameters.upward
    parameters = model.parameters.keep(order, signs)
    return replace(model, parameters=parameters, inclusion=model.inclusion[:, order])


def _notes(problem: Problem, model: Model) -> tuple[str, ...]:
    settings, nfactors = problem.settings, model.parameters.nfactors
    if settings.nfactors is not None and nfactors < settings.nfactors:
        return (
            f"`nfactors=` asked for {settings.nfactors} factors, but {nfactors} kept any items.",
        )
    learnt = settings.nfactors is None and settings.pattern is None
    if learnt and nfactors == 0 and problem.starts.prominent(1, _BEYOND_CHANCE):
        return (
            "No slope is clear enough to keep, yet the items correlate more than chance would have "
            "it. There may be too few persons to tell which item measures what. `nfactors=` fits "
            "factors all the same.",
        )
    # One factor is all that a handful of items can show, so there is nothing to add.
    if learnt and nfactors == problem.cap and (nfactors > 1 or problem.nitems > 5):
        by_start = not isinstance(settings.control.start, str)
        remedy = "A start with more columns" if by_start else "`max_factors=`"
        return (
            f"The search ended on its cap of {nfactors} factor{'s' * (nfactors > 1)}, so there may "
            f"be more. {remedy} raises the cap.",
        )
    return ()
