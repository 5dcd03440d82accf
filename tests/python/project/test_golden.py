"""Today's estimator against the fits that release 0.2.0 made of the same calls."""

import numpy as np
import pandas as pd
import pytest

from golden import CALLS, call
from places import RELEASED
from sparsemirt import load

FOLDER = RELEASED / "0.2.0" / "golden"
# Corrections. With groups, 0.2.0 left the prior out of the step for the factors' origins and units.
PRIOR_IN_THE_EXPANSION = {"groups_binary", "groups_correlated", "groups_alike", "groups_rasch"}
# And it standardised loadings by the variance that the covariates leave over.
MARGINAL_LOADINGS = {"covariates", "groups_covariates"}
# And it took survey weights for counts, and so flagged an item that does not differ.
FALSELY_FLAGGED = {"groups_weights": "g8"}


@pytest.fixture(scope="module")
def data():
    return pd.read_csv(FOLDER / "responses.csv.gz")


@pytest.mark.parametrize("name", CALLS)
def test_the_same_model_and_estimates(name, data):
    then, now = load(FOLDER / f"{name}.sparsemirt"), call(name, data)
    assert now.converged
    pd.testing.assert_frame_equal(now.slopes != 0, then.slopes != 0)
    pd.testing.assert_series_equal(now.traits, then.traits)
    labels = ["item", "group", "parameter"]
    if name in FALSELY_FLAGGED:
        rest = then.dif[then.dif.item != FALSELY_FLAGGED[name]].reset_index(drop=True)
        pd.testing.assert_frame_equal(now.dif[labels], rest[labels])
        np.testing.assert_allclose(now.loadings, then.loadings, atol=0.02, rtol=0)
        assert now.nparameters == then.nparameters - 1
        return
    pd.testing.assert_frame_equal(now.dif[labels], then.dif[labels])
    within = {"atol": 0.01 if name in PRIOR_IN_THE_EXPANSION else 0.005, "rtol": 0}
    np.testing.assert_allclose(now.dif["shift"], then.dif["shift"], **within)
    for table in ("slopes", "intercepts", "factor_cor", "groups", "regression"):
        np.testing.assert_allclose(
            getattr(now, table), getattr(then, table), **within, err_msg=table
        )
    np.testing.assert_allclose(now.coef("probit"), then.coef("probit"), **within)
    if name not in MARGINAL_LOADINGS:
        np.testing.assert_allclose(now.loadings, then.loadings, atol=0.005, rtol=0)
    assert now.nparameters == then.nparameters
    assert now.bic == pytest.approx(then.bic, abs=1)
