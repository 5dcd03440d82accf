"""Learn the weights of the rule for the number of traits, and cross-validate them.

The rule is a conditional logit with a ridge. It is fitted to the keyed instruments and to
simulations, and to nothing else.
"""

import argparse
import pickle
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import corpus
import numpy as np
import pandas as pd
from scipy.optimize import minimize

from sparsemirt import SparseMirtWarning
from sparsemirt.data.coding import code_responses
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.traits import rule
from sparsemirt.estimate.traits.levels import offered
from sparsemirt.estimate.traits.search import TraitSearch
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

# Of each kind. The seeds are far from those that the pages and the tests use.
SIMULATIONS, FIRST_SEED = 210, 10_000
# What a simulation counts for beside an instrument, and the ridge on standardised weights.
SIMULATED, RIDGE = 0.3, 2.0
FOLDS, REPEATS = 10, 10
# A candidate with the key's number is right if it places about as many items as the best such.
_AS_GOOD = 0.02


class Example(NamedTuple):
    """family: None for a simulation. placed, right: for each of the `choice`'s candidates."""

    name: str
    family: str | None
    ntraits: int
    choice: rule.Choice
    placed: np.ndarray
    right: np.ndarray


def example(case: corpus.Case, family: str | None = None) -> Example:
    coded = code_responses(case.responses)
    with Runner(threads=1, verbose=False) as runner:
        settings = Settings(retain="traits", bounded=True)
        choice = TraitSearch(Problem(Sample.patterns(coded.responses), settings, runner)).choice()
    placed = np.ones(len(choice.candidates))
    if case.key is not None:
        fitted = case.responses.columns.isin([item.name for item in coded.codebook.fitted])
        key = np.asarray(case.key)[fitted]
        placed[:] = [corpus.placed(one.members.argmax(axis=1), key) for one in choice.candidates]
    right = np.array([one.ntraits == case.ntraits for one in choice.candidates])
    right &= placed >= placed[right].max(initial=0.0) - _AS_GOOD
    return Example(case.name, family, case.ntraits, choice, placed, right)


def examples(data: Path, nsimulations: int = SIMULATIONS) -> list[Example]:
    rows = (row for _, row in corpus.index(data).iterrows())
    real = [example(corpus.instrument(data, row), row.family) for row in rows]
    return real + [example(case) for case in corpus.simulations(nsimulations, FIRST_SEED)]


def learn(taught: Sequence[Example]) -> np.ndarray:
    """The weights under which the right candidates are likeliest."""
    taught = [one for one in taught if one.right.any()]
    centred = [one.choice.features - one.choice.features.mean(axis=0) for one in taught]
    real = np.array([one.family is not None for one in taught])
    lengths = [len(rows) for rows in centred]
    features, firsts = np.vstack(centred), np.cumsum([0, *lengths[:-1]])
    unit = features[real.repeat(lengths)].std(axis=0) + 1e-9
    features, counts = features / unit, np.where(real, 1.0, SIMULATED)
    right = np.concatenate([one.right for one in taught])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        scores, value, gradient = features @ weights, RIDGE * weights @ weights / 2, RIDGE * weights
        for sign, among in ((1, scores), (-1, np.where(right, scores, -np.inf))):
            totals = np.logaddexp.reduceat(among, firsts)
            chances = np.exp(among - totals.repeat(lengths))
            value += sign * counts @ totals
            gradient = gradient + sign * (chances * counts.repeat(lengths)) @ features
        return value, gradient

    return minimize(loss, np.zeros(len(unit)), jac=True, method="BFGS").x / unit


def answers(asked: Iterable[Example], weights: np.ndarray) -> pd.DataFrame:
    """What the rule says of each, before its level is fitted to the responses."""
    rows = []
    for one in asked:
        best, chances = one.choice.weigh(weights)
        size = int(chances.argmax())
        rows.append(
            {
                "name": one.name,
                "ntraits": size,
                "exact": size == one.ntraits,
                "placed": one.placed[one.choice.candidates.index(best[size])],
                "listed": one.ntraits
                in offered(one.choice.spectrum, best, chances, size, MAX_FACTORS),
                "chance": chances[size],
            }
        )
    return pd.DataFrame(rows).set_index("name")


def cross_validate(known: Sequence[Example], seed: int) -> pd.DataFrame:
    """Each instrument's answer under the weights that were learnt without its fold."""
    families = np.random.default_rng(seed).permutation(sorted({e.family for e in known} - {None}))
    parts = []
    for fold in map(set, np.array_split(families, min(FOLDS, len(families)))):
        weights = learn([one for one in known if one.family not in fold])
        parts.append(answers((one for one in known if one.family in fold), weights))
    return pd.concat(parts)


def figures(found: pd.DataFrame) -> pd.Series:
    """Of a table like that of `answers`."""
    by_chance = found.exact.iloc[np.argsort(found.chance.to_numpy())]
    half = len(found) // 2
    return pd.Series(
        {
            "exact": found.exact.sum(),
            "placed": found.placed.mean(),
            "listed": found.listed.sum(),
            "chance": found.chance.mean(),
            "right": found.exact.mean(),
            "surer half": by_chance.iloc[half:].mean(),
            "other half": by_chance.iloc[:half].mean(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds keyed/ and instruments/")
    parser.add_argument("--cache", type=Path, help="a file in which to keep and reuse candidates")
    parser.add_argument("--write", action="store_true", help="put the weights into rule.py")
    args = parser.parse_args()
    warnings.simplefilter("ignore", SparseMirtWarning)
    if args.cache and args.cache.exists():
        known = [Example(*fields) for fields in pickle.loads(args.cache.read_bytes())]
    else:
        known = examples(args.data)
        if args.cache:
            args.cache.write_bytes(pickle.dumps([tuple(one) for one in known]))

    weights = learn(known).round(2)
    print(pd.DataFrame({"learnt": weights, "shipped": rule.WEIGHTS}, rule.Features._fields))
    folded = pd.DataFrame([figures(cross_validate(known, seed)) for seed in range(REPEATS)])
    table = folded.agg(["mean", "min", "max"])
    table.loc["in view"] = figures(answers((one for one in known if one.family), weights))
    print(f"\nInstruments, over {REPEATS} draws of {FOLDS} folds:\n{table.round(3)}")
    simulated = answers((one for one in known if not one.family), weights)
    print(f"\nSimulations, in view:\n{simulated.groupby('name').exact.mean().round(3)}")
    if args.write:
        lines = zip(rule.Features._fields, weights, strict=True)
        text = "WEIGHTS = Features(\n" + "".join(f"    {n}={w},\n" for n, w in lines) + ")\n"
        source = Path(rule.__file__)
        old = source.read_text(encoding="utf-8")
        source.write_text(re.sub(r"WEIGHTS = Features\([^)]*\)\n", text, old), encoding="utf-8")


if __name__ == "__main__":
    main()
