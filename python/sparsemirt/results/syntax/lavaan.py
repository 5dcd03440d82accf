"""Writing lavaan's syntax."""

import json
import unicodedata
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sparsemirt.arguments.written.draft import SIGMA_TYPES
from sparsemirt.arguments.written.names import r_names
from sparsemirt.errors import listing
from sparsemirt.messages import arg, item_names
from sparsemirt.results import traits
from sparsemirt.results.state import FitState
from sparsemirt.results.syntax.writer import State, States, Writer, figure, is_free


class _Term(NamedTuple):
    """usual: its fixed value if it were not written, or None if it would be free.

    needed: whether it is written even where lavaan would assume it.
    letter: what its labels start with.
    """

    name: str
    states: States
    letter: str
    usual: float | None = None
    needed: bool = False


_Formula = tuple[str, str, list[_Term]]


class LavaanWriter(Writer):
    dialect = "lavaan"

    def __init__(self, state: FitState) -> None:
        super().__init__(state)
        self._covariates = state.background.covariates if state.background else ()
        given = [item.name for item in state.codebook.items] + [c.name for c in self._covariates]
        columns = list(dict.fromkeys([*state.codebook.columns, *given]))
        self._valid = dict(zip(columns, r_names(columns), strict=True))
        self._names = [self._valid[item.name] for item in self.items]
        self._factors = self.factor_names(set(self._valid.values()))
        self._labels: dict[State, str] = {}
        self._uses: Counter[State] = Counter()
        self._letters: Counter[str] = Counter()
        self._scaled = False

    def lines(self) -> list[str]:
        regressions = self._regressions()
        formulas = [*self._loadings(), *regressions, *self._moments(regressions)]
        formulas += [*self._residuals(), *self._offsets()]
        self._uses.update(s for _, _, terms in formulas for term in terms for s in term.states)
        lines = []
        for left, operator, terms in formulas:
            if written := [text for term in terms for text in self._written(term)]:
                lines.append(f"{left} {operator} {' + '.join(written)}")
        return self._comments() + lines

    def _loadings(self) -> list[_Formula]:
        """Each factor starts with its strongest own item, by which lavaan would set its scale."""
        loadings, own, formulas = self.state.parameters.loadings, traits.assigned(self.state), []
        for k in self.factors:
            members = np.flatnonzero(self.support[:, k]).tolist()
            if members:
                # The marker keeps the factor's direction if it can.
                marker = max(members, key=lambda j: (own[j] == k, loadings[j, k]))
                members.sort(key=lambda j: j != marker)
            terms = [_Term(self._names[j], self.slopes(j, k), "l", None, True) for j in members]
            terms += [
                _Term(self._factors[m], self.block("paths", m, k), "g", None, True)
                for m in np.flatnonzero(self.links[:, k]).tolist()
            ]
            formulas.append((self._factors[k], "=~", terms))
        idle = [_Term(self._names[j], [0.0] * len(self.groups), "l") for j in self.idle()]
        return [*formulas, (formulas[0][0], "=~", idle)]

    def _regressions(self) -> list[_Formula]:
        formulas: dict[int, list[_Term]] = {}
        first = 0
        for covariate in self._covariates:
            # The terms of one covariate are all free or all zero, and share their first's label.
            own = {k: self.block("regression", first, k) for k in self.factors}
            for k in [k for k in own if own[k][0] != 0] or self.factors[:1]:
                term = _Term(self._valid[covariate.name], own[k], "b", None, True)
                formulas.setdefault(k, []).append(term)
            first += len(covariate.terms)
        if wide := [covariate.name for covariate in self._covariates if len(covariate.terms) > 1]:
            self.notes.append(
                f"The model names the categorical {listing(wide)} whole, as {arg('model')} takes "
                "it. lavaan itself needs a column for each level but the first."
            )
        return [(self._factors[k], "~", terms) for k, terms in sorted(formulas.items())]

    def _moments(self, regressions: list[_Formula]) -> list[_Formula]:
        names, lower = self._factors, self.lower
        regressed = np.isin(names, [left for left, _, _ in regressions])
        # With groups the means and variances are always written, so that the text speaks of groups.
        grouped = len(self.groups) > 1
        among: dict[int, list[_Term]] = {k: [] for k in self.factors}
        for k in self.factors:
            among[k].append(_Term(names[k], self.block("covariances", k, k), "v", 1.0, grouped))
        for k, m in combinations(self.factors, 2):
            apart = lower[k] or lower[m] or regressed[k] != regressed[m]
            among[k].append(
                _Term(names[m], self.block("covariances", k, m), "c", 0.0 if apart else None)
            )
        means = {k: _Term("1", self.block("means", k), "m", 0.0, grouped) for k in among}
        return [
            *((names[k], "~~", terms) for k, terms in among.items()),
            *((names[k], "~", [term]) for k, term in means.items()),
        ]

    def _residuals(self) -> list[_Formula]:
        formulas = []
        for r, (j, other) in enumerate(self.table.pairs.tolist()):
            states = self.block("residuals", r)
            for own in (own for own in (j, other) if self.items[own].type == "continuous"):
                if len(set(self.extra(own))) > 1 and len(set(states)) < len(states):
                    self.cannot_say("that the groups share a residual correlation of", own)
                    states = [(state, g) for g, state in enumerate(states)]
            formulas.append((self._names[j], "~~", [_Term(self._names[other], states, "r", 0.0)]))
        return formulas

    def _offsets(self) -> list[_Formula]:
        formulas: list[_Formula] = []
        for j, (name, item) in enumerate(zip(self._names, self.items, strict=True)):
            if not item.codes:
                formulas.append((name, "~", [_Term("1", self.shifted(j, 0), "i")]))
            else:
                # Neither program would take a rating scale's common steps as thresholds.
                count = (len(item.codes) - 1) * (item.type != "rsm")
                terms = [_Term(f"t{c + 1}", self._thresholds(j, c), "h") for c in range(count)]
                formulas += [
                    (name, "|", terms),
                    (name, "~", [_Term("1", self.shifts(j), "i", 0.0)]),
                ]
            if item.type in SIGMA_TYPES:
                variances = [s if isinstance(s, tuple) else s**2 for s in self.extra(j)]
                formulas.append((name, "~~", [_Term(name, variances, "e")]))
        guesses = [self.extra(j) for j, item in enumerate(self.items) if item.type == "3PL"]
        usual = all(is_free(own[0]) and len(set(own)) == 1 for own in guesses)
        if not usual or len({own[0] for own in guesses}) < len(guesses):
            self.cannot_say("which asymptotes are fixed or equal")
        return formulas

    def _thresholds(self, j: int, c: int) -> States:
        return [s if isinstance(s, tuple) else -s for s in self.intercepts(j, c)]

    def _written(self, term: _Term) -> list[str]:
        """Values and labels go in terms of their own, since lavaan cannot mix them in one c()."""
        states, modifiers = term.states, []
        free = all(map(is_free, states))
        assumed = free if term.usual is None else all(own == term.usual for own in states)
        # Writing a parameter frees it, unless it is a factor's variance.
        if not (free and term.usual != 1) and (term.needed or not assumed):
            modifiers.append([figure(s) if isinstance(s, float) else "NA" for s in states])
        elif term.usual == 0 and term.needed:
            modifiers.append(["NA"] * len(states))
        if any(is_free(own) and self._uses[own] > 1 for own in states):
            own = [
                s if is_free(s) else (len(self._labels), g, "fixed") for g, s in enumerate(states)
            ]
            modifiers.append([self._label(state, term.letter) for state in own])
        self._scaled |= any(entry != "0" for entries in modifiers for entry in entries)
        texts = [f"c({', '.join(own)})" if len(own) > 1 else own[0] for own in modifiers]
        bare = [term.name] * (term.needed or not assumed)
        return [f"{text}*{term.name}" for text in texts] or bare

    def _label(self, state: State, letter: str) -> str:
        if state not in self._labels:
            self._letters[letter] += 1
            label = f"{letter}{self._letters[letter]}"
            while label in self._factors or label in self._names or label in self._valid:
                label += "_"
            self._labels[state] = label
        return self._labels[state]

    def _renaming(self) -> str:
        """R's code for it. Which marks and numerals make.names() keeps depends on the system."""
        signs = (sign for name in self._valid for sign in name if not sign.isascii())
        if not any(unicodedata.category(sign)[0] in "MNS" for sign in signs):
            return "names(data) <- make.names(names(data), unique = TRUE)"
        used = {*self.state.codebook.names, *(own.name for own in self._covariates)}
        changed = {old: new for old, new in self._valid.items() if old != new and old in used}
        old, new = (
            ", ".join(json.dumps(name, ensure_ascii=False) for name in names)
            for names in (changed, changed.values())
        )
        return f"names(data)[match(c({old}), names(data))] <- c({new})"

    def _comments(self) -> list[str]:
        lines, background = [], self.state.background
        named = [*self.state.codebook.names, *(own.name for own in self._covariates)]
        if changed := [name for name in named if self._valid[name] != name]:
            lines.append(f"# First run: {self._renaming()}")
            self.notes.append(
                f"lavaan cannot read item names such as {item_names(changed, 3)}, so the model has "
                "dots for their signs, as R's make.names() gives. Its first line shows how to "
                "rename the data to match."
            )
        if self._scaled or len(self.groups) > 1:
            lines.append('# In lavaan, give std.lv = TRUE and parameterization = "theta"')
        if background and len(self.groups) > 1:
            labels = ", ".join(json.dumps(str(label)) for label in background.groups)
            lines.append(f"# and the groups in this order: group.label = c({labels})")
        if self._scaled and self.state.settings.link == "logit":
            lines.append('# Fixed values are on the logit scale, for link = "logit"')
        return lines
