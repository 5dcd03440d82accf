"""Each way in which an item can differ, and what keeps the search honest."""

import pickle

import numpy as np
import pandas as pd
import pytest

from by_quadrature import item_table, posterior
from likert import CUTS, likert, named, responses
from sparsemirt import SparseMirtWarning, load, sparse_mirt

LATER = np.repeat([False, True], 800)
GROUP = np.where(LATER, "b", "a")


def latent(ntraits=1, each=6, seed=0):
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=(1600, ntraits)) + 0.4 * LATER[:, None]
    return responses(rng, theta, each)


def found(fit):
    assert fit.converged and (fit.dif.se > 0).all()
    return fit.dif[["item", "parameter"]].to_numpy().tolist()


def test_single_thresholds():
    values = latent()
    data = likert(values)
    data.loc[LATER, "q2"] = np.digitize(values[LATER, 1], CUTS + np.array([-0.5, 0, 0, 0.5]))
    fit = sparse_mirt(data, 1, group=GROUP)
    assert found(fit) == [["q2", "threshold_1"], ["q2", "threshold_4"]]
    assert (np.abs(fit.dif["shift"] - np.array([-0.5, 0.5]) / 0.51**0.5) < 3 * fit.dif.se).all()
    assert np.sign(fit.dif.effect).tolist() == [1, -1]
    moved = (fit.coef("probit") - fit.coef("probit", group="b")).loc["q2"]
    np.testing.assert_allclose(moved[["d1", "d4"]], fit.dif["shift"])
    assert "single thresholds and slope could differ" in " ".join(fit.summary().split())
    # The errors are those that the observed information gives to the same differences.
    covariance = fit.vcov()
    for c, error in zip((1, 4), fit.dif.se, strict=True):
        pair = covariance.loc[(labels := [f"q2|t{c}", f"q2|t{c}.b"]), labels].to_numpy()
        assert error == pytest.approx(np.sqrt([1, -1] @ pair @ [1, -1]), rel=0.15)


def test_sigma_in_the_items_own_units():
    values = latent()
    values[LATER, 2] += np.sqrt(3 * 0.51) * np.random.default_rng(1).normal(size=800)
    fit = sparse_mirt(named(50 + 10 * values), 1, group=GROUP)
    assert found(fit) == [["q3", "sigma"]]
    assert abs(fit.dif["shift"].item() - 10 * 0.51**0.5) < 3 * fit.dif.se.item() < 2


def test_reversed_items_are_named_and_make_no_factor():
    data = likert(latent(2, 8))
    data.loc[LATER, ["q1", "q2", "q9"]] = 4 - data.loc[LATER, ["q1", "q2", "q9"]]
    with pytest.warns(SparseMirtWarning, match="run the other way in 'b': 'q1', 'q2', 'q9'"):
        fit = sparse_mirt(data, group=GROUP)
    assert fit.nfactors == 2 and {item for item, _ in found(fit)} == {"q1", "q2", "q9"}
    assert (fit.dif.parameter == "slope").sum() == 3
    assert (fit.dif.se < 0.15).all()
    with pytest.warns(SparseMirtWarning, match="run the other way in 'b': 'q1', 'q2', 'q9'"):
        assert sparse_mirt(data, group=GROUP, dif=False).dif.empty


def test_an_item_that_changes_factor_has_one_slope_in_each_group():
    values = latent(2, 7)
    values[LATER, 0] = values[LATER, -1]
    with pytest.warns(SparseMirtWarning, match="measure another trait in 'b': 'q1'"):
        fit = sparse_mirt(likert(values[:, :-1]), group=GROUP)
    assert found(fit) == [["q1", "slope_F1"], ["q1", "slope_F2"]]
    for group, like in (("a", "q2"), ("b", "q8")):
        slopes = fit.coef(group=group)[["a1", "a2"]] != 0
        assert slopes.loc["q1"].equals(slopes.loc[like])


