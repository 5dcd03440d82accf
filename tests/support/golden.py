"""The calls whose results release 0.2.0 left in tests/released/0.2.0/golden.

Run as a script, it writes the data and the fits anew with whichever version is imported. That is
for freezing a release, and never for making a test pass.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sparsemirt import simulate, sparse_mirt

TWO = np.repeat(np.eye(2), 6, axis=0)
BIFACTOR = np.column_stack([np.ones(12), np.repeat(np.eye(3), 4, axis=0)])
PARTLY = np.where(TWO == 1, 1, np.nan)

# Each is the prefix of the items that are fitted, and the other arguments.
CALLS = {
    "binary": ("b", {}),
    "graded": ("g", {}),
    "continuous": ("x", {}),
    "count": ("n", {"itemtype": "count", "nfactors": 2}),
    "mixed": ("[bgx]", {"pattern": np.tile(TWO, (3, 1))}),
    "logit": ("g", {"link": "logit"}),
    "fixed_guess": ("m", {"guess": 0.2, "pattern": TWO}),
    "3pl": ("m", {"itemtype": "3PL", "link": "logit", "pattern": TWO}),
    "gpcm": ("g", {"itemtype": "gpcm", "pattern": TWO, "correlated": True}),
    "rasch": ("b", {"itemtype": "Rasch", "link": "logit", "pattern": TWO, "correlated": True}),
    "partial_credit": ("g", {"itemtype": "Rasch", "nfactors": 1}),
    "correlated": ("g", {"correlated": True}),
    "given_size": ("g", {"nfactors": 1}),
    "every_factor": ("g", {"retain": "all"}),
    "bifactor": ("h", {"pattern": BIFACTOR}),
    "partly_given": ("g", {"pattern": PARTLY, "correlated": True}),
    "ladder": ("b", {"nfactors": 2, "lambda0": (1, 5, 20)}),
    "plain_em": ("b", {"pattern": TWO, "control": {"expand": False}}),
    "weights": ("g", {"weights": "weight"}),
    "groups": ("g", {"group": "site"}),
    "groups_binary": ("b", {"group": "site", "pattern": TWO}),
    "groups_correlated": ("x", {"group": "site", "correlated": True}),
    "groups_alike": ("g", {"group": "site", "dif": False, "pattern": TWO, "link": "logit"}),
    "groups_anchored": ("g", {"group": "site", "dif": ["g1", "g2"], "lambda1": 1e-4}),
    "groups_rasch": ("b", {"group": "site", "itemtype": "Rasch", "pattern": TWO}),
    "groups_weights": ("g", {"group": "site", "weights": "weight", "pattern": TWO}),
    "covariates": ("g", {"covariates": ["age"], "pattern": TWO}),
    "groups_covariates": ("x", {"group": "site", "covariates": ["age"], "pattern": TWO}),
}


def call(name, data):
    prefix, options = CALLS[name]
    items = list(data.filter(regex=rf"^{prefix}\d"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sparse_mirt(data, items=items, **options)


def _data():
    """Three sites with the same items of every type, of which a few differ."""
    rng = np.random.default_rng(0)
    site = np.repeat(["east", "north", "south"], 400)
    age = rng.normal(size=len(site)).round(1)
    theta = rng.multivariate_normal([0, 0], [[1, 0.2], [0.2, 1]], len(site))
    theta *= np.where(site == "south", 1.2, 1)[:, None]
    theta += np.outer(site == "north", [0.5, 0]) + np.outer(age, [0.4, -0.1])
    slopes = TWO * rng.uniform(0.8, 1.5, (12, 1))
    slopes[2, 1] = 0.6

    def eta():
        own = theta @ slopes.T + rng.uniform(-0.7, 0.7, 12)
        own[site == "north", 1] += 0.7
        own[site == "south", 8] *= 0.3
        return own

    def latent():
        return eta() + rng.normal(size=(len(site), 12))

    cuts = [-1.2, 0, 1.1]
    tables = {
        "b": latent() > 0,
        "g": np.digitize(latent(), cuts),
        "x": (10 + 2 * latent()).round(2),
        "n": rng.poisson(np.exp(0.5 * eta() + 0.5)),
        "m": (latent() > 0) | (rng.random((len(site), 12)) < 0.2),
        "h": simulate(0.9 * BIFACTOR, n=len(site), ncategories=3).to_numpy(),
    }
    columns = {
        f"{prefix}{j + 1}": np.where(rng.random(len(site)) < 0.03, np.nan, table[:, j])
        for prefix, table in tables.items()
        for j in range(12)
    }
    weight = rng.uniform(0.4, 1.6, len(site)).round(2)
    return pd.DataFrame(columns).assign(site=site, age=age, weight=weight)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    _data().to_csv(folder / "responses.csv.gz", index=False, float_format="%g")
    for name in CALLS:
        call(name, pd.read_csv(folder / "responses.csv.gz")).save(folder / f"{name}.sparsemirt")
