"""Instruments with a published scoring key: the default against MAP, parallel analysis and EGA."""

import subprocess
import sys
import tempfile
from pathlib import Path

import corpus
import learn_traits
import numpy as np
import page
import pandas as pd
from corpus import placed
from peers import version
from study import MissingData, Study

from sparsemirt import sparse_mirt
from sparsemirt.estimate.traits.oblique import oblique
from sparsemirt.estimate.traits.rule import WEIGHTS

TITLE = "Real instruments"
_PEERS = {"parallel": "psych", "ega": "EGAnet"}
_NAMES = {"map": "Velicer's MAP", "parallel": "parallel analysis", "ega": "EGA"}
_REVERSALS = 100


def run(study: Study) -> page.Section:
    if not any((study.data / folder / "index.csv").is_file() for folder in corpus.FOLDERS):
        raise MissingData("the data folder has no keyed/index.csv.")
    index, quick = corpus.index(study.data), study.effort.sizes
    known = learn_traits.examples(study.data, quick or learn_traits.SIMULATIONS)
    repeats = range(quick or learn_traits.REPEATS)
    folds = [learn_traits.cross_validate(known, seed) for seed in repeats]
    folded = pd.DataFrame(map(learn_traits.figures, folds))

    rng = np.random.default_rng(0)
    tries = np.bincount(
        np.resize(rng.permutation(len(index)), quick or _REVERSALS), None, len(index)
    )
    cases = [(study, row, count) for (_, row), count in zip(index.iterrows(), tries, strict=True)]
    found = pd.DataFrame(study.map(_analyse, cases), index.index)
    found[["map_traits", "map_placed"]] = [_velicer(study, index, e) for e in known if e.family]
    shipped = learn_traits.figures(found.assign(exact=found.ntraits == index.scales))

    totals = [
        ["sparsemirt, cross-validated", f"{folded.exact.mean():.1f}", folded.placed.mean()],
        ["sparsemirt as shipped, in view", f"{shipped.exact:.0f}", shipped.placed],
        *(
            [name, f"{sum(found[f'{m}_traits'] == index.scales)}", found[f"{m}_placed"].mean()]
            for m, name in _NAMES.items()
        ),
    ]
    sureness = {
        "": "",
        "key among the levels": ".1f",
        "mean chance": ".2f",
        "share right": ".2f",
        "in the surer half": ".2f",
        "in the other half": ".2f",
    }
    labelled = index.get("key", pd.Series(index=index.index)) == "model-labelled"
    sets = [
        [
            *(name + " †" * bool(labelled[name]), row.persons, row["items"], row.scales),
            f"{own.ntraits} ({own.placed:.2f})",
            *(f"{own[f'{m}_traits']:.0f} ({own[f'{m}_placed']:.2f})" for m in _NAMES),
            own.levels,
        ]
        for (name, row), (_, own) in zip(index.iterrows(), found.iterrows(), strict=True)
    ]
    sources = [
        f"{package} {version(package)} was run"
        if _is_live(study, package)
        else f"{_NAMES[method]}'s figures are those in the data's `index.csv`"
        for method, package in _PEERS.items()
    ]
    blocks = [
        f"Each of these {len(index)} instruments has a scoring key, which says what its authors "
        f"meant and is not a truth. The keys of {labelled.sum()}, marked † below, are "
        "model-labelled: a language model assigned the items or picked the level. Every method was "
        "given the responses and nothing else. An item is *placed* if it is on its own scale, once "
        "traits are matched to scales one to one.",
        page.table({"": "", "number of traits exact": "s", "placed": ".2f"}, totals),
        "The rule's weights were learnt from these instruments. The cross-validated row learns "
        f"them again without each of {learn_traits.FOLDS} folds, and related forms share a fold. "
        f"It is the mean of {len(folds)} draws of the folds, which gave {folded.exact.min():.0f} "
        f"to {folded.exact.max():.0f} exact, and it places the items before the level is fitted to "
        "the responses. The features and constants were chosen with all the instruments in view, "
        "so even that row flatters the rule somewhat.",
        "MAP runs on our correlations, and is followed by our rotation. Parallel analysis is on "
        "components and followed by an oblique rotation. EGA is `EGAnet::EGA` at its defaults. "
        f"Here {page.series(sources)}.",
        "### How sure the choice is",
        "The *chance* is the chosen level's entry in `level_probabilities`.",
        page.table(
            sureness,
            [["cross-validated", *folded.mean().iloc[2:]], ["as shipped", *shipped.iloc[2:]]],
        ),
        f"In {tries.sum()} further fits, one item was reversed at random. Every item kept its "
        f"trait in {found.unmoved.sum()} of them.",
        "### The weights",
        "[The method](method.md#choosing-the-traits) defines the features. "
        "`python reproduce/learn_traits.py --data FOLDER` learns the weights and prints their "
        "cross-validation.",
        page.table({"": "", **dict.fromkeys(WEIGHTS._fields, "g")}, [["weight", *WEIGHTS]]),
        "### Each instrument",
        "A cell gives the number of traits and the share placed. The levels are followed by their "
        "chances.",
        page.table(
            {
                **{"": "", "persons": ",d", "items": "d", "key": "d"},
                **dict.fromkeys(["as shipped", *_NAMES.values()], "s"),
                "levels": "",
            },
            sets,
        ),
        "### Sources",
        page.table(
            dict.fromkeys(("", "credit", "taken from"), ""),
            index[["credit", "source"]].itertuples(),
        ),
    ]
    return page.Section(TITLE, blocks)


