"""Today's estimator against the fits that release 0.2.0 made of the same calls."""

import numpy as np
import pandas as pd
import pytest

from golden import CALLS, call
from places import RELEASED
from sparsemirt import load

FOLDER = RELEASED / "0.2.0" / "golden"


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
    pd.testing.assert_frame_equal(now.dif[labels], then.dif[labels])
    np.testing.assert_allclose(now.dif["shift"], then.dif["shift"], atol=0.005)
    for table in ("slopes", "intercepts", "loadings", "factor_cor", "groups", "regression"):
        np.testing.assert_allclose(
            getattr(now, table), getattr(then, table), atol=0.005, rtol=0, err_msg=table
        )
    np.testing.assert_allclose(now.coef("probit"), then.coef("probit"), atol=0.005, rtol=0)
    assert now.bic == pytest.approx(then.bic, abs=1)
