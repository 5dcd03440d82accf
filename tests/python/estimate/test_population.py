"""Groups and covariates go through the one estimator, and leave the scale as it is."""

import numpy as np
import pandas as pd
import pytest

from diagnostics_support import quiet_fit
from sparsemirt import simulate


def answers(theta, loadings, rng, ncategories=2):
    latent = theta @ loadings.T
    latent += rng.standard_normal(latent.shape) * np.sqrt(1 - np.sum(loadings**2, axis=1))
    cuts = rng.uniform(-1, 1, (len(loadings), 1)) + 0.7 * np.arange(ncategories - 1)
    return pd.DataFrame(np.sum(latent[:, :, None] > cuts - 0.35 * (ncategories - 2), axis=2))


def one_trait(n, nitems, seed):
    rng = np.random.default_rng(seed)
    theta, loadings = rng.standard_normal((n, 1)), rng.uniform(0.45, 0.75, (nitems, 1))
    return answers(theta, loadings, rng), rng


@pytest.mark.parametrize(("n", "nitems"), [(40, 1000), (2000, 30)])
def test_a_covariate_of_noise_leaves_the_scale(n, nitems):
    data, rng = one_trait(n, nitems, 0)
    plain = quiet_fit(data, 1).scores().F1
    noise = rng.standard_normal(n)
    # What a covariate explains by chance would add to the spread, as it should.
    noise -= np.polyval(np.polyfit(plain, noise, 1), plain)
    adjusted = quiet_fit(data, 1, covariates=pd.DataFrame({"noise": noise})).scores().F1
    assert abs(adjusted.std() - plain.std()) < 0.005


def test_a_strong_covariate_leaves_the_loadings_and_omega():
    rng, loadings = np.random.default_rng(1), np.linspace(0.5, 0.8, 10)[:, None]
    x = rng.standard_normal((5000, 1))
    data = answers((x + rng.standard_normal(x.shape)) / np.sqrt(2), loadings, rng, 5)
    plain, fit = quiet_fit(data, 1), quiet_fit(data, 1, covariates=pd.DataFrame(50 + 10 * x))
    np.testing.assert_allclose(fit.loadings, loadings, atol=0.03)
    assert fit.reliability().omega.item() == pytest.approx(plain.reliability().omega.item(), 0.005)
    row = fit.parameters.query("op == '~'")
    assert row.estimate.item() == pytest.approx(0.1, abs=0.01)
    assert row.standardized.item() == pytest.approx(0.5**0.5, abs=0.02)
    assert fit.fit_indices().p > 0.01


@pytest.mark.parametrize("seed", range(12))
def test_few_persons_and_many_items_converge(seed):
    fit = quiet_fit(one_trait(60, 400, seed)[0], 1)
    assert fit.converged and fit._state.model.iterations < 60


def test_an_item_that_nearly_everyone_guesses_does_not_swing():
    rng = np.random.default_rng([1, 180])
    slopes, intercepts = rng.uniform(0.4, 2, (13, 1)), rng.uniform(-2, 2, 13)
    slopes[0], intercepts[0] = 1.8, -4.0
    fit = quiet_fit(simulate(slopes, intercepts, 2500, guess=0.25, seed=1), 1, guess=0.2)
    assert fit.converged and fit._state.model.iterations < 1000


@pytest.fixture(scope="module")
def sites():
    """Two sites a standard deviation apart, on a test that fits in both."""
    rng, loadings = np.random.default_rng(2), np.linspace(0.5, 0.8, 8)[:, None]
    site = np.arange(3000) % 2
    theta = site[:, None] + rng.standard_normal((3000, 1))
    return answers(theta, loadings, rng, 3).add_prefix("i").assign(site=site)


def test_a_model_that_holds_in_each_group_fits(sites):
    fit = quiet_fit(sites, 1, group="site", dif=False)
    indices, items = fit.fit_indices(), fit.item_fit()
    assert indices.df == 2 * (16 + 28) - fit.nparameters and indices.p > 0.01
    assert fit.residuals().abs().max(axis=None) < 0.06
    assert items["p.S_X2"].min() > 0.001 and 0.7 < (items.S_X2 / items["df.S_X2"]).mean() < 1.3


def test_a_biased_item_shows_in_the_fit_until_it_is_freed(sites):
    biased = sites.assign(i0=np.maximum(sites.i0 - sites.site * (sites.index % 4 == 1), 0))
    held = quiet_fit(biased, 1, group="site", dif=False)
    assert held.fit_indices().p < 1e-4 and held.item_fit().S_X2.idxmax() == "i0"
    freed = quiet_fit(biased, 1, group="site")
    assert freed.fit_indices().M2 < held.fit_indices().M2 - 25


def test_items_that_a_group_was_not_asked_count_for_nothing(sites):
    linked = sites.assign(i0=sites.i0.where(sites.site == 0))
    fit = quiet_fit(linked, 1, group="site", dif=False)
    indices = fit.fit_indices()
    assert indices.df == (16 + 28) + (14 + 21) - fit.nparameters and indices.p > 0.01


def test_the_table_the_count_and_the_covariance_agree(sites):
    data = sites.assign(i0=np.maximum(sites.i0 - sites.site * (sites.index % 4 == 1), 0))
    fit = quiet_fit(data.assign(age=sites.index % 7), 1, group="site", covariates="age")
    table, errors, covariance = fit.parameters, fit.standard_errors(), fit.vcov()
    assert len(fit.dif) and table.free.max() == fit.nparameters == len(covariance)
    assert fit.aic == pytest.approx(fit.bic - (np.log(3000) - 2) * fit.nparameters)
    slopes = table.query("op == '=~' and group == 0")
    np.testing.assert_allclose(slopes.estimate, fit.slopes.F1)
    np.testing.assert_allclose(slopes.standardized, fit.loadings.F1)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance))[slopes.free - 1], errors.slopes.F1)
    assert covariance.loc["F1~1.1", "F1~1.1"] == pytest.approx(errors.groups.mean_F1[1] ** 2)
    assert table.query("op == '=~' and rhs == 'i5'").free.nunique() == 1
