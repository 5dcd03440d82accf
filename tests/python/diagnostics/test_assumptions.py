"""Data that break the model get a note, and the note's advice, run as printed, a right fit."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from shell import shell  # noqa: F401
from sparsemirt import DataError, SparseMirtWarning, load, sparse_mirt
from sparsemirt.diagnostics.assumptions import findings

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


def frame(values):
    return pd.DataFrame(values, columns=[f"q{j + 1}" for j in range(values.shape[1])])


def note(fit, words):
    (found,) = [text for text in fit.notes if words in text]
    return found


def advice(text):
    """The last setting in a note, as arguments."""
    name, value = re.findall(r"`(\w+)=([^`]+)`", text)[-1]
    return {name: ast.literal_eval(value)}


def likert(rng, theta, nitems, cuts=(-1.3, -0.5, 0.4, 1.2), loading=0.7):
    noise = rng.normal(size=(len(theta), nitems)) * np.sqrt(1 - loading**2)
    return frame(np.digitize(loading * theta + noise, cuts))


def normal(npersons, seed=0):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(npersons, 1))


def overdispersed(shape=1.0):
    rng, theta = normal(500)
    return frame(rng.poisson(np.exp(1 + 0.4 * theta) * rng.gamma(shape, 1 / shape, (500, 10))))


def with_a_huge_count(count):
    rng, theta = normal(500)
    answers = frame(rng.poisson(np.exp(1 + theta * np.r_[[0.5] * 7, 0])))
    answers.iloc[3, 7] = count
    return answers


def speeded(npersons=800, reach=24):
    rng, theta = normal(npersons)
    right = rng.random((npersons, 30)) < expit(1.2 * theta + rng.normal(1, 0.6, 30))
    return frame(right * (np.arange(30) < rng.normal(reach, 5, (npersons, 1)).clip(8)) * 1)


def reversed_scale(count=3):
    answers = likert(*normal(600), 10)
    answers.iloc[:, :count] = 4 - answers.iloc[:, :count]
    return answers


def null_category():
    rng, theta = normal(1500)
    steps = np.array([[-0.5, 0.5]] * 6 + [[12, -12]])
    odds = np.exp(np.cumsum(np.dstack([np.zeros((1500, 7)), theta[:, :, None] - steps]), axis=2))
    return frame((rng.random((1500, 7, 1)) * odds.sum(2, keepdims=True) > odds.cumsum(2)).sum(2))


def piled(share=0.4):
    answers = likert(*normal(1000), 10, (0, 0.8, 1.5), 0.6)
    answers.iloc[: int(1000 * share)] = 0
    return answers


@pytest.mark.parametrize("shape", [1, 5])
def test_overdispersed_counts(shape, tmp_path):
    answers = overdispersed(shape)
    with pytest.warns(SparseMirtWarning, match="are overdispersed"):
        fit = sparse_mirt(answers, itemtype="count")
    assert "are overdispersed" in fit.notes[0]
    cured = sparse_mirt(answers, **advice(fit.notes[0]))
    assert cured.ntraits == 1 and cured.notes == ()
    assert cured.slopes.F1.mean() == pytest.approx(0.4, abs=0.05)
    truth = np.corrcoef(cured.scores().F1, normal(500)[1][:, 0])[0, 1] ** 2
    assert 1 - (cured.scores(se=True).SE_F1 ** 2).mean() == pytest.approx(truth, abs=0.06)

    fit.save(tmp_path / "fit.sparsemirt")
    assert load(tmp_path / "fit.sparsemirt").notes == fit.notes
    assert fit.notes[0] in fit.select(2).notes


def test_slight_overdispersion_of_rare_counts():
    rng, theta = normal(600)
    answers = rng.poisson(np.exp(0.6 * theta - 1) * rng.gamma(1, 1, (600, 12)))
    note(sparse_mirt(answers, itemtype="count"), "are overdispersed")
    assert sparse_mirt(rng.poisson(np.exp(theta - 1), (600, 12)), itemtype="count").notes == ()


def test_one_overdispersed_count_among_other_items():
    rng, theta = normal(800)
    answers = likert(rng, theta, 12)
    answers.iloc[:, :8] = rng.poisson(np.exp(0.4 * theta + 1), (800, 8))
    answers["q1"] = rng.poisson(np.exp(0.4 * theta[:, 0]) * rng.gamma(2, 0.5, 800))
    types = ["count"] * 8 + ["gpcm"] * 4
    text = note(sparse_mirt(answers, 1, itemtype=types), "The counts of 'q1' are")
    cured = sparse_mirt(answers, 1, **advice(text))
    assert list(cured.items.type) == ["overdispersed"] * 8 + ["gpcm"] * 4 and cured.notes == ()


@pytest.mark.parametrize("count", [600, 30_000, 100_000])
def test_a_huge_count(count):
    answers = with_a_huge_count(count)
    if count < 1000:
        text = note(sparse_mirt(answers, itemtype="count"), "out of all proportion")
    else:
        with pytest.raises(DataError) as raised:
            sparse_mirt(answers, itemtype="count")
        text = str(raised.value)
    assert f"'q8' has {count:,} in row 4" in text
    cured = sparse_mirt(answers, itemtype="count", **advice(text))
    assert cured.ntraits == 1 and cured.loadings.F1["q8"] == 0


def test_a_huge_count_that_is_usual_elsewhere_is_not_advised_as_missing():
    answers = with_a_huge_count(600).assign(q1=np.random.default_rng(0).poisson(600, 500))
    text = note(sparse_mirt(answers, 1, itemtype="overdispersed"), "out of all proportion")
    assert "leave it empty" in text and "missing" not in text


@pytest.mark.parametrize("end", ["floor", "ceiling"])
def test_a_pile_at_an_end(end):
    answers = piled() if end == "floor" else 4 - piled()
    answers = answers.mask(np.random.default_rng(1).random(answers.shape) < 0.05)
    fit = sparse_mirt(answers)
    code = re.search("`(.*)`", note(fit, f"% are at the {end}"))[1]
    cured = sparse_mirt(eval(code, {"answers": answers}))
    assert fit.loadings.F1.mean() > 0.8 and cured.notes == ()
    # Those whom the trait put there go too, which costs a little.
    assert cured.loadings.F1.mean() == pytest.approx(0.6, abs=0.08)


def test_piles_of_other_kinds():
    answers = piled()
    turned = answers.assign(q1=3 - answers.q1, q2=3 - answers.q2)
    assert "`" not in note(sparse_mirt(turned), "with reversed items turned round")
    table = answers.value_counts().reset_index(name="freq")
    note(sparse_mirt(table, weights="freq"), "are at the floor")
    note(sparse_mirt(answers, 1, group=np.arange(1000) % 2, dif=False), "are at the floor")
    rng, theta = normal(600)
    measured = (50 + 6 * theta + 8 * rng.normal(size=(600, 8))) * (np.arange(600) >= 150)[:, None]
    note(sparse_mirt(measured), "25% are at the floor")
    counts = with_a_huge_count(2)
    counts.iloc[:150] = 0
    note(sparse_mirt(counts, 1, itemtype="count"), "are at the floor")


def test_a_floor_that_the_model_expects_gets_no_note():
    rng, theta = normal(1500)
    group = np.arange(1500) % 2
    answers = likert(rng, theta - 2.5 * group[:, None], 10, (0.5, 1, 1.5))
    assert (answers.sum(axis=1) == 0).mean() > 0.4
    assert sparse_mirt(answers, 1, group=group, dif=False).notes == ()


@pytest.mark.parametrize(("reach", "nfactors"), [(24, None), (24, 1), (30, None)])
def test_unreached_items(reach, nfactors):
    answers = speeded(reach=reach)
    cured = sparse_mirt(answers, **advice(note(sparse_mirt(answers, nfactors), "look unreached")))
    assert cured.ntraits == 1 and cured.notes == () and len(cured.loadings) >= 10
    assert cured.loadings.F1.mean() == pytest.approx(0.58, abs=0.05)


def test_unreached_items_with_partial_credit():
    rng, theta = normal(600)
    answers = likert(rng, theta, 16, (-0.5, 0.5)) * (np.arange(16) < rng.normal(13, 3, (600, 1)))
    note(sparse_mirt(answers, 1), "look unreached")


def test_unreached_items_that_are_left_empty():
    answers = speeded()
    reached = answers.iloc[:, ::-1].cummax(axis=1).iloc[:, ::-1] > 0
    assert sparse_mirt(answers.where(reached)).ntraits == 1


@pytest.mark.parametrize("ntraits", [1, 2])
def test_hard_items_at_the_end_are_not_taken_for_unreached(ntraits):
    rng = np.random.default_rng(0)
    theta = rng.normal(size=(1500, 2))[:, (np.arange(30) >= 18) * (ntraits - 1)]
    answers = rng.random((1500, 30)) < expit(1.8 * theta + np.linspace(2.5, -3, 30))
    assert findings(sparse_mirt(answers * 1, ntraits)._state) == {}


@pytest.fixture(scope="module")
def lucky():
    rng, theta = normal(1000, 1)
    slopes = rng.uniform(1, 2, 100) * np.where(np.arange(100) < 97, 1, -1)
    knows = expit(slopes * theta + rng.normal(0, 0.8, 100)) * (np.arange(100) >= 15)
    return frame((rng.random((1000, 100)) < 0.25 + 0.75 * knows) * 1)


@pytest.mark.parametrize("model", [{"guess": 0.25}, {"itemtype": "3PL"}])
def test_items_at_chance(lucky, model, tmp_path):
    fit = sparse_mirt(lucky, **model)
    assert fit.nfactors == 1 and fit.converged
    assert np.sign(fit.loadings.F1).tolist() == [0] * 15 + [1] * 82 + [-1] * 3
    assert "'q1', 'q2'" in note(fit, "no better than by guessing")
    assert fit.predict().iloc[0, :15].to_numpy() == pytest.approx([0.25] * 15, abs=0.04)
    fit.save(tmp_path / "fit.sparsemirt")
    pd.testing.assert_frame_equal(load(tmp_path / "fit.sparsemirt").coef(), fit.coef())


def test_items_at_chance_in_a_given_structure(lucky):
    fit = sparse_mirt(lucky.iloc[:, 12:40], pattern=np.ones((28, 1)), guess=0.25)
    named = set(re.findall(r"'q(\d+)'", note(fit, "rest on a few lucky persons")))
    assert len(named) >= 2 and named <= {"13", "14", "15"}


def test_a_very_hard_item_keeps_its_slope():
    rng, theta = normal(2000)
    knows = expit(2 * theta + np.r_[-4.5, -4.5, rng.normal(0, 1, 28)])
    fit = sparse_mirt((rng.random((2000, 30)) < 0.25 + 0.75 * knows) * 1, guess=0.25)
    assert (fit.loadings.F1 > 0.4).all() and fit.notes == ()


@pytest.mark.parametrize(("count", "itemtype"), [(1, "Rasch"), (3, "rsm"), (5, "Rasch")])
def test_reversed_rasch_items(count, itemtype):
    answers = reversed_scale(count)
    text = note(sparse_mirt(answers, 1, itemtype=itemtype), "against the other Rasch")
    named = re.findall(r"'(q\d+)'", text)
    assert named == list(answers)[:count] or named == list(answers)[count:] * (count == 5)
    turned = answers.assign(**{name: 4 - answers[name] for name in named})
    for cured in (
        sparse_mirt(answers, 1, **advice(text)),
        sparse_mirt(turned, 1, itemtype=itemtype),
    ):
        assert abs(np.corrcoef(cured.scores().F1, normal(600)[1][:, 0])[0, 1]) > 0.93
        assert cured.notes == ()


def test_a_miskeyed_binary_item_among_two_rasch_factors():
    rng = np.random.default_rng(0)
    pattern = np.repeat(np.eye(2), 8, axis=0)
    answers = frame((rng.random((500, 16)) < expit(rng.normal(size=(500, 2)) @ pattern.T)) * 1)
    answers["q12"] = 1 - answers.q12
    fit = sparse_mirt(answers, pattern=pattern, itemtype="Rasch")
    assert advice(note(fit, "'q12' runs against")) == {"itemtype": "2PL"}


def test_an_unused_score():
    answers = null_category()
    text = note(sparse_mirt(answers, 1, itemtype="Rasch"), "lies between others of 'q7'")
    cured = sparse_mirt(answers, 1, **advice(text))
    assert cured.item_fit().loc["q7", "p.S_X2"] > 0.01 and cured.notes == ()
    assert sparse_mirt(5 * answers.iloc[:, :6], 1, itemtype="Rasch").notes == ()


def test_unused_scores_of_other_models():
    answers = likert(*normal(400), 5)
    gapped = answers.assign(q2=answers.q2.replace(2, 1))
    note(sparse_mirt(gapped, 1, itemtype="gpcm"), "lies between others of 'q2'")
    shifted = answers.clip(upper=3).assign(q3=answers.q3.clip(lower=1))
    text = note(sparse_mirt(shifted, 1, itemtype="rsm"), "'q3' are not in the categories")
    assert sparse_mirt(shifted, 1, **advice(text)).notes == ()


def test_too_few_persons():
    answers = likert(*normal(27), 28)
    assert "give them in" in note(sparse_mirt(answers), "27 persons are too few")
    given = sparse_mirt(answers, pattern=np.ones((28, 1)))
    assert "standard errors" in note(given, "too few") and given.loadings.F1.min() > 0.2
    assert findings(sparse_mirt(answers, 1, weights=np.full(27, 10))._state) == {}
    weights = np.where(np.arange(200) < 10, 15.5, 0.25)
    note(sparse_mirt(likert(*normal(200), 8), 1, weights=weights), "the worth of 17 persons")


@pytest.mark.parametrize(
    ("make", "flags", "words"),
    [
        (overdispersed, "--itemtype count", "are overdispersed"),
        (lambda: with_a_huge_count(30_000), "--itemtype count", "all proportion"),
        (speeded, "", "look unreached"),
        (reversed_scale, "--itemtype Rasch --factors 1", "against the other"),
        (null_category, "--itemtype Rasch --factors 1", "lies between"),
    ],
)
def test_the_shells_advice(shell, make, flags, words):  # noqa: F811
    make().to_csv("answers.csv", index=False)
    told = shell("fit", "answers.csv", *flags.split()).err
    (line,) = [line for line in told.splitlines() if words in line]
    flag, value = shlex.split(re.search(r"--\w+ \S+", line)[0].rstrip(".,"))
    kept = flags.split()[2:] if flag == "--itemtype" else flags.split()
    again = shell("fit", "answers.csv", *kept, flag, value, "--out", "cured")
    assert again.status == 0 and words not in again.err
    assert load("cured/fit.sparsemirt").ntraits == 1
