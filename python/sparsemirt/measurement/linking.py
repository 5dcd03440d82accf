"""`fixed=`: items that keep their parameters, and so put new items and persons on their scale."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.item_models import takes_guess
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS, Codebook, Item
from sparsemirt.data.coding import Coded
from sparsemirt.data.words import Code
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.search.adaptive import WEAK_SLAB
from sparsemirt.measurement.published import CODES_ASSUMED
from sparsemirt.messages import arg, item_name, item_names, messages
from sparsemirt.model.families import HAS_GUESS, HAS_SIGMA, HAS_STEPS
from sparsemirt.model.responses import Responses
from sparsemirt.model.restrictions.constraints import Constraints, Row
from sparsemirt.model.traits import general_factor
from sparsemirt.results import tables
from sparsemirt.results.state import FitState


class Anchors:
    """The items of `given` that the data have.

    coded: the data, with those items in the given types and categories.
    """

    def __init__(self, given: FitState, code: Callable[..., Coded]) -> None:
        self._given, coded = given, code()
        self._items = {item.name: item for item in given.codebook.fitted}
        types = dict(zip(self._items, _types(given), strict=True))
        shared = [item for item in coded.codebook.fitted if item.name in types]
        if not shared:
            raise DataError(
                f"The data must have some of the items of {arg('fixed')} ({item_names(types)}), "
                f"under the same names, but they have {item_names(coded.codebook.names)}."
            )
        if any(KINDS[str(item.type)] != KINDS[types[item.name]] for item in shared):
            wanted = {item.name: types.get(item.name, item.type) for item in coded.codebook.fitted}
            coded = code(itemtype=wanted)
        self.mask = np.isin(coded.codebook.names, list(types))
        self._places = given.item_names.get_indexer(np.array(coded.codebook.names)[self.mask])
        self._factors = np.flatnonzero(given.items.slopes[self._places].any(axis=0))
        self.coded = self._recoded(coded, types)

    def _recoded(self, coded: Coded, types: dict[str, str]) -> Coded:
        given, fitted = self._given, coded.codebook.fitted
        notes = [note for note in given.data_notes * given.published if CODES_ASSUMED not in note]
        assumed = len(notes) < len(given.data_notes) * given.published
        whole = [
            i.codes
            for i in fitted
            if i.name in types and len(i.codes) == len(self._items[i.name].codes) > 2
        ]
        lowest = {codes[0] for codes in whole}
        items = {}
        for item in fitted:
            if own := self._items.get(item.name):
                unsaid = given.published and (assumed or own.codes == (0, 1))
                codes = _codes(item, own, unsaid, lowest.copy().pop() if len(lowest) == 1 else None)
                items[item.name] = replace(
                    item, type=types[item.name], codes=codes, unused=(), order=()
                )
        codebook = replace(
            coded.codebook, items=tuple(items.get(i.name, i) for i in coded.codebook.items)
        )
        if lacking := [name for name in types if name not in items]:
            if unlinked := np.setdiff1d(
                np.flatnonzero(given.items.slopes.any(axis=0)), self._factors
            ).tolist():
                notes.append(
                    f"The data have no item of {listing(given.factor_names[k] for k in unlinked)} "
                    f"in {arg('fixed')}, so that factor is left out."
                )
            spelt = {name.casefold().strip(): name for name in lacking}
            if close := [
                i.name for i in fitted if i.name.casefold().strip() in spelt and i.name not in types
            ]:
                notes.append(
                    f"These count as new items, since {arg('fixed')} spells their names another "
                    f"way: {item_names(close)}."
                )
        responses = _in_categories(coded.responses, coded.codebook, codebook)
        return replace(
            coded, codebook=codebook, responses=responses, notes=messages([*coded.notes, *notes])
        )

    def options(self, link: Any, correlated: Any, guess: Any, **structure: Any) -> dict[str, Any]:
        """The arguments that the given items settle. structure: those that they rule out."""
        given, fitted = self._given, self.coded.codebook.fitted
        slopes = given.items.slopes[np.ix_(self._places, self._factors)]
        if structure.get("nfactors") == len(self._factors):
            del structure["nfactors"]
        if clash := [name for name, value in structure.items() if value is not None]:
            raise DataError(
                f"{arg('fixed')} gives the factors, of which there are {len(self._factors)}, so "
                f"{arg(clash[0])} has no use. Leave it out."
            )
        if link not in (None, given.settings.link):
            raise DataError(
                f"The items of {arg('fixed')} have the {given.settings.link} link, but "
                f"{arg('link')} is {link!r}. Leave it out."
            )
        if not slopes.size:
            raise DataError(f"None of the items of {arg('fixed')} in the data loads on a factor.")
        pattern = np.full((len(fitted), slopes.shape[1]), 1.0 if slopes.shape[1] == 1 else np.nan)
        pattern[self.mask] = slopes != 0
        if np.isscalar(guess):
            new = (item for item, own in zip(fitted, self.mask, strict=True) if not own)
            guess = {item.name: guess for item in new if takes_guess(item.type, len(item.codes))}
        # Under a general factor, covariances could not be told from the variances.
        nested = (
            general_factor(given.parameters.loadings) is not None and not given.settings.correlated
        )
        names = [given.factor_names[k] for k in self._factors]
        return {
            "pattern": pd.DataFrame(pattern, self.coded.codebook.names, names),
            "link": given.settings.link,
            "correlated": correlated or (len(names) > 1 and not nested),
            "guess": guess,
        }

    def held(self, settings: Settings, responses: Responses) -> Settings:
        """With the given items' rows fixed, and the reference's means and variances free."""
        codebook, groups = self.coded.codebook, responses.groups
        if settings.method != "auto":
            raise DataError(
                f"{arg('method', settings.method)} does not take {arg('fixed')}. The default "
                "method does."
            )
        if settings.guess is not None and (guessed := (settings.guess > 0) & self.mask).any():
            raise DataError(
                f"{arg('guess')} is for new items, but is given for "
                f"{item_names(np.array(codebook.names)[guessed])} of {arg('fixed')}."
            )
        ngroups, before = (
            1 if groups is None else groups.max() + 1,
            settings.constraints or Constraints(),
        )
        fixed = tuple(
            (row._replace(group=g), x) for row, x in self._values() for g in range(ngroups)
        )
        factors = range(len(self._factors))
        freed = [Row("mean", k) for k in factors] + [Row("covariance", k, k) for k in factors]
        units = tuple((item.center, item.scale) for item in codebook.fitted)
        constraints = replace(before, fixed=fixed, freed=(*before.freed, *freed), units=units)
        # The given items were not shrunk, so the usual prior would set the new ones apart.
        slab = WEAK_SLAB if settings.lambda1 == Settings.lambda1 else settings.lambda1
        return replace(settings, constraints=constraints, fixed=self.mask, lambda1=slab)

    def _values(self) -> Iterator[tuple[Row, float]]:
        given, positions = self._given, np.flatnonzero(self.mask).tolist()
        items = tables.in_user_units(given)
        # A partial credit item's rows are its steps, which `in_user_units` adds up.
        steps = np.diff(items.intercepts, prepend=0.0)
        cuts = np.where(HAS_STEPS[items.families, None], steps, items.intercepts)
        for j, place in zip(positions, self._places, strict=True):
            slopes = items.slopes[place, self._factors]
            yield from ((Row("slope", j, k), float(x)) for k, x in enumerate(slopes) if x)
            yield from (
                (Row("intercept", j, c), float(x)) for c, x in enumerate(cuts[place]) if x == x
            )
            if HAS_SIGMA[family := items.families[place]] or HAS_GUESS[family]:
                yield Row("sigma" if HAS_SIGMA[family] else "guess", j), float(items.extra[place])
        here = dict(zip(self._places.tolist(), positions, strict=True))
        for (one, other), cor in zip(
            given.table.pairs.tolist(), given.table.point.residuals[0], strict=True
        ):
            if one in here and other in here:
                yield Row("residual", here[one], here[other]), float(cor)
        yield from self._rasch_slopes(items.slopes[np.ix_(self._places, self._factors)])

    def _rasch_slopes(self, slopes: Array) -> Iterator[tuple[Row, float]]:
        """New Rasch items take the given ones' slope, if those have just one."""
        new = [
            j for j, item in enumerate(self.coded.codebook.fitted) if item.type in ("Rasch", "rsm")
        ]
        if len(common := np.unique(slopes)) == 1:
            yield from ((Row("slope", j, 0), float(common[0])) for j in new)


