"""A fit without data, from a table of item parameters."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.factor_names import new_names
from sparsemirt.arguments.given_items import covariance_matrix, given_items, prior_mean
from sparsemirt.arguments.item_table import LINKS
from sparsemirt.arguments.parameter_columns import is_blank
from sparsemirt.arguments.parameter_table import Printed, read_parameter_table
from sparsemirt.arguments.values import choice, positive
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS, Codebook, Item
from sparsemirt.data.items.answers import missing_codes, plain_code
from sparsemirt.data.items.types import is_by_name
from sparsemirt.data.table import column_name
from sparsemirt.data.words import Code, as_number, key
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Outcome, PathPoint, Settings
from sparsemirt.io.parameter_file import as_parameter_table
from sparsemirt.limits import MAX_CATEGORIES, MAX_FACTORS, check_items
from sparsemirt.messages import arg, item_name, item_names, messages, setting, shown
from sparsemirt.model.families import GENERAL, HAS_SIGMA, ORDINAL, families_of
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import spreads
from sparsemirt.model.responses import Kind
from sparsemirt.model.table import ParameterTable
from sparsemirt.results.state import NO_DATA, FitState

# Far beyond any calibration. Much further out, single precision spoils the posterior.
_LARGEST = 100
CODES_ASSUMED = "The table does not say how the answers are coded"


class _Unsaid(int):
    """A default that can be told from the same number, given."""


USUAL_D = _Unsaid(1)


def published_state(
    table: Any,
    D: Any = USUAL_D,
    codes: Any = None,
    *,
    itemtype: Any = None,
    link: Any = None,
    mean: Any = None,
    covariance: Any = None,
    missing: Any = None,
    argument: str = "table",
) -> FitState:
    """As `from_parameters`. What to warn of is in `data_notes`, and `argument` names the table."""
    notes: list[str] = []
    printed = read_parameter_table(as_parameter_table(table, notes), argument, itemtype)
    if printed.ignored:
        notes.append(f"Not item parameters, and so ignored: {listing(printed.ignored)}.")
    nitems, nfactors = printed.items.slopes.shape
    check_items(nitems)
    if nfactors > MAX_FACTORS:
        raise DataError(f"The limit is {MAX_FACTORS} factors, but {arg(argument)} has {nfactors}.")
    if nfactors > 1 and covariance is None and argument != "fixed":
        notes.append(
            f"The table does not say how its {nfactors} factors correlate, so they are taken as "
            f"uncorrelated. Give their matrix as {arg('covariance')}."
        )
    link, scaling = _metric(printed, D, link, argument, notes)
    names, types, items = _items(printed, link, scaling)
    factors = [f"F{k + 1}" for k in range(nfactors)]
    factors = list(new_names(printed.items.factors or factors, factors, list(names)))
    matrix = covariance_matrix(_in_order(covariance, factors), "covariance", nfactors, unit=False)
    items, means = replace(items, factor_cor=matrix), prior_mean(mean, nfactors)

    # Kernels work in single precision, so continuous items are standardised.
    measured = np.array([KINDS[name] == Kind.CONTINUOUS for name in types])
    centre = np.where(measured, items.intercepts[:, 0] + items.slopes @ means, 0.0)
    scale = np.where(measured, items.scale, 1.0)
    items = replace(
        items,
        slopes=items.slopes / scale[:, None],
        intercepts=(items.intercepts - centre[:, None]) / scale[:, None],
        sigma=items.sigma / scale,
    )
    _check_range(items, means, names)
    coded = _codes(codes, printed, names, types, notes)
    texts = [None if is_blank(text) else str(text) for text in printed.texts or [None] * nitems]
    entries = zip(names, types, coded, centre.tolist(), scale.tolist(), texts, strict=True)
    codebook = Codebook(
        tuple(Item(n, t, c, center=m, scale=s, text=text) for n, t, c, m, s, text in entries),
        missing_codes(missing),
    )
    _check_missing(codebook)
    settings = Settings(
        nfactors=nfactors,
        pattern=1.0 * (items.slopes != 0),
        factor_names=tuple(factors),
        correlated=bool(np.triu(matrix, 1).any()),
        link=link,
        families=items.families if GENERAL[items.families].any() else None,
    )
    return FitState(codebook, settings, _outcome(items, means), NO_DATA, messages(notes))


def _metric(
    printed: Printed, D: Any, link: Any, argument: str, notes: list[str]
) -> tuple[str, Array]:
    """The link, and (J,) what takes the table's ordinal items to its scale."""
    given, own = D is not USUAL_D, printed.items.link
    scaling = np.full(len(printed.items.slopes), positive(D, "D"))
    link = own if link is None else choice(link, "link", LINKS)
    if own not in (None, link):
        raise DataError(f"{arg('link')} is {link!r}, but the table says {own!r}.")
    if printed.scaling is not None:
        if not (printed.scaling > 0).all() or (given and (printed.scaling != scaling).any()):
            raise DataError(
                f"The table's scaling constants must be positive, and agree with any {arg('D')}, "
                f"but they are {listing(np.unique(printed.scaling))}."
            )
        given, scaling = True, printed.scaling
    if link == "probit" and (scaling != 1).any():
        raise DataError(
            f"{arg('D')} scales the logistic, and so has no use under the probit link. Give one of "
            "the two."
        )
    ordinal = any(KINDS[name] == Kind.ORDINAL for name in printed.items.itemtypes or ())
    if ordinal and not (given or link or printed.as_mirt):
        remedy = f"Confirm that with {setting('D', 1)}, or give {setting('D', 1.7)}"
        if argument == "fixed":
            remedy = "Confirm that with a column 'D' of 1 in the table, or of 1.7"
        notes.append(
            f"The table does not say its metric, so it is taken as logistic with D = 1. {remedy} "
            "for the normal metric."
        )
    return link or "logit", scaling


