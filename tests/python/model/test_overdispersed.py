"""Poisson-lognormal counts against brute-force integration, and through the whole package."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from test_families import cells

from sparsemirt import DataError, load, simulate, sparse_mirt
from sparsemirt.model.families import FAMILIES, families_of

CODE = int(families_of(["overdispersed"], "probit")[0])
FAMILY = FAMILIES[CODE]
Z = np.linspace(-9, 9, 6001)
NORMAL = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


def log_p(count, level, sigma):
    rates = np.exp(level + sigma * Z)
    return special.logsumexp(stats.poisson.logpmf(np.asarray(count)[..., None], rates), -1, NORMAL)


CASES = [(0, 0.5, 0.8), (3, -1.0, 1.2), (2, 1.0, 0.1), (40, 2.0, 0.5), (900, 7.0, 0.3)]


@pytest.mark.parametrize(("count", "level", "sigma"), CASES)
def test_derivatives(count, level, sigma):
    def f(a, b):
        return log_p(count, level + 1e-3 * a, sigma * np.exp(1e-3 * b))

    offsets = np.array([[level, np.log(sigma)]])
    found = FAMILY.derivatives(np.array([[count]]), np.zeros((1, 1)), offsets)
    expected = [
        f(0, 0) + special.gammaln(count + 1),
        (f(1, 0) - f(-1, 0)) / 2e-3,
        (f(0, 1) - f(0, -1)) / 2e-3,
        (2 * f(0, 0) - f(1, 0) - f(-1, 0)) / 1e-6,
        (f(1, -1) + f(-1, 1) - f(1, 1) - f(-1, -1)) / 4e-6,
        (2 * f(0, 0) - f(0, 1) - f(0, -1)) / 1e-6,
    ]
    given = np.ravel([found.log_p, *found.slopes, *found.curvatures.values()])
    assert given == pytest.approx(expected, abs=1e-3)

    for variance in (None, 0.3):

        def g(a, b, variance=variance):
            spread = np.sqrt(sigma**2 * np.exp(2e-3 * b) + (variance or 0))
            return log_p(count, level + 1e-3 * a, spread)

        value, slope, precision, widening, stiffness = cells(CODE, count, sigma, level, variance)
        curvature = precision / (1 + precision * (variance or 0))
        expected = g(0, 0), (g(1, 0) - g(-1, 0)) / 2e-3, (2 * g(0, 0) - g(1, 0) - g(-1, 0)) / 1e-6
        assert np.ravel([value, slope, curvature]) == pytest.approx(expected, rel=0.02, abs=5e-3)
        assert widening == pytest.approx((g(0, 1) - g(0, -1)) / 2e-3, rel=0.02, abs=5e-3)
        assert stiffness > 0


@pytest.mark.parametrize(("level", "sigma"), [(-2.3, 0.9), (0.4, 0.5), (3.7, 0.25)])
def test_moments_and_information(level, sigma):
    counts = np.arange(400)
    chances = np.exp(log_p(counts, level, sigma))
    slopes = (log_p(counts, level + 1e-4, sigma) - log_p(counts, level - 1e-4, sigma)) / 2e-4
    given = np.zeros(1), np.array([level]), sigma
    assert FAMILY.information(*given) == pytest.approx(chances @ slopes**2, rel=2e-3)
    values, weights = FAMILY.outcomes(*given)
    for power in range(5):
        assert np.sum(weights * values**power) == pytest.approx(chances @ counts**power, rel=1e-3)
    assert FAMILY.expected(np.zeros(1), *given, None) == pytest.approx(chances @ counts, rel=1e-6)


@pytest.fixture(scope="module")
def counts():
    return simulate(np.full((4, 1), 0.6), [0, 0.5, 1, 1.5], n=500, itemtype="overdispersed",
                    sigma=[0.4, 0.8, 0.6, 0.5], seed=1)  # fmt: skip


@pytest.fixture(scope="module")
def fit(counts):
    return sparse_mirt(counts, 1, itemtype="overdispersed", lambda1=1e-3)


def test_the_fit_and_its_errors_are_the_likelihoods(counts, fit):
    answers = np.asarray(counts, int)
    z, weights = np.linspace(-6, 6, 121), stats.norm.pdf(np.linspace(-6, 6, 121)) / 10

    def loss(x):
        joint = 1.0
        for column, (a, d, sigma) in zip(answers.T, x.reshape(4, 3), strict=True):
            seen, at = np.unique(column, return_inverse=True)
            logs = d + a * z[::2, None] + sigma * z
            table = seen[:, None, None] * logs - np.exp(logs)
            joint = joint * (np.exp(table - special.gammaln(seen + 1)[:, None, None]) @ weights)[at]
        return -np.log(joint @ (2 * weights[::2])).sum()

    ours = fit.coef()[["a1", "d", "sigma"]].to_numpy().ravel()
    assert fit.loglik == pytest.approx(-loss(ours), abs=0.5)
    rates = optimize.approx_fprime(ours, loss, 1e-6)
    steps, base = 2e-3 * np.eye(12), loss(ours)
    ahead = [loss(ours + step) for step in steps]
    hessian = np.zeros((12, 12))
    for a, b in zip(*np.tril_indices(12), strict=True):
        bend = loss(ours + steps[a] + steps[b]) - ahead[a] - ahead[b] + base
        hessian[a, b] = hessian[b, a] = bend / 4e-6
    errors = np.sqrt(np.linalg.inv(hessian).diagonal())
    assert np.abs(np.linalg.solve(hessian, rates) / errors).max() < 0.25
    found = fit.standard_errors()
    assert found.slopes.F1.to_numpy() == pytest.approx(errors[::3], rel=0.1)
    assert found.sigma.to_numpy() == pytest.approx(errors[2::3], rel=0.1)


def test_it_is_saved_summarised_and_written(counts, fit, tmp_path):
    fit.save(tmp_path / "fit.sparsemirt")
    again = load(tmp_path / "fit.sparsemirt")
    pd.testing.assert_frame_equal(again.coef(), fit.coef())
    pd.testing.assert_frame_equal(again.scores(counts), fit.scores())
    assert fit.notes == () and fit.fit_indices()["p"].item() > 0.01
    assert "Overdispersed items" in fit.summary(full=True, se=True)
    tied = "F =~ item1 + item2 + item3 + item4 \n item1 ~~ v*item1 \n item2 ~~ v*item2"
    written = sparse_mirt(counts, model=tied, itemtype="overdispersed")
    assert written.items.sigma["item1"] == written.items.sigma["item2"] and not written.notes
    with pytest.warns(UserWarning, match="itemtype"):
        text = written.syntax()
    assert sparse_mirt(counts, model=text, itemtype="overdispersed").nparameters == 11


def test_it_mixes_with_other_items_and_groups():
    rng = np.random.default_rng(0)
    group = np.repeat([0, 1], 400)
    eta = 0.7 * (rng.normal(size=(800, 1)) + 0.8 * group[:, None])
    answers = np.c_[
        rng.poisson(np.exp(1 + eta) * rng.gamma(2, 0.5, (800, 4))),
        eta + 0.7 * rng.normal(size=(800, 3)) > 0,
    ]
    fit = sparse_mirt(answers, itemtype=["overdispersed"] * 4 + ["2PL"] * 3, group=group)
    assert fit.ntraits == 1 and fit.dif.empty and fit.converged
    assert fit.groups.iloc[1]["mean_F1"] == pytest.approx(0.8, abs=0.15)
    assert fit.slopes.F1[:4].to_numpy() == pytest.approx([0.7] * 4, abs=0.12)
    assert fit.items.sigma[:4].to_numpy() == pytest.approx([0.7] * 4, abs=0.12)


def test_poisson_counts_get_next_to_no_dispersion():
    answers = simulate(np.full((6, 1), 0.5), [3] * 6, n=400, itemtype="count", seed=0)
    wide, plain = (sparse_mirt(answers, 1, itemtype=t) for t in ("overdispersed", "count"))
    assert wide.converged and wide.items.sigma.max() < 0.12 and wide.notes == ()
    assert wide.loglik == pytest.approx(plain.loglik, abs=4)


def test_other_methods_refuse_it(counts):
    with pytest.raises(DataError, match="overdispersed counts"):
        sparse_mirt(counts, 1, itemtype="overdispersed", method="sun")


@pytest.mark.parametrize(
    ("count", "mean", "variance"), [(0, 30, 0.5), (1, 60, 2), (5000, -9, 0.01)]
)
def test_a_poisson_count_far_from_its_prediction(count, mean, variance):
    x = np.linspace(-12, 12, 240_001)
    logs = stats.poisson.logpmf(count, np.exp(x)) + stats.norm.logpdf(x, mean, variance**0.5)
    found = cells(int(families_of(["count"], "probit")[0]), count, 0, mean, variance)
    assert found[0] == pytest.approx(special.logsumexp(logs) + np.log(1e-4), rel=1e-3)
