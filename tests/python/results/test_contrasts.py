"""The differences in the traits, and the ladder of invariance."""

import numpy as np
import pandas as pd
import pytest

from likert import likert, responses
from places import RELEASED
from sparsemirt import DataError, SparseMirtWarning, compare, load, sparse_mirt

GROUP, GAPS = np.repeat(["a", "b"], 700), np.array([0, 0.4, 0.8])


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    age = rng.normal(size=1400)
    # The default's singular vectors differ between processors where eigenvalues are equal.
    theta = rng.multivariate_normal(np.zeros(3), 0.4 * np.eye(3) + 0.6, 1400, method="cholesky")
    theta += np.outer(GROUP == "b", GAPS) + np.outer(age, [0.75, 0, 0])
    return likert(responses(rng, theta, 5)).assign(site=GROUP, age=age), theta


@pytest.fixture(scope="module")
def fits(sample):
    options = {"group": "site", "covariates": "age"}
    return [sparse_mirt(sample[0], correlated=flag, **options) for flag in (False, True)]


def by_trait(fit, column):
    table = fit.contrasts.pivot(index="trait", columns="term", values=column)
    return table.loc[fit.traits.iloc[::5], ["b", "age"]].to_numpy()


def test_they_are_the_traits_own_whether_or_not_the_factors_correlate(sample, fits):
    data, theta = sample
    design = np.column_stack([np.ones(1400), GROUP == "b", data.age])
    truth = (np.linalg.lstsq(design, theta, rcond=None)[0][1:] / theta[:700].std(axis=0)).T
    default, correlated = (by_trait(fit, "estimate") for fit in fits)
    assert list(fits[0].contrasts) == ["trait", "term", "estimate", "se"]
    np.testing.assert_allclose(default, truth, atol=0.07)
    np.testing.assert_allclose(default, correlated, atol=0.02)
    np.testing.assert_allclose(by_trait(fits[0], "se"), by_trait(fits[1], "se"), rtol=0.07)


def test_a_bifactor_pattern_gives_the_same(sample, fits):
    pattern = np.column_stack([np.ones(15), np.repeat(np.eye(3), 5, axis=0)])
    fit = sparse_mirt(sample[0], pattern=pattern, group="site", covariates="age")
    for column in ("estimate", "se"):
        np.testing.assert_allclose(by_trait(fit, column), by_trait(fits[1], column), atol=0.025)
    assert "a factor's mean is not its trait's" in " ".join(fit.summary().split())


def test_the_errors_are_those_of_the_observed_information(sample):
    fit = sparse_mirt(sample[0].iloc[:, 5:16], group="site", correlated=True)
    errors = fit.standard_errors().groups.loc["b", "mean_" + fit.contrasts.trait]
    np.testing.assert_allclose(fit.contrasts.se, errors, rtol=0.06)
    np.testing.assert_allclose(fit.contrasts.estimate, fit.groups.loc["b", errors.index])


def test_a_small_group_gets_its_errors_from_simulated_persons(sample):
    with pytest.warns(SparseMirtWarning, match="under 100 persons"):
        fit = sparse_mirt(sample[0].iloc[620:760, 10:16], 1, group="site")
    error = fit.standard_errors().groups.mean_F1["b"]
    assert fit.contrasts.se.item() == pytest.approx(error, rel=0.1)


def test_the_summary_and_the_figure_lead_with_them(fits):
    fit = fits[0].rename({fits[0].traits["q15"]: "Mood"})
    text = str(fit.summary())
    assert text.index("Differences in the traits") < text.index("Loadings")
    assert "Mood" in set(fit.contrasts.trait) and "b against a" in text
    own = fit.contrasts.query("trait == 'Mood' and term == 'b'").iloc[0]
    (panel,) = [axes for axes in fit.plot("groups").axes if axes.get_title("left") == "Mood"]
    ends = panel.collections[0].get_segments()[0][:, 0]
    np.testing.assert_allclose(ends, own.estimate + own.se * np.array([-1.96, 1.96]), atol=1e-4)


def test_a_fit_keeps_them_without_its_responses(fits, tmp_path):
    fits[0].save(tmp_path / "fit")
    pd.testing.assert_frame_equal(load(tmp_path / "fit").contrasts, fits[0].contrasts)
    with pytest.warns(SparseMirtWarning, match="an earlier release saved"):
        old = load(RELEASED / "0.2.0/golden/groups.sparsemirt").contrasts
    assert len(old) == 4 and old.se.isna().all() and old.estimate.notna().all()


def test_the_ladder_is_the_models_that_it_names(sample):
    values = responses(np.random.default_rng(1), sample[1][:, 1:2], 5)
    values[GROUP == "b", 0] -= 0.5
    data = likert(values).assign(site=GROUP)
    options = {"nfactors": 1, "lambda1": 1e-3}
    fit = sparse_mirt(data, group="site", **options)
    ladder = fit.invariance()
    apart = [sparse_mirt(own.drop(columns="site"), **options) for _, own in data.groupby("site")]
    alike = sparse_mirt(data, group="site", dif=False, **options)
    assert list(ladder.index) == ["configural", "metric", "scalar", "partial"]
    assert ladder.nparameters.tolist() == [50, 46, 27, fit.nparameters]
    expected = [sum(own.loglik for own in apart), alike.loglik, fit.loglik]
    np.testing.assert_allclose(ladder.loglik.drop("metric"), expected, atol=0.4)
    assert ladder.RMSEA["partial"] == fit.fit_indices().RMSEA
    assert ladder.X2["scalar"] == 2 * (ladder.loglik["metric"] - ladder.loglik["scalar"])
    assert ladder.p["scalar"] < 1e-6 < 0.01 < ladder.p["partial"]
    assert compare(alike, fit).test.p.iloc[1] < 1e-6
    with pytest.raises(DataError, match="made with `group=` or `wave=`"):
        apart[0].invariance()
