"""A table of item parameters as manuals, mirt and `Fit.coef` print it, in slopes and intercepts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.item_table import ItemTable, is_unnamed, one_link, scored_types
from sparsemirt.arguments.parameter_columns import is_blank, item_type, role, value_of
from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS
from sparsemirt.data.items.types import is_by_name
from sparsemirt.data.table import column_name
from sparsemirt.data.words import tidy
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_name, item_names, row_name
from sparsemirt.model.responses import Kind

STEPPED = ("gpcm", "Rasch", "rsm")


@dataclass(frozen=True, eq=False)
class Printed:
    """items: in the table's own metric, with every item's type.

    as_mirt: whether it has mirt's `a1` and `d`, which are logistic.
    scaling, codes, texts: its columns of those. ignored: the columns that mean nothing here.
    """

    items: ItemTable
    as_mirt: bool
    scaling: Array | None
    codes: list[Any] | None
    texts: list[Any] | None
    ignored: list[str]


def misreadings(table: Any, link: Any) -> list[str]:
    """What to warn of where a table of slopes has the look of one for `from_parameters`."""
    roles = {own for own in map(role, getattr(table, "columns", ())) if own}
    kinds, remedy = {kind for kind, _ in roles}, "`from_parameters(table, D, codes)`"
    # Factors that happen to be called A and B have zeros, which discriminations do not.
    if {"a", "b"} <= kinds and "d" not in kinds and not _has_zero_slopes(table):
        return [
            f"Here every column of {arg('slopes')} is a factor, `b` too. If it holds difficulties, "
            f"{remedy} reads them, and gives a fit that simulates and scores."
        ]
    if ("a", 1) in roles and "d" in kinds and link is None and "link" not in kinds:
        return [
            f"{arg('slopes')} has mirt's columns, which are usually logistic, but here they are "
            f"probit unless you give {arg('link')}, and categories count from 0. {remedy} reads "
            "such a table in its own metric and codes, and gives a fit that simulates and scores."
        ]
    return []


def _has_zero_slopes(table: pd.DataFrame) -> bool:
    own = [(role(name) or ("",))[0] == "a" for name in table.columns]
    return bool(table.loc[:, own].eq(0).any(axis=None))


def read_parameter_table(table: Any, argument: str, itemtype: Any = None) -> Printed:
    """`itemtype` overrides the table's own column."""
    if not isinstance(table, pd.DataFrame):
        try:
            table = pd.DataFrame(table) if isinstance(table, dict | list) else None
        except (TypeError, ValueError):
            table = None
    if table is None or table.empty:
        raise DataError(
            f"{arg(argument)} must be a table with named columns and a row for each item, or the "
            "path of one."
        )
    columns = _Columns(table, argument)
    names, present = columns.names, columns.roles.keys()
    if not {"b", "d"} & present:
        hint = " If `c` holds intercepts, as flexMIRT's does, name it `d`." * ("c" in present)
        raise DataError(
            f"{arg(argument)} must have difficulties in `b` or `b1`, `b2`, ..., or intercepts in "
            f"`d` or `d1`, `d2`, ..., but its columns are {listing(table.columns, 12)}.{hint}"
        )
    if {"b", "d"} <= present:
        raise DataError(
            f"{arg(argument)} could be read two ways: by its difficulties {columns.listed('b')}, "
            f"or by {columns.listed('d')}, which could be intercepts, steps or upper asymptotes. "
            "Keep one of the two."
        )
    kind = "b" if "b" in present else "d"
    offsets = _offsets(columns, kind)
    types = _types(columns, offsets, itemtype)
    slopes, factors = _slopes(columns, kind, types)
    if kind == "b":
        offsets = _from_difficulties(offsets, slopes, types, names, argument)
    else:
        _refuse_disorder(offsets, "intercepts must fall", types, names, argument)
    guess = _asymptotes(columns, types, offsets)
    items = ItemTable(
        slopes=slopes,
        items=names if columns.named else None,
        factors=factors,
        intercepts=offsets,
        itemtypes=np.where(guess > 0, "3PL", np.where(types == "3PL", "2PL", types)).tolist(),
        sigma=columns.vector("sigma"),
        link=one_link(columns.words("link"), argument) if "link" in present else None,
        guess=guess if guess.any() else None,
    )
    as_mirt = kind == "d" and 1 in columns.roles.get("a", ())
    described = columns.cells("codes"), columns.cells("text")
    return Printed(items, as_mirt, columns.vector("scaling"), *described, columns.ignored)


