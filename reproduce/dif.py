"""Groups in simulation: which biased items are found, and whether the trait's gap is right."""

from itertools import product
from typing import Any

import numpy as np
import page
import pandas as pd
from study import Study

from sparsemirt import sparse_mirt

TITLE = "Items that differ between groups"
GAP, SHIFT, SHARE = 0.5, 0.5, 0.2
# Groups, the persons in each, items and factors.
SHAPES = list(product((2, 3, 5), (500, 1000), (20, 40), (1, 2, 3)))
CONDITIONS = {
    "intercepts shifted in every other group": ("all", SHAPES),
    "intercepts shifted in one group": ("one", [shape for shape in SHAPES if shape[0] > 2]),
    "no shifts": ("none", SHAPES),
    "no shifts, unequal spreads": ("spread", SHAPES),
    "slopes halved in one group of 1,000": ("halved", [s for s in SHAPES if s[1] == 1000]),
    "slopes doubled in one group of 1,000": ("doubled", [s for s in SHAPES if s[1] == 1000]),
}
COLUMNS = {
    "truth": "",
    "data sets": "d",
    "factors right": ".0%",
    "biased items found": ".0%",
    "others flagged": ".1%",
    "sets with no false flag": ".0%",
    "bias of the gap": "+.3f",
    "its mean absolute error": ".3f",
}


def run(study: Study) -> page.Section:
    cases = [
        (label, kind, *shape)
        for label, (kind, shapes) in CONDITIONS.items()
        for shape in shapes[: study.effort.sizes]
    ]
    found = pd.DataFrame(study.map(trial, [(*case, seed) for seed, case in enumerate(cases)]))
    blocks = [
        "There are 2, 3 or 5 groups of 500 or 1,000 persons, and 20 or 40 binary items on 1 to 3 "
        "uncorrelated factors, with probit slopes of 0.7 to 1.4 and intercepts of -1 to 1. Every "
        f"group but the reference lies {GAP} higher on each factor. Where items are biased, a "
        f"fifth of them are, and intercepts all shift by {SHIFT} the same way. Unequal spreads "
        "are 0.7 and 1.3. The call is `sparse_mirt(data, group=...)`, told nothing else.",
        page.table(COLUMNS, [summary(own) for _, own in found.groupby("label", sort=False)]),
    ]
    return page.Section(TITLE, blocks)


def summary(found: pd.DataFrame) -> list[Any]:
    biased = found.biased.sum()
    return [
        *(found.label.iloc[0], len(found), found.right.mean()),
        found.hits.sum() / biased if biased else None,
        *(found.false.sum() / (found.nitems.sum() - biased), np.mean(found.false == 0)),
        *(found.error.mean(), found.error.abs().mean()),
    ]


def trial(
    label: str, kind: str, ngroups: int, n: int, nitems: int, nfactors: int, seed: int
) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(0.7, 1.4, (nitems, 1)) * np.eye(nfactors)[np.arange(nitems) % nfactors]
    intercepts = rng.uniform(-1, 1, nitems)
    biased = (rng.permutation(nitems) < SHARE * nitems) & (kind not in ("none", "spread"))
    parts = []
    for g in range(ngroups):
        spread = (0.7, 1.3)[(g + seed) % 2] if g and kind == "spread" else 1.0
        eta = rng.normal(GAP * (g > 0), spread, (n, nfactors)) @ slopes.T
        if g == 1 or (g and kind == "all"):
            eta[:, biased] *= {"halved": 0.5, "doubled": 2.0}.get(kind, 1.0)
            eta[:, biased] += SHIFT * (kind in ("all", "one"))
        parts.append(eta + intercepts + rng.normal(size=eta.shape) > 0)
    data, group = pd.DataFrame(1 * np.vstack(parts)), np.repeat(np.arange(ngroups), n)
    fit = sparse_mirt(data, group=group, threads=1, verbose=False)
    flagged = fit.slopes.index.isin(fit.dif["item"])
    return {
        "label": label,
        "nitems": nitems,
        "right": fit.nfactors == nfactors,
        "biased": biased.sum(),
        "hits": np.sum(flagged & biased),
        "false": np.sum(flagged & ~biased),
        "error": fit.groups.filter(like="mean_").to_numpy()[1:].mean() - GAP,
    }
