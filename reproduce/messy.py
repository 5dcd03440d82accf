"""Simulated questionnaires with the faults of real ones, item pools and tests."""

from collections.abc import Callable
from itertools import product

import corpus
import page
import pandas as pd
from study import Study

from sparsemirt import sparse_mirt

TITLE = "Simulations"
DESIGNS = corpus.FAULTS
# Persons, and how many questionnaires of each design.
SIZES = {300: 9, 1000: 6, 5000: 3, 50_000: 2}
KINDS = {
    "pools of 1 to 8 scales of 4 to 30 items, with cross-loadings and minor factors": corpus.pool,
    "data from the model, a quarter of them in the paper's and the bifactor designs": (
        corpus.from_the_model
    ),
    "the paper's overlapping design, with 2 to 6 traits and 6 to 24 items to a run": (
        corpus.overlapping
    ),
    "tests of 1 to 3 subjects that correlate 0.55 to 0.85, with guessing": corpus.achievement_test,
}
_EACH_KIND = 200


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
    kinds = []
    for kind, draw in KINDS.items():
        seeds = range(study.effort.sizes or _EACH_KIND)
        own = pd.DataFrame(study.map(_try_kind, [(draw, seed) for seed in seeds]))
        kinds.append([kind, _tally(own.error), own.placed.mean() if own.placed.any() else None])
    blocks = [
        "The rule was also trained on simulations of the kinds below, but with other seeds. "
        "reproduce/corpus.py draws them.",
        page.table({"": "", "number right": "s", "placed": ".3f"}, kinds),
        "The questionnaires with faults are the [designs](simulation.md#named-designs) of "
        "`simulate`, with 1 to 6 traits "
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
    found = _fitted(corpus.faulty(design, n, seed), correlated := bool(seed % 2))
    return {"design": design, "n": n, "correlated": correlated, **found}


def _try_kind(draw: Callable[[int], corpus.Case], seed: int) -> dict[str, float]:
    return _fitted(draw(seed), False)


def _fitted(case: corpus.Case, correlated: bool) -> dict[str, float]:
    fit = sparse_mirt(case.responses, correlated=correlated, threads=1, verbose=False)
    traits = fit.traits.reindex(case.responses.columns)
    placed = float("nan") if case.key is None else corpus.placed(traits, case.key)
    return {"error": fit.ntraits - case.ntraits, "placed": placed}


def _tally(errors: pd.Series) -> str:
    wrong = [
        f"{count}{sign}"
        for sign, count in (("−", sum(errors < 0)), ("+", sum(errors > 0)))
        if count
    ]
    return f"{sum(errors == 0)} of {len(errors)}" + f" ({', '.join(wrong)})" * bool(wrong)
