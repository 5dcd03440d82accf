"""What mirt's statements mean, as `mirt()` and `multipleGroup()` read them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from sparsemirt.arguments.written.draft import STEP_TYPES, Draft, is_variance
from sparsemirt.arguments.written.mirt_text import (
    KEYWORDS,
    LISTS,
    PARAMETER,
    Entry,
    Statement,
    Word,
)
from sparsemirt.arguments.written.names import mistake, nearest
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import listing
from sparsemirt.limits import check_model_size
from sparsemirt.messages import arg, item_name, quoted
from sparsemirt.model.families import LOGIT_PER_PROBIT
from sparsemirt.model.restrictions.constraints import Kind, Row

_GROUP = "GROUP"
_DASH = re.compile(r"[-:]")


@dataclass(frozen=True)
class MirtModel:
    """numbering: the items that its numbers and ranges count, if not those that are fitted.

    keeps_all: whether items that it does not name are fitted too, as they are by mirt.
    moments: "mean" and "covariance", if the other groups' means or variances are free.
    """

    statements: tuple[Statement, ...]
    numbering: tuple[str, ...] = ()
    keeps_all: bool = False
    moments: tuple[str, ...] = ()

    @property
    def by_group(self) -> bool:
        return any(own.groups or own.name == "CONSTRAINB" for own in self.statements)

    @property
    def correlates(self) -> bool:
        """Whether COV has a product of different factors."""
        words = (word for own in self.statements if own.name == "COV" for word in own.words)
        return any(len(set(_product(word))) > 1 for word in words)

    @property
    def items(self) -> set[str]:
        named, count = set[str](), 0
        numbering = _Numbering(self.numbering)
        for word in self._item_words(numbering):
            named.update(found := numbering.names(word))
            check_model_size(count := count + len(found))
        return named

    def counts(self, columns: list[str]) -> bool:
        """Whether it gives any item by number, so that it must be known which columns are items."""
        words = self._item_words(_Numbering(tuple(columns)))
        return any(
            any(end.strip().isdecimal() for end in _DASH.split(word.text))
            for word in words
            if word.text.isdecimal() or word.text not in columns
        )

    def among(self, items: list[str]) -> "MirtModel":
        return replace(self, numbering=tuple(items))

    def draft(
        self, codebook: Codebook, background: Background | None, link: str, correlated: bool
    ) -> Draft:
        """`correlated` frees every correlation, unless COV says which."""
        factors = [own.name for own in self.statements if own.name not in KEYWORDS]
        draft = Draft(codebook, background, factors, self.by_group)
        numbering = _Numbering(self.numbering or tuple(item.name for item in codebook.items))
        for kind, first, second in draft.moments():
            if kind == "covariance" and first != second:
                if correlated and not self.correlates:
                    draft.free.update(draft.rows(kind, first, second))
            elif kind in self.moments:
                draft.free.update(draft.rows(kind, first, second)[1:])
        for term in range(len(background.terms) if background else 0):
            draft.free.update(Row("regression", term, k) for k in range(len(factors)))
        return _Reader(draft, numbering, link).read(self.statements)

    def _item_words(self, numbering: "_Numbering") -> Iterator[Word]:
        for statement in self.statements:
            yield from statement.words if statement.name not in LISTS else ()
            for entry in statement.entries:
                yield from numbering.split(entry)[0]


def _product(word: Word) -> list[str]:
    return [name.strip() for name in word.text.split("*")]


class _Numbering:
    def __init__(self, items: tuple[str, ...]) -> None:
        self._items, self._places = items, {name: j for j, name in enumerate(items)}
        self._longest = max([20, *map(len, items)])

    def names(self, word: Word) -> tuple[str, ...]:
        """The items of a number, a name, or a range of either. A name may itself hold a dash."""
        text = word.text
        dashes = _DASH.finditer(text) if len(text) <= 4 * self._longest else ()
        cuts = [(text[: dash.start()].strip(), text[dash.end() :].strip()) for dash in dashes]
        wrong = text
        for ends in [(text, text), *cuts]:
            first, last = map(self._place, ends)
            if first is not None and last is not None:
                return self._items[min(first, last) : max(first, last) + 1]
            if first is not None or last is not None:
                wrong = ends[last is None]
        if "+" in text:
            hint = " In lavaan's syntax, a factor is defined by '=~'."
        elif text.startswith("("):
            hint = " Only CONSTRAIN, CONSTRAINB, START and FIXED take brackets."
        else:
            hint = "" if wrong.isdecimal() else nearest(wrong, self._items)
        raise mistake(
            word.line,
            f"must give items by name or by number from 1 to {len(self._items)}, but has "
            f"{item_name(text)}.{hint}",
        )

    def split(self, entry: Entry) -> tuple[list[Word], list[str]]:
        """A bracket's items, of which GROUP has none, and its parameters' names."""
        cells = entry.cells
        if cells[0] == _GROUP:
            return [], list(cells[1:])
        # After items by number, a name such as a1 is a parameter's even if an item has it too.
        numbered, cut = cells[0][0].isdecimal(), len(cells) - 1
        while cut > 1 and PARAMETER.fullmatch(cell := cells[cut - 1]):
            if cell in self._places and not numbered:
                break
            cut -= 1
        return [Word(cell, entry.line) for cell in cells[:cut]], list(cells[cut:])

    def _place(self, text: str) -> int | None:
        if text.isdecimal() and len(text) < 20 and 1 <= int(text) <= len(self._items):
            return int(text) - 1
        return self._places.get(text)


class _Reader:
    def __init__(self, draft: Draft, numbering: _Numbering, link: str) -> None:
        self._draft, self._numbering = draft, numbering
        self._metric = LOGIT_PER_PROBIT if link == "probit" else 1.0
        self._factors = {name: k for k, name in enumerate(draft.factors)}
        self._moments = {_moment_name(*key): key for key in draft.moments()}
        # In mirt's own terms, with the lines that said so.
        self._starts: dict[Row, tuple[float, int]] = {}
        self._held: dict[Row, int] = {}

    def read(self, statements: tuple[Statement, ...]) -> Draft:
        for statement in (own for own in statements if own.name not in KEYWORDS):
            self._factor(statement)
        for statement in (own for own in statements if own.name in LISTS):
            self._list(statement)
        for statement in statements:
            groups = self._groups(statement)
            for entry in statement.entries:
                self._entry(statement.name, entry, groups)
        self._values()
        self._check_steps()
        return self._draft

    def _factor(self, statement: Statement) -> None:
        draft = self._draft
        if re.search(r"\[.*\]$", statement.name) and len(draft.groups) > 1:
            raise mistake(
                statement.line,
                "defines a factor for some groups only, which is not available. Define it for all, "
                "and hold slopes at zero in some by START and FIXED.",
            )
        for j in self._positions(statement.words):
            if j is not None:
                draft.free.update(draft.rows("slope", j, self._factors[statement.name]))

    def _positions(self, words: tuple[Word, ...] | list[Word]) -> Iterator[int | None]:
        for word in words:
            self._draft.count(len(names := self._numbering.names(word)))
            yield from (self._draft.position(name, word.line) for name in names)

    def _groups(self, statement: Statement) -> list[int]:
        background = self._draft.background
        labels = [str(label) for label in background.groups] if background else []
        if not labels and (statement.groups or statement.name == "CONSTRAINB"):
            raise mistake(statement.line, f"speaks of groups, but there is no {arg('group')}.")
        wanted, unwanted = set(), set()
        for label in statement.groups:
            if label in labels:
                wanted.add(labels.index(label))
            elif label.startswith("-") and label[1:].strip() in labels:
                unwanted.add(labels.index(label[1:].strip()))
            else:
                raise mistake(
                    statement.line,
                    f"has {quoted(label)}, which is not one of the groups {listing(labels)}.",
                )
        return sorted((wanted or set(self._draft.groups)) - unwanted)

    def _list(self, statement: Statement) -> None:
        draft, groups = self._draft, self._groups(statement)
        # The common slope of Rasch items is what mirt has as the reference group's variance.
        scaled = {Row("covariance", k, k) for k in draft.rasch_factors()}
        for word in statement.words:
            names, means = _product(word), statement.name == "MEAN"
            if (len(names) == 1) != means or not self._factors.keys() >= set(names):
                raise mistake(
                    word.line,
                    f"must list {'' if means else 'products of '}the factors "
                    f"{listing(self._factors)}, but has {quoted(word.text)}.",
                )
            numbers = [self._factors[name] for name in names]
            for pair in [(numbers[0], 0)] if means else combinations(numbers, 2):
                rows = draft.rows("mean" if means else "covariance", *pair)
                draft.free.update({rows[group] for group in groups} - scaled)

    def _entry(self, keyword: str, entry: Entry, groups: list[int]) -> None:
        draft, line = self._draft, entry.line
        parameters = [draft.rows(*key) for key in self._keys(entry)]
        chosen = [[rows[group] for group in groups] for rows in parameters]
        for row in (row for rows in chosen for row in rows):
            if keyword == "START":
                self._starts[row] = entry.value, line
            elif keyword == "FIXED":
                self._held[row] = line
            elif not self._is_free(row):
                raise mistake(
                    line,
                    f"constrains {self._described(row)}, which is not free. Free it first, in a "
                    "factor's line or by MEAN or COV.",
                )
        if keyword in ("CONSTRAIN", "CONSTRAINB"):
            for rows in chosen if keyword == "CONSTRAINB" else zip(*chosen, strict=True):
                draft.tie(list(rows), line)
                if len(set(map(self._scale, rows))) > 1:
                    raise mistake(
                        line,
                        "makes parameters of ordered and of other items equal, which in mirt's "
                        f"metric takes {arg('link', 'logit')}.",
                    )

    def _keys(self, entry: Entry) -> list[tuple[Kind, int, int]]:
        words, names = self._numbering.split(entry)
        if not words:
            for name in (name for name in names if name not in self._moments):
                raise mistake(
                    entry.line,
                    f"has {quoted(name)}, but GROUP has {listing(self._moments)}.",
                )
            return [self._moments[name] for name in names]
        items = list(self._positions(words))
        if len(names) > 1 and len(items) not in (1, len(names)):
            raise mistake(
                entry.line,
                f"gives {len(names)} parameters for {len(items)} items. Give one for all, or one "
                "for each.",
            )
        count = max(len(items), len(names))
        pairs = zip(items * (count // len(items)), names * (count // len(names)), strict=True)
        return [self._key(j, name, entry.line) for j, name in pairs if j is not None]

    def _key(self, j: int, name: str, line: int) -> tuple[Kind, int, int]:
        draft, item = self._draft, self._draft.items[j]
        known: dict[str, tuple[Kind, int, int]]
        known = {f"a{k + 1}": ("slope", j, k) for k in range(len(draft.factors))}
        known |= {parameter_name(draft, *key): key for key in draft.offsets(j)}
        if name == "d1" and "d" in known:
            name = "d"
        if re.fullmatch(r"[bcd][0-9]*", name):
            draft.check_has_intercepts(j, line)
        if name not in known:
            remedy = f" A fixed asymptote is given by {arg('guess')}." * (name == "g")
            raise mistake(
                line,
                f"has {quoted(name)}, but the parameters of {item_name(item.name)} are "
                f"{listing(known, 12)}.{remedy}",
            )
        return known[name]

    def _is_free(self, row: Row) -> bool:
        return row in self._draft.free or row.kind not in ("slope", "mean", "covariance")

    def _is_step(self, row: Row) -> bool:
        return row.kind == "intercept" and self._draft.items[row.first].type in STEP_TYPES

    def _scale(self, row: Row) -> float:
        ordered = row.kind in ("slope", "intercept") and self._draft.items[row.first].codes
        return self._metric if ordered else 1.0

    def _described(self, row: Row) -> str:
        if row.kind in ("mean", "covariance"):
            return _moment_name(*row[:3])
        item = self._draft.items[row.first].name
        return f"{parameter_name(self._draft, *row[:3])} of {item_name(item)}"

    def _values(self) -> None:
        """A parameter that is not free stays at its start, as does one that is FIXED."""
        draft = self._draft
        for row, line in self._held.items():
            if row in self._starts:
                continue
            if row.kind == "mean" or is_variance(row) or not self._is_free(row):
                draft.fix(row, float(is_variance(row)), line)
            else:
                raise mistake(
                    line, f"fixes {self._described(row)} at no value. Give it one by START."
                )
        for row, (value, line) in self._starts.items():
            held = row in self._held or not self._is_free(row)
            if self._is_step(row) and row.second:
                before = row._replace(second=row.second - 1)
                if before not in self._starts or (held and before not in self._held):
                    raise self._partial(row, line)
                value -= self._starts[before][0]
            (draft.fix if held else draft.start)(row, value / self._scale(row), line)

    def _check_steps(self) -> None:
        """mirt's intercepts are sums of steps, so they are equal if those before them are too."""
        ties = [(set(rows), line) for rows, line in self._draft.ties]
        within: dict[Row, list[set[Row]]] = {}
        for rows, _ in ties:
            for row in rows:
                within.setdefault(row, []).append(rows)
        for rows, line in ties:
            for row in [row for row in sorted(rows) if self._is_step(row) and row.second][:1]:
                before = {own._replace(second=own.second - 1) for own in rows}
                alike = all(self._is_step(own) and own.second == row.second for own in rows)
                tied = any(before <= other for other in within.get(min(before), []))
                # NaN equals nothing, not even another free row's.
                values = [self._draft.fixed.get(own, (math.nan,))[0] for own in before]
                if not (alike and (tied or all(value == values[0] for value in values))):
                    raise self._partial(row, line)

    def _partial(self, row: Row, line: int) -> Exception:
        return mistake(
            line,
            f"sets {self._described(row)}, which for a partial credit item needs the intercepts "
            "before it to be set in the same way.",
        )


def parameter_name(draft: Draft, kind: Kind, j: int, second: int) -> str:
    if kind == "intercept":
        return f"d{second + 1}" if draft.nintercepts(j) > 1 else "d"
    return {"slope": f"a{second + 1}", "guess": "g", "sigma": "sigma"}[kind]


def _moment_name(kind: Kind, first: int, second: int) -> str:
    return f"MEAN_{first + 1}" if kind == "mean" else f"COV_{second + 1}{first + 1}"
