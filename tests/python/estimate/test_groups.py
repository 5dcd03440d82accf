"""Groups, covariates and differential item functioning."""

import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest

from by_quadrature import chances, covariance, item_table, posterior
from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, SparseMirtWarning, load, simulate, sparse_mirt

SLOPES = np.repeat(np.eye(2), 8, axis=0) * np.resize([0.9, 1.3, 1.1], (16, 1))
LEVELS = np.resize([-0.6, 0.1, 0.5, -0.2, 0.3], 16)


def sample(groups, n=700, slopes=SLOPES, ncategories=2, **options):
    """`groups` maps a label to its mean, its spread, and shifts and stretches by item."""
    parts = []
    for seed, (label, (mean, spread, shifts, stretches)) in enumerate(groups.items()):
        own, levels = slopes.copy(), LEVELS[: len(slopes)].copy()
        own[list(stretches)] *= np.array(list(stretches.values()))[:, None]
        levels[list(shifts)] += list(shifts.values())
        cuts = np.linspace(0.8, -0.8, ncategories - 1) * (ncategories > 2)
        intercepts = (levels + mean * own.sum(axis=1))[:, None] + cuts
        if options.get("itemtype") in ("gpcm", "Rasch"):
            intercepts = intercepts.cumsum(axis=1)
        parts.append(simulate(own * spread, intercepts, n, seed=seed, **options).assign(site=label))
    return pd.concat(parts, ignore_index=True)


ALIKE = 0, 1, {}, {}


@pytest.fixture(scope="module")
def data():
    table = sample(
        {"a": ALIKE, "b": (0.5, 1.2, {2: 0.7}, {}), "c": (-0.3, 1, {}, {9: 0.3})}, missing=0.03
    )
    rng = np.random.default_rng(0)
    age = 3 + 0.1 * table.iloc[:, :8].sum(axis=1) + rng.normal(size=len(table))
    return table.assign(age=age.round(), sex=rng.choice(["f", "m"], len(table)))


@pytest.fixture(scope="module")
def fit(data):
    return sparse_mirt(data, group="site", covariates=["age", "sex"], correlated=True)


def by_grid(fit, data, groups=None, regression=None, tables=None, points=25):
    """Each person's log-likelihood and posterior mean."""
    groups = fit.groups if groups is None else groups
    regression = fit.regression if regression is None else regression
    design = data.assign(**{"sex[m]": 1.0 * (data.sex == "m")})[regression.index]
    logliks, means = np.zeros(len(data)), np.zeros((len(data), fit.nfactors))
    for label, row in groups.iterrows():
        own, spread = (data.site == label).to_numpy(), row.filter(like="sd_").to_numpy()
        cov = np.where(np.eye(len(spread)), 1, row.get("cor_F1_F2", 0)) * np.outer(spread, spread)
        prior = row.filter(like="mean_").to_numpy() + (design[own] @ regression).to_numpy()
        table = tables[label] if tables else item_table(fit, label)
        logliks[own], theta, weights = posterior(table, fit.link, data[own], prior, cov, points)
        means[own] = np.einsum("nq,nqk->nk", weights, theta)
    return logliks, means


def test_traits_groups_and_shifts_are_learnt_together(fit):
    assert fit.converged and fit.notes == () and fit.traits.value_counts().tolist() == [8, 8]
    found = fit.dif[["item", "group", "parameter"]].to_numpy().tolist()
    assert found == [["item3", "b", "intercept"], ["item10", "c", "slope"]]
    assert (np.abs(fit.dif["shift"] - [0.7, -0.7 * SLOPES[9, 1]]) < 3 * fit.dif.se).all()
    own = fit.traits["item16"]
    np.testing.assert_allclose(fit.groups[f"mean_{own}"], [0, 0.5, -0.3], atol=0.15)
    np.testing.assert_allclose(fit.groups[f"sd_{own}"], [1, 1.2, 1], atol=0.15)
    assert list(fit.regression.index) == ["age", "sex[m]"] and fit.groups.n.tolist() == [700] * 3


