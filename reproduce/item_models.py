"""Guessing and partial credit in simulation: the structure, the parameters and convergence."""

from itertools import product
from typing import Any

import numpy as np
import page
import pandas as pd
from study import Study

from sparsemirt import compare, simulate, sparse_mirt

TITLE = "Guessing and partial credit"
MODELS = {
    '`itemtype="3PL"`': "3PL",
    "`guess=`, the true values": "guess",
    "guessing ignored": "2PL",
    '`itemtype="gpcm"`': "gpcm",
    '`itemtype="graded"`': "graded",
}
GUESSED = list(product((2000, 5000, 20_000), (1, 2, 3), (10, 15)))
ORDINAL = list(product((500, 1000, 2000), (1, 2, 3), (6, 10)))
RANDOM_TESTS = 200
COLUMNS = {
    "fitted with": "",
    "data sets": "d",
    "factors right": ".0%",
    "FDR": ".3f",
    "FNR": ".3f",
    "RMS error of loadings": ".3f",
    "of hard items' asymptotes": ".3f",
}


def run(study: Study) -> page.Section:
    sizes = study.effort.sizes
    cases = [
        (label, *shape, seed)
        for label, model in MODELS.items()
        for seed, shape in enumerate((ORDINAL if model in ("gpcm", "graded") else GUESSED)[:sizes])
    ]
    found = pd.DataFrame(study.map(trial, cases))
    converged = study.map(random_test, [(seed,) for seed in range(sizes or RANDOM_TESTS)])
    blocks = [
        "Each test has 1 to 3 uncorrelated factors, and each item one probit slope of 0.8 to 1.6. "
        "In the first three rows, 2,000 to 20,000 persons answer 10 or 15 binary items a factor, "
        "with asymptotes of 0.2 to 0.25. The hard items are those with an intercept under -0.5. "
        "In the last two, 500 to 2,000 persons answer 6 or 10 items a factor, with four "
        'categories and from the model that is fitted. Every fit has `retain="all"`, which keeps '
        "any factor that it can detect.",
        page.table(COLUMNS, [summary(own) for _, own in found.groupby("label", sort=False)]),
        f"With guessing the likelihood can have several modes. Of {len(converged)} random tests, "
        f"{sum(converged)} converged at the default settings. They have 200 to 3,000 persons, 1 "
        "or 2 factors, 6 to 20 items a factor, slopes of 0.4 to 2, asymptotes of 0.05 to 0.35 "
        "and up to 30% missing answers, under either link. Two in three estimate the asymptotes, "
        "and the rest fix them at 0.2.",
    ]
    return page.Section(TITLE, blocks)


def summary(found: pd.DataFrame) -> list[Any]:
    errors = (np.sqrt(found[name].mean()) for name in ("loadings", "asymptotes"))
    rates = found[["right", "fdr", "fnr"]].mean()
    return [found.label.iloc[0], len(found), *rates, *(None if np.isnan(x) else x for x in errors)]


def trial(label: str, n: int, nfactors: int, each: int, seed: int) -> dict[str, Any]:
    rng, model, nitems = np.random.default_rng(seed), MODELS[label], nfactors * each
    slopes = rng.uniform(0.8, 1.6, (nitems, 1)) * np.repeat(np.eye(nfactors), each, axis=0)
    intercepts, guess = rng.uniform(-1.5, 1, nitems), rng.uniform(0.2, 0.25, nitems)
    options: dict[str, Any] = {"guess": guess} if model == "guess" else {"itemtype": model}
    given = {"ncategories": 4, **options} if model in ("gpcm", "graded") else None
    data, truth = simulate(
        slopes,
        n=n,
        seed=seed,
        return_truth=True,
        **given or {"intercepts": intercepts, "guess": guess},
    )
    fit = sparse_mirt(data, retain="all", threads=1, verbose=False, **options)
    found = compare(fit, truth)
    ours, true = (
        x / np.sqrt(1 + np.sum(x**2, axis=1, keepdims=True))
        for x in (found.slopes.to_numpy(), slopes)
    )
    misses = (fit.coef().g - guess)[intercepts < -0.5] if model == "3PL" else np.nan
    return {
        "label": label,
        "right": fit.nfactors == nfactors,
        "fdr": found.fdr,
        "fnr": found.fnr,
        "loadings": np.mean((ours - true)[slopes != 0] ** 2),
        "asymptotes": np.mean(misses**2),
    }


def random_test(seed: int) -> bool:
    rng = np.random.default_rng([1, seed])
    nfactors, each, n = rng.integers(1, 3), rng.integers(6, 21), int(200 * 15 ** rng.random())
    nitems, link = nfactors * each, ("probit", "logit")[seed % 2]
    slopes = rng.uniform(0.4, 2, (nitems, 1)) * np.repeat(np.eye(nfactors), each, axis=0)
    unit, guess = 1.702 ** (seed % 2), rng.uniform(0.05, 0.35, nitems)
    intercepts, missing = rng.uniform(-2, 2, nitems), rng.choice([0, 0, 0.1, 0.3])
    data = simulate(
        unit * slopes, unit * intercepts, n, guess=guess, link=link, missing=missing, seed=seed
    )
    options: dict[str, Any] = {"itemtype": "3PL"} if seed % 3 else {"guess": 0.2}
    return sparse_mirt(data, link=link, threads=1, verbose=False, **options).converged
