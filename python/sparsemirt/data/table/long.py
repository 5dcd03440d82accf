"""Long format: a row for each answer, with its person and item."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import combinations, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import Column, ResponseTable, check_distinct, column_name, column_values
from sparsemirt.data.table.persons import alike_labels, one_row_each, person_weights, weight_column
from sparsemirt.data.table.wide import PERSON, may_label_rows, squeeze
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import check_items
from sparsemirt.messages import arg, item_name, row_name, settings

_SUFFIX = "(id|name|no|nr|number|code|label)?"
_ROLES = {
    "person": re.compile(rf"({PERSON}){_SUFFIX}|[psu]?id"),
    "item": re.compile(rf"(item|question|variable|problem|task){_SUFFIX}|qid|name"),
    "response": re.compile(
        r"(item)?(response|resp|answer|score|value|rating|outcome|result|(is)?correct)|y"
    ),
}
_OCCASION = re.compile(
    r".*(wave|time(point)?|session|visit|occasion|round|attempt|phase|day|week|year|date|rater|"
    r"event|period|month|welle|zeitpunkt)(id|no|nr|number|name)?|t|tp|mzp"
)
# Up to so many columns the names decide. Beyond the second, nobody's data are long.
_FEW_COLUMNS, _MOST_COLUMNS = 6, 40
_SEARCHED_ROWS = 50_000
_MOST_OCCASIONS, _MOST_WAVES = 20, 5
_ADVICE = "For long format, name exactly one column each 'person', 'item' and 'response'."


def is_key_name(name: str) -> bool:
    """Whether this is a usual name for a column of persons' or items' labels."""
    return may_label_rows(name) or has_role(name, "person") or has_role(name, "item")


def has_role(name: str, role: str) -> bool:
    """Whether this is a usual name for the "person", the "item" or the "occasion"."""
    return bool(_ROLES.get(role, _OCCASION).fullmatch(squeeze(name)))


def with_index_as_columns(frame: pd.DataFrame, wanted: Collection[str] = ()) -> pd.DataFrame:
    """A frame indexed by person and item, or by `wanted` columns, as a plain one."""
    levels = [name for name in frame.index.names if isinstance(name, str)]
    if len(levels) < frame.index.nlevels or set(levels) & set(frame.columns):
        return frame
    if all(_candidates([*levels, *frame.columns]).values()):
        return frame.reset_index()
    return frame.assign(**{n: frame.index.get_level_values(n) for n in levels if n in wanted})


def long_roles(
    frame: pd.DataFrame, *, by_names: bool = False, sure: bool = False
) -> tuple[str, str, str] | None:
    """The person, item and response columns, or None for wide data.

    Data that only look long are an error, or with `sure` are wide. With `by_names` the columns'
    names alone decide.
    """
    found = _candidates(frame.columns.tolist())
    if len(found["item"]) > 1 or frame.shape[1] > 4:  # A bare "name" is often the person's.
        found["item"] = [name for name in found["item"] if squeeze(name) != "name"]
    if len(found["person"]) > 1:  # Beside a person column, a bare id numbers the rows.
        found["person"] = [
            name for name in found["person"] if squeeze(name) != "id" or not frame[name].is_unique
        ]
    if all(found.values()) and (by_names or _could_be_long(frame, found)):
        for role, names in found.items():
            if len(names) > 1:
                raise DataError(
                    f"The data look like long format, but the {role} could be any of "
                    f"{listing(names)}. {_ADVICE}"
                )
        return found["person"][0], found["item"][0], found["response"][0]
    if not (by_names or sure) and _looks_long(frame, found):
        absent = " or the ".join(role for role, names in found.items() if not names)
        keys = _crossed(frame)
        hint = f" Each combination of {listing(keys)} occurs once." if keys else ""
        raise DataError(
            "The data look like long format, with a row for each answer, but none of the columns "
            f"{listing(frame.columns)} is named as the {absent}.{hint} {_ADVICE} "
            f"If each column is an item, say so by naming them all in {arg('items')}."
        )
    return None


def long_items(frame: pd.DataFrame) -> list[str]:
    """The items' names if the data are plainly long, and otherwise none."""
    try:
        roles = long_roles(frame, sure=True)
    except DataError:  # The user may be choosing among the columns to settle just that.
        return []
    return [column_name(name) for name in frame[roles[1]].dropna().unique()] if roles else []


