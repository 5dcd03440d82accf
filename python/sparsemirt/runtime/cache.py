"""What a kernel has in place of numba's cache.

numba's own writes beside the source, watches only the kernel's file, and trusts what it reads.
This one rests on numba's private parts, so whatever goes wrong in it counts as a miss.
"""

import pickle
import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import llvmlite
import numba
import numpy as np

from sparsemirt.runtime import store

# numba's settings that change the code.
_SETTINGS = [
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "USING_SVML",
]

# It is told the module of a kernel that is missing, and says whether to look again.
ON_MISS: ContextVar[Callable[[str], bool]] = ContextVar("on_miss", default=lambda _: False)


class KernelCache:
    """The compiled forms of the function that has this fingerprint."""

    # Why code last failed to be kept, for `Runner` to tell the user.
    trouble = ""

    def __init__(self, module: str, fingerprint: str, absent: Any) -> None:
        self._module = module
        self._fingerprint = fingerprint
        self._absent = absent

    def __getattr__(self, name: str) -> Any:
        """To any other question, answer as numba does for a function that has no cache."""
        return getattr(self._absent, name)

    def load_overload(self, *given: Any, **_: Any) -> Any:
        while True:
            result = self._load(*given)
            if result is not None or not ON_MISS.get()(self._module):
                return result

    def _load(self, *given: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            arguments, context = given
            content = store.read(self._key(arguments, context))
            if content is None:
                return None
            # All that compiled code needs of `context.refresh()`, which imports for half a second.
            rtsys.initialize(context)
            return CompileResult._rebuild(context, *pickle.loads(content))
        except Exception:
            return None

    def save_overload(self, *given: Any, **_: Any) -> None:
        try:
            from numba.core.serialize import dumps

            arguments, result = given
            if result.library.has_dynamic_globals:
                raise ValueError("it holds an address in this process")
            store.write(self._key(arguments, result.target_context), dumps(result._reduce()))
        except Exception as error:
            KernelCache.trouble = str(error) or type(error).__name__

    def _key(self, arguments: Any, context: Any) -> str:
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        versions = numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = context.codegen().magic_tuple()
        types = [_spelled(kind) for kind in arguments]
        return repr((self._fingerprint, types, python, versions, settings, processor))


def _spelled(kind: Any) -> Any:
    """A type's name leaves out the order of a named tuple's fields."""
    parts = getattr(kind, "types", ())
    return str(kind), list(getattr(kind, "fields", ())), [_spelled(part) for part in parts]
