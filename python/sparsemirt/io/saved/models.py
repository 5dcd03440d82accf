"""The path, the final model and the Gibbs sampler's draws in a saved fit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.estimate.outcome import Chains, Outcome, PathPoint, Settings
from sparsemirt.io.saved.archive import FLOATS, Record, dump_notes, load_notes
from sparsemirt.io.saved.hierarchy import dump_hierarchy, load_hierarchy
from sparsemirt.io.saved.table import (
    blank_design,
    check_size,
    dump_table,
    load_table,
    table_of_population,
)
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.model.families import HAS_GUESS, HAS_SIGMA, HAS_STEPS, families_of
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import with_room_for

_DOUBLE = ["float64"]
# Far beyond any estimate, and far short of an overflow.
_LARGEST = 1e6


def dump_outcome(outcome: Outcome) -> dict[str, Any]:
    return {
        "path": [_dump_model(model) for model in outcome.path],
        "chosen": outcome.chosen,
        "final": outcome.final and _dump_model(outcome.final),
        "chains": outcome.chains and _dump_chains(outcome.chains),
        **dump_notes("search_notes", outcome.notes),
        "hierarchy": outcome.hierarchy and dump_hierarchy(outcome.hierarchy),
    }


def load_outcome(
    document: Record, codebook: Codebook, settings: Settings, background: Background | None
) -> Outcome:
    given = codebook, settings, background
    path = tuple(_load_model(entry, *given) for entry in document.records("path"))
    document.require(path, "path", "hold a model")
    chosen, final, chains = document.whole("chosen", 0, len(path) - 1), None, None
    if document.has("final") or background:
        final = _load_model(document.record("final"), *given)
        document.require(final.table or not background, "final.table", "be present")
    names, nfactors = settings.factor_names, (final or path[chosen]).parameters.nfactors
    document.require(names is None or len(names) == nfactors, "settings", "name each factor")
    if document.has("chains"):
        shape = (final or path[chosen]).parameters.slopes.shape
        chains = _load_chains(document.record("chains"), *shape)
    notes = load_notes(document, "search_notes")
    hierarchy = None
    if document.offers("hierarchy"):
        hierarchy = load_hierarchy(document.record("hierarchy"), len(codebook.fitted))
    return Outcome(path, chosen, notes, chains, final, hierarchy)


def _dump_model(model: PathPoint) -> dict[str, Any]:
    parameters = model.parameters
    return {
        "slopes": parameters.slopes,
        "intercepts": parameters.intercepts,
        "sigma": parameters.sigma,
        "guess": parameters.guess,
        "factor_cor": parameters.factor_cor,
        "table": model.table and dump_table(model.table),
        "inclusion": model.inclusion,
        "lambda0": _nan_as_null(model.lambda0),
        "loglik": _nan_as_null(model.loglik),
        "loglik_se": _nan_as_null(model.loglik_se),
        "converged": model.converged,
        "iterations": model.iterations,
    }


def _load_model(
    record: Record, codebook: Codebook, settings: Settings, background: Background | None
) -> PathPoint:
    parameters = _load_parameters(record, codebook, settings)
    named = settings.pattern is None or settings.pattern.shape[1] == parameters.nfactors
    record.require(named, "slopes", "have a column for each factor of the pattern")
    inclusion = record.array("inclusion", FLOATS, *parameters.slopes.shape)
    record.require(not np.any(np.abs(inclusion - 0.5) > 0.5001), "inclusion", "be probabilities")
    model = PathPoint(
        parameters=parameters,
        inclusion=inclusion,
        lambda0=record.positive("lambda0") if record.has("lambda0") else math.nan,
        loglik=record.number("loglik") if record.has("loglik") else math.nan,
        loglik_se=record.number("loglik_se") if record.has("loglik_se") else math.nan,
        converged=record.get("converged", bool),
        iterations=record.whole("iterations", 0, 2**62),
    )
    if not (record.offers("table") or (background and record.offers("population"))):
        return model
    design, support = blank_design(background), model.tabled(settings).support
    check_size(design, np.hstack([parameters.slopes, parameters.intercepts]))
    usual = ParameterTable.usual(parameters, support, settings.correlated, design)
    if background and background.panel:
        usual = with_room_for(usual, len(background.panel.waves))
    if record.offers("table"):
        return replace(model, table=load_table(record.record("table"), usual))
    return replace(model, table=table_of_population(record.record("population"), usual))


def _load_parameters(record: Record, codebook: Codebook, settings: Settings) -> Parameters:
    items = codebook.fitted
    families = families_of([str(item.type) for item in items], settings.link, settings.guess)
    slopes = record.array("slopes", _DOUBLE, len(items), None)
    nfactors = slopes.shape[1]
    record.require(nfactors <= MAX_FACTORS, "slopes", f"have at most {MAX_FACTORS} factors")
    record.require((np.abs(slopes) < _LARGEST).all(), "slopes", "be finite")

    counts = np.array([max(len(item.codes) - 1, 1) for item in items])
    intercepts = record.array("intercepts", _DOUBLE, len(items), int(counts.max()))
    own = np.arange(counts.max()) < counts[:, None]
    padded = np.where(own, np.abs(intercepts) < _LARGEST, np.isnan(intercepts)).all()
    record.require(padded, "intercepts", "be finite for each threshold, and NaN after the last")
    rising = np.diff(intercepts[~HAS_STEPS[families]]) >= 0
    record.require(not rising.any(), "intercepts", "fall along each row")

    sigma = record.array("sigma", _DOUBLE, len(items))
    usable = (sigma > 1 / _LARGEST) & (sigma < _LARGEST)
    placed = np.where(HAS_SIGMA[families], usable, np.isnan(sigma)).all()
    record.require(placed, "sigma", "be positive for continuous items, and NaN for the others")

    guess = None
    if HAS_GUESS[families].any():
        guess = record.array("guess", _DOUBLE, len(items))
        placed = np.where(HAS_GUESS[families], (guess > 0) & (guess < 1), np.isnan(guess)).all()
        record.require(
            placed, "guess", "be a chance for items that have one, and NaN for the others"
        )

    cor = record.correlations("factor_cor", nfactors)
    return Parameters(families, slopes, intercepts, sigma, cor, guess)


def _dump_chains(chains: Chains) -> dict[str, Any]:
    return {
        "slopes": chains.slopes,
        "intercepts": chains.intercepts,
        "rhat": chains.rhat,
        "ess": chains.ess,
    }


def _load_chains(record: Record, nitems: int, nfactors: int) -> Chains:
    intercepts = record.array("intercepts", FLOATS, None, None, nitems)
    record.require(intercepts.size, "intercepts", "hold a draw")
    return Chains(
        slopes=record.array("slopes", FLOATS, *intercepts.shape, nfactors),
        intercepts=intercepts,
        rhat=record.array("rhat", FLOATS, nitems, nfactors + 1),
        ess=record.array("ess", FLOATS, nitems, nfactors + 1),
    )


def _nan_as_null(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
