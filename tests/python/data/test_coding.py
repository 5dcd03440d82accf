import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparsemirt import DataError
from sparsemirt.data.coding import code_new, code_responses

AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


@pytest.fixture
def plain():
    values = np.random.default_rng(0).integers(0, 5, (200, 4))
    return pd.DataFrame(values, columns=list("abcd"))


def dense(data, **options):
    return code_responses(data, **options).responses.dense()


def rescored(data, coded):
    return code_new(data, coded.codebook).responses.dense()


def only_note(coded):
    assert len(coded.notes) == 1, coded.notes
    return coded.notes[0]


def test_clean_data_give_no_notes_and_are_not_changed(plain):
    before = plain.copy()
    coded = code_responses(plain)
    assert coded.notes == ()
    assert_array_equal(coded.responses.dense(), plain)
    assert_array_equal(coded.responses.ncategories, [5] * 4)
    pd.testing.assert_frame_equal(plain, before)


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.to_numpy(),
        lambda d: d.to_numpy().astype(">f8"),
        lambda d: d.to_numpy().astype(np.float16),
        lambda d: d.to_numpy().astype(np.uint8),
        lambda d: d.to_numpy().astype(str),
        lambda d: d.to_numpy().tolist(),
        lambda d: d.to_dict("list"),
        lambda d: d.to_dict("records"),
        lambda d: d.to_records(index=False),
        lambda d: d.astype("Int8"),
        lambda d: d.astype("Float64"),
        lambda d: d.astype("string"),
        lambda d: d.astype(object),
        lambda d: d.astype(pd.SparseDtype(float)),
        lambda d: d.astype(pd.CategoricalDtype(range(5), ordered=True)),
        lambda d: pd.DataFrame(d.to_numpy()),
    ],
)
def test_containers(plain, convert):
    coded = code_responses(convert(plain))
    assert_array_equal(coded.responses.dense(), plain)
    assert_array_equal(rescored(convert(plain), coded), plain)
    assert coded.notes == ()


def test_arrays_get_numbered_names_and_masks_are_missing(plain):
    coded = code_responses(np.ma.masked_equal(plain.to_numpy(), 4))
    assert coded.codebook.names == ["item1", "item2", "item3", "item4"]
    assert_array_equal(coded.responses.dense(), plain.where(plain < 4))


def test_constant_and_empty_items_are_left_out_by_name(plain):
    data = plain.assign(same=3, void=np.nan)
    coded = code_responses(data)
    assert [item.left_out for item in coded.codebook.items[4:]] == ["constant", "no answers"]
    assert ["'void'" in coded.notes[0], "'same'" in coded.notes[1]] == [True, True]
    new = code_new(data.assign(same=7), coded.codebook)
    assert_array_equal(new.responses.dense(), plain)
    assert new.notes == ()


@pytest.mark.parametrize("codes", [[1, 2, 3, 4, 5], [-2, -1, 0, 1, 2], [1, 3, 5, 9, 10]])
def test_any_codes_give_the_same_responses(plain, codes):
    data = plain.map(codes.__getitem__)
    coded = code_responses(data)
    assert_array_equal(coded.responses.dense(), plain)
    assert_array_equal(rescored(data[:2], coded), plain[:2])
    assert_array_equal(coded.codebook.items[0].scores, codes)
    assert coded.notes == ()


def test_declared_order_and_unused_category(plain):
    levels = ["None", "low", "unchosen", "mid", "high", "extreme"]
    data = plain.assign(a=pd.Categorical.from_codes(plain.a + (plain.a > 1), levels, ordered=True))
    coded = code_responses(data)
    item = coded.codebook.items[0]
    assert (item.codes, item.unused) == (("None", "low", "mid", "high", "extreme"), ("unchosen",))
    assert_array_equal(item.scores, [1, 2, 4, 5, 6])
    assert_array_equal(coded.responses.dense(), plain)
    assert "'unchosen' of 'a'" in only_note(coded)
    assert_array_equal(rescored(data[:3], coded), plain[:3])
    reordered = data.assign(a=data.a.cat.reorder_categories(levels[::-1]))
    assert_array_equal(rescored(reordered, coded), plain)


