import os
import pickle
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from diagnostics_support import at_parameters, quiet_fit, simple_structure
from sparsemirt import DataError, SparseMirtWarning, load, simulate
from sparsemirt.diagnostics.stability import resampled_weights

SLOPES = simple_structure(15, 3) * [1.4, 1.1, 0.9]
REPLICATES = 16


@pytest.fixture(scope="module")
def data():
    return simulate(SLOPES, n=600, seed=1)


@pytest.fixture(scope="module")
def fit(data):
    return quiet_fit(data, threads=1)


@pytest.fixture(scope="module")
def serial(fit):
    return fit.stability(REPLICATES)


def assert_same(first, second):
    for field in fields(first):
        np.testing.assert_array_equal(getattr(first, field.name), getattr(second, field.name))


def test_true_loadings_are_selected_and_null_ones_are_not(fit, serial):
    true, selection = SLOPES != 0, serial.selection.to_numpy()
    assert selection[true].min() > 0.95 and selection[~true].mean() < 0.05
    assert serial.nfactors.idxmax() == 3 and serial.nfactors.sum() == pytest.approx(1)
    assert (serial.factors.frequency == 1).all() and (serial.factors.congruence > 0.97).all()
    assert serial.selection.index.equals(fit.slopes.index)
    assert "Number of factors: 3 in" in repr(serial)


def test_intervals_are_about_as_wide_as_the_standard_errors_say(fit, serial):
    true = SLOPES != 0
    assert ((serial.lower <= fit.loadings) & (fit.loadings <= serial.upper)).all(axis=None)
    ratio = (serial.upper - serial.lower) / (3.92 * fit.standard_errors().loadings)
    assert ratio.to_numpy()[true].mean() == pytest.approx(1, abs=0.2)


def test_resamples_follow_the_fits_order_and_signs(fit, serial):
    turned = at_parameters(fit, slopes=fit.slopes.to_numpy()[:, ::-1] * [1, -1, 1])
    found = turned.stability(REPLICATES)
    np.testing.assert_array_equal(found.selection, serial.selection.iloc[:, ::-1])
    np.testing.assert_allclose(found.lower.F2, -serial.upper.F2)


def test_a_factor_that_is_not_in_the_data_is_not_found(fit):
    invented = np.c_[fit.slopes.to_numpy()[:, :2], np.arange(15) % 5 == 0]
    found = at_parameters(fit, slopes=invented).stability(6)
    assert found.factors.frequency.tolist() == [1, 1, 0]
    assert not found.selection.F3.any()


def test_the_seed_alone_decides(data, fit, serial):
    with ThreadPoolExecutor(3) as pool:
        assert_same(fit.stability(REPLICATES, pool), serial)
    assert_same(quiet_fit(data, threads=2).stability(REPLICATES), serial)
    assert_same(pickle.loads(pickle.dumps(serial)), serial)
    assert not fit.stability(3, seed=1).lower.equals(fit.stability(3).lower)


def test_a_dask_cluster_gives_the_same_numbers_even_if_a_worker_is_killed(fit, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=tmp_path,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same(fit.stability(REPLICATES, client.get_executor()), serial)

        class KillDuringThirdTask(distributed.WorkerPlugin):
            """Ends the first worker to get that far, with results in its memory and more queued."""

            started = 0

            def transition(self, key, start, finish, **_):
                self.started += finish == "executing"
                if self.started == 3 and not (tmp_path / "killed").exists():
                    (tmp_path / "killed").write_text(str(os.getpid()))
                    os._exit(1)

        client.register_plugin(KillDuringThirdTask())
        assert_same(fit.stability(REPLICATES, client.get_executor(pure=False)), serial)
        assert int((tmp_path / "killed").read_text()) not in client.run(os.getpid).values()


def test_a_failure_is_raised_and_the_rest_is_cancelled(fit):
    class FailsOnce(Executor):
        def __init__(self):
            self.futures = []

        def submit(self, *_):
            self.futures.append(Future())
            if len(self.futures) == 2:
                threading.Timer(0.01, self.futures[1].set_exception, [OSError("lost")]).start()
            return self.futures[-1]

    executor = FailsOnce()
    with pytest.raises(OSError, match="lost"):
        fit.stability(4, executor)
    assert [future.cancelled() for future in executor.futures] == [True, False, True, True]


def test_whole_weights_equal_repeated_rows(data):
    weights = np.arange(600) % 3
    repeated = quiet_fit(data.loc[data.index.repeat(weights)[::-1]], 3).stability(4)
    assert_same(quiet_fit(data, 3, weights=weights).stability(4), repeated)


def test_counts_are_drawn_as_persons_and_other_weights_as_rows():
    rng = np.random.default_rng(0)
    counts = np.array([resampled_weights(np.array([10.0, 30.0]), rng) for _ in range(4000)])
    np.testing.assert_allclose([counts[:, 0].mean(), counts[:, 0].var()], [10, 7.5], rtol=0.08)
    rows = {tuple(resampled_weights(np.array([0.5, 1.5]), rng)) for _ in range(50)}
    assert rows == {(1.0, 0.0), (0.5, 1.5), (0.0, 3.0)}


def test_a_pattern_keeps_its_factors_and_its_zeros(data):
    pattern = pd.DataFrame(np.where(SLOPES != 0, 1.0, np.nan), data.columns, ["c", "b", "a"])
    pattern.iloc[5:, 0] = 0
    found = quiet_fit(data, pattern=pattern, correlated=True).stability(6)
    assert list(found.selection.columns) == ["c", "b", "a"]
    assert (found.selection.to_numpy()[SLOPES != 0] == 1).all()
    assert not found.selection.c[5:].any()


def test_a_size_that_the_user_stepped_to_is_kept(fit):
    with pytest.warns(SparseMirtWarning, match="every resample keeps to 2 factors"):
        assert fit.select(2).stability(4).nfactors.to_dict() == {2: 1.0}


def test_another_method_is_resampled_by_the_default_search(data):
    fit = quiet_fit(data, 3, method="sun", control={"max_iter": 3, "draws": 16})
    with pytest.warns(SparseMirtWarning, match="default search"):
        assert fit.stability(3).factors.frequency.tolist() == [1, 1, 1]


def test_resamples_may_lose_a_rare_answer_or_a_whole_item(data):
    thin = data.assign(
        rare=np.arange(600) == 0,
        middle=2 * data.item1 - (np.arange(600) == data.item1.idxmax()),
        seldom=data.item2.where(data.index.isin([data.item2.idxmin(), data.item2.idxmax()])),
    ).drop(columns="item1")
    found = quiet_fit(thin, 3).stability(12)
    assert np.isfinite([found.lower, found.upper]).all()
    assert (found.factors.frequency == 1).all()


def test_noise_has_no_factors_to_report():
    found = quiet_fit(simulate(np.zeros((9, 1)), n=300)).stability(6)
    assert found.selection.shape == (9, 0) and found.nfactors.idxmax() == 0


def test_refusals(fit, tmp_path):
    with pytest.raises(DataError, match="`executor=` must be a concurrent"):
        fit.stability(executor=4)
    with pytest.raises(DataError, match="`replicates=`"):
        fit.stability(1)
    fit.save(tmp_path / "fit")
    with pytest.raises(DataError, match="Resampling needs the responses"):
        load(tmp_path / "fit").stability()