def long_table(
    frame: pd.DataFrame,
    roles: tuple[str, str, str],
    weights: Any = None,
    beside: Sequence[str] = (),
) -> ResponseTable:
    """Each item's answers with their persons, who come in order of first appearance."""
    person, item, response = roles
    persons, labels = _numbered(frame[person], sort=False)
    ordered = frame[item].dtype.kind in "iuf" or isinstance(frame[item].dtype, pd.CategoricalDtype)
    items, item_labels = _numbered(frame[item], sort=ordered)
    check_items(len(item_labels))
    names = [column_name(label) for label in item_labels]
    check_distinct(names)

    table = ResponseTable([], labels.rename(person), identifier=person)
    order = np.argsort(items.astype(np.uint16), kind="stable")
    answers = frame[response].array
    last_line = np.empty(len(labels), np.int64)
    for name, lines in zip(names, np.split(order, np.cumsum(np.bincount(items))[:-1]), strict=True):
        whose = persons[lines]
        last_line[whose] = lines
        repeated = lines[last_line[whose] != lines]
        if len(repeated):
            who = persons[repeated[0]]
            raise DataError(
                f"In long format a person may answer an item once, but the pair of person "
                f"{str(labels[who])!r} and item {item_name(name)} is repeated, in "
                f"{row_name(repeated[0])} and {row_name(last_line[who])}."
                + _occasions(frame, roles)
            )
        table.columns.append(Column(name, answers.take(lines), whose, lines))

    table.beside = one_row_each(frame[list(beside)], persons, table.index)
    used = [*roles, *beside]
    if isinstance(weights, str):
        table.weights = _one_weight_each(weight_column(frame, weights), persons, labels)
        used.append(weights)
    elif weights is not None and np.ndim(weights) == 1 and len(weights) == len(frame) > len(labels):
        table.weights = _one_weight_each(person_weights(weights, frame.index), persons, labels)
    elif weights is not None:
        table.weights = person_weights(weights, labels)
    spare = [name for name in frame.columns if name not in used]
    table.notes.append(
        f"The data were read as long format: {len(labels):,} persons in {person!r}, "
        f"{len(names):,} items in {item!r} and their responses in {response!r}."
        + (f" Not used: {listing(spare)}." if spare else "")
    )
    table.notes += _spelling_notes("items", names)
    if labels.dtype.kind == "O":
        table.notes += _spelling_notes("persons", labels[:_SEARCHED_ROWS].tolist())
    return table


def _candidates(names: list[str]) -> dict[str, list[str]]:
    squeezed = {name: squeeze(name) for name in names}
    return {
        role: [n for n in names if rule.fullmatch(squeezed[n])] for role, rule in _ROLES.items()
    }


def _could_be_long(frame: pd.DataFrame, found: dict[str, list[str]]) -> bool:
    """False for a wide table that happens to have such names, as in id, name, score, q1, q2."""
    if squeeze(found["item"][0]) == "item" and frame.shape[1] == 3:
        return True
    return not all(frame[name].is_unique for name in found["person"])


def _looks_long(frame: pd.DataFrame, found: dict[str, list[str]]) -> bool:
    if all(found.values()) or not 2 <= frame.shape[1] <= _MOST_COLUMNS:
        return False
    if frame.shape[1] <= _FEW_COLUMNS and found["item"] and (found["person"] or found["response"]):
        return not frame[found["item"][0]].is_unique
    return frame.shape[1] > 2 and not _has_set_of_items(frame) and _crossed(frame) is not None


