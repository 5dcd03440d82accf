"""The Massachusetts tests: a sample of the students, against the paper's table for all of them."""

from pathlib import Path

import numpy as np
import page
import pandas as pd
from scipy.linalg import orthogonal_procrustes
from study import Recipe, Study

from sparsemirt.arrays import Array
from sparsemirt.model.alignment import congruence

TITLE = "DESE grade 10"
RECIPE = Recipe(0.1, (1, 5, 10, 20, 40, 60, 80, 100), (0, 0.2), 0.04, reset=True)
PAPER = Path(__file__).with_name("paper_dese.csv")
COLUMNS = {
    "": "",
    "K": "d",
    "second factor: maths": ".2f",
    "English": ".2f",
    "congruence: F1": ".2f",
    "F2": ".2f",
    "rotated: F1": ".2f",
    "rotated: F2": ".2f",
    "seconds": ".1f",
}


def run(study: Study) -> page.Section:
    responses = study.read("dese_grade10")
    paper = pd.read_csv(PAPER, index_col=0, comment="#").loc[responses.columns]
    maths, main = paper.index.str.startswith("math"), paper[["F1", "F2"]].to_numpy()
    runs = {"recipe": study.published(responses, RECIPE), "default": study.fit(responses)}

    rows = [["*paper*, 60,918 students", 4, *_second(main, maths), *[None] * 4, "3,483"]]
    for name, run in runs.items():
        # Two columns of zeros stand in for the factors of a fit that has fewer.
        loadings = np.pad(run.fit.loadings.reindex(paper.index, fill_value=0), ((0, 0), (0, 2)))
        second, rotated = _second(loadings, maths), _rotated(loadings, main)
        direct = np.diag(congruence(loadings[:, :2], main))
        rows.append([run.label(name), run.fit.nfactors, *second, *direct, *rotated, run.seconds])

    panels = {"paper": paper, **{name: run.fit.loadings for name, run in runs.items()}}
    blocks = [
        f"{len(responses):,} students, {sum(~maths)} English items and {sum(maths)} maths items. "
        "The paper has one factor on every item, a second on the maths items, and two faint ones. "
        f"Recipe: {RECIPE}. That ladder was set for the full sample.",
        page.table(COLUMNS, rows),
        "The table gives the mean absolute loading of each fit's second factor on either test, and "
        "the congruences of its two largest factors with the paper's, before and after an "
        "orthogonal rotation of the fit towards them. A general factor with a maths factor, and "
        "one with an English factor, are nearly rotations of each other.",
        page.heat_maps(study.figures / "dese.png", panels, 1, "Loadings, English first"),
    ]
    return page.Section(TITLE, blocks)


def _second(loadings: Array, maths: Array) -> list[float]:
    return [np.abs(loadings[items, 1]).mean() for items in (maths, ~maths)]


def _rotated(loadings: Array, main: Array) -> Array:
    target = np.pad(main, ((0, 0), (0, loadings.shape[1] - 2)))
    turned = loadings @ orthogonal_procrustes(loadings, target)[0]
    return np.diag(congruence(turned[:, :2], main))