def test_persons_are_scored_under_their_own_group_and_covariates(fit, data):
    some = data.iloc[::25]
    logliks, means = by_grid(fit, some, points=41)
    np.testing.assert_allclose(fit.log_likelihood(some), logliks, atol=0.05)
    np.testing.assert_allclose(fit.scores(some), means, atol=0.02)
    np.testing.assert_allclose(fit.sample_scores(some, 1500).mean(axis=1), means, atol=0.07)
    pd.testing.assert_frame_equal(fit.scores().iloc[::25], fit.scores(some), atol=1e-3)
    assert fit.log_likelihood().sum() == pytest.approx(fit.loglik, abs=2)
    moved = fit.predict(some, group="b") - fit.predict(some, group="a")
    assert moved.mean().idxmax() == "item3"


def test_the_effect_is_the_difference_in_expected_scores():
    fit = sparse_mirt(
        sample({"a": ALIKE, "b": (0.5, 1, {1: 0.6}, {})}, 500, SLOPES[:8, :1], 4), group="site"
    )
    (row,) = fit.dif.itertuples()
    theta = np.random.default_rng(0).normal(*fit.groups.loc["b", ["mean_F1", "sd_F1"]], 200_000)
    items = (item_table(fit, group).loc[row.item] for group in "ba")
    own, reference = (chances(item, item.a1 * theta, "probit") @ np.arange(4) for item in items)
    assert row.effect == pytest.approx(np.mean(own - reference), abs=0.002)


def test_the_estimate_is_the_mode_and_its_errors_are_the_curvature():
    data = sample({"a": ALIKE, "b": (0.5, 1.2, {0: 0.7}, {})}, 1500, SLOPES[:4, :1])
    odds = 0.2 + 0.15 * data.iloc[:, :4].sum(axis=1)
    data["sex"] = np.where(np.random.default_rng(0).random(3000) < odds, "m", "f")
    fit = sparse_mirt(data, 1, group="site", covariates="sex", dif=["item1"], lambda1=1e-4)
    patterns, errors = data.value_counts().reset_index(), fit.standard_errors()
    tables, (groups, regression) = (
        {g: item_table(fit, g) for g in "ab"},
        (fit.groups, fit.regression),
    )
    at_origin = (fit._state.background.centres @ regression).item()

    def loglik(step):
        moved = {
            g: table + np.c_[step[:8].reshape(2, 4).T, np.zeros(4)] for g, table in tables.items()
        }
        ratio = tables["b"].a1.iloc[0] / tables["a"].a1.iloc[0] + step[12]
        moved["b"].iloc[0, 0] = moved["a"].iloc[0, 0] * ratio
        moved["b"].iloc[0, 1] += step[11] - step[12] * tables["a"].a1.iloc[0] * at_origin
        own = groups + np.outer([0, 1], [0, *step[8:10]])
        return patterns["count"] @ by_grid(fit, patterns, own, regression + step[10], moved, 41)[0]

    spread = np.sqrt(covariance(loglik, 13).diagonal())
    ours = np.r_[
        errors.slopes.F1, errors.intercepts.d, errors.groups.loc["b"], errors.regression.F1
    ]
    np.testing.assert_allclose(ours, spread[:11], rtol=0.05)
    gradient = np.array([loglik(step) - loglik(-step) for step in 1e-4 * np.eye(13)]) / 2e-4
    assert np.abs(gradient * spread).max() < 0.25


def test_unequal_groups_with_alike_items_have_no_dif():
    fit = sparse_mirt(sample({"a": ALIKE, "b": (0.8, 0.7, {}, {})}), group="site")
    assert fit.dif.empty and fit.nfactors == 2
    assert list(fit.dif) == ["item", "group", "parameter", "shift", "se", "effect"]
    assert "None of the 16 items" in fit.summary()


def test_dif_restricts_the_items(data):
    options = {"group": "site", "items": "item*", "pattern": SLOPES != 0}
    assert sparse_mirt(data, dif=False, **options).dif.empty
    assert sparse_mirt(data, dif=["item1?", "item1"], **options).dif["item"].tolist() == ["item10"]


