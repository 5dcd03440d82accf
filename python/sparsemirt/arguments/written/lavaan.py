"""What lavaan's formulas mean, as `cfa(std.lv = TRUE, parameterization = "theta")` reads them."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

from sparsemirt.arguments.written.draft import RASCH_TYPES, Draft, is_variance
from sparsemirt.arguments.written.lavaan_text import Entry, Equal, Formula, Term
from sparsemirt.arguments.written.names import mistake, nearest, r_names
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError
from sparsemirt.messages import arg, item_name, quoted, setting
from sparsemirt.model.restrictions.constraints import Row

_INTERCEPT = ("0", "1")


@dataclass(frozen=True)
class LavaanModel:
    """columns: the column for each observed variable's name, once `among` has found them."""

    formulas: tuple[Formula, ...]
    columns: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.factors:
            raise DataError(
                f'{arg("model")} must define a factor, as in "F =~ x1 + x2 + x3", but has none.'
            )

    @cached_property
    def factors(self) -> dict[str, int]:
        names = dict.fromkeys(f.left.name for f in self.formulas if f.operator == "=~")
        return {name: k for k, name in enumerate(names)}

    @property
    def by_group(self) -> bool:
        return any(formula.right.by_group for formula in self.formulas)

    @property
    def covariates(self) -> list[str]:
        terms = (f.right for f in self.formulas if _is_regression(f))
        return list(dict.fromkeys(self.columns[term.name] for term in terms))

    @property
    def items(self) -> set[str]:
        return set(self.columns.values()).difference(self.covariates)

    def among(self, columns: list[str]) -> "LavaanModel":
        """A column goes by its own name, or by the one that R would make of it."""
        known = dict(zip(r_names(columns), columns, strict=True)) | {name: name for name in columns}
        found = {}
        for formula in self.formulas:
            self._check_regression(formula)
            for term in _variables(formula):
                if term.name in self.factors:
                    if formula.operator == "=~" and term is formula.right and term.name in columns:
                        raise mistake(
                            term.line,
                            f"has {quoted(term.name)}, which is both a factor and a column. Give "
                            "the factor another name.",
                        )
                elif term.name in known:
                    found[term.name] = known[term.name]
                else:
                    raise mistake(
                        term.line,
                        f"has {item_name(term.name)}, which is neither a column of the data nor a "
                        f"factor.{nearest(term.name, [*columns, *self.factors])}",
                    )
        model = replace(self, columns=found)
        covariates = set(model.covariates)
        for formula in (formula for formula in self.formulas if not _is_regression(formula)):
            for term in (t for t in _variables(formula) if found.get(t.name) in covariates):
                raise mistake(
                    term.line,
                    f"has the covariate {quoted(term.name)}. Covariates are taken as given, and "
                    "can stand only on the right of '~'.",
                )
        return model

    def draft(
        self, codebook: Codebook, background: Background | None, link: str, correlated: bool
    ) -> Draft:
        """The text says which factors correlate, and its values are on the link's own scale."""
        return _Reader(self, Draft(codebook, background, list(self.factors), self.by_group)).read()

    def _check_regression(self, formula: Formula) -> None:
        left, _, right = formula
        if _is_regression(formula) and left.name not in self.factors:
            raise mistake(
                right.line,
                f"regresses {quoted(left.name)} on {quoted(right.name)}, but only factors can be "
                f"regressed. For an item that differs between groups, give {arg('group')}."
                f"{nearest(left.name, self.factors)}",
            )
        if _is_regression(formula) and right.name in self.factors:
            raise mistake(
                right.line,
                "regresses one factor on another, which is not available. Let them correlate, or "
                "make one load on the other with '=~'.",
            )


def _is_regression(formula: Formula) -> bool:
    return formula.operator == "~" and formula.right.name not in _INTERCEPT


def _variables(formula: Formula) -> tuple[Term, ...]:
    if formula.operator == "==":
        return ()
    both = formula.operator in ("=~", "~~") or _is_regression(formula)
    return (formula.left, formula.right) if both else (formula.left,)


