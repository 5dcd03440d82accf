"""Hide a tenth of the cells, and compare how well each method predicts them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import page
import pandas as pd
from peers import NAMES, Figures
from study import MissingData, Study

from sparsemirt import Fit
from sparsemirt.arrays import Array

TITLE = "Held-out cells"
# The numbers of factors among which each method takes its best.
GRIDS = {
    "qol_binary": (2, 4, 6, 7, 8, 9),
    "dese_grade10": (1, 2, 3, 4, 5),
    "ability": (1, 2, 3, 4, 5, 6),
}
HIDDEN = 0.1
# Losses are kept for this many groups of persons, which gives differences a standard error.
_GROUPS = 20
_SCREENING_DRAWS, _DRAWS = 200, 2000
_LEAST_PROBABILITY = 1e-6
COLUMNS = {"data": "", "method": "", "K": "d", "log-loss": ".4f", "less the best peer's": "s"}


class Split(NamedTuple):
    answers: pd.DataFrame
    seen: pd.DataFrame

    def losses(self, predictions: Any) -> Array:
        """For each group of persons, scaled so that their mean is the log-loss of a hidden cell."""
        hidden = (self.answers.notna() & self.seen.isna()).to_numpy()
        right = 1 - np.abs(self.answers.to_numpy() - np.asarray(predictions))
        persons = np.where(hidden, -np.log(np.maximum(right, _LEAST_PROBABILITY)), 0).sum(axis=1)
        return np.bincount(np.arange(len(persons)) % _GROUPS, persons) * _GROUPS / hidden.sum()


class Score(NamedTuple):
    nfactors: int
    losses: Array

    @property
    def loss(self) -> float:
        return float(self.losses.mean())

    def less(self, other: "Score") -> str:
        differences = self.losses - other.losses
        return f"{differences.mean():+.4f} ± {differences.std(ddof=1) / np.sqrt(_GROUPS):.4f}"


def run(study: Study) -> page.Section:
    rows: list[list[Any]] = []
    skipped = []
    for name, grid in GRIDS.items():
        try:
            split = _split(study.read(name))
        except MissingData as error:
            skipped.append(f"Not run on {name}: {error}")
            continue
        peers = _peers(study, name, split, grid)
        ours = _ours(study, split, grid[: study.effort.sizes])
        rival = min(peers, key=lambda method: peers[method].loss, default=None)
        for method, score in {**peers, **ours}.items():
            difference = score.less(peers[rival]) if rival and method != rival else None
            rows.append([name, method, score.nfactors, score.loss, difference])
        rows += [[name, f"{method}: not run"] for method in NAMES.values() if method not in peers]
    blocks = [
        f"{HIDDEN:.0%} of the cells are hidden at random, and every method is fitted to the rest. "
        "Lower is better; ± is one standard error of the paired difference.",
        page.table(COLUMNS, rows),
        "The peers and the row *at its best K* take the K that does best on the hidden cells "
        f"({'; '.join(f'{name}: {page.series(grid)}' for name, grid in GRIDS.items())}), which "
        "flatters them. The other rows never see those cells. Every prediction is averaged over "
        "the person's posterior, except that mirtjml may use its own estimates of the persons "
        "where they do better.",
    ]
    return page.Section(TITLE, (blocks if rows else []) + skipped)


def _split(answers: pd.DataFrame) -> Split:
    seen = answers.mask(np.random.default_rng(0).random(answers.shape) < HIDDEN)
    # The peers do not take a person with no answers.
    kept = seen.notna().any(axis=1)
    return Split(answers[kept], seen[kept])


def _ours(study: Study, split: Split, grid: tuple[int, ...]) -> dict[str, Score]:
    """The default, and then changes to it, to show where a difference comes from."""

    def score(fit: Fit) -> Score:
        return Score(fit.nfactors, split.losses(fit.predict()))

    default, everything = (study.fit(split.seen, retain=kept).fit for kept in ("traits", "all"))
    free = np.ones((split.seen.shape[1], max(everything.nfactors, 1)))
    changes: dict[str, dict[str, Any]] = {
        'that, with `link="logit"`': {"link": "logit", "retain": "all"},
        "that, with `correlated=True`": {"correlated": True, "retain": "all"},
        "every slope free": {"pattern": free},
        "MHRM's own model (logit, every slope free)": {"pattern": free, "link": "logit"},
    }
    return {
        "default": score(default),
        '`retain="all"`': score(everything),
        "that, at its best K": min(
            (score(everything.select(k)) for k in grid), key=lambda s: s.loss
        ),
        **{name: score(study.fit(split.seen, **given).fit) for name, given in changes.items()},
    }


def _peers(study: Study, name: str, split: Split, grid: tuple[int, ...]) -> dict[str, Score]:
    name, scores = f"{name}_hidden", {}
    for method, label in NAMES.items():
        best = partial(_best_of_peer, study, name, method, split, grid)
        if found := study.peers.figures(name, method, split.seen, best):
            scores[label] = Score(found["nfactors"], np.array(found["losses"]))
    return scores


def _best_of_peer(
    study: Study, name: str, method: str, split: Split, grid: tuple[int, ...]
) -> Figures:
    fits = {k: study.peers.fit(name, method, split.seen, k) for k in grid}

    def averaged(k: int, draws: int) -> Score:
        return Score(k, split.losses(fits[k].predictive(split.seen, draws)))

    # Noise in a prediction adds to its loss, so the two leaders get many more draws.
    leaders = sorted(grid, key=lambda k: averaged(k, _SCREENING_DRAWS).loss)[:2]
    scores = [averaged(k, _DRAWS) for k in leaders]
    scores += [
        Score(k, split.losses(fit.probabilities(fit.scores)))
        for k, fit in fits.items()
        if fit.scores is not None
    ]
    best = min(scores, key=lambda score: score.loss)
    return {"nfactors": best.nfactors, "losses": best.losses.round(5).tolist()}
