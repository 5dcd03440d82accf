"""The names in a model, and errors that say where it goes wrong."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from sparsemirt.errors import DataError
from sparsemirt.messages import arg, quoted

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_R_KEYWORDS = frozenset({
    "if", "else", "repeat", "while", "function", "for", "next", "break", "in", "TRUE", "FALSE",
    "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_",
})  # fmt: skip
# Comparing names takes the product of their lengths.
_COMPARED = 100
# Squares of larger values would overflow in the estimator's single precision.
_LARGEST = 1e15


def mistake(line: int, predicate: str) -> DataError:
    return DataError(f"Line {line} of {arg('model')} {predicate}")


def nearest(word: str, names: Iterable[str]) -> str:
    """A sentence that offers the name most like `word`, with a space before it."""
    matcher = SequenceMatcher(b=word[:_COMPARED].casefold())

    def likeness(name: str) -> float:
        matcher.set_seq1(name[:_COMPARED].casefold())
        return matcher.ratio()

    best = max(names, key=likeness, default=None)
    return "" if best is None else f" The nearest name is {quoted(best)}."


def number(text: str, line: int) -> float:
    if not abs(value := float(text)) <= _LARGEST:
        raise mistake(line, f"has the value {quoted(text)}, but the limit is {_LARGEST:g}.")
    return value


def r_names(names: list[str]) -> list[str]:
    """What R's `make.names(names, unique = TRUE)` gives."""
    valid = []
    for name in names:
        name = name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}"
        name = re.sub(r"[^\w.]", ".", name)
        valid.append(f"{name}." if name in _R_KEYWORDS else name)
    # Names that were valid already keep their place when two collide.
    taken, seen = set(valid), set()
    for j in sorted(range(len(names)), key=lambda j: valid[j] != names[j]):
        if valid[j] in seen:
            spare = (f"{valid[j]}.{n}" for n in range(1, len(names) + 1))
            valid[j] = next(name for name in spare if name not in taken)
            taken.add(valid[j])
        seen.add(valid[j])
    return valid