@pytest.mark.parametrize("stray", [99, -9, 999, 9, -1, -99])
def test_stray_code_is_named_or_removed(plain, stray):
    data = plain + 1
    data.loc[3, "b"] = stray
    note = only_note(code_responses(data))
    assert f"{stray} in 'b'" in note
    assert "`missing=`" in note
    coded = code_responses(data, missing=stray)
    assert coded.notes == ()
    assert_array_equal(coded.responses.dense(), plain.where(data != stray))
    assert np.isnan(rescored([stray, 1, 1, 1], coded)[0, 0])


def test_strays_at_both_ends_in_measurements_and_slips(plain):
    data = plain.assign(e=np.random.default_rng(1).normal(50, 10, 200))
    data.loc[:1, "a"], data.loc[0, "b"], data.loc[0, "e"] = [-9, 99], 44, -999
    note = only_note(code_responses(data))
    assert all(part in note for part in ("-9 in 'a'", "99 in 'a'", "44 in 'b'", "-999 in 'e'"))


def test_gaps_that_are_not_strays(plain):
    rng = np.random.default_rng(1)
    data = plain.assign(
        gaps=rng.choice([1, 3, 5, 9], 200),
        full=rng.integers(0, 11, 200),
        patchy=rng.choice([5, 6, 7, 9], 200),
        sign=rng.choice([-1, 1], 200),
        percent=rng.choice([0, 100], 200),
        thirds=rng.choice([0, 33, 66, 99], 200),
    )
    assert code_responses(data).notes == ()


def test_booleans(plain):
    truth = (plain > 1).astype("boolean")
    truth.iloc[0, 0] = pd.NA
    coded = code_responses(truth, missing=[0])
    expected = truth.astype(float)
    assert coded.notes == ()
    assert coded.codebook.items[0].type == "2PL"
    assert_array_equal(coded.responses.dense(), expected)
    assert_array_equal(coded.codebook.items[0].scores, [0, 1])
    assert_array_equal(rescored(truth.astype("string"), coded), expected)
    assert_array_equal(rescored(expected, code_responses(truth)), expected)


