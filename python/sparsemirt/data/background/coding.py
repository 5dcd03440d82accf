"""From the persons' groups and covariates to numbers, for fitting and for scoring."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background, Covariate, checks
from sparsemirt.data.background.arguments import (
    Source,
    column_names,
    covariate_sources,
    group_source,
)
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.coding import Coded, code_new
from sparsemirt.data.screening.codes import no_answers
from sparsemirt.data.table.exclusion import exclusion_setting
from sparsemirt.data.table.persons import alike_labels
from sparsemirt.data.words import BLANK, Code, as_number, is_number, key
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import MAX_GROUPS, MAX_TERMS, check_memory
from sparsemirt.messages import arg, messages, row_name
from sparsemirt.model.responses import Responses


def with_background(
    coded: Coded, data: Any, group: Source | None, covariates: list[Source]
) -> tuple[Coded, Background | None]:
    """The responses with their persons' groups and covariates, and the record of those."""
    if group is None and not covariates:
        return coded, None
    responses = coded.responses
    answered = responses.lengths > 0
    weights, notes = responses.weights * answered, list(coded.notes)

    labels: tuple[Code, ...] = ()
    members = np.zeros(responses.npersons, np.int32)
    if group:
        name = group.label if group.argument == "group" else None
        column = _Column(group.column(coded.beside, data), arg("group"), coded, name)
        labels = column.levels()
        if len(labels) > MAX_GROUPS:
            raise DataError(
                f"The limit is {MAX_GROUPS} groups, but {arg('group')} has {len(labels):,}. A "
                f"measurement such as age belongs in {arg('covariates')}."
            )
        members = column.positions(labels)
        notes += column.notes(labels)
        checks.check_sizes(labels, members, weights, notes[len(coded.notes) :])

    described, columns = [], []
    for source in covariates:
        what = f"Covariate {source.name!r}"
        column = _Column(source.column(coded.beside, data), what, coded, source.label)
        described.append(Covariate(str(source.name), () if column.numeric else column.levels()))
        columns.append(column)
        notes += column.notes(described[-1].levels)
    design = _design(described, columns, responses.npersons)
    centres = weights @ design / weights.sum()
    design = (design - centres) * answered[:, None]

    background = Background(
        column=group.name if group else None,
        groups=labels,
        covariates=tuple(described),
        centres=centres,
        sizes=np.bincount(members, weights),
        counts=np.empty(0),
    )
    responses = _attached(responses, background, members, design)
    checks.check_regression(background, design, members, weights)
    background = replace(
        background, counts=checks.checked_counts(responses, coded.codebook, labels)
    )
    return replace(coded, responses=responses, notes=messages(notes)), background


def code_new_persons(
    data: Any,
    codebook: Codebook,
    background: Background | None,
    group: Any,
    covariates: Any,
    beside: Sequence[str] = (),
) -> Coded:
    """`code_new`, with each person's group and covariates: from the data, unless they are given."""
    for argument, given, used in (
        ("group", group, background and background.groups),
        ("covariates", covariates, background and background.covariates),
    ):
        if given is not None and not used:
            raise DataError(f"{arg(argument)} was given, but this fit was made without it.")
    if background is None:
        return code_new(data, codebook)

    header = list(map(str, getattr(data, "columns", ())))
    shared = group is not None and np.ndim(group) == 0 and group not in header
    source = None if shared else group_source(background.column if group is None else group, data)
    names = [covariate.name for covariate in background.covariates]
    sources = _in_order(covariate_sources(covariates, data), names)
    known = [background.column, *beside] if background.column else [*beside]
    coded = code_new(data, codebook, beside=column_names(source, *sources) + known + names)
    for own in [source] * (bool(background.groups) and not shared) + [*sources]:
        if own is None or (own.values is None and own.name not in coded.beside):
            argument = own.argument if own else "group"
            lack = f"have no column {own.name!r}" if own else "do not say"
            raise DataError(
                f"This fit needs each person's {argument}, but the new data {lack}. Give "
                f"{arg(argument)}."
            )

    npersons = coded.responses.npersons
    members = np.zeros(npersons, np.int32)
    if background.groups:
        labels = source.column(coded.beside, data) if source else pd.Series([group] * npersons)
        members = _Column(labels, arg("group"), coded).positions(background.groups)
    columns = [
        _Column(own.column(coded.beside, data), f"Covariate {name!r}", coded)
        for name, own in zip(names, sources, strict=True)
    ]
    design = _design(background.covariates, columns, npersons) - background.centres
    for column in columns:
        design[column.codes < 0] = 0.0
    return replace(coded, responses=_attached(coded.responses, background, members, design))


def position_of(label: Any, labels: tuple[Code, ...]) -> int | None:
    """An exact match comes before one in writing, as of 1 and "1"."""
    label = _plain(label)
    if label in labels:
        return labels.index(label)
    written = [str(known) for known in labels]
    return written.index(str(label)) if str(label) in written else None


def _in_order(sources: list[Source], names: list[str]) -> list[Source]:
    """A source for each fitted covariate: by name, or by position if no name is shared."""
    given = {source.name: source for source in sources}
    if len(sources) == len(names) and given.keys().isdisjoint(names):
        return sources
    if unknown := [name for name in given if name not in names]:
        raise DataError(
            f"{arg('covariates')} must be those of the fit, {listing(names)}, but has "
            f"{listing(unknown)}."
        )
    return [given.get(name, Source("covariates", name)) for name in names]


