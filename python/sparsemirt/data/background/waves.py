"""`person=` and `wave=`: whose each row is, and when. Each group counts once for each wave."""

import re
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background, Panel
from sparsemirt.data.background.arguments import Source
from sparsemirt.data.background.coding import code_new_persons, position_of, with_background
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.coding import Coded
from sparsemirt.data.table import column_name
from sparsemirt.data.table.long import long_items
from sparsemirt.data.words import Code, as_number
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import MAX_GROUPS, MAX_WAVES
from sparsemirt.messages import arg, messages, row_name, shown

_READ_AS_LONG = "The data were read as long format, with a row for each person, wave and item."


class Roles(NamedTuple):
    """The names of the two columns."""

    person: str
    wave: str


def wave_roles(person: Any, wave: Any) -> Roles | None:
    if person is None and wave is None:
        return None
    if person is None or wave is None:
        raise DataError(
            f"{arg('person')} and {arg('wave')} go together. For other persons at each time, give "
            f"the time as {arg('group')}."
        )
    for argument, name in (("person", person), ("wave", wave)):
        if not isinstance(name, str):
            raise DataError(f"{arg(argument)} must be a column's name, but is {shown(name)}.")
    if column_name(person) == column_name(wave):
        raise DataError(f"{arg('person')} and {arg('wave')} must name two different columns.")
    return Roles(column_name(person), column_name(wave))


def by_person_and_wave(data: Any, roles: Roles) -> Any:
    """With both as columns. Long data get a label for each person at each wave, as their person."""
    if not isinstance(data, pd.DataFrame):
        return data
    data = data.reset_index(
        [name for name in roles if name in data.index.names and name not in data]
    )
    named = data.rename(columns=column_name)
    if not (set(roles) <= set(named) and named.columns.is_unique):
        return data
    label = next(name for name in ("pid", "sid", "uid", "id") if name not in named)
    occasions = named.groupby(list(roles), sort=False, dropna=False, observed=True).ngroup()
    if not occasions.duplicated().any():
        return data
    is_long = long_items(named.drop(columns=list(roles)).assign(**{label: occasions}))
    return data.assign(**{label: occasions}) if is_long else data


def with_panel(
    coded: Coded, data: Any, roles: Roles, group: Source | None, covariates: list[Source]
) -> tuple[Coded, Background | None]:
    """`with_background`, for rows that are persons at waves."""
    coded, grouping = with_background(coded, data, group, [])
    responses, arms = coded.responses, grouping.groups if grouping else ()
    answered = (responses.lengths > 0) & (responses.weights > 0)
    waves, notes = _waves(coded.beside[roles.wave][answered])
    if not 2 <= len(waves) <= MAX_WAVES or len(waves) * len(arms) > MAX_GROUPS:
        raise DataError(
            f"{arg('wave')} must have 2 to {MAX_WAVES} waves, and at most {MAX_GROUPS} in all "
            f"groups together, but has {listing(waves)}."
        )
    panel = Panel(*roles, arms, waves)
    groups = np.zeros(responses.npersons, int) if responses.groups is None else responses.groups
    persons, when = _rows(coded.beside, panel, groups, answered)
    _require_one_each(persons, responses.weights, responses.lengths > 0, "weight")
    cells = groups * len(waves) + when
    sizes = np.bincount(cells[answered], minlength=len(panel.labels))
    if few := [label for label, size in zip(panel.labels, sizes, strict=True) if size < 2]:
        raise DataError(
            f"Each group needs more than one person at each wave, which fails for {listing(few)}. "
            "Leave that wave or that group out."
        )
    if np.bincount(persons[answered]).max() < 2:
        raise DataError(
            f"Nobody in {arg('person')} answered at two waves. For other persons at each time, "
            f"give the time as {arg('group')}."
        )
    _require_common_items(coded, waves, when, answered)

    column = pd.Series(pd.Categorical.from_codes(cells, panel.labels))
    coded, background = with_background(coded, data, Source("wave", None, column), covariates)
    assert background is not None
    # The note on long data would count persons by the label that `by_person_and_wave` made.
    made = f"persons in {coded.codebook.identifier!r}"
    notes[:0] = (_READ_AS_LONG if made in note else note for note in coded.notes)
    coded = replace(_attached(coded, panel, persons), notes=messages(notes))
    return coded, replace(background, column=group.name if group else None, panel=panel)


def code_new_rows(
    data: Any, codebook: Codebook, background: Background, group: Any, covariates: Any
) -> Coded:
    """`code_new_persons`. Rows that do not say whose they are count as different persons'."""
    panel = background.panel
    assert panel is not None
    roles = Roles(panel.person, panel.wave)
    data = by_person_and_wave(data, roles)
    if np.ndim(group) == 0 and position_of(group, panel.labels) is not None:
        return code_new_persons(data, codebook, replace(background, column=None), group, covariates)
    arms = replace(background, groups=panel.groups)
    coded = code_new_persons(data, codebook, arms, group, covariates, beside=roles)
    if panel.wave not in coded.beside:
        raise DataError(
            f"This fit needs each row's wave, but the new data have no column {panel.wave!r}. For "
            f"rows of one wave, give one of {listing(panel.labels)} as {arg('group')}."
        )
    responses, named = coded.responses, panel.person in coded.beside
    groups = np.zeros(responses.npersons, int) if responses.groups is None else responses.groups
    beside = coded.beside if named else coded.beside.assign(**{panel.person: range(len(groups))})
    persons, when = _rows(beside, panel, groups, responses.lengths > 0)
    cells = (groups * len(panel.waves) + when).astype(np.int32)
    coded = replace(coded, responses=replace(responses, groups=cells))
    return _attached(coded, panel, persons) if named else coded


