"""Groups, the latent regression, the further item models and the fit statistics, against mirt live.

`make test-current` runs this on an R that has mirt.
"""

import numpy as np
import pandas as pd
import pytest
import rcalls

from sparsemirt import simulate, sparse_mirt
from sparsemirt.model.families.guessing import PRIOR_MEAN, PRIOR_SD

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")
AS_MIRT = {"link": "logit", "lambda1": 1e-4}


@pytest.fixture(autouse=True)
def _mirt():
    rcalls.need("mirt")


def fitted(data, **options):
    return sparse_mirt(data, pattern=np.ones((data.shape[1], 1)), **AS_MIRT, **options)


def apart(ours, theirs):
    return np.abs(np.asarray(ours) - theirs).max()


def parameters(table):
    return table.rename(columns={"d": "d1"}).reindex(columns=["a1", "d1", "d2", "d3", "d4", "g"])


@pytest.fixture
def responses(shared):
    def read(name):
        data = pd.read_csv(shared / "data" / f"{name}.csv")
        return data - data.min()

    return read


@pytest.mark.parametrize(
    ("name", "itemtype", "guess"),
    [
        *(("lsat7", "Rasch", 0), ("lsat7", "2PL", 0.2), ("lsat7", "3PL", 0)),
        *(("science", "gpcm", 0), ("science", "Rasch", 0)),
        *(("sat12", "Rasch", 0), ("sat12", "2PL", 0.1), ("sat12", "3PL", 0)),
    ],
)
def test_item_models(responses, within, name, itemtype, guess):
    data = responses(name)
    fit = fitted(data, itemtype=itemtype, guess=guess or None)
    theirs = rcalls.call("mirt_item_model", data, itemtype, guess, [PRIOR_MEAN, PRIOR_SD])
    # mirt frees the variance of a Rasch model, and we its common slope.
    items, errors = theirs["items"], theirs["errors"]
    items[:, 0] *= np.sqrt(theirs["variance"].item())
    errors[:, 5] *= items[:, 5] * (1 - items[:, 5])
    ours = parameters(fit.coef()).to_numpy()
    known = ~np.isnan(ours)
    allowance = np.maximum(0.03, np.nan_to_num(errors[known]) / 4)
    shares = np.abs(ours[known] - items[known]) / allowance
    within("parameters, as a share of the allowance", shares.max(), 1)
    within("log-likelihood", apart(fit.loglik, theirs["loglik"]), 0.5)
    assert fit._state.nparameters(fit._state.model) == theirs["npar"].item()
    if itemtype != "3PL":
        own = fit.standard_errors().intercepts.to_numpy()
        # With guessing an item's error grows quickly with its slope, which may be a little apart.
        share = 0.1 if guess else 0.05
        np.testing.assert_allclose(own, errors[:, 1 : 1 + own.shape[1]], rtol=share)


@pytest.mark.parametrize("ncategories", [2, 4])
def test_groups_with_given_anchors(within, ncategories):
    rng, parts = np.random.default_rng(3), []
    slopes = rng.uniform(1, 2, (10, 1))
    intercepts = rng.uniform(-1, 1, (10, 1)) + np.linspace(1, -1, ncategories - 1)
    for g, (mean, sd) in enumerate([(0, 1), (0.5, 1.2), (-0.3, 0.8)]):
        shifted = intercepts + mean * slopes + 0.6 * (g == 1) * (np.arange(10) == 9)[:, None]
        parts.append(simulate(slopes * sd, shifted, n=500, link="logit", seed=g))
    data, group = pd.concat(parts, ignore_index=True), np.repeat([0, 1, 2], 500)
    # mirt frees each threshold of an ordinal item, and we one shift of them all.
    free = 3 * (ncategories == 2)
    fit = fitted(data, group=group, dif=list(data.columns[10 - free :]))
    theirs = rcalls.call("mirt_groups", data, group, np.arange(1, 11 - free))

    within("log-likelihood", apart(fit.loglik, theirs["loglik"]), 1)
    assert fit._state.nparameters(fit._state.model) == theirs["npar"].item()
    within("means", apart(fit.groups.mean_F1, theirs["means"]), 0.03)
    within("variances", apart(fit.groups.sd_F1**2, theirs["variances"]), 0.03)
    ours = np.vstack([parameters(fit.coef(group=g)) for g in range(3)])
    within("items", apart(ours[:, :2], theirs["items"][:, :2]), 0.03)
    errors = fit.standard_errors().groups
    own = np.column_stack([errors.mean_F1, 2 * fit.groups.sd_F1 * errors.sd_F1])
    np.testing.assert_allclose(own, theirs["errors"], rtol=0.05)


def test_latent_regression(within):
    rng = np.random.default_rng(4)
    covariates = np.column_stack([rng.normal(1, 1, 1000), rng.random(1000) < 0.4])
    theta = covariates @ [0.4, -0.6] + rng.normal(size=1000)
    eta = np.outer(theta, rng.uniform(1, 2, 12)) + rng.uniform(-1, 1, 12)
    data = pd.DataFrame(1 * (rng.logistic(size=eta.shape) < eta))
    fit, theirs = (
        fitted(data, covariates=covariates),
        rcalls.call("mirt_regression", data, covariates),
    )
    within("log-likelihood", apart(fit.loglik, theirs["loglik"]), 1)
    within("regression", apart(fit.regression.F1, theirs["regression"]), 0.03)
    within("items", apart(fit.coef(), theirs["items"][:, :2]), 0.03)
    within("scores", apart(fit.scores().F1, theirs["scores"]), 0.03)


@pytest.mark.parametrize(
    ("name", "itemtype"),
    [
        ("lsat7", "2PL"),
        ("sat12", "2PL"),
        ("sat12", "3PL"),
        ("science", "graded"),
        ("science", "gpcm"),
    ],
)
def test_item_and_person_fit(responses, name, itemtype):
    data = responses(name).dropna()
    fit = fitted(data, itemtype=itemtype)
    theirs = rcalls.call("mirt_fit_statistics", data, itemtype, parameters(fit.coef()))
    np.testing.assert_allclose(fit.item_fit(), theirs["items"], atol=2e-3)
    np.testing.assert_allclose(fit.person_fit(), theirs["persons"], atol=2e-3)