def item_names_of(table: pd.DataFrame, argument: str) -> pd.Index:
    return _Columns(table, argument).names


class _Columns:
    """roles: for each kind of column, its numbers and their positions."""

    def __init__(self, table: pd.DataFrame, argument: str) -> None:
        self.argument, self._headings = argument, [str(name) for name in table.columns]
        self._cells = [table.iloc[:, j].tolist() for j in range(table.shape[1])]
        self.roles: dict[str, dict[int | None, int]] = {}
        self.others, labels = list[int](), list[int]()
        for j, heading in enumerate(self._headings):
            own = ("scaling", None) if self._is_scaling(j) else role(heading)
            if own is None:
                self.others.append(j)
            elif own[0] == "item":
                labels.append(j)
            elif (first := self.roles.setdefault(own[0], {}).setdefault(own[1], j)) != j:
                raise DataError(
                    f"{arg(argument)} could be read two ways, since {self._headings[first]!r} and "
                    f"{heading!r} mean the same. Keep one of the two."
                )
        self.names, self.named = self._names(table.index, labels)

    def _is_scaling(self, j: int) -> bool:
        """A capital D over 1 or 1.7, beside the difficulties or the intercepts."""
        if self._headings[j].strip() != "D":
            return False
        kinds = [own[0] for own in map(role, self._headings) if own]
        beside = kinds.count("b") + kinds.count("d") > 1
        usual = (value_of(cell) in (1, 1.7, 1.701, 1.702) for cell in self._cells[j])
        return beside and all(usual)

    def _names(self, index: pd.Index, labels: list[int]) -> tuple[pd.Index, bool]:
        def is_text(j: int) -> bool:
            return any(value_of(cell) is None for cell in self._cells[j])

        if not labels and index.dtype.kind in "iu" and 0 in self.others and is_text(0):
            labels = [self.others.pop(0)]
        # Names come before a running number, and a heading before none.
        labels.sort(key=lambda j: (not is_text(j), not self._headings[j].strip()))
        labels = [j for j in labels if not all(map(is_blank, self._cells[j]))]
        self.others += [j for j in labels[1:] if is_text(j)]
        if not labels and is_unnamed(index):
            return pd.Index([f"item{j + 1}" for j in range(len(index))]), False
        given = self._cells[labels[0]] if labels else index.tolist()
        for row, cell in enumerate(given):
            if not str(cell).strip() or (not isinstance(cell, str) and is_blank(cell)):
                raise DataError(
                    f"{arg(self.argument)} must name every item, but {row_name(row)} has no name."
                )
        names = pd.Index([column_name(cell).strip() for cell in given])
        if names.has_duplicates:
            repeated = item_names(names[names.duplicated()].unique())
            raise DataError(
                f"{arg(self.argument)} must name each item once, but repeats {repeated}."
            )
        return names, True

    @property
    def ignored(self) -> list[str]:
        return [self._headings[j] for j in self.others if self._headings[j] != "h2"]

    def listed(self, kind: str) -> str:
        return listing(self._headings[j] for j in self.roles[kind].values())

    def cells(self, kind: str) -> list[Any] | None:
        return self._cells[self.roles[kind][None]] if kind in self.roles else None

    def words(self, kind: str) -> pd.Series:
        return pd.Series([None if is_blank(c) else tidy(str(c)) for c in self.cells(kind) or ()])

    def vector(self, kind: str) -> Array | None:
        return self.numbers(self.roles[kind][None]) if kind in self.roles else None

    def matrix(self, kind: str, first: int = 1) -> Array:
        """The numbered columns from `first` on. mirt has binary items under the bare heading."""
        own = self.roles[kind]
        numbers = sorted(number for number in own if number is not None and number >= first)
        if numbers != list(range(first, first + len(numbers))) or (kind in "ab" and 0 in own):
            raise DataError(
                f"{arg(self.argument)} must number its columns from {first} without a gap, but has "
                f"{self.listed(kind)}."
            )
        values = np.full((len(self.names), max(len(numbers), 1)), np.nan)
        for column, number in enumerate(numbers):
            values[:, column] = self.numbers(own[number])
        if None in own:
            bare = self.numbers(own[None])
            if (both := ~np.isnan(bare) & ~np.isnan(values).all(axis=1)).any():
                raise DataError(
                    f"{arg(self.argument)} could be read two ways, since it gives "
                    f"{item_names(self.names[both], 3)} both {self._headings[own[None]]!r} "
                    "and numbered ones. Keep the numbered ones, with any location added in."
                )
            values[:, 0] = np.fmax(values[:, 0], bare)
        return values

    def factors(self) -> tuple[Array, list[str]]:
        """The other columns as the slopes of factors of those names."""
        names = self.ignored
        own = [j for j in self.others if self._headings[j] in names]
        self.others = []
        return np.column_stack([self.numbers(j) for j in own]), names

    def numbers(self, j: int) -> Array:
        values = [value_of(cell) for cell in self._cells[j]]
        for name, cell, value in zip(self.names, self._cells[j], values, strict=True):
            if value is None or np.isinf(value):
                raise DataError(
                    f"{arg(self.argument)} must hold finite numbers under {self._headings[j]!r}, "
                    f"but has {cell!r:.40} for {item_name(name)}."
                )
        return np.array(values, float)


