"""Guessing, partial credit and Rasch items."""

import itertools
import json
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

from by_quadrature import chances, covariance, item_table, posterior
from shell import read_table, shell  # noqa: F401
from sparsemirt import (
    DataError,
    SparseMirtWarning,
    compare,
    load,
    sample_posterior,
    simulate,
    sparse_mirt,
)
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.model.cells import Layout
from sparsemirt.model.families.guessing import PRIOR_MEAN, PRIOR_SD
from sparsemirt.posterior.ep.sweeper import Sweeper
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

TYPES = ["3PL", "3PL", "2PL", "2PL", "gpcm", "gpcm", "Rasch", "Rasch", "graded"]
GUESS = {"item3": 0.25}
TWO = np.repeat(np.eye(2), 10, axis=0) * np.resize([1.0, 1.5, 1.2], (20, 1))


@pytest.fixture(scope="module", params=["probit", "logit"])
def mixed(request):
    intercepts = np.full((9, 3), np.nan)
    intercepts[:, 0] = [-0.8, -0.3, 0.2, 0.5, 0.4, -0.3, 0.6, -0.2, 0.7]
    intercepts[[4, 5, 6, 8], 1], intercepts[4, 2] = [0.9, 0.1, 0.3, -0.6], 0.2
    slopes = np.array([[1.5, 1.3, 1.2, 1, 0.7, 0.9, 0.8, 0.8, 1.1]]).T
    options = {"itemtype": TYPES, "link": request.param}
    guess = {"item1": 0.2, "item2": 0.15, **GUESS}
    data = simulate(slopes, intercepts, 800, guess=guess, missing=0.05, **options)
    return data, sparse_mirt(data, 1, guess=GUESS, lambda1=1e-4, **options)


def by_grid(fit, data, table=None):
    return posterior(
        item_table(fit) if table is None else table, fit.link, data, [0], np.eye(1), 41
    )


def test_likelihoods_scores_and_predictions_agree_with_quadrature(mixed):
    data, fit = mixed
    loglik, theta, weights = by_grid(fit, data)
    assert fit.loglik == pytest.approx(loglik.sum(), abs=0.05 + 4 * fit.loglik_se)
    np.testing.assert_allclose(fit.log_likelihood(), loglik, atol=0.06)
    assert np.sqrt(np.mean((fit.scores().F1 - weights @ theta[0, :, 0]) ** 2)) < 0.01
    predicted = fit.predict()
    for name, row in item_table(fit).iterrows():
        own = chances(row, row.a1 * theta[0, :, 0], fit.link)
        expected = weights @ own @ np.arange(own.shape[1])
        assert np.abs(predicted[name] - expected).mean() < 0.01


def test_draws_follow_the_posterior(mixed):
    data, fit = mixed[0].head(20), mixed[1]
    _, theta, weights = by_grid(fit, data)
    mean = weights @ theta[0, :, 0]
    table = fit.coef("logit").loc[["item1", "item5"]]
    draws = fit.sample_scores(data, draws=2000)[:, :, 0]
    np.testing.assert_allclose(draws.mean(axis=1), mean, atol=0.05)
    np.testing.assert_allclose(
        draws.var(axis=1), weights @ theta[0, :, 0] ** 2 - mean**2, rtol=0.15
    )
    # mirt's columns say what each item is.
    given = sample_posterior([1, 2], table, link="logit", draws=4000)
    answers = pd.DataFrame([[1.0, 2.0]], columns=table.index)
    _, theta, weights = posterior(table.assign(steps=[0, 1]), "logit", answers, [0], np.eye(1))
    assert given.mean() == pytest.approx(weights[0] @ theta[0, :, 0], abs=0.05)


def test_the_estimate_is_the_mode_and_its_errors_are_the_curvature(mixed):
    data, fit = mixed
    patterns = data.value_counts(dropna=False).reset_index()
    table, found = item_table(fit), fit.standard_errors().table
    found = found[
        (found.parameter != "loading") & ~((found["item"] == "item8") & (found.term == "F1"))
    ]
    moves = np.zeros((len(found), *table.shape))
    for move, item, term in zip(moves, found["item"], found.term, strict=True):
        items = ["item7", "item8"] if (item, term) == ("item7", "F1") else [item]
        move[table.index.get_indexer(items), table.columns.get_loc(term.replace("F", "a"))] = 1

    def log_posterior(step):
        moved = table + np.tensordot(step, moves, 1)
        prior = np.sum((special.logit(moved.g[:2]) - PRIOR_MEAN) ** 2) / (2 * PRIOR_SD**2)
        return patterns["count"] @ by_grid(fit, patterns, moved)[0] - prior

    spread = covariance(log_posterior, len(found)) if fit.link == "logit" else None
    steps = 1e-4 * np.eye(len(found))
    gradient = np.array([log_posterior(step) - log_posterior(-step) for step in steps]) / 2e-4
    assert np.abs(gradient * found.se).max() < 0.25
    if spread is not None:
        np.testing.assert_allclose(found.se, np.sqrt(spread.diagonal()), rtol=0.06)


