"""The door for the R package. Nothing here is public in Python.

R starts a `Job` and looks in on it until it ends. The work has a thread of its own and never calls
R, so R can show progress, run handlers and jump out at any time without crossing Python's frames.
"""

import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from queue import Empty, Queue
from typing import Any

from numba.core import event

from sparsemirt.bridge.operations import OPERATIONS
from sparsemirt.bridge.values import from_r, plain, to_r
from sparsemirt.bridge.wording import RDoor
from sparsemirt.errors import DataError, SparseMirtWarning
from sparsemirt.runtime.runner import HOST, Host

_PATIENCE_SECONDS = 0.1


class Job(Host):
    """One of `OPERATIONS`, from `start` until `close`.

    renames: what the R function that the user called has for Python's arguments.
    """

    def __init__(
        self, operation: str, arguments: Any, interactive: bool, renames: Any = None
    ) -> None:
        self._door = RDoor(renames or {})
        self._events: Queue[Any] = Queue()
        self._thread = threading.Thread(target=self._run, args=(operation, arguments), daemon=True)
        self._interactive, self._cancelled = interactive, False
        self._exit = ExitStack()

    def start(self) -> None:
        self._warnings = self._exit.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always", SparseMirtWarning)
        # A compilation does not poll, but it does announce each of its passes.
        listener = _EachPass(self.poll)
        self._exit.enter_context(event.install_listener("numba:run_pass", listener))
        self._thread.start()

    def next_event(self) -> Any:
        """A `status` and its `value`, or None if a tenth of a second brings none.

        "progress" and "warning" come before the last: "ok", "data_error",
        "python_error" or "interrupt". The value of a warning or of bad data is its `message` and
        parts, and that of another error its text.
        """
        try:
            return self._events.get(timeout=_PATIENCE_SECONDS)
        except Empty:
            return None
        except KeyboardInterrupt:
            return _event("interrupt")

    def close(self) -> None:
        """Stop the work if it is still going, and leave Python as it was."""
        self._cancelled = True
        with self._exit:
            while self._thread.is_alive():
                with suppress(KeyboardInterrupt):
                    self._thread.join()

    def _run(self, operation: str, arguments: Any) -> None:
        HOST.set(self)
        with suppress(_Cancelled):
            try:
                last = _event("ok", OPERATIONS[operation](**from_r(arguments)))
            except (DataError, OSError) as error:
                last = _event("data_error", self._door.condition(error))
            except Exception:
                last = _event("python_error", traceback.format_exc())
            for note in {str(w.message): w.message for w in self._warnings}.values():
                self._events.put(_event("warning", self._door.condition(note)))
            self._events.put(last)

    @property
    def interactive(self) -> bool:
        return self._interactive

    def write(self, line: str) -> None:
        self._events.put(_event("progress", line))

    def poll(self) -> None:
        if self._cancelled:
            raise _Cancelled


class _Cancelled(KeyboardInterrupt):
    """R has left the call."""


class _EachPass(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _: event.Event) -> None:
        self._action()

    def on_end(self, _: event.Event) -> None:
        pass


def _event(status: str, value: Any = None) -> Any:
    return plain(to_r({"status": status, "value": value}))
