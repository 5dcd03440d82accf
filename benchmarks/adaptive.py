"""Adaptive tests beside mirtCAT, in CPU time on one core.

mirtCAT is in an environment of its own, so run this under `sh tools/within.sh mirtcat`.
"""

import statistics
import subprocess
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from in_r import installed
from threadpoolctl import threadpool_limits
from timing import HERE, Rows

from sparsemirt import Fit, from_parameters

COLUMNS = ("work", "sparsemirt", "mirtCAT", "ratio")
_TESTS, _SE, _MOST_ITEMS = 10_000, 0.3, 30
# mirtCAT takes one person at a time, so its time for these is scaled up.
_PEERS_TESTS = 200


def rows(data: Path) -> Rows:
    with threadpool_limits(1):
        yield _next_item()
        yield from _tests("300 binary items", _binary(300))
        if (path := data / "linking" / "depression_anchors.csv").exists():
            bank = from_parameters(path, 1, 0)
            yield from _tests("PROMIS depression, 28 graded items", bank)
            yield from _six_items(bank)
        else:
            yield f"there is no {path}"


def _binary(nitems: int) -> Fit:
    rng = np.random.default_rng(0)
    table = {"a": rng.lognormal(0, 0.3, nitems), "b": rng.normal(size=nitems)}
    return from_parameters(table, D=1.7)


def _next_item() -> tuple[str, ...]:
    _binary(5).next_item()
    bank, answers, times = _binary(5000), {}, []
    truth = bank.simulate(theta=0.5).iloc[0]
    for _ in range(1 + _MOST_ITEMS):
        began = time.process_time()
        item = bank.next_item(answers)
        times.append(time.process_time() - began)
        answers[item] = truth[item]
    later = f"{1000 * statistics.median(times[1:]):.1f} ms, after {times[0]:.1f} s for the first"
    return "`next_item` on 5,000 binary items", later, "", ""


def _six_items(bank: Fit) -> Rows:
    theta = np.random.default_rng(2).normal(size=4 * _TESTS)
    responses = bank.simulate(theta=theta)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Items that the new data lack")
        scores = {
            "chosen adaptively": bank.simulate_cat(responses, 0, 6),
            "as `short_form` has them": bank.scores(responses[bank.short_form(6)]),
            "the steepest": bank.scores(responses[bank.slopes.F1.nlargest(6).index]),
        }
    for name, own in scores.items():
        error = np.sqrt(np.mean((own.F1 - theta) ** 2))
        yield f"six of those 28, {name}, on {len(theta):,} simulees", f"RMSE {error:.3f}", "", ""


def _tests(name: str, bank: Fit) -> Rows:
    bank = Fit(replace(bank._state, threads=1, verbose=False))
    theta = np.random.default_rng(1).normal(size=_TESTS)
    responses = bank.simulate(theta=theta)
    bank.simulate_cat(responses.iloc[:10], _SE, _MOST_ITEMS)
    began = time.process_time()
    tests = bank.simulate_cat(responses, _SE, _MOST_ITEMS)
    ours, some = time.process_time() - began, slice(_PEERS_TESTS)
    if not installed("mirtCAT"):
        yield "the R package mirtCAT is not installed"
        return
    with tempfile.TemporaryDirectory() as folder:
        bank.coef().to_csv(Path(folder, "items.csv"), index=False)
        responses.iloc[some].to_csv(Path(folder, "responses.csv"), index=False)
        pd.Series(theta[some]).to_csv(Path(folder, "theta.csv"), index=False)
        most = min(_MOST_ITEMS, responses.shape[1])
        command = ["Rscript", str(HERE / "adaptive.R"), folder, str(_SE), str(most)]
        seconds, length, error = map(float, subprocess.check_output(command).split()[-3:])
    theirs = seconds * _TESTS / _PEERS_TESTS
    scaled = f"{theirs:,.0f} s, from {_PEERS_TESTS} tests"
    yield f"{_TESTS:,} tests on {name}", f"{ours:.2f} s", scaled, f"{theirs / ours:,.0f}"
    own = tests["items"].iloc[some].mean(), np.sqrt(np.mean((tests.F1 - theta).iloc[some] ** 2))
    cells = (f"{n:.1f} items, RMSE {rmse:.3f}" for n, rmse in (own, (length, error)))
    yield f"those {_PEERS_TESTS} tests", *cells, ""
