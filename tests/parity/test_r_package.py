"""The R package against Python, and `as_mirt()` against mirt."""

import json

import numpy as np
import pytest
import r_package
import rcalls
from cases import RECORDED
from r_package import Job

from sparsemirt import sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")

MIRT_JOBS = r_package.mirt_jobs()
JOBS = {
    "default": Job("questionnaire", 24, {"seed": 3}),
    "logit": Job("questionnaire", 12, {"link": "logit", "correlated": True, "seed": 4}),
    "sun": Job(
        "blocks",
        20,
        {"method": "sun", "nfactors": 2, "lambda0": [1, 10], "control": {"draws": 5}, "seed": 5},
    ),
    "gibbs": Job(
        "binary",
        12,
        {"method": "gibbs", "nfactors": 1, "control": {"draws": 100, "burn_in": 50}, "seed": 6},
    ),
}


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    rcalls.need("reticulate", "jsonlite")
    jobs = JOBS | MIRT_JOBS if rcalls.version("mirt") else JOBS
    return r_package.run(jobs, tmp_path_factory.mktemp("r"))


@pytest.mark.parametrize("name", JOBS)
def test_r_gives_pythons_numbers(name, from_r):
    responses = JOBS[name].responses
    fit = sparse_mirt(responses, **JOBS[name].arguments)
    members = "slopes", "intercepts", "loadings", "inclusion", "factor_cor", "loglik", "bic"
    expected = {
        **{member: getattr(fit, member) for member in members},
        "scores": fit.scores(se=True),
        "fitted": fit.predict(),
        "draws": fit.sample_scores(responses[:5], draws=3, seed=9),
    }
    assert from_r[name].keys() == expected.keys()
    for part, values in expected.items():
        # The numbers come back as text with 15 digits.
        found = from_r[name][part].reshape(np.shape(values))
        np.testing.assert_allclose(found, values, rtol=1e-13, err_msg=part)


@pytest.mark.parametrize("name", MIRT_JOBS)
def test_mirt_agrees_with_us_at_our_estimates(name, request, within, record_property):
    if live := rcalls.version("mirt"):
        theirs = request.getfixturevalue("from_r")[name]
    else:
        theirs = r_package.arrays(json.loads((RECORDED / "as_mirt.json").read_text()))[name]
    record_property("as_mirt", "live" if live else "recorded")
    job = MIRT_JOBS[name]
    fit = sparse_mirt(job.responses, **job.arguments)
    within("log-likelihood", abs(fit.loglik - theirs["loglik"].item()), 4 * fit.loglik_se)
    within("scores and errors", np.abs(fit.scores(se=True) - theirs["scores"]).max(axis=None), 0.03)
