"""From responses and settings to an outcome, by the method that was asked for."""

from dataclasses import dataclass, replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.dif.contrary import contrary_items, without
from sparsemirt.estimate.exact import with_exact_loglik
from sparsemirt.estimate.finish import finish, finish_roughly
from sparsemirt.estimate.outcome import Hierarchy, Level, Outcome, PathPoint, SetAside, Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.pxl import run_pxl
from sparsemirt.estimate.search import some_items
from sparsemirt.estimate.search.chance import PlainItems
from sparsemirt.estimate.search.ladder import Search, best_by_size
from sparsemirt.estimate.traits.models import held_pattern
from sparsemirt.estimate.traits.search import TraitSearch
from sparsemirt.limits import MAX_CORRELATED_ITEMS
from sparsemirt.messages import arg
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

_BEYOND_CHANCE = 1.25
# Under guessing, the χ² that each person can add to a model's once it is finished on exact draws.
_LOST_TO_EP = 0.01
# The search runs on a subsample with about this many answers to an item, if that saves much.
SEARCH_ANSWERS = 20_000
NOT_CONVERGED = "The fit did not converge"


def estimate(
    responses: Responses, settings: Settings, runner: Runner, level: Level | None = None
) -> Outcome:
    """Fit. Factors come in display order, or in the pattern's.

    level: the traits that `settings.nfactors` stands for, if an earlier search found them.
    """
    sample = Sample.patterns(responses)
    if settings.method == "gibbs":
        from sparsemirt.estimate import gibbs

        outcome = gibbs.estimate(responses, settings, runner)
        return replace(outcome, path=(with_exact_loglik(outcome.model, sample, settings, runner),))

    if settings.method == "sun":
        # Each person gets draws of their own, however many share a pattern of answers.
        problem = Problem(sample.repeated(sample.weights, responses.npersons), settings, runner)
        path, best = run_pxl(problem)
        capped = best.parameters.nfactors == problem.cap and (problem.cap > 1 or problem.nitems > 5)
        found = _Found(Search(problem), path, best, capped)
        final = with_exact_loglik(best, sample, settings, runner)
    else:
        found, final = _answer(_search_within_groups(sample, settings, runner, level))
    notes = _notes(found, final)
    if (shortfall := _shortfall(found.search, final)) > 0:
        final = replace(final, converged=False)
        notes += (
            f"{NOT_CONVERGED} to the best mode: one factor with every slope free has a "
            f"log-likelihood that is {shortfall:,.0f} higher. The default {arg('method')} and "
            f"{arg('start')} would find it.",
        )
    if settings.constraints is not None:
        # The search knew of no constraints, and only gave a start.
        found = replace(found, path=[final], best=final)
    return Outcome(
        path=tuple(_arranged(model, settings) for model in found.path),
        chosen=found.path.index(found.best),
        notes=notes,
        final=_arranged(final, settings),
        hierarchy=found.hierarchy,
    )


def complete(
    responses: Responses, settings: Settings, model: PathPoint, runner: Runner, dispersion: float
) -> PathPoint:
    """A model of the path, brought to the standard of an answer."""
    sample = Sample.patterns(responses)
    if settings.method != "auto":
        return with_exact_loglik(model, sample, settings, runner)
    problem = Problem(sample, settings, runner).varied(dispersion)
    return _arranged(finish(Search(problem), model), settings)


def search_resample(responses: Responses, settings: Settings, runner: Runner) -> PathPoint:
    """The default search's choice on a bootstrap resample, without the exact finish.

    A resample has the sample's noise and as much again of its own, from which the search would
    make small factors. So between sizes, slopes pay their price twice.
    """
    found = _search(Sample.patterns(responses), settings, runner, resampled=True)
    criterion, model = found.search.problem.criterion, found.best
    if settings.lambda0 is None and settings.retain == "all":
        model = min(
            best_by_size(found.path, criterion).values(),
            key=lambda m: criterion(m) + criterion.price(m.parameters.loadings),
        )
    return _arranged(finish_roughly(found.search, model), settings)


@dataclass(frozen=True)
class _Found:
    """What a search visited and chose. `search` is ready to go on from there."""

    search: Search
    path: list[PathPoint]
    best: PathPoint
    capped: bool
    hierarchy: Hierarchy | None = None
    faint: bool = False
    unsure: bool = False
    alike: bool = False


def _search_within_groups(
    sample: Sample, settings: Settings, runner: Runner, level: Level | None
) -> _Found:
    if not (contrary := contrary_items(sample.responses)).any():
        return _search_without_luck(sample, settings, runner, level)
    rest = Sample.patterns(without(sample.responses, contrary))
    found = _search_without_luck(rest, settings, runner, level)
    whole = Problem(sample, settings, runner).varied(found.search.problem.criterion.dispersion)
    return replace(found, search=Search(whole))


