"""Tables and sentences for the experiments whose truth is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import page
import pandas as pd
from peers import NAMES, Figures
from scipy.linalg import orthogonal_procrustes
from study import Run, Study

from sparsemirt import compare
from sparsemirt.simulation.compare import Comparison

COLUMNS = {
    "": "",
    "K": "d",
    "slope MSE": ".4f",
    "intercept MSE": ".3f",
    "FDR": ".3f",
    "FNR": ".3f",
    "iterations": "d",
    "seconds": ",.1f",
}
# Factors that are mixtures of the true ones fall well below this congruence.
_RECOVERED = 0.95


def measure(estimate: Any, truth: pd.DataFrame) -> Comparison:
    return compare(estimate, truth, link="probit")


def errors(found: Comparison) -> list[float]:
    return [found.nfactors, found.slope_mse, found.intercept_mse, found.fdr, found.fnr]


def rows(runs: Mapping[str, Run], truth: pd.DataFrame) -> list[list[Any]]:
    return [
        [
            run.label(name),
            *errors(measure(run.fit, truth)),
            # The other methods' iterations are of a different kind.
            run.iterations if name.startswith(("recipe", "plain")) else None,
            run.seconds,
        ]
        for name, run in runs.items()
    ]


def recovers(run: Run, truth: pd.DataFrame) -> bool:
    found = measure(run.fit, truth)
    return found.nfactors == found.true_nfactors and found.factors.congruence.min() >= _RECOVERED


def recovered(runs: Mapping[str, Run], truth: pd.DataFrame) -> str:
    names = [name for name, run in runs.items() if recovers(run, truth)]
    return (
        "A fit *recovers* the truth if it has the true number of factors, and each has a "
        f"congruence of at least {_RECOVERED} with its true one. These do: "
        f"{'; '.join(names) or 'none'}."
    )


def panels(runs: Mapping[str, Run], truth: pd.DataFrame) -> dict[str, Any]:
    found = {name: page.beside(measure(r.fit, truth), r.fit.slopes) for name, r in runs.items()}
    return {"truth": true_slopes(truth), **found}


def true_slopes(truth: pd.DataFrame) -> pd.DataFrame:
    return truth.filter(regex=r"^F\d+$")


def peer_rows(
    study: Study, name: str, method: str, responses: pd.DataFrame, truth: pd.DataFrame
) -> list[list[Any]]:
    """A peer that is told the true K: as it returns its slopes, and rotated to the truth."""
    target = true_slopes(truth).to_numpy()

    def figures() -> Figures:
        fit = study.peers.fit(name, method, responses, target.shape[1])
        found = measure(fit.items.assign(link="logit"), truth)
        slopes = fit.slopes / 1.702
        if fit.scores is not None:
            # mirtjml's factors are oblique.
            slopes = slopes @ np.linalg.cholesky(np.corrcoef(fit.scores.T))
        rotated = slopes @ orthogonal_procrustes(slopes, target)[0]
        values = found.slope_mse, found.intercept_mse, np.mean((rotated - target) ** 2)
        return dict(zip(("slopes", "intercepts", "rotated"), np.round(values, 5), strict=True))

    found, label = study.peers.figures(name, method, responses, figures), NAMES[method]
    if found is None:
        return [[f"{label}: not run"]]
    return [
        [f"{label}, told K", target.shape[1], found["slopes"], found["intercepts"]],
        [f"{label}, also rotated to the truth", target.shape[1], found["rotated"]],
    ]
