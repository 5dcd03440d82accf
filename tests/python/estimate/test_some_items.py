import numpy as np
import pandas as pd
import pytest

from sparsemirt import DataError, simulate, sparse_mirt
from sparsemirt.estimate import start
from sparsemirt.estimate.search import some_items

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(some_items, "_SEARCHED", 60)
    monkeypatch.setattr(some_items, "_FEWEST_ANSWERS", 10)
    monkeypatch.setattr(start, "MAX_CORRELATED_ITEMS", 100)


@pytest.mark.parametrize(("nfactors", "correlated"), [(1, False), (3, False), (3, True)])
def test_the_items_that_were_not_searched_find_their_traits(nfactors, correlated):
    truth = np.arange(180) % nfactors
    data = simulate(np.eye(nfactors)[truth], n=500, factor_cor=0.4 + 0.6 * np.eye(nfactors))
    fit = sparse_mirt(data, correlated=correlated)
    assert fit.ntraits == nfactors
    assert pd.crosstab(fit.traits.to_numpy(), truth).max().sum() >= 178
    assert fit.communalities.mean() == pytest.approx(0.5, abs=0.04)


def test_what_needs_all_the_correlations_is_refused():
    with pytest.raises(DataError, match=r"limit is 100 items for a given .* There are 180"):
        sparse_mirt(simulate(np.ones(180), n=100), lambda0=20)
