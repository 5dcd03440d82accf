"""How often the checks of the model speak: on real instruments, and on data that the model made.

Run it as `python reproduce/assumptions.py DATA [CACHE]`. It keeps the real data's fits in the
folder CACHE, and prints the table of docs/item-models.md.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import page
import pandas as pd

from sparsemirt import SparseMirtWarning, load, simulate, sparse_mirt
from sparsemirt.diagnostics.assumptions import findings, huge_counts

SIMULATIONS = 1000
TYPES = ("2PL", "graded", "gpcm", "Rasch", "rsm", "3PL", "guess", "count", "overdispersed", "2PL")
COLUMNS = {"data": "", "fits": "d", "with a note": "d", "share": ".1%", "the notes": ""}


def instruments(data: Path) -> Iterator[tuple[Path, str]]:
    for folder in (data / "keyed", data / "instruments"):
        yield from ((folder, name) for name in pd.read_csv(folder / "index.csv").name)


def real(folder: Path, name: str, cache: Path | None) -> dict[str, list[str]]:
    """The notes on the whole set, first, and on each of its scales."""
    answers, key = (pd.read_csv(folder / f"{name}{end}.csv") for end in ("", "_key"))
    scales = key.groupby("scale").item if key.scale.nunique() > 1 else ()
    parts = {f"{name}, {scale}": list(own) for scale, own in scales if len(own) > 2}
    found = {}
    for label, items in ({name: list(answers)} | parts).items():
        kept = cache and cache / f"{label.replace('/', '-')}.sparsemirt"
        if kept and kept.exists():
            fit = load(kept)
        else:
            fit = sparse_mirt(answers[items], threads=1, verbose=False)
            if kept:
                fit.save(kept, responses=True)
        found[label] = list(findings(fit._state))
    return found


def clean_simulation(seed: int) -> list[str]:
    rng, kind = np.random.default_rng(seed), TYPES[seed % len(TYPES)]
    nfactors, each = rng.integers(1, 4), rng.integers(5, 13)
    pattern, nitems = np.repeat(np.eye(nfactors), each, axis=0), nfactors * each
    counted, rasch = kind in ("count", "overdispersed"), kind in ("Rasch", "rsm")
    slopes = pattern * rng.uniform(0.5, 1.5, 1 if rasch else (nitems, 1)) * (0.6 if counted else 1)
    if not rasch:
        slopes *= rng.choice([1, -1], (nitems, 1), p=[0.8, 0.2]) ** rng.integers(2)
    levels = rng.normal(rng.uniform(-0.8, 0.8) + counted, 0.6, nitems)
    levels = np.sort(levels)[::-1] if rng.random() < 0.5 else levels
    if kind in ("graded", "gpcm", "rsm"):
        levels = 0.6 * levels[:, None] + np.array([0.8, 0, -0.8])
        # Partial credit intercepts are their steps added up.
        levels = levels if kind == "graded" else levels.cumsum(axis=1)
    given = {"itemtype": "2PL", "guess": 0.2} if kind == "guess" else {"itemtype": kind}
    made = given | {"itemtype": "gpcm" if kind == "rsm" else given["itemtype"]}
    made |= {"3PL": {"guess": 0.2}, "overdispersed": {"sigma": rng.uniform(0.2, 1)}}.get(kind, {})
    cor = np.eye(nfactors) + rng.uniform(0, 0.6) * (1 - np.eye(nfactors))
    answers = simulate(
        slopes,
        levels,
        n=int(np.exp(rng.uniform(np.log(100), np.log(1500)))),
        factor_cor=cor,
        missing=rng.choice([0, 0, 0.05, 0.2]),
        seed=seed,
        **made,
    )
    if kind == "rsm" and answers.nunique().min() < 4:
        given = {"itemtype": "Rasch"}
    answers = answers.loc[:, varied := (answers.nunique() > 1).to_numpy()]
    state = sparse_mirt(
        answers, pattern=pattern[varied], correlated=True, threads=1, verbose=False, **given
    )._state
    huge = huge_counts(state.responses, state.codebook)
    return [*findings(state), *["a huge count"] * len(huge)]


def rows(sets: list[dict[str, list[str]]], clean: list[list[str]]) -> list[tuple]:
    def row(label: str, found: list[list[str]], names: list[str]) -> tuple:
        noted = sum(map(bool, found))
        return label, len(found), noted, noted / max(len(found), 1), "; ".join(names) or "none"

    def listed(label: str, fits: list[tuple[str, list[str]]]) -> tuple:
        names = [f"{name}: {', '.join(own)}" for name, own in fits if own]
        return row(label, [own for _, own in fits], names)

    counts = Counter(name for own in clean for name in own)
    return [
        listed("instruments", [next(iter(own.items())) for own in sets]),
        listed("their scales alone", [fit for own in sets for fit in list(own.items())[1:]]),
        row("simulations", clean, [f"{name} ({count})" for name, count in counts.items()]),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", SparseMirtWarning)
    data, *cache = map(Path, sys.argv[1:])
    found = [real(*own, cache[0] if cache else None) for own in instruments(data)]
    print(page.table(COLUMNS, rows(found, [clean_simulation(n) for n in range(SIMULATIONS)])))
