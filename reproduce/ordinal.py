"""A simulated stand-in for the paper's ordinal study, whose data we do not have."""

import numpy as np
import page
import pandas as pd
import qol
import recovery
from study import Study

from sparsemirt import simulate

TITLE = "Ordinal items (simulated stand-in)"
PERSONS = 575
# The study's scales and their lengths. The numbers of categories and all slopes are invented.
SCALES = {
    "thickness": (16, 5),
    "depression": (10, 6),
    "positive": (7, 6),
    "negative": (7, 6),
    "general": (16, 6),
    "mania": (11, 4),
}


def run(study: Study) -> page.Section:
    truth = _truth()
    responses = simulate(truth, n=PERSONS, seed=1)
    runs = {"recipe": study.published(responses, qol.RECIPE), "default": study.fit(responses)}
    thickness = truth.index.str.startswith("thickness")
    opposed = {}
    for name, run in runs.items():
        shared = recovery.measure(run.fit, truth).slopes["F1"]
        opposed[name] = (shared[thickness] < 0).sum(), (shared[~thickness] > 0).sum()
    blocks = [
        "**These are not the paper's data.** The responses are simulated in the shape of its study "
        f"of cortical thickness and symptoms: {PERSONS} persons and {len(truth)} graded items on "
        f"{len(SCALES)} scales. Each scale has a factor, and a shared one raises the symptoms and "
        "lowers thickness, which is the kind of factor that the paper reports. It gives no recipe "
        "for this study, so the quality of life one is used.",
        page.table(recovery.COLUMNS, recovery.rows(runs, truth)),
        " ".join(
            f"The {name} has the right sign on the shared factor for {thin} of {sum(thickness)} "
            f"thickness items and {symptoms} of {sum(~thickness)} symptoms."
            for name, (thin, symptoms) in opposed.items()
        ),
        page.heat_maps(
            study.figures / "ordinal.png", recovery.panels(runs, truth), 1.5, "Slopes, simulated"
        ),
    ]
    return page.Section(TITLE, blocks)


def _truth() -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), {}
    for k, (scale, (nitems, ncategories)) in enumerate(SCALES.items()):
        for j in range(nitems):
            shared = -rng.uniform(0.3, 0.6) if scale == "thickness" else rng.uniform(0.5, 1.0)
            intercepts = np.linspace(1.5, -1.5, ncategories - 1) + rng.uniform(-0.5, 0.5)
            rows[f"{scale}{j + 1}"] = {
                **{f"F{n + 1}": 0.0 for n in range(len(SCALES) + 1)},
                "F1": shared,
                f"F{k + 2}": rng.uniform(0.6, 1.2),
                **{f"d{c + 1}": value for c, value in enumerate(intercepts)},
            }
    return pd.DataFrame.from_dict(rows, orient="index")