def _offsets(columns: _Columns, kind: str) -> Array:
    values, zeroth = columns.matrix(kind), columns.roles[kind].get(0)
    present = ~np.isnan(values)
    counts = present.sum(axis=1)
    what = "difficulty" if kind == "b" else "intercept"
    for rule, broken in (
        (f"give each item at least one {what}", counts == 0),
        (f"leave no {what} blank before an item's last", (present[:, 1:] > present[:, :-1]).any(1)),
        (
            "have 0 under `d0`, as mirt does",
            np.zeros(0) if zeroth is None else np.nan_to_num(columns.numbers(zeroth)) != 0,
        ),
    ):
        if broken.any():
            raise DataError(
                f"{arg(columns.argument)} must {rule}, which fails for "
                f"{item_names(columns.names[broken])}."
            )
    return values[:, : counts.max()]


def _types(columns: _Columns, offsets: Array, itemtype: Any) -> Array:
    names, counts = columns.names, np.isfinite(offsets).sum(axis=1)
    usual = np.where(counts > 1, "graded", "2PL").tolist()
    if "ak" in columns.roles:
        usual = scored_types(columns.matrix("ak", 0), offsets, columns.argument)
    if (sigma := columns.vector("sigma")) is not None:
        usual = np.where(np.isnan(sigma), usual, "continuous").tolist()
    types = [
        own if is_blank(cell) else cell
        for cell, own in zip(columns.cells("itemtype") or usual, usual, strict=True)
    ]
    if is_by_name(itemtype):
        given = {column_name(name): value for name, value in itemtype.items()}
        if unknown := [name for name in given if name not in names]:
            raise DataError(f"{arg('itemtype')} must name items, but has {listing(unknown)}.")
        types = [given.get(name, own) for name, own in zip(names, types, strict=True)]
    elif itemtype is not None:
        types = list(itemtype) if pd.api.types.is_list_like(itemtype) else [itemtype] * len(names)
        if len(types) != len(names):
            raise DataError(
                f"{arg('itemtype')} must be one type or one for each of {len(names)} items, but "
                f"has {len(types)}."
            )
    found = np.array([str(item_type(own)) for own in types], object)
    if (strange := ~np.isin(found, list(KINDS))).any():
        raise DataError(
            f"An item's type must be one of {listing(KINDS)}, but is {found[strange][0]!r} for "
            f"{item_names(names[strange], 3)}."
        )
    if (many := (counts > 1) & ~np.isin(found, ("graded", *STEPPED))).any():
        raise DataError(
            f"Only graded and partial credit items have several thresholds, but "
            f"{item_name(names[many][0])} has {counts[many][0]} and is {found[many][0]!r}."
        )
    return found


