"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.types import unliteral

_PACKAGE = Path(__file__).parent.parent

# Kernels allocate nothing: callers pass the work space. That saves the counting of references to
# arrays in every inner loop, and much of the compile time.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


@cache
def _fingerprint() -> str:
    """A hash of the modules that other modules' kernels are built from."""
    digest = hashlib.sha256()
    for folder in ("runtime", "model", "posterior", "estimate"):
        for path in sorted((_PACKAGE / folder).rglob("*.py")):
            source = path.read_bytes()
            if any(mark in source for mark in (b"@inner", b"@inlined", b"@intrinsic")):
                digest.update(source)
    return digest.hexdigest()


class _PackageCache(FunctionCache):
    """numba watches only a kernel's own file, and would miss a change in what the kernel calls."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _fingerprint())


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    # With no writable folder anywhere, each process compiles for itself.
    with suppress(RuntimeError):
        compiled._cache = _PackageCache(function)
    return compiled


def inner(function: Callable[..., Any], inline: bool = False) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": inline}
    compiled: Any = numba.njit(**options)(function)
    template = compiled.get_call_template
    # numba would compile the function again for every constant that it is called with.
    compiled.get_call_template = lambda args, named: template(tuple(map(unliteral, args)), named)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inner`, for a short function whose vectors should stay in the caller's registers."""
    return inner(function, inline=True)
