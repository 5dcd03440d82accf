"""Correlated residuals in simulation: how many true pairs are found, and how many false ones."""

from itertools import product
from typing import Any

import numpy as np
import page
import pandas as pd
from study import Study

from sparsemirt import sparse_mirt

TITLE = "Correlated residuals"
PERSONS, TRAITS, EACH, REPLICATES = 1500, 3, 7, 20
THRESHOLDS = {"binary": [0.0], "five categories": [-1.2, -0.4, 0.4, 1.2], "continuous": None}
STRUCTURES = ("learnt", "written")
COLUMNS = {
    "items": "",
    "structure": "",
    "pairs found within traits": ".0%",
    "across traits": ".0%",
    "bias in size": "+.3f",
    "traits right": ".0%",
    "sets with a false pair too": ".0%",
    "with none true, sets with a pair": ".0%",
}


def run(study: Study) -> page.Section:
    found = pd.DataFrame(study.map(trial, cases(study.effort.sizes)))
    return page.Section(TITLE, blocks(found))


def cases(most: int | None) -> list[tuple[str, str, bool, int]]:
    cells = list(product(THRESHOLDS, STRUCTURES))[:most]
    rest = product((True, False), range(most or REPLICATES))
    return [(*cell, *own) for own, cell in product(rest, cells)]


def blocks(found: pd.DataFrame) -> list[str]:
    rows = [summary(own) for _, own in found.groupby(["items", "structure"], sort=False)]
    return [
        f"{PERSONS:,} persons answer {EACH} items on each of {TRAITS} traits, which correlate by "
        "0.3. Loadings are 0.5 to 0.8. Three pairs of items, of which one or two lie within a "
        "trait, have residual correlations of 0.35 to 0.4 with either sign. The call has "
        "`residual_cor=True`, and either `correlated=True` or the true loadings as `model=`. Each "
        f"row has {len(found) // (2 * len(rows))} data sets with pairs, and as many with none.",
        page.table(COLUMNS, rows),
    ]


def summary(found: pd.DataFrame) -> list[Any]:
    some, none = found[found.paired], found[~found.paired]
    return [
        *found.iloc[0][["items", "structure"]],
        *(np.mean(some[name].sum()) for name in ("within", "across", "errors")),
        *(some.right.mean(), some.false.mean(), none.false.mean()),
    ]


def trial(items: str, structure: str, paired: bool, seed: int) -> dict[str, Any]:
    rng, trait = np.random.default_rng([seed, paired]), np.repeat(np.arange(TRAITS), EACH)
    pairs = [(0, 1), (2, EACH), (EACH + 1, EACH + 2 + EACH * (seed % 2))] * paired
    truth = {pair: rng.choice([-1, 1]) * rng.uniform(0.35, 0.4) for pair in pairs}
    residuals, loadings = rng.normal(size=(PERSONS, len(trait))), rng.uniform(0.5, 0.8, len(trait))
    for (j, k), cor in truth.items():
        residuals[:, k] = cor * residuals[:, j] + np.sqrt(1 - cor**2) * residuals[:, k]
    theta = rng.multivariate_normal(np.zeros(TRAITS), 0.3 + 0.7 * np.eye(TRAITS), PERSONS)
    latent = theta[:, trait] * loadings + residuals * np.sqrt(1 - loadings**2)
    latent += rng.uniform(-0.7, 0.7, len(trait))
    cuts = THRESHOLDS[items]
    data = pd.DataFrame(latent if cuts is None else np.digitize(latent, cuts))

    model = [f"F{k} = {EACH * k + 1}-{EACH * (k + 1)}" for k in range(TRAITS)]
    options = {"model": model if structure == "written" else None, "correlated": True}
    fit = sparse_mirt(data.add_prefix("q"), residual_cor=True, threads=1, verbose=False, **options)
    rows = fit.parameters.query("op == '~~' and lhs != rhs and lhs.str.startswith('q')")
    ends = zip(rows.lhs.str[1:].astype(int), rows.rhs.str[1:].astype(int), strict=True)
    found = dict(zip(ends, rows.standardized, strict=True))
    return {
        **{"items": items, "structure": structure, "paired": paired},
        "within": [(j, k) in found for j, k in truth if trait[j] == trait[k]],
        "across": [(j, k) in found for j, k in truth if trait[j] != trait[k]],
        "errors": [np.sign(truth[p]) * (found[p] - truth[p]) for p in truth if p in found],
        "right": pd.factorize(fit.traits)[0].tolist() == trait.tolist(),
        "false": bool(found.keys() - truth.keys()),
    }
