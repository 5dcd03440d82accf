"""A second process that compiles some kernels into the cache while this one compiles the others.

numba compiles under a lock, so a thread would not do. The cache is all that the two share: if the
other process fails in any way, this one finds nothing there and compiles for itself.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba

from sparsemirt.runtime import jit, store
from sparsemirt.runtime.cache import ON_MISS
from sparsemirt.runtime.machine import memory_limit

# Several times what the work takes, so that only a process which hangs is given up.
_PATIENCE_SECONDS = 90.0
# The other process takes some 400 MB, which a small container needs for the fit.
_LEAST_MEMORY = 2 * 10**9
# The path is set first, so that nothing is imported from the working folder in our place.
_START = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.serve()"

Rehearsal = Callable[[], object]


@contextmanager
def compiling(
    modules: set[str], prepare: Callable[[], Rehearsal], poll: Callable[[], None]
) -> Iterator[None]:
    """Once any other kernel is found missing, have those of `modules` compiled elsewhere.

    prepare: returns a function that can be pickled, and that calls those kernels with the types
        that will be needed. No kernel runs in it, so it must not rest on their results.
    poll: is called while we wait for the other process. It may raise.
    """
    other = _OtherProcess(modules, prepare, poll)
    token = ON_MISS.set(other.missed)
    try:
        yield
    finally:
        ON_MISS.reset(token)
        other.stop()


class _OtherProcess:
    def __init__(
        self, modules: set[str], prepare: Callable[[], Rehearsal], poll: Callable[[], None]
    ) -> None:
        self._modules, self._prepare, self._poll = modules, prepare, poll
        self._process: subprocess.Popen[bytes] | None = None
        self._deadline: float | None = None

    def missed(self, module: str) -> bool:
        """Whether to look in the cache again for a kernel of this module."""
        if self._deadline is None and module not in self._modules:
            self._deadline = time.monotonic() + _PATIENCE_SECONDS
            with suppress(Exception):
                self._start()
        if module not in self._modules or not (self._process and self._deadline):
            return False
        if self._process.poll() is None and time.monotonic() < self._deadline:
            self._poll()
            time.sleep(0.05)
        else:
            self.stop()
        return True

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()

    def _start(self) -> None:
        # In a program that embeds or bundles Python, `sys.executable` may be that program.
        program = Path(sys.executable).name.lower()
        if getattr(sys, "frozen", False) or not program.startswith("python"):
            return
        if memory_limit() < _LEAST_MEMORY:
            return
        store.write("trial", b"")  # It raises if the other's work could not reach us.
        work = pickle.dumps(self._modules) + pickle.dumps(self._prepare())
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            # R can change the process's variables without Python's seeing it.
            env=os.environ,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        # A full pipe would hold us up until the other has started.
        threading.Thread(target=_send, args=(self._process.stdin, work), daemon=True).start()


def _send(pipe: Any, work: bytes) -> None:
    with suppress(OSError), pipe:
        pipe.write(work)


def serve() -> None:
    """The other process. Calling a kernel there compiles it, if it is wanted, and runs nothing."""
    modules, kernel = pickle.load(sys.stdin.buffer), jit.kernel

    def stand_in(function: Callable[..., Any]) -> Callable[..., float]:
        compiled: Any = kernel(function)

        def call(*arguments: Any) -> float:
            if function.__module__ in modules:
                compiled.compile(tuple(map(numba.typeof, arguments)))
            return 0.0

        return call

    # Loading the rehearsal imports the modules that define kernels, so this must come first.
    jit.kernel = stand_in
    pickle.load(sys.stdin.buffer)()