def _analyse(study: Study, row: pd.Series, reversals: int) -> dict[str, object]:
    _, responses, key, nscales = corpus.instrument(study.data, row)
    fit = sparse_mirt(responses, threads=1, verbose=False)
    chances, traits = fit.level_probabilities, fit.traits.reindex(key.index)
    found = {
        "ntraits": fit.ntraits,
        "placed": placed(traits, key),
        "listed": nscales in chances.index,
        "chance": chances.get(fit.ntraits, np.nan),
        "levels": ", ".join(f"{size} ({chance:.0%})" for size, chance in chances.items()),
        "unmoved": 0,
    }
    for item in np.random.default_rng(len(responses)).choice(responses.columns, reversals):
        column = responses[item].min() + responses[item].max() - responses[item]
        other = sparse_mirt(responses.assign(**{item: column}), threads=1, verbose=False).traits
        found["unmoved"] += placed(other.reindex(key.index).fillna(""), traits.fillna("")) == 1
    for method, package in _PEERS.items():
        answer = row[f"{method}_traits"], row[f"{method}_placed"]
        if _is_live(study, package):
            peer = _peer(method, study.data / row.folder / f"{row.name}.csv")
            answer = peer.ntraits.iloc[0], placed(peer.trait, key)
        found[f"{method}_traits"], found[f"{method}_placed"] = answer
    return found


def _velicer(study: Study, index: pd.DataFrame, one: learn_traits.Example) -> tuple[int, float]:
    """The number of components that leaves the least partial correlation, and the share placed."""
    spectrum, averages = one.choice.spectrum, []
    left = spectrum.correlations.matrix.copy()
    values, vectors = np.linalg.eigh(left)
    for k in range(1, spectrum.most + 1):
        left -= values[-k] * np.outer(vectors[:, -k], vectors[:, -k])
        averages.append(np.sum(left**2 / np.outer(left.diagonal(), left.diagonal())))
    size, key = int(np.argmin(averages)) + 1, corpus.instrument(study.data, index.loc[one.name]).key
    return size, placed(np.abs(oblique(spectrum.axes(size))[0]).argmax(axis=1), key)


def _is_live(study: Study, package: str) -> bool:
    return study.peers.mode == "live" and bool(version(package))


def _peer(method: str, responses: Path) -> pd.DataFrame:
    print(f"Running {_PEERS[method]} on {responses.stem}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        traits = Path(folder) / "traits.csv"
        command = ["Rscript", Path(__file__).with_suffix(".R"), method, responses, traits]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return pd.read_csv(traits)