def _slopes(columns: _Columns, kind: str, types: Array) -> tuple[Array, list[str] | None]:
    factors = None
    if "a" in columns.roles:
        slopes = columns.matrix("a")
    elif kind == "d" and columns.ignored:
        slopes, factors = columns.factors()
    elif np.isin(types, ("Rasch", "rsm")).all():
        slopes = np.ones((len(types), 1))
    else:
        raise DataError(
            f"{arg(columns.argument)} must have slopes in `a` or `a1`, `a2`, ..., but has no such "
            f"column. For slopes of 1, give {arg('itemtype', 'Rasch')}."
        )
    if (blank := np.isnan(slopes).all(axis=1)).any():
        raise DataError(
            f"{arg(columns.argument)} must give each item a slope, but has none for "
            f"{item_names(columns.names[blank])}."
        )
    # With several factors, manuals leave the zeros blank.
    return np.nan_to_num(slopes), factors


def _refuse_disorder(
    offsets: Array, rule: str, types: Array, names: pd.Index, argument: str
) -> None:
    if (broken := (np.diff(offsets) >= 0).any(axis=1) & (types == "graded")).any():
        raise DataError(
            f"A graded item's {rule} along its row, but in {arg(argument)} the thresholds of "
            f"{item_names(names[broken])} are out of order. The steps of a partial credit item may "
            f"be in any order: for those, give {arg('itemtype', 'gpcm')}."
        )


def _from_difficulties(
    difficulties: Array, slopes: Array, types: Array, names: pd.Index, argument: str
) -> Array:
    ordinal = np.array([KINDS[own] == Kind.ORDINAL for own in types])
    if (broken := (np.count_nonzero(slopes, axis=1) != 1) | ~ordinal).any():
        raise DataError(
            "A difficulty belongs to a binary or ordinal item with one slope that is not zero, "
            f"which fails for {item_names(names[broken])}. Give {arg(argument)} intercepts in `d`."
        )
    steps = -slopes.sum(axis=1, keepdims=True) * difficulties
    rule = "difficulties must rise, or fall if its slope is negative,"
    _refuse_disorder(steps, rule, types, names, argument)
    return np.where(np.isin(types, STEPPED)[:, None], np.cumsum(steps, axis=1), steps)


def _asymptotes(columns: _Columns, types: Array, offsets: Array) -> Array:
    names, roles, table = columns.names, columns.roles, arg(columns.argument)
    upper = columns.vector("u")
    if upper is not None and (below := np.nan_to_num(upper, nan=1.0) != 1).any():
        raise DataError(
            f"Upper asymptotes are not available, but {table} has them for "
            f"{item_names(names[below])}."
        )
    if "c" in roles and ("g" in roles or set(roles["c"]) != {None}):
        raise DataError(
            f"{table} could be read two ways, since {columns.listed('c')} could be intercepts or "
            "lower asymptotes. Keep the asymptotes in `g`, and drop the rest."
        )
    given = columns.vector("g" if "g" in roles else "c")
    guess = np.full(len(names), np.nan) if given is None else given
    binary = (np.isfinite(offsets).sum(axis=1) == 1) & np.isin(
        types, ("2PL", "3PL", "graded", "Rasch")
    )
    for rule, broken in (
        (
            "give each 3PL item its lower asymptote, in `c` or `g`",
            (types == "3PL") & np.isnan(guess),
        ),
        ("have lower asymptotes from 0 to under 1", (guess < 0) | (guess >= 1)),
        ("have lower asymptotes for binary items alone", (guess > 0) & ~binary),
    ):
        if broken.any():
            raise DataError(f"{table} must {rule}, which fails for {item_names(names[broken])}.")
    return np.nan_to_num(guess)
