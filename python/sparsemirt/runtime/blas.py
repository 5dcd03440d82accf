"""One BLAS thread while any call of ours runs.

Our matrices are small, and BLAS's threads would only spin against ours.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@contextmanager
def one_blas_thread() -> Iterator[None]:
    # Some libraries have one limit for the process, and others one for each thread.
    with _shared, _limit():
        yield


class _SharedLimit:
    """The first call to come in sets the process's limit, and the last to leave lifts it.

    A thread of its own does both, because threadpoolctl lets only the thread that set a limit
    lift it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0

    def __enter__(self) -> None:
        _controller()  # Its imports, and their errors, belong in the caller's thread.
        with self._lock:
            if not self._calls:
                begun, self._over = threading.Event(), threading.Event()
                self._keeper = threading.Thread(target=_hold, args=(begun, self._over), daemon=True)
                try:
                    self._keeper.start()
                    begun.wait()
                except BaseException:
                    self._over.set()
                    raise
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._over.set()
                self._keeper.join()


def _hold(begun: threading.Event, over: threading.Event) -> None:
    try:
        with _limit():
            begun.set()
            over.wait()
    finally:
        begun.set()


def _limit() -> Any:
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be seen.

    return ThreadpoolController()


def _start_afresh() -> None:
    """A forked process has none of the threads that held the limit or the lock."""
    global _shared
    _shared = _SharedLimit()


_shared = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
