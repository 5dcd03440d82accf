"""Sharing work between threads: nested tasks, the limit on threads, errors and stopping."""

import threading
import time

import pytest

from sparsemirt.runtime.runner import Runner

PATIENCE = 20


def test_nested_tasks_keep_their_order_and_the_limit_on_threads():
    working, most = set(), []

    def leaf(task):
        working.add(task)
        most.append(len(working))
        time.sleep(0.001)
        working.remove(task)
        return task

    with Runner(3, False) as runner:
        found = runner.map(lambda i: runner.map(leaf, [(i, j) for j in range(i)]), range(9))
    assert found == [[(i, j) for j in range(i)] for i in range(9)]
    # A thread that wakes from waiting may briefly overlap with the one that stood in for it.
    assert 2 <= max(most) <= 4


def test_a_job_is_joined_by_the_thread_that_has_finished_its_own():
    begun, threads = threading.Event(), set()

    def step(_):
        threads.add(threading.get_ident())
        time.sleep(0.001)

    def long_job():
        begun.set()
        deadline = time.monotonic() + PATIENCE
        while len(threads) < 2 and time.monotonic() < deadline:
            runner.map(step, range(4))

    with Runner(2, False) as runner:
        runner.together(lambda: begun.wait(PATIENCE), long_job)
    assert len(threads) > 1


def test_an_error_in_one_job_stops_the_other():
    begun, ended = threading.Event(), []

    def failing():
        begun.wait(PATIENCE)
        raise KeyboardInterrupt

    def endless():
        begun.set()
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            runner.tick()
        ended.append(True)

    with pytest.raises(KeyboardInterrupt), Runner(2, False) as runner:
        runner.together(failing, endless)
    assert begun.is_set() and not ended


def test_a_helpers_error_reaches_the_caller():
    begun = threading.Event()
    with pytest.raises(ZeroDivisionError), Runner(2, False) as runner:
        runner.together(lambda: begun.wait(PATIENCE), lambda: (begun.set(), 1 / 0))
