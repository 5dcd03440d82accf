"""The door for the R package. Nothing here is public in Python.

R calls one function, `call`. Its answer is plain data whatever happens, so no exception and no
pointer to a Python object ever reaches R.
"""

import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sparsemirt.bridge.operations import OPERATIONS
from sparsemirt.bridge.values import from_r, plain, to_r
from sparsemirt.bridge.wording import for_r
from sparsemirt.errors import DataError, SparseMirtWarning
from sparsemirt.runtime import runner

# Shows a line, or with "" only looks for an interrupt. It answers whether R wants to stop.
Console = Callable[[str], bool]


def call(operation: str, arguments: Any, console: Console, interactive: bool) -> Any:
    """Run one of `OPERATIONS`, and give its `status`, its `value` and its warnings.

    The status is "ok", "interrupt", "data_error" or "python_error". An error's value is its text.
    """
    with warnings.catch_warnings(record=True) as caught, _hosted(console, interactive):
        warnings.simplefilter("always", SparseMirtWarning)
        try:
            status, value = "ok", OPERATIONS[operation](**from_r(arguments))
            answer = to_r(value)
        except KeyboardInterrupt:
            status, answer = "interrupt", to_r(None)
        except (DataError, OSError) as error:
            status, answer = "data_error", to_r(for_r(str(error)))
        except Exception:
            status, answer = "python_error", to_r(traceback.format_exc())
    said = dict.fromkeys(for_r(str(warning.message)) for warning in caught)
    return plain(to_r({"status": status, "value": answer, "warnings": tuple(said)}))


@contextmanager
def _hosted(console: Console, interactive: bool) -> Iterator[None]:
    """Send progress to R's console, and let R stop the work."""
    home, stopped = threading.get_ident(), threading.Event()

    def write(line: str = "") -> None:
        # Resamples have runners of their own on other threads, where a call into R would crash it.
        if threading.get_ident() == home and console(line):
            stopped.set()
        if stopped.is_set():
            raise KeyboardInterrupt

    hooks: list[tuple[Any, str, Any]] = [
        (runner.Runner, "write", staticmethod(write)),
        (runner.Runner, "poll", staticmethod(write)),
        (runner, "_interactive", lambda: interactive),
    ]
    before = [(owner, name, vars(owner)[name]) for owner, name, _ in hooks]
    try:
        for hook in hooks:
            setattr(*hook)
        yield
    finally:
        for hook in before:
            setattr(*hook)