class _Reader:
    def __init__(self, model: LavaanModel, draft: Draft) -> None:
        self._model, self._draft = model, draft
        # Each label's rows, with their lines, and the rows that equal() can name.
        self._labels: dict[str, list[tuple[Row, int]]] = defaultdict(list)
        self._named: dict[str, Row] = {}
        self._started: dict[Row, int] = {}

    def read(self) -> Draft:
        read = {"=~": self._loading, "~~": self._covariance, "|": self._threshold}
        for formula in self._model.formulas:
            if _is_regression(formula):
                self._regression(formula)
            elif formula.operator != "==":
                read.get(formula.operator, self._intercept)(formula)
        self._free_unwritten()
        self._tie_labels()
        for row, line in self._started.items():
            if row not in self._draft.free and row.group == 0:
                raise mistake(line, "starts a factor's variance, which is fixed. Free it by NA*.")
        return self._draft

    def _factor(self, term: Term) -> int | None:
        return self._model.factors.get(term.name)

    def _item(self, term: Term) -> int | None:
        return self._draft.position(self._model.columns[term.name], term.line)

    def _loading(self, formula: Formula) -> None:
        k = self._model.factors[formula.left.name]
        if (lower := self._factor(formula.right)) == k:
            raise mistake(formula.right.line, f"has {quoted(formula.left.name)} load on itself.")
        if lower is not None:
            self._apply(formula, self._draft.rows("path", lower, k))
        elif (j := self._item(formula.right)) is not None:
            self._apply(formula, self._draft.rows("slope", j, k))
            apart = any(
                len(own) > 1 and own != own[:1] * len(own) for own in formula.right.modifiers
            )
            if apart and self._draft.items[j].type in RASCH_TYPES:
                raise mistake(
                    formula.right.line,
                    f"lets the groups differ in the slope of {item_name(formula.right.name)}, but "
                    "Rasch items have one slope in all of them.",
                )

    def _covariance(self, formula: Formula) -> None:
        draft, (left, _, right) = self._draft, formula
        first, second = self._factor(left), self._factor(right)
        if first is not None and second is not None:
            return self._apply(formula, draft.rows("covariance", first, second))
        if first is not None or second is not None:
            raise mistake(
                right.line,
                "has a factor covary with an item, which is not available. Let the item load on "
                "the factor with '=~'.",
            )
        first, second = self._item(left), self._item(right)
        if first is None or second is None:
            return None
        if first != second:
            return self._apply(formula, draft.rows("residual", first, second))
        if draft.items[first].type in ("continuous", "overdispersed"):
            return self._apply(formula, draft.rows("sigma", first))
        if {entry for own in right.modifiers for entry in self._each_group(own, right)} != {1.0}:
            raise mistake(
                right.line,
                f"frees or changes the residual variance of {item_name(draft.items[first].name)}, "
                f"which a {draft.items[first].type} item does not estimate. If the item is a "
                f"measurement, give {arg('itemtype', 'continuous')}.",
            )
        return None

    def _intercept(self, formula: Formula) -> None:
        draft, (left, _, right) = self._draft, formula
        if right.name == "0":
            right = right._replace(name="1", modifiers=(*right.modifiers, (0.0,)))
            formula = formula._replace(right=right)
        if (k := self._factor(left)) is not None:
            self._apply(formula, draft.rows("mean", k))
        elif (j := self._item(left)) is not None:
            rows = draft.rows("shift" if draft.items[j].codes else "intercept", j)
            self._apply(formula, rows)
            if draft.items[j].codes and draft.fixed.get(rows[0], (None,))[0] != 0:
                raise mistake(
                    right.line,
                    f"frees or changes the intercept of {item_name(draft.items[j].name)}, which "
                    "for an ordered item is 0 in the first group. Its thresholds go after '|'. If "
                    f"the item is a measurement, give {arg('itemtype', 'continuous')}.",
                )

    def _threshold(self, formula: Formula) -> None:
        draft, (left, _, right) = self._draft, formula
        if self._factor(left) is not None:
            raise mistake(left.line, f"gives thresholds to the factor {quoted(left.name)}.")
        if (j := self._item(left)) is None:
            return
        item, count = draft.items[j], draft.nintercepts(j)
        if not item.codes:
            raise mistake(
                left.line,
                f"gives thresholds to {item_name(item.name)}, which is a {item.type} item. Use "
                f"'~ 1' for its intercept, or give {setting('itemtype', {item.name: 'graded'})}.",
            )
        draft.check_has_intercepts(j, right.line)
        found = re.fullmatch(r"t([1-9][0-9]{0,2})", right.name)
        if not found or int(found[1]) > count:
            raise mistake(
                right.line,
                f"has {quoted(right.name)}, but {item_name(item.name)} has {count + 1} categories "
                f"in these data, and so only t1{f' to t{count}' * (count > 1)}.",
            )
        self._apply(formula, draft.rows("intercept", j, int(found[1]) - 1))

    def _regression(self, formula: Formula) -> None:
        draft, (left, _, right) = self._draft, formula
        assert draft.background is not None
        name, k = self._model.columns[right.name], self._model.factors[left.name]
        terms = next(own.terms for own in draft.background.covariates if own.name == name)
        alike = all(len(set(entries)) == 1 for entries in right.modifiers)
        stated = any(entry == entry for entries in right.modifiers for entry in entries)
        if draft.by_group and not (alike and stated):
            raise mistake(
                right.line,
                "has a regression that differs between the groups, which is not available. Give it "
                "one label for all of them, as in b*x.",
            )
        entries = [entry for own in right.modifiers for entry in own if entry == entry != 0]
        # Where a label is needed to join the groups, it stands for one label for each term.
        joining = draft.by_group and all(isinstance(entry, str) for entry in entries)
        if len(terms) > 1 and (right.starts or (entries and not joining)):
            raise mistake(
                right.line,
                f"gives one value or label to the {len(terms)} terms of {quoted(name)}. Give each "
                "level a column of its own.",
            )
        for place, term in enumerate(terms):
            rows = draft.rows("regression", draft.background.terms.index(term), k)
            self._apply(formula, rows * len(draft.groups), f"[{place}]" * (len(terms) > 1))

    def _each_group(self, entries: tuple[Entry, ...], term: Term) -> tuple[Entry, ...]:
        ngroups = len(self._draft.groups)
        if len(entries) not in (1, ngroups):
            found = f"the data have {ngroups}" if ngroups > 1 else f"there is no {arg('group')}"
            raise mistake(term.line, f"has c() for {len(entries)} groups, but {found}.")
        return entries * (ngroups // len(entries))

    def _apply(self, formula: Formula, rows: list[Row], suffix: str = "") -> None:
        """`suffix` keeps apart the labels of a categorical covariate's terms."""
        draft, (left, operator, term) = self._draft, formula
        for group, row in enumerate(rows):
            self._named[left.name + operator + term.name + f".g{group + 1}" * bool(group)] = row
        if not is_variance(rows[0]):
            draft.free.update(rows)
        for entries in term.modifiers:
            draft.count(len(rows))
            for row, entry in zip(rows, self._each_group(entries, term), strict=True):
                if isinstance(entry, str):
                    self._labels[entry + suffix if suffix else entry].append((row, term.line))
                elif math.isnan(entry):
                    draft.free.add(row)
                else:
                    draft.fix(row, self._value(row, entry), term.line)
        if term.starts:
            for row, start in zip(rows, self._each_group(term.starts, term), strict=True):
                draft.start(row, self._start(row, float(start)), term.line)
                self._started[row] = term.line

    def _is_threshold(self, row: Row) -> bool:
        return row.kind == "intercept" and bool(self._draft.items[row.first].codes)

    def _value(self, row: Row, value: float) -> float:
        if row.kind == "sigma":
            return math.sqrt(max(value, 0.0))
        return 0.0 - value if self._is_threshold(row) else value

    def _start(self, row: Row, value: float) -> float:
        if row.kind != "residual":
            return self._value(row, value)
        # The residual variances are not known yet, but the items' own are near enough for a start.
        return value / math.prod(self._draft.items[j].scale for j in (row.first, row.second))

    def _free_unwritten(self) -> None:
        """Factors at the top correlate: those that are regressed, and those that are not."""
        draft = self._draft
        lower = {row.first for row in draft.free if row.kind == "path"}
        higher = {row.second for row in draft.free if row.kind == "path"}
        regressed = {row.second for row in draft.free if row.kind == "regression"}
        top = [k for k in range(len(draft.factors)) if k not in lower]
        for k, m in combinations(top, 2):
            if (k in regressed) == (m in regressed):
                draft.free.update(draft.rows("covariance", k, m))
        if draft.background and not regressed:
            for k in set(range(len(draft.factors))) - higher:
                for term in range(len(draft.background.terms)):
                    draft.free.update(draft.rows("regression", term, k))
        # lavaan's syntax has no word for an asymptote.
        for j, item in enumerate(draft.items):
            if item.type == "3PL":
                draft.tie(draft.rows("guess", j), 0)

    def _tie_labels(self) -> None:
        for label, rows in self._labels.items():
            if isinstance(label, Equal):
                line = rows[0][1]
                if label not in self._named:
                    raise mistake(
                        line,
                        f"has equal({quoted(label)}), which is no parameter that the model "
                        f"writes.{nearest(label, self._named)}",
                    )
                rows.insert(0, (self._named[label], line))
            self._tie([row for row, _ in rows], max(line for _, line in rows))
        for left, _, right in (f for f in self._model.formulas if f.operator == "=="):
            sides = left.modifiers[0][0], right.modifiers[0][0]
            tied = [self._labelled(side, left.line) for side in sides if isinstance(side, str)]
            if not tied:
                raise mistake(left.line, "has '==' between two numbers.")
            self._tie(tied, left.line)
            for value in (side for side in sides if isinstance(side, float)):
                self._draft.fix(tied[0], self._value(tied[0], value), left.line)

    def _labelled(self, label: str, line: int) -> Row:
        if label not in self._labels:
            raise mistake(
                line, f"has {quoted(label)}, which labels nothing.{nearest(label, self._labels)}"
            )
        return self._labels[label][0][0]

    def _tie(self, rows: list[Row], line: int) -> None:
        self._draft.tie(rows, line)
        if len({self._is_threshold(row) for row in rows}) > 1:
            raise mistake(line, "makes a threshold equal to an intercept, which is not available.")
