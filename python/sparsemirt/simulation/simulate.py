"""`simulate`: responses drawn from given item parameters, or from a named design."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import ndtri

from sparsemirt.arguments.given_items import (
    GivenItems,
    check_intercepts,
    covariance_matrix,
    given_items,
)
from sparsemirt.arguments.item_table import ItemTable, read_item_table
from sparsemirt.arguments.parameter_table import misreadings
from sparsemirt.arguments.values import flag, whole
from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import MAX_CATEGORIES, check_memory
from sparsemirt.messages import arg, item_name, shown
from sparsemirt.model.families import FAMILIES, LINK, LOGIT_PER_PROBIT, ORDINAL, TIED
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Kind
from sparsemirt.model.traits import LEAST_ITEMS
from sparsemirt.results.notes import warn
from sparsemirt.results.tables import asymptotes
from sparsemirt.simulation.designs import DESIGNS
from sparsemirt.simulation.faults import Faults

# Beyond e^40 a Poisson draw overflows.
_MOST_LOG_RATE = 40.0
_USUAL_GUESS = 0.2


def simulate(
    slopes: Any,
    intercepts: Any = None,
    n: int | None = None,
    *,
    itemtype: Any = None,
    ncategories: int | None = None,
    link: str | None = None,
    factor_cor: Any = None,
    sigma: Any = None,
    guess: Any = None,
    missing: float | None = None,
    nitems: int | None = None,
    nfactors: int | None = None,
    seed: int = 0,
    return_truth: bool = False,
) -> Any:
    """Draw the responses of `n` persons, as a DataFrame with categories counted from 0.

    Parameters
    ----------
    slopes
        Items by factors, or the name of a design: "questionnaire", "overlap", "ibp", "bifactor",
        "mixed" or "scales"; or "scales" with a fault of real data: "minor_factors", "doublets",
        "yea_saying", "careless", "skewed", or all five as "messy". A DataFrame names the items in
        its index, and may hold the columns `d` or `d1`, `d2`, ..., `itemtype`, `sigma`, `link`,
        and `g` with `u` in place of those arguments.
    intercepts
        One for each item, or a falling row for each, padded with NaN. By default an item's
        categories are about equally likely.
    n
        The number of persons: by default the design's own, or 1,000.
    itemtype
        As in `sparse_mirt`: one, one for each item, or a mapping by name.
        By default an item is graded if it has several intercepts, and binary if not.
    ncategories
        Of ordinal items whose intercepts are not given. By default 5, and 2 for Rasch items.
    link
        "probit", the default, or "logit".
    factor_cor
        The factors' correlation matrix. By default they are uncorrelated.
    sigma
        The residual standard deviation of continuous items: one, or one for each. By default 1.
    guess
        Lower asymptotes of binary items, as in `sparse_mirt`. By default 0.2 for 3PL items.
    missing
        The chance that a cell is NaN: by default 0, and 0.01 for the questionnaire.
    nitems, nfactors
        The size of a named design.
    seed
        One seed gives one result, and one truth at every `n`.
    return_truth
        Return the pair `(responses, truth)`. The truth is a DataFrame with a row for each item,
        which `compare` and `simulate` both take as it is.

    Examples
    --------
    >>> responses = simulate([[1.0], [1.5], [-0.8]], [0.0, 0.5, -1.0], n=200)
    >>> responses, truth = simulate("ibp", n=250, return_truth=True)
    """
    design_rng, *rngs = np.random.default_rng(whole(seed, "seed", 0)).spawn(4)
    return_truth = flag(return_truth, "return_truth")
    locations: Array | None = None
    usual_n, usual_missing, faults = 1000, 0.0, None
    if isinstance(slopes, str):
        table, locations = _draw_design(slopes, intercepts, nitems, nfactors, design_rng)
        usual_n, usual_missing = DESIGNS[slopes].n, DESIGNS[slopes].missing
        faults = DESIGNS[slopes].faults
    elif nitems is not None or nfactors is not None:
        raise DataError(
            f"{arg('nitems')} and {arg('nfactors')} size a named design, but slopes were given."
        )
    else:
        warn(misreadings(slopes, link))
        table = read_item_table(slopes, "slopes")
    n = usual_n if n is None else whole(n, "n", 1)
    missing = usual_missing if missing is None else missing
    if isinstance(missing, bool) or not isinstance(missing, Real) or not 0 <= float(missing) < 1:
        raise DataError(
            f"{arg('missing')} must be a share from 0 to under 1, but is {shown(missing)}."
        )
    if ncategories is not None:
        ncategories = whole(ncategories, "ncategories", 2, MAX_CATEGORIES)
    items = given_items(
        table, intercepts, itemtype, link, sigma, guess, (ncategories or 2) > 2, _USUAL_GUESS
    )
    if ncategories is not None and items.intercepts is not None:
        raise DataError(f"{arg('ncategories')} follows from the intercepts: give only one of them.")

    # Designs are stated for the probit link: this keeps their items as sharp under the logit.
    stretch = np.where(LINK[items.families] == "logit", LOGIT_PER_PROBIT, 1.0)[:, None]
    true_slopes = table.slopes if locations is None else table.slopes * stretch
    true_slopes = _tied(true_slopes, items, designed=locations is not None)
    offsets = items.intercepts
    if offsets is None:
        ordinal = ["graded", "gpcm"] + ["Rasch"] * bool(ncategories)
        spread = np.sqrt(stretch**2 + (true_slopes**2).sum(axis=1, keepdims=True))
        offsets = _even_intercepts(np.isin(items.types, ordinal), ncategories or 5) * spread
        offsets += 0.0 if locations is None else locations[:, None] * stretch
    parameters = Parameters(
        families=items.families,
        slopes=true_slopes,
        intercepts=check_intercepts(offsets, items.types, items.names),
        sigma=items.sigma,
        factor_cor=covariance_matrix(factor_cor, "factor_cor", true_slopes.shape[1], unit=True),
        guess=items.guess,
    )
    if faults is None:
        values = _draw(parameters, n, float(missing), items.names, rngs)
    else:
        values = _draw_faulty(parameters, faults, n, float(missing), items.names, design_rng, rngs)
    responses = pd.DataFrame(values.T, columns=items.names.rename(None), copy=False)
    if return_truth:
        return responses, _truth(parameters, items, table.factors)
    return responses


def _draw_design(
    name: str, intercepts: Any, nitems: Any, nfactors: Any, rng: np.random.Generator
) -> tuple[ItemTable, Array]:
    if name not in DESIGNS:
        raise DataError(f"A design must be one of {listing(DESIGNS, 20)}, but is {shown(name)}.")
    design = DESIGNS[name]
    if np.isscalar(intercepts):
        raise DataError(
            f"{arg('intercepts')} must have a row for each item, but is {shown(intercepts)}. "
            f"Give the number of persons as {arg('n')}."
        )
    if not design.resizable and (nitems is not None or nfactors is not None):
        raise DataError(
            f"The design {name!r} has fixed items: drop {arg('nitems')} and {arg('nfactors')}."
        )
    nitems = design.nitems if nitems is None else whole(nitems, "nitems", LEAST_ITEMS)
    nfactors = design.nfactors if nfactors is None else whole(nfactors, "nfactors", 1)
    if nitems < LEAST_ITEMS * nfactors:
        raise DataError(
            f"A design needs {LEAST_ITEMS} items for each factor, but {arg('nitems')} is {nitems} "
            f"and {arg('nfactors')} is {nfactors}."
        )
    check_memory(24 * nitems * nfactors, f"A design of {nitems:,} items")
    items = design.draw(rng, nitems, nfactors)
    table = ItemTable(
        slopes=items.slopes,
        items=pd.Index(items.item_names) if items.item_names else None,
        factors=list(items.factor_names) if items.factor_names else None,
        # Left unsaid, plain binary items give way to `ncategories`.
        itemtypes=list(np.resize(items.itemtypes, nitems)) if items.itemtypes else None,
    )
    return table, items.locations


def _tied(slopes: Array, items: GivenItems, designed: bool) -> Array:
    """A design's Rasch items take their mean absolute slope on each factor. Given ones agree."""
    tied = TIED[items.families, None] & (slopes != 0)
    common = np.sum((np.abs(slopes) if designed else slopes) * tied, axis=0) / np.maximum(
        tied.sum(axis=0), 1
    )
    equal = np.where(tied, common, slopes)
    if not (designed or np.allclose(equal, slopes)):
        raise DataError(
            f"Rasch items must have equal {arg('slopes')} on each factor. '2PL' and 'gpcm' items "
            "may have any."
        )
    return equal if designed else slopes


