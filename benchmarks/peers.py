"""Us beside mirt and mirtjml, in one run on the same cores."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from in_r import installed, lead, peer_seconds
from timing import Rows, seconds

from sparsemirt import sparse_mirt


class Race(NamedTuple):
    """`sizes` has the K that the peer is told on each data set, and `told` says if we are too."""

    package: str
    label: str
    told: bool
    sizes: tuple[tuple[str, int], ...]


QOL, DESE = ("qol_binary", 8), ("dese_grade10", 3)
FEW = tuple((name, k) for k in (1, 2) for name in ("sat12", "dese_grade10", "bfi"))
RACES = {
    "jml": Race("mirtjml", "mirtjml", True, (("ibp", 5), ("overlap", 4), QOL, DESE)),
    "em": Race("mirt", "mirt's EM", True, FEW),
    "mhrm": Race("mirt", "MHRM", False, (DESE, QOL, ("bfi", 5), ("ibp", 5))),
}


def rows(data: Path) -> Rows:
    for method, race in RACES.items():
        if not installed(race.package):
            yield f"the R package {race.package} is not installed"
            continue
        for name, nfactors in race.sizes:
            if not (path := data / f"{name}.csv").exists():
                yield f"there is no {path}"
                continue
            told = nfactors if race.told else None
            ours = seconds(partial(sparse_mirt, pd.read_csv(path), told, verbose=False), 9)
            work = f"`nfactors={told}`" if told else "the default search"
            yield (
                f"{name}: {work} against {race.label}",
                lead(ours, peer_seconds(method, path, nfactors)),
            )
