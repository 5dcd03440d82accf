"""A failed write to `--out` leaves the folder as it was."""

import errno
import os
from itertools import count
from pathlib import Path

import pytest

from places import CASES
from shell import shell  # noqa: F401

# ruff: noqa: F811

CLEAN = CASES / "clean.csv"


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


# Eight files are written under a spare name, each by a move. Then eight leave, and eight come.
@pytest.mark.parametrize(
    ("function", "call"), [("fsync", 0), ("fsync", 6), ("replace", 11), ("replace", 20)]
)
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_old_and_new_files_are_never_mixed(function, call, failure, shell, monkeypatch):
    assert shell("fit", CLEAN, "--out", "out").status == 0
    before, calls, real = contents(), count(), getattr(os, function)

    def failing(*arguments):
        if next(calls) == call:
            raise failure
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(os, function, failing)
        patch.setattr(Path, "replace", lambda source, target: os.replace(source, target))
        run = shell("fit", CLEAN, "--drop", "q1", "--out", "out")
    assert run.status == (2 if isinstance(failure, OSError) else 130)
    assert contents() == before and ".tmp" not in run.err
    assert shell("fit", CLEAN, "--drop", "q1", "--out", "out").status == 0
    assert contents().keys() == before.keys() and contents() != before
