"""Simulated answers with nothing wrong in them, in many shapes."""

import numpy as np
import pandas as pd


def questionnaire(seed, n=300, nitems=12, steps=5, nfactors=2, reversed_share=0.0, skew=0.0):
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.45, 0.85, nitems)
    traits = 0.5 * rng.normal(size=(n, 1)) + np.sqrt(0.75) * rng.normal(size=(n, nfactors))
    own = traits[:, np.arange(nitems) * nfactors // nitems]
    latent = loadings * own + np.sqrt(1 - loadings**2) * rng.normal(size=(n, nitems))
    cuts = np.linspace(-2, 2, steps + 1)[1:-1]
    answers = np.digitize(latent + skew + rng.normal(0, 0.4, nitems), cuts)
    flipped = np.arange(nitems) % 4 < 4 * reversed_share
    answers = np.where(flipped, steps - 1 - answers, answers) + (steps > 2)
    return pd.DataFrame(answers, columns=[f"q{j + 1}" for j in range(nitems)])


def any_clean_table(seed):
    """Of any size and scale, skewed or not, with gaps, mixed scales and unnumbered names."""
    rng = np.random.default_rng([seed, 1])
    nitems, n = rng.choice([5, 8, 12, 20, 40, 80]), rng.choice([60, 150, 400, 1000, 3000])
    shape = {
        "n": n,
        "nitems": nitems,
        "nfactors": rng.integers(1, max(nitems // 5, 1) + 1),
        "reversed_share": rng.choice([0, 0.25, 0.5]),
        "skew": rng.choice([0, 0, 0.7, -1.2]),
    }
    data = questionnaire(seed, steps=rng.choice([2, 2, 3, 4, 5, 5, 6, 7, 11]), **shape)
    if rng.random() < 0.25:
        others = rng.random(nitems) < 0.3
        data = data.mask(np.tile(others, (n, 1)), questionnaire(seed, steps=2, **shape))
    if rng.random() < 0.25:
        data.columns = ["".join(rng.choice(list("bcdfghklmnpr"), 6)) for _ in data]
    return data.mask(rng.random(data.shape) < rng.choice([0, 0, 0.03, 0.3]))
