"""The command line. Nothing heavy is imported until the arguments have been understood."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from sparsemirt.cli.arguments import parse
from sparsemirt.cli.interrupts import at_once
from sparsemirt.cli.messages import tell
from sparsemirt.errors import DataError, SparseMirtWarning

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        with at_once(), warnings.catch_warnings():
            status = _run(sys.argv[1:] if argv is None else argv)
            if sys.stdout:
                sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _abandon_output()
        return PIPE_CLOSED
    except MemoryError:
        tell("error", "This machine ran out of memory.")
        return FAILED
    except OSError as error:
        _abandon_output()
        tell("error", f"{error}.")
        return FAILED


def _run(argv: Sequence[str]) -> int:
    try:
        args = parse(argv)
    except SystemExit as stop:  # After --help, --version or a mistake in the arguments.
        return int(stop.code or 0)
    warnings.simplefilter("always", SparseMirtWarning)
    warnings.showwarning = lambda said, *_, **__: tell(
        "warning", getattr(said, "message", str(said))
    )
    try:
        import_module(f"sparsemirt.cli.{args.command}").run(args)
    except DataError as error:
        tell("error", error.message)
        return BAD_INPUT
    return 0


def _abandon_output() -> None:
    """Python would otherwise try the same write again as it exits, and complain."""
    with suppress(AttributeError, OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
