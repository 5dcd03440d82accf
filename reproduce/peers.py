"""mirt's MHRM and mirtjml: their fits, and a record of the figures that came of them."""

import hashlib
import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from sparsemirt import sample_posterior
from sparsemirt.arrays import Array

NAMES = {"mhrm": "MHRM", "jml": "mirtjml"}
_PACKAGES = {"mhrm": "mirt", "jml": "mirtjml"}

Figures = dict[str, Any]


class PeerFit(NamedTuple):
    """Logit parameters `a1`, `a2`, … and `d`. Only mirtjml estimates the persons' `scores`."""

    items: pd.DataFrame
    scores: Array | None

    @property
    def slopes(self) -> Array:
        return self.items.drop(columns="d").to_numpy()

    def probabilities(self, theta: Array) -> Array:
        return expit(theta @ self.slopes.T + self.items["d"].to_numpy())

    def predictive(self, responses: pd.DataFrame, draws: int) -> Array:
        """Each cell's probability, averaged over the person's posterior as `Fit.predict` does."""
        covariance = None if self.scores is None else np.atleast_2d(np.corrcoef(self.scores.T))
        theta = sample_posterior(
            responses, self.items, draws=draws, link="logit", covariance=covariance, verbose=False
        )
        return np.array([self.probabilities(own).mean(axis=0) for own in theta])


class Peers:
    def __init__(self, mode: str, record: Path, fits: Path) -> None:
        self.mode, self._record, self._fits = mode, record, fits
        self._known = json.loads(record.read_text()) if record.exists() else {}
        self.versions: set[str] = set()

    def figures(
        self, name: str, method: str, responses: pd.DataFrame, measure: Callable[[], Figures]
    ) -> Figures | None:
        """What `measure` returns, or once returned for the same responses. None if neither."""
        key, package = f"{name} {method} {_fingerprint(responses)}", _PACKAGES[method]
        wanted = self.mode == "live" or (self.mode == "auto" and key not in self._known)
        if wanted and version(package):
            self._known[key] = {"package": f"{package} {version(package)}", **measure()}
            lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(self._known.items()))
            self._record.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        elif wanted:
            print(f"{package} is not installed, so it is not run on {name}.", file=sys.stderr)
        if key not in self._known:
            print(f"Skipped {package} on {name}: no figures are recorded.", file=sys.stderr)
            return None
        self.versions.add(self._known[key]["package"])
        return self._known[key]

    def fit(self, name: str, method: str, responses: pd.DataFrame, nfactors: int) -> PeerFit:
        stem = f"{name}_{_fingerprint(responses)}"
        data = self._fits / f"{stem}.csv"
        items, scores = (
            self._fits / f"{stem}_{method}{nfactors}{end}.csv" for end in ("", "_scores")
        )
        if not items.exists():
            print(f"Running {NAMES[method]} on {name} with K = {nfactors}", file=sys.stderr)
            self._fits.mkdir(parents=True, exist_ok=True)
            responses.to_csv(data, index=False)
            script = Path(__file__).with_suffix(".R")
            subprocess.run(
                ["Rscript", script, method, str(nfactors), data, items, scores], check=True
            )
        persons = pd.read_csv(scores).to_numpy() if scores.exists() else None
        return PeerFit(pd.read_csv(items, index_col=0), persons)


def _fingerprint(responses: pd.DataFrame) -> str:
    codes = responses.fillna(-1).to_numpy(np.int8)
    return hashlib.sha256(repr(codes.shape).encode() + codes.tobytes()).hexdigest()[:12]


@cache
def version(package: str) -> str:
    """Empty unless R and the package are installed."""
    if not shutil.which("Rscript"):
        return ""
    command = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
    return subprocess.run(command, capture_output=True, text=True).stdout
