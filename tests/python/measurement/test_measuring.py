"""Scores, curves, simulated answers, score tables and scales, against the definitions."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import banks
from banks import COVARIANCE, MEAN, ORDINAL, TABLE, chance
from made_fits import fit_of
from sparsemirt import DataError, SparseMirtWarning, from_parameters, load, simulate, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


@pytest.fixture(scope="module")
def bank():
    return banks.mixed_bank()


@pytest.fixture(scope="module")
def survey():
    """Two traits, a reversed item, two groups and a covariate that is far from zero."""
    slopes = np.repeat(np.eye(2), 4, axis=0) * np.array([[1.2], [-1], [0.9], [1.1]] * 2)
    cor = [[1, 0.5], [0.5, 1]]
    data = 1 + simulate(slopes, n=500, itemtype="graded", ncategories=4, factor_cor=cor)
    rng = np.random.default_rng(0)
    data["age"] = 40 + 3 * data["item1"] + rng.normal(0, 9, 500)
    data["site"] = np.where(data["item5"] + rng.normal(0, 2, 500) > 2.5, "south", "north")
    options = {"correlated": True, "group": "site", "covariates": ["age"], "dif": False}
    return data, sparse_mirt(data, pattern=slopes != 0, **options)


@pytest.fixture(scope="module")
def paired():
    slopes = np.column_stack([np.ones(6), [1.2, 1.2, 0, 0, 0, 0]])
    model = "F =~ item1 + item2 + item3 + item4 + item5 + item6 \n item1 ~~ item2"
    return sparse_mirt(simulate(slopes, n=600, ncategories=3), model=model)


@pytest.mark.parametrize("method", ["MAP", "ML", "WLE"])
def test_modes_maximise_what_they_name(bank, method):
    data = bank.simulate(2, seed=1).astype(float)
    data.loc[1, ["plain", "credit"]] = np.nan
    for (_, row), found in zip(
        data.iterrows(), bank.scores(data, se=True, method=method).to_numpy(), strict=True
    ):

        def loss(theta, answers=row.dropna()):  # noqa: B008
            value = sum(np.log(chance(item, x, theta)) for item, x in answers.items())
            if method == "MAP":
                value -= (theta - MEAN) @ np.linalg.solve(COVARIANCE, theta - MEAN) / 2
            if method == "WLE":
                value += np.linalg.slogdet(banks.information(answers.index, theta))[1] / 2
            return -value

        best = minimize(loss, MEAN, options={"eps": 1e-5, "gtol": 1e-4}).x
        steps = 0.01 * np.eye(2)
        bends = [
            [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
             for a in steps] for b in steps
        ]  # fmt: skip
        errors = np.sqrt(np.diag(np.linalg.inv(np.array(bends) / 4e-4)))
        assert found == pytest.approx([*best, *errors], abs=2e-3)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_perfect_scores_and_unmeasured_factors(link):
    table = {"a1": [1, 2, 0, 0], "a2": [0, 0, 1, 1], "d": [0, 1, 0, 0]}
    fit = from_parameters(table, link=link, covariance=[[1, 0.5], [0.5, 1]])
    data = np.array([[1, 1, 0, 1], [0, 0, np.nan, np.nan], [np.nan] * 4])
    with pytest.warns(SparseMirtWarning, match="By ML, 2 of 3 persons.*infinite"):
        found = fit.scores(data, se=True, method="ML")
    expected = [[np.inf, 0], [-np.inf, np.nan], [np.nan, np.nan]]
    np.testing.assert_allclose(found[["F1", "F2"]], expected, atol=1e-5)
    assert found.SE_F1.isna().all()
    assert np.isfinite(fit.scores(data, method="WLE").F1[:2]).all()
    assert np.isfinite(fit.scores(data, method="MAP")[:2]).all(axis=None)


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (50, 10)])
def test_published_items_score_exactly_at_the_floor_on_any_scale(mean, sd):
    slopes, places = np.array([3.0, 4.0, 3.5]), np.array([0.2, 0.5, 0.9])
    fit = from_parameters(
        {"a": slopes / sd, "b": mean + sd * places}, 1, mean=mean, covariance=sd**2
    )
    z = np.linspace(-8, 8, 2001)
    weights = np.exp(-(z**2) / 2) / np.prod(1 + np.exp(slopes * (z[:, None] - places)), axis=1)
    centre = np.average(z, weights=weights)
    expected = mean + sd * centre, sd * np.sqrt(np.average((z - centre) ** 2, weights=weights))
    assert fit.scores([0, 0, 0], se=True).iloc[0].tolist() == pytest.approx(expected)
    assert fit.score_table().loc[0, ["score", "se"]].tolist() == pytest.approx(expected)


def test_modes_with_groups_and_covariates_are_on_the_scale_of_the_means(survey):
    fit = survey[1]
    means, modes, weighted = (fit.scores(method=name) for name in ("EAP", "MAP", "WLE"))
    assert means.F1.mean() > 0.5 and (means - modes).abs().max().max() < 0.15
    assert (weighted - means).mean().abs().max() < 0.1


def test_correlated_residuals_are_counted_or_named(paired):
    with pytest.raises(DataError, match="correlated residuals, as between 'item1', 'item2'"):
        paired.scores(method="WLE")
    with pytest.warns(SparseMirtWarning, match="leaves out their correlated residuals"):
        paired.information(0)
    theta = np.random.default_rng(0).normal(size=100_000)
    sums = paired.simulate(theta=theta).sum(axis=1)
    assert np.allclose(paired.score_table().score, pd.Series(theta).groupby(sums).mean(), atol=0.03)
    true = sums.groupby(pd.qcut(theta, 200), observed=True).transform("mean")
    assert paired.scales().omega["F"] == pytest.approx(true.var() / sums.var(), abs=0.01)
    assert not {"item1", "item2"} <= set(paired.short_form(5)) and len(paired.short_form(6)) == 6


def test_unseen_categories():
    fit = from_parameters({"a": [1, 2], "b1": [0, -1], "b2": [1, 1]}, 1, [1, 2, 4], missing=9)
    data = np.array([[0, 3], [5, 9], [2, 4]])
    with pytest.raises(DataError, match="`unseen=`"):
        fit.scores(data)
    with pytest.warns(SparseMirtWarning, match="3 in all: '0', '5' in 'item1'; '3' in 'item2'"):
        nearest = fit.scores(data, unseen="nearest")
    assert nearest.equals(fit.scores(np.array([[1, 2], [4, 9], [2, 4]])))
    assert fit.scores(data, unseen="missing").equals(fit.scores(np.array([[9, 9], [9, 9], [2, 4]])))

    codes = {"item1": ["never", "rarely", "often"], "item2": ["never", "rarely"]}
    worded = from_parameters({"a": [1, 2], "b1": [0, -1], "b2": [1, None]}, 1, codes)
    found = worded.scores({"item1": ["often"] * 2, "item2": ["often", "rarely"]}, unseen="nearest")
    assert found.F1[0] == found.F1[1]


def test_probabilities_and_information(bank):
    theta = np.array([[0.4, -1.0], [-2.0, 1.5]])
    with pytest.warns(SparseMirtWarning, match="'time', 'slips' are left out"):
        table = bank.probabilities(theta)
    for (item, code), column in table.items():
        assert column.to_numpy() == pytest.approx(chance(item, code, theta))
    for items in (TABLE.index, ["graded", "guessed"]):
        expected = [banks.information(items, point) for point in theta]
        np.testing.assert_allclose(bank.information(theta, items), expected, 1e-5)
    by_name = pd.DataFrame(theta[:, ::-1], columns=["F2", "F1"])
    assert (bank.information(by_name) == bank.information(theta)).all()
    for bad, cause in (([0, 1, 2], "shape"), ([np.nan, 0], "finite"), ("high", "reading it")):
        with pytest.raises(DataError, match=cause):
            bank.information(bad)


def test_simulated_answers_follow_the_items_and_the_population(bank):
    points, weights = banks.population()
    drawn, at = bank.simulate(20_000), bank.simulate(20_000, theta=[1.0, -0.5])
    for item in TABLE.index:
        answers, step = banks.answers_to(item)
        chances = step * np.array(
            [chance(item, x, np.vstack([points, [1, -0.5]])) for x in answers]
        )
        means = answers @ chances
        assert abs(drawn[item].mean() - means[:-1] @ weights) < 4 * drawn[item].sem()
        assert abs(at[item].mean() - means[-1]) < 4 * at[item].sem()
    assert bank.simulate(5, seed=2).equals(bank.simulate(5, seed=2))


def test_simulated_answers_can_be_scored_again(survey):
    data, fit = survey
    drawn = fit.simulate()
    assert (
        set(drawn) == set(data) and abs(fit.scores(drawn).F1.mean() - fit.scores().F1.mean()) < 0.2
    )
    assert set(fit.simulate(9, group="south").site) == {"south"}
    at_scores = fit.simulate(theta=fit.scores())
    assert (at_scores.mean() - data[at_scores.columns].mean()).abs().max() < 0.2

    options = np.where(simulate(np.ones(4), n=200) == 1, "B", [list("ACAC"), list("CACA")] * 100)
    keyed = sparse_mirt(pd.DataFrame(options, columns=list("wxyz")), 1, key="BBBB")
    assert set(keyed.simulate().w) == set("ABC") and keyed.scores(keyed.simulate()).F1.std() > 0.5


def test_the_score_table_is_the_sum_over_all_patterns(bank):
    (points, weights), moments = banks.population(), {}
    chances = [{x: chance(item, x, points) for x in banks.answers_to(item)[0]} for item in ORDINAL]
    for pattern in itertools.product(*chances):
        joint = weights * np.prod([own[x] for own, x in zip(chances, pattern, strict=True)], axis=0)
        total = sum(pattern) + 4 - 2 * pattern[ORDINAL.index("turned")]
        moments[total] = moments.get(total, 0) + joint @ points[:, :1] ** np.arange(3)
    share, first, second = np.transpose([moments[total] for total in sorted(moments)])
    with pytest.warns(SparseMirtWarning, match="'turned' is reversed: an answer x counts as 4 - x"):
        table = bank.score_table("F1", ORDINAL, mean=50, sd=10)
    assert table["sum"].tolist() == sorted(moments)
    assert np.allclose(table.score, 50 + 10 * first / share, atol=0.03)
    assert np.allclose(table.se, 10 * np.sqrt(second / share - (first / share) ** 2), atol=0.03)
    assert np.allclose(table.percentile, 100 * (share.cumsum() - share / 2), atol=0.03)
    with pytest.raises(DataError, match="'slips' are not"):
        bank.score_table("F1")
    with pytest.raises(DataError, match="which of 'F1', 'F2'"):
        bank.score_table()


def test_sums_are_in_the_users_codes():
    table = {"a": [1.0, 1.5], "b1": [0, -1], "b2": [1, 1]}
    plain = from_parameters(table, 1, 0).score_table()
    tens = from_parameters(table, 1, {"item1": [10, 20, 30], "item2": [30, 20, 10]}).score_table()
    assert tens["sum"].tolist() == [20, 30, 40, 50, 60] and tens.attrs["reversed"] == ["item2"]
    assert np.allclose(tens.score, plain.score)
    # Nobody chose the reversed item's 4, but it is still 5 - x.
    intercepts = [[1, 0, -1], [1, 0, -1], [1, 0, np.nan]]
    short = fit_of([[1], [1], [-1]], intercepts, types=["graded"] * 3).score_table()
    assert (short["sum"].min(), short["sum"].max()) == (4, 12)


def test_a_groups_table_agrees_with_its_simulated_persons(survey):
    fit = survey[1]
    drawn = fit.simulate(20_000, group="south")
    sums = drawn.item1 + 5 - drawn.item2 + drawn.item3 + drawn.item4
    by_sum = fit.scores(drawn).F1.groupby(sums).mean()
    assert np.allclose(fit.score_table("F1", group="south").score, by_sum, atol=0.05)


def test_a_general_and_a_higher_factor_take_every_item():
    slopes = np.column_stack([np.ones(9), np.repeat(np.eye(3), 3, axis=0) * 0.7])
    data = simulate(slopes, n=500, ncategories=3)
    parts = "\n".join(f"S{k} =~ " + " + ".join(data.columns[3 * k : 3 * k + 3]) for k in range(3))
    higher = sparse_mirt(data, model=f"{parts}\nG =~ S0 + S1 + S2")
    for fit, name in ((fit_of(slopes), "F1"), (higher, "G")):
        table = fit.score_table()
        assert (table.attrs["trait"], len(table.attrs["items"])) == (name, 9)
        assert table.score.is_monotonic_increasing and list(fit.scales()["items"]) == [3, 3, 3]
        assert fit.traits[fit.short_form(3)].nunique() == 3
    assert higher.scores(method="WLE").G.isna().all()
    assert higher.scores(method="MAP").G.corr(higher.scores().G) > 0.999
    assert (higher.simulate_cat(se={"G": 0.7})["items"] < 9).any()
    with pytest.warns(SparseMirtWarning, match="beyond the general factor"):
        fit_of(slopes).score_table("F2")


def test_scales_of_the_model_are_those_of_its_answers():
    slopes = np.repeat(np.eye(3), 4, axis=0) * np.array([[1.2], [-1], [0.9], [1.1]] * 3)
    cor = np.array([[1, 0.97, -0.3], [0.97, 1, -0.3], [-0.3, -0.3, 1]])
    fit = fit_of(slopes, np.tile([1, -0.5], (12, 1)), cor, ["graded"] * 12)
    rng, table = np.random.default_rng(0), fit.scales()
    theta = rng.multivariate_normal(np.zeros(3), cor, 40_000)
    first, again = (fit.simulate(theta=theta, seed=s) * np.sign(slopes.sum(1)) for s in (1, 2))
    sums, retest = ((x.to_numpy() @ (slopes != 0)).T for x in (first, again))
    total = sums[0] + sums[1] - sums[2]
    for k, (_, row) in enumerate(table.iterrows()):
        own, reliability = first.iloc[:, 4 * k : 4 * k + 4], np.corrcoef(sums[k], retest[k])[0, 1]
        assert row.alpha == pytest.approx(4 / 3 * (1 - own.var().sum() / sums[k].var()), abs=0.01)
        assert row.omega == pytest.approx(reliability, abs=0.01)
        predicted = np.corrcoef(total, retest[k])[0, 1] ** 2 / reliability
        assert pytest.approx(predicted, abs=0.02) == row.PRMSE
        assert row["reversed"] == (f"i{4 * k + 2}",)
    assert table.adds.F3 and table.nearest.F1 == "F2"
    assert not fit_of(slopes[:8, :2], factor_cor=cor[:2, :2]).scales().adds.any()
    assert pytest.approx(0.97, abs=0.01) == table.HTMT.F1
    assert pytest.approx(fit.communalities[:4].mean()) == table.AVE.F1


def test_alpha_is_of_the_answers_where_there_are_any(survey):
    data, fit = survey
    own = data[["item1", "item2", "item3", "item4"]] * [1, -1, 1, 1]
    alpha = 4 / 3 * (1 - own.var().sum() / own.sum(axis=1).var())
    assert pytest.approx(alpha) == fit.scales().alpha.F1
    assert "own items" in fit.summary() and "rest on M2" in " ".join(fit.summary().split())


def test_a_loading_beyond_one_is_explained():
    slopes = [[3, -1.5], [1, 0], [1, 0], [0, 1], [0, 1], [0, 1]]
    fit = fit_of(slopes, factor_cor=[[1, 0.8], [0.8, 1]])
    assert fit.loadings.F1["i1"] > 1 and "beyond 1, as of 'i1'" in " ".join(fit.summary().split())
    assert "beyond 1" not in fit_of(slopes).summary()


def test_errors_that_calibration_outweighs_are_warned_of():
    long, short = (fit_of(np.full((n, 1), 1.5)) for n in (600, 20))
    with pytest.warns(SparseMirtWarning, match="500 persons fix the scale's origin"):
        long.scores(long.simulate(theta=[0, 0.1]), se=True)
    with pytest.warns(SparseMirtWarning) as said:
        short.scores(short.simulate(5).assign(other=1), se=True)
    assert not any("origin" in str(w.message) for w in said)


def test_integer_labels_stay_integers(tmp_path):
    data = simulate(np.ones(5), n=150).set_axis([10, 20, 30, 40, 50], axis=1)
    fit = sparse_mirt(data, 1)
    fit.save(tmp_path / "fit", responses=True)
    for found in (
        fit.predict(),
        load(tmp_path / "fit").predict(),
        fit.predict(data),
        fit.simulate(),
    ):
        assert (data - found).notna().all(axis=None)
    as_text = data.rename(columns=str)
    assert (as_text - fit.predict(as_text)).notna().all(axis=None)


def test_a_read_only_file_is_not_replaced(bank, tmp_path):
    (path := tmp_path / "kept").write_text("mine")
    os.chmod(path, 0o444)
    for write in (bank.save, bank.report):
        with pytest.raises(DataError, match="read-only"):
            write(path)
    assert path.read_text() == "mine"


def test_the_wright_map_has_the_published_difficulties():
    fit = from_parameters({"a": [1, 2], "b1": [0.5, -1], "b2": [1.5, 0]}, 1.7, 1)
    panel = fit.plot("wright").axes[1]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["item2", "item1"]
    assert np.allclose(panel.collections[1].get_offsets()[:, 1], [-1, 0, 0.5, 1.5])
