"""The parts of the choice of traits, and the chances that it gives."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from made_fits import blocks, fit_with_loadings
from places import RELEASED
from sparsemirt import DataError, SparseMirtWarning, load, simulate, sparse_mirt
from sparsemirt.data.coding import code_responses
from sparsemirt.estimate.criterion import Criterion
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.traits.correlations import Correlations, counted
from sparsemirt.estimate.traits.rule import Choice
from sparsemirt.estimate.traits.sketch import Sketcher
from sparsemirt.estimate.traits.spectrum import Spectrum
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.traits import reversed_items
from sparsemirt.runtime.runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


def alike(size, correlation):
    return np.where(np.eye(size), 1.0, correlation)


def prose(text):
    return " ".join(text.split())


def correlations_of(data):
    sample = Sample.patterns(code_responses(data).responses)
    with Runner(1, verbose=False) as runner:
        return counted(Problem(sample, Settings(), runner))


@pytest.fixture(scope="module")
def fit():
    return sparse_mirt(simulate("messy", n=500, nitems=18, nfactors=3, factor_cor=alike(3, 0.5)))


def test_counted_correlations_are_the_latent_ones_times_the_fidelities():
    rng, loadings = np.random.default_rng(0), np.array([0.8, -0.7, 0.85, 0.6, 0.75])
    truth = np.where(np.eye(5), 1.0, np.outer(loadings, loadings))
    latent = rng.multivariate_normal(np.zeros(5), truth, 40_000)
    cuts = [[-1.2], [0.2], [1.0], [-1.0, 0.0, 1.5]]
    data = pd.DataFrame({j: np.digitize(latent[:, j], own) for j, own in enumerate(cuts)})
    found = correlations_of(data.assign(measured=latent[:, 4]).rename(columns=str))
    off = ~np.eye(5, dtype=bool)
    latent_cor = found.matrix / np.outer(found.fidelity, found.fidelity)
    np.testing.assert_allclose(latent_cor[off], truth[off], atol=0.03)
    fidelity = [np.corrcoef(data[j], latent[:, j])[0, 1] for j in range(3)]
    np.testing.assert_allclose(found.fidelity[:3], fidelity, atol=0.01)


def test_noise_alone_stands_about_one_high():
    tables = (simulate(np.zeros((40, 1)), n=400, ncategories=2 + s, seed=s) for s in range(4))
    heights = [Spectrum(correlations_of(data), 3).heights[0] for data in tables]
    assert min(heights) > 0.75 and max(heights) < 1.15


def test_a_sketch_has_the_likelihood_and_the_zeros_that_it_should():
    truth, cor = blocks([0.7, 0.6, -0.5, 0.6], [0.5, 0.7, 0.6, 0.6]), alike(2, 0.3)
    truth[0, 1] = 0.25
    matrix = np.where(np.eye(8), 1.0, truth @ cor @ truth.T)
    sketcher = Sketcher(Correlations(matrix, np.ones(8), 2e3, 2e3), Criterion(2e3, 16e3, True), 2e3)
    simple = 0.5 * blocks([1, 1, -1, 1], [1] * 4)
    found = sketcher.select(simple, np.eye(2), True, np.where(simple, 1.0, np.nan))
    np.testing.assert_array_equal(found.loadings != 0, truth != 0)
    np.testing.assert_allclose(found.loadings, truth, atol=0.02)

    def deviance(point):
        loadings = np.sign(simple) * point[:8, None]
        implied = loadings @ alike(2, point[8]) @ loadings.T + np.diag(point[9:])
        return np.linalg.slogdet(implied)[1] + np.trace(np.linalg.solve(implied, matrix))

    best = optimize.minimize(deviance, np.full(17, 0.5), bounds=[(0.05, 0.95)] * 17)
    assert sketcher.refit(simple, np.eye(2), True).deviance == pytest.approx(2e3 * best.fun, abs=1)


@pytest.mark.parametrize("design", ["yea_saying", "messy"])
def test_the_chances_ignore_the_items_order_and_coding(design):
    data = simulate(design, n=600, nitems=24, nfactors=3, factor_cor=alike(3, 0.4))
    rng = np.random.default_rng(0)
    other = (data * rng.choice([-1, 1], 24))[rng.permutation(data.columns)]
    first, second = (
        Choice.among(Spectrum(correlations_of(one), 8)).weigh()[1] for one in (data, other)
    )
    assert first.sum() == pytest.approx(1) and first[3] > 1 / 3
    np.testing.assert_allclose(first, second, atol=1e-3)


def test_a_short_scale_beside_a_long_one():
    data = simulate(blocks([0.9] * 28, [0.9] * 4), n=800, ncategories=5, factor_cor=alike(2, 0.4))
    assert sorted(sparse_mirt(data).traits.value_counts()) == [4, 28]


def test_groups_and_covariates_make_no_trait():
    rng = np.random.default_rng(0)
    group, age = rng.integers(2, size=900), rng.normal(size=900)
    latent = 0.7 * (rng.normal(size=(900, 1)) + rng.normal(size=(900, 18)))
    latent[:, :6] += 1.5 * group[:, None]
    latent[:, 6:12] += 0.7 * age[:, None]
    data = pd.DataFrame(np.digitize(latent, [-0.7, 0.2, 1.1])).mask(rng.random(latent.shape) < 0.05)
    assert sparse_mirt(data).ntraits == 3
    assert sparse_mirt(data, group=group, covariates=pd.DataFrame({"age": age})).ntraits == 1


def test_each_level_has_its_chance(fit):
    chances = fit.level_probabilities
    assert list(chances.index) == list(fit.levels) and 1 < len(chances) <= 4
    assert chances.idxmax() == fit.ntraits == 3 and 0.5 < chances.sum() <= 1
    rival = chances.drop(3).idxmax()
    text = prose(fit.summary())
    assert f"the level to report is {chances[3]:.0%}" in text
    assert f"`fit.select(nfactors={rival})` fits it" in text
    pd.testing.assert_series_equal(fit.select(rival).level_probabilities, chances)


def test_no_chance_is_given_where_no_number_was_chosen():
    given = sparse_mirt(simulate("scales", n=300, nitems=10, nfactors=2), 2)
    assert given.level_probabilities.isna().to_dict() == {2: True}
    assert "level to report" not in prose(given.summary())
    old = load(RELEASED / "0.2.0" / "golden" / "graded.sparsemirt")
    assert old.level_probabilities.isna().all() and 2 in old.levels


def test_the_chances_are_saved_and_checked(fit, tmp_path):
    fit.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    pd.testing.assert_series_equal(loaded.level_probabilities, fit.level_probabilities)
    with zipfile.ZipFile(io.BytesIO((tmp_path / "fit").read_bytes())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    (name,) = (name for name in members if name.endswith(".json"))
    document = json.loads(members[name])
    document["hierarchy"]["probabilities"] = [0.9, 0.9]
    with zipfile.ZipFile(tmp_path / "fit", "w") as archive:
        for member, content in (members | {name: json.dumps(document)}).items():
            archive.writestr(member, content)
    with pytest.raises(DataError, match="probabilities must be chances"):
        load(tmp_path / "fit")


def test_too_little_information_is_said():
    with pytest.warns(SparseMirtWarning, match="too little information to choose the number"):
        sparse_mirt(simulate(blocks(*[[1.0] * 7] * 4), n=27, ncategories=5))


def test_a_thinly_answered_bank_keeps_its_trait():
    rng = np.random.default_rng(0)
    theta = rng.normal(size=150)
    answers = 1.0 * (rng.logistic(size=(150, 600)) < theta[:, None] - rng.normal(size=600))
    answers[rng.random(answers.shape) > 0.1] = np.nan
    with pytest.warns(SparseMirtWarning, match="together they show one trait"):
        bank = sparse_mirt(answers)
    assert bank.ntraits == 1 and np.corrcoef(bank.scores().F1, theta)[0, 1] > 0.88


def test_an_items_direction_is_judged_against_its_trait():
    specific = blocks([0.4, 0.4, -0.15, -0.4], [0.4] * 4)
    general = [0.6, 0.6, 0.67, -0.6, *[0.6] * 4]
    against = reversed_items(fit_with_loadings(np.column_stack([general, specific]))._state)
    assert np.flatnonzero(against).tolist() == [3]
