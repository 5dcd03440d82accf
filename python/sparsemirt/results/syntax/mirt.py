"""Writing mirt's syntax."""

import re
from itertools import chain, combinations_with_replacement, groupby

import numpy as np

from sparsemirt.arguments.written.draft import SIGMA_TYPES, STEP_TYPES
from sparsemirt.arguments.written.mirt_text import KEYWORDS, PARAMETER
from sparsemirt.messages import arg, item_names
from sparsemirt.results.state import FitState
from sparsemirt.results.syntax.writer import State, States, Writer, figure, is_free, with_equal
from sparsemirt.results.tables import metric_factor

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_PLAIN_GROUP = re.compile(r"[\w.]+( [\w.]+)*")
# An item's position, or None for mirt's GROUP, and the parameter's name.
_Key = tuple[int | None, str]


class MirtWriter(Writer):
    dialect = "mirt"

    def __init__(self, state: FitState) -> None:
        super().__init__(state)
        # Without the factors under it, a higher one needs two items of its own.
        self.support = self.support & (self.support.sum(axis=0) > self.links.any(axis=0))
        self.factors = [k for k in self.factors if self.support[:, k].any()]
        self._names = state.codebook.names
        self._factors = self.factor_names({*self._names, *KEYWORDS, "GROUP"})
        self._labels = [str(label) for label in state.background.groups] if state.background else []
        self._named = all(
            _PLAIN.fullmatch(n) and n not in (*KEYWORDS, "GROUP") for n in self._names
        )
        self._unit = metric_factor(state.settings.link, "logit")
        # The rows of each parameter that a bracket may have to name, and its value if none does.
        self._rows: dict[_Key, tuple[States, float | None]] = {}
        # The intercept that each free step of a partial credit item adds up to.
        self._sums: dict[State, State] = {}

    def lines(self) -> list[str]:
        self._check()
        moments = self._moments()
        self._item_rows()
        brackets = self._ties() + self._values()
        if any(PARAMETER.fullmatch(name) for name in self._names) and brackets:
            self._named = False
        lines = [
            f"{self._factors[k]} = {self._listed(np.flatnonzero(self.support[:, k]).tolist())}"
            for k in self.factors
        ]
        if self._labels and not moments:
            # Without a word about groups, they would share every item. This changes nothing else.
            moments = [f"FIXED [{self._labels[0]}] = (GROUP, MEAN_1)"]
        lines += moments + [
            f"{start} = {', '.join(self._bracket(*entry) for entry in entries)}"
            for start, entries in brackets
        ]
        if not self._named:
            self._note_numbering()
        return lines

    def _check(self) -> None:
        if not all(map(_PLAIN_GROUP.fullmatch, self._labels)):
            self.cannot_say("how groups differ whose labels have signs in them")
            self.groups, self._labels = range(1), []
        if self.links.any():
            self.cannot_say("that factors load on higher ones, and lets them correlate instead")
        for j in self.table.pairs.ravel():
            self.cannot_say("the correlated residuals of", j)
        if self.table.shape.nterms:
            self.notes.append(
                "mirt's syntax has no regressions. To fit the same model, give "
                f"{arg('covariates')} again."
            )
            numbers = self.table.numbers.regression[0][:, self.factors]
            if not numbers.all() or len(np.unique(numbers)) < numbers.size:
                self.cannot_say("which regression coefficients are fixed or equal")

    def _moments(self) -> list[str]:
        """mirt reads one line of COV and one of MEAN for each group."""
        names, lower, numbers = self._factors, self.lower, range(len(self.factors))
        free: dict[str, list[list[str]]] = {w: [[] for _ in self.groups] for w in ("COV", "MEAN")}

        def add(keyword: str, text: str, name: str, states: States, usual: float) -> None:
            self._rows[None, name] = states, usual
            for g in (g for g in self.groups if is_free(states[g])):
                free[keyword][g].append(text)

        for a, b in combinations_with_replacement(numbers, 2):
            k, m = self.factors[a], self.factors[b]
            states = self.block("covariances", k, m)
            if lower[k] or lower[m]:
                states = [1.0 if k == m and not g else (k, m, g) for g in self.groups]
            add("COV", f"{names[k]}*{names[m]}", f"COV_{b + 1}{a + 1}", states, float(k == m))
        for a, k in enumerate(self.factors):
            states = (
                [(k, g) if g else 0.0 for g in self.groups] if lower[k] else self.block("means", k)
            )
            add("MEAN", names[k], f"MEAN_{a + 1}", states, 0.0)
        return [
            f"{self._start(keyword, groups, True)} = {text}"
            for keyword, own in free.items()
            for text, groups in with_equal((", ".join(own[g]), g) for g in self.groups).items()
            if text
        ]

    def _item_rows(self) -> None:
        for j, item in enumerate(self.items):
            unit = self._unit if item.codes else 1.0
            for a, k in enumerate(self.factors):
                # mirt holds the slopes of Rasch items equal itself.
                if self.support[j, k] and not self.is_rasch(j):
                    self._rows[j, f"a{a + 1}"] = _times(self.slopes(j, k), unit), None
                elif self.support[j, k] and len(set(self.slopes(j, k))) > 1:
                    self.cannot_say("that the groups differ in the slope of", j)
            if j in self.idle():
                self._rows[j, "a1"] = [0.0] * len(self.groups), None
            if item.type == "rsm":
                if any(own != 0 for own in self.shifts(j)):
                    self.cannot_say("that the groups differ in the location of", j)
                continue
            columns = self._intercepts(j)
            for c, states in enumerate(columns):
                self._rows[j, f"d{c + 1}" if len(columns) > 1 else "d"] = _times(states, unit), None
            if item.type in (*SIGMA_TYPES, "3PL"):
                self._rows[j, "g" if item.codes else "sigma"] = self.extra(j), None

    def _intercepts(self, j: int) -> list[States]:
        count = max(len(self.items[j].codes) - 1, 1)
        if count > 1 and any(map(is_free, self.shifts(j))):
            self.cannot_say("that a group shifts by one amount all the intercepts of", j)
        steps = [self.shifted(j, c) for c in range(count)]
        if self.items[j].type not in STEP_TYPES:
            return steps
        sums = steps[:1]
        for states in steps[1:]:
            sums.append([_plus(*pair) for pair in zip(sums[-1], states, strict=True)])
        for step, total in zip(chain(*steps), chain(*sums), strict=True):
            if self._sums.setdefault(step, total) != total if is_free(step) else is_free(total):
                self.cannot_say("which steps are fixed or equal in", j)
                # Beyond the first, the intercepts are then left free.
                for c in range(1, count):
                    sums[c] = [(j, c, g) for g in self.groups]
                break
        return sums

    def _ties(self) -> list[tuple[str, list[tuple[list[_Key], str]]]]:
        """Each line's start and its brackets. A row can equal others in its group, or itself."""
        places: dict[State, list[tuple[_Key, int]]] = {}
        for key, (states, _) in self._rows.items():
            for g in (g for g in self.groups if is_free(states[g])):
                places.setdefault(states[g], []).append((key, g))
        within: dict[tuple[_Key, ...], list[int]] = {}
        between: dict[tuple[int, ...], list[_Key]] = {}
        for members in (members for members in places.values() if len(members) > 1):
            by_key = with_equal(members)
            by_group = [[key for key, own in members if own == g] for g in self.groups]
            for key, groups in by_key.items():
                between.setdefault(tuple(groups), []).extend([key] * (len(groups) > 1))
            for g, keys in enumerate(by_group):
                within.setdefault(tuple(keys), []).extend([g] * (len(keys) > 1))
            if not _connected(list(by_key.values())):
                self.cannot_say("that different parameters of different groups are equal")
        lines: dict[str, list[tuple[list[_Key], str]]] = {}
        for tied, groups in ((list(keys), groups) for keys, groups in within.items() if groups):
            lines.setdefault(self._start("CONSTRAIN", groups), []).append((tied, ""))
        for groups, keys in ((list(groups), keys) for groups, keys in between.items() if keys):
            lines[self._start("CONSTRAINB", groups)] = [(own, "") for own in _by_name(keys)]
        return list(lines.items())

    def _values(self) -> list[tuple[str, list[tuple[list[_Key], str]]]]:
        fixed: dict[tuple[int, ...], dict[str, list[_Key]]] = {}
        for key, (states, usual) in self._rows.items():
            held = [
                (figure(s), g) for g, s in enumerate(states) if isinstance(s, float) and s != usual
            ]
            for value, groups in with_equal(held).items():
                fixed.setdefault(tuple(groups), {}).setdefault(str(value), []).append(key)
        lines = []
        for groups, values in ((list(groups), values) for groups, values in fixed.items()):
            starts = [(own, value) for value, keys in values.items() for own in _by_name(keys)]
            lines.append((self._start("START", groups), starts))
            lines.append((self._start("FIXED", groups), [(own, "") for own, _ in starts]))
        return lines

    def _start(self, keyword: str, groups: list[int], explicit: bool = False) -> str:
        if len(groups) == len(self.groups) and not (explicit and self._labels):
            return keyword
        return f"{keyword} [{', '.join(self._labels[g] for g in groups)}]"

    def _bracket(self, keys: list[_Key], value: str) -> str:
        items, names = [j for j, _ in keys if j is not None], [name for _, name in keys]
        if not items:
            cells = ["GROUP", *names]
        elif len(set(names)) == 1:
            cells = [self._listed(items), names[0]]
        else:
            cells = [*(self._listed([j]) for j in items), *names]
        return f"({', '.join(cells + [value] * bool(value))})"

    def _listed(self, items: list[int]) -> str:
        """mirt has no way to quote a name, so items go by number unless every name is plain."""
        if self._named:
            return ", ".join(self._names[j] for j in items)
        runs = ([j for _, j in run] for _, run in groupby(enumerate(items), lambda p: p[1] - p[0]))
        return ", ".join("-".join(map(self._number, sorted({run[0], run[-1]}))) for run in runs)

    def _number(self, j: int) -> str:
        # mirt would take a number that is also an item's name for that item.
        text = str(j + 1)
        while text in self._names:
            text = f"0{text}"
        return text

    def _note_numbering(self) -> None:
        codebook, background = self.state.codebook, self.state.background
        known = {*self._names, codebook.identifier}
        if background:
            known |= {background.column, *(own.name for own in background.covariates)}
        columns = dict.fromkeys([*codebook.columns, *(item.name for item in codebook.items)])
        if others := [name for name in columns if name not in known]:
            self.notes.append(
                f"The model numbers the items without {item_names(others)}, which were left out."
            )
        if [name for name in columns if name in self._names] != self._names:
            self.notes.append(
                f"The model numbers the items as they were fitted, not as the data have them: "
                f"{item_names(self._names)}. Put the columns in that order."
            )


def _times(states: States, unit: float) -> States:
    return [own * unit if isinstance(own, float) else own for own in states]


def _plus(total: State, step: State) -> State:
    return total + step if isinstance(total, float) and isinstance(step, float) else (total, step)


def _by_name(keys: list[_Key]) -> list[list[_Key]]:
    """Those of one name together, for one bracket."""
    names = dict.fromkeys(name for _, name in keys)
    return [[key for key in keys if key[1] == name] for name in names]


def _connected(sets: list[list[int]]) -> bool:
    """Whether a chain of common groups links all of these."""
    reached, left = set(sets[0]), [set(own) for own in sets]
    while met := [own for own in left if own & reached]:
        reached, left = reached.union(*met), [own for own in left if not own & reached]
    return not left