def test_weights_count_persons_and_equal_answers_stay_in_their_groups():
    data = sample({"a": ALIKE, "b": (0.7, 1, {}, {})}, 1000, SLOPES[:5, :1])
    whole = sparse_mirt(data, 1, group="site")
    counted = sparse_mirt(data.value_counts().reset_index(), 1, group="site", weights="count")
    pd.testing.assert_frame_equal(counted.groups, whole.groups, atol=2e-3)
    assert whole.groups.mean_F1["b"] == pytest.approx(0.7, abs=0.15)


def test_linked_forms():
    data = sample(
        {"a": ALIKE, "b": (0.6, 1, {}, {})}, 1000, SLOPES.sum(axis=1, keepdims=True)
    ).astype(object)
    data.iloc[:1000, :5] = data.iloc[1000:, 11:16] = np.nan
    fit = sparse_mirt(data, group="site")
    assert fit.nfactors == 1 and fit.dif.empty
    assert fit.groups.mean_F1["b"] == pytest.approx(0.6, abs=0.12)
    data.iloc[1000:, 5:11] = np.nan
    with pytest.raises(DataError, match="No chain of common items links 'b'"):
        sparse_mirt(data, group="site")


@pytest.mark.parametrize(
    ("itemtype", "ncategories", "link"),
    [
        ("continuous", 2, "probit"),
        ("count", 2, "probit"),
        ("3PL", 2, "probit"),
        ("gpcm", 3, "logit"),
        ("Rasch", 3, "logit"),
    ],
)
def test_every_item_type(itemtype, ncategories, link):
    slopes, options = (
        np.full((12, 1), 0.5 if itemtype == "count" else 1.2),
        {"itemtype": itemtype, "link": link},
    )
    data = sample({"a": ALIKE, "b": (0.5, 1, {4: 0.8}, {})}, 1000, slopes, ncategories, **options)
    fit = sparse_mirt(data, 1, group="site", **options)
    assert fit.converged and fit.dif["item"].tolist() == ["item5"]
    error = fit.standard_errors().groups.mean_F1["b"]
    assert error < 0.1 and abs(fit.groups.mean_F1["b"] - 0.5) < 3 * error


def test_the_forms_of_the_arguments_agree(data):
    data = data.iloc[::3, np.r_[0:8, 16:18]]
    items, expected = data.filter(like="item"), sparse_mirt(data, 1, group="site", covariates="age")
    long = (
        data.rename_axis("person")
        .reset_index()
        .melt(["person", "site", "age"], var_name="item", value_name="response")
    )
    for table, group, covariates in (
        (items, data.site[::-1], data[["age"]][::-1]),
        (items, data.site.tolist(), {"age": data.age.to_numpy()}),
        (data, data.site.to_numpy(), data.age),
        (long, "site", ["age"]),
    ):
        fit = sparse_mirt(table, 1, group=group, covariates=covariates)
        pd.testing.assert_frame_equal(fit.groups, expected.groups, atol=5e-3)
        pd.testing.assert_frame_equal(fit.regression, expected.regression, atol=5e-3)
    declared = sparse_mirt(items, 1, group=pd.Categorical(data.site, ["c", "a", "b"]))
    assert list(declared.groups.index) == ["c", "a", "b"]
    with pytest.raises(DataError, match="needs each person's group"):
        declared.scores(items)


