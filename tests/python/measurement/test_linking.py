"""`fixed=`: given items keep their parameters, and set the scale."""

import numpy as np
import pandas as pd
import pytest

from by_quadrature import covariance, item_table, posterior
from likert import likert, named, responses
from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, SparseMirtWarning, from_parameters, load, simulate, sparse_mirt

NAMES = [f"q{j + 1}" for j in range(16)]
BANK = pd.DataFrame({"a": np.resize([1.2, 1.6, 2.0], 16), "b": np.linspace(-1.2, 1.5, 16)}, NAMES)


def answers(n=1000, drift=0.0, seed=0):
    rng = np.random.default_rng(seed)
    places = BANK.b.to_numpy() + drift * (np.arange(16) == 3)
    eta = BANK.a.to_numpy() * (rng.normal(0.4, 1.2, (n, 1)) - places)
    return named(1 * (eta + rng.logistic(size=eta.shape) > 0))


@pytest.fixture(scope="module")
def bank():
    return from_parameters(BANK[:12], D=1)


def test_the_estimate_is_the_mode_with_the_given_items_held(bank):
    data = answers()[["q2", "q6", "q9", "q12", "q14"]]
    fit = sparse_mirt(data, fixed=bank, dif=False)
    pd.testing.assert_frame_equal(fit.coef()[:4], bank.coef().loc[data.columns[:4]])
    (row,), patterns = fit.groups.itertuples(), data.value_counts().reset_index()

    def loglik(step):
        table = item_table(fit)
        table.loc["q14", ["a1", "d"]] += step[:2]
        prior = [row.mean_F1 + step[2]], np.array([[(row.sd_F1 + step[3]) ** 2]])
        return patterns["count"] @ posterior(table, "logit", patterns, *prior)[0]

    spread, errors = np.sqrt(covariance(loglik, 4).diagonal()), fit.standard_errors()
    gradient = np.array([loglik(step) - loglik(-step) for step in 1e-4 * np.eye(4)]) / 2e-4
    assert fit.nparameters == 4 and np.abs(gradient * spread).max() < 0.1
    assert fit.loglik == pytest.approx(loglik(np.zeros(4)), abs=0.2)
    ours = np.r_[errors.slopes.F1["q14"], errors.intercepts.d["q14"], errors.groups.iloc[0]]
    np.testing.assert_allclose(ours, spread, rtol=0.05)
    prior = [row.mean_F1], np.array([[row.sd_F1**2]])
    _, theta, weights = posterior(item_table(fit), "logit", patterns, *prior)
    np.testing.assert_allclose(fit.scores(patterns[data.columns]), weights @ theta[0], atol=1e-3)


def test_a_drifted_anchor_is_named_and_freed_and_the_bank_grows(bank, tmp_path):
    fit = sparse_mirt(answers(drift=0.6), fixed=bank)
    (row,) = fit.dif.itertuples()
    assert (row.item, row.parameter) == ("q4", "intercept") and fit.notes == ()
    assert abs(row.shift + 0.6 * 1.2) < 3 * row.se
    assert fit.coef().d["q4"] == pytest.approx(bank.coef().d["q4"] + row.shift)
    np.testing.assert_allclose(fit.groups.iloc[0, 1:], [0.4, 1.2], atol=0.1)
    assert "1 of the 12 given items works differently" in fit.summary()
    fit.save(tmp_path / "bank")
    pd.testing.assert_frame_equal(load(tmp_path / "bank").dif, fit.dif)
    # The next year has only items that came after the first.
    later = sparse_mirt(answers(seed=1).iloc[:, 12:], fixed=load(tmp_path / "bank"))
    assert later.nparameters == 2 and later.groups.mean_F1.item() == pytest.approx(0.4, abs=0.15)


