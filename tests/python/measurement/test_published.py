"""`from_parameters`: the tables that it reads, those that it refuses, and what its fit can do."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from banks import TABLE, mixed_bank
from shell import shell  # noqa: F401
from sparsemirt import (
    DataError,
    SparseMirtWarning,
    from_parameters,
    load,
    sample_posterior,
    simulate,
    sparse_mirt,
)

pytestmark = pytest.mark.filterwarnings("error::sparsemirt.SparseMirtWarning")
BANK = pd.DataFrame(
    {"a": [2.415, 1.1], "b1": [-0.312, -1.25], "b2": [0.9, np.nan]}, index=["sad", "tired"]
)


def test_the_irt_form_has_its_textbook_meaning():
    fit = from_parameters({"a": [1.2], "b": [0.5], "c": [0.2]}, D=1.7)
    expected = 0.2 + 0.8 * expit(1.7 * 1.2 * (np.array([-1, 2]) - 0.5))
    assert fit.probabilities([-1, 2])["item1", 1].to_numpy() == pytest.approx(expected)

    steps = from_parameters({"a": [0.8], "b1": [1], "b2": [-1]}, 1, 0, itemtype="GPCM")
    odds = np.exp(np.cumsum([0, 0.8 * (0.3 - 1), 0.8 * (0.3 + 1)]))
    assert steps.probabilities(0.3).to_numpy()[0] == pytest.approx(odds / odds.sum())


@pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")
@pytest.mark.parametrize("link", ["logit", "probit"])
def test_our_own_tables_come_back_as_the_same_model(link):
    types = ["2PL", "graded", "gpcm", "3PL", "continuous", "count"]
    data = simulate(np.full(6, 0.8), n=300, itemtype=types, ncategories=3, link=link)
    data["item5"] = 100 + 15 * data["item5"]
    fit = sparse_mirt(data, pattern=np.ones((6, 1)), itemtype=types, link=link)
    table = fit.coef(link).assign(codes=fit.items.codes)
    same = from_parameters(table, link=link, itemtype={"item6": "count"})
    pd.testing.assert_frame_equal(same.coef(link), fit.coef(link))
    assert np.allclose(same.scores(data), fit.scores(), atol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "Item;A;B1;B2\r\nsad;2,415;-0,312;0,9\r\ntired;1,1;-1,25;\r\n",
        "item;a;b1;b2\nsad;2.415;-0.312;0.9\ntired;1.1;-1.25;NA\n",
        "Item ID\tSlope (a)\tThreshold 1\tThreshold 2\nsad\t2.415 (0.21)\t−0.312\t.9\n"
        "tired\t1.1\t–1.25\t—\n",
        "$items\n          a     b1  b2\nsad   2.415 -0.312 0.9\ntired 1.100 -1.250  NA\n",
        '"","item","a","b1","b2"\n"1","sad",2.415,-0.312,0.9\n"2","tired",1.1,-1.25,NA\n',
        "item a b1 b2\n1 sad 2.415 -0.312 0.9\n2 tired 1.1 -1.25 NA\n",
        "| item | a | b1 | b2 |\n|---|---|---|---|\n| sad | 2.415 | -0.312 | 0.9 |\n"
        "| tired | 1.1 | -1.25 | |\n",
        "item_id,item_model,a,cb1,cb2\nsad,GR,2.415,-0.312,0.9\ntired,2PL,1.1,-1.25\n",
    ],
)
def test_files_as_people_save_them_read_alike(tmp_path, text):
    (path := tmp_path / "bank.txt").write_text(text, "utf-8", newline="")
    read, expected = (from_parameters(table, 1, 1).coef() for table in (path, BANK))
    pd.testing.assert_frame_equal(read, expected)


def test_titles_totals_and_other_columns_are_named(tmp_path):
    text = "Table 2, as printed\nitem,a,SE(a),b\nMood\nsad,2,0.1,0\ntired,1,0.1,1\nMean,1.5,,0.5\n"
    (path := tmp_path / "bank.csv").write_text(text)
    with pytest.warns(SparseMirtWarning):
        fit = from_parameters(path, D=1)
    assert list(fit.slopes.index) == ["sad", "tired"]
    assert all(word in " ".join(fit.notes) for word in ("Table 2", "Mood", "'Mean'", "SE(a)"))


def test_nothing_is_assumed_in_silence():
    with pytest.warns(SparseMirtWarning, match="metric.*D=1.7"):
        from_parameters(BANK, codes=1)
    with pytest.warns(SparseMirtWarning, match="'sad' are taken to count from 0"):
        fit = from_parameters(BANK, D=1)
    with pytest.raises(DataError, match=r"'sad' has 3.*`codes=`"):
        fit.scores({"sad": [3], "tired": [1]})
    with pytest.warns(SparseMirtWarning, match="taken as uncorrelated"):
        from_parameters(TABLE, codes=1)
    scaled = from_parameters(BANK.assign(D=1.7), codes=1)
    assert scaled.slopes.F1["tired"] == pytest.approx(1.87)


@pytest.mark.parametrize(
    ("table", "arguments", "cause"),
    [
        (BANK.assign(b2=-2.0), {}, "thresholds of 'sad', 'tired' are out of order"),
        ({"a1": [1], "d1": [0], "d2": [1]}, {}, "intercepts must fall"),
        (BANK.set_axis(["x", "x"]), {}, "repeats 'x'"),
        (BANK.assign(d=0.5), {}, "two ways: by its difficulties"),
        (BANK.assign(slope=1), {}, "'a' and 'slope' mean the same"),
        (BANK.assign(b=0.1), {}, "two ways, since it gives 'sad'"),
        ({"a": [1], "b": [0], "c": [0], "g": [0.2]}, {}, "intercepts or lower asymptotes"),
        ({"a": [1], "c": [-0.5]}, {}, "flexMIRT"),
        ({"a": [1], "b": [0], "c": [-0.5]}, {}, "from 0 to under 1"),
        ({"a": [1], "b": [0], "u": [0.9]}, {}, "Upper asymptotes"),
        ({"a1": [1], "a2": [1], "b": [0]}, {}, "one slope"),
        (BANK.drop(columns="a"), {}, "must have slopes"),
        (BANK.rename(columns={"b2": "b3"}), {}, "without a gap"),
        (BANK.assign(a=["two", 1]), {}, "'two' for 'sad'"),
        (BANK.assign(a=[2415, 1.1]), {}, "'sad' are out of range"),
        (BANK, {"codes": [1, 2, 3]}, "'tired' has 2 categories and 3 codes"),
        (BANK, {"codes": {"glad": 1}}, "must name items, but has 'glad'"),
        (BANK, {"itemtype": "nominal"}, "but is 'nominal'"),
        (BANK, {"missing": 3}, "both `missing=` and a category of 'sad'"),
        (BANK, {"D": 1.7, "link": "probit"}, "no use under the probit"),
        (np.ones((2, 2)), {}, "named columns"),
    ],
)
def test_a_bad_table_is_refused_by_its_cause(table, arguments, cause):
    with pytest.raises(DataError, match=re.escape(cause)):
        from_parameters(table, **{"D": 1, "codes": 1} | arguments)


def test_it_is_saved_summarised_and_reported(tmp_path):
    fit = mixed_bank()
    data = fit.simulate(20)
    fit.save(tmp_path / "bank.sparsemirt")
    for again in (load(tmp_path / "bank.sparsemirt"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(again.scores(data, se=True), fit.scores(data, se=True))
        assert (again.nparameters, again.notes, repr(again)) == (0, (), repr(fit))
    summary = " ".join(fit.summary().split())
    assert "F1 has mean 0.30 and SD 1.22" in summary and "coded 1, 2 (2 items)" in summary
    fit.report(tmp_path / "bank.html")
    assert "Persons and items" in (tmp_path / "bank.html").read_text("utf-8")
    for needs in (fit.scores, fit.fit_indices, fit.standard_errors, lambda: fit.plot("path")):
        with pytest.raises(DataError, match="made from a table of parameters"):
            needs()


def test_the_shell_scores_from_a_table(shell):  # noqa: F811
    BANK.to_csv("bank.csv")
    data = pd.DataFrame({"sad": [1, 3, 4], "tired": [2, 1, 2]})
    data.to_csv("new.csv", index=False)
    flags = "--D", 1.7, "--codes", 1, "--method", "wle", "--mean", -0.5, "--covariance", 2, "--se"
    shell("score", "bank.csv", "new.csv", *flags).assert_refused("'sad' has 4", "--unseen")
    run = shell("score", "bank.csv", "new.csv", *flags, "--unseen", "nearest")
    fit = from_parameters(BANK, 1.7, 1, mean=-0.5, covariance=2)
    assert np.allclose(run.table, fit.scores(data.clip(upper=3), se=True, method="WLE"))
    fit.save("bank.sparsemirt")
    shell("score", "bank.sparsemirt", "new.csv", "--D", 1).assert_refused("--D", "saved fit")


def test_simulate_and_sample_posterior_point_to_it():
    with pytest.warns(SparseMirtWarning, match="`b` too.*from_parameters"):
        simulate(pd.DataFrame({"a": [1.0, 2.0], "b": [0.0, 1.0]}), n=5)
    table = from_parameters(BANK, 1, 0).coef()
    with pytest.warns(SparseMirtWarning, match="usually logistic.*from_parameters"):
        sample_posterior([1, 0], table, draws=2)
    with pytest.warns(SparseMirtWarning, match="none of 40 ratings is 0"):
        sample_posterior(np.ones((40, 2)), table, draws=2, link="logit")
    assert simulate(table, n=5, link="logit").shape == (5, 2)
    assert simulate(pd.DataFrame({"A": [1, 0], "B": [0, 1]}), n=5).shape == (5, 2)
