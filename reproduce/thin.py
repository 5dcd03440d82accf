"""Few persons, many items, or few answers: where the default can be trusted."""

from itertools import product

import numpy as np
import page
import pandas as pd
from study import Study

from sparsemirt import sparse_mirt

TITLE = "Persons, items and the share observed"
SHAPES = [
    *((n, nitems, 1.0) for n, nitems in product((40, 100, 500), (30, 200, 2000))),
    (500, 600, 0.1), (1000, 400, 0.1), (1000, 400, 0.05), (2000, 600, 0.02), (2000, 2000, 0.02),
]  # fmt: skip
_REPLICATES = 2
COLUMNS = {
    "persons": ",d",
    "items": ",d",
    "observed": ".0%",
    **dict.fromkeys(("1 factor", "2", "3", "none"), "s"),
    "items on no factor": ".1%",
    "coverage": ".2f",
    "of unstandardised θ": ".2f",
    "largest SD": ".2f",
}


def run(study: Study) -> page.Section:
    shapes = SHAPES[: study.effort.sizes]
    grid = product(shapes, range(4), (2, 5), range(study.effort.sizes or _REPLICATES))
    cases = [(*shape, size, steps, seed) for seed, (shape, size, steps, _) in enumerate(grid)]
    found = pd.DataFrame(study.map(_try, cases))
    rows = [[*shape, *_summary(own)] for shape, own in found.groupby("shape", sort=False)]
    blocks = [
        "Each item loads on one of 1 to 3 uncorrelated factors, at 0.45 to 0.75, or on none. Half "
        "of the tests are binary and half have five categories, and answers are missing at "
        "random. The middle columns count the default fits that had the right number of factors.",
        page.table(COLUMNS, [*rows, ["all", "", "", *_summary(found)]]),
        "*Coverage* is that of a score plus or minus 1.96 standard errors, where the number of "
        "factors was right. It is measured against the true θ standardised in the sample, since "
        "no data can show the sample's own mean and spread. Against θ as it was drawn, coverage "
        "falls once a test is so long that those are the larger error. *Largest SD* is that of "
        "any factor's scores, which should not pass 1 by much.",
    ]
    return page.Section(TITLE, blocks)


def _try(
    n: int, nitems: int, observed: float, nfactors: int, ncategories: int, seed: int
) -> dict[str, object]:
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.45, 0.75, (nitems, 1)) * (
        np.arange(nitems)[:, None] % max(nfactors, 1) == np.arange(nfactors)
    )
    theta = rng.standard_normal((n, nfactors))
    latent = theta @ loadings.T + rng.standard_normal((n, nitems)) * np.sqrt(
        1 - np.sum(loadings**2, axis=1)
    )
    cuts = rng.uniform(-1, 1, (nitems, 1)) + 0.7 * (
        np.arange(ncategories - 1) - ncategories / 2 + 1
    )
    answers = np.sum(latent[:, :, None] > cuts, axis=2)
    responses = pd.DataFrame(np.where(rng.random(answers.shape) < observed, answers, np.nan))
    fit = sparse_mirt(responses, threads=1, verbose=False)
    found = {
        "shape": (n, nitems, observed),
        "nfactors": nfactors,
        "right": fit.nfactors == nfactors,
    }
    if not nfactors:
        return found
    found["idle"] = fit.traits.isna().mean()
    if fit.nfactors == nfactors:
        scores, errors = np.hsplit(fit.scores(se=True).dropna().to_numpy(), 2)
        theta = theta[responses.notna().any(axis=1)]
        likeness = theta.T @ scores
        closest = np.abs(likeness).argmax(axis=0)
        theta = theta[:, closest] * np.sign(likeness[closest, np.arange(nfactors)])
        for name, truth in (("covered", (theta - theta.mean(0)) / theta.std(0)), ("raw", theta)):
            found[name] = np.mean(np.abs(scores - truth) < 1.96 * errors)
        found["sd"] = scores.std(axis=0).max()
    return found


def _summary(found: pd.DataFrame) -> list[object]:
    right = found.groupby("nfactors").right.agg(lambda own: f"{own.sum()} of {len(own)}")
    return [*right[[1, 2, 3, 0]], *found[["idle", "covered", "raw"]].mean(), found.sd.max()]
