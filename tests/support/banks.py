"""A small bank with every kind of item, and its probabilities written out from the definitions."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from sparsemirt import from_parameters

NAN = np.nan
TABLE = pd.DataFrame(
    [
        ("plain", "2PL", 1.4, 0.0, 0.3, NAN, NAN, NAN, NAN),
        ("guessed", "3PL", 1.8, 0.0, -0.6, NAN, NAN, 0.2, NAN),
        ("graded", "graded", 1.1, 0.5, 1.5, 0.0, -1.2, NAN, NAN),
        ("turned", "graded", -1.3, 0.0, 0.8, -0.9, NAN, NAN, NAN),
        ("credit", "gpcm", 0.0, 0.9, 0.2, 0.9, 0.1, NAN, NAN),
        ("other", "graded", 0.0, 1.6, 1.0, -1.0, NAN, NAN, NAN),
        ("time", "continuous", 0.0, 4.0, 50.0, NAN, NAN, NAN, 6.0),
        ("slips", "count", 0.4, 0.0, 0.7, NAN, NAN, NAN, NAN),
    ],
    columns=["item", "itemtype", "a1", "a2", "d1", "d2", "d3", "g", "sigma"],
).set_index("item")
ORDINAL = list(TABLE.index[:6])
MEAN, COVARIANCE = np.array([0.3, -0.2]), np.array([[1.5, 0.5], [0.5, 0.8]])


def mixed_bank():
    return from_parameters(TABLE, codes=1, mean=MEAN, covariance=COVARIANCE)


def chance(item, answer, theta):
    """The probability or the density of an answer, coded from 1, at (..., 2) `theta`."""
    row = TABLE.loc[item].to_dict()
    eta = theta @ np.array([row["a1"], row["a2"]])
    offsets = [row[name] for name in ("d1", "d2", "d3") if not np.isnan(row[name])]
    if row["itemtype"] == "continuous":
        return stats.norm.pdf(answer, eta + offsets[0], row["sigma"])
    if row["itemtype"] == "count":
        return stats.poisson.pmf(answer, np.exp(eta + offsets[0]))
    if row["itemtype"] == "gpcm":
        odds = [np.exp(c * eta + d) for c, d in enumerate([0, *offsets])]
        return odds[int(answer) - 1] / sum(odds)
    guess = np.nan_to_num(row["g"])
    at_least = [1, *(guess + (1 - guess) * expit(eta + d) for d in offsets), 0]
    return at_least[int(answer) - 1] - at_least[int(answer)]


def answers_to(item):
    """All that an item could get, on a fine grid if it is continuous, and that grid's step."""
    if item in ORDINAL:
        return np.arange(1, 2 + TABLE.loc[item, "d1":"d3"].count()), 1
    return (np.arange(0, 100, 0.5), 0.5) if item == "time" else (np.arange(80), 1)


def information(items, theta):
    """(2, 2) the covariance of the log-likelihood's gradient, by differences."""
    total, points = np.zeros((2, 2)), theta + 1e-4 * np.vstack([np.zeros(2), np.eye(2), -np.eye(2)])
    for item in items:
        answers, step = answers_to(item)
        if item in ORDINAL:
            chances = np.array([chance(item, answer, points) for answer in answers])
        else:
            chances = chance(item, answers[:, None], points)
        rates = (chances[:, 1:3] - chances[:, 3:]) / 2e-4
        total += step * (rates.T / np.maximum(chances[:, 0], 1e-300)) @ rates
    return total


def population():
    """Points of a fine grid, and their weights."""
    axis = np.linspace(-7, 7, 71)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    weights = stats.multivariate_normal(MEAN, COVARIANCE).pdf(points)
    return points, weights / weights.sum()


def graded_bank(nitems, seed=0):
    """One factor, whose steepest items are the hardest, as in clinical banks."""
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(1.2, 3.5, nitems)
    first = 0.7 * slopes - 2.2 + rng.normal(0, 0.4, nitems)
    return from_parameters({"a": slopes, "b1": first, "b2": first + 0.8}, D=1, codes=1)