def _has_set_of_items(frame: pd.DataFrame) -> bool:
    """Whether several columns are numbered alike, or half of them have the same answers."""
    stems = Counter(re.sub(r"\d+.*", "", name) for name in frame.columns if re.search(r"\d", name))
    if max(stems.values(), default=0) >= 3 and frame.shape[1] > _FEW_COLUMNS:
        return True
    spread = frame.iloc[:: 1 + len(frame) // 300]
    scales = Counter(frozenset(map(str, values)) - {"nan"} for values in column_values(spread))
    return max(scales.values()) >= max(frame.shape[1] / 2 - 1, 4)


def _crossed(frame: pd.DataFrame) -> tuple[str, ...] | None:
    """Columns that could be person and item, and perhaps the occasion.

    Items would share some pair of values many times over. Person and item never do.
    """
    head, keys = frame.iloc[:_SEARCHED_ROWS], {}
    for name, values in zip(frame.columns, column_values(head), strict=True):
        measured = values.dtype.kind == "f" and (pd.Series(values[:50]) % 1 > 0).any()
        if values.dtype.kind in "iufO" and not measured:
            with suppress(TypeError):  # Lists in the cells, which are refused later.
                codes, distinct = pd.factorize(values)
                if 1 < len(distinct) <= len(head) / 2 and codes.min() >= 0:
                    keys[name] = codes, len(distinct)

    def identify(*names: str) -> bool:
        columns, sizes = zip(*(keys[name] for name in names), strict=True)
        # A table of all the patterns of two items has no repeat either, and is tiny.
        possible = len(head) <= prod(sizes) < len(head) ** 2 / 30
        return possible and pd.Index(np.ravel_multi_index(columns, sizes)).is_unique

    ranked = sorted(keys, key=lambda name: -keys[name][1])
    pairs = list(combinations([n for n in ranked if not _OCCASION.fullmatch(squeeze(n))], 2))
    if pair := next((pair for pair in pairs if identify(*pair)), None):
        return pair
    if frame.shape[1] < 4:  # No column would be left for the response.
        return None
    waves = [name for name in ranked[::-1] if keys[name][1] <= _MOST_WAVES][:_MOST_WAVES]
    for (person, item), wave in product(pairs, waves):
        # With few persons it could be three items' patterns, and with a row a wave it is wide.
        large = keys[person][1] >= 20 and keys[item][1] > 2 and wave != item
        if large and identify(person, item, wave) and not identify(person, wave):
            return person, item, wave
    return None


def _occasions(frame: pd.DataFrame, roles: tuple[str, str, str]) -> str:
    if (wave := wave_column(frame, roles[:2], frame.columns.difference(roles, sort=False))) is None:
        return ""
    return (
        f" Column {wave!r} tells such rows apart, with {listing(frame[wave].unique(), 4)}. To fit "
        f"them as waves, call again with {settings({'person': roles[0], 'wave': wave})}"
    )


def wave_column(frame: pd.DataFrame, keys: Sequence[str], names: Iterable[str]) -> str | None:
    """The one of these columns that tells apart the rows that repeat the `keys`, if any does."""
    rows = frame.groupby(list(keys), observed=True, sort=False).ngroup().to_numpy(float)
    known = rows >= 0
    repeats, found = known.sum() - len(np.unique(rows[known])), []
    for name in names:
        codes, distinct = pd.factorize(frame[name].astype(str))
        left = known.sum() - len(np.unique((rows * (len(distinct) + 1) + codes + 1)[known]))
        named = has_role(name, "occasion")
        if left <= repeats / 10 and (named or len(distinct) <= _MOST_OCCASIONS):
            found.append((not named, len(distinct), name))
    return min(found, key=lambda entry: entry[:2])[2] if found else None


def _spelling_notes(what: str, labels: Sequence[Any]) -> list[str]:
    alike = alike_labels(labels)
    note = (
        f"Some {what}' labels differ only in case or spacing, and were taken as different "
        f"{what}: {alike}. If they are the same, spell them alike."
    )
    return [note] * bool(alike)


def _numbered(values: pd.Series, sort: bool) -> tuple[Array, pd.Index]:
    numbers, labels = pd.factorize(values, sort=sort)
    blank = [-1, *np.flatnonzero(np.asarray(labels, dtype=object) == "")]
    absent = np.flatnonzero(np.isin(numbers, blank))
    if len(absent):
        raise DataError(
            "In long format every row needs a person and an item, "
            f"but {values.name!r} is empty in {row_name(absent[0])}."
        )
    return numbers, pd.Index(np.asarray(labels))


def _one_weight_each(by_line: Array, persons: Array, labels: pd.Index) -> Array:
    weights = np.empty(len(labels))
    weights[persons] = by_line
    differing = np.flatnonzero(weights[persons] != by_line)
    if len(differing):
        who = persons[differing[0]]
        raise DataError(
            f"{arg('weights')} must give a person one weight, but {str(labels[who])!r} has both "
            f"{by_line[differing[0]]:g} and {weights[who]:g}."
        )
    return weights
