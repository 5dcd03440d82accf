"""Simulated questionnaires with the faults of real ones."""

from itertools import product

import numpy as np
import page
import pandas as pd
from instruments import placed
from study import Study

from sparsemirt import simulate, sparse_mirt

TITLE = "Simulated questionnaires with faults"
DESIGNS = ("scales", "minor_factors", "doublets", "yea_saying", "careless", "skewed", "messy")
# Persons, and how many questionnaires of each design.
SIZES = {300: 9, 1000: 6, 5000: 3, 50_000: 2}


def run(study: Study) -> page.Section:
    sizes = list(SIZES.items())[: study.effort.sizes]
    cases = [
        (design, n)
        for design, (n, count) in product(DESIGNS, sizes)
        for _ in range(study.effort.sizes or count)
    ]
    found = pd.DataFrame(study.map(_try, [(*case, seed) for seed, case in enumerate(cases)]))
    cells = found.groupby(["design", "n"]).error.agg(_tally).unstack().loc[list(DESIGNS)]
    by_design = found.groupby("design").placed.mean()
    rows = [[f"`{name}`", *row, by_design[name]] for name, row in cells.iterrows()]
    rows.append(["all", *found.groupby("n").error.agg(_tally), found.placed.mean()])
    settings = (
        found.assign(right=found.error == 0).groupby("correlated")[["right", "placed"]].mean()
    )
    blocks = [
        "These are the [designs](simulation.md#named-designs) of `simulate`, with 1 to 6 traits "
        "of 5 to 10 items each. The traits all correlate 0, 0.3 or 0.6, and every other fit has "
        "`correlated=True`. A cell counts the questionnaires whose number of traits was right, "
        "and says how many had too few (−) or too many (+).",
        page.table({"": "", **{f"{n:,} persons": "s" for n, _ in sizes}, "placed": ".3f"}, rows),
        " ".join(
            f"With {'' if correlated else 'un'}correlated factors {right:.0%} are right, and "
            f"{share:.3f} of the items placed."
            for correlated, right, share in settings.itertuples()
        ),
    ]
    return page.Section(TITLE, blocks)


def _try(design: str, n: int, seed: int) -> dict[str, object]:
    rng, correlated = np.random.default_rng(seed), bool(seed % 2)
    ntraits, each, cor = int(rng.integers(1, 7)), int(rng.integers(5, 11)), seed % 3 * 0.3
    responses = simulate(
        design,
        n=n,
        nitems=ntraits * each,
        nfactors=ntraits,
        factor_cor=np.where(np.eye(ntraits), 1.0, cor),
        seed=seed,
    )
    fit = sparse_mirt(responses, correlated=correlated, threads=1, verbose=False)
    share = placed(fit.traits, np.repeat(np.arange(ntraits), each))
    error = fit.ntraits - ntraits
    return {"design": design, "n": n, "correlated": correlated, "error": error, "placed": share}


def _tally(errors: pd.Series) -> str:
    wrong = [
        f"{count}{sign}"
        for sign, count in (("−", sum(errors < 0)), ("+", sum(errors > 0)))
        if count
    ]
    return f"{sum(errors == 0)} of {len(errors)}" + f" ({', '.join(wrong)})" * bool(wrong)
