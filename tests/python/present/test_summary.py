import pickle
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from made_fits import blocks, fit_of, fit_with_loadings
from sparsemirt import DataError, SparseMirtWarning, load, simulate, sparse_mirt
from sparsemirt.bridge.wording import R
from sparsemirt.cli.messages import SHELL
from sparsemirt.messages import PYTHON
from sparsemirt.present.summary import summary


def section(text, title):
    return re.search(rf"^{title}\n-+\n(.*?)(?=\n\n[^\n]+\n---+\n|\Z)", text, re.M | re.S)[1]


def prose(text):
    return " ".join(text.split())


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SparseMirtWarning)
        return sparse_mirt(*arguments, **options)


@pytest.fixture(scope="module")
def fit():
    slopes = blocks([1.2] * 5, [1.0] * 4)
    data = simulate(slopes, n=500, itemtype="graded", factor_cor=[[1, 0.4], [0.4, 1]])
    return sparse_mirt(data, correlated=True)


@pytest.fixture(scope="module")
def with_a_minor_factor():
    loadings = blocks([0.6, 0.8, -0.7], [0.6, 0.6, 0.65], [0.5, 0.45, 0.4], [0])[:, :3]
    loadings[0, 2] = -0.2
    return fit_with_loadings(loadings)


def test_loadings_are_grouped_with_blank_zeros_and_minor_factors_apart(with_a_minor_factor):
    text = with_a_minor_factor.summary()
    assert section(text, "Loadings").split("\n\n")[0].splitlines() == [
        "Item      F1    F2 |    F3    h2",
        "F1 (3 items)",
        "  i2    0.80       |        0.64",
        "  i3   -0.70       |        0.49",
        "  i1    0.60       | -0.20  0.40",
        "F2 (3 items)",
        "  i6          0.65 |        0.42",
        "  i4          0.60 |        0.36",
        "  i5          0.60 |        0.36",
        "F3 (minor, 3 items)",
        "  i7               |  0.50  0.25",
        "  i8               |  0.45  0.20",
        "  i9               |  0.40  0.16",
        "No factor (1 item)",
        "  i10              |        0.00",
    ]
    assert "Major F1 3 3 1.49 14.9% i2, i3, i1 F2" in prose(section(text, "Factors"))
    assert "2 major factors (F1 and F2) explain 26% of" in prose(text)
    assert "1 minor factor (F3) explains 7%" in prose(text)


def test_it_is_text_that_shows_as_itself_and_as_a_table(fit):
    text = fit.summary()
    assert isinstance(text, str) and repr(text) == str(text)
    assert f">{fit.loadings.iloc[0].max():.2f}</td>" in text._repr_html_()
    assert pickle.loads(pickle.dumps(text))._repr_html_() == text._repr_html_()
    assert text.isascii() and max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize(
    ("dialect", "advice"),
    [
        (PYTHON, ["sparse_mirt(responses, nfactors=2)", "`correlated=True`"]),
        (R, ["sparse_mirt(data, 2)", "`correlated = TRUE`"]),
        (SHELL, ["--factors 2", "`--correlated`"]),
    ],
)
def test_advice_is_given_in_each_dialect(dialect, advice):
    fit = fit_with_loadings(np.column_stack([np.full(8, 0.6), blocks([0.6] * 4, [0.4] * 4)]))
    text = summary(fit._state, dialect)
    assert "F1 is a general factor: it loads on all 8 items" in text
    assert all(words in text for words in advice)


def test_weak_loadings_on_most_items_suggest_correlations_but_no_general_factor():
    fit = fit_with_loadings([[0.7, 0]] * 4 + [[0.2, 0.7]] * 4)
    text = prose(fit.summary())
    assert "F1 loads on all 8 items, many weakly" in text and "correlated=True" in text
    assert "general" not in text