@pytest.mark.parametrize(
    ("words", "scores"),
    [
        (["no", "yes"], [0, 1]),
        (["False", "True"], [0, 1]),
        (AGREE, [1, 2, 3, 4, 5]),
        (["Disagree strongly", "Neither agree nor disagree", "Agree a little"], [1, 2, 3]),
        (["Never", "Rarely", "Sometimes", "Often", "Always"], [1, 2, 3, 4, 5]),
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_worded_scales(plain, words, scores, dtype):
    numbers = plain % len(words)
    data = numbers.map(words.__getitem__).astype(dtype)
    coded = code_responses(data)
    assert_array_equal(coded.responses.dense(), numbers)
    assert " < ".join(map(repr, words)) in only_note(coded)
    assert_array_equal(coded.codebook.items[0].scores, scores)
    shouted = data.astype(object)
    shouted[::2] = shouted[::2].map(lambda word: f" {word.upper()}")
    assert_array_equal(dense(shouted.astype(dtype)), numbers)
    assert_array_equal(rescored(shouted, coded), numbers)


def test_a_word_scores_alike_in_all_items(plain):
    coded = code_responses(plain.assign(a=plain.a.clip(1)).map(AGREE.__getitem__))
    assert_array_equal(coded.codebook.items[0].scores, [2, 3, 4, 5])


@pytest.mark.parametrize("dtype", [object, "category"])
def test_other_text_needs_an_order(plain, dtype):
    data = plain.assign(b=plain.b.map(list("vwxyz").__getitem__).astype(dtype))
    with pytest.raises(DataError, match=r"column 'b'.*ordered=True"):
        code_responses(data)


def test_unordered_pair_keeps_its_order_and_says_so(plain):
    coded = code_responses(plain.assign(b=pd.Categorical.from_codes(plain.b % 2, ["z", "a"])))
    assert_array_equal(coded.responses.dense()[:, 1], plain.b % 2)
    assert "'z' < 'a' for item 'b'" in only_note(coded)


def test_words_among_numbers(plain):
    data = plain.astype(object)
    data.loc[4, "c"], data.loc[5, "c"] = "Refused", "n/a"
    with pytest.raises(DataError, match=r"item 'c' has 'Refused' in row 5 .*`missing=`"):
        code_responses(data)
    coded = code_responses(data, missing="refused")
    assert np.isnan(coded.responses.dense()).sum() == 2
    assert "'n/a' was read as no answer in 'c'" in only_note(coded)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("id", np.arange(200) * 7 % 1009),
        ("SchoolID", np.arange(200) // 2),
        ("subject", np.arange(200) * 7 % 1009),
        ("Unnamed: 0", np.arange(200)),
        ("", [str(i) for i in range(200)]),
        ("X", np.arange(1.0, 201)),
        ("who", [f"p{i}" for i in range(200)]),
        ("who", pd.Categorical([f"p{i}" for i in range(200)])),
        ("nummer", np.arange(200)[::-1]),
    ],
)
def test_identifier_becomes_the_labels(plain, name, labels):
    data = pd.concat([pd.Series(labels, name=name), plain], axis=1)
    coded = code_responses(data)
    assert list(coded.index) == list(labels)
    assert_array_equal(coded.responses.dense(), plain)
    assert repr(name) in only_note(coded)
    new = code_new(data[5:6], coded.codebook)
    assert (list(new.index), new.notes) == ([labels[5]], ())


def test_items_that_only_sound_like_identifiers(plain):
    data = plain.set_axis(["ID1", "paranoid", "student", "x"], axis=1)
    assert code_responses(data).codebook.names == list(data)
    forced = code_responses(plain.rename(columns={"a": "id"}), itemtype={"id": "graded"})
    assert forced.codebook.names[0] == "id"


def test_types(plain):
    rng = np.random.default_rng(1)
    data = plain.assign(a=rng.integers(0, 60, 200), b=rng.normal(9, 4, 200), c=plain.c / 2)
    coded = code_responses(data)
    assert [i.type for i in coded.codebook.items] == ["continuous"] * 2 + ["graded"] * 2
    assert "over 15 distinct values: item 'a'" in coded.notes[0]
    assert "item 'c'" in coded.notes[1]
    standard = ((data - data.mean()) / data.std(ddof=0)).iloc[:, :2]
    assert_allclose(coded.responses.dense()[:, :2], standard, atol=1e-6)
    assert_array_equal(rescored(data[:1], coded), coded.responses.dense()[:1])
    counted = code_responses(data, itemtype={"a": "count", "d": "continuous"}).responses
    assert_array_equal(counted.kinds, [2, 1, 0, 1])
    assert_array_equal(counted.dense()[:, 0], data.a)


def test_empty_rows_keep_their_place(plain):
    data = plain.astype(float)
    data.iloc[[2, 199]] = np.nan
    coded = code_responses(data)
    assert (coded.responses.npersons, coded.responses.sample_size) == (200, 198)
    assert "row 3 " in only_note(coded)
    assert_array_equal(code_new(data[1:3], coded.codebook).responses.lengths, [4, 0])


def test_thin_items_are_flagged_in_one_note():
    rng = np.random.default_rng(2)
    values = rng.integers(0, 3, (300, 350)).astype(float)
    values[rng.random(values.shape) < 0.7] = np.nan
    values[:, 250:] = np.nan
    values[:6, 250:] = np.arange(6)[:, None] % 3
    coded = code_responses(values)
    assert_array_equal(coded.responses.dense(), values)
    assert "items 'item251'" in only_note(coded)
    assert "and 92 more" in coded.notes[0]


def test_two_items_are_too_few(plain):
    assert "too few to identify a factor" in only_note(code_responses(plain[["a", "b"]]))


def test_names_stay_as_they_are(plain):
    names = ["Qualité de vie", "<script>{0}", "=1+1", " x y "]
    coded = code_responses(plain.set_axis(names, axis=1).assign(**{"{}": 1}))
    assert coded.codebook.names == names
    assert "'{}'" in only_note(coded)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(b=d.b.where(d.index != 6, np.inf)), {}, "finite.*'b'.*row 7 "),
        (lambda d: d[:0], {}, "no rows"),
        (lambda d: [], {}, "no rows"),
        (lambda d: d[["a"]], {}, "one column.*'a'"),
        (lambda d: d.a, {}, "one column"),
        (lambda d: d[:1], {}, "answers vary"),
        (lambda d: d.a.to_numpy(), {}, r"shape \(200,\)"),
        (lambda d: [[1, 2], [1, 2], [1]], {}, "row 3 .* has 1"),
        (lambda d: {"a": [1, 2], "b": [1]}, {}, "'b' has 1"),
        (lambda d: "file.csv", {}, "read_responses"),
        (lambda d: None, {}, "NoneType"),
        (lambda d: d.assign(b=pd.Timestamp(2020, 1, 1)), {"items": [*"abc"]}, "'b' has Timestamp"),
        (lambda d: d.assign(b=[[1]] * 200), {}, "'b' has lists"),
        (lambda d: d.assign(b=1j), {}, "'b' has 1j"),
        (lambda d: d, {"itemtype": ["graded"] * 3}, "4 items, but it has 3"),
        (lambda d: d, {"itemtype": "4PL"}, "'4PL'.*not available"),
        (lambda d: d, {"itemtype": {"z": "graded"}}, "lack 'z'"),
        (lambda d: d, {"itemtype": "2PL"}, "item 'a' has 5"),
        (lambda d: d - 1, {"itemtype": "count"}, "item 'a' has -1 in row"),
        (lambda d: d / 2, {"itemtype": "count"}, "whole numbers"),
        (lambda d: d, {"missing": {"a": 9}}, "`missing=`"),
        (lambda d: d, {"weights": [1, 2]}, "200 persons, but it has 2"),
        (lambda d: d, {"weights": [1] * 199 + [-1]}, "row 200 .* has -1"),
        (lambda d: d, {"weights": [np.nan] * 200}, "row 1 "),
        (lambda d: d, {"weights": [0] * 200}, "all are 0"),
        (lambda d: d, {"weights": 2}, "list of numbers"),
        (lambda d: d, {"weights": "w"}, "'w' is not among"),
    ],
)
def test_bad_input_names_cause_and_place(plain, change, options, message):
    with pytest.raises(DataError, match=message):
        code_responses(change(plain), **options)