def _search(
    sample: Sample,
    settings: Settings,
    runner: Runner,
    level: Level | None = None,
    resampled: bool = False,
) -> _Found:
    if (items := some_items.searched_items(sample, settings)) is not None:
        return _search_some_items(sample, settings, runner, level, resampled, items)
    wanted = int(SEARCH_ANSWERS * sample.responses.nitems * len(sample.rows) / sample.ncells)
    # A given spike is right only for the sample size that it was meant for.
    whole = len(sample.rows) < 1.5 * wanted or settings.lambda0 is not None
    problem = Problem(sample if whole else sample.thinned(wanted), settings, runner)
    if settings.retain == "traits":
        traits = TraitSearch(problem, 1.0 + resampled)
        traits.run(level)
        if not resampled:
            traits.fit_other_sizes_roughly()
        search = Search(problem.varied(traits.hierarchy.dispersion), traits.estep)
        doubts = traits.faint, traits.unsure, traits.alike
        found = _Found(search, traits.path, traits.model, traits.capped, traits.hierarchy, *doubts)
    else:
        found = _every_factor(problem, resampled)
    return found if whole else _refit_on_full_sample(found, Problem(sample, settings, runner))


def _search_some_items(
    sample: Sample,
    settings: Settings,
    runner: Runner,
    level: Level | None,
    resampled: bool,
    items: Array,
) -> _Found:
    part = Sample.patterns(sample.responses.of_items(items))
    level = level and Level(level.loadings[items], level.factor_cor)
    found = _search(part, some_items.among(settings, items), runner, level, resampled)
    problem = Problem(sample, settings, runner).varied(found.search.problem.criterion.dispersion)
    best = some_items.extended(problem, found.best, items)
    hierarchy = found.hierarchy and some_items.extended_levels(found.hierarchy, best, items)
    faint = found.faint or (not best.parameters.nfactors and _correlate(found.search.problem))
    return replace(
        found, search=Search(problem), path=[best], best=best, hierarchy=hierarchy, faint=faint
    )


def _every_factor(problem: Problem, resampled: bool) -> _Found:
    search = Search(problem)
    search.run()
    # One factor is all that a few items can show, unless the search for traits saw another.
    room, hierarchy, faint = problem.cap > 1 or problem.nitems > 5, None, False
    if problem.settings.searches and problem.cap:
        # With few answers to an item, the ladder prunes true slopes that the traits' model keeps.
        traits = TraitSearch(problem, 1.0 + resampled)
        traits.run()
        search.path += [traits.model] * bool(traits.model.parameters.nfactors)
        hierarchy = replace(traits.hierarchy, fitted=None, dispersion=1.0, set_aside=SetAside())
        room, faint = room or traits.capped, traits.faint
    capped = room and search.best.parameters.nfactors == problem.cap
    return _Found(search, search.path, search.best, capped, hierarchy, faint)


def _refit_on_full_sample(on_subsample: _Found, problem: Problem) -> _Found:
    """Refit what was found on a subsample, where small slopes could not be seen."""
    problem.runner.report("Refitting on everyone")
    best, hierarchy = on_subsample.best, on_subsample.hierarchy
    scale = problem.sample.size / on_subsample.search.problem.sample.size
    size, of_traits = best.parameters.nfactors, problem.settings.retain == "traits"
    if of_traits and hierarchy is not None:
        # Misfit grows with the sample, so what soaked it up in a part is no more welcome now.
        hierarchy = replace(hierarchy, dispersion=1 + scale * (hierarchy.dispersion - 1))
        problem = problem.varied(hierarchy.dispersion)
        held = held_pattern(best.parameters.loadings, problem.settings.correlated)
        search = Search(problem.varied(nfactors=size, pattern=held))
    else:
        search = Search(problem)
    search.refit_on_full_sample(best)
    # More persons can only favour more factors. Other models stay on the path for comparison,
    # their likelihoods scaled up from the subsample.
    anchor, others = search.path[0].loglik, []
    for other, model in best_by_size(
        on_subsample.path, on_subsample.search.problem.criterion
    ).items():
        if other < size or (of_traits and other > size):
            others.append(replace(model, loglik=anchor + scale * (model.loglik - best.loglik)))
        elif other == size + 1:
            search.refit_on_full_sample(model)
    capped = on_subsample.capped or (
        not of_traits and size < search.best.parameters.nfactors == problem.cap
    )
    return _Found(
        Search(problem, search.estep),
        search.path + others,
        search.best,
        capped,
        hierarchy,
        on_subsample.faint,
    )


