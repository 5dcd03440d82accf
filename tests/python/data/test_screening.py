"""What is fitted in doubt gets a note, and clean data get none."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from clean_data import any_clean_table, questionnaire
from places import CASES
from shell import shell  # noqa: F401
from sparsemirt import DataError, read_responses
from sparsemirt.data.coding import code_new, code_responses

# ruff: noqa: F811

DATA = questionnaire(0, reversed_share=0.25)
ALARMS = "totals of|look unlike|rare code|constant row sum|throughout|skipped|not (an )?item|label"

pytestmark = pytest.mark.filterwarnings("error")


def notes(data, **options):
    return " ".join(code_responses(data, **options).notes)


def chance(*bounds, seed=1):
    return np.random.default_rng(seed).integers(*bounds, len(DATA))


def with_gaps(data, share, code=np.nan):
    return data.mask(np.random.default_rng(2).random(data.shape) < share, code)


@pytest.mark.parametrize("gaps", [0, 0.02, 0.25])
@pytest.mark.parametrize(
    ("kind", "total"),
    [
        ("sum", lambda d: d.sum(axis=1)),
        ("sum", lambda d: d.q2 + d.q7),
        ("sum", lambda d: (6 - d.q1) + d.q2 + d.q3 + d.q4),
        ("mean", lambda d: d.mean(axis=1)),
        ("mean", lambda d: d.iloc[:, 5:].mean(axis=1).round(1)),
        ("mean", lambda d: d[["q2", "q3", "q4", "q6"]].mean(axis=1, skipna=False).round()),
        ("rescaled sum", lambda d: (d.sum(axis=1) / 0.6).round(1)),
    ],
)
def test_totals(kind, total, gaps):
    data = with_gaps(DATA, gaps)
    data = data.assign(q13=total(data))
    coded = code_responses(data)
    assert re.search(f"'q13' is the {kind} of .* use `items=", coded.notes[-1])
    assert "q13" in coded.codebook.names


def test_the_advice_leaves_out_just_the_totals():
    parts = {"a": DATA.iloc[:, :6].sum(axis=1), "b": DATA.iloc[:, 6:].sum(axis=1)}
    assert notes(DATA.assign(**parts, c=DATA.sum(axis=1))).endswith(f"`items={list(DATA)}`.")
    assert "'total' is the sum" in notes(pd.read_csv(CASES / "total_binary.csv"))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Geschlecht", chance(1, 3)),
        ("edu_level", chance(1, 6)),
        ("q13", chance(18, 70)),
        ("years", chance(20, 50) + 3 * DATA.q2),
        ("smoker", chance(0, 2)),
        ("ppn", np.arange(len(DATA)) // 2),
    ],
)
def test_a_column_unlike_the_items(name, values):
    data = DATA.assign(**{name: values})
    assert re.search(rf"unlike the items: '{name}' \([^;]*They were fitted", notes(data))
    assert "unlike" not in notes(data, items=list(data))


def test_background_columns_come_in_one_note():
    data = pd.read_csv(CASES / "background_columns.csv")
    (note,) = code_responses(data).notes
    assert all(f"'{name}' (" in note for name in list(data)[6:])
    assert note.endswith(f"`items={list(data)[:6]}`.")


def test_items_may_be_named_like_background():
    assert notes(DATA.rename(columns={"q2": "income", "q3": "education"})) == ""


def test_labels_that_mean_no_answer(tmp_path):
    data = with_gaps(DATA, 0.1, 6)
    data.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"q1": {6: "Don't know"}})
    for path in (CASES / "labelled_dont_know.sav", tmp_path / "a.dta"):
        frame = read_responses(path)
        coded = code_responses(frame)
        for note in (coded.notes[0], code_new(frame, coded.codebook).notes[0]):
            assert """6 ("Don't know") in 'q1'""" in note and "`missing=" in note
        assert notes(frame, missing=6) == ""


@pytest.mark.parametrize("code", [0, 6])
def test_a_rare_code_off_the_end_of_the_scale(code):
    filled = DATA.copy()
    filled[:6] = code
    for data in (filled, with_gaps(DATA, 0.04, code)):
        assert re.search(rf"rare code.* {code} in 'q1'.*`missing=\[{code}\]`", notes(data))
        assert notes(data, missing=code).count("rare code") == 0
    assert "`missing=[0]`" in notes(pd.read_csv(CASES / "zero_is_skipped.csv"))


def test_a_true_rare_category_and_extreme_responders_are_left_alone():
    assert notes(questionnaire(1, n=1000, skew=1.0)) == ""
    data = questionnaire(1, n=1000, nitems=30, steps=7)
    data[:100] = np.select([data[:100] < 4, data[:100] > 4], [1, 7], 4)
    assert notes(data) == ""


@pytest.mark.parametrize(
    "matrix",
    [DATA.corr().round(2), DATA.cov().to_numpy(), DATA.corr().where(np.tri(12) > 0).reset_index()],
)
def test_a_matrix_is_refused(matrix):
    with pytest.raises(DataError, match="correlation or covariance matrix"):
        code_responses(matrix)
    with pytest.raises(DataError, match="correlation or covariance matrix"):
        code_new(matrix, code_responses(DATA).codebook)


def test_rankings_and_shares():
    liking = DATA.iloc[:, :5] + np.random.default_rng(0).random((len(DATA), 5))
    for block in (liking.rank(axis=1), (100 * liking.div(liking.sum(axis=1), axis=0)).round()):
        for data in (block, block.join(DATA.iloc[:, 5:])):
            assert re.search("constant row sum.*'q1' to 'q5'.*factors by themselves", notes(data))


def test_rows_with_one_answer_throughout(shell):
    data, unreversed = DATA.copy(), questionnaire(0)
    data[5:35] = unreversed[5:35] = np.tile(chance(2, 6)[:30, None], 12)
    flat = np.flatnonzero(data.nunique(axis=1) == 1)
    note = notes(data)
    assert f"{len(flat)} rows have one answer throughout" in note and notes(unreversed) == ""
    assert_array_equal(eval(re.search("`(.*?)`", note)[1], {"answers": data}).index, flat)
    data.to_csv("data.csv", index=False)
    assert "straight_rows.csv" in shell("fit", "data.csv", "--factors", 1, "--out", "out").err
    assert_array_equal(pd.read_csv("out/straight_rows.csv").row, flat + 1)


def test_whole_weights_that_sum_to_a_population():
    assert "effective sample size" in notes(DATA, weights=chance(500, 9000))
    patterns = questionnaire(0, n=5000, nitems=5, steps=2).value_counts().reset_index(name="n")
    assert notes(patterns, weights="n") == ""


def test_the_advice_on_sliders_works():
    noise = np.random.default_rng(0).normal(0, 12, (1000, 12))
    sliders = (questionnaire(0, n=1000) * 30 - 40 + noise).clip(0, 100).round()
    note = notes(sliders)
    assert "pile up" in note and "'graded'" not in note
    coded = code_responses(eval(re.search("`(.*?)`", note)[1], {"x": sliders}))
    assert {item.type for item in coded.codebook.items} == {"graded"} and coded.notes == ()


def test_false_alarms_on_simulated_data():
    alarms = [seed for seed in range(50) if re.search(ALARMS, notes(any_clean_table(seed)))]
    assert len(alarms) <= 1


def test_false_alarms_on_real_data(shared):
    paths = [*(shared / "data").glob("*.csv"), *(shared / "data" / "keyed").glob("*.csv")]
    paths = [path for path in paths if not re.search("_key|_truth|index", path.name)]
    alarms = [path.name for path in paths if re.search(ALARMS, notes(pd.read_csv(path)))]
    assert len(paths) > 20 and len(alarms) <= len(paths) / 10