def test_a_slope_and_a_threshold_can_drift_and_a_category_go_unused():
    rng = np.random.default_rng(0)
    first = sparse_mirt(1 + likert(responses(rng, rng.normal(size=(6000, 1)), 7)), 1)
    data = 1 + likert(responses(rng, rng.normal(0.3, 1, (600, 1)), 8))
    data["q1"], data["q2"] = 6 - data.q1, data.q2.clip(2)
    with pytest.warns(SparseMirtWarning, match="run the other way.*'q1'"):
        fit = sparse_mirt(data, fixed=first)
    assert fit.link == "probit" and fit.items.codes["q2"] == (1, 2, 3, 4, 5)
    assert fit.converged and set(fit.dif["item"]) <= {"q1", "q2"} and fit.slopes.F1["q1"] < -0.7
    assert fit.groups.mean_F1.item() == pytest.approx(0.3, abs=0.12)
    # A table does not say where its codes start, and the other items do.
    table = sparse_mirt(data.drop(columns="q1"), fixed=first.coef(), dif=False)
    assert table.items.codes["q2"] == (1, 2, 3, 4, 5) and table.link == "logit"


@pytest.mark.parametrize(
    ("itemtype", "ncategories"),
    [("continuous", 2), ("count", 2), ("3PL", 2), ("gpcm", 3), ("Rasch", 3)],
)
def test_every_item_type_keeps_its_parameters(itemtype, ncategories):
    slopes = np.full((6, 1), 0.5 if itemtype == "count" else 1.1)
    data = simulate(slopes, n=600, itemtype=itemtype, ncategories=ncategories)
    data = 50 + 10 * data if itemtype == "continuous" else data
    first = sparse_mirt(data.iloc[:, :5], 1, itemtype=itemtype)
    fit = sparse_mirt(data, fixed=first, itemtype=itemtype, dif=False)
    np.testing.assert_allclose(fit.coef()[:5], first.coef(), atol=1e-9)
    assert fit.converged and abs(fit.groups.mean_F1.item()) < 0.03
    assert (fit.slopes.F1.nunique() == 1) == (itemtype == "Rasch")


def test_several_traits_with_groups_and_covariates():
    rng = np.random.default_rng(0)
    theta = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 4200)
    theta[3000:] += np.outer(np.arange(1200) % 2, [0.5, 0]) - np.array([0, 0.3])
    data = likert(responses(rng, theta, 5))
    first = sparse_mirt(data[:3000].drop(columns=["q5", "q10"]), correlated=True)
    background = {"group": np.arange(1200) % 2, "covariates": {"year": rng.normal(2000, 5, 1200)}}
    fit = sparse_mirt(data[3000:], fixed=first, **background)
    names = "mean_" + first.traits[["q1", "q6"]]
    np.testing.assert_allclose(fit.groups[names], [[0, -0.3], [0.5, -0.3]], atol=0.15)
    assert fit.traits[["q5", "q10"]].tolist() == first.traits[["q1", "q6"]].tolist()
    np.testing.assert_allclose(fit.coef().drop(["q5", "q10"]), first.coef(), atol=1e-9)
    assert abs(fit.scores()[first.traits["q6"]].mean() + 0.3) < 0.1


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda d: d.add_prefix("x"), {}, "must have some of the items of `fixed=`"),
        (lambda d: d.assign(q1=d.q1 + d.q2), {}, "'q1' has 2 categories in `fixed=`"),
        (None, {"nfactors": 2}, "`fixed=` gives the factors"),
        (None, {"model": "F =~ q1 + q2 + q3"}, "`model=` has no use"),
        (None, {"link": "probit"}, "have the logit link"),
        (None, {"guess": {"q1": 0.2}}, "is for new items"),
        (None, {"method": "sun"}, "does not take `fixed=`"),
    ],
)
def test_refusals(bank, change, options, words):
    data = answers(300)
    with pytest.raises(DataError, match=words):
        sparse_mirt(change(data) if change else data, fixed=bank, **options)


def test_in_the_shell(shell):  # noqa: F811
    answers(drift=0.6).to_csv("a.csv", index=False)
    BANK[:12].assign(D=1).rename_axis("item").to_csv("bank.csv")
    run = shell("fit", "a.csv", "--fixed", "bank.csv", "--out", "out")
    assert run.status == 0 and list(read_table("out/dif.csv").index) == ["q4"]
    assert "on the scale of 16 given items" in " ".join(
        shell("fit", "a.csv", "--fixed", "out").out.split()
    )
