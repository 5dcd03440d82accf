"""Instruments with a published scoring key: the default against parallel analysis and EGA."""

import subprocess
import sys
import tempfile
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import page
import pandas as pd
from peers import version
from scipy.optimize import linear_sum_assignment
from study import Study

from sparsemirt import sparse_mirt
from sparsemirt.data.coding import code_responses
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.traits.levels import RULE, Rule
from sparsemirt.estimate.traits.search import TraitSearch
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

TITLE = "Real instruments"
METHODS = ("default", "`correlated=True`", "parallel analysis", "EGA")
_PEERS = {"parallel": "psych", "ega": "EGAnet"}
_SMALL = 0.15
_CHANGES = (0.8, 0.9, 1.1, 1.25)


class Answer(NamedTuple):
    ntraits: int
    placed: float


class Result(NamedTuple):
    """answers: one for each of `METHODS`. by_rule: the number of traits under each other rule."""

    answers: list[Answer]
    levels: list[int]
    small: float
    by_rule: list[int]


def placed(traits: Any, key: Any) -> float:
    """The share of items on their own scale, with traits matched to scales one to one."""
    counts = pd.crosstab(np.asarray(traits, object), np.asarray(key)).to_numpy()
    return float(counts[linear_sum_assignment(-counts)].sum() / len(key)) if counts.size else 0.0


def run(study: Study) -> page.Section:
    index = study.read("keyed/index").set_index("name")
    moved = [
        replace(RULE, **{field.name: getattr(RULE, field.name) * change})
        for field in fields(Rule)
        for change in _CHANGES
    ]
    rng, centre = np.random.default_rng(0), np.array(list(vars(RULE).values()))
    drawn = [Rule(*centre * 1.25 ** rng.uniform(-1, 1, len(centre))) for _ in range(300)]
    results = study.map(_analyse, [(study, row, moved + drawn) for _, row in index.iterrows()])
    scales = index.scales.to_numpy()
    errors = np.abs([result.by_rule for result in results] - scales[:, None])

    sets = [
        [
            *(name, row.persons, row["items"], row.scales),
            *(f"{size} ({share:.2f})" for size, share in found.answers),
            ", ".join(map(str, found.levels)),
        ]
        for (name, row), found in zip(index.iterrows(), results, strict=True)
    ]
    answers = np.array([result.answers for result in results])
    misses = np.abs(answers[:, :, 0] - scales[:, None])
    totals = zip(
        METHODS, (misses == 0).sum(0), (misses <= 1).sum(0), answers[:, :, 1].mean(0), strict=True
    )
    exact, near = _held_out(errors[:, len(moved) :])
    sensitivity = [
        [
            field.name,
            getattr(RULE, field.name),
            *(f"{(e == 0).sum()}, {(e <= 1).sum()}" for e in own),
        ]
        for field, own in zip(
            fields(Rule), np.split(errors.T[: len(moved)], len(fields(Rule))), strict=True
        )
    ]
    sources = [
        f"{package} {version(package)} was run"
        if _is_live(study, package)
        else f"{package}'s figures are those in `keyed/index.csv`"
        for package in _PEERS.values()
    ]
    blocks = [
        f"Each of these {len(index)} instruments has a scoring key, which says what its authors "
        "meant and is not a truth. Every method was given the responses and nothing else. An item "
        "is *placed* if it is on its own scale, once traits are matched to scales one to one.",
        page.table({"": "", "exact": "d", "within one": "d", "placed": ".2f"}, totals),
        "Parallel analysis is `psych::fa.parallel` on components, followed by `fa` with oblimin. "
        f"EGA is `EGAnet::EGA` at its defaults. Here {page.series(sources)}. With "
        f"`correlated=True`, {np.mean([result.small for result in results]):.1%} of an "
        f"instrument's non-zero loadings are under {_SMALL} on average. The cells below give the "
        "number of traits, and the share placed.",
        page.table(
            {
                "": "",
                "persons": ",d",
                "items": "d",
                "key": "d",
                **dict.fromkeys(METHODS, "s"),
                "levels": "",
            },
            sets,
        ),
        "### How much the constants matter",
        "These instruments were in view when the rule was designed, so the figures above flatter "
        f"it. As a partial check, {len(drawn)} rules were drawn with every constant moved by up to "
        "a quarter, and each instrument in turn was scored by the rules that did best on the other "
        f"{len(index) - 1}. Left out in that way, {exact:.1f} are exact and {near:.1f} within one. "
        "That checks the constants, and not the form of the rule.",
        "The table moves one [constant](method.md#choosing-the-traits) at a time, and counts the "
        "instruments that are exact and within one.",
        page.table(
            {"constant": "", "value": "g", **{f"× {c}": "s" for c in _CHANGES}}, sensitivity
        ),
        "### Sources",
        page.table(
            dict.fromkeys(("", "credit", "taken from"), ""),
            index[["credit", "source"]].itertuples(),
        ),
    ]
    return page.Section(TITLE, blocks)


def _analyse(study: Study, row: pd.Series, rules: list[Rule]) -> Result:
    responses = study.read(f"keyed/{row.name}")
    key = study.read(f"keyed/{row.name}_key").set_index("item").scale[responses.columns]
    fits = [sparse_mirt(responses, correlated=c, threads=1, verbose=False) for c in (False, True)]
    answers = [Answer(fit.ntraits, placed(fit.traits.reindex(key.index), key)) for fit in fits]
    for method, package in _PEERS.items():
        if _is_live(study, package):
            traits = _peer(method, study.data / f"keyed/{row.name}.csv")
            answers.append(Answer(traits.ntraits.iloc[0], placed(traits.trait, key)))
        else:
            answers.append(Answer(row[f"{method}_traits"], row[f"{method}_placed"]))
    sizes = np.abs(fits[1].loadings.to_numpy())
    with Runner(threads=1, verbose=False) as runner:
        sample = Sample.patterns(code_responses(responses).responses)
        search = TraitSearch(Problem(sample, Settings(retain="traits", bounded=True), runner))
        search.run()
        by_rule = [search.recommended_by(rule) for rule in rules]
    return Result(answers, list(fits[0].levels), np.mean(sizes[sizes > 0] < _SMALL), by_rule)


def _is_live(study: Study, package: str) -> bool:
    return study.peers.mode == "live" and bool(version(package))


def _peer(method: str, responses: Path) -> pd.DataFrame:
    print(f"Running {_PEERS[method]} on {responses.stem}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        traits = Path(folder) / "traits.csv"
        command = ["Rscript", Path(__file__).with_suffix(".R"), method, responses, traits]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return pd.read_csv(traits)


def _held_out(errors: np.ndarray) -> tuple[float, float]:
    """How many sets are exact and within one, under the rules that are best on the other sets."""
    merit = (errors == 0) + (errors <= 1) * 1.0
    others = merit.sum(axis=0) - merit
    best = others == others.max(axis=1, keepdims=True)
    exact, near = (np.average(errors <= most, axis=1, weights=best).sum() for most in (0, 1))
    return exact, near
