"""From the arguments of `sparse_mirt` to checked settings."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.values import choice, flag, positive, whole
from sparsemirt.arguments.written.structure import Structure
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Control, Settings
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.messages import arg, control_keys, item_name, item_names, phrase, shown

_CONTROLS = {
    "auto": {"draws", "tol", "max_iter", "start", "reset_negative", "expand"},
    "sun": {"draws", "tol", "max_iter", "start", "reset_negative", "expand"},
    "gibbs": {"draws", "burn_in", "chains", "prior", "triangular", "start"},
}


def check_size(nfactors: int, argument: str, nitems: int) -> None:
    if nfactors > MAX_FACTORS:
        raise DataError(
            f"The limit is {MAX_FACTORS} factors, but {arg(argument)} asks for {nfactors}."
        )
    if nfactors > nitems // 2:
        raise DataError(
            f"{nitems} items are too few to identify the {nfactors} factors of {arg(argument)}: "
            f"each takes at least two items, and better three."
        )


def check_settings(
    codebook: Codebook,
    *,
    nfactors: Any,
    max_factors: Any,
    pattern: Any,
    correlated: Any,
    link: Any,
    method: Any,
    lambda0: Any,
    lambda1: Any,
    alpha: Any,
    control: Any,
    seed: Any,
    retain: Any,
    residual_cor: Any = False,
    written: Callable[[str, bool], Structure] | None = None,
) -> Settings:
    """written: gives the structure of `model=`, from the link and `correlated`."""
    method = choice(method, "method", _CONTROLS)
    usual_link = "logit" if method == "gibbs" else "probit"
    link = choice(usual_link if link is None else link, "link", ("probit", "logit"))
    lambda1 = positive(lambda1, "lambda1")
    pattern, names = (None, None) if pattern is None else _pattern(pattern, codebook)
    settings = Settings(
        nfactors=None if nfactors is None else whole(nfactors, "nfactors", 0),
        max_factors=None if max_factors is None else whole(max_factors, "max_factors", 1),
        pattern=pattern,
        factor_names=names,
        correlated=flag(correlated, "correlated"),
        link=link,
        method=method,
        lambda0=None if lambda0 is None else _ladder(lambda0, lambda1),
        lambda1=lambda1,
        alpha=positive(alpha, "alpha"),
        control=_control({} if control is None else control, method, link, codebook),
        seed=whole(seed, "seed", 0),
        residual_cor=flag(residual_cor, "residual_cor"),
    )
    if settings.residual_cor and method != "auto":
        raise DataError(
            f"{arg('method', method)} does not take {arg('residual_cor')}. The default method does."
        )
    if written:
        settings = _with_structure(settings, written(link, settings.correlated))
    if choice(retain, "retain", ("traits", "all")) == "traits" and settings.searches:
        settings = replace(settings, retain="traits")
    if method == "auto" and lambda0 is None and settings.control.expand:
        settings = replace(settings, bounded=True)
    _check_sizes(settings, len(codebook.fitted), "model" if written else "pattern")
    if method == "gibbs":
        _check_gibbs(settings, codebook)
    return settings


def _with_structure(settings: Settings, structure: Structure) -> Settings:
    if settings.pattern is not None:
        raise DataError(f"Give either {arg('model')} or {arg('pattern')}.")
    if settings.method == "gibbs":
        raise DataError(
            f"{arg('method', 'gibbs')} does not take {arg('model')}. The default method does."
        )
    if structure.constraints and settings.method != "auto":
        raise DataError(
            f"{arg('method', settings.method)} takes a {arg('model')} that only says which item "
            "loads on which factor, with all the factors correlated or none. The default method "
            "takes any."
        )
    return replace(
        settings,
        pattern=structure.pattern,
        factor_names=structure.factor_names,
        correlated=structure.correlated,
        constraints=structure.constraints,
    )


def _ladder(lambda0: Any, lambda1: float) -> tuple[float, ...]:
    rungs = lambda0 if np.iterable(lambda0) and not isinstance(lambda0, str) else [lambda0]
    ladder = tuple(positive(rung, "lambda0") for rung in rungs)
    if not ladder or min(ladder) < lambda1:
        raise DataError(
            f"{arg('lambda0')} must be one or more numbers of at least {arg('lambda1')} "
            f"({lambda1:g}), but is {shown(list(ladder))}."
        )
    return ladder


def _by_item(value: Any, argument: str, codebook: Codebook) -> Array:
    """(fitted items, K) from a table whose rows are named, or are all items, or the fitted ones."""
    everyone = [item.name for item in codebook.items]
    try:
        table = pd.DataFrame(value)
        matrix = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"{arg(argument)} must be a table of numbers, items by factors.") from error
    names = [str(label) for label in table.index]
    if list(table.index) == list(range(len(table))) and set(names) != set(everyone):
        names = everyone if len(table) == len(everyone) else codebook.names
        if len(table) != len(names):
            raise DataError(
                f"{arg(argument)} must have a row for each of {len(everyone)} items, "
                f"but has {len(table)}."
            )
    for rule, broken in (
        ("lacks", [name for name in codebook.names if name not in names]),
        ("also has", [name for name in names if name not in everyone]),
        ("repeats", list(pd.Index(names)[pd.Index(names).duplicated()])),
    ):
        if broken:
            raise DataError(
                f"{arg(argument)} must name each item once, but {rule} {listing(broken)}."
            )
    if matrix.shape[1] == 0:
        raise DataError(f"{arg(argument)} must have a column for each factor, but has none.")
    return np.array(matrix[pd.Index(names).get_indexer(codebook.names)], order="C")


def _pattern(value: Any, codebook: Codebook) -> tuple[Array, tuple[str, ...]]:
    pattern, columns = _by_item(value, "pattern", codebook), pd.DataFrame(value).columns
    unnamed = list(columns) == list(range(len(columns)))
    names = tuple(f"F{k + 1}" if unnamed else str(name) for k, name in enumerate(columns))
    if len(set(names)) < len(names):
        raise DataError(f"{arg('pattern')} must name each factor once, but has {listing(names)}.")
    for j, k in np.argwhere(~(np.isnan(pattern) | (pattern == 0) | (pattern == 1))):
        raise DataError(
            f"{arg('pattern')} must hold 0 (zero), 1 (free) or a missing value (learn), but has "
            f"{pattern[j, k]:g} for item {item_name(codebook.names[j])} on {listing([names[k]])}."
        )
    if thin := [name for name, n in zip(names, np.sum(pattern != 0, axis=0), strict=True) if n < 2]:
        raise DataError(
            f"Each factor of {arg('pattern')} needs at least two items, but {listing(thin)} has "
            "too few to be identified."
        )
    return pattern, names


def _control(control: Any, method: str, link: str, codebook: Codebook) -> Control:
    if not isinstance(control, Mapping):
        raise DataError(f"{arg('control')} must {phrase('mapping')}, but is {shown(control)}.")
    known = [field.name for field in fields(Control)]
    if unknown := [key for key in control if key not in known]:
        raise DataError(f"{arg('control')} takes {listing(known, 20)}, but has {listing(unknown)}.")
    given = {key: value for key, value in control.items() if value is not None}
    if idle := [key for key in given if key not in _CONTROLS[method]]:
        raise DataError(f"{arg('method', method)} does not use {control_keys(*idle)}.")
    checks = {
        "draws": lambda value, name: whole(value, name, 8 if method == "gibbs" else 1, 10**6),
        "tol": positive,
        "max_iter": lambda value, name: whole(value, name, 1),
        "start": lambda value, name: _start(value, link, codebook),
        "burn_in": lambda value, name: whole(value, name, 0),
        "chains": lambda value, name: whole(value, name, 1, 1000),
        "prior": lambda value, name: choice(value, name, ("spike-slab", "normal")),
    }
    checked: dict[str, Any] = {
        key: checks.get(key, flag)(value, key) for key, value in given.items()
    }
    return Control(**checked)


def _start(start: Any, link: str, codebook: Codebook) -> str | Array:
    """A name, or slopes on the internal scale."""
    if isinstance(start, str):
        return choice(start, "start", ("spectral", "random"))
    if hasattr(start, "factor_cor"):
        start = start.coef(link).iloc[:, : start.nfactors] @ np.linalg.cholesky(start.factor_cor)
    slopes = _by_item(start, "start", codebook)
    for j in np.flatnonzero(~np.isfinite(slopes).all(axis=1)):
        raise DataError(
            f"{arg('start')} must be finite, but is not for {item_name(codebook.names[j])}."
        )
    return slopes / np.array([[item.scale] for item in codebook.fitted])


def _check_sizes(settings: Settings, nitems: int, source: str) -> None:
    """source: the argument that gave the pattern."""
    sizes = {"nfactors": settings.nfactors, "max_factors": settings.max_factors}
    for argument, table in ((source, settings.pattern), ("start", settings.control.start)):
        sizes[argument] = table.shape[1] if isinstance(table, np.ndarray) else None
    given = {argument: size for argument, size in sizes.items() if size is not None}
    # A cap need not be reached, so the items need not be able to identify it.
    for argument, size in given.items():
        # And constraints can identify more factors than zeros alone.
        capping = argument in ("max_factors", "start") or settings.constraints is not None
        check_size(size, argument, 2 * nitems if capping else nitems)
    cap = given.pop("max_factors", np.inf)
    if len(set(given.values())) > 1 or any(size > cap for size in given.values()):
        said = ", ".join(arg(name, size) for name, size in sizes.items() if size is not None)
        raise DataError(f"The arguments must agree on the number of factors, but give {said}.")


def _check_gibbs(settings: Settings, codebook: Codebook) -> None:
    if others := [item.name for item in codebook.fitted if len(item.codes) != 2]:
        raise DataError(
            f"{arg('method', 'gibbs')} takes binary items only, but {item_names(others)} are not. "
            "The default method takes every type."
        )
    refused = {
        arg("link", "probit"): settings.link == "probit",
        arg("pattern"): settings.pattern is not None,
        arg("correlated"): settings.correlated,
        arg("lambda0"): settings.lambda0 is not None,
        arg("lambda1"): settings.lambda1 != Settings.lambda1,
        arg("alpha"): settings.alpha != Settings.alpha,
        arg("nfactors", 0): settings.nfactors == 0,
    }
    for argument in (argument for argument, given in refused.items() if given):
        raise DataError(
            f"{arg('method', 'gibbs')} does not take {argument}. The default method does."
        )
