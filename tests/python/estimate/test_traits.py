"""The default finds traits, and sets aside what else the data hold."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment

from made_fits import blocks, fit_with_loadings
from sparsemirt import DataError, SparseMirtWarning, load, simulate, sparse_mirt
from sparsemirt.results import traits

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


def placed(found, key):
    counts = pd.crosstab(np.asarray(found, object), np.asarray(key)).to_numpy()
    return counts[linear_sum_assignment(-counts)].sum() / len(key)


def prose(text):
    return " ".join(text.split())


def alike(size, correlation):
    return np.where(np.eye(size), 1.0, correlation)


@pytest.fixture(scope="module")
def nested():
    """Two domains of three facets each."""
    cor = np.kron(alike(2, 0.2), alike(3, 0.65))
    return sparse_mirt(simulate("scales", n=1500, nitems=30, nfactors=6, factor_cor=cor))


@pytest.mark.parametrize(
    ("design", "correlated"),
    [
        ("minor_factors", True),
        ("doublets", False),
        ("yea_saying", True),
        ("careless", False),
        ("skewed", True),
        ("messy", False),
    ],
)
def test_faults_make_no_traits(design, correlated):
    data = simulate(design, n=2000, nitems=21, nfactors=3, factor_cor=alike(3, 0.3))
    fit = sparse_mirt(data, correlated=correlated)
    assert fit.ntraits == 3 and placed(fit.traits, np.arange(21) // 7) == 1
    assert fit.nfactors - fit.ntraits in ((0,) if correlated else (0, 1)) and not fit.notes


def test_more_persons_do_not_mean_more_traits():
    sizes = {"nitems": 16, "nfactors": 2, "factor_cor": alike(2, 0.5)}
    fits = [sparse_mirt(simulate("messy", n=n, **sizes), correlated=True) for n in (400, 50_000)]
    assert [fit.ntraits for fit in fits] == [2, 2]
    sizes = fits[1].loadings.abs().stack()
    assert not sizes.between(1e-9, 0.1).any()


def test_what_is_set_aside_is_said_and_can_be_had():
    slopes = np.column_stack(
        [blocks([1.0, -1.0] * 3, [1.0, -1.0] * 3), np.full(12, 0.3), np.zeros(12)]
    )
    slopes[[0, 2], 3] = 0.9
    data = simulate(slopes, n=3000, ncategories=5)
    fit, everything = sparse_mirt(data), sparse_mirt(data, retain="all")
    text = prose(fit.summary())
    assert fit.nfactors == 2 and "item1 and item3 share more than their trait." in text
    assert "Some persons agree with every item, reversed or not" in text
    assert '`retain="all"` keeps' in text and text.count("share more than") == 1
    assert everything.nfactors == 4 and everything.loglik > fit.loglik + 100
    assert "Set aside" not in everything.summary()


def test_clean_data_have_nothing_set_aside():
    assert "Set aside" not in sparse_mirt(simulate("questionnaire")).summary()


def test_retain_is_checked_and_has_no_effect_on_a_pattern():
    data, pattern = simulate("scales", n=200, nitems=8, nfactors=2), blocks([1] * 4, [1] * 4)
    with pytest.raises(DataError, match="`retain=` must be one of 'traits', 'all'"):
        sparse_mirt(data, retain="some")
    first, second = (sparse_mirt(data, pattern=pattern, retain=r) for r in ("traits", "all"))
    pd.testing.assert_frame_equal(first.slopes, second.slopes)


def test_an_items_trait_is_its_specific_factor_and_one_that_it_loads_on():
    specific = blocks([0.4] * 3, [0.4] * 3, [0, 0])[:, :2]
    fit = fit_with_loadings(np.column_stack([[0.7] * 7 + [0], specific]))
    assert fit.traits.fillna("none").tolist() == ["F2"] * 3 + ["F3"] * 3 + ["F1", "none"]
    assert fit.ntraits == 3 and list(fit.levels) == [3]
    assert fit.levels[3].equals(fit.traits.rename(3))


def test_levels_nest_and_each_can_be_selected(nested):
    levels, items = nested.levels, np.arange(30)
    assert list(levels)[-2:] == [2, 6] and nested.ntraits in levels
    assert placed(levels[2], items // 15) == placed(levels[6], items // 5) == 1
    for size in (2, 6):
        other = nested.select(nfactors=size)
        assert other.ntraits == size and placed(other.traits, levels[size]) == 1
        assert list(other.levels) == list(levels)
    tree = traits.tree(nested._state)
    facets = tree[tree.ntraits == 6]
    assert all(set(row["items"]) < set(tree["items"][row.parent]) for _, row in facets.iterrows())


def test_the_tree_is_in_the_summary_the_figure_and_the_report(nested, tmp_path):
    text = nested.summary().split("Levels\n------\n")[1].split("\n\n")[0]
    assert re.search(rf"{nested.ntraits} traits\*", text)
    assert text.count("(15)") == 2 and text.count("(5)") == 6
    labels = [label.get_text() for label in nested.plot("levels").axes[0].texts]
    assert sum(label.endswith("(5)") for label in labels) == 6
    nested.report(tmp_path / "report.html")
    assert "Figure of the levels" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_levels_survive_saving(nested, tmp_path):
    nested.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.levels, nested.levels)
    assert loaded.select(nfactors=8 - nested.ntraits).nfactors == 8 - nested.ntraits


def test_uncorrelated_traits_say_how_they_would_correlate():
    cor = np.array([[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]])
    fit = sparse_mirt(simulate("scales", n=3000, nitems=18, nfactors=3, factor_cor=cor))
    assert np.array_equal(fit.factor_cor, np.eye(fit.nfactors))
    names = fit.traits.iloc[[0, 6, 12]]
    signs = np.sign([fit.loadings.loc[item, name] for item, name in names.items()])
    found = traits.correlations(fit._state).loc[names, names] * np.outer(signs, signs)
    np.testing.assert_allclose(found, cor, atol=0.07)


def test_resamples_count_traits():
    fit = sparse_mirt(simulate("doublets", n=800, nitems=12, nfactors=2))
    stability = fit.stability(4)
    assert stability.ntraits.to_dict() == {2: 1.0} and not stability.notes
    assert "every resample keeps to 1 factor" in fit.select(1).stability(2).notes[0]


def test_a_cap_is_reported_for_five_items():
    data = simulate(blocks([1.5] * 3, [1.5] * 2), n=1000, ncategories=5)
    for retain in ("traits", "all"):
        with pytest.warns(SparseMirtWarning, match="cap of 1 factor"):
            sparse_mirt(data, retain=retain)
    assert sparse_mirt(data, max_factors=2).nfactors == 2
    assert not sparse_mirt(simulate(np.ones((5, 1)), n=1000)).notes


@pytest.mark.parametrize(
    ("name", "ntraits"), [("bfi25", 5), ("hsq32", 4), ("csws35", 7), ("rse10", 1), ("ecr36", 2)]
)
def test_real_instruments(shared, name, ntraits):
    folder = shared / "data" / "keyed"
    fit = sparse_mirt(pd.read_csv(folder / f"{name}.csv"), correlated=name > "d")
    key = pd.read_csv(folder / f"{name}_key.csv", index_col=0).scale[fit.traits.index]
    assert fit.ntraits == ntraits and placed(fit.traits, key) >= 0.9 and not fit.notes


def test_real_facets(shared):
    folder = shared / "data" / "keyed"
    levels = sparse_mirt(pd.read_csv(folder / "bfi2_60.csv")).levels
    key = pd.read_csv(folder / "bfi2_60_key.csv", index_col=0).loc[levels.index]
    assert placed(levels[5], key.scale) >= 0.9 and placed(levels.iloc[:, -1], key.facet) >= 0.65


def test_the_faulty_designs_have_their_faults():
    def drawn(design, **options):
        return simulate(design, n=20_000, nitems=12, nfactors=2, **options)

    continuous = {"itemtype": "continuous"}
    clean = drawn("scales", **continuous)
    upper = np.triu_indices(12, 1)

    def excess(design):
        faulty = drawn(design, **continuous)
        np.testing.assert_allclose(faulty.var(), clean.var(), rtol=0.06)
        return (faulty.cov() - clean.cov()).to_numpy()[upper]

    assert excess("yea_saying").mean() == pytest.approx(0.1, abs=0.015)
    assert np.sort(np.abs(excess("doublets")))[-2:] == pytest.approx([0, 0.4], abs=0.06)
    assert 0.025 < excess("minor_factors").std() < 0.05
    assert stats.skew(drawn("skewed", **continuous).iloc[:, [0, 1, 3, 4]].sum(axis=1)) > 0.5
    assert (drawn("careless").nunique(axis=1) == 1).mean() == pytest.approx(0.04, abs=0.006)
