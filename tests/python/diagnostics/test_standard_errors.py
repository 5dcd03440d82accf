import numpy as np
import pandas as pd
import pytest
from scipy import stats

from diagnostics_support import (
    at_parameters,
    likelihoods,
    mixed_fit,
    moved,
    one_factor_fits,
    quiet_fit,
    simple_structure,
)
from sparsemirt import DataError, SparseMirtWarning, load, simulate
from sparsemirt.diagnostics.standard_errors import likelihood_peak
from sparsemirt.diagnostics.standard_errors.observed_information import observed_information
from sparsemirt.model.calculus.free_parameters import conditional
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def mixed():
    return mixed_fit()


@pytest.fixture(scope="module")
def errors(mixed):
    return mixed.standard_errors()


def information_of(fit):
    ((free, rates),), sample = conditional(fit._state.table), Sample.patterns(fit._state.responses)
    with Runner() as runner:
        information = observed_information(sample, fit._state.table, runner)
    # The rates only put the parameters in another order.
    return free, rates @ (rates @ information).T


def curvatures(loglik, directions, size=1e-3):
    here = loglik(0 * directions[0])
    return [(2 * here - loglik(size * d) - loglik(-size * d)) / size**2 for d in directions]


def by_quadrature(fit, free, count):
    responses = fit._state.responses
    table = responses.dense()
    return lambda step: responses.weights @ np.log(likelihoods(moved(free, step), table, count))


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_information_is_the_curvature_of_the_likelihood_by_quadrature(link):
    rng = np.random.default_rng(0)
    fit = mixed_fit(link, weights=rng.uniform(0.5, 2, 300))
    free, information = information_of(fit)
    # The flattest directions are where noise would show, and random ones cover every entry.
    flattest = np.linalg.eigh(information)[1].T[:3]
    directions = np.vstack([flattest, np.eye(len(free)), rng.normal(size=(3, len(free)))])
    found = np.diagonal(directions @ information @ directions.T)
    np.testing.assert_allclose(found, curvatures(by_quadrature(fit, free, 21), directions), 0.03)


def test_an_item_with_almost_no_residual_keeps_almost_no_information():
    slopes, sigma = np.array([[0.98], [0.5], [0.5], [0.5]]), np.array([0.2, 0.87, 0.87, 0.87])
    fit = quiet_fit(simulate(slopes, n=200, itemtype="continuous", sigma=sigma), 1)
    fit = at_parameters(fit, slopes=slopes, sigma=sigma)
    free, information = information_of(fit)
    log_sigma = np.eye(len(free))[free.position[0, -1]]
    (expected,) = curvatures(by_quadrature(fit, free, 1001), [log_sigma])
    assert abs(expected) < 0.02 * 2 * 200
    assert log_sigma @ information @ log_sigma == pytest.approx(expected, abs=0.2)


def test_a_long_test_of_continuous_items_has_its_closed_form():
    """Nearly all the information on location and scale is missing here, which draws get wrong."""
    slopes = simple_structure(80, 2, 2.0)
    fit = quiet_fit(simulate(slopes, n=100, itemtype="continuous"), pattern=slopes != 0)
    free, information = information_of(fit)
    table = fit._state.responses.dense().astype(float)

    def loglik(step):
        p = moved(free, step)
        covariance = p.slopes @ p.slopes.T + np.diag(p.sigma**2)
        return stats.multivariate_normal(p.intercepts[:, 0], covariance).logpdf(table).sum()

    values, directions = np.linalg.eigh(information)
    np.testing.assert_allclose(values[:4], curvatures(loglik, directions.T[:4], 1e-2), rtol=0.04)


@pytest.mark.parametrize("name", ["lsat7", "sat12", "science"])
def test_within_a_tenth_of_mirt(shared, name):
    fit, _, table = one_factor_fits(shared, name)
    found, reference = fit.standard_errors(), table.filter(like="SE_")
    np.testing.assert_allclose(np.hstack([found.slopes, found.intercepts]), reference, rtol=0.1)


def test_unshrunk_is_the_fit_under_a_flat_prior():
    slopes = simple_structure(40, 2)
    data = simulate(slopes, n=200, seed=3)
    table = quiet_fit(data, pattern=slopes != 0).standard_errors().table
    flat = quiet_fit(data, pattern=slopes != 0, lambda1=1e-6).standard_errors().table
    pulled = (table.estimate - flat.estimate) / flat.se
    assert pulled[table.parameter == "slope"].mean() < -0.2
    assert np.abs((table.unshrunk - flat.estimate) / flat.se).max() < 0.1
    np.testing.assert_allclose(table.se, flat.se, rtol=0.04)