def test_tables_have_mirts_columns(mixed):
    _, fit = mixed
    table = fit.coef()
    assert list(table) == ["a1", "ak0", "ak1", "ak2", "ak3", "d0", "d1", "d2", "d3", "g", "u"]
    assert table.g.tolist()[2:4] == [0.25, 0] and table.g[["item5", "item9"]].isna().all()
    assert table.a1["item7"] == table.a1["item8"]
    assert list(table.index[table.d0 == 0]) == ["item5", "item6", "item7"]
    # Eight slopes, fourteen intercepts and two asymptotes.
    assert fit.bic == pytest.approx(-2 * fit.loglik + 24 * np.log(fit.nobs))
    indices = fit.fit_indices()
    assert indices.df == 14 + 36 - 24 and indices.p > 0.001


def test_saved_fits_keep_the_items_and_an_older_reader_refuses_them(mixed, tmp_path):
    data, fit = mixed
    fit.save(tmp_path / "fit")
    assert json.loads(zipfile.ZipFile(tmp_path / "fit").read("fit.json"))["version"] == 2
    for again in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(again.coef(), fit.coef())
        pd.testing.assert_frame_equal(again.scores(data.head()), fit.scores(data.head()))
        assert again.bic == fit.bic


@pytest.mark.parametrize("options", [{"itemtype": "3PL"}, {"guess": 0.2}, {"itemtype": "gpcm"}])
def test_the_structure_is_learnt(options):
    intercepts = (
        None if "gpcm" in options.values() else np.linspace(-1.3, 0.7, 20)[np.r_[0:20:2, 1:20:2]]
    )
    data, truth = simulate(TWO, intercepts, 4000, return_truth=True, **options)
    fit = sparse_mirt(data, retain="all", **options)
    found = compare(fit, truth)
    assert fit.converged and found.nfactors == 2 and found.fnr == 0 and found.fdr < 0.1
    assert found.slope_mse < 0.02 and found.intercept_mse < 0.03
    if "g" in truth:
        assert np.sqrt(np.mean((fit.coef().g - 0.2)[truth.d < -0.5] ** 2)) < 0.05
    pd.testing.assert_frame_equal(simulate(truth, n=4000), data)


@pytest.mark.parametrize("seed", [0, 6])
def test_guessing_makes_no_doublets(seed):
    rng = np.random.default_rng(seed)
    slopes, intercepts = rng.uniform(0.8, 1.6, (10, 1)), rng.uniform(-1.5, 1, 10)
    data = simulate(slopes, intercepts, 5000, guess=rng.uniform(0.2, 0.25, 10), seed=seed)
    fit = sparse_mirt(data, itemtype="3PL", retain="all")
    assert fit.nfactors == 1 and fit.converged


@pytest.mark.parametrize("seed", [0, 4])
def test_rounds_that_swing_still_reach_the_mode(seed):
    # Sharp, hard items with guessing, which need a firm proximal term and then many rounds.
    rng = np.random.default_rng([1, 50])
    nfactors, each, n = rng.integers(1, 3), rng.integers(6, 21), int(200 * 15 ** rng.random())
    nitems = nfactors * each
    slopes = rng.uniform(0.4, 2, (nitems, 1)) * np.repeat(np.eye(nfactors), each, axis=0)
    guess, intercepts = rng.uniform(0.05, 0.35, nitems), rng.uniform(-2, 2, nitems)
    data = simulate(
        slopes, intercepts, n, guess=guess, missing=rng.choice([0, 0, 0.1, 0.3]), seed=50
    )
    fit = sparse_mirt(data, itemtype="3PL", seed=seed)
    truth = pd.DataFrame(slopes, data.columns, ["a1", "a2"]).assign(d=intercepts, g=guess)
    at_the_truth = posterior(truth, "probit", data, [0, 0], np.eye(2))[0].sum()
    assert fit.converged and fit.loglik > at_the_truth


@pytest.mark.parametrize("name", ["sat12", "psvtr30"])
def test_real_multiple_choice_tests_converge(shared, name):
    data = pd.read_csv(shared / "data" / f"{name}.csv")
    fit = sparse_mirt(data, itemtype="3PL")
    assert fit.converged and fit.ntraits == 1
    assert fit.loglik == pytest.approx(by_grid(fit, data)[0].sum(), abs=0.5)


def test_sites_that_make_the_posterior_improper_are_drawn_back():
    data = simulate(TWO, n=64, guess=0.2)
    state = sparse_mirt(data, pattern=1 * (TWO > 0), guess=0.2)._state
    model = replace(state.parameters, slopes=np.vstack([[6, 6], TWO[1:]]))
    layout = Layout.of(model)
    step = EPStep(Sweeper(Sample.in_order(state.responses), layout, Runner(1)))
    # Improper along the sharp item alone, with a mean far out in the other direction.
    step.sites[step.sweeper.tiles.item == 0, 0] = -0.25
    step.sites[step.sweeper.tiles.item == 1, 1] = 20
    found = step.expect(layout.pack(model), model.factor_cor, 0.0)
    assert np.isfinite(step.sites).all() and np.isfinite(found.gradient).all()


