"""Ctrl-C: immediate while there is nothing to clean up, and orderly while a file is written."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


def at_once() -> AbstractContextManager[None]:
    """Let the system end the process. Python's handler would wait for the compiler or a parser."""
    return _swapped(signal.default_int_handler, signal.SIG_DFL)


@contextmanager
def orderly() -> Iterator[None]:
    """Within `at_once`, first unwind this block, so that an unfinished file is removed."""
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    try:
        with _swapped(signal.SIG_DFL, unwind):
            yield
    finally:
        if received:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def _swapped(usual: Any, wanted: Any) -> Iterator[None]:
    # Any other handler was chosen by whoever started us, as for a job in the background.
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) != usual:
        yield
        return
    signal.signal(signal.SIGINT, wanted)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