def test_intervals_cover():
    slopes, intercepts = simple_structure(8, 2), np.linspace(-1, 1, 8)
    truth = np.r_[np.ones(8), intercepts, np.full(8, 0.5**0.5), 0.4]
    covered = []
    for seed in range(25):
        data = simulate(slopes, intercepts, 800, factor_cor=[[1, 0.4], [0.4, 1]], seed=seed)
        ends = quiet_fit(data, pattern=slopes, correlated=True).standard_errors().intervals()
        covered.append((ends.lower < truth) & (truth < ends.upper))
    assert 0.92 <= np.mean(covered) <= 0.97


def test_tables_have_the_shapes_of_the_estimates(mixed, errors):
    for name in ("slopes", "loadings"):
        pd.testing.assert_frame_equal(getattr(errors, name) > 0, getattr(mixed, name) != 0)
    pd.testing.assert_frame_equal(errors.intercepts > 0, mixed.intercepts.notna())
    assert list(errors.sigma.index) == ["item3", "item7"]
    assert errors.factor_cor.iloc[0, 1] == errors.factor_cor.iloc[1, 0] > 0
    counts = {"slope": 8, "intercept": 9, "sigma": 2, "loading": 8, "correlation": 1}
    assert errors.table.parameter.value_counts().to_dict() == counts
    assert errors.notes == ()
    assert "given the pattern of zeros" in repr(errors)


def test_a_loading_follows_its_slope_by_the_delta_method():
    fit = quiet_fit(simulate(np.ones((6, 1)), n=500), 1, lambda1=1e-6)
    found = fit.standard_errors()
    np.testing.assert_allclose(found.loadings, found.slopes / (1 + fit.slopes**2) ** 1.5, rtol=1e-4)


def test_without_factors_the_errors_are_the_textbook_ones():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"yes": rng.random(400) < 0.3, "cm": rng.normal(170, 8, 400), "n": rng.poisson(3, 400)}
    )
    fit = quiet_fit(data, 0, itemtype=["2PL", "continuous", "count"], link="logit", lambda1=1e-6)
    found, share, spread = fit.standard_errors(), data.yes.mean(), data.cm.std(ddof=0)
    expected = [(400 * share * (1 - share)) ** -0.5, spread / 20, data.n.sum() ** -0.5]
    np.testing.assert_allclose(found.intercepts.d, expected, rtol=1e-3)
    assert found.sigma["cm"] == pytest.approx(spread / 800**0.5, rel=1e-3)


def test_errors_are_in_the_users_units():
    data = simulate(np.ones((4, 1)), n=200, itemtype="continuous")
    plain, scaled = (quiet_fit(d, 1).standard_errors().intervals() for d in (data, 10 * data))
    factor = np.where(plain.parameter == "loading", 1, 10)[:, None]
    columns = ["estimate", "se", "unshrunk", "lower", "upper"]
    np.testing.assert_allclose(scaled[columns], plain[columns] * factor, rtol=1e-3, atol=1e-5)


def test_whole_weights_equal_repeated_rows_at_any_thread_count():
    data, weights = simulate(np.ones((6, 1)), n=150), np.arange(150) % 4
    weighted = quiet_fit(data, 1, weights=weights, threads=1).standard_errors()
    repeated = quiet_fit(data.loc[data.index.repeat(weights)], 1, threads=2).standard_errors()
    pd.testing.assert_frame_equal(weighted.table, repeated.table)


def test_intervals_take_a_level_and_a_metric(errors):
    wide, narrow = errors.intervals(), errors.intervals(0.5)
    plain = ~wide.parameter.isin(["sigma", "correlation"])
    np.testing.assert_allclose((wide.upper - wide.lower)[plain], 3.919928 * wide.se[plain], 1e-6)
    assert ((wide.lower < narrow.lower) & (narrow.upper < wide.upper)).all()
    extreme = errors.intervals(1 - 1e-15).set_index("parameter")
    assert (extreme.lower["sigma"] > 0).all() and extreme.upper["correlation"] < 1

    ratio = errors.intervals(metric="logit").upper / wide.upper
    ordinal = wide["item"].isin(["item1", "item2", "item5", "item6"])
    np.testing.assert_allclose(ratio, np.where(ordinal & (wide.parameter != "loading"), 1.702, 1))


@pytest.mark.parametrize("level", [0, 1, 95, "high", None, np.nan])
def test_a_bad_level_is_refused(errors, level):
    with pytest.raises(DataError, match="`level=` must"):
        errors.intervals(level)


def test_a_bad_metric_is_refused(errors):
    with pytest.raises(DataError, match="`metric=` must"):
        errors.intervals(metric="normal")


@pytest.mark.parametrize(
    "options", [{}, {"link": "logit"}, {"itemtype": "continuous"}, {"itemtype": "graded"}]
)
def test_a_two_item_factor_keeps_its_balance(options):
    slopes = np.c_[np.ones(8), np.r_[1, 1, np.zeros(6)]]
    fit = quiet_fit(simulate(slopes, n=800, **options), pattern=slopes, **options)
    with pytest.warns(SparseMirtWarning, match="errors on 'F2' take the balance"):
        found = fit.standard_errors()
    assert found.table.se.between(0.005, 0.4).all()
    assert len(found.notes) == 1