def test_rasch_items_have_one_slope_on_each_factor_of_a_pattern():
    slopes = (TWO != 0) * [0.8, 1.3]
    data = simulate(
        slopes, n=1500, itemtype="Rasch", ncategories=3, factor_cor=[[1, 0.5], [0.5, 1]]
    )
    fit = sparse_mirt(data, itemtype="Rasch", pattern=slopes != 0, correlated=True)
    assert len(np.unique(fit.slopes)) == 3
    np.testing.assert_allclose(fit.slopes, slopes, atol=0.07)
    assert fit.factor_cor.iloc[0, 1] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"itemtype": "Rasch"}, "equal slopes on each factor"),
        ({"itemtype": "Rasch", "nfactors": 2}, "equal slopes on each factor"),
        ({"itemtype": "Rasch", "pattern": np.full((6, 1), np.nan)}, "zeros and ones"),
        ({"itemtype": "3PL"}, "3PL item must have two categories, but item 'item6'"),
        ({"guess": [0.2] * 6}, "0.2 for 'item6', which is not one"),
        ({"guess": [0.2] * 3}, "one for each of the 6 items"),
        ({"guess": 1.0}, "from 0 to 0.9"),
        ({"guess": "much"}, "table of numbers"),
        ({"guess": {"other": 0.2}}, "lack 'other'"),
        ({"guess": 0.2, "method": "sun"}, "does not take guessing"),
    ],
)
def test_refusals(options, words):
    data = simulate(np.ones((6, 1)), n=100, itemtype={"item6": "graded"})
    with pytest.raises(DataError, match=words):
        sparse_mirt(data, **options)


def test_an_item_below_chance_is_named():
    data = simulate(np.ones((8, 1)), [0] * 7 + [-2.5], 500)
    with pytest.warns(SparseMirtWarning) as caught:
        sparse_mirt(data, 1, guess=0.25)
    assert "got 'item8' right than `guess=`" in str(caught[0].message)


def test_s_x2_against_every_pattern():
    data = simulate(np.linspace(0.7, 1.2, 6)[:, None], np.linspace(-0.5, 0.5, 6), 3000)
    fit = sparse_mirt(data, 1)
    every = pd.DataFrame(itertools.product([0.0, 1.0], repeat=6), columns=data.columns)
    chance, totals = np.exp(by_grid(fit, every)[0]), every.sum(axis=1)
    shares = (
        every.mul(chance, axis=0)
        .groupby(totals)
        .sum()
        .div(pd.Series(chance).groupby(totals).sum(), axis=0)
    )
    observed = data.groupby(data.sum(axis=1))
    terms = ((observed.mean() - shares) ** 2 / (shares * (1 - shares))).mul(observed.size(), axis=0)
    found = fit.item_fit()
    np.testing.assert_allclose(found.S_X2, terms.iloc[1:-1].sum(), rtol=1e-5)
    assert (found["df.S_X2"] == 3).all()


def test_misfit_stands_out():
    data = simulate(np.full((20, 1), 1.0), np.linspace(-1.5, 1.5, 20), 1000, itemtype="Rasch")
    data["item10"] = np.random.default_rng(0).integers(2, size=1000)
    data.iloc[0] = np.repeat([1, 0], 10).astype(np.int16)
    fit = sparse_mirt(data, 1, itemtype="Rasch")
    items, persons = fit.item_fit(), fit.person_fit()
    assert items.infit.idxmax() == items.S_X2.idxmax() == "item10"
    assert persons.Zh.idxmin() == persons.infit.idxmax() == 0
    pd.testing.assert_frame_equal(fit.person_fit(data.head(3)), persons.head(3), atol=1e-3)


def test_item_fit_says_what_it_cannot_give():
    fit = sparse_mirt(simulate(TWO, n=500, itemtype={"item1": "continuous"}))
    with pytest.warns(SparseMirtWarning) as caught:
        table = fit.item_fit()
    assert ["leave out 'item1'" in str(w.message) for w in caught] == [True, False]
    assert "takes one factor" in str(caught[1].message)
    assert table.S_X2.isna().all() and table.infit.isna().tolist() == [True] + [False] * 19


def test_in_the_shell(shell):  # noqa: F811
    shell(
        "simulate", "scales", "--items", 12, "--factors", 1, "--itemtype", "3PL", "--out", "a.csv"
    )
    flags = "--itemtype", "item1=3PL", "--guess", "0.2", "--item-fit", "--person-fit", "--se"
    run = shell("fit", "a.csv", "--factors", 1, "--out", "out", *flags, report=True)
    assert run.status == 0 and "fixed guessing" in run.out and "no effect on 'item1'" in run.err
    assert (read_table("out/parameters.csv").g[1:] == 0.2).all()
    assert len(read_table("out/item_fit.csv")) == 12 and "Zh" in read_table("out/person_fit.csv")
