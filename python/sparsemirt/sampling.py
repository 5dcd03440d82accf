"""`sample_posterior`: draws of the factors, for items that were calibrated elsewhere."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.given_items import (
    GivenItems,
    check_intercepts,
    covariance_matrix,
    given_items,
    prior_mean,
)
from sparsemirt.arguments.item_table import read_item_table
from sparsemirt.arguments.parameter_table import misreadings
from sparsemirt.arguments.values import flag, whole
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS, Codebook, Item
from sparsemirt.data.coding import Coded, code_new
from sparsemirt.data.items.answers import missing_codes
from sparsemirt.data.table import as_frame, column_name
from sparsemirt.errors import DataError, listing
from sparsemirt.io.read import as_table
from sparsemirt.limits import MAX_CATEGORIES, MAX_FACTORS, check_items
from sparsemirt.messages import arg
from sparsemirt.model.families import GAUSSIAN
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.exact.posterior import Drawn
from sparsemirt.results import scoring
from sparsemirt.results.notes import warn
from sparsemirt.results.tables import units
from sparsemirt.runtime.runner import Runner

# Far beyond any calibration. Much further out, single precision spoils the draws.
_LARGEST = 100
_STEEPEST_CONTINUOUS = 1000
# Fewer could well lack the lowest category.
_MANY_RATINGS = 30


def sample_posterior(
    responses: Any,
    slopes: Any,
    intercepts: Any = None,
    draws: int = 100,
    *,
    itemtype: Any = None,
    link: str | None = None,
    sigma: Any = None,
    guess: Any = None,
    mean: Any = None,
    covariance: Any = None,
    missing: Any = None,
    seed: int = 0,
    threads: int | None = None,
    verbose: bool | None = None,
    return_diagnostics: bool = False,
) -> Any:
    """Independent draws from each person's posterior, as an array of persons × draws × factors.

    With probit and continuous items the draws are exact. With logit, count, guessing, partial
    credit or Rasch items each is the end of a Metropolis chain of its own. A row with no answers
    gives NaN, and a warning.

    Parameters
    ----------
    responses
        Persons by items, or one person's vector, with categories counted from 0 and NaN for no
        answer. Items are matched by name if both sides have names, and otherwise by position.
    slopes
        Items by factors. A DataFrame names the items in its index, and may hold the columns `d` or
        `d1`, `d2`, ..., `itemtype`, `sigma`, `link`, and `g` with `u` in place of those arguments.
    intercepts
        One for each item, or a falling row for each, padded with NaN:
        P(Y ≥ c) = F(slopes · θ + d_c). A partial credit item's are as in `Fit.intercepts`.
    draws
        How many for each person.
    itemtype, link, sigma, guess
        As in `simulate`. By default items are binary or graded, with the probit link.
    mean, covariance
        Of the factors' normal prior: by default zero and the identity.
    missing
        Codes that mean no answer.
    seed, threads, verbose
        As in `sparse_mirt`.
    return_diagnostics
        Return the pair `(draws, table)`. The table has each person's marginal log-likelihood
        `loglik`, its Monte Carlo error `loglik_se`, the rejection sampler's `acceptance` rate (NaN
        where chains were used) and the draws' effective sample size `ess`.

    Examples
    --------
    >>> sample_posterior([1, 0, 1], [[1.0], [1.5], [0.8]], [0.0, 0.5, -1.0], draws=500).shape
    (1, 500, 1)
    """
    draws, seed = whole(draws, "draws", 1), whole(seed, "seed", 0)
    threads = None if threads is None else whole(threads, "threads", 1, 1024)
    verbose = None if verbose is None else flag(verbose, "verbose")
    return_diagnostics = flag(return_diagnostics, "return_diagnostics")
    warn(misreadings(slopes, link))
    table = read_item_table(slopes, "slopes")
    items = given_items(table, intercepts, itemtype, link, sigma, guess)
    nfactors = _check_shape(table.slopes)
    centre = prior_mean(mean, nfactors)
    matrix = covariance_matrix(covariance, "covariance", nfactors, unit=False)
    spread = np.sqrt(np.diag(matrix))

    # Kernels work in single precision, so factors and continuous items are standardised.
    offsets = _intercepts(items) + (table.slopes @ centre)[:, None]
    codebook = _codebook(items, offsets, missing)
    origin, unit = (column[:, None] for column in units(codebook))
    parameters = Parameters(
        families=items.families,
        slopes=np.ascontiguousarray(table.slopes * spread / unit),
        intercepts=np.ascontiguousarray(offsets - origin),
        sigma=items.sigma / unit[:, 0],
        factor_cor=matrix / np.outer(spread, spread),
        guess=items.guess,
    )
    _check_range(parameters, items.names)
    coded = _code(responses, codebook, by_name=table.items is not None)
    warn([*coded.notes, *_counted_from_one(coded.responses)])

    model = ParameterTable.usual(parameters, parameters.slopes != 0, correlated=True, tied=False)
    with Runner(threads, verbose) as runner:
        drawn = scoring.draw(coded.responses, model, draws, seed, runner)
        theta = drawn.theta
        theta *= spread
        theta += centre
        theta[coded.responses.lengths == 0] = np.nan
        if not return_diagnostics:
            return theta
        loglik, variance = scoring.likelihoods(coded.responses, model, seed, runner)
    return theta, _diagnostics(coded, drawn, loglik, variance)


def _check_shape(slopes: Array) -> int:
    nitems, nfactors = slopes.shape
    check_items(nitems)
    if not 1 <= nfactors <= MAX_FACTORS:
        raise DataError(
            f"{arg('slopes')} must have from 1 to the limit of {MAX_FACTORS} factors, but has "
            f"{nfactors}."
        )
    return int(nfactors)


def _intercepts(items: GivenItems) -> Array:
    if items.intercepts is None:
        raise DataError(
            f"{arg('intercepts')} must be given, or {arg('slopes')} must have the column `d`."
        )
    intercepts = check_intercepts(items.intercepts, items.types, items.names)
    if intercepts.shape[1] >= MAX_CATEGORIES:
        raise DataError(
            f"The limit is {MAX_CATEGORIES} categories an item, but {arg('intercepts')} makes "
            f"{intercepts.shape[1] + 1}."
        )
    return intercepts


def _check_range(parameters: Parameters, names: pd.Index) -> None:
    steepest = np.where(GAUSSIAN[parameters.families], _STEEPEST_CONTINUOUS, _LARGEST)
    for rule, broken in (
        (
            f"The limit for slopes is {_LARGEST} for each standard deviation of a factor, or for a "
            f"continuous item {_STEEPEST_CONTINUOUS:,} times its {arg('sigma')}",
            np.abs(parameters.slopes).max(axis=1) > steepest,
        ),
        (
            f"The limit for intercepts is ±{_LARGEST} at the prior's mean",
            (np.abs(parameters.intercepts) > _LARGEST).any(axis=1),
        ),
    ):
        if broken.any():
            raise DataError(f"{rule}, which fails for {listing(names[broken])}.")


def _codebook(items: GivenItems, intercepts: Array, missing: Any) -> Codebook:
    entries = []
    for j, name in enumerate(items.names):
        item = Item(column_name(name), str(items.types[j]))
        if KINDS[items.types[j]] == Kind.ORDINAL:
            item = replace(item, codes=tuple(range(np.isfinite(intercepts[j]).sum() + 1)))
        elif GAUSSIAN[items.families[j]]:
            item = replace(item, center=intercepts[j, 0], scale=items.sigma[j])
        entries.append(item)
    return Codebook(tuple(entries), missing_codes(missing))


def _code(responses: Any, codebook: Codebook, by_name: bool) -> Coded:
    responses = as_table(responses)
    if not by_name:
        frame, _ = as_frame(responses, single=True)
        if frame.shape[1] != len(codebook.items):
            raise DataError(
                f"{arg('responses')} must have a column for each of the {len(codebook.items)} rows "
                f"of {arg('slopes')}, but has {frame.shape[1]}. Name the items on both sides to "
                "give others."
            )
        pairs = zip(codebook.items, frame.columns, strict=True)
        named = tuple(replace(item, name=name) for item, name in pairs)
        responses, codebook = frame, replace(codebook, items=named)
    rule = (
        "Categories must count from 0 up to the item's number of intercepts (`from_parameters` "
        "takes other codes)"
    )
    return code_new(responses, codebook, rule)


def _counted_from_one(responses: Responses) -> list[str]:
    """Ratings from 1 whose highest nobody chose would pass for ratings from 0."""
    rated = responses.values[responses.ncategories[responses.items] > 2]
    note = (
        f"Categories count from 0 here, but none of {len(rated):,} ratings is 0. If they count "
        "from 1, `from_parameters(table, D, codes)` takes them as they are."
    )
    return [note] * bool(len(rated) >= _MANY_RATINGS and rated.min() > 0)


def _diagnostics(coded: Coded, drawn: Drawn, loglik: Array, variance: Array) -> pd.DataFrame:
    answered, exact = coded.responses.lengths > 0, drawn.acceptance > 0
    ess = drawn.theta.shape[1] * np.where(exact, 1.0, drawn.effective_share)
    columns = {
        "loglik": loglik + scoring.log_jacobians(coded.responses, units(coded.codebook)[1]),
        "loglik_se": np.sqrt(variance),
        "acceptance": np.where(exact & answered, drawn.acceptance, np.nan),
        "ess": np.where(answered, ess, np.nan),
    }
    return pd.DataFrame(columns, coded.index)