def test_correlated_factors_are_not_suggested_where_they_would_not_help(with_a_minor_factor):
    slopes = np.column_stack([np.ones(8), blocks([0.6] * 4, [0.4] * 4)])
    confirmatory = fit_of(slopes, pattern=1.0 * (slopes != 0), factor_names=("g", "a", "b"))
    for fit in (with_a_minor_factor, fit_of(slopes, factor_cor=np.eye(3)), confirmatory):
        assert "correlated=True" not in fit.summary()
    assert "minor" not in confirmatory.summary()


def test_it_shows_the_fits_own_diagnostics(fit):
    text, indices, path = fit.summary(), fit.fit_indices(), fit.path
    assert f"{indices.M2:.1f} {indices.df:.0f}" in prose(section(text, "Model fit"))
    assert f"{indices.SRMSR:.3f} {indices.TLI:.3f} {indices.CFI:.3f}" in prose(text)
    residuals = fit.residuals().stack()
    worst = residuals.abs().idxmax()
    assert f"Residual {worst[0]} {worst[1]} {residuals[worst]:.2f}" in prose(text)
    own = fit.reliability().loc["F2"]
    assert f"F2 {own.empirical:.2f} {own.omega:.2f}" in prose(section(text, "Reliability"))
    assert f"F2 {fit.factor_cor.F1.F2:.2f}" in prose(section(text, "Factor correlations"))
    excess = path.criterion[path.nfactors == 1].min() - path.criterion.min()
    sizes = section(text, "Choosing the number of factors")
    assert re.search(rf"^ +1 +1 +9 .* {excess:,.0f}\n +2 +2 +9 .* 0  this fit, lowest", sizes, re.M)
    assert "fit.select(nfactors=K)" in sizes
    assert "The recommended level has" not in prose(text)
    assert "The recommended level has 2 traits" in prose(fit.select(1).summary())


def test_costly_diagnostics_come_on_request(fit):
    errors, stability = fit.standard_errors(), fit.stability(3)
    assert "95% interval" not in fit.summary()
    text = fit.summary(se=True, stability=3)
    assert text == fit.summary(se=errors, stability=stability)
    found = prose(section(text, "Uncertainty"))
    wald = errors.intervals().query("parameter == 'loading' and item == 'item1'").iloc[0]
    lower, upper = stability.lower.F1.item1, stability.upper.F1.item1
    assert (
        f"item1 {fit.loadings.F1.item1:.2f} {errors.loadings.F1.item1:.3f} "
        f"{wald.lower:.2f} to {wald.upper:.2f} 100% {lower:.2f} to {upper:.2f}"
    ) in found
    assert f"F1 F2 {fit.factor_cor.F1.F2:.2f} {errors.factor_cor.F1.F2:.3f}" in found
    assert "Over 3 resamples the number of traits was 2 in" in found
    with pytest.raises(DataError, match="`se=` must be a result of this fit"):
        fit.select(1).summary(se=errors)


@pytest.mark.parametrize("bad", [{"full": "yes"}, {"se": 1}, {"stability": True}, {"stability": 1}])
def test_bad_arguments_are_refused(fit, bad):
    with pytest.raises(DataError, match=f"`{next(iter(bad))}=` must be"):
        fit.summary(**bad)


def test_a_fit_saved_without_responses_has_the_same_tables(fit, tmp_path):
    fit.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    before, after = fit.summary(), loaded.summary()
    assert after.split("Model fit")[0] == before.split("Model fit")[0]
    assert "saved without them" in section(after, "Model fit")
    with pytest.raises(DataError, match="needs the responses"):
        loaded.summary(se=True)


def test_every_left_out_item_and_unused_category_is_named():
    data = simulate(np.ones((5, 1)), n=200, itemtype="graded", ncategories=3)
    data["item1"] = pd.Categorical(data.item1, [0, 1, 2, 7], ordered=True)
    fit = quietly(data.assign(**{f"flat{j}": 1 for j in range(30)}))
    text = fit.summary()
    assert all(prose(note) in prose(text) for note in fit.notes)
    assert "30 more left out" in text and "item1 nobody chose '7'" in prose(text)
    assert "flat29" not in text and "flat29" in fit.summary(full=True)


