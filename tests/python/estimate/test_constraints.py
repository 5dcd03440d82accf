"""Fixed values and ties reach the maximum under them, and what cannot be estimated is named."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from diagnostics_support import quiet_fit
from sparsemirt import DataError, SparseMirtWarning, load, simulate, sparse_mirt

FLAT = {"lambda1": 1e-4}
NODES, WEIGHTS = special.roots_hermitenorm(41)


def maximum(chances, data, start):
    """By quadrature. `chances` gives items × nodes × categories."""
    patterns, counts = np.unique(data.to_numpy(int), axis=0, return_counts=True)

    def deviance(values):
        table = chances(values)
        joint = np.prod([table[j][:, column] for j, column in enumerate(patterns.T)], axis=0)
        return -counts @ np.log(WEIGHTS @ joint / WEIGHTS.sum())

    found = optimize.minimize(deviance, start, method="BFGS")
    return found.x, -found.fun


def test_the_rating_scale_model_is_its_maximum():
    data = simulate(np.ones((5, 1)), n=600, ncategories=4, itemtype="gpcm", link="logit")
    data -= data.min()

    def chances(x):
        steps = x[0] * NODES[:, None] + x[1:4] + np.r_[0, x[4:]][:, None, None]
        return special.softmax(np.pad(steps.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))), axis=2)

    fit = sparse_mirt(data, 1, itemtype="rsm", link="logit", **FLAT)
    values, loglik = maximum(chances, data, np.r_[1.0, np.zeros(7)])
    assert fit.nparameters == 8 and fit.loglik == pytest.approx(loglik, abs=0.3)
    free = fit.parameters.query("free > 0").drop_duplicates("free")
    np.testing.assert_allclose(free.estimate * np.where(free.op == "|", -1, 1), values, atol=0.01)


def test_rasch_items_with_guessing_are_at_their_maximum(tmp_path):
    data = simulate(np.full((6, 1), 1.5), n=1500, guess=0.2, link="logit")

    def chances(x):
        right = 0.2 + 0.8 * special.expit(x[0] * NODES + x[1:, None])
        return np.stack([1 - right, right], axis=2)

    fit = sparse_mirt(data, 1, itemtype="Rasch", guess=0.2, **FLAT)
    values, loglik = maximum(chances, data, np.r_[1.0, np.zeros(6)])
    assert (fit.link, fit.nparameters) == ("logit", 7) and fit.slopes.F1.nunique() == 1
    assert fit.loglik == pytest.approx(loglik, abs=0.3)
    np.testing.assert_allclose(np.r_[fit.slopes.F1.iloc[0], fit.intercepts.d], values, atol=0.02)
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(load(tmp_path / "fit").coef(), fit.coef())


def test_one_guess_for_all_still_passes_over_rasch_items_among_others():
    data = simulate(np.ones((6, 1)), n=500, guess=0.2)
    fit = quiet_fit(data, 1, itemtype=["Rasch"] * 3 + ["2PL"] * 3, guess=0.2)
    assert fit.link == "probit" and fit.coef().g.tolist() == [0] * 3 + [0.2] * 3


def test_a_rating_scale_needs_the_same_categories():
    data = simulate(np.ones((5, 1)), n=300, ncategories=4)
    data["item3"] = data.item3.clip(upper=data.item3.max() - 1)
    with pytest.raises(DataError, match="has answers in 4, and 'item3' in fewer"):
        sparse_mirt(data, 1, itemtype="rsm")


@pytest.fixture(scope="module")
def data():
    slopes, cor = np.repeat(np.eye(3), 3, axis=0), [[1, 0.7, 0.7], [0.7, 1, 0.3], [0.7, 0.3, 1]]
    table = simulate(slopes, n=800, ncategories=3, factor_cor=cor)
    return table.set_axis(list("abcdefghi"), axis=1).assign(site=np.arange(800) % 2)


THREE = "A =~ a + b + c\nB =~ d + e + f\nC =~ g + h + i\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A ~~ NA*A", "not identified: other values of .*'A ~~ A'.* takes 1 more fixed value or"),
        ("G =~ A + B + C", "residual variance of 'A' is at its lower bound"),
    ],
)
def test_what_the_data_cannot_settle_is_named(data, text, words):
    with pytest.warns(SparseMirtWarning, match=words):
        fit = sparse_mirt(data, model=THREE + text, control={"tol": 1e-3})
    assert fit.converged
    np.testing.assert_allclose(fit.communalities, 0.5, atol=0.1)


def test_an_impossible_covariance_names_its_rows(data):
    with pytest.raises(DataError, match="'A ~~ B', 'A ~~ C', 'B ~~ C' leave the factors'"):
        sparse_mirt(data, model=THREE + "A ~~ 0.9*B + 0.9*C\nB ~~ -0.9*C")


def test_a_groups_own_threshold_needs_answers_on_both_sides(data):
    lacking = data.assign(a=data.a.where(data.site == 0, data.a.clip(upper=data.a.max() - 1)))
    with pytest.raises(DataError, match=r"'a \| t2 in 1' would be that group's own"):
        sparse_mirt(lacking, model="A =~ c(l, l)*a + b + c", group="site")


def test_constraints_outlast_saving_and_bind_a_resample(data, tmp_path):
    fit = sparse_mirt(data, model=THREE.replace("a + b", "l*a + l*b") + "B ~~ 0.3*C")
    fit.save(tmp_path / "fit", responses=True)
    again = load(tmp_path / "fit")
    assert again._state.settings.constraints == fit._state.settings.constraints
    assert again.factor_cor.loc["B", "C"] == 0.3
    upper = again.stability(3).upper
    assert upper.A["a"] == pytest.approx(upper.A["b"]) != upper.A["c"]
