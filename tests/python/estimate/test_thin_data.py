"""Few persons, many items, and answers that are missing by design."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import expit, logsumexp
from threadpoolctl import threadpool_limits

import adaptive_tests
from made_fits import blocks
from sparsemirt import SparseMirtWarning, load, simulate, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


def prose(text):
    return " ".join(text.split())


def responses(n, nitems, nfactors, observed=1.0, ncategories=2, seed=0):
    """With θ standardised in the sample, whose own mean and spread no data can show."""
    rng = np.random.default_rng(seed)
    theta, loadings = rng.standard_normal((n, nfactors)), rng.uniform(0.45, 0.75, nitems)
    theta = (theta - theta.mean(axis=0)) / theta.std(axis=0)
    latent = theta[:, np.arange(nitems) % nfactors] * loadings
    latent += rng.standard_normal(latent.shape) * np.sqrt(1 - loadings**2)
    cuts = rng.uniform(-1, 1, (nitems, 1)) + 0.7 * (np.arange(1, ncategories) - ncategories / 2)
    answers = np.sum(latent[:, :, None] > cuts, axis=2)
    return pd.DataFrame(np.where(rng.random(latent.shape) < observed, answers, np.nan)), theta


@pytest.mark.parametrize(
    ("n", "nitems", "nfactors", "observed", "ncategories"),
    [
        (50, 30, 1, 1.0, 2),
        (40, 120, 3, 1.0, 5),
        (60, 200, 1, 1.0, 2),
        (250, 350, 1, 1.0, 2),
        (80, 2000, 1, 1.0, 2),
        (500, 600, 1, 0.1, 2),
        (1000, 400, 2, 0.1, 2),
        (2000, 500, 1, 0.02, 4),
    ],
)
def test_thin_data(n, nitems, nfactors, observed, ncategories):
    data, theta = responses(n, nitems, nfactors, observed, ncategories)
    fit = sparse_mirt(data)
    assert fit.nfactors == nfactors and fit.traits.isna().mean() <= 0.05
    scores, errors = np.hsplit(fit.scores(se=True).to_numpy(), 2)
    theta = theta[:, np.abs(theta.T @ np.nan_to_num(scores)).argmax(axis=0)]
    assert np.mean(np.abs(scores - theta) < 1.96 * errors) >= 0.88
    assert np.nanstd(scores, axis=0).max() <= 1.05
    assert not any("adaptive" in note for note in fit.notes)


def test_every_factor_is_not_more_factors_with_many_items():
    assert sparse_mirt(responses(60, 400, 1)[0], retain="all").nfactors == 1


@pytest.mark.parametrize(
    ("n", "nitems", "missing", "ncategories"),
    [(40, 200, 0, 5), (80, 500, 0, 2), (500, 300, 0.9, 2)],
)
def test_thin_independent_items_have_no_factor(n, nitems, missing, ncategories):
    data = simulate(np.zeros((nitems, 1)), n=n, missing=missing, ncategories=ncategories)
    assert sparse_mirt(data).nfactors == 0


def test_items_that_one_free_factor_explains_are_not_called_independent():
    fit = sparse_mirt(simulate(np.full((400, 1), 0.2), n=80))
    assert fit.nfactors == 0 and "correlate more than chance" in fit.notes[-1]
    assert "No trait was found, but the items are not independent" in prose(fit.summary())


def test_errors_are_centred_on_the_flat_priors_fit_under_the_bound():
    data, pattern = responses(100, 120, 1)[0], np.ones((120, 1))
    fit, flat = (sparse_mirt(data, pattern=pattern, lambda1=slab) for slab in (0.5, 1e-6))
    table, flat = (own.standard_errors().table.query("parameter == 'slope'") for own in (fit, flat))
    assert abs(((table.unshrunk - flat.estimate) / flat.se).mean()) < 0.05


def maximum_likelihood(data):
    """The two-parameter logistic model by quadrature, from slopes of 1: log-likelihood, scores."""
    grid = np.linspace(-6, 6, 61)
    prior = -(grid**2) / 2 - logsumexp(-(grid**2) / 2)
    right, asked = data.fillna(0).to_numpy(), 1.0 * data.notna().to_numpy()

    def posterior(point):
        eta = np.column_stack(np.split(point, 2)) @ [grid, np.ones(len(grid))]
        joint = right @ eta - asked @ np.logaddexp(0, eta) + prior
        total = logsumexp(joint, axis=1)
        return total.sum(), np.exp(joint - total[:, None]), eta

    def loss(point):
        loglik, weights, eta = posterior(point)
        residuals = right.T @ weights - asked.T @ weights * expit(eta)
        return -loglik, -np.r_[residuals @ grid, residuals.sum(axis=1)]

    start = np.repeat([1.0, 0.0], data.shape[1])
    with threadpool_limits(1):
        best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 500})
    loglik, weights, _ = posterior(best.x)
    return loglik, weights @ grid


@pytest.mark.parametrize("n", [300, 2000])
@pytest.mark.parametrize("design", [adaptive_tests.adaptive, adaptive_tests.multistage])
def test_adaptive_designs(design, n):
    data, theta = design(n, seed=0)
    loglik, scores = maximum_likelihood(data)
    with pytest.warns(SparseMirtWarning, match="as in an adaptive or multistage test"):
        fit = sparse_mirt(data)
    assert fit.nfactors == 1
    assert np.corrcoef(fit.scores().F1, theta)[0, 1] > np.corrcoef(scores, theta)[0, 1] - 0.02
    assert sparse_mirt(data, pattern=np.ones((data.shape[1], 1)), link="logit").loglik > loglik - 2


def test_a_worse_mode_is_not_called_converged():
    data = adaptive_tests.adaptive(2000, seed=0)[0]
    start = np.where(np.arange(data.shape[1]) < 27, 1.0, -1.0)[:, None]
    fit = sparse_mirt(data, pattern=np.ones(start.shape), control={"start": start})
    assert not fit.converged and any("one factor with every slope free" in n for n in fit.notes)


def assert_agreed(fit, words):
    """The notes, the summary, identification and the standard errors all say it."""
    (note,) = (note for note in fit.notes if words in note)
    found = fit.identification()
    assert not found.identified and note in found.problems
    assert "determine every factor" not in fit.summary() and note in prose(fit.summary())
    return note, fit.standard_errors()


@pytest.mark.parametrize("options", [{}, {"correlated": True}])
def test_forms_that_nothing_links(options, tmp_path):
    data = simulate(np.ones((12, 1)), n=800, ncategories=4).astype(float)
    data.iloc[:400, 6:] = data.iloc[400:, :6] = np.nan
    fit = sparse_mirt(data, **options)
    note, errors = assert_agreed(fit, "No person answered items of both")
    assert "'F1' and 'F2'" in note and note in errors.notes
    assert np.isinf(errors.factor_cor.F1.F2) == bool(options)
    assert "2 forms that share no items and no persons ('item1'," in fit.notes[0]
    fit.save(tmp_path / "fit")
    assert load(tmp_path / "fit").notes == fit.notes
    assert "lie in forms that nothing links" in sparse_mirt(data, pattern=np.ones((12, 1))).notes[1]


def test_a_chain_of_forms_leaves_only_its_ends_apart():
    pattern = blocks([1] * 4, [1] * 4, [1] * 4)
    data = simulate(pattern, n=600, factor_cor=0.6 * np.eye(3) + 0.4).astype(float)
    data.iloc[:300, 8:] = data.iloc[300:, :4] = np.nan
    (note,) = sparse_mirt(data, pattern=pattern, correlated=True).notes
    assert "both 'F1' and 'F3'. " in note


def test_linked_forms_need_no_note():
    data = simulate(np.ones((12, 1)), n=800).astype(float)
    data.iloc[:400, 8:] = data.iloc[400:, :4] = np.nan
    fit = sparse_mirt(data)
    assert fit.nfactors == 1 and not fit.notes and fit.identification().identified


@pytest.mark.parametrize("nspecific", [2, 3])
def test_a_bifactor_pattern_with_correlated_factors(nspecific):
    slopes = np.column_stack(
        [np.ones(5 * nspecific), blocks(*[np.linspace(0.5, 1.2, 5)] * nspecific)]
    )
    pattern = pd.DataFrame(1 * (slopes != 0), columns=list("gabc")[: nspecific + 1])
    fit = sparse_mirt(simulate(slopes, n=800, ncategories=4), pattern=pattern, correlated=True)
    note, errors = assert_agreed(fit, "are not identified")
    assert "'g', 'a', 'b'" in note and np.isinf(errors.factor_cor.g.a)


@pytest.mark.parametrize("pattern", [None, blocks([1] * 6, [1] * 6)])
def test_a_gate_question(pattern):
    data = simulate(blocks([1.2] * 6, [1.2] * 6), n=1200).astype(float)
    data.loc[data.item1 == 0, "item2":"item6"] = np.nan
    fit = sparse_mirt(data, pattern=pattern)
    note, errors = assert_agreed(fit, "as when a gate question skips a scale")
    assert f"items of '{fit.traits.item2}' gave the same answer to 'item1'" in note
    assert note in errors.notes and not np.isfinite(errors.slopes.loc["item1", fit.traits.item2])


def test_items_on_no_factor_are_named_and_can_be_kept():
    data = simulate(np.r_[np.ones(6), 0.0][:, None], n=400)
    with pytest.warns(SparseMirtWarning, match="One item loads on no factor.*'item7'.*`pattern=`"):
        assert pd.isna(sparse_mirt(data).traits.item7)
    kept = sparse_mirt(data, pattern=np.r_[np.full(6, np.nan), 1][:, None])
    assert kept.traits.item7 == "F1" and not kept.notes
