"""What the checks of the model against the data add to a fit. It also runs alone."""

import warnings
from pathlib import Path

import numpy as np
from timing import Rows, seconds, simple_structure

from sparsemirt import SparseMirtWarning, simulate, sparse_mirt
from sparsemirt.diagnostics.assumptions import findings, huge_counts
from sparsemirt.estimate.chance import at_chance
from sparsemirt.estimate.search.chance import PlainItems
from sparsemirt.posterior.sample import Sample

# The persons, the factors, the items of each, the scale of the slopes, and the item model.
CASES = {
    "a short scale": (500, 1, 10, 1.0, {"itemtype": "graded"}),
    "a questionnaire": (2000, 5, 10, 1.0, {"itemtype": "graded"}),
    "a test": (2000, 2, 20, 1.0, {"itemtype": "2PL"}),
    "a test with guessing": (2000, 1, 40, 1.0, {"itemtype": "2PL", "guess": 0.25}),
    "a Rasch test": (1000, 1, 30, 1.0, {"itemtype": "Rasch"}),
    "counts": (1000, 2, 8, 0.5, {"itemtype": "count"}),
    "a large survey": (50_000, 3, 10, 1.0, {"itemtype": "graded"}),
}


def rows(data: Path | None = None) -> Rows:
    for label, (npersons, nfactors, each, scale, model) in CASES.items():
        rasch, slopes = model["itemtype"] == "Rasch", scale * simple_structure(nfactors, each)
        answers = simulate(np.sign(slopes) if rasch else slopes, n=npersons, seed=0, **model)
        yield _row(label, answers, model | ({"nfactors": 1} if rasch else {}))
    symptoms = simulate(np.ones((10, 1)), np.full((10, 1), -0.8), n=1000, seed=0)
    yield _row("symptoms, with a floor to look into", symptoms, {})


def _row(label: str, answers: object, arguments: dict[str, object]) -> tuple[str, str]:
    def fit() -> object:
        return sparse_mirt(answers, verbose=False, **arguments)._state

    state = fit()
    sample, settings = Sample.patterns(state.responses), state.settings

    def check() -> None:
        huge_counts(state.responses, state.codebook)
        PlainItems(sample, settings)
        if state.parameters.guess is not None:
            at_chance(sample, state.parameters, 10.0)
        findings(state)

    checks = seconds(check, 21)
    whole, shape = seconds(fit, 3), f"{len(answers):,} × {answers.shape[1]}"
    return (
        f"the checks of {label}, {shape}",
        f"{1000 * checks:.1f} ms, {checks / whole:.1%} of the fit",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", SparseMirtWarning)
    for row in rows():
        print(*row, sep=": ")
