"""Adaptive and multistage tests of one trait, under the two-parameter logistic model."""

import numpy as np
import pandas as pd
from scipy.special import expit

GRID = np.linspace(-4, 4, 41)


def bank(rng, n, nitems, spread):
    slopes = 1.5 * np.exp(spread * rng.standard_normal(nitems))
    difficulties, theta = np.sort(rng.normal(0, 1, nitems)), rng.standard_normal(n)
    answers = rng.random((n, nitems)) < expit(slopes * (theta[:, None] - difficulties))
    return slopes, difficulties, theta, answers


def table(answers, asked):
    data = pd.DataFrame(np.where(asked, answers, np.nan)).add_prefix("i")
    return data.loc[:, data.nunique() == 2]


def adaptive(n, seed, spread=0.0, nitems=55, length=15):
    """Each item is one of the three whose difficulty is nearest the running posterior mean."""
    rng = np.random.default_rng(seed)
    slopes, difficulties, theta, answers = bank(rng, n, nitems, spread)
    curves = expit(slopes[:, None] * (GRID - difficulties[:, None]))
    posterior, asked = np.tile(np.exp(-(GRID**2) / 2), (n, 1)), np.zeros((n, nitems), bool)
    persons = np.arange(n)
    for _ in range(length):
        distance = np.abs((posterior @ GRID / posterior.sum(axis=1))[:, None] - difficulties)
        item = np.argsort(np.where(asked, np.inf, distance))[persons, rng.integers(3, size=n)]
        asked[persons, item] = True
        posterior *= np.where(answers[persons, item, None], curves[item], 1 - curves[item])
    return table(answers, asked), theta


def multistage(n, seed, spread=0.0):
    """Five routing items, and then twice one of five modules, by the number right so far."""
    rng = np.random.default_rng(seed)
    _, _, theta, answers = bank(rng, n, 55, spread)
    router = np.arange(5, 55, 11)
    modules = np.setdiff1d(np.arange(55), router).reshape(5, 5, 2)
    asked, persons = np.zeros((n, 55), bool), np.arange(n)[:, None]
    asked[:, router] = True
    route = np.array([0, 1, 2, 2, 3, 4])[answers[:, router].sum(axis=1)]
    asked[persons, modules[route, :, 0]] = True
    right = answers[persons, modules[route, :, 0]].sum(axis=1)
    asked[persons, modules[np.clip(route + (right > 3) - (right < 2), 0, 4), :, 1]] = True
    return table(answers, asked), theta
