"""The default call on real questionnaires, beside the usual ways to count their traits."""

import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import pandas as pd
from in_r import installed, peer_seconds
from timing import Rows, seconds

from sparsemirt import sparse_mirt

# With the number of scales in each one's key, which lavaan is told.
SETS = {"bfi25": 5, "hsq32": 4, "ecr36": 2, "dass42": 3, "epi57": 3, "bfi2_60": 5, "spi135": 27}
PEERS = {"parallel": "psych", "ega": "EGAnet", "efa": "lavaan"}
COLUMNS = "data", "sparsemirt", "its `summary()`", "parallel analysis", "EGA", "lavaan"
_MOST_ITEMS_FOR_LAVAAN = 50


def rows(data: Path) -> Rows:
    peers = [method for method, package in PEERS.items() if installed(package)]
    yield from (f"the R package {PEERS[m]} is not installed" for m in PEERS if m not in peers)
    ratios = defaultdict(list)
    for name, nscales in SETS.items():
        if not (path := data / "keyed" / f"{name}.csv").exists():
            yield f"there is no {path}"
            continue
        responses = pd.read_csv(path)
        ours = seconds(partial(sparse_mirt, responses, verbose=False), 3)
        times = {"ours": ours, "summary": median(_summary_seconds(responses) for _ in range(3))}
        for method in peers:
            if method != "efa" or responses.shape[1] <= _MOST_ITEMS_FOR_LAVAAN:
                times[method] = peer_seconds(method, path, nscales)
        for column, taken in times.items():
            ratios[column].append(taken / ours)
        cells = (f"{times[c]:.2f} s" if c in times else "" for c in ("ours", "summary", *PEERS))
        yield f"{name}, {len(responses):,} × {responses.shape[1]}", *cells
    means = (f"{geometric_mean(ratios[c]):.2f}" if ratios[c] else "" for c in ("summary", *PEERS))
    yield "time over ours, geometric mean", "1", *means


def _summary_seconds(responses: pd.DataFrame) -> float:
    """Of a new fit, since a second summary finds the first one's work kept."""
    fit = sparse_mirt(responses, verbose=False)
    began = time.perf_counter()
    str(fit.summary())
    return time.perf_counter() - began
