"""Simulate small data sets and record what mirt and mirtjml make of them, in recorded/.

python tests/parity/record.py
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import r_package
import rcalls
from cases import PARTS, RECORDED, Case, live

from sparsemirt import simulate


def data_sets():
    """Each one's name, number of factors, peers, responses, and truth where a test needs it."""
    rng = np.random.default_rng(0)
    slopes, intercepts = rng.uniform(0.7, 2.0, (12, 1)), rng.uniform(-1.5, 1.5, 12)
    yield "binary", 1, ["em"], simulate(slopes, intercepts, n=500, link="logit", seed=1), None

    reversed_too = slopes[:6] * np.array([[1], [1], [-1], [1], [1], [1]])
    graded = simulate(reversed_too, n=400, itemtype="graded", link="logit", missing=0.05, seed=2)
    yield "graded", 1, ["em"], graded, None

    responses, truth = simulate("bifactor", n=600, nitems=20, nfactors=5, seed=3, return_truth=True)
    groups = np.abs(truth.iloc[:, 1:5].to_numpy()).argmax(axis=1)
    responses.columns = [f"{'abcd'[group]}{j + 1}" for j, group in enumerate(groups)]
    yield "domains", 5, ["bifactor"], responses, None

    blocks = simulate("overlap", n=400, nitems=40, nfactors=3, seed=4, return_truth=True)
    yield "blocks", 3, ["mhrm", "jml"], *blocks

    responses, truth = simulate("questionnaire", seed=5, return_truth=True)
    factors = {name: f"F{k + 1}" for k, name in enumerate(truth.columns[:4])}
    yield "questionnaire", 4, ["mhrm"], responses, truth.rename(columns=factors)


def record_as_mirt():
    with tempfile.TemporaryDirectory() as folder:
        results = r_package.run(r_package.mirt_jobs(), Path(folder))
    rounded = {
        name: {part: values.round(4).tolist() for part, values in result.items()}
        for name, result in results.items()
    }
    (RECORDED / "as_mirt.json").write_text(json.dumps(rounded, separators=(",", ":")) + "\n")


def main():
    versions = {name: rcalls.version(name) for name in ("base", "mirt", "mirtjml")}
    if not all(versions.values()):
        raise SystemExit("Recording needs rpy2, and R with mirt and mirtjml.")
    RECORDED.mkdir(exist_ok=True)
    logliks = {}
    for name, nfactors, methods, responses, truth in data_sets():
        responses.to_csv(RECORDED / f"{name}.csv", index=False, float_format="%g")
        if truth is not None:
            truth.round(5).to_csv(RECORDED / f"{name}_truth.csv")
        for method in methods:
            fit, stem = live(Case(name, nfactors), method), f"{name}_{method}"
            fit.items.round(5).to_csv(RECORDED / f"{stem}.csv")
            for part in PARTS:
                if (values := getattr(fit, part)) is not None:
                    table = pd.DataFrame(values).round(4)
                    table.to_csv(RECORDED / f"{stem}_{part}.csv", index=False)
            if fit.loglik is not None:
                logliks[stem] = round(fit.loglik, 3)
    record_as_mirt()
    versions["R"] = versions.pop("base")
    summary = json.dumps({"versions": versions, "loglik": logliks}, indent=2)
    (RECORDED / "summary.json").write_text(summary + "\n")


if __name__ == "__main__":
    main()