def _types(given: FitState) -> list[str]:
    """Given values need no tie, and a given asymptote is a fixed row like any other."""
    guessed = HAS_GUESS[given.items.families]
    types = [str(item.type) for item in given.codebook.fitted]
    return [
        "3PL" if guess else "gpcm" if name in ("Rasch", "rsm") else name
        for name, guess in zip(types, guessed, strict=True)
    ]


def _codes(found: Item, given: Item, unsaid: bool, lowest: Code | None) -> tuple[Code, ...]:
    """unsaid: whether the given codes are only a default. lowest: where other items' start."""
    count = len(given.codes)
    if unsaid and len(found.codes) == count:
        return found.codes
    codes = given.codes
    if unsaid and count > 2:
        codes = tuple(range(lowest, lowest + count)) if isinstance(lowest, int) else ()
    if set(found.codes) <= set(codes):
        return codes
    theirs = f"{count} categories" if unsaid else f"the codes {listing(given.codes, 12)}"
    raise DataError(
        f"Item {item_name(found.name)} has {theirs} in {arg('fixed')}, but the answers "
        f"{listing(found.codes, 12)} in the data. List any code that is no answer in "
        f"{arg('missing')}." + " Or give the table a column 'codes' with the lowest." * unsaid
    )


def _in_categories(responses: Responses, before: Codebook, after: Codebook) -> Responses:
    """The same answers, counted among categories that these persons need not all have used."""
    sizes = np.array([len(item.codes) for item in after.fitted], np.int32)
    if all(old.codes == new.codes for old, new in zip(before.fitted, after.fitted, strict=True)):
        return responses
    places = np.zeros((len(sizes), sizes.max()), np.float32)
    for j, (old, new) in enumerate(zip(before.fitted, after.fitted, strict=True)):
        places[j, : len(old.codes)] = [new.codes.index(code) for code in old.codes]
    values, ordinal = responses.values.copy(), sizes[responses.items] > 0
    values[ordinal] = places[responses.items[ordinal], values[ordinal].astype(int)]
    return replace(responses, values=values, ncategories=sizes)