def _draw_faulty(
    truth: Parameters,
    faults: Faults,
    n: int,
    missing: float,
    names: pd.Index,
    rng: np.random.Generator,
    rngs: list[Any],
) -> Array:
    """The further factors take their variance out of the residuals, so `truth` still holds."""
    nuisance = faults.nuisance(rng, truth.slopes) * np.sqrt(truth.residual_variance)[:, None]
    factor_cor = block_diag(truth.factor_cor, np.eye(nuisance.shape[1]))
    wider = replace(truth, slopes=np.hstack([truth.slopes, nuisance]), factor_cor=factor_cor)

    def skew(factors: Array) -> None:
        factors[:, : truth.nfactors] = faults.skewed(factors[:, : truth.nfactors])

    wider = wider.absorb(-np.sum(nuisance**2, axis=1))
    values = _draw(wider, n, missing, names, rngs, skew if faults.skew else None)
    if faults.careless:
        ordinal = ORDINAL[truth.families]
        faults.spoil(rng, values, ordinal * (np.isfinite(truth.intercepts).sum(axis=1) + 1))
    return values


def _draw(
    parameters: Parameters,
    n: int,
    missing: float,
    names: pd.Index,
    rngs: list[Any],
    reshape: Callable[[Array], None] | None = None,
) -> Array:
    """(J, n), an item at a time, in the smallest type that holds every item's values.

    reshape: changes the persons' normal factors in place.
    """
    person_rng, response_rng, missing_rng = rngs
    ordinal = ORDINAL[parameters.families].all()
    dtype = np.dtype(("float32" if missing else "int16") if ordinal else "float64")
    row_bytes = len(names) * dtype.itemsize + 16 * parameters.nfactors + 64
    check_memory(n * row_bytes, f"Simulating {n:,} persons")
    factors = person_rng.standard_normal((n, parameters.nfactors))
    root = np.linalg.cholesky(parameters.factor_cor)
    slopes = parameters.slopes @ root
    if reshape:
        factors, slopes = factors @ root.T, parameters.slopes
        reshape(factors)
    values = np.empty((len(names), n), dtype)
    for j, family in enumerate(parameters.families):
        eta = factors @ slopes[j]
        intercepts, extra = parameters.item(j)
        if FAMILIES[family].kind == Kind.COUNT and eta.max() + intercepts[0] > _MOST_LOG_RATE:
            raise DataError(
                f"A count item's log rate must stay under {_MOST_LOG_RATE:g}, but reaches "
                f"{eta.max() + intercepts[0]:.1f} for {item_name(names[j])}."
            )
        values[j] = FAMILIES[family].sample(response_rng, eta, intercepts, extra)
        if missing:
            values[j, missing_rng.random(n) < missing] = np.nan
    return values


def _truth(parameters: Parameters, items: GivenItems, factors: list[Any] | None) -> pd.DataFrame:
    width = parameters.intercepts.shape[1]
    columns = [
        *(factors or [f"F{k + 1}" for k in range(parameters.nfactors)]),
        *(["d"] if width == 1 else [f"d{c + 1}" for c in range(width)]),
    ]
    values = np.hstack([parameters.slopes, parameters.reported_intercepts])
    truth = pd.DataFrame(values, index=items.names.rename("item"), columns=columns)
    truth = pd.concat([truth, asymptotes(parameters, truth.index)], axis=1)
    if np.isfinite(parameters.sigma).any():
        truth["sigma"] = parameters.sigma
    return truth.assign(itemtype=items.types.tolist(), link=items.link)


def _even_intercepts(graded: Array, ncategories: int) -> Array:
    """Intercepts that cut a standard normal response into equally likely categories."""
    intercepts = np.full((len(graded), ncategories - 1), np.nan)
    intercepts[:, 0] = 0.0
    intercepts[graded] = ndtri(np.arange(ncategories - 1, 0, -1) / ncategories)
    return intercepts