def _search_without_luck(
    sample: Sample, settings: Settings, runner: Runner, level: Level | None
) -> _Found:
    plain = PlainItems(sample, settings)
    found = _search(sample, plain.settings, runner, level)
    if plain.settings is settings:
        return found
    problem = Problem(sample, settings, runner).varied(found.search.problem.criterion.dispersion)
    path = [plain.restored(model) for model in found.path]
    return replace(
        found, search=Search(problem), path=path, best=path[found.path.index(found.best)]
    )


def _answer(found: _Found) -> tuple[_Found, PathPoint]:
    """The choice, finished.

    Under guessing EP's optimum is off the exact one, and a spare factor can make up for that. So a
    smaller model that is close behind is finished first, and is the answer if it then leads.
    """
    search, best = found.search, found.best
    settings, criterion = search.settings, search.problem.criterion
    comparable = search.problem.sample.responses.nwaves == 1 and settings.searches
    if best.parameters.guess is not None and settings.retain == "all" and comparable:
        reach = criterion(best) + _LOST_TO_EP * criterion.npersons
        for size, model in best_by_size(found.path, criterion).items():
            if 0 < size < best.parameters.nfactors and criterion(model) < reach:
                final = finish(search, model)
                if criterion(final) < criterion(best):
                    path = [
                        replace(m, loglik=final.loglik) if m is model else m for m in found.path
                    ]
                    chosen = path[found.path.index(model)]
                    return replace(found, path=path, best=chosen, capped=False), final
    known = None if settings.correlated else found.hierarchy
    return found, finish(search, best, known.level(known.fitted) if known else None)


def _shortfall(search: Search, model: PathPoint) -> float:
    """How far one free factor is ahead of a model that could have been it, if that is far."""
    settings, criterion = search.settings, search.problem.criterion
    barred = settings.pattern is not None and not np.all(settings.pattern != 0, axis=0).any()
    barred |= settings.constraints is not None
    if barred or settings.nfactors == 0 or search.adaptive is None:
        return 0.0
    gain = search.adaptive.model.loglik - model.loglik
    # Beyond what dropping slopes or the prior's pull can account for.
    dropped = np.sum(~model.parameters.slopes.any(axis=1))
    return gain if 2 * gain > search.problem.nitems + dropped * criterion.slope_price else 0.0


def _arranged(model: PathPoint, settings: Settings) -> PathPoint:
    order, signs = model.parameters.display_order()
    if settings.pattern is not None:
        order, signs = np.arange(len(order)), model.parameters.upward
    table = model.table and model.table.keep(order, signs := model.table.turnable(signs, order))
    parameters, inclusion = model.parameters.keep(order, signs), model.inclusion[:, order]
    return replace(model, parameters=parameters, inclusion=inclusion, table=table)


def _notes(found: _Found, model: PathPoint) -> tuple[str, ...]:
    problem = found.search.problem
    settings, nfactors = problem.settings, model.parameters.nfactors
    if settings.nfactors is not None and nfactors < settings.nfactors:
        return (
            f"{arg('nfactors')} asked for {settings.nfactors} factors, but {nfactors} kept any "
            "items.",
        )
    learnt = settings.nfactors is None and settings.pattern is None
    if learnt and not nfactors and (found.faint or _correlate(problem)):
        return (
            "No slope is clear enough to keep, yet the items correlate more than chance would have "
            "it. There may be too few persons to tell which item measures what. "
            f"{arg('nfactors')} fits factors all the same.",
        )
    if learnt and found.capped:
        by_start = not isinstance(settings.control.start, str)
        remedy = "A start with more columns" if by_start else arg("max_factors")
        return (
            f"The search ended on its cap of {problem.cap} factor{'s' * (problem.cap > 1)}, so "
            f"there may be more. {remedy} raises the cap.",
        )
    if found.alike:
        return (
            "Each item has too few answers to show alone what it measures, but together they show "
            "one trait. So none is dropped for that, and their slopes are very uncertain. One "
            f"slope for all, as with {arg('itemtype', 'Rasch')}, gives better scores.",
        )
    if found.unsure:
        return (
            f"The answers of {problem.sample.size:,.0f} persons hold too little information to "
            "choose the number of traits, so more persons may well show another. "
            f"{arg('nfactors')} fits a number that is known on other grounds.",
        )
    return ()


def _correlate(problem: Problem) -> bool:
    """Whether the items do, beyond chance."""
    return (
        problem.nitems <= MAX_CORRELATED_ITEMS and problem.starts.prominent(1, _BEYOND_CHANCE) > 0
    )
