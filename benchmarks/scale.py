"""Large fits, scoring, and memory."""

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
    yield from _memory(data)


def _scoring() -> Rows:
    people = simulate(simple_structure(5, 10), n=400_000)
    fit, person = sparse_mirt(people.iloc[:2000], verbose=False), people.iloc[:1]
    rate = len(people) / seconds(lambda: fit.scores(people), 3)
    label = "`scores()` of new data, 50 items, 5 factors"
    yield label, f"{rate:,.0f} persons a second"
    alone = 1000 * seconds(lambda: fit.scores(person), 50)
    yield "`scores()` of one person", f"{alone:.1f} ms"


def _memory(data: Path) -> Rows:
    names = "ibp", "qol_binary", "dese_grade10"
    paths = [data / f"{name}.csv" for name in names]
    if not all(path.exists() for path in paths):
        yield f"the peak memory needs {', '.join(names)} in {data}"
        return
    peak = max(in_new_process(path)["megabytes"] for path in paths)
    yield f"peak memory on {', '.join(names)}", f"{peak:.0f} MB"
