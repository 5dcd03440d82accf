"""`sparse_mirt`'s arguments, and the `Fit` that it returns."""

import _thread
import dataclasses
import pickle
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import sparsemirt
from sparsemirt import DataError, SparseMirtWarning, simulate, sparse_mirt
from sparsemirt.runtime.runner import Host

SLOPES = np.repeat(np.eye(2), 6, axis=0) * np.linspace(1.5, 0.8, 12)[:, None]


@pytest.fixture(scope="module")
def data():
    table = simulate(
        SLOPES, n=600, itemtype=["2PL", "graded"] * 6, ncategories=3, missing=0.05, seed=1
    )
    return (table * 2 + 1).set_axis([f"p{i}" for i in range(600)])


@pytest.fixture(scope="module")
def fit(data):
    return sparse_mirt(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nfactors": 2.5}, "`nfactors=` must be a whole number"),
        ({"nfactors": True}, "`nfactors=` must be a whole number"),
        ({"nfactors": 7}, "12 items are too few"),
        ({"max_factors": 51}, "The limit is 50 factors"),
        ({"nfactors": 3, "max_factors": 2}, "must agree"),
        ({"method": "MHRM"}, "`method=` must be one of 'auto', 'sun', 'gibbs'"),
        ({"link": "cloglog"}, "`link=`"),
        ({"correlated": "yes"}, "`correlated=` must be true or false"),
        ({"lambda1": 0}, "`lambda1=` must be a positive number"),
        ({"lambda0": [5, 0.1]}, "at least `lambda1=`"),
        ({"lambda0": []}, "one or more"),
        ({"alpha": np.nan}, "`alpha=`"),
        ({"seed": -1}, "`seed=`"),
        ({"threads": 0}, "`threads=`"),
        ({"control": {"tolerance": 1}}, "but has 'tolerance'"),
        ({"control": {"burn_in": 1}}, "does not use"),
        ({"control": {"start": "zero"}}, "start"),
        ({"control": {"start": np.full((12, 2), np.nan)}}, "not for 'item1'"),
        ({"pattern": np.ones((11, 2))}, "each of 12 items, but has 11"),
        ({"pattern": np.full((12, 2), 2)}, "has 2 for item 'item1' on 'F1'"),
        ({"pattern": np.eye(12)[:, :2]}, "at least two items"),
        ({"pattern": pd.DataFrame({"g": [1, 1]}, ["item1", "x"])}, "lacks 'item2'"),
        ({"pattern": np.ones((12, 2)), "nfactors": 3}, "must agree"),
        ({"method": "gibbs"}, "binary items only, but 'item2'"),
    ],
)
def test_bad_arguments_are_named(data, options, message):
    with pytest.raises(DataError, match=message):
        sparse_mirt(data, **options)


def test_tables_carry_names_and_conventions(data, fit):
    assert list(fit.slopes.index) == list(data.columns) and list(fit.slopes.columns) == ["F1", "F2"]
    np.testing.assert_array_equal(fit.slopes != 0, SLOPES != 0)
    assert fit.loadings.sum().min() > 0 and (fit.loadings**2).sum().is_monotonic_decreasing
    np.testing.assert_allclose(fit.communalities, (fit.loadings**2).sum(axis=1))
    assert fit.intercepts.d2.isna().tolist() == [True, False] * 6
    assert fit.items.codes.iloc[1] == (1, 3, 5)
    np.testing.assert_array_equal(fit.inclusion > 0.5, SLOPES != 0)
    assert fit.bic == pytest.approx(-2 * fit.loglik + 30 * np.log(600))
    np.testing.assert_allclose(fit.coef(), 1.702 * fit.coef("probit"))
    np.testing.assert_array_equal(fit.coef("probit")[["a1", "a2"]], fit.slopes)


def test_scores_draws_and_predictions_agree(data, fit):
    from scipy.special import ndtr

    scores, theta = fit.scores(se=True), fit.sample_scores(draws=2000)
    assert scores.index.equals(data.index)
    assert np.abs(scores[["F1", "F2"]] - theta.mean(axis=1)).max().max() < 0.07
    assert np.abs(scores[["SE_F1", "SE_F2"]] - theta.std(axis=1)).max().max() < 0.06
    eta = theta @ fit.slopes.iloc[1].to_numpy()
    expected = 1 + 2 * sum(ndtr(eta + d).mean(axis=1) for d in fit.intercepts.iloc[1])
    np.testing.assert_allclose(fit.predict().iloc[:, 1], expected, atol=0.08)
    assert fit.log_likelihood(data).sum() == pytest.approx(fit.loglik, abs=1)


@pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")
def test_select(data, fit):
    path = fit.path
    assert path.criterion.idxmin() == path.index[path.chosen][0]
    one = fit.select(nfactors=1)
    pd.testing.assert_frame_equal(one.slopes, sparse_mirt(data, 1).slopes, atol=0.01)
    assert fit.select(step=1).nfactors == 0 and fit.nfactors == 2
    assert 5 not in set(path.nfactors) and fit.select(5).nfactors == 5
    for bad in ({}, {"nfactors": 1, "step": 1}, {"step": 99}):
        with pytest.raises(DataError):
            fit.select(**bad)


@pytest.mark.parametrize("start", ["random", SLOPES, "fit"])
@pytest.mark.filterwarnings("ignore:The search ended on its cap")
def test_other_starts_reach_the_same_fit(data, fit, start):
    other = sparse_mirt(
        data, control={"start": fit if isinstance(start, str) and start == "fit" else start}
    )
    pd.testing.assert_frame_equal(other.slopes, fit.slopes, atol=0.02)


def test_a_fit_is_immutable_and_picklable(fit):
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.nfactors = 3
    table = fit.loadings
    table.iloc[:] = 0
    assert fit.loadings.to_numpy().any()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).scores(), fit.scores())


@pytest.mark.parametrize("weight", [1 / 600, 12.5])
def test_survey_weights_on_an_arbitrary_scale_are_questioned(data, weight):
    with pytest.warns(SparseMirtWarning) as caught:
        sparse_mirt(data, weights=np.full(600, weight))
    assert "effective sample size, here 600" in str(caught[0].message)


def test_not_converging_is_said(data):
    with pytest.warns(SparseMirtWarning, match="did not converge") as caught:
        fit = sparse_mirt(data, control={"max_iter": 1})
    assert not fit.converged and fit.notes == tuple(str(w.message) for w in caught)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("itemtype", ["2PL", "continuous"])
def test_duplicated_items_give_finite_estimates_and_a_warning(itemtype):
    table = simulate(SLOPES, n=600, itemtype=itemtype)
    with pytest.warns(SparseMirtWarning, match="'item1', 'copy'"):
        fit = sparse_mirt(table.assign(copy=table.item1))
    assert np.isfinite(fit.loglik) and fit.slopes.abs().max().max() < 11
    assert np.isfinite(fit.scores(se=True).to_numpy()).all()


def test_a_two_item_factor_is_balanced_and_named():
    slopes = np.column_stack([np.ones(10), np.r_[1.6, 0.9, np.zeros(8)]])
    with pytest.warns(SparseMirtWarning, match="only two items, 'item1', 'item2'"):
        fit = sparse_mirt(simulate(slopes, n=2000, ncategories=4), retain="all")
    assert fit.converged
    assert fit.slopes.F2.iloc[0] == pytest.approx(fit.slopes.F2.iloc[1], rel=1e-6)


def test_quiet_unless_asked_and_leaves_no_threads_behind(data, fit, capsys):
    before = threadpool_info(), threading.active_count()
    sparse_mirt(data)
    assert capsys.readouterr() == ("", "")
    sparse_mirt(data, verbose=True)
    assert "Fitting 2 traits" in capsys.readouterr().err
    assert (threadpool_info(), threading.active_count()) == before


def test_ctrl_c_stops_a_fit(data, fit, monkeypatch, request):
    # A shell starts its background jobs with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    lines = []
    monkeypatch.setattr(
        Host, "write", lambda _, line: (lines.append(line), _thread.interrupt_main())
    )
    with pytest.raises(KeyboardInterrupt):
        sparse_mirt(data, verbose=True)
    assert len(lines) == 1


def test_every_exported_name_exists():
    assert all(getattr(sparsemirt, name) for name in sparsemirt.__all__)