def _items(printed: Printed, link: str, scaling: Array) -> tuple[pd.Index, list[str], Parameters]:
    """On the link's scale. Given slopes need no tie, so Rasch items become their general kind."""
    table = printed.items
    assert table.intercepts is not None
    types = np.array(table.itemtypes, object)
    binary = (np.isfinite(table.intercepts).sum(axis=1) == 1) & (link == "logit")
    types = np.where(np.isin(types, ("Rasch", "rsm")), np.where(binary, "2PL", "gpcm"), types)
    given = given_items(table, None, types.tolist(), link, None)
    assert given.intercepts is not None
    stretch = np.where(ORDINAL[given.families], scaling, 1.0)[:, None]
    items = Parameters(
        families=families_of(given.types.tolist(), link),
        slopes=table.slopes * stretch,
        intercepts=given.intercepts * stretch,
        sigma=given.sigma,
        factor_cor=np.eye(table.slopes.shape[1]),
        guess=given.guess,
    )
    if table.sigma is None and (lacking := HAS_SIGMA[items.families]).any():
        raise DataError(
            "The table must have a column `sigma` for the residual standard deviations of "
            f"{item_names(given.names[lacking])}."
        )
    return given.names, given.types.tolist(), items


def _in_order(covariance: Any, factors: list[str]) -> Any:
    """A matrix that names the factors is matched by name."""
    if isinstance(covariance, pd.DataFrame) and sorted(map(str, covariance)) == sorted(factors):
        order = [list(map(str, covariance)).index(name) for name in factors]
        return covariance.iloc[order, order] if len(covariance) == len(order) else covariance
    return covariance


def _check_range(items: Parameters, means: Array, names: pd.Index) -> None:
    steep = (np.abs(items.slopes) * spreads(items.factor_cor) > _LARGEST).any(axis=1)
    far = (np.abs(items.measured_from(-means).intercepts) > _LARGEST).any(axis=1)
    if (broken := steep | far | (items.sigma < 0.1 / _LARGEST)).any():
        raise DataError(
            f"The parameters of {item_names(names[broken])} are out of range for this population: "
            f"a slope or an intercept lies beyond ±{_LARGEST}. Check the decimal marks, or give "
            f"the {arg('mean')} and {arg('covariance')} of the table's own scale."
        )
    if items.intercepts.shape[1] >= MAX_CATEGORIES:
        raise DataError(
            f"The limit is {MAX_CATEGORIES} categories an item, but the table makes "
            f"{items.intercepts.shape[1] + 1}."
        )


