"""Comparisons in simulation: the contrasts' intervals, each kind of DIF, waves and linking."""

from typing import Any

import numpy as np
import page
import pandas as pd
from study import Study

from sparsemirt import Fit, from_parameters, sparse_mirt

TITLE = "Contrasts, kinds of DIF, waves and linking"
CUTS, EACH, GAPS = np.array([-1.3, -0.5, 0.4, 1.2]), 6, np.array([0, 0.4, 0.8, 0])
KINDS = {
    "thresholds": "thresholds half as far apart again",
    "sigma": "σ doubled, on continuous items",
    "reversed": "an item reversed",
    "moved": "an item moved to the other trait",
    "covariate": "a slope of 0.35 on a covariate",
    "none": "none, with unequal means and spreads",
    "weights": "the same, with weights of design effect 2.5",
}
QUIET: dict[str, Any] = {"threads": 1, "verbose": False}


def run(study: Study) -> page.Section:
    count = 1 if study.effort.sizes else 100
    blocks = [
        *contrasts(study, count),
        *kinds(study, (count + 1) // 2),
        *waves(study, count),
        *linking(study, (count + 1) // 2),
    ]
    return page.Section(TITLE, blocks)


def traits(rng: np.random.Generator, n: int, count: int, cor: float) -> np.ndarray:
    return np.sqrt(cor) * rng.normal(size=(n, 1)) + np.sqrt(1 - cor) * rng.normal(size=(n, count))


def latent(rng: np.random.Generator, theta: np.ndarray, each: int = EACH) -> tuple[np.ndarray, ...]:
    """The common part of each item's standardised response, and its residual's spread."""
    loadings = rng.uniform(0.55, 0.8, each * theta.shape[1])
    return np.repeat(theta, each, axis=1) * loadings, np.sqrt(1 - loadings**2)


def frame(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"q{j + 1}" for j in range(values.shape[1])])


def misses(fit: Fit, truths: np.ndarray, each: int = EACH) -> list[tuple[float, float]]:
    """Each contrast's error and standard error. truths: traits by terms."""
    found = []
    for t, truth in enumerate(truths):
        own = fit.traits.iloc[t * each : (t + 1) * each].mode()[0]
        rows = fit.contrasts[fit.contrasts.trait == own]
        found += zip(rows.estimate - truth, rows.se, strict=True)
    return found


def coverage(found: list[tuple[float, float]]) -> list[float]:
    errors, spreads = np.array(found).T
    return [len(found), errors.mean(), np.mean(np.abs(errors) < 1.96 * spreads)]


def contrasts(study: Study, count: int) -> list[str]:
    results = study.map(contrast_trial, [(seed,) for seed in range(count)])
    rows = []
    for n, label in enumerate(("default", "`correlated=True`")):
        right = [own[n] for own in results if own[n]]
        for gap in (False, True):
            found = [x for own in right for x, g in zip(own, GAPS, strict=False) if (g > 0) == gap]
            name = "with a gap" if gap else "with none"
            rows += [[label, f"{len(right)} of {count}", name, *coverage(found)]] if found else []
    both = [np.subtract(*own)[:, 0] for own in results if all(own)]
    columns = {"call": "", "traits right": "", "traits": "", "contrasts": "d", "bias": "+.3f"}
    return [
        f"Two groups of 600 answer {EACH} five-point items on each of 2, 3 or 4 traits, which "
        "correlate 0.3, 0.5 or 0.7. The groups differ by 0, 0.4, 0.8 and 0 on those traits. The "
        "figures are for the data sets in which the number of traits is right.",
        page.table(columns | {"95% intervals that cover": ".3f"}, rows),
        f"The two calls' contrasts differ by {np.abs(np.concatenate(both or [[0]])).mean():.3f} on "
        "average.",
    ]


def contrast_trial(seed: int) -> list[list[tuple[float, float]]]:
    rng, count, group = np.random.default_rng([1, seed]), 2 + seed % 3, np.repeat([0, 1], 600)
    theta = traits(rng, 1200, count, (0.3, 0.5, 0.7)[seed // 3 % 3]) + np.outer(group, GAPS[:count])
    common, spread = latent(rng, theta)
    data = frame(np.digitize(common + spread * rng.normal(size=common.shape), CUTS))
    fits = [sparse_mirt(data, group=group, correlated=flag, **QUIET) for flag in (False, True)]
    return [misses(fit, GAPS[:count]) if fit.ntraits == count else [] for fit in fits]


def kinds(study: Study, count: int) -> list[str]:
    cases = [(kind, seed) for kind in KINDS for seed in range(count)]
    found = pd.DataFrame(study.map(kind_trial, cases), columns=["kind", "found", "false"])
    rows = [
        [
            *(KINDS[kind], len(own), None if kind in ("none", "weights") else own.found.mean()),
            own.false.mean() / (2 * EACH - (kind not in ("none", "weights"))),
            np.mean(own.false == 0),
        ]
        for kind, own in found.groupby("kind", sort=False)
    ]
    columns = {"difference": "", "data sets": "d", "found": ".0%", "other items flagged": ".1%"}
    return [
        f"Two groups of 800 answer {EACH} items on each of two traits that correlate 0.3. The "
        "second group lies 0.4 higher on one trait, and is spread 1.2 times as widely. One item "
        "differs, and the call is told nothing but the groups, any covariate and any weights.",
        page.table(columns | {"sets with no false flag": ".0%"}, rows),
    ]


def kind_trial(kind: str, seed: int) -> tuple[str, bool, int]:
    rng, later = np.random.default_rng([2, seed]), np.repeat([False, True], 800)
    theta, age = traits(rng, 1600, 2, 0.3), rng.normal(size=1600)
    theta[later] = 1.2 * theta[later] + [0.4, 0]
    theta[:, 0] += 0.3 * age * (kind == "covariate")
    common, spread = latent(rng, theta)
    noise = spread * rng.normal(size=common.shape)
    if kind == "moved":
        common[later, 0] = theta[later, 1] * np.sqrt(1 - spread[0] ** 2)
    noise[later, 0] *= 1 + (kind == "sigma")
    values = common + noise
    values[:, 0] += 0.35 * age * (kind == "covariate")
    if kind != "sigma":
        own = np.digitize(values[later, 0], CUTS * (1.5 if kind == "thresholds" else 1))
        values = np.digitize(values, CUTS)
        values[later, 0] = len(CUTS) - own if kind == "reversed" else own
    options: dict[str, Any] = {"covariates": {"age": age}} if kind == "covariate" else {}
    if kind == "weights":
        weights = rng.lognormal(0, np.sqrt(np.log(2.5)), 1600)
        options["weights"] = weights / weights.mean()
    flagged = set(sparse_mirt(frame(values), group=1 * later, **options, **QUIET).dif["item"])
    true = set() if kind in ("none", "weights") else {"q1"}
    return kind, true <= flagged, len(flagged - true)


def waves(study: Study, count: int) -> list[str]:
    results = study.map(wave_trial, [(seed,) for seed in range(count)])
    gains, found, false = zip(*results, strict=True)
    right = [own for own in gains if own]
    rows = [[f"wave {t + 2}", *coverage([own[t] for own in right])] for t in range(2) if right]
    return [
        "700 persons answer 10 five-point items at three waves. The trait gains 0.3 and then 0.6, "
        "and correlates 0.7 from wave to wave. An item's residuals correlate 0.3 between waves, "
        "and one item's response rises by 0.3 at the last. Persons with low scores tend to drop "
        "out: about a fifth do after each wave.",
        page.table(
            {"gain at": "", "data sets": "d", "bias": "+.3f", "95% intervals that cover": ".3f"},
            rows,
        ),
        f"The drifting item is found in {np.mean(found):.0%} of the {count} data sets, and "
        f"{np.mean(false) / 9:.1%} of the other items are flagged.",
    ]


def wave_trial(seed: int) -> tuple[list[tuple[float, float]], bool, int]:
    rng, n, gains = np.random.default_rng([3, seed]), 700, np.array([0, 0.3, 0.6])
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    theta = rng.multivariate_normal(gains, 0.7**lags, n).T.reshape(-1, 1)
    common, spread = latent(rng, theta, 10)
    lasting = np.tile(rng.normal(size=(n, 10)), (3, 1))
    values = common + spread * (0.3**0.5 * lasting + 0.7**0.5 * rng.normal(size=common.shape))
    values[2 * n :, 0] += 0.3
    data = frame(np.digitize(values, CUTS))
    totals = data.sum(axis=1).to_numpy().reshape(3, n)
    totals = (totals - totals.mean(axis=1, keepdims=True)) / totals.std(axis=1, keepdims=True)
    stays = np.cumprod(totals[:2] + rng.logistic(size=(2, n)) > -1.6, axis=0) > 0
    data = data.assign(person=np.tile(np.arange(n), 3), wave=np.repeat([1, 2, 3], n))
    fit = sparse_mirt(data[np.r_[[True] * n, stays.ravel()]], person="person", wave="wave", **QUIET)
    flagged = set(fit.dif["item"])
    found = misses(fit, gains[None, 1:], 10) if fit.ntraits == 1 else []
    return found, "q1" in flagged, len(flagged - {"q1"})


def linking(study: Study, count: int) -> list[str]:
    found, false, errors = np.array(study.map(linking_trial, [(seed,) for seed in range(count)])).T
    return [
        "1,000 new persons, whose mean is 0.4, answer 30 given binary items and 10 new ones, with "
        "logistic slopes of 1 to 2. Three of the given items have become harder by 0.5 on θ's "
        f"scale. In {count} data sets, `fixed=` finds {found.mean() / 3:.0%} of those and flags "
        f"{false.mean() / 27:.1%} of the others. The mean has a bias of {errors.mean():+.3f} and a "
        f"mean absolute error of {np.abs(errors).mean():.3f}."
    ]


def linking_trial(seed: int) -> tuple[int, int, float]:
    rng = np.random.default_rng([4, seed])
    slopes, places = rng.uniform(1, 2, 40), rng.uniform(-1.5, 1.5, 40)
    eta = slopes * (rng.normal(0.4, 1, (1000, 1)) - places - 0.5 * (np.arange(40) < 3))
    data = frame(1 * (eta + rng.logistic(size=eta.shape) > 0))
    bank = from_parameters(pd.DataFrame({"a": slopes, "b": places}, data.columns)[:30], D=1)
    fit = sparse_mirt(data, fixed=bank, **QUIET)
    flagged, true = set(fit.dif["item"]), set(data.columns[:3])
    return len(flagged & true), len(flagged - true), fit.groups.mean_F1.item() - 0.4
