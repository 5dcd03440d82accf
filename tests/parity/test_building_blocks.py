"""The M-step, the posterior and the normal model against R packages that Debian ships."""

import numpy as np
import pytest
import rcalls
from scipy import stats

from sparsemirt import sample_posterior, simulate, sparse_mirt
from sparsemirt.data.coding import code_responses
from sparsemirt.estimate.em.esteps import MonteCarloStep
from sparsemirt.estimate.em.loop import EMOptions, run_em
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

DRAWS = 8
SLOPES = np.array(
    [[1.2, 0, 0], [0.9, 0.5, 0], [0, -1.0, 0], [0, 1.1, 0.2], [0, 0, 0.8], [0.6, 0, 1.0]]
)


def one_m_step(responses, start, link, spike, slab):
    """The coefficients after one EM step, and each item's regression on that step's draws."""
    sample = Sample.in_order(code_responses(responses).responses)
    with Runner(1, False) as runner:
        problem = Problem(sample, Settings(link=link, lambda1=slab), runner)
        estep = MonteCarloStep(problem.sweepers[0], DRAWS, seed=1)
        prior = problem.prior(np.full(start.shape, np.nan), np.full((len(start), 1), spike))
        options = EMOptions(max_iter=1, expansion="none")
        found = run_em(estep, problem.starts.given(start), prior, options).parameters
    # The E-step keeps its draws as groups of persons × draws × factors × persons in a group.
    theta = estep._theta.transpose(0, 3, 1, 2).reshape(-1, start.shape[1])
    answers = np.repeat(responses.to_numpy(float), DRAWS, axis=0)
    regressions = [(theta[: len(y)][~np.isnan(y)], y[~np.isnan(y)]) for y in answers.T]
    return np.hstack([found.slopes, found.intercepts]), regressions


@pytest.mark.parametrize(("spike", "slab"), [(0.5, 0.5), (20.0, 0.5), (40.0, 3.0)])
def test_the_binary_m_step_is_glmnets_probit_lasso(spike, slab, within):
    rcalls.need("glmnet")
    responses = simulate(SLOPES, np.linspace(-1, 1, 6), n=300, missing=0.1, seed=1)
    start = SLOPES * 0.7 + 0.05
    ours, regressions = one_m_step(responses, start, "probit", spike, slab)

    # The weights of the spike-and-slab lasso at the start, with even prior odds.
    in_slab, in_spike = (stats.laplace.pdf(start, scale=1 / rate) for rate in (slab, spike))
    weights = (slab * in_slab + spike * in_spike) / (in_slab + in_spike)
    fits = [
        rcalls.call("probit_lasso", np.c_[x, np.ones(len(x))], y, [*w, slab], DRAWS)
        for (x, y), w in zip(regressions, weights, strict=True)
    ]
    theirs = np.array([fit["coefficients"] for fit in fits])
    within("coefficients", np.abs(ours - theirs).max(), 1e-3)
    np.testing.assert_array_equal(ours == 0, theirs == 0)
    assert spike == slab or np.any(theirs == 0)


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_the_graded_m_step_is_ordinals_regression(link, within):
    rcalls.need("ordinal")
    responses = simulate(SLOPES, n=300, itemtype="graded", link=link, missing=0.1, seed=2)
    ours, regressions = one_m_step(responses, SLOPES * 0.7 + 0.05, link, 1e-6, 1e-6)
    theirs = [rcalls.call("graded_regression", x, y, link)["coefficients"] for x, y in regressions]
    within("coefficients", np.abs(ours - theirs).max(), 1e-3)


@pytest.mark.parametrize("answers", [(1, 1, 1), (1, 0, 1), (0, 1, 0)], ids=str)
def test_the_posterior_is_sns_unified_skew_normal(answers, within):
    rcalls.need("sn")
    slopes, intercepts = np.array([[2.5, 0], [1.0, -1.5], [0.5, 2.0]]), np.array([-1, 0.5, 0.3])
    mean, covariance = np.array([0.3, -0.2]), np.array([[1.5, 0.4], [0.4, 0.8]])
    count = 100_000
    draws, table = sample_posterior(
        answers,
        slopes,
        intercepts,
        count,
        mean=mean,
        covariance=covariance,
        return_diagnostics=True,
    )
    theta, signs = draws[0], 2 * np.array(answers) - 1
    at = theta[:5]
    sun = rcalls.call(
        "skew_normal", slopes * signs[:, None], intercepts * signs, mean, covariance, at
    )

    centred = theta - sun["mean"]
    products = (centred[:, :, None] * centred[:, None, :] - sun["covariance"]).reshape(count, -1)
    for name, terms in (("mean", centred), ("covariance", products)):
        z = np.abs(terms.mean(axis=0)) / stats.sem(terms)
        within(f"{name}, in standard errors", z.max(), 4)

    # By Bayes' rule, with our marginal likelihood as the denominator.
    log_density = (
        stats.multivariate_normal.logpdf(at, mean, covariance)
        + stats.norm.logcdf((at @ slopes.T + intercepts) * signs).sum(axis=1)
        - table["loglik"].item()
    )
    bound = 4 * table["loglik_se"].item() + 1e-4
    within("log density", np.abs(log_density - sun["log_density"]).max(), bound)


@pytest.mark.parametrize("nfactors", [1, 3])
def test_continuous_items_match_factanal(nfactors, within):
    rcalls.need("stats")
    rng = np.random.default_rng(3)
    slopes = rng.normal(0, 0.8, (12, nfactors))
    responses = simulate(slopes, np.zeros(12), n=500, itemtype="continuous", seed=3)
    responses = responses * rng.uniform(0.1, 50, 12) + rng.normal(0, 100, 12)
    fit = sparse_mirt(responses, pattern=np.ones(slopes.shape), lambda1=1e-4, control={"tol": 1e-6})
    theirs = rcalls.call("normal_factors", responses, nfactors)

    ours, common = fit.loadings.to_numpy(), theirs["loadings"] @ theirs["loadings"].T
    within("uniquenesses", np.abs(1 - fit.communalities - theirs["uniquenesses"]).max(), 5e-4)
    within("implied correlations", np.abs(ours @ ours.T - common).max(), 5e-4)
    spreads = responses.std(ddof=0).to_numpy()
    covariance = (common + np.diag(theirs["uniquenesses"])) * np.outer(spreads, spreads)
    loglik = stats.multivariate_normal.logpdf(responses, responses.mean(), covariance).sum()
    within("log-likelihood", abs(fit.loglik - loglik), 0.05)
