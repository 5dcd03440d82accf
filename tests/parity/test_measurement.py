"""Scores, information, sum-score tables and scales, against mirt, psych and semTools live."""

import numpy as np
import pandas as pd
import pytest
import rcalls

from sparsemirt import from_parameters, simulate, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


def apart(ours, theirs):
    return np.abs(np.asarray(ours, float) - theirs).max()


@pytest.mark.parametrize(
    ("name", "itemtype", "sizes"),
    [
        *(("lsat7", "2PL", [5]), ("lsat7", "Rasch", [5]), ("sat12", "guess", [32])),
        *(("science", "graded", [4]), ("science", "gpcm", [4])),
        *(("linking/depression", "graded", [28]), ("bfi", "graded", [5, 5])),
    ],
)
def test_scores_information_and_sums(shared, within, name, itemtype, sizes):
    rcalls.need("mirt")
    data = pd.read_csv(shared / "data" / f"{name}.csv").iloc[:, : sum(sizes)].dropna()
    data = (data - data.min()).set_axis([f"item{j + 1}" for j in range(sum(sizes))], axis=1)
    pattern, nfactors = np.repeat(np.eye(len(sizes)), sizes, axis=0), len(sizes)
    theta = np.linspace(-3, 3, 12 * nfactors).reshape(-1, nfactors)
    theirs = rcalls.call("mirt_measures", data, itemtype, pattern, theta)
    table = pd.DataFrame(theirs["items"], data.columns, theirs["columns"])
    cov = np.where(np.isnan(theirs["cov"]), theirs["cov"].T, theirs["cov"])
    fit = from_parameters(table, codes=0, covariance=cov)

    information = fit.information(theta)[:, 0, 0]
    within("information", apart(information / theirs["information"], 1), 0.005)
    within("probabilities", apart(fit.probabilities(theta), theirs["probabilities"]), 1e-6)
    for method in ("MAP", "ML", "WLE"):
        ours = fit.scores(data.drop_duplicates().iloc[:30], se=True, method=method).to_numpy()
        peer = theirs[method][:, -2 * nfactors :]
        # Where the likelihood has no top, mirt has Inf for the plain cases, and else stops far out.
        finite = np.isfinite(ours).all(axis=1)
        assert not (np.abs(peer[~finite, :nfactors]).max(axis=1) < 6).any()
        within(method, apart(ours[finite, :nfactors], peer[finite, :nfactors]), 0.01)
        within(f"{method} error", apart(ours[finite, nfactors:], peer[finite, nfactors:]), 0.01)
    if nfactors == 1 and (fit.slopes > 0).all(axis=None):
        within("sums", apart(fit.score_table()[["sum", "score", "se"]], theirs["sums"]), 0.01)


@pytest.mark.parametrize("itemtype", ["continuous", "graded"])
def test_scales_of_our_fit_and_theirs(within, itemtype):
    rcalls.need("lavaan", "psych", "semTools")
    traits, signs = np.repeat([0, 1, 2], [4, 5, 6]), np.where(np.arange(15) % 4 == 1, -1, 1)
    pattern = np.eye(3)[traits]
    slopes = pattern * (signs * np.linspace(0.6, 1.4, 15))[:, None]
    cor = [[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]]
    data = simulate(slopes, n=1500, itemtype=itemtype, factor_cor=cor, seed=1)
    ours = sparse_mirt(data, pattern=pattern, correlated=True, itemtype=itemtype).scales()
    theirs = rcalls.call("peer_scales", data, traits, signs, itemtype == "graded")
    assert sorted(sum(ours["reversed"], ())) == sorted(data.columns[signs < 0])
    for column in ("alpha", "omega", "omega_ordinal", "AVE", "HTMT"):
        within(column, apart(ours[column], theirs[column]), 0.01)


def test_scales_of_lavaans_own_model_of_real_data(shared, within):
    rcalls.need("lavaan", "psych", "semTools")
    data = pd.read_csv(shared / "data" / "bfi.csv").dropna()
    traits = np.repeat(np.arange(5), 5)
    signs = np.where(data.columns.isin(["A1", "C4", "C5", "E1", "E2", "O2", "O5"]), -1, 1)
    theirs = rcalls.call("peer_scales", data, traits, signs, True)
    ours = sparse_mirt(data, pattern=np.eye(5)[traits], correlated=True).scales()
    for column in ("alpha", "HTMT"):
        within(column, apart(ours[column], theirs[column]), 0.01)

    # The estimators differ where the model misfits, so the rest is compared on their parameters.
    unit = np.sqrt(theirs["residuals"])[:, None]
    values = np.hstack([theirs["loadings"], -theirs["thresholds"].reshape(25, 5)]) / unit
    columns = [f"{kind}{n + 1}" for kind in "ad" for n in range(5)]
    table = pd.DataFrame(values, data.columns, columns)
    same = from_parameters(table, codes=1, link="probit", covariance=theirs["cor"]).scales()
    for column in ("omega", "omega_ordinal", "AVE"):
        within(column, apart(same[column], theirs[column]), 0.01)
