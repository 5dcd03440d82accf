"""Quality of life: does an exploratory fit find the bifactor structure?"""

from typing import Any

import numpy as np
import page
import pandas as pd
from peers import NAMES, Figures
from study import Recipe, Study

from sparsemirt import Fit, compare

TITLE = "Quality of life"
RECIPE = Recipe(0.1, (0.1, 0.5, 1, 5, 10, 20, 30, 40), (0, 0.1), 0.04, reset=False)
COLUMNS = {"": "", "K": "d", "FDR": ".3f", "FNR": ".3f", "reconstruction": ".3f", "seconds": ".1f"}
PAPER: list[list[Any]] = [
    ["*paper*, PXL-EM", 8, 0.092, 0.157, 0.102, "411"],
    ["*paper*, Gibbs", 10, 0.678, 0.057, 0.096, "410"],
    ["*paper*, MHRM", 10, None, None, 0.088, "350"],
    ["*paper*, mirtjml", None, None, None, 0.156, "3"],
]
PAPER_SCORES = {
    "general": 0.981,
    "family": 0.981,
    "finance": 0.983,
    "health": 0.892,
    "living": 0.951,
    "safety": 0.953,
    "social": 0.934,
}


def run(study: Study) -> page.Section:
    responses = study.read("qol_binary")
    key = _key(responses.columns)
    starts = study.from_each_start(responses, RECIPE)
    runs = {**starts, "default": study.fit(responses), "Gibbs, one chain": study.gibbs(responses)}
    bifactor = study.fit(responses, pattern=key, link="logit").fit
    found = {name: compare(run.fit, key) for name, run in runs.items()}
    rows = [
        [
            run.label(name),
            c.nfactors,
            c.fdr,
            c.fnr,
            _error(responses, run.fit.predict()),
            run.seconds,
        ]
        for (name, run), c in zip(runs.items(), found.values(), strict=True)
    ]
    rows += [_peer_row(study, method, responses, key.shape[1]) for method in NAMES]

    scores = {name: _correlations(runs[name].fit, bifactor) for name in [*starts, "default"]}
    score_rows = [["*paper*, PXL-EM", *map(PAPER_SCORES.get, key.columns)]]
    score_rows += [[name, *map(own.get, key.columns)] for name, own in scores.items()]
    panels = {name: page.beside(found[name], run.fit.slopes) for name, run in runs.items()}
    panels = {"bifactor model": bifactor.coef("probit").iloc[:, : key.shape[1]], **panels}
    panels["Gibbs, one chain"] /= 1.702
    blocks = [
        f"{len(responses)} persons and {len(key)} items. FDR and FNR are against the bifactor "
        "key: a general factor, and one for each subdomain. Reconstruction is the mean squared "
        "difference between the answers and their predictions, in sample: it rewards overfit. "
        f"Recipe: {RECIPE}.",
        page.table(COLUMNS, [*PAPER, *rows]),
        page.heat_maps(study.figures / "qol.png", panels, 2, "Probit slopes"),
        "Correlations of the scores with those of the confirmatory bifactor model. That model is "
        'fitted here with `pattern=` and `link="logit"`; [parity.md](parity.md) compares it with '
        "mirt's `bfactor`. A blank is a subdomain that no factor matches with a congruence of 0.5.",
        page.table({"": "", **dict.fromkeys(key.columns, ".2f")}, score_rows),
    ]
    return page.Section(TITLE, blocks)


def _key(items: pd.Index) -> pd.DataFrame:
    subdomains = pd.get_dummies(items.str.rstrip("0123456789"), dtype=int).set_index(items)
    subdomains.insert(0, "general", 1)
    return subdomains.loc[:, subdomains.sum() > 1]


def _error(responses: pd.DataFrame, predictions: Any) -> float:
    return float(np.nanmean((responses.to_numpy() - np.asarray(predictions)) ** 2))


def _correlations(fit: Fit, bifactor: Fit) -> dict[str, float]:
    matches = compare(fit.loadings, bifactor.loadings).factors
    ours, theirs = fit.scores(), bifactor.scores()
    return {
        name: match["sign"] * ours[match["match"]].corr(theirs[name])
        for name, match in matches[matches.congruence >= 0.5].iterrows()
    }


def _peer_row(study: Study, method: str, responses: pd.DataFrame, nfactors: int) -> list[Any]:
    def figures() -> Figures:
        fit = study.peers.fit("qol_binary", method, responses, nfactors)
        predictions = (
            fit.predictive(responses, 500) if fit.scores is None else fit.probabilities(fit.scores)
        )
        return {"reconstruction": round(_error(responses, predictions), 5)}

    found = study.peers.figures("qol_binary", method, responses, figures)
    if found is None:
        return [f"{NAMES[method]}: not run"]
    return [f"{NAMES[method]}, told K", nfactors, None, None, found["reconstruction"]]
