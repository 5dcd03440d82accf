"""How kernels are compiled. Each use of numba's private parts gives way if they have changed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from sparsemirt.runtime.cache import KernelCache
from sparsemirt.runtime.fingerprint import fingerprint
from sparsemirt.runtime.pipeline import pipeline_for


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    made_from = fingerprint(function)
    compiled = _jit(function, made_from)
    if made_from is None:
        KernelCache.trouble = f"the source of {function.__name__} cannot be identified"
    elif not hasattr(compiled, "_cache"):
        KernelCache.trouble = f"numba {numba.__version__} keeps code in an unknown way"
    else:
        compiled._cache = KernelCache(function.__module__, made_from, compiled._cache)
    return compiled


def inner(function: Callable[..., Any], inline: bool = False) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    compiled = _jit(function, fingerprint(function), no_cpython_wrapper=True, forceinline=inline)
    with suppress(AttributeError):
        template, plain = compiled.get_call_template, numba.types.unliteral
        # numba would compile the function again for every constant that it is called with.
        compiled.get_call_template = lambda args, named: template(tuple(map(plain, args)), named)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inner`, for a short function whose vectors should stay in the caller's registers."""
    return inner(function, inline=True)


def _jit(function: Any, made_from: str | None, **private: bool) -> Any:
    if made_from and "<" in function.__qualname__:
        # numba tells the closures of one function apart by a count that starts again in each
        # process. Two that were cached by different processes would be linked as one.
        function.__qualname__ += f"_{made_from[:16]}"
    # Kernels allocate nothing: callers pass the work space. That saves the counting of references
    # to arrays in every inner loop, and much of the compile time.
    private |= {"no_cfunc_wrapper": True, "_nrt": False}
    known = {name: value for name, value in private.items() if _has_option(name)}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **known}
    return numba.njit(**options, **pipeline_for("no_cpython_wrapper" not in known))(function)


def _has_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)
