"""Short forms against enumeration, and adaptive tests against scoring what they asked."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

import banks
from sparsemirt import DataError, SparseMirtWarning, from_parameters, simulate, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


def losses(fit, forms, points, weights, covariance):
    """Each form's mean error variance, as a share of the factors' own."""
    own = {item: fit.information(points, item) for item in fit.slopes.index}
    prior = np.linalg.inv(covariance)
    variances = (np.linalg.inv(prior + sum(own[item] for item in form)) for form in forms)
    return np.array([weights @ (v / np.diag(covariance)).trace(0, 1, 2) for v in variances])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("content", [None, {"first": (["item1", "item2", "item3"], 2)}])
def test_a_form_is_as_good_as_the_best_of_all(seed, content):
    fit, points = banks.graded_bank(12, seed), np.linspace(-5, 5, 101)
    forms = list(itertools.combinations(fit.slopes.index, 4))
    if content:
        forms = [form for form in forms if len({"item1", "item2", "item3"} & set(form)) == 2]
    found = losses(fit, forms, points, np.exp(-(points**2) / 2), np.eye(1))
    assert found[forms.index(tuple(fit.short_form(4, content)))] <= 1.01 * found.min()


def test_a_form_of_two_traits_is_too():
    fit = banks.mixed_bank()
    forms = [
        f for f in itertools.combinations(fit.slopes.index, 3) if fit.traits[list(f)].nunique() == 2
    ]
    found = losses(fit, forms, *banks.population(), banks.COVARIANCE)
    assert found[forms.index(tuple(fit.short_form(3)))] <= 1.01 * found.min()


def test_content_in_each_of_its_forms():
    fit = banks.mixed_bank()
    assert (fit.traits[fit.short_form(5, {"F2": 1})] == "F2").sum() == 1
    assert {"graded", "guessed"} <= set(fit.short_form(3, {"g*": (2, None)}))
    assert "other" not in fit.short_form(7, {"other": 0})
    assert {"slips", "time"} <= set(fit.short_form(3, pd.Series({"slips": "a", "time": "b"})))
    assert "slips" in fit.short_form(2, {"errors": {"items": "slips", "count": 1}})


@pytest.mark.parametrize(
    ("length", "content", "cause"),
    [
        (1, None, "a `length=` of 1; an item of 'F1'; an item of 'F2'."),
        (4, {"F1": 3, "F2": 2, "plain": 1}, "a `length=` of 4; 3 of 'F1'; 2 of 'F2'."),
        (4, {"F2": 0}, "these: an item of 'F2'; 0 of 'F2'."),
        (4, {"g*": 3}, "3 items of 'g*', which has 2"),
        (4, {"sleep": 1}, "but has 'sleep'"),
        (4, {"F1": "2"}, "whole number of at least 0, but is '2'"),
        (9, None, "from 1 to 8"),
    ],
)
def test_counts_that_cannot_be_met_are_named(length, content, cause):
    with pytest.raises(DataError, match=re.escape(cause)):
        banks.mixed_bank().short_form(length, content)


def test_adaptive_beats_the_form_which_beats_the_steepest():
    fit, theta = banks.graded_bank(28), np.random.default_rng(1).normal(size=4000)
    data = fit.simulate(theta=theta)
    adaptive = fit.simulate_cat(data, se=0, max_items=6)
    fixed = (
        fit.scores(data[items]) for items in (fit.short_form(6), fit.slopes.F1.nlargest(6).index)
    )
    errors = [np.mean((scores.F1 - theta) ** 2) for scores in (adaptive, *fixed)]
    assert errors == sorted(errors) and (adaptive["items"] == 6).all()
    assert errors[0] == pytest.approx(np.mean(adaptive.SE_F1**2), rel=0.1)


def replayed(fit, row, se, **person):
    """One live test, by `next_item` and `scores`."""
    answers = dict.fromkeys(row.index[row.isna()])
    while item := fit.next_item(answers, **person):
        answers[item] = row[item]
        scores = fit.scores(pd.DataFrame([answers]), se=True, **person).iloc[0]
        if (scores.filter(like="SE_") <= se).all():
            break
    return [sum(answer is not None for answer in answers.values()), *scores]


def test_a_simulated_test_is_the_live_one():
    guessing = from_parameters(
        {"a": np.linspace(1, 2, 9), "b": np.linspace(2, -2, 9), "c": 0.2}, 1.7
    )
    for fit, se in ((banks.mixed_bank(), 0.62), (guessing, 0.55)):
        data = fit.simulate(4).astype(float)
        data.iloc[0, 2] = np.nan
        live = [replayed(fit, row, se) for _, row in data.iterrows()]
        np.testing.assert_allclose(fit.simulate_cat(data, se), live, atol=1e-3)
        assert len({test[0] for test in live}) > 1


def test_groups_and_covariates_set_where_a_test_starts():
    data = simulate(np.full(12, 1.5), np.linspace(-2.5, 2.5, 12), n=500)
    noisy = data.sum(axis=1) + np.random.default_rng(0).normal(0, 2, (2, 500))[0]
    data = data.assign(grade=np.where(noisy > 6, "high", "low"), age=20 + np.arange(500) % 7)
    fit = sparse_mirt(data, 1, group="grade", covariates=["age"], dif=False)
    first = [fit.next_item(group=grade, covariates={"age": 23}) for grade in ("high", "low")]
    assert fit.intercepts.d[first[0]] < fit.intercepts.d[first[1]]
    for n in data.drop_duplicates("grade").index:
        person = {"group": data.grade[n], "covariates": pd.DataFrame({"age": [data.age[n]]})}
        live = replayed(fit, data.iloc[n, :12], 0.5, **person)
        np.testing.assert_allclose(fit.simulate_cat(se=0.5).iloc[n], live, atol=1e-3)
    with pytest.raises(DataError, match="needs each person's group"):
        fit.next_item()


def test_the_next_item_follows_the_answers_and_the_factor():
    fit = from_parameters({"a": 1.5, "b": np.linspace(-2, 2, 9)}, D=1.7)
    assert fit.next_item() == "item5"
    assert fit.next_item({"item5": 0}) < "item5" < fit.next_item({"item5": "1"})
    assert fit.next_item(dict.fromkeys(fit.slopes.index, 1)) is None
    for answers, cause in (({"other": 1}, "but has 'other'"), ({"item5": 2}, "'item5' has 2")):
        with pytest.raises(DataError, match=cause):
            fit.next_item(answers)
    mixed = banks.mixed_bank()
    assert [mixed.traits[mixed.next_item(factors=name)] for name in ("F1", "F2")] == ["F1", "F2"]


def test_a_goal_out_of_reach_is_warned_of():
    fit = banks.mixed_bank()
    data = pd.concat([fit.simulate(5), pd.DataFrame({"plain": [np.nan]})], ignore_index=True)
    with pytest.warns(SparseMirtWarning, match="items ran out before 'F1' had an error of 0.1"):
        found = fit.simulate_cat(data, se=0.1)
    assert found["items"].tolist() == [8] * 5 + [0]
    np.testing.assert_allclose(found.iloc[:, 1:], fit.scores(data, se=True), atol=1e-3)
