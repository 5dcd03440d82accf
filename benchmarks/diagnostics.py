"""Check the diagnostics by simulation: python benchmarks/diagnostics.py STUDY

coverage: how often 95% intervals hold the truth, given the true pattern of zeros.
m2: the distribution of the limited-information χ² when the model is true.
stability: how often the bootstrap selects true and null loadings.
speed: processor seconds on one thread.
"""

import argparse
import time
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from sparsemirt import DataError, Fit, simulate, sparse_mirt
from sparsemirt.model.alignment import aligned, match_columns
from sparsemirt.model.families import LOGIT_PER_PROBIT


class Design(NamedTuple):
    """Simple structure, with `types` repeated over the items."""

    npersons: int
    nitems: int
    nfactors: int
    samples: int = 1
    types: tuple[str, ...] = ("2PL",)
    link: str = "probit"
    correlation: float = 0.0
    missing: float = 0.0

    def __str__(self) -> str:
        kind = "mixed" if len(self.types) > 1 else self.types[0].replace("2PL", "binary")
        parts = [f"{self.npersons:,} × {self.nitems:,} {kind}", self.link, f"K = {self.nfactors}"]
        parts += ["correlated"] * bool(self.correlation)
        return ", ".join(parts + [f"{self.missing:.0%} missing"] * bool(self.missing))


MIXED = ("2PL", "graded", "continuous", "count")
COVERAGE = (
    Design(400, 5, 1, 100, link="logit"),
    Design(300, 30, 1, 100, link="logit"),
    Design(500, 12, 3, 200, ("graded",), correlation=0.4),
    Design(500, 12, 2, 200, MIXED, correlation=0.4, missing=0.2),
    Design(250, 350, 5, 10),
)
CALIBRATION = (
    Design(1000, 10, 1, 300, link="logit"),
    Design(1000, 10, 1, 300, link="logit", missing=0.4),
    Design(1000, 12, 3, 200, ("graded",), correlation=0.4, missing=0.2),
    Design(1000, 12, 2, 100, MIXED, correlation=0.4, missing=0.2),
    Design(1000, 32, 8, 40, correlation=0.3, missing=0.2),
)
STABILITY = (Design(1000, 24, 3, 5), Design(500, 24, 4, 5, ("graded",), correlation=0.4))
SPEED = (
    Design(600, 32, 1),
    Design(2800, 25, 5, types=("graded",), correlation=0.3, missing=0.01),
    Design(250, 350, 5),
    Design(2000, 120, 6),
    Design(20_000, 50, 3),
    Design(300, 2000, 5, types=("graded",)),
)


