"""A hash of all that a function's compiled code is made from, wherever the package is installed."""

import hashlib
import re
import sys
from collections.abc import Callable
from enum import Enum
from functools import cache
from inspect import isbuiltin, isclass, iscode, isfunction, ismodule
from pathlib import Path
from typing import Any

import numba
import numpy as np

# A pattern, because parsing every module would add a tenth of a second to each start.
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


def fingerprint(function: Callable[..., Any]) -> str | None:
    """None if the source cannot be read, or the function holds a value with no stable form.

    It covers the function's module, every module of the same package which that imports, directly
    or not, and the values that a closure holds.
    """
    try:
        return _hash(_described(function))
    except (AttributeError, OSError, LookupError, RecursionError, TypeError, ValueError):
        return None


def _described(value: Any) -> Any:
    # A compiled function or an intrinsic stands for the function that it was made from.
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if value is None or type(value) in (bool, int, float, str, bytes):
        return repr(value)
    if isfunction(value):
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = value.__code__, held, value.__defaults__
        return value.__module__, _sources(value.__module__), value.__qualname__, _described(parts)
    if iscode(value):
        # Enough to tell apart two lambdas on one line.
        constants = _described(value.co_consts)
        return value.co_firstlineno, value.co_code, value.co_names, constants
    if ismodule(value):
        return value.__name__, _sources(value.__name__)
    if isclass(value) or isinstance(value, Enum) or isbuiltin(value):
        return repr(value), _sources(value.__module__)
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_described(part) for part in value]
    if isinstance(value, set | frozenset):
        return {"set": sorted(repr(_described(part)) for part in value)}
    if isinstance(value, dict):
        return {"dict": _described(list(value.items()))}
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.dtype.descr, value.shape, value.tobytes()
    if isinstance(value, numba.types.Type):
        return repr(value)
    # Only our own objects, such as a family, are sure to keep all their state in attributes.
    if type(value).__module__.startswith("sparsemirt."):
        return _described((type(value), vars(value)))
    raise TypeError(type(value))


@cache
def _sources(module: str) -> str:
    name = module.partition(".")[0]
    if name in sys.stdlib_module_names or name in ("llvmlite", "numba", "numpy"):
        return ""  # The cache's key has their versions.
    package = sys.modules[name]
    root = Path(package.__file__ or "").parent
    root = root.parent if hasattr(package, "__path__") else root
    found: dict[str, str] = {}
    waiting = {module}
    while waiting:
        name = waiting.pop()
        if source := _source(root, name):
            found[name] = source[0]
            waiting |= source[1] - found.keys()
    return _hash((found[module], sorted(found.items())))


@cache
def _source(root: Path, module: str) -> tuple[str, set[str]] | None:
    """A module's hash and what it imports. None if the name is not that of a module.

    Each is read once, at import, so that an upgrade under a running session cannot put the old
    code under the new key.
    """
    stem = root.joinpath(*module.split("."))
    path = next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)
    if path is None:
        return None
    text = path.read_text(encoding="utf-8")
    names = set()
    for parent, members, whole in _IMPORT.findall(text):
        if (parent or whole).partition(".")[0] == module.partition(".")[0]:
            # Only lower case, as `Fit` would pass for fit.py where file names ignore case.
            children = re.findall(r"\b[a-z_][a-z0-9_]*\b", members)
            names |= {parent or whole, *(f"{parent}.{child}" for child in children)}
    return _hash(text), names


def _hash(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()
