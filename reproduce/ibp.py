"""Slopes from an Indian buffet process: the methods side by side, and the recipe rung by rung."""

from typing import Any

import page
import recovery
from study import Recipe, Study

TITLE = "Indian buffet slopes"
RECIPE = Recipe(0.5, (0.5, 1, 3, 6, 10, 20, 30, 40), (0, 0.02), 0.06, reset=True)
# Slope MSE, intercept MSE, FDR and FNR at each λ0 that the paper reports.
PAPER_RUNGS = {
    1: ("0.078", "0.035", "0.666", "0"),
    6: ("0.016", "0.028", "0.544", "0"),
    20: ("0.011", "0.022", "0.103", "0"),
    30: ("0.010", "0.022", "0.022", "0"),
    40: ("0.010", "0.022", "0.009", "0"),
}
PAPER: list[list[Any]] = [
    ["*paper*, PXL-EM", 5, *PAPER_RUNGS[40], None, "2,682"],
    ["*paper*, Gibbs", 10, "0.018", "0.037", "0.542", "0", None, "2,385"],
    ["*paper*, MHRM", None, "0.214", "0.043", None, None, None, "1,848"],
    ["*paper*, mirtjml", None, "0.165", "0.079", None, None, None, "4"],
]
RUNG_COLUMNS = {
    "λ0": "g",
    **dict(list(recovery.COLUMNS.items())[1:-1]),
    "*paper*: slope MSE, intercept MSE, FDR, FNR": "",
}


def run(study: Study) -> page.Section:
    responses, truth = study.read("ibp"), study.read("ibp_truth")
    starts, default = study.from_each_start(responses, RECIPE), study.fit(responses)
    runs = {**starts, "default": default, "Gibbs, one chain": study.gibbs(responses)}
    rows = [*PAPER, *recovery.rows(runs, truth)]
    for method in ("mhrm", "jml"):
        rows += recovery.peer_rows(study, "ibp", method, responses, truth)

    first = next(iter(starts.values())).fit
    rungs = [
        [
            rung.lambda0,
            *recovery.errors(recovery.measure(first.select(step=rung.Index), truth)),
            rung.iterations,
            ", ".join(PAPER_RUNGS.get(rung.lambda0, ())),
        ]
        for rung in first.path.itertuples()
    ]
    blocks = [
        f"{len(responses)} simulated persons and {responses.shape[1]} items. Recipe: {RECIPE}. "
        "The Gibbs sampler is given 10 columns, as in the paper.",
        page.table(recovery.COLUMNS, rows),
        recovery.recovered(runs, truth),
        page.heat_maps(study.figures / "ibp.png", recovery.panels(runs, truth), 1.5, "Slopes"),
        "The recipe from start 1, rung by rung:",
        page.table(RUNG_COLUMNS, rungs),
    ]
    return page.Section(TITLE, blocks)
