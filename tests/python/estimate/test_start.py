"""Starting values."""

import numpy as np
import pytest

import quadrature
from family_codes import NORMAL
from sparsemirt.estimate.start import _add_gram


@pytest.mark.parametrize("missing", [0.0, 0.5, 0.95])
def test_sums_of_products_match_the_dense_matrix(missing):
    rng = np.random.default_rng(0)
    model = quadrature.random_model([NORMAL] * 60, 2, rng)
    table, responses = quadrature.respond(model, 200, rng, missing)
    sums, filled = np.ones((60, 60), np.float32), np.nan_to_num(table)
    _add_gram(sums, responses, responses.values)
    np.testing.assert_allclose(sums, 1 + filled.T @ filled, rtol=1e-4, atol=1e-3)