def main() -> None:
    studies = {
        "coverage": (coverage, COVERAGE),
        "m2": (calibration, CALIBRATION),
        "stability": (selection, STABILITY),
        "speed": (speed, SPEED),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--rows", type=int, nargs="+", help="only these designs, counted from 1")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    study, designs = studies[options.study]
    study([designs[n - 1] for n in options.rows or range(1, len(designs) + 1)])


def coverage(designs: list[Design]) -> None:
    kinds = ["slope", "intercept", "sigma", "loading", "correlation"]
    header("design", "samples", *kinds, "slope, around the estimate")
    for design in designs:
        tables = []
        for seed in range(design.samples):
            fit, truth = sample(design, seed)
            table = fit.standard_errors().intervals()
            values = {kind: iter(part) for kind, part in truth.items()}
            tables.append(table.assign(truth=[next(values[kind]) for kind in table.parameter]))
        table = pd.concat(tables)
        covered = table.truth.between(table.lower, table.upper).groupby(table.parameter).mean()
        slopes = table[table.parameter == "slope"]
        naive = np.mean(np.abs(slopes.estimate - slopes.truth) < 1.96 * slopes.se)
        cells = [f"{covered[kind]:.1%}" if kind in covered else "" for kind in kinds]
        row(design, design.samples, *cells, f"{naive:.1%}")


def calibration(designs: list[Design]) -> None:
    header("design", "samples", "df", "mean / df", "variance / 2 df", "p < 0.05")
    for design in designs:
        found = pd.DataFrame(
            sample(design, seed)[0].fit_indices() for seed in range(design.samples)
        )
        df = found.df.median()
        moments = f"{found.M2.mean() / df:.2f}", f"{found.M2.var() / 2 / df:.2f}"
        row(design, design.samples, f"{df:.0f}", *moments, f"{np.mean(found.p < 0.05):.1%}")


def selection(designs: list[Design]) -> None:
    header("design", "samples", "K right", "true, mean", "lowest", "null, mean", "highest")
    for design in designs:
        right, true, null = [], [], []
        for seed in range(design.samples):
            fit = sample(design, seed, told=False)[0]
            found, truth = fit.stability(100), pattern_of(design)
            columns, signs = match_columns(fit.slopes.to_numpy(), truth)
            shares = aligned(found.selection.to_numpy(), columns, np.abs(signs))
            right.append(found.nfactors.get(design.nfactors, 0))
            true.append(shares[truth != 0])
            null.append(shares[truth == 0])
        figures = np.mean(right), np.mean(true), np.min(true), np.mean(null), np.max(null)
        row(design, design.samples, *(f"{figure:.2f}" for figure in figures))


def speed(designs: list[Design]) -> None:
    methods = Fit.standard_errors, Fit.fit_indices, Fit.residuals, Fit.reliability
    header("design", *(f"`{method.__name__}`" for method in methods))
    for method in methods:
        method(sample(SPEED[0], 0)[0])
    for design in designs:
        fit, cells = sample(design, 0)[0], []
        for method in methods:
            began, remark = time.process_time(), " (refused)"
            with suppress(DataError):
                found = method(fit)
                remark = " (no M2)" * bool(method is Fit.fit_indices and np.isnan(found.M2))
            cells.append(f"{time.process_time() - began:.2f}{remark}")
        row(design, *cells)


def pattern_of(design: Design) -> np.ndarray:
    return np.eye(design.nfactors)[np.arange(design.nitems) * design.nfactors // design.nitems]


def sample(design: Design, seed: int, told: bool = True) -> tuple[Fit, dict[str, np.ndarray]]:
    """A fit, `told` the true pattern or not, and the truth in the order of its table of errors."""
    rng, nitems, nfactors = np.random.default_rng(seed), design.nitems, design.nfactors
    types, pattern = np.resize(design.types, nitems), pattern_of(design)
    unit = np.where(np.isin(types, MIXED[:2]) & (design.link == "logit"), LOGIT_PER_PROBIT, 1.0)
    slopes = rng.uniform(0.6, 1.4, nitems) * np.where(types == "count", 0.5, unit)
    steps = np.where(types[:, None] == "graded", [0.9, 0, -0.9], [0, np.nan, np.nan])
    intercepts = (rng.uniform(-1, 1, (nitems, 1)) + steps) * unit[:, None]
    cor = design.correlation + (1 - design.correlation) * np.eye(nfactors)

    given = {"itemtype": types.tolist(), "link": design.link}
    drawn = {"factor_cor": cor, "missing": design.missing, "seed": seed}
    data = simulate(slopes[:, None] * pattern, intercepts, design.npersons, **drawn, **given)
    model = {"pattern": pattern if told else None, "correlated": bool(design.correlation)}
    fit = sparse_mirt(data, threads=1, verbose=False, **model, **given)
    residual = np.where(types == "count", np.log1p(np.exp(-intercepts[:, 0])), unit**2)
    return fit, {
        "slope": slopes,
        "intercept": intercepts[~np.isnan(intercepts)],
        "sigma": np.ones(nitems),
        "loading": slopes / np.sqrt(slopes**2 + residual),
        "correlation": cor[np.triu_indices(nfactors, 1)],
    }


def header(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