def _attached(coded: Coded, panel: Panel, persons: Array) -> Coded:
    responses = replace(coded.responses, persons=persons, nwaves=len(panel.waves))
    index = pd.MultiIndex.from_frame(coded.beside[[panel.person, panel.wave]])
    return replace(coded, responses=responses, index=index)


def _waves(column: pd.Series) -> tuple[tuple[Code, ...], list[str]]:
    """In declared order, or that of their numbers or dates. Other words stay as they first come."""
    values = column.dropna().drop_duplicates()
    worded = values.dtype.name != "category" and any(isinstance(value, str) for value in values)
    if not worded:
        return tuple(map(_label, values.sort_values())), []
    labels = [label for label in map(_label, values) if str(label).strip()]
    if len({re.sub(r"\d+", "0", str(label)) for label in labels}) == 1:
        numbers = [[int(n) for n in re.findall(r"\d+", str(label))] for label in labels]
        # Of several numbers, as in a date, only a year that leads says which counts most.
        if all(len(own) == 1 or own[0] > 31 for own in numbers):
            return tuple(label for _, label in sorted(zip(numbers, labels, strict=True))), []
    return tuple(labels), [
        f"The waves are taken in the order in which they first come: {listing(labels, MAX_WAVES)}. "
        "For another order, number them."
    ]


def _label(value: Any) -> Code:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Code):
        return as_number(value) if isinstance(value, float) else value
    return str(value).removesuffix(" 00:00:00")


def _rows(
    beside: pd.DataFrame, panel: Panel, groups: Array, answered: Array
) -> tuple[Array, Array]:
    """Each row's person and wave, from 0. A row with no answers needs neither."""
    found = []
    for argument in ("person", "wave"):
        codes, values = pd.factorize(beside[getattr(panel, argument)])
        blank = np.array([*(not str(value).strip() for value in values), True])
        if len(lacking := np.flatnonzero(blank[codes] & answered)):
            raise DataError(
                f"{arg(argument)} must have a value in every row with answers, but lacks "
                f"{len(lacking):,}, first in {row_name(lacking[0])}."
            )
        found.append(codes.clip(0))
    places = [position_of(_label(value), panel.waves) for value in values]
    when = np.array([-1 if place is None else place for place in places] or [0])[found[1]]
    if len(unknown := np.flatnonzero((when < 0) & answered)):
        raise DataError(
            f"{arg('wave')} must be among those of the fit, {listing(panel.waves, MAX_WAVES)}, but "
            f"has {_label(values[found[1][unknown[0]]])!r} in {row_name(unknown[0])}."
        )
    persons, when, rows = found[0].astype(np.int32), when.clip(0), np.flatnonzero(answered)
    _, first, which = np.unique((persons * len(panel.waves) + when)[rows], True, True)
    if len(again := np.flatnonzero(first[which] != np.arange(len(rows)))):
        one, other = rows[first[which[again[0]]]], rows[again[0]]
        raise DataError(
            f"A person may have one row at each wave, but {row_name(one)} and {row_name(other)} "
            f"are both {_label(beside[panel.person].iloc[one])!r} at wave "
            f"{panel.waves[when[one]]!r}. "
            f"{len(again):,} row{'s repeat' if len(again) > 1 else ' repeats'} an earlier one."
        )
    _require_one_each(persons, groups, answered, "group")
    return persons, when


def _require_one_each(persons: Array, values: Array, answered: Array, noun: str) -> None:
    rows = np.flatnonzero(answered)
    _, first, which = np.unique(persons[rows], True, True)
    if len(changed := np.flatnonzero(values[rows] != values[rows[first[which]]])):
        one, other = rows[first[which[changed[0]]]], rows[changed[0]]
        count = len(np.unique(which[changed]))
        raise DataError(
            f"A person must have one {noun} at every wave, but {row_name(one)} and "
            f"{row_name(other)} are one person's and differ in it. That holds for {count:,} "
            f"person{'s' * (count > 1)}. Give each the {noun} of their first wave."
        )


def _require_common_items(
    coded: Coded, waves: tuple[Code, ...], when: Array, answered: Array
) -> None:
    responses, seen = coded.responses, np.zeros((len(waves), coded.responses.nitems), bool)
    seen[np.repeat(when, responses.lengths), responses.items] = True
    linked = np.arange(len(waves)) == 0
    for _ in waves:
        linked = seen[:, seen[linked].any(axis=0)].any(axis=1)
    if not linked.all():
        rows = np.flatnonzero(~linked[when] & answered)
        raise DataError(
            f"No chain of common items links wave {listing(compress(waves, ~linked))} to the first "
            f"wave, {waves[0]!r}, so no change can be measured. That is {len(rows):,} rows, first "
            f"{row_name(rows[0])}."
        )