def _attached(
    responses: Responses, background: Background, members: Array, design: Array
) -> Responses:
    groups = members if background.groups else None
    return replace(responses, groups=groups, covariates=design if background.covariates else None)


def _design(covariates: Sequence[Covariate], columns: list["_Column"], npersons: int) -> Array:
    """(N, Q) the numeric covariates, and an indicator for each level but the first."""
    nterms = sum(len(covariate.terms) for covariate in covariates)
    if nterms > MAX_TERMS:
        widest = max(covariates, key=lambda covariate: len(covariate.terms))
        raise DataError(
            f"The limit for {arg('covariates')} is {MAX_TERMS} terms, but they make {nterms:,}, of "
            f"which {widest.name!r} makes {len(widest.terms):,}."
        )
    check_memory(32 * npersons * nterms, "The regression")
    parts = [np.zeros((npersons, 0))]
    for covariate, column in zip(covariates, columns, strict=True):
        if covariate.levels:
            others = 1 + np.arange(len(covariate.terms))
            parts.append(column.positions(covariate.levels)[:, None] == others)
        else:
            parts.append(column.numbers()[:, None])
    return np.hstack(parts)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return as_number(value) if isinstance(value, float) else value


class _Column:
    """One variable as its distinct values. Only persons who answered something must have one.

    name: what `exclude=` calls it, in fitting.
    """

    def __init__(self, series: pd.Series, what: str, coded: Coded, name: str | None = None) -> None:
        answered = coded.responses.lengths > 0
        self._what, self._answered, self._coded, self._name = what, answered, coded, name
        self._declared = isinstance(series.dtype, pd.CategoricalDtype)
        try:
            codes, values = (
                (series.cat.codes, series.cat.categories)
                if self._declared
                else pd.factorize(series)
            )
        except TypeError:
            raise DataError(f"{what} must hold plain numbers or text.") from None
        self._values = [_plain(value) for value in values.tolist()]
        if odd := [value for value in self._values if not isinstance(value, Code)]:
            if not self._declared:
                raise DataError(f"{what} must hold plain numbers or text, but has {odd[0]!r}.")
            self._values = list(map(str, self._values))
        blank = [isinstance(value, str) and not value.strip() for value in self._values]
        self.codes = np.where(np.array([*blank, True])[codes], -1, codes)
        if len(lacking := np.flatnonzero((self.codes < 0) & answered)):
            raise DataError(
                f"{what} must have a value for every person, but lacks {len(lacking):,}, first in "
                f"{row_name(lacking[0])}. A file's NA is a blank too. Give them a value, or "
                f"{self._leaving_out([BLANK])}."
            )
        self._used = np.bincount(self.codes[answered], minlength=len(self._values)) > 0

    @property
    def numeric(self) -> bool:
        """Text among numbers is a slip far more often than a set of levels."""
        numbers = [is_number(_as_read(value)) for value in self._values]
        return not self._declared and 2 * sum(numbers) > len(numbers)

    def levels(self) -> tuple[Code, ...]:
        """The values in use, in declared or else sorted order."""
        used = [value for value, taken in zip(self._values, self._used, strict=True) if taken]
        return tuple(
            used if self._declared else sorted(used, key=lambda v: (isinstance(v, str), v))
        )

    def positions(self, levels: tuple[Code, ...]) -> Array:
        found = [position_of(value, levels) for value in self._values]
        unknown = np.array([position is None for position in found])
        self._forbid(unknown, f"be among those of the fit, {listing(levels, 12)}")
        return np.array([*(position or 0 for position in found), 0], np.int32)[self.codes]

    def numbers(self) -> Array:
        values = [_as_read(value) for value in self._values]
        numbers = np.array([value if is_number(value) else np.nan for value in values], float)
        unusable = ~(np.abs(numbers) < 1e100)
        self._forbid(unusable, "hold finite numbers")
        return np.append(np.where(unusable, 0.0, numbers), 0.0)[self.codes]

    def notes(self, levels: tuple[Code, ...]) -> list[str]:
        notes, values = [], self.levels()
        if self._declared and not self._used[0]:
            notes.append(
                f"{self._what} has nobody in its first level, {self._values[0]!r}, so "
                f"{levels[0]!r} is the reference."
            )
        if alike := alike_labels(levels):
            notes.append(
                f"{self._what} has labels that differ only in case, spaces or Unicode form, and "
                f"were taken as different: {alike}. If they are the same, spell them alike."
            )
        absent = set(map(key, self._coded.codebook.missing))
        listed = [value for value in values if key(value) in absent]
        if doubtful := list(dict.fromkeys(no_answers(values) + listed if self._name else ())):
            why = f": {arg('missing')} applies to the items alone" * bool(listed)
            notes.append(
                f"{self._what} has the value {listing(doubtful)}, which is taken as it stands"
                f"{why}. If it means no answer, {self._leaving_out(doubtful)}."
            )
        return notes

    def _leaving_out(self, values: list[Code]) -> str:
        if self._name is None:
            return "leave those persons out"
        further = {self._name: values}
        return f"leave those persons out with {exclusion_setting(self._coded.exclusion, further)}"

    def _forbid(self, values: Array, rule: str) -> None:
        if (values & self._used).any():
            wrong = list(compress(self._values, values & self._used))
            row = np.flatnonzero(values[self.codes] & self._answered)[0]
            raise DataError(
                f"{self._what} must {rule}, but has {self._values[self.codes[row]]!r} in "
                f"{row_name(row)}."
                + f" If that means no answer, {self._leaving_out(wrong[:20])}."
                * bool(self._name)
            )


def _as_read(value: Code) -> Code:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