def _codes(
    codes: Any, printed: Printed, names: pd.Index, types: Iterable[str], notes: list[str]
) -> list[tuple[Code, ...]]:
    listed = [_in_cell(cell) for cell in printed.codes or [None] * len(names)]
    if is_by_name(codes):
        by_name = {column_name(name): value for name, value in codes.items()}
        if unknown := [name for name in by_name if name not in names]:
            raise DataError(f"{arg('codes')} must name items, but has {listing(unknown)}.")
        listed = [by_name.get(name, own) for name, own in zip(names, listed, strict=True)]
    elif codes is not None:
        listed = [list(codes) if pd.api.types.is_list_like(codes) else codes] * len(names)
    counts = np.isfinite(np.asarray(printed.items.intercepts)).sum(axis=1) + 1
    counts *= [KINDS[name] == Kind.ORDINAL for name in types]
    # Right and wrong are 1 and 0 everywhere, but ratings count from 0 or from 1.
    if (assumed := np.array([own is None for own in listed]) & (counts > 2)).any():
        notes.append(
            f"{CODES_ASSUMED}, so those of {item_names(names[assumed], 3)} are taken to count from "
            f"0. Confirm that with {setting('codes', 0)}, or give {setting('codes', 1)} or a list."
        )
    return [
        _item_codes(0 if own is None else own, count, name) if count else ()
        for own, count, name in zip(listed, counts.tolist(), names, strict=True)
    ]


def _in_cell(cell: Any) -> Any:
    if not isinstance(cell, str) or is_blank(cell):
        return None if is_blank(cell) else cell
    words = re.split("[,;|]" if re.search("[,;|]", cell) else r"\s+", cell.strip("()[] "))
    codes = [as_number(word.strip(" '\"")) for word in words]
    return codes[0] if len(codes) == 1 else codes


def _item_codes(given: Any, count: int, name: str) -> tuple[Code, ...]:
    if not pd.api.types.is_list_like(given):
        lowest = plain_code(given)
        if lowest is None or type(first := as_number(lowest)) is not int:
            raise DataError(
                f"{arg('codes')} must list the answers from low to high, or be the lowest as a "
                f"whole number, but is {shown(given)}."
            )
        return tuple(range(first, first + count))
    plain = [None if is_blank(code) else plain_code(code) for code in given]
    codes = [
        as_number(code) for code in plain if code is not None and code not in (np.inf, -np.inf)
    ]
    if len(set(map(key, codes))) < len(plain):
        raise DataError(
            f"{arg('codes')} must be distinct numbers or words, but are {listing(given)} for "
            f"{item_name(name)}."
        )
    if len(codes) != count:
        raise DataError(
            f"{arg('codes')} must have one for each category, but {item_name(name)} has {count} "
            f"categories and {len(codes)} codes. Give them by item, or give just the lowest."
        )
    return tuple(codes)


def _check_missing(codebook: Codebook) -> None:
    absent = set(map(key, codebook.missing))
    for item in codebook.items:
        if both := [code for code in item.codes if key(code) in absent]:
            raise DataError(
                f"{listing(both)} cannot be both {arg('missing')} and a category of "
                f"{item_name(item.name)}. Check {arg('codes')}."
            )


def _outcome(items: Parameters, means: Array) -> Outcome:
    """One model, in whose table every row is fixed."""
    support = items.slopes != 0
    table = ParameterTable.usual(items, support, correlated=True, tied=False)
    table.point.means[0], table.numbers.values[:] = means, 0
    model = PathPoint(table.standardised(), 1.0 * support, np.nan, np.nan, np.nan, True, 0, table)
    return Outcome((model,), 0)
