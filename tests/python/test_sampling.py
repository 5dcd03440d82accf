import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, ndtr

from sparsemirt import DataError, SparseMirtWarning, sample_posterior, simulate

NAN = np.nan
SLOPES = np.array([[1.2, 0], [0.7, -0.6], [0, 1.5], [4.0, 2.0], [0.3, 0.4]])
INTERCEPTS = np.array([[0.3, NAN], [1.0, -0.5], [-0.4, NAN], [5000, NAN], [0.5, NAN]])
TYPES = ["2PL", "graded", "2PL", "continuous", "count"]
SIGMA = 6.0
MEAN, COVARIANCE = np.array([0.6, -0.4]), np.array([[2.0, -0.5], [-0.5, 0.5]])
ROWS = np.array([[1, 1, 0, 5004.5, 3], [0, 2, NAN, 4990, 0], [NAN, 0, 1, NAN, NAN]])


def on_a_grid(row, link):
    """The grid's axis, the posterior's mass on it, and the marginal log-likelihood."""
    axis, step = np.linspace(-9, 9, 451, retstep=True)
    theta = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    mass = stats.multivariate_normal(MEAN, COVARIANCE).pdf(theta) * step**2
    cdf = expit if link == "logit" else ndtr
    for y, slopes, d, kind in zip(row, SLOPES, INTERCEPTS, TYPES, strict=False):
        eta = theta @ slopes
        if np.isnan(y):
            continue
        if kind == "continuous":
            mass *= stats.norm.pdf(y, eta + d[0], SIGMA)
        elif kind == "count":
            mass *= stats.poisson.pmf(y, np.exp(eta + d[0]))
        else:
            cuts = [np.inf, *d[~np.isnan(d)], -np.inf]
            mass *= cdf(eta + cuts[int(y)]) - cdf(eta + cuts[int(y) + 1])
    return axis, mass / mass.sum(), np.log(mass.sum())


@pytest.mark.parametrize(("link", "nitems"), [("probit", 4), ("logit", 4), ("probit", 5)])
def test_draws_and_likelihoods_match_quadrature(link, nitems):
    rows, draws = ROWS[:, :nitems], 10_000
    theta, table = sample_posterior(
        rows,
        SLOPES[:nitems],
        INTERCEPTS[:nitems],
        draws,
        itemtype=TYPES[:nitems],
        link=link,
        sigma=SIGMA,
        mean=MEAN,
        covariance=COVARIANCE,
        return_diagnostics=True,
    )
    assert theta.shape == (3, draws, 2)
    for row, sample, found in zip(rows, theta, table.itertuples(), strict=True):
        axis, mass, loglik = on_a_grid(row, link)
        assert found.loglik == pytest.approx(loglik, abs=4 * found.loglik_se + 1e-3)
        assert found.loglik_se < 0.02
        for k in range(2):
            cdf = np.interp(sample[:, k], axis + 0.02, mass.sum(axis=1 - k).cumsum())
            assert stats.kstest(cdf, "uniform").pvalue > 1e-3
        products = sample.prod(axis=1)
        assert products.mean() == pytest.approx(axis @ mass @ axis, abs=4 * stats.sem(products))
    if (link, nitems) == ("probit", 4):
        assert table.acceptance.between(0.3, 1).all() and (table.ess == draws).all()
    else:
        assert table.acceptance.isna().all() and table.ess.between(0.5 * draws, draws).all()


def test_draws_for_simulated_persons_average_to_the_prior():
    responses, truth = simulate("mixed", n=3000, missing=0.3, link="logit", return_truth=True)
    theta = sample_posterior(responses, truth, draws=1)[:, 0]
    np.testing.assert_allclose(theta.T @ theta / len(theta), np.eye(3), atol=0.08)


def test_a_prior_on_any_scale_gives_the_same_draws_in_its_units():
    slopes, intercepts = np.array([1.0, 1.5, 0.8]), np.array([0.0, 0.5, -1.0])
    standard = sample_posterior([1, 0, 1], slopes, intercepts)
    scaled = sample_posterior(
        [1, 0, 1], slopes / 100, intercepts - 5 * slopes, mean=500, covariance=100**2
    )
    assert standard.shape == (1, 100, 1)
    np.testing.assert_allclose(scaled, 500 + 100 * standard, atol=0.01)


def test_items_are_matched_by_name_only_if_both_sides_have_names():
    responses, truth = simulate("questionnaire", n=40, return_truth=True)
    expected = sample_posterior(responses, truth, draws=3)
    bare = truth.iloc[:, :4].to_numpy(), truth.filter(regex=r"^d\d").to_numpy()
    for arguments in (
        (responses.iloc[:, ::-1], truth),
        (responses.to_numpy(), truth),
        (responses, *bare),
    ):
        np.testing.assert_array_equal(sample_posterior(*arguments, draws=3), expected)
    coded = sample_posterior(responses.fillna(99), truth, draws=3, missing=99)
    np.testing.assert_array_equal(coded, expected)


def test_the_seed_decides_the_draws_and_threads_do_not():
    responses, truth = simulate("mixed", n=200, return_truth=True)
    one, two = (sample_posterior(responses, truth, draws=4, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, two)
    assert (sample_posterior(responses, truth, draws=4, seed=1) != one).all()


def test_a_row_without_answers_keeps_its_place():
    responses = pd.DataFrame([[1, 0], [NAN, NAN]], index=["ann", "bo"])
    with pytest.warns(SparseMirtWarning, match="no answers in row 2"):
        theta, table = sample_posterior(responses, [1, 1], [0, 0], return_diagnostics=True)
    assert np.isfinite(theta[0]).all() and np.isnan(theta[1]).all()
    assert table.loglik["bo"] == 0 and np.isnan(table.ess["bo"])


def test_chains_that_cannot_be_trusted_are_reported():
    with pytest.warns(SparseMirtWarning, match="draws may be off"):
        sample_posterior([1, 0, 1], [1, 0.7, 1], [-100, 0.3, 0.1], 2000, link="logit")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"responses": [[1, 0], [2, 1]]}, r"count from 0.*'item1'.*row 2"),
        ({"responses": [1, 0, 1]}, "each of the 2 rows of `slopes=`, but has 3"),
        ({"intercepts": None}, "`intercepts=` must be given"),
        ({"intercepts": [[0, 1], [1, 0]]}, "fall along each row"),
        ({"intercepts": [np.linspace(5, -5, 100)] * 2}, "limit is 100 categories"),
        ({"intercepts": [0, 1e4]}, "limit for intercepts.*'item2'"),
        ({"slopes": np.zeros((2, 0))}, "from 1 to the limit of 50 factors"),
        ({"slopes": np.ones((2, 51))}, "from 1 to the limit of 50 factors"),
        ({"slopes": [1e20, 1]}, "limit for slopes.*'item1'"),
        ({"mean": [0, 0, 0]}, "`mean=` must be one finite number"),
        ({"mean": NAN}, "`mean=` must be one finite number"),
        ({"covariance": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"covariance": [[1, 0], [0.5, 1]]}, "not symmetric"),
        ({"covariance": np.eye(3)}, "2 by 2 covariance matrix"),
        ({"draws": 0}, "`draws=`"),
        ({"draws": 10**13}, "memory"),
        ({"link": "cloglog"}, "`link=`"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    arguments = {"responses": [1, 0], "slopes": np.eye(2), "intercepts": [0, 0]}
    with pytest.raises(DataError, match=message):
        sample_posterior(**arguments | change)