def test_identification_problems_are_spelt_out():
    fit = fit_with_loadings(blocks([0.7] * 4, [0.7] * 2))
    (problem,) = fit.identification().problems
    assert problem in prose(section(fit.summary(), "Identification"))


def test_a_gibbs_fit_shows_how_its_chains_mixed():
    control = {"draws": 40, "burn_in": 40, "chains": 2}
    fit = quietly(simulate(np.ones((6, 1)), n=150), 1, method="gibbs", control=control)
    found, chains = prose(section(fit.summary(), "Gibbs sampler")), fit.chains
    assert f"Intercepts {chains.rhat.d.max():.2f} {chains.ess.d.min():.0f}" in found
    assert "2 chains of 40 draws" in found


def test_no_factors():
    text = sparse_mirt(simulate(np.zeros((6, 1)), n=300)).summary(se=True)
    assert "0 factors" in text and "No factor was found" in text


@pytest.mark.parametrize(("nfactors", "each"), [(5, 70), (4, 500), (27, 5)])
def test_a_long_test_stays_short_unless_all_is_asked_for(nfactors, each):
    slopes = blocks(*[np.linspace(1.5, 0.8, each)] * nfactors)
    slopes[0, 1] = 0.4
    fit = fit_of(slopes, factor_cor=0.8 * np.eye(nfactors) + 0.2)
    brief, full = fit.summary(), fit.summary(full=True)
    assert len(brief.splitlines()) < 100 + 7 * nfactors
    assert max(map(len, full.splitlines())) <= 80

    def listed(text):
        return re.findall(r"^  (i\d+) ", section(text, "Loadings"), re.M)

    assert sorted(listed(full)) == sorted(fit.items.index)
    hidden = sum(map(int, re.findall(r"\.\.\. and (\d+) more", brief)))
    assert len(listed(brief)) + hidden == len(slopes)
    assert section(full, "Factor correlations").count("0.20") == nfactors * (nfactors - 1) // 2
    assert f" {fit.loadings.F2.i1:.2f}" in re.search(r"^  i1 .*", full, re.M)[0]


def test_names_keep_their_line_and_their_column():
    names = ["two\nlines", "\x1b[31mred", "性格", "x" * 200 + "end"]
    text = fit_with_loadings(blocks([0.8, 0.7, 0.6, 0.5]), names=names).summary()
    rows = section(text, "Loadings").splitlines()[2:6]
    assert [row[2:-12].strip() for row in rows[:3]] == ["two lines", r"\x1b[31mred", "性格"]
    assert "x...x" in rows[3] and "xend" in rows[3]
    assert len({len(row.replace("性格", "wide")) for row in rows}) == 1


def test_a_fit_does_not_load_what_draws_or_renders():
    code = (
        "import sys, sparsemirt.present.summary; "
        "sys.exit(bool({'matplotlib', 'jinja2'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_big_five_are_in_sight_at_default_settings(shared):
    fit = quietly(pd.read_csv(shared / "data" / "bfi.csv"))
    opening = "\n".join(fit.summary().splitlines()[:20])
    assert "The items measure 5 traits" in opening and "would correlate" in prose(opening)
    assert all(item in opening for item in fit.traits.index)


def test_a_reliability_from_some_of_the_persons_says_so(monkeypatch):
    monkeypatch.setattr("sparsemirt.present.diagnostics._QUICK_ANSWERS", 1)
    monkeypatch.setattr("sparsemirt.present.diagnostics._FEWEST_PERSONS", 150)
    fit = sparse_mirt(simulate(np.ones((6, 1)), n=400), 1)
    assert "in a random 150 persons" in " ".join(fit.summary().split())
    assert "in a random" not in " ".join(fit.summary(full=True).split())
