"""Data sets and the peers' fits of them: live where that is possible, and recorded otherwise."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rcalls

RECORDED = Path(__file__).parent / "recorded"
PACKAGES = {"em": "mirt", "bifactor": "mirt", "mhrm": "mirt", "jml": "mirtjml"}
# MHRM takes from ten seconds to many minutes, so it runs live only on the data sets listed here.
SLOW = "SPARSEMIRT_LIVE_MHRM"
PARTS = ("scores", "factor_cor")


@dataclass(frozen=True)
class Case:
    """A data set, with the folders of its responses and of its recorded fits."""

    name: str
    nfactors: int
    data: Path = RECORDED
    fits: Path = RECORDED

    @property
    def responses(self):
        return pd.read_csv(self.data / f"{self.name}.csv")

    @property
    def truth(self):
        """The probit slopes that the data were simulated from."""
        table = pd.read_csv(self.data / f"{self.name}_truth.csv", index_col=0)
        return table.filter(regex=r"^F\d+$").to_numpy()

    @property
    def key(self):
        """Each item's subdomain, from its name and counted from 1. A lone item has none: 0."""
        stems = self.responses.columns.str.rstrip("0123456789")
        return pd.factorize(stems.where(stems.duplicated(keep=False)))[0] + 1


@dataclass(frozen=True)
class PeerFit:
    """`items` is mirt's table, with any standard errors in `SE_` columns."""

    source: str
    items: pd.DataFrame
    loglik: float | None = None
    scores: np.ndarray | None = None
    factor_cor: np.ndarray | None = None


def peer_fit(case, method):
    wanted = method != "mhrm" or case.name in os.environ.get(SLOW, "").split(",")
    return live(case, method) if wanted and rcalls.version(PACKAGES[method]) else read(case, method)


def live(case, method):
    responses, k = case.responses, case.nfactors
    result = rcalls.call(f"fit_{method}", responses, case.key if method == "bifactor" else k)
    count = result["items"].shape[1] - k
    columns = [f"a{n + 1}" for n in range(k)]
    columns += ["d"] if count == 1 else [f"d{c + 1}" for c in range(count)]
    items = pd.DataFrame(result["items"], responses.columns.rename("item"), columns)
    if "errors" in result:
        items[[f"SE_{name}" for name in columns]] = result["errors"]
    loglik = result["loglik"].item() if "loglik" in result else None
    return PeerFit("live", items, loglik, *map(result.get, PARTS))


def read(case, method):
    stem, summary = f"{case.name}_{method}", case.fits / "summary.json"
    logliks = json.loads(summary.read_text())["loglik"] if summary.exists() else {}
    paths = (case.fits / f"{stem}_{part}.csv" for part in PARTS)
    parts = (pd.read_csv(path).to_numpy() if path.exists() else None for path in paths)
    items = pd.read_csv(case.fits / f"{stem}.csv", index_col=0)
    return PeerFit("recorded", items, logliks.get(stem), *parts)
