"""Our fits beside those of mirt and mirtjml."""

from functools import cache

import numpy as np
import pytest
from evaluator import (
    LOGIT_PER_PROBIT,
    bifactor_loglik,
    correlation_gap,
    evaluate,
    loadings,
    slopes,
    standardised,
)

from sparsemirt import sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")

EXPLORATORY = ["blocks", "questionnaire", "ibp", "qol_binary", "dese_grade10", "bfi"]


def on(*names):
    return pytest.mark.parametrize("case", names, indirect=True)


def maximum_likelihood(case, pattern=None):
    responses = case.responses
    pattern = np.ones((responses.shape[1], case.nfactors)) if pattern is None else pattern
    return sparse_mirt(responses, pattern=pattern, link="logit", lambda1=1e-4)


@cache
def default_loadings(case):
    return sparse_mirt(case.responses).loadings.to_numpy()


@on("binary", "graded")
def test_the_evaluator_agrees_with_mirt(case, peer, within):
    theirs = peer(case, "em")
    found = evaluate(case.responses, theirs.items, points=4096)
    within("log-likelihood", abs(found.loglik - theirs.loglik), 0.1)
    within("scores", np.abs(np.hstack(found[2:]) - theirs.scores).max(), 0.02)


@on("domains")
def test_both_evaluators_agree_with_bfactor(case, peer, within):
    theirs = peer(case, "bifactor")
    within("quadrature", abs(bifactor_loglik(case.responses, theirs.items) - theirs.loglik), 0.05)
    sampled = evaluate(case.responses, theirs.items)
    within("sampling", abs(sampled.loglik - theirs.loglik), 4 * sampled.error)


@on("binary", "graded", "lsat7", "sat12", "science")
def test_one_factor_matches_em(case, peer, within):
    theirs, fit = peer(case, "em"), maximum_likelihood(case)
    ours = fit.coef()
    allowed = np.maximum(0.03, theirs.items.filter(like="SE_").to_numpy() / 4)
    difference = np.abs(ours.to_numpy() - theirs.items[ours.columns].to_numpy())
    within("parameters over their bound", np.max(difference / allowed), 1)

    loglik = theirs.loglik or evaluate(case.responses, theirs.items).loglik
    within("log-likelihood", abs(fit.loglik - loglik), 0.5)
    within("evaluated log-likelihood", abs(evaluate(case.responses, ours).loglik - loglik), 0.5)
    scores, errors = np.abs(fit.scores(se=True).to_numpy() - theirs.scores).max(axis=0)
    within("scores", scores, 0.03)
    within("their errors", errors, 0.03)


@on("domains", "qol_binary")
def test_the_bifactor_model_matches_bfactor(case, peer, within):
    theirs = peer(case, "bifactor")
    pattern = np.eye(case.nfactors)[case.key]
    pattern[:, 0] = 1
    fit = maximum_likelihood(case, pattern)
    loglik = bifactor_loglik(case.responses, theirs.items)
    within("log-likelihood", abs(fit.loglik - loglik), 2)
    within("evaluated log-likelihood", abs(bifactor_loglik(case.responses, fit.coef()) - loglik), 2)
    within("loadings", np.abs(fit.loadings.to_numpy() - loadings(theirs.items)).max(), 0.05)


@on(*EXPLORATORY)
def test_free_slopes_are_at_least_as_likely_as_mhrm(case, peer, within, record_property):
    theirs = evaluate(case.responses, peer(case, "mhrm").items)
    ours = evaluate(case.responses, maximum_likelihood(case).coef())
    record_property("Monte Carlo error", f"{np.hypot(ours.error, theirs.error):.2f}")
    within("MHRM's log-likelihood less ours", theirs.loglik - ours.loglik, 0)


@on(*EXPLORATORY)
def test_the_default_implies_the_correlations_that_mhrm_does(case, peer, within):
    theirs = loadings(peer(case, "mhrm").items)
    within("RMS difference", correlation_gap(default_loadings(case), theirs), 0.10)


@pytest.mark.parametrize(
    ("case", "method"),
    [
        ("blocks", "mhrm"),
        ("blocks", "jml"),
        ("questionnaire", "mhrm"),
        ("ibp", "mhrm"),
        ("ibp", "jml"),
    ],
    indirect=["case"],
)
def test_the_default_is_closer_to_the_truth(case, method, peer, within, record_property):
    theirs, truth = peer(case, method), standardised(case.truth * LOGIT_PER_PROBIT)
    orthogonal = slopes(theirs.items)
    if method == "jml":
        # Its rotation is oblique. A recording without the factors' correlations gets them back
        # from the persons' scores, which a long test fixes well.
        factor_cor = theirs.factor_cor
        if factor_cor is None:
            factor_cor = np.corrcoef(evaluate(case.responses, theirs.items).scores.T)
        orthogonal = orthogonal @ np.linalg.cholesky(factor_cor)
    bound = correlation_gap(standardised(orthogonal), truth)
    record_property("its RMS error", f"{bound:.3g}")
    within("ours", correlation_gap(default_loadings(case), truth), bound)
