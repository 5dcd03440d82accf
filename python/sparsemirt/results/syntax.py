"""The structure that was found, as a confirmatory model for lavaan or mirt."""

import re
from itertools import combinations, groupby

import numpy as np

from sparsemirt.arguments.values import choice
from sparsemirt.arguments.written.names import r_names
from sparsemirt.errors import DataError
from sparsemirt.messages import item_names
from sparsemirt.results import traits
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

_MIRT_KEYWORDS = frozenset({
    "COV", "MEAN", "CONSTRAIN", "CONSTRAINB", "LBOUND", "UBOUND", "PRIOR", "START", "FIXED", "FREE",
    "NEXPLORE",
})  # fmt: skip
_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class Syntax(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def syntax(state: FitState, dialect: str) -> str:
    write = {"lavaan": _lavaan, "mirt": _mirt}[choice(dialect, "dialect", ("lavaan", "mirt"))]
    support = state.parameters.slopes != 0
    if not support.any():
        raise DataError("A confirmatory model needs a factor, but this fit has none.")
    return Syntax("\n".join(write(state, np.flatnonzero(support.any(axis=0)).tolist())))


def _lavaan(state: FitState, used: list[int]) -> list[str]:
    """Each factor starts with its strongest own item, by which lavaan sets its scale."""
    given = [item.name for item in state.codebook.items]
    valid = dict(zip(given, r_names(given), strict=True))
    items = [valid[name] for name in state.codebook.names]
    factors, lines = _factor_names(state, set(valid.values())), []
    if changed := [name for name in state.codebook.names if valid[name] != name]:
        lines.append("# First run: names(data) <- make.names(names(data), unique = TRUE)")
        warn([
            f"lavaan cannot read item names such as {item_names(changed, 3)}, so the model has "
            "them as R's make.names() does. Its first line shows how to rename the data to match."
        ])  # fmt: skip
    loadings, own = state.parameters.loadings, traits.assigned(state)
    for k in used:
        members = np.flatnonzero(loadings[:, k])
        # The marker keeps the factor's direction if it can.
        marker = max(members, key=lambda j: (own[j] == k, loadings[j, k]))
        ordered = [marker, *members[members != marker]]
        lines.append(f"{factors[k]} =~ {' + '.join(items[j] for j in ordered)}")
    if not state.settings.correlated:
        for place, k in enumerate(used[:-1], start=1):
            lines.append(f"{factors[k]} ~~ {' + '.join(f'0*{factors[m]}' for m in used[place:])}")
    return lines


def _mirt(state: FitState, used: list[int]) -> list[str]:
    """mirt has no way to quote a name, so items go by number unless every name is plain."""
    items = state.codebook.names
    factors = _factor_names(state, {*items, *_MIRT_KEYWORDS})
    named = all(_PLAIN.fullmatch(name) and name not in _MIRT_KEYWORDS for name in items)
    if not named and (left_out := [i.name for i in state.codebook.items if i.left_out]):
        warn([f"The model numbers the items without {item_names(left_out)}, which were left out."])
    lines = []
    for k in used:
        members = np.flatnonzero(state.parameters.slopes[:, k]).tolist()
        terms = [items[j] for j in members] if named else _ranges([j + 1 for j in members], items)
        lines.append(f"{factors[k]} = {', '.join(terms)}")
    if state.settings.correlated and len(used) > 1:
        pairs = (f"{factors[k]}*{factors[m]}" for k, m in combinations(used, 2))
        lines.append(f"COV = {', '.join(pairs)}")
    return lines


def _factor_names(state: FitState, taken: set[str]) -> list[str]:
    """Plain names that no item has."""
    names: list[str] = []
    for name in r_names(state.factor_names):
        name = re.sub(r"^(?![A-Za-z])", "F", re.sub(r"[^A-Za-z0-9]", "_", name))
        while name in taken or name in names:
            name += "_"
        names.append(name)
    return names


def _ranges(numbers: list[int], items: list[str]) -> list[str]:
    def written(number: int) -> str:
        # mirt would take a number that is also an item's name for that item.
        text = str(number)
        while text in items:
            text = f"0{text}"
        return text

    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return ["-".join(map(written, sorted({run[0], run[-1]}))) for run in runs]