def test_a_free_rotation_spoils_only_what_it_moves():
    """The intercepts and the third factor must have the errors of an identified equivalent."""
    slopes = simple_structure(12, 3)
    data, pattern = simulate(slopes, n=800, seed=1), slopes.copy()
    pattern[:8, :2] = 1
    with pytest.warns(SparseMirtWarning, match="'item8' are not identified"):
        found = quiet_fit(data, pattern=pattern, lambda1=1e-3).standard_errors()
    pattern[0, 1] = 0
    pinned = quiet_fit(data, pattern=pattern, lambda1=1e-3).standard_errors()
    assert np.isinf(found.slopes.iloc[:8, :2]).all(axis=None)
    assert np.isinf(found.loadings.iloc[:8, :2]).all(axis=None)
    assert not found.intervals().isna().any(axis=None)
    np.testing.assert_allclose(found.intercepts, pinned.intercepts, rtol=0.03)
    np.testing.assert_allclose(found.slopes.F3[8:], pinned.slopes.F3[8:], rtol=0.03)


def test_a_correlated_bifactor_model_is_named_as_unidentified():
    slopes = np.c_[np.ones(9), simple_structure(9, 3)[:, :1]]
    fit = quiet_fit(simulate(slopes, n=800), pattern=slopes, correlated=True)
    with pytest.warns(SparseMirtWarning, match="'item3' and some correlations are not identified"):
        found = fit.standard_errors()
    assert np.isinf(found.factor_cor.iloc[0, 1])
    assert np.isfinite(found.slopes.F1[3:]).all() and np.isfinite(found.intercepts.d).all()
    assert found.intervals().iloc[-1][["lower", "upper"]].tolist() == [-1, 1]


def test_a_one_item_factor_leaves_its_item_without_a_scale():
    slopes = np.c_[np.ones(6), np.eye(6)[0]]
    fit = at_parameters(quiet_fit(simulate(slopes, n=500), 1), slopes=slopes, factor_cor=np.eye(2))
    with pytest.warns(SparseMirtWarning, match="parameters of 'item1' are not identified"):
        found = fit.standard_errors()
    assert np.isinf([*found.slopes.iloc[0], found.intercepts.d.iloc[0]]).all()
    assert np.isfinite(found.loadings.F1).all()


def test_duplicated_items_are_named():
    data = simulate(np.ones((6, 1)), n=400).assign(copy=lambda d: d.item1)
    with pytest.warns(SparseMirtWarning, match="'item1', 'copy' are held at their upper bound"):
        found = quiet_fit(data, 1).standard_errors()
    assert np.isinf(found.slopes.F1).tolist() == [True, *[False] * 5, True]


def test_a_point_that_is_no_maximum_is_named():
    fit = quiet_fit(simulate(np.ones((6, 1)), n=400), 1)
    with pytest.warns(SparseMirtWarning, match="barely determined"):
        found = at_parameters(fit, slopes=np.full((6, 1), 0.01)).standard_errors()
    assert np.isinf(found.slopes.F1).all() and np.isfinite(found.intercepts.d).all()


def test_refusals(mixed, monkeypatch, tmp_path):
    mixed.save(tmp_path / "fit")
    with pytest.raises(DataError, match="standard errors needs the responses"):
        load(tmp_path / "fit").standard_errors()
    grouped = quiet_fit(simulate(np.ones(5), n=400), 1, group=np.arange(400) % 2, dif=False)
    monkeypatch.setattr(likelihood_peak, "MAX_PARAMETERS", 11)
    with pytest.raises(DataError, match="is 11 free parameters, but this model has 12"):
        grouped.standard_errors()


@pytest.mark.parametrize("nfactors", [1, 2])
def test_errors_by_item_blocks_are_those_of_the_whole_matrix(nfactors, monkeypatch):
    slopes = np.repeat(np.eye(nfactors), 100, axis=0)
    data = simulate(0.8 * slopes, n=300, factor_cor=0.5 + 0.5 * np.eye(nfactors))
    options = {"pattern": slopes, "correlated": nfactors > 1}
    whole = quiet_fit(data, **options).standard_errors().intervals()
    monkeypatch.setattr(likelihood_peak, "MAX_PARAMETERS", 10)
    blocks = quiet_fit(data, **options).standard_errors().intervals()
    assert not blocks.se.equals(whole.se)
    np.testing.assert_allclose(blocks.se, whole.se, rtol=0.1)
    assert np.median(blocks.se / whole.se) == pytest.approx(1, abs=0.03)
