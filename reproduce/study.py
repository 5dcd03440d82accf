"""What the experiments share: the data, the published recipes and timed fits."""

import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from peers import Peers

from sparsemirt import Fit, SparseMirtWarning, simulate, sparse_mirt

COLUMNS = 10


class MissingData(Exception):
    pass


class Recipe(NamedTuple):
    """The settings of a published run."""

    slab: float
    ladder: tuple[float, ...]
    start: tuple[float, float]
    tol: float
    reset: bool

    def __str__(self) -> str:
        return (
            f"λ1 = {self.slab:g}; λ0 = {', '.join(f'{spike:g}' for spike in self.ladder)}; slopes "
            f"start from U({self.start[0]:g}, {self.start[1]:g}); a rung ends at a change under "
            f"{self.tol:g}; negative slopes are {'reset' if self.reset else 'kept'} between rungs"
        )


class Effort(NamedTuple):
    """How much to run. `rungs` counts from the top of a ladder; `sizes` cuts the grids short."""

    starts: int
    replicates: int
    draws: int
    max_iter: int
    sweeps: int
    rungs: int
    sizes: int | None


FULL = Effort(starts=3, replicates=5, draws=50, max_iter=100, sweeps=2000, rungs=8, sizes=None)
QUICK = Effort(starts=1, replicates=2, draws=2, max_iter=1, sweeps=20, rungs=1, sizes=1)


class Run(NamedTuple):
    fit: Fit
    seconds: float

    @property
    def iterations(self) -> int:
        return int(self.fit.path.iterations.sum())

    def label(self, name: str) -> str:
        return name if self.fit.converged else f"{name} (not converged)"


@dataclass(frozen=True)
class Study:
    data: Path
    figures: Path
    effort: Effort
    peers: Peers

    def read(self, name: str) -> pd.DataFrame:
        path = self.data / f"{name}.csv"
        if not path.is_file():
            raise MissingData(f"the data folder has no {name}.csv.")
        return pd.read_csv(path, index_col=0 if name.endswith("_truth") else None)

    def map(self, function: Callable[..., Any], cases: Sequence[tuple[Any, ...]]) -> list[Any]:
        """`function(*case)` for each case, a process to a core."""
        ignore = ("ignore", SparseMirtWarning)
        with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=ignore) as pool:
            return list(pool.map(function, *zip(*cases, strict=True)))

    def fit(self, responses: pd.DataFrame, **arguments: Any) -> Run:
        began = time.perf_counter()
        fit = sparse_mirt(responses, verbose=False, **arguments)
        return Run(fit, time.perf_counter() - began)

    def published(
        self, responses: pd.DataFrame, recipe: Recipe, seed: int = 0, expand: bool = True
    ) -> Run:
        """The paper's algorithm on its recipe, from the random start that `seed` gives."""
        control = {
            "start": np.random.default_rng(seed).uniform(
                *recipe.start, (responses.shape[1], COLUMNS)
            ),
            "tol": recipe.tol,
            "reset_negative": recipe.reset,
            "expand": expand,
            "draws": self.effort.draws,
            "max_iter": self.effort.max_iter,
        }
        prior = {"lambda0": recipe.ladder[-self.effort.rungs :], "lambda1": recipe.slab}
        return self.fit(responses, method="sun", control=control, seed=seed, **prior)

    def from_each_start(self, responses: pd.DataFrame, recipe: Recipe) -> dict[str, Run]:
        seeds = range(self.effort.starts)
        return {f"recipe, start {n + 1}": self.published(responses, recipe, n) for n in seeds}

    def gibbs(self, responses: pd.DataFrame) -> Run:
        control = {"chains": 1, "draws": self.effort.sweeps, "burn_in": self.effort.sweeps // 2}
        nfactors = min(COLUMNS, responses.shape[1] // 3)
        return self.fit(responses, nfactors=nfactors, method="gibbs", control=control)

    def warm_up(self) -> None:
        """Compile the kernels, so that no experiment's time includes that."""
        responses = simulate(np.ones((6, 1)), np.zeros(6), n=50)
        self.fit(responses)
        self.fit(responses, method="sun", lambda0=1, control={"max_iter": 1})
        self.fit(responses, nfactors=1, method="gibbs", control={"draws": 8, "burn_in": 0})
