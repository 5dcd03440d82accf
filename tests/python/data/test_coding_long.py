import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sparsemirt import DataError
from sparsemirt.data.coding import code_new, code_responses


@pytest.fixture
def wide():
    values = np.random.default_rng(0).integers(0, 3, (60, 4))
    return pd.DataFrame(values, [f"p{i}" for i in range(60)], ["q9", "q10", "q1", "q2"])


@pytest.fixture
def long(wide):
    return wide.reset_index(names="person").melt("person", var_name="item", value_name="response")


@pytest.mark.parametrize(
    "names",
    [
        ["person", "item", "response"],
        ["ID", "Item", "Resp"],
        ["student_id", "Question ID", "correct"],
        ["subject", "variable", "value"],
        ["id", "name", "value"],
    ],
)
def test_long_equals_wide(wide, long, names):
    long = long.set_axis(names, axis=1).iloc[:, ::-1]
    coded = code_responses(long)
    assert_array_equal(coded.responses.dense(), wide)
    assert (list(coded.index), coded.codebook.names) == (list(wide.index), list(wide))
    assert ["long format" in note for note in coded.notes] == [True]
    codebook = code_responses(wide).codebook
    assert_array_equal(code_new(long[::-1], codebook).responses.dense(), wide[::-1])
    assert_array_equal(code_new(long[:1], codebook).responses.lengths, [1])


def test_indexed_series_factors_and_spare_columns(wide, long):
    series = long.set_index(["person", "item"]).response
    assert_array_equal(code_responses(series).responses.dense(), wide)
    factors = long.astype({"person": "category", "item": "category"}).assign(rt=0.5, id=range(240))
    coded = code_responses(factors)
    assert_array_equal(coded.responses.dense(), wide[coded.codebook.names])
    assert "Not used: 'rt', 'id'" in coded.notes[0]


def test_weights(wide, long):
    weights = pd.Series(np.arange(1.0, 61), wide.index)
    data = long.assign(w=long.person.map(weights))
    for given in ("w", weights[::-1], weights.to_numpy(), data.w):
        assert_array_equal(code_responses(data, weights=given).responses.weights, weights)
    with pytest.raises(DataError, match="'p0' has both"):
        code_responses(long.assign(w=range(240)), weights="w")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: pd.concat([d, d[2:3]]), "'p2' and item 'q9' is repeated, in row 3 .* row 241"),
        (lambda d: d.assign(item=d.item.where(d.index != 4)), "'item' is empty in row 5"),
        (lambda d: d.assign(score=1), "response could be any of 'response', 'score'"),
        (lambda d: d.rename(columns={"person": "who"}), "named as the person"),
        (lambda d: d.set_axis(list("abc"), axis=1), "look like long format"),
        (lambda d: d.apply(lambda c: pd.factorize(c)[0]).to_numpy(), "look like long format"),
    ],
)
def test_errors(long, change, message):
    with pytest.raises(DataError, match=message):
        code_responses(change(long))


def test_wide_data_with_such_names_stay_wide(wide):
    data = wide.set_axis(["task", "score", "a", "b"], axis=1).reset_index(names="id")
    assert_array_equal(code_responses(data).responses.dense(), wide)
    data = wide.set_axis(["task", "score", "a", "b"], axis=1)
    coded = code_responses(data, itemtype=dict.fromkeys(data, "graded"))
    assert_array_equal(coded.responses.dense(), wide)


def test_an_item_bank_is_never_made_dense():
    rng = np.random.default_rng(1)
    persons, items = 200_000, 500
    data = {"person": np.arange(persons), "item": np.arange(persons) % items}
    data = pd.DataFrame(data).assign(response=rng.integers(0, 2, persons))
    tracemalloc.start()
    coded = code_responses(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(coded.responses.values, data.response)
    assert peak < persons * items / 2


def test_new_long_data_are_matched_ignoring_case_spacing_and_accents(wide, long):
    fitted = code_responses(wide.rename(columns={"q9": "caf\u00e9"}))
    coded = code_new(long.replace({"q9": "cafe\u0301", "q1": " Q1"}), fitted.codebook)
    assert_array_equal(coded.responses.dense(), fitted.responses.dense())
    assert len(coded.notes) == 1  # That the data are long.


def test_an_exact_item_name_comes_before_another_spelling(wide, long):
    coded = code_new(long.replace({"q9": "Q1"}), code_responses(wide).codebook)
    assert_array_equal(coded.responses.dense()[:, 2], wide.q1)
    assert "ignored: 'Q1'" in " ".join(coded.notes)