def test_whole_weights_equal_repeated_rows(plain):
    rng = np.random.default_rng(3)
    weights = rng.integers(0, 4, 200)
    data = plain.assign(
        a=rng.normal(size=200), b=plain.b.where(weights > 0, 7), c=(weights == 0) * 1
    )
    weighted = code_responses(data, weights=weights)
    repeated = code_responses(data.loc[data.index.repeat(weights)])
    for one, other in zip(weighted.codebook.items, repeated.codebook.items, strict=True):
        assert (one.type, one.codes, one.count) == (other.type, other.codes, other.count)
        assert_allclose([one.center, one.scale], [other.center, other.scale])
    expanded = weighted.responses.dense().repeat(weights, axis=0)
    assert_allclose(expanded, repeated.responses.dense(), atol=1e-6)
    assert "weight 0 count as no answer: 'b'" in weighted.notes[-1]


def test_weights_by_column_or_label(plain):
    weights = pd.Series(np.arange(200) / 7)
    coded = code_responses(plain.assign(w=weights), weights="w")
    assert coded.codebook.names == list("abcd")
    assert_array_equal(coded.responses.weights, weights)
    assert code_new(plain.assign(w=1), coded.codebook).notes == ()
    assert_array_equal(code_responses(plain, weights=weights[::-1]).responses.weights, weights)


def test_new_data_are_matched_by_name(plain):
    coded = code_responses(plain)
    rows = plain.iloc[[9, 2, 2]]
    new = code_new(rows[["d", "a", "b"]].rename(columns={"a": "A "}).assign(z="?"), coded.codebook)
    assert_array_equal(new.responses.dense(), rows.assign(c=np.nan))
    assert list(new.index) == [9, 2, 2]
    assert ["'z'" in new.notes[0], "'c'" in new.notes[1]] == [True, True]
    row = plain.iloc[9]
    for one in (row, row[::-1], row.to_dict(), row.tolist(), row.to_numpy(), pd.Series(list(row))):
        assert_array_equal(rescored(one, coded), [row])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"b": [1, 1, 7]}, r"item 'b' has 7 in row 3 .*'0', '1'"),
        ({"b": ["x"]}, "item 'b' has 'x' in row 1"),
        ({"b": [np.inf]}, "finite"),
        ([1, 2, 3], "4 items, but these have 3"),
        ({"z": [1]}, "only 'z'"),
        ({"b": []}, "no rows"),
        ({"person": [1, 1], "item": ["a", "b"], "response": [1, 8]}, "'b' has 8 in row 2"),
    ],
)
def test_bad_new_data(plain, data, message):
    with pytest.raises(DataError, match=message):
        code_new(data, code_responses(plain).codebook)


