"""`simulate`: responses drawn from given item parameters, or from a named design."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sparsemirt.arrays import Array
from sparsemirt.data.item_table import ItemTable, check_link, is_unnamed, numbers, read_item_table
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import MAX_CATEGORIES, check_memory
from sparsemirt.model.designs import DESIGNS, LEAST_ITEMS
from sparsemirt.model.families import FAMILIES, LOGIT, LOGIT_PER_PROBIT, NORMAL, POISSON, PROBIT
from sparsemirt.model.parameters import Parameters

_ITEMTYPES = ("2PL", "graded", "continuous", "count")
# Beyond e^40 a Poisson draw overflows.
_MOST_LOG_RATE = 40.0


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
        Items by factors, or the name of a design: "questionnaire", "overlap", "ibp", "bifactor"
        or "mixed". A DataFrame names the items in its index, and may hold the columns `d` or
        `d1`, `d2`, ..., `itemtype`, `sigma` and `link` in place of those arguments.
    intercepts
        One for each item, or a falling row for each, padded with NaN. By default an item's
        categories are about equally likely.
    n
        The number of persons: by default the design's own, or 1,000.
    itemtype
        "2PL", "graded", "continuous" or "count": one, one for each item, or a mapping by name.
        By default an item is graded if it has several intercepts, and binary if not.
    ncategories
        Of graded items whose intercepts are not given. By default 5.
    link
        "probit", the default, or "logit".
    factor_cor
        The factors' correlation matrix. By default they are uncorrelated.
    sigma
        The residual standard deviation of continuous items: one, or one for each. By default 1.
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
    design_rng, *rngs = np.random.default_rng(_whole(seed, "seed", 0)).spawn(4)
    locations: Array | None = None
    usual_n, usual_missing = 1000, 0.0
    if isinstance(slopes, str):
        table, locations = _draw_design(slopes, intercepts, nitems, nfactors, design_rng)
        usual_n, usual_missing = DESIGNS[slopes].n, DESIGNS[slopes].missing
    elif nitems is not None or nfactors is not None:
        raise DataError("`nitems=` and `nfactors=` size a named design, but slopes were given.")
    else:
        table = read_item_table(slopes, "slopes")
    n = usual_n if n is None else _whole(n, "n", 1)
    missing = usual_missing if missing is None else missing
    if isinstance(missing, bool) or not isinstance(missing, Real) or not 0 <= float(missing) < 1:
        raise DataError(f"`missing=` must be a share from 0 to under 1, but is {missing!r}.")
    link = (table.link or "probit") if link is None else check_link(link)

    count = len(table.slopes)
    names = pd.Index([f"item{j + 1}" for j in range(count)] if table.items is None else table.items)
    given = table.intercepts if intercepts is None else _by_item(intercepts, names, "intercepts")
    if ncategories is not None:
        ncategories = _whole(ncategories, "ncategories", 2, MAX_CATEGORIES)
        if given is not None:
            raise DataError("`ncategories=` follows from the intercepts: give only one of them.")
    itemtypes = _itemtypes(itemtype, table, names, given, ncategories)
    codes = {"continuous": NORMAL, "count": POISSON}
    ordinal = LOGIT if link == "logit" else PROBIT
    families = np.array([codes.get(name, ordinal) for name in itemtypes], dtype=np.int8)

    # Designs are stated for the probit link: this keeps their items as sharp under the logit.
    stretch = np.where(families == LOGIT, LOGIT_PER_PROBIT, 1.0)[:, None]
    true_slopes = table.slopes if locations is None else table.slopes * stretch
    if given is None:
        spread = np.sqrt(stretch**2 + (true_slopes**2).sum(axis=1, keepdims=True))
        given = _even_intercepts(itemtypes == "graded", ncategories or 5) * spread
        given += 0.0 if locations is None else locations[:, None] * stretch
    parameters = Parameters(
        families=families,
        slopes=true_slopes,
        intercepts=_check_intercepts(given, itemtypes, names),
        sigma=_sigma(table.sigma if sigma is None else sigma, families == NORMAL, names),
        factor_cor=_factor_cor(factor_cor, true_slopes.shape[1]),
    )
    values = _draw(parameters, n, float(missing), names, rngs)
    responses = pd.DataFrame(values.T, columns=names.rename(None), copy=False)
    if return_truth:
        return responses, _truth(parameters, names, table.factors, itemtypes, link)
    return responses


def _draw_design(
    name: str, intercepts: Any, nitems: Any, nfactors: Any, rng: np.random.Generator
) -> tuple[ItemTable, Array]:
    if name not in DESIGNS:
        raise DataError(f"A design must be one of {listing(DESIGNS)}, but is {name!r}.")
    design = DESIGNS[name]
    if np.isscalar(intercepts):
        raise DataError(
            f"`intercepts=` must have a row for each item, but is {intercepts!r}. "
            "Give the number of persons as `n=`."
        )
    if not design.resizable and (nitems is not None or nfactors is not None):
        raise DataError(f"The design {name!r} has fixed items: drop `nitems=` and `nfactors=`.")
    nitems = design.nitems if nitems is None else _whole(nitems, "nitems", LEAST_ITEMS)
    nfactors = design.nfactors if nfactors is None else _whole(nfactors, "nfactors", 1)
    if nitems < LEAST_ITEMS * nfactors:
        raise DataError(
            f"A design needs {LEAST_ITEMS} items for each factor, but `nitems=` is {nitems} "
            f"and `nfactors=` is {nfactors}."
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


def _draw(
    parameters: Parameters, n: int, missing: float, names: pd.Index, rngs: list[Any]
) -> Array:
    """(J, n), an item at a time, in the smallest type that holds every item's values."""
    person_rng, response_rng, missing_rng = rngs
    ordinal = np.isin(parameters.families, (PROBIT, LOGIT)).all()
    dtype = np.dtype(("float32" if missing else "int16") if ordinal else "float64")
    row_bytes = len(names) * dtype.itemsize + 16 * parameters.nfactors + 64
    check_memory(n * row_bytes, f"Simulating {n:,} persons")
    factors = person_rng.standard_normal((n, parameters.nfactors))
    slopes = parameters.slopes @ np.linalg.cholesky(parameters.factor_cor)
    values = np.empty((len(names), n), dtype)
    for j, family in enumerate(parameters.families):
        eta = factors @ slopes[j]
        intercepts = parameters.intercepts[j][~np.isnan(parameters.intercepts[j])]
        if family == POISSON and eta.max() + intercepts[0] > _MOST_LOG_RATE:
            raise DataError(
                f"A count item's log rate must stay under {_MOST_LOG_RATE:g}, but reaches "
                f"{eta.max() + intercepts[0]:.1f} for {listing([names[j]])}."
            )
        values[j] = FAMILIES[family].sample(response_rng, eta, intercepts, parameters.sigma[j])
        if missing:
            values[j, missing_rng.random(n) < missing] = np.nan
    return values


