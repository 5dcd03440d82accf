"""The default call against the search for every factor, on real data."""

from functools import partial
from pathlib import Path

import pandas as pd
from timing import Rows, seconds

from sparsemirt import sparse_mirt

NAMES = ("bfi", "qol_binary", "dese_grade10", "ibp", "keyed/dass42", "keyed/bfi2_60")


def rows(data: Path) -> Rows:
    for name in NAMES:
        if not (path := data / f"{name}.csv").exists():
            yield f"there is no {path}"
            continue
        fit = partial(sparse_mirt, pd.read_csv(path), verbose=False)
        traits, every = (seconds(partial(fit, retain=kept), 3) for kept in ("traits", "all"))
        yield path.stem, f'{traits:.1f} s, and {every / traits:.1f} times that with `retain="all"`'
