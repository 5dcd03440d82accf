"""Threads and progress for one call."""

import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from numba.core import event

from sparsemirt.runtime.blas import one_blas_thread
from sparsemirt.runtime.cache import KernelCache
from sparsemirt.runtime.machine import available_threads

T = TypeVar("T")

_QUIET_SECONDS, _POLL_SECONDS = 0.5, 0.1
_COMPILING = "Compiling for this machine. It takes up to half a minute, and only the first time."
_NOT_KEPT = (
    "The compiled code could not be kept ({}), so the next session will compile it again. "
    "The environment variable NUMBA_CACHE_DIR can name another folder for it."
)


class Host:
    """The program that a call runs in: where progress goes, and how the call can be stopped."""

    @property
    def interactive(self) -> bool:
        if hasattr(sys, "ps1") or "ipykernel" in sys.modules:
            return True
        try:
            return sys.stderr.isatty()
        except (AttributeError, ValueError):  # A program with windows may have none, or close it.
            return False

    def write(self, line: str) -> None:
        # Given None, `print` would write among the results on stdout.
        if sys.stderr is not None:
            with suppress(OSError, ValueError):
                print(line, file=sys.stderr, flush=True)

    def poll(self) -> None:
        """Called between steps. It may raise."""


# R sets its own for the thread of each job.
HOST: ContextVar[Host | None] = ContextVar("host", default=None)


class Runner:
    """A context that spreads work over threads and reports on it.

    Kernels release the GIL and run on an ordinary pool that lives only as long as the context, so
    a process can be forked after a fit. Each call into a kernel is short, which lets Ctrl-C in.
    """

    _told_not_kept = False

    def __init__(self, threads: int | None = None, verbose: bool | None = None) -> None:
        self.threads = threads or available_threads()
        self._verbose = verbose
        self.host = HOST.get() or Host()
        self._shown = self.host.interactive if verbose is None else verbose
        self._pool: ThreadPoolExecutor | None = None
        # How many more threads may work just now. One that only waits for others does not count.
        self._spare, self._lock, self._stopping = self.threads - 1, threading.Lock(), False
        self._owner = threading.get_ident()
        self._last_line = self._last_poll = time.monotonic()
        self._status = ""
        self._exit = ExitStack()

    def __enter__(self) -> "Runner":
        self._exit.enter_context(one_blas_thread())
        if self._verbose is not False:
            self._exit.enter_context(event.install_listener("numba:compile", _CompileNotice(self)))
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._stopping = True
            self._pool.shutdown(cancel_futures=True)
            self._pool, self._spare, self._stopping = None, self.threads - 1, False
        self._exit.close()
        if KernelCache.trouble and self._verbose is not False and not Runner._told_not_kept:
            Runner._told_not_kept = True
            self.host.write(_NOT_KEPT.format(KernelCache.trouble))

    def map(self, function: Callable[[Any], T], tasks: Sequence[Any], doing: str = "") -> list[T]:
        """`function` of each task, in order. The calling thread takes its share.

        A task may call `map` in turn, and is then joined by threads as they fall idle. If the work
        is slow, progress is shown under the name `doing`.
        """
        results: list[Any] = [None] * len(tasks)
        waiting, helpers = iter(range(len(tasks))), list[Future[None]]()

        def drain(leading: bool = False) -> None:
            try:
                for i in waiting:
                    while leading and len(helpers) < len(tasks) - i - 1:
                        if (helper := self._recruit(drain)) is None:
                            break
                        helpers.append(helper)
                    results[i] = function(tasks[i])
                    if doing and time.monotonic() - self._last_line > _QUIET_SECONDS:
                        self._status = f"{doing}: {i / len(tasks):.0%}"
                    self.tick()
            finally:
                # After an error or Ctrl-C, leave the other threads nothing to start.
                for _ in waiting:
                    pass

        drain(leading=True)
        for helper in helpers:
            self._join(helper)
        return results

    def together(self, *jobs: Callable[[], Any]) -> list[Any]:
        """The results of jobs that share nothing which they change."""
        return self.map(lambda job: job(), jobs)

    def _recruit(self, work: Callable[[], None]) -> Future[None] | None:
        def assist() -> None:
            try:
                work()
            finally:
                self._release(1)

        with self._lock:
            if self._spare <= 0 or self._stopping:
                return None
            self._spare -= 1
            self._pool = self._pool or ThreadPoolExecutor(2 * self.threads, "sparsemirt")
            return self._pool.submit(copy_context().run, assist)

    def _release(self, count: int) -> None:
        with self._lock:
            self._spare += count

    def _join(self, helper: Future[None]) -> None:
        # One that has not started has nothing left to do.
        if helper.cancel():
            return self._release(1)
        self._release(1)
        try:
            while not wait([helper], _POLL_SECONDS).done:
                self.tick()
        finally:
            self._release(-1)
        return helper.result()

    def report(self, status: str) -> None:
        """Say what is being done. Unless asked for, a quick call prints nothing."""
        self._status = status
        self.tick()

    def tick(self) -> None:
        """Let the host interrupt, and show the newest status at most twice a second."""
        if self._stopping:
            raise CancelledError
        if threading.get_ident() != self._owner:
            return
        now = time.monotonic()
        if now - self._last_poll > _POLL_SECONDS:
            self._last_poll = now
            self.host.poll()
        due = self._verbose or now - self._last_line > _QUIET_SECONDS
        if self._status and self._shown and due:
            self.host.write(self._status)
            self._status, self._last_line = "", now


class _CompileNotice(event.Listener):
    """Explains the wait, once in a process. numba sends the event only when its cache misses."""

    given = False

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def on_start(self, _: event.Event) -> None:
        if not _CompileNotice.given and threading.get_ident() == self._runner._owner:
            _CompileNotice.given = True
            self._runner.host.write(_COMPILING)

    def on_end(self, _: event.Event) -> None:
        pass
