"""Checks on item parameters that a user gives, to simulate from or to score with."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.item_models import asymptotes, takes_guess
from sparsemirt.arguments.item_table import LINKS, ItemTable, is_unnamed, numbers
from sparsemirt.arguments.values import choice
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, shown
from sparsemirt.model.families import HAS_GUESS, HAS_SIGMA, HAS_STEPS, families_of


@dataclass(frozen=True, eq=False)
class GivenItems:
    """All but the slopes, with a row for each item. `check_intercepts` is still to be applied.

    intercepts, guess: as `Parameters` has them.
    """

    names: pd.Index
    types: Array
    link: str
    families: Array
    intercepts: Array | None
    sigma: Array
    guess: Array | None


def given_items(
    table: ItemTable,
    intercepts: Any,
    itemtype: Any,
    link: Any,
    sigma: Any,
    guess: Any = None,
    graded: bool = False,
    usual_guess: float = 0.0,
) -> GivenItems:
    """Each argument overrides the table's column. `graded` is the type where nothing else tells.

    usual_guess: the asymptote of a 3PL item that is given none. If 0, that is an error.
    """
    link = (table.link or "probit") if link is None else choice(link, "link", LINKS)
    numbered = [f"item{j + 1}" for j in range(len(table.slopes))]
    names = pd.Index(numbered if table.items is None else table.items)
    given = table.intercepts if intercepts is None else _by_item(intercepts, names, "intercepts")
    types = _itemtypes(itemtype, table, names, given, graded)
    counts = np.where(types == "graded", 0, 1) if given is None else np.isfinite(given).sum(axis=1)
    guess = _guess(table.guess if guess is None else guess, types, counts, names, usual_guess)
    # An asymptote that is given is fixed, however it came about.
    families = families_of(np.where(types == "3PL", "2PL", types).tolist(), link, guess)
    guess = np.where(guess > 0, guess, np.nan) if HAS_GUESS[families].any() else None
    if given is not None:
        given = np.where(HAS_STEPS[families, None], np.diff(given, prepend=0.0), given)
    sigma = _sigma(table.sigma if sigma is None else sigma, HAS_SIGMA[families], names)
    return GivenItems(names, types, link, families, given, sigma, guess)


def check_intercepts(intercepts: Array, itemtypes: Array, names: pd.Index) -> Array:
    """The intercepts without any column of padding alone."""
    present = ~np.isnan(intercepts)
    counts, steps = present.sum(axis=1), np.isin(itemtypes, ("gpcm", "Rasch", "rsm"))
    gaps = (present != (np.arange(intercepts.shape[1]) < counts[:, None])).any(axis=1)
    for rule, broken in (
        ("be finite, with at least one for each item", (counts == 0) | np.isinf(intercepts).any(1)),
        ("have NaN only at the end of a row", gaps),
        ("fall along each row", (intercepts[:, 1:] >= intercepts[:, :-1]).any(axis=1) & ~steps),
        (
            "be one for each item that is not graded",
            (counts > 1) & (itemtypes != "graded") & ~steps,
        ),
    ):
        if broken.any():
            raise DataError(
                f"{arg('intercepts')} must {rule}, which fails for {listing(names[broken])}."
            )
    return intercepts[:, : counts.max()]


def covariance_matrix(value: Any, argument: str, nfactors: int, *, unit: bool) -> Array:
    """A positive definite matrix, with ones on its diagonal if `unit`. None is the identity."""
    if value is None or (nfactors == 0 and np.size(value) == 0):
        return np.eye(nfactors)
    kind = "correlation" if unit else "covariance"
    rule = f"{arg(argument)} must be a {nfactors} by {nfactors} {kind} matrix"
    if np.isscalar(value) and nfactors > 1:
        raise DataError(f"{rule}, but is {shown(value)}.")
    matrix = numbers([value] if np.isscalar(value) else value, argument)
    if matrix.shape != (nfactors, nfactors):
        raise DataError(f"{rule}, but is {matrix.shape[0]} by {matrix.shape[1]}.")
    if unit and not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise DataError(f"{rule}, but is not symmetric with ones on its diagonal.")
    if np.isfinite(matrix).all() and (np.diag(matrix) > 0).all():
        spread = np.sqrt(np.diag(matrix))
        correlations = matrix / np.outer(spread, spread)
        if not np.allclose(correlations, correlations.T):
            raise DataError(f"{rule}, but is not symmetric.")
        if np.linalg.eigvalsh(correlations)[0] >= 1e-10:
            return matrix
    raise DataError(f"{rule}, but is not positive definite.")


def finite(value: Any, argument: str, least: float = -np.inf) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= float(value) < np.inf
        or value == -np.inf
    ):
        bound = f" of at least {least:g}" * (least > -np.inf)
        raise DataError(f"{arg(argument)} must be a finite number{bound}, but is {shown(value)}.")
    return float(value)


def prior_mean(mean: Any, nfactors: int) -> Array:
    if mean is None:
        return np.zeros(nfactors)
    values = numbers([mean] * nfactors if np.isscalar(mean) else mean, "mean").ravel()
    if len(values) != nfactors or not np.isfinite(values).all():
        raise DataError(
            f"{arg('mean')} must be one finite number, or one for each of {nfactors} factors, "
            f"but is {listing(values)}."
        )
    return values


def _by_item(values: Any, names: pd.Index, argument: str) -> Array:
    """A row of numbers for each item. A labelled table is matched by name."""
    if isinstance(values, pd.DataFrame | pd.Series) and not is_unnamed(values.index):
        if absent := [name for name in names if name not in values.index]:
            raise DataError(f"{arg(argument)} must name every item, but lacks {listing(absent)}.")
        if values.index.has_duplicates:
            repeated = listing(values.index[values.index.duplicated()].unique())
            raise DataError(f"{arg(argument)} must name each item once, but repeats {repeated}.")
        values = values.loc[names]
    matrix = numbers(np.full(len(names), values) if np.isscalar(values) else values, argument)
    if len(matrix) != len(names):
        raise DataError(
            f"{arg(argument)} must have a row for each of {len(names)} items, but has "
            f"{len(matrix)}."
        )
    return matrix


def _itemtypes(
    itemtype: Any, table: ItemTable, names: pd.Index, given: Array | None, graded: bool
) -> Array:
    if table.itemtypes is not None:
        types = list(table.itemtypes)
    elif given is not None:
        types = ["graded" if count > 1 else "2PL" for count in np.isfinite(given).sum(axis=1)]
    else:
        types = ["graded" if graded else "2PL"] * len(names)
    if isinstance(itemtype, pd.Series) and not is_unnamed(itemtype.index):
        itemtype = itemtype.to_dict()
    if isinstance(itemtype, Mapping):
        if unknown := [name for name in itemtype if name not in names]:
            raise DataError(f"{arg('itemtype')} must name items, but has {listing(unknown)}.")
        types = [itemtype.get(name, usual) for name, usual in zip(names, types, strict=True)]
    elif itemtype is not None:
        single = isinstance(itemtype, str) or not np.iterable(itemtype)
        types = [itemtype] * len(names) if single else list(itemtype)
    if len(types) != len(names):
        raise DataError(
            f"{arg('itemtype')} must be one type or one for each of {len(names)} items, "
            f"but has {len(types)}."
        )
    if unknown := sorted({str(name) for name in types}.difference(KINDS)):
        raise DataError(
            f"{arg('itemtype')} must be among {listing(KINDS)}, but has {listing(unknown)}."
        )
    return np.array(types, dtype=str)


def _guess(guess: Any, types: Array, counts: Array, names: pd.Index, usual: float) -> Array:
    if guess is None:
        if (lacking := types == "3PL").any() and not usual:
            raise DataError(
                f"{arg('guess')} must give the asymptotes of {listing(names[lacking])}."
            )
        return usual * lacking
    eligible = [takes_guess(name, count + 1) for name, count in zip(types, counts, strict=True)]
    return asymptotes(guess, list(names), eligible)


def _sigma(sigma: Any, continuous: Array, names: pd.Index) -> Array:
    values = _by_item(1.0 if sigma is None else sigma, names, "sigma")
    broken = continuous & ~(np.isfinite(values[:, 0]) & (values[:, 0] > 0) & (values.shape[1] == 1))
    if broken.any():
        raise DataError(
            f"{arg('sigma')} must be one positive number for each continuous item, "
            f"which fails for {listing(names[broken])}."
        )
    return np.where(continuous, values[:, 0], np.nan)
