"""Five-point items on given traits, made with none of the package's code."""

import numpy as np
import pandas as pd

CUTS = np.array([-1.3, -0.5, 0.4, 1.2])


def responses(rng, theta, each, loading=0.7):
    """The standardised latent responses of `each` items on every column of theta."""
    common = loading * np.repeat(theta, each, axis=1)
    return common + np.sqrt(1 - loading**2) * rng.normal(size=common.shape)


def named(values):
    return pd.DataFrame(values, columns=[f"q{j + 1}" for j in range(values.shape[1])])


def likert(values):
    return named(np.digitize(values, CUTS))