def changed(data, column, row, value):
    values = data[column].astype(object)
    values.iloc[row] = value
    return data.assign(**{column: values})


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda d: changed(d, "site", 4, None), {}, "lacks 1, first in row 5"),
        (lambda d: changed(d, "site", 4, "z"), {}, "more than one person, which fails for 'z'"),
        (lambda d: d.assign(site="a"), {}, "two groups or more"),
        (lambda d: d.assign(site=range(len(d))), {}, "limit is 100 groups"),
        (lambda d: d.assign(item1=d.site == "a"), {}, "group decides the answer to 'item1'"),
        (lambda d: d.assign(age=3), {}, "'age' is constant"),
        (lambda d: d.assign(sex=2 * d.age), {}, "'sex' is collinear with 'age'"),
        (lambda d: d.assign(age=1.0 * (d.site == "b")), {}, "collinear with the groups"),
        (lambda d: changed(d, "age", 2, "old"), {}, "finite numbers, but has 'old' in row 3"),
        (lambda d: changed(d, "age", 2, np.nan), {}, "'age' must have a value for every person"),
        (lambda d: d.assign(age=pd.Timestamp(0)), {}, "plain numbers or text"),
        (None, {"group": "place"}, "no column 'place'"),
        (None, {"group": [1, 2]}, "each of the 2,100 persons"),
        (None, {"group": None, "covariates": None, "dif": ["item1"]}, "needs `group=`"),
        (None, {"dif": ["other"]}, "but has 'other'"),
        (None, {"method": "sun"}, "does not take groups and covariates"),
    ],
)
def test_refusals(data, change, options, words):
    options = {"items": "item*", "group": "site", "covariates": ["age", "sex"]} | options
    with pytest.raises(DataError, match=words):
        sparse_mirt(change(data) if change else data, **options)


def test_what_a_fit_refuses(fit, data):
    for call, words in (
        (lambda: fit.scores(changed(data, "site", 1, "z")), "but has 'z' in row 2"),
        (lambda: fit.scores(changed(data, "sex", 1, "x")), "but has 'x' in row 2"),
        (lambda: fit.scores(data.drop(columns="age")), "no column 'age'"),
        (lambda: fit.scores(group="a"), "needs `data=`"),
        (lambda: fit.coef(group="z"), "one of 'a', 'b', 'c'"),
    ):
        with pytest.raises(DataError, match=words):
            call()


def test_doubtful_comparisons_are_warned_of():
    slopes = SLOPES[:8, :1]
    with pytest.warns(SparseMirtWarning, match="under 100 persons in 'b'"):
        sparse_mirt(sample({"a": ALIKE, "b": ALIKE}, slopes=slopes).head(720), group="site")
    shifts = {0: 0.8, 1: -0.8, 2: 1.2, 3: -1.2}
    with pytest.warns(SparseMirtWarning, match="50% of the items of .F1. differ"):
        sparse_mirt(sample({"a": ALIKE, "b": (0, 1, shifts, {})}, slopes=slopes), group="site")


def test_saved_fits_keep_it_all_and_an_older_reader_refuses_them(fit, data, tmp_path):
    fit.save(tmp_path / "fit")
    assert json.loads(zipfile.ZipFile(tmp_path / "fit").read("fit.json"))["version"] == 3
    bare, whole = load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))
    for again in (bare, whole):
        for name in ("groups", "dif", "regression", "intercepts"):
            pd.testing.assert_frame_equal(getattr(again, name), getattr(fit, name))
        pd.testing.assert_frame_equal(again.scores(data.head()), fit.scores(data.head()))
    pd.testing.assert_frame_equal(whole.scores(), fit.scores())
    with pytest.raises(DataError, match="needs the responses"):
        bare.select(nfactors=1)


def test_other_models_and_resamples_keep_the_groups(fit):
    assert list(fit.select(nfactors=1).groups) == ["n", "mean_F1", "sd_F1"]
    assert fit.stability(3).nfactors.to_dict() == {2: 1.0}


def test_in_the_shell_with_labels_that_stay_text(shell, data):  # noqa: F811
    data.replace({"site": {"b": "=<b>$x$"}}).to_csv("a.csv", index=False)
    flags = "--group", "site", "--covariates", "age,sex", "--se", "--out", "out"
    run = shell("fit", "a.csv", *flags, report=True)
    assert run.status == 0 and "2 of the 16 items work differently" in run.out
    assert list(read_table("out/groups.csv").index) == ["'=<b>$x$", "a", "c"]
    assert "item3" in read_table("out/dif.csv").index and len(read_table("out/regression.csv")) == 2
    with open("out/report.html", encoding="utf-8") as stream:
        page = stream.read()
    assert "&lt;b&gt;$x$" in page and "<b>$x" not in page
    np.testing.assert_allclose(
        shell("score", "out", "a.csv", "--se").table, read_table("out/scores.csv"), atol=1e-3
    )
