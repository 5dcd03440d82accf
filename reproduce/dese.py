"""The Massachusetts tests: a sample of the students, against the paper's table for all of them."""

from pathlib import Path

import pandas as pd

import page
from sparsemirt import compare
from study import Recipe, Study

TITLE = "DESE grade 10"
RECIPE = Recipe(0.1, (1, 5, 10, 20, 40, 60, 80, 100), (0, 0.2), 0.04, reset=True)
PAPER = Path(__file__).with_name("paper_dese.csv")


def run(study: Study) -> page.Section:
    responses = study.read("dese_grade10")
    paper = pd.read_csv(PAPER, index_col=0, comment="#").loc[responses.columns]
    maths = paper.index.str.startswith("math")
    runs = {"recipe": study.published(responses, RECIPE), "default": study.fit(responses)}
    found = {name: compare(run.fit.loadings, paper) for name, run in runs.items()}

    def second(loadings: pd.DataFrame) -> list[float]:
        return [loadings["F2"][maths].mean(), loadings["F2"][~maths].mean()]

    columns = {"": "", "K": "d", **{f"congruence, {name}": ".2f" for name in paper}}
    columns |= {"F2 on maths": ".2f", "F2 on English": ".2f", "seconds": ".1f"}
    rows = [["*paper*, 60,918 students", 4, *[None] * 4, *second(paper), "3,483"]]
    for name, run in runs.items():
        factors = found[name].factors
        congruences = [None if pd.isna(f.match) else f.congruence for f in factors.itertuples()]
        means = second(found[name].slopes)
        rows.append([run.label(name), run.fit.nfactors, *congruences, *means, run.seconds])

    panels = {name: page.beside(found[name], run.fit.loadings) for name, run in runs.items()}
    blocks = [
        f"{len(responses):,} students, {sum(~maths)} English items and {sum(maths)} maths items. "
        "The paper has one factor on every item, a second on the maths items, and two faint ones. "
        "Our standardised loadings are matched to its table; the F2 columns are mean loadings. "
        f"Recipe: {RECIPE}. That ladder was set for the full sample.",
        page.table(columns, rows),
        page.heat_maps(
            study.figures / "dese.png", {"paper": paper, **panels}, 1, "Loadings, English first"
        ),
    ]
    finding = " ".join(
        f"The {name} has K = {run.fit.nfactors}, and congruences of "
        f"{page.series(f'{c:.2f}' for c in found[name].factors.congruence[:2])} with the paper's "
        "two main factors."
        for name, run in reversed(runs.items())
    )
    return page.Section(TITLE, finding, blocks)
