"""Large fits, scoring, and the time to a first result."""

import os
import tempfile
from pathlib import Path

import numpy as np
from timing import Rows, in_new_process, seconds, simple_structure

from sparsemirt import simulate, sparse_mirt

# Label, design and persons.
FITS = (
    ("60,918 × 53, simulated like DESE", "exam", 60_918),
    ("1,000,000 × 50, 5 factors", "five", 1_000_000),
    ("4,000 × 135 graded, 27 correlated facets", "facets", 4000),
    ("item bank: 100,000 × 2,000, 2% observed, long format", "bank", 100_000),
)


def rows(data: Path) -> Rows:
    times = {}
    for label, design, n in FITS:
        run = in_new_process(design, n)
        times[design] = run["seconds"]
        yield (
            label,
            f"{run['seconds']:.1f} s, {run['megabytes']:,.0f} MB, {run['nfactors']} factors",
        )
    growth = times["five"] / in_new_process("five", 100_000)["seconds"]
    yield ("1,000,000 persons against 100,000", f"{growth:.1f}× the time")
    pairs = [[in_new_process("exam", 60_000, n)["seconds"] for n in (1, 2)] for _ in range(5)]
    one, two = np.median(pairs, axis=0)
    speedup = f"{one / two:.2f}× ({one:.1f} s, {two:.1f} s)"
    yield "two threads against one, 60,000 × 53", speedup
    yield from _scoring()
    yield from _starting(data)


def _scoring() -> Rows:
    people = simulate(simple_structure(5, 10), n=400_000)
    fit, person = sparse_mirt(people.iloc[:2000], verbose=False), people.iloc[:1]
    rate = len(people) / seconds(lambda: fit.scores(people), 3)
    label = "`scores()` of new data, 50 items, 5 factors"
    yield label, f"{rate:,.0f} persons a second"
    alone = 1000 * seconds(lambda: fit.scores(person), 50)
    yield "`scores()` of one person", f"{alone:.1f} ms"


def _starting(data: Path) -> Rows:
    if not (data / "qol.csv").exists():
        yield f"the time to a first result needs qol.csv in {data}"
        return
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, *later = (in_new_process(data / "qol.csv", env=env)["from_start"] for _ in range(4))
    label = "from starting Python to a fit of qol"
    yield f"{label}, the first time ever", f"{first:.0f} s"
    usual = sorted(later)[1]
    yield f"{label}, later", f"{usual:.1f} s"
    names = "ibp", "qol_binary", "dese_grade10"
    peak = max(in_new_process(data / f"{name}.csv")["megabytes"] for name in names)
    yield f"peak memory on {', '.join(names)}", f"{peak:.0f} MB"