def test_groups_whose_traits_correlate_differently_have_no_dif():
    rng = np.random.default_rng(0)
    theta = rng.normal(size=(1600, 2))
    theta[LATER, 1] = 0.5 * theta[LATER, 0] + 0.75**0.5 * theta[LATER, 1]
    pattern = np.repeat(np.eye(2), 6, axis=0)
    assert sparse_mirt(likert(responses(rng, theta, 6)), pattern=pattern, group=GROUP).dif.empty


def test_along_a_covariate(tmp_path):
    rng = np.random.default_rng(0)
    age = rng.normal(size=1200)
    values = responses(rng, (0.3 * age + rng.normal(size=1200))[:, None], 7)
    values[:, 0] += 0.35 * age
    data = likert(values).assign(age=20 + 10 * age)
    fit = sparse_mirt(data, 1, covariates="age")
    (row,) = fit.dif.itertuples()
    assert (row.item, row.group, row.parameter) == ("q1", "age", "intercept")
    assert abs(row.shift - 0.035 / 0.51**0.5) < 3 * row.se
    direct = fit.parameters.query("lhs == 'q1' and op == '~'")
    assert direct.estimate.tolist() == [row.shift]
    assert row.se == pytest.approx(fit.vcov().loc["q1~age", "q1~age"] ** 0.5, rel=0.1)
    assert fit.fit_indices().RMSEA < 0.03
    for _, person in data.iloc[:5].groupby(level=0):
        table, years = item_table(fit), person.age.item()
        table.loc["q1", "d1":"d4"] += row.shift * years
        prior = years * fit.regression.to_numpy()
        loglik, theta, weights = posterior(table, "probit", person, prior, np.eye(1))
        assert fit.log_likelihood(person).item() == pytest.approx(loglik.item(), abs=0.03)
        assert fit.scores(person).F1.item() == pytest.approx((weights @ theta[0]).item(), abs=0.01)
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(load(tmp_path / "fit").dif, fit.dif)
    with pytest.warns(SparseMirtWarning, match="direct effect of a covariate on 'q1'"):
        fit.syntax()
    assert sparse_mirt(data, 1, covariates="age", dif=False).dif.empty


def test_a_trait_keeps_two_links_and_the_doubt_is_said():
    values = latent(each=5) + np.outer(LATER, [0.9, -0.9, 0.45, -0.45, 0])
    with pytest.warns(SparseMirtWarning, match="cannot tell a shift of the trait from a shift"):
        fit = sparse_mirt(likert(values), 1, group=GROUP)
    assert fit.dif["item"].nunique() == 3 and fit.contrasts.se.item() < 0.1


def test_on_real_answers_the_trait_stays_linked(shared):
    data = pd.read_csv(shared / "data/groups/pisa09_country.csv")
    with pytest.warns(SparseMirtWarning, match="cannot tell a shift"):
        fit = sparse_mirt(data, 1, items="ST34*", group="group")
    assert (fit.dif.groupby("group")["item"].nunique() <= 3).all()
    assert fit.converged and (fit.contrasts.se < 0.1).all()


def test_survey_weights_make_no_dif_and_widen_the_errors():
    data, flagged = likert(latent(each=8)), 0
    plain = sparse_mirt(data, 1, group=GROUP)
    for seed in range(4):
        weights = np.random.default_rng(seed).lognormal(0, 1, 1600)
        weights /= weights.mean()
        fit = sparse_mirt(data, 1, group=GROUP, weights=weights)
        flagged += len(fit.dif)
    effect = np.mean(weights**2)
    assert flagged == 0 and "design effect" in " ".join(fit.summary().split())
    assert (fit.contrasts.se / plain.contrasts.se).item() == pytest.approx(effect**0.5, rel=0.15)
    error = fit.standard_errors().groups.mean_F1["b"]
    assert error == pytest.approx(fit.contrasts.se.item(), rel=0.1)
    assert fit.fit_indices().p > 0.001 and (fit.invariance().p.dropna() > 0.001).all()
    assert pickle.loads(pickle.dumps(fit)).contrasts.equals(fit.contrasts)