def _truth(
    parameters: Parameters, names: pd.Index, factors: list[Any] | None, itemtypes: Array, link: str
) -> pd.DataFrame:
    width = parameters.intercepts.shape[1]
    columns = [
        *(factors or [f"F{k + 1}" for k in range(parameters.nfactors)]),
        *(["d"] if width == 1 else [f"d{c + 1}" for c in range(width)]),
    ]
    values = np.hstack([parameters.slopes, parameters.intercepts])
    truth = pd.DataFrame(values, index=names.rename("item"), columns=columns)
    if np.isfinite(parameters.sigma).any():
        truth["sigma"] = parameters.sigma
    return truth.assign(itemtype=itemtypes.tolist(), link=link)


def _whole(value: Any, argument: str, least: int, most: float = np.inf) -> int:
    """R has only floats, so 20.0 counts as whole."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if not (number and float(value).is_integer() and least <= float(value) <= most):
        span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise DataError(f"`{argument}=` must be a whole number {span}, but is {value!r}.")
    return int(value)


def _by_item(values: Any, names: pd.Index, argument: str) -> Array:
    """A row of numbers for each item. A labelled table is matched by name."""
    if isinstance(values, pd.DataFrame | pd.Series) and not is_unnamed(values.index):
        if absent := [name for name in names if name not in values.index]:
            raise DataError(f"`{argument}=` must name every item, but lacks {listing(absent)}.")
        values = values.loc[names]
    matrix = numbers(np.full(len(names), values) if np.isscalar(values) else values, argument)
    if len(matrix) != len(names):
        raise DataError(
            f"`{argument}=` must have a row for each of {len(names)} items, but has {len(matrix)}."
        )
    return matrix


def _itemtypes(
    itemtype: Any, table: ItemTable, names: pd.Index, given: Array | None, ncategories: int | None
) -> Array:
    if table.itemtypes is not None:
        types = list(table.itemtypes)
    elif given is not None:
        types = ["graded" if count > 1 else "2PL" for count in np.isfinite(given).sum(axis=1)]
    else:
        types = ["graded" if (ncategories or 2) > 2 else "2PL"] * len(names)
    if isinstance(itemtype, pd.Series) and not is_unnamed(itemtype.index):
        itemtype = itemtype.to_dict()
    if isinstance(itemtype, Mapping):
        if unknown := [name for name in itemtype if name not in names]:
            raise DataError(f"`itemtype=` must name items, but has {listing(unknown)}.")
        types = [itemtype.get(name, usual) for name, usual in zip(names, types, strict=True)]
    elif itemtype is not None:
        single = isinstance(itemtype, str) or not np.iterable(itemtype)
        types = [itemtype] * len(names) if single else list(itemtype)
    if len(types) != len(names):
        raise DataError(
            f"`itemtype=` must be one type or one for each of {len(names)} items, "
            f"but has {len(types)}."
        )
    if unknown := sorted({str(name) for name in types}.difference(_ITEMTYPES)):
        raise DataError(
            f"`itemtype=` must be among {listing(_ITEMTYPES)}, but has {listing(unknown)}."
        )
    return np.array(types, dtype=str)


def _even_intercepts(graded: Array, ncategories: int) -> Array:
    """Intercepts that cut a standard normal response into equally likely categories."""
    intercepts = np.full((len(graded), ncategories - 1), np.nan)
    intercepts[:, 0] = 0.0
    intercepts[graded] = ndtri(np.arange(ncategories - 1, 0, -1) / ncategories)
    return intercepts


def _check_intercepts(intercepts: Array, itemtypes: Array, names: pd.Index) -> Array:
    present = ~np.isnan(intercepts)
    counts = present.sum(axis=1)
    gaps = (present != (np.arange(intercepts.shape[1]) < counts[:, None])).any(axis=1)
    for rule, broken in (
        ("be finite, with at least one for each item", (counts == 0) | np.isinf(intercepts).any(1)),
        ("have NaN only at the end of a row", gaps),
        ("fall along each row", (intercepts[:, 1:] >= intercepts[:, :-1]).any(axis=1)),
        ("be one for each item that is not graded", (counts > 1) & (itemtypes != "graded")),
    ):
        if broken.any():
            raise DataError(f"`intercepts=` must {rule}, which fails for {listing(names[broken])}.")
    return intercepts[:, : counts.max()]


def _sigma(sigma: Any, continuous: Array, names: pd.Index) -> Array:
    values = _by_item(1.0 if sigma is None else sigma, names, "sigma")
    broken = continuous & ~(np.isfinite(values[:, 0]) & (values[:, 0] > 0) & (values.shape[1] == 1))
    if broken.any():
        raise DataError(
            "`sigma=` must be one positive number for each continuous item, "
            f"which fails for {listing(names[broken])}."
        )
    return np.where(continuous, values[:, 0], np.nan)


def _factor_cor(factor_cor: Any, nfactors: int) -> Array:
    if factor_cor is None or (nfactors == 0 and np.size(factor_cor) == 0):
        return np.eye(nfactors)
    rule = f"`factor_cor=` must be a {nfactors} by {nfactors} correlation matrix"
    if np.isscalar(factor_cor):
        raise DataError(f"{rule}, but is {factor_cor!r}.")
    matrix = numbers(factor_cor, "factor_cor")
    if matrix.shape != (nfactors, nfactors):
        raise DataError(f"{rule}, but is {matrix.shape[0]} by {matrix.shape[1]}.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise DataError(f"{rule}, but is not symmetric with ones on its diagonal.")
    if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise DataError(f"{rule}, but is not positive definite.")
    return matrix
