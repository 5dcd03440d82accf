"""The error as the sample grows, on fresh responses to the Indian buffet items."""

from pathlib import Path

import ibp
import numpy as np
import page
import pandas as pd
import recovery
from matplotlib.figure import Figure
from study import Study

from sparsemirt import simulate

TITLE = "Consistency"
# This study starts on both sides of zero.
RECIPE = ibp.RECIPE._replace(start=(-0.02, 0.02))
PAPER = {
    100: 0.06078,
    150: 0.02024,
    200: 0.01459,
    250: 0.00969,
    300: 0.0078,
    500: 0.00453,
    750: 0.00322,
    1000: 0.00256,
}
# The recipe takes most of the time, so it runs at some of the sizes.
RECIPE_SIZES = 100, 200, 500
COLUMNS = {
    "N": ",d",
    "*paper*": ".4f",
    "recipe": ".4f",
    "default": ".4f",
    "its standard error": ".4f",
    "told the support": ".4f",
    "default recovers": "s",
}


def run(study: Study) -> page.Section:
    truth, sizes = study.read("ibp_truth"), list(PAPER)[: study.effort.sizes]
    rows = [_at_size(study, truth, n) for n in sizes]
    results = pd.DataFrame(rows, columns=list(COLUMNS)).set_index("N")
    blocks = [
        f"Slope MSE on new responses to the same items. The default's is the mean of "
        f"{study.effort.replicates} replicates, and so is that of a confirmatory fit that is told "
        "which slopes are zero. The recipe is the one above, started from U(-0.02, 0.02), on the "
        "first replicate. The paper gives one figure for each N.",
        page.table(COLUMNS, rows),
        _plot(study.figures / "consistency.png", results),
    ]
    return page.Section(TITLE, blocks)


def _at_size(study: Study, truth: pd.DataFrame, n: int) -> list:
    samples = [simulate(truth, n=n, seed=1000 * r + n) for r in range(study.effort.replicates)]
    support = 1 * (recovery.true_slopes(truth) != 0)
    defaults = [study.fit(responses) for responses in samples]
    told = [study.fit(responses, pattern=support) for responses in samples]
    recipe = [study.published(samples[0], RECIPE)] if n in RECIPE_SIZES else []
    ours, oracle, published = (
        [recovery.measure(run.fit, truth).slope_mse for run in runs]
        for runs in (defaults, told, recipe)
    )
    error = np.std(ours, ddof=1) / np.sqrt(len(ours))
    recovered = f"{sum(recovery.recovers(run, truth) for run in defaults)} of {len(defaults)}"
    return [
        n,
        PAPER[n],
        next(iter(published), None),
        np.mean(ours),
        error,
        np.mean(oracle),
        recovered,
    ]


def _plot(path: Path, results: pd.DataFrame) -> str:
    figure = Figure(figsize=(5, 3), layout="constrained")
    ax = figure.subplots()
    styles = {"*paper*": "ks-", "recipe": "C1^", "default": "C0o-", "told the support": "C7--"}
    for name, style in styles.items():
        ax.loglog(results[name].dropna(), style, label=name.strip("*"), markersize=4)
    ax.set(xlabel="persons", ylabel="slope MSE")
    ax.set_xticks(results.index, map(str, results.index), fontsize=8)
    ax.set_xticks([], minor=True)
    ax.legend(frameon=False, fontsize=8)
    return page.save(figure, path, "Slope MSE against the sample size")
