"""The Python half of the door for R. tests/testthat goes through it from the other side."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest

from sparsemirt import DataError
from sparsemirt.arguments.values import flag
from sparsemirt.bridge import Job
from sparsemirt.bridge.operations import OPERATIONS
from sparsemirt.bridge.values import data_frame, from_r, to_r
from sparsemirt.bridge.wording import R, RDoor
from sparsemirt.errors import SparseMirtWarning
from sparsemirt.messages import arg, item_name, row_name, setting, shown
from sparsemirt.runtime.runner import HOST, Runner


def events(operation, monkeypatch):
    """Runs `operation` as R would, and yields each status with its value."""
    monkeypatch.setitem(OPERATIONS, "trial", operation)
    job = Job("trial", to_r({"size": 3.0}), interactive=True)
    job.start()
    try:
        while True:
            if node := job.next_event():
                event = from_r(node)
                yield event["status"], event["value"]
                if event["status"] not in ("progress", "warning"):
                    return
    finally:
        job.close()


def test_a_job_gives_progress_and_warnings_before_its_value(monkeypatch):
    def operation(size):
        Runner().host.write("Half way")
        warnings.warn(SparseMirtWarning(f"See {arg('missing')} and {row_name(0)}."), stacklevel=1)
        return "x" * size

    assert list(events(operation, monkeypatch)) == [
        ("progress", "Half way"),
        (
            "warning",
            {
                "message": "See `missing` and row 1.",
                "whole": "See `missing` and row 1.",
                "argument": "missing",
                "item": None,
                "row": 1,
                "remedy": None,
            },
        ),
        ("ok", "xxx"),
    ]


@pytest.mark.parametrize(
    ("error", "status"), [(DataError, "data_error"), (KeyError, "python_error")]
)
def test_errors_become_events(error, status, monkeypatch):
    def operation(size):
        raise error("the reason")

    ((found, text),) = events(operation, monkeypatch)
    assert found == status and "the reason" in str(text)


def test_closing_a_job_stops_its_work_and_no_other_thread_sees_its_host(monkeypatch):
    def endless(size):
        with Runner(verbose=True) as runner:
            runner.report("Started")
            while True:
                runner.tick()

    before = threading.active_count()
    running = events(endless, monkeypatch)
    assert next(running) == ("progress", "Started")
    assert HOST.get() is None
    running.close()
    assert threading.active_count() == before


@pytest.mark.parametrize(
    "value", [None, True, 3, 0.5, "é", "", {"a": 1, "b": ["x", 2.5], "c": None}, [[1], []]]
)
def test_values_come_back(value):
    assert from_r(to_r(value)) == value


def test_missing_values_are_rs_own():
    frame = pd.DataFrame(
        {
            "flag": pd.array([True, None]),
            "number": [1.5, np.nan],
            "word": ["a", None],
            "level": pd.Categorical(["low", None], ["low", "high"], ordered=True),
        }
    )
    flag, number, word, level = (bytes(column["data"]) for column in data_frame(frame)["data"])
    assert flag == level == np.array([1, -(2**31)], np.int32).tobytes()
    assert np.frombuffer(number, np.uint64)[1] & 0xFFFFFFFF == 1954
    assert word == b"a\0\xff\0"


def test_arrays_keep_their_layout():
    array = np.arange(24.0).reshape(2, 3, 4)
    node = to_r(array)
    assert np.frombuffer(node["data"])[:3].tolist() == [0, 12, 4]
    np.testing.assert_array_equal(from_r(node), array)


def test_huge_identifiers_stay_distinct():
    assert from_r(to_r((2**60, 2**60 + 1))) == [str(2**60), str(2**60 + 1)]


def test_messages_use_rs_words():
    with pytest.raises(DataError) as caught:
        flag(None, "se")
    assert R.word(caught.value.message) == "`se` must be TRUE or FALSE, but is NULL."
    assert RDoor({"se": "SE"}).condition(caught.value)["argument"] == "SE"
    assert R.word(f"but is {shown([2.0, 1.0])}.") == "but is c(2.0, 1.0)."
    assert R.word(f"Item {item_name('None')} has {shown(-np.inf)}") == "Item 'None' has -Inf"


@pytest.mark.parametrize(
    ("value", "code"),
    [
        (["mood*", 'a "b"\\'], r'c("mood*", "a \"b\"\\")'),
        (["é"], '"é"'),
        ([8, 9.5], "c(8, 9.5)"),
        ([9, "Refused"], 'list(9, "Refused")'),
        ([["no", "yes"], ["a", "b"]], 'list(c("no", "yes"), c("a", "b"))'),
        ({"q 1": "count"}, 'c("q 1" = "count")'),
        ({"q1": ["A", "B"]}, 'list("q1" = c("A", "B"))'),
        (False, "FALSE"),
    ],
)
def test_a_setting_is_code_for_r(value, code):
    assert R.word(setting("items", value)) == f"`items = {code}`"