@pytest.mark.parametrize("seed", range(30))
def test_any_disguise_decodes_to_the_same_categories(seed):
    rng = np.random.default_rng(seed)
    n, truth, data = int(rng.integers(40, 120)), {}, {}
    for j in range(rng.integers(3, 9)):
        size = int(rng.integers(2, 6))
        category = rng.permutation(np.r_[np.arange(size), rng.integers(-1, size, n - size)])
        numbers = np.sort(rng.choice(np.arange(-20, 20), size, replace=False)).tolist()
        codes = [numbers, AGREE[:size], [str(c) for c in numbers]][rng.integers(3)]
        absent = [None, np.nan, -777, "", pd.NA][rng.integers(5)]
        column = pd.Series([[*codes, absent][c] for c in category], dtype=object)
        if rng.random() < 0.3:
            column = pd.Categorical.from_codes(category, codes, ordered=True)
        truth[f"q{j}"], data[f"q{j}"] = np.where(category < 0, np.nan, category), column
    truth, data = pd.DataFrame(truth), pd.DataFrame(data)

    coded = code_responses(data, missing=[-777])
    assert_array_equal(coded.responses.dense(), truth)
    rows = rng.integers(0, n, rng.integers(1, 9))
    assert_array_equal(rescored(data.iloc[rows, ::-1], coded), truth.iloc[rows])
    long = data.astype(object).reset_index(names="person").melt("person", var_name="item")
    shuffled = code_responses(long.sample(frac=1, random_state=seed), missing=-777)
    assert_array_equal(
        shuffled.responses.dense(), truth.loc[shuffled.index, shuffled.codebook.names]
    )


def test_rows_in_many_blocks():
    rng = np.random.default_rng(4)
    values = rng.integers(0, 3, (3000, 200)).astype(float)
    values[:1000][rng.random((1000, 200)) < 0.3] = np.nan
    assert_array_equal(dense(values, itemtype=["count"] + ["graded"] * 199), values)


def test_long_columns_of_small_numbers():
    rng = np.random.default_rng(5)
    category = rng.integers(0, 3, (6000, 6))
    codes = [[-9999, 0, 9999], [-40000, 0, 1], [0, 1, 101], [0, 0.5, 1], [0, 1, 65537], [1, 2, 3]]
    values = np.array(codes)[np.arange(6), category]
    values[:9, :5] = np.nan
    coded = code_responses(pd.DataFrame(values).astype({5: np.int8}).assign(void=np.nan))
    assert [list(item.codes) for item in coded.codebook.fitted] == codes
    assert_array_equal(coded.responses.dense(), np.where(np.isnan(values), np.nan, category))


def test_a_forgotten_weight_column_is_pointed_out(plain):
    data = plain.assign(weight=np.random.default_rng(1).random(200))
    assert "`weights=`" in only_note(code_responses(data))
    assert code_responses(data, itemtype={"weight": "continuous"}).notes == ()


@pytest.mark.parametrize("weighted", [False, True])
def test_long_columns_of_measurements(weighted):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(5, 2, (6000, 3)).round(3), columns=["a", "b", "c"])
    data.loc[::7, "a"], data.loc[5500:, "b"], data.loc[::9, "c"] = np.nan, 999, -99
    weights = rng.integers(1, 4, 6000) if weighted else np.ones(6000, int)
    coded = code_responses(data, missing=-99, weights=weights if weighted else None)
    clean = data.replace(-99, np.nan)
    repeated = clean.loc[clean.index.repeat(weights)]
    expected = (clean - repeated.mean()) / repeated.std(ddof=0)
    for result in (coded, code_new(data, coded.codebook)):
        np.testing.assert_allclose(result.responses.dense(), expected, atol=1e-6)
    assert [item.count for item in coded.codebook.items] == repeated.count().tolist()
    assert "999 in 'b'" in " ".join(coded.notes)
    data.loc[5800, "a"] = np.inf
    with pytest.raises(DataError, match="'a' has inf in row 5801"):
        code_responses(data)


def test_values_in_rows_of_weight_zero_do_not_make_an_item_continuous():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(size=(5000, 3)), rng.integers(0, 2, (100, 3))])
    coded = code_responses(values, weights=np.arange(5100) // 5000)
    assert [item.codes for item in coded.codebook.items] == [(0, 1)] * 3


def test_scoring_leaves_the_names_of_the_given_frame_alone():
    data = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (30, 3)), columns=["a", "b", "c"])
    fitted, new = code_responses(data), data.rename(columns=str.upper)
    coded = code_new(new, fitted.codebook)
    np.testing.assert_array_equal(coded.responses.dense(), data)
    assert list(new.columns) == ["A", "B", "C"]
