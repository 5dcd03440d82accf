"""`items=`, `key=`, `order=`, a path as the responses, and the columns beside the items."""

import json
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from places import CASES
from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, load, read_responses, sparse_mirt
from sparsemirt.cli.arguments import parse
from sparsemirt.cli.messages import SHELL
from sparsemirt.data.coding import code_new, code_responses
from sparsemirt.data.columns.choosing import chosen, items_setting
from sparsemirt.messages import Message, setting

# ruff: noqa: F811

CLEAN = pd.read_csv(CASES / "clean.csv")
LETTERS = pd.read_csv(CASES / "choice_letters.csv")
KEY = list("BDACBA")
RIGHT = (LETTERS == KEY) * 1


def long(frame, **beside):
    wide = frame.assign(person=[f"p{i}" for i in range(len(frame))], **beside)
    return wide.melt(["person", *beside], var_name="item", value_name="response")


def test_the_identifier_and_the_weights_are_found_outside_the_items():
    data = pd.read_csv(CASES / "keep_loses_id.csv").assign(w=2)
    coded = code_responses(data, items="q*", weights="w")
    assert_array_equal(coded.responses.dense(), CLEAN - 1)
    assert list(coded.index) == list(data.id) and coded.responses.sample_size == 400
    assert len(coded.notes) == 1 and code_new(data, coded.codebook).notes == ()


def test_items_come_in_the_order_given_and_brackets_are_plain():
    data = pd.read_csv(CASES / "bracket_names.csv")
    assert code_responses(data, items="mood[*]").codebook.names == list(data)[:6]
    coded = code_responses(data, items=["mood[SQ003]", "mood[SQ00?]"])
    assert_array_equal(coded.responses.dense(), CLEAN.iloc[:, [2, 0, 1, 3, 4, 5]] - 1)
    assert_array_equal(code_new(data.to_numpy(), coded.codebook).responses.values,
                       coded.responses.values)  # fmt: skip


def test_items_of_long_data():
    data = long(CLEAN)
    coded = code_responses(data, items=["q1", "q2", "q6"])
    assert_array_equal(coded.responses.dense(), CLEAN[["q1", "q2", "q6"]] - 1)
    assert "ignored" not in " ".join(code_new(data, coded.codebook).notes)
    assert code_responses(data.rename(columns={"item": "question"}), items="q*").codebook.names[5]
    by_column = code_responses(data.assign(score=1), items=["person", "item", "response"])
    assert by_column.codebook.names == list(CLEAN)


def test_an_item_named_like_an_identifier_can_be_chosen():
    data = CLEAN.rename(columns={"q1": "photo_id"}).assign(id=range(200))
    coded = code_responses(data, items=list(data))
    assert coded.codebook.names == list(data)[:6] and coded.codebook.identifier == "id"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": ["q1", "z*", "y"]}, r"nothing matches 'z\*', 'y'"),
        ({"items": []}, "is empty"),
        ({"items": [True]}, "has True"),
        ({"items": "*q" * 40 + "z"}, "nothing matches"),
        ({"key": "BD"}, "6 items .* has 2"),
        ({"key": {"z": "A"}}, "lack 'z'"),
        ({"key": 3}, "in order or by name"),
        ({"key": [1j] * 6}, "numbers or text"),
        ({"key": "ZZZZZZ"}, "Check the key"),
        ({"key": KEY, "itemtype": "count"}, "right or wrong"),
        ({"order": "ABCD"}, "from low to high"),
        ({"order": ["A", "a"]}, "distinct"),
        ({"order": [list("ABCD"), ["x", "y"]]}, "no column of text is left"),
        ({"beside": ["age"]}, "no column 'age'"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(DataError, match=message):
        code_responses(LETTERS, **options)


@pytest.mark.parametrize(
    "key", [KEY, "bdacba", np.array(KEY), pd.Series(KEY, LETTERS.columns)[::-1]]
)
def test_a_key_scores_old_and_new_answers(key):
    data = LETTERS.mask(np.eye(200, 6, dtype=bool))
    expected = RIGHT.where(data.notna())
    for given in (data, data.astype("category"), long(data)):
        coded = code_responses(given, key=key)
        assert_array_equal(coded.responses.dense(), expected)
        assert_array_equal(code_new(data[:3], coded.codebook).responses.dense(), expected[:3])


def test_keys_of_numbers_with_two_right_answers_and_items_without_one():
    coded = code_responses(CLEAN, key={"q1": "2", "q2": [1, 5.0]})
    expected = (CLEAN - 1).assign(q1=CLEAN.q1 == 2, q2=CLEAN.q2.isin([1, 5])).astype(float)
    assert_array_equal(coded.responses.dense(), expected)


def test_new_answers_that_the_key_never_met():
    codebook = code_responses(LETTERS, key=KEY).codebook
    new = code_new(LETTERS[:1].assign(q1="E"), codebook)
    assert new.responses.values[0] == 0 and "'E' in 'q1'" in new.notes[0]
    with pytest.raises(DataError, match=r"as they were given.*'q1' has 1 in row 1"):
        code_new(RIGHT, codebook)


def test_an_order_for_each_scale():
    sizes, grades = ["XS", "S", "M", "L", "XL"], ["dire", "weak", "so-so", "fine", "top"]
    data = CLEAN.map(lambda n: sizes[n - 1]).assign(q6=[grades[n - 1].upper() for n in CLEAN.q6])
    coded = code_responses(data, order=[sizes, grades])
    assert_array_equal(coded.responses.dense(), CLEAN - 1)
    assert_array_equal(code_new(data, coded.codebook).responses.dense(), CLEAN - 1)


@pytest.mark.parametrize("shape", [lambda frame, **beside: frame.assign(**beside), long])
def test_columns_beside_the_items(shape):
    people = {"score": np.arange(200) % 7 / 2, "school_id": pd.Categorical(["a", "b"] * 100)}
    data = shape(CLEAN, **people)
    coded = code_responses(data, beside=list(people))
    assert coded.codebook.names == list(CLEAN)
    for result in (coded, code_new(data, coded.codebook, beside=[*people, "absent"])):
        assert_frame_equal(
            result.beside, pd.DataFrame(people, result.index), check_column_type=False
        )
        assert not any(repr(name) in note for name in people for note in result.notes)


def test_a_person_has_one_value_beside_the_items():
    data = long(CLEAN, sex="f")
    data.loc[203, "sex"] = "m"
    with pytest.raises(DataError, match=r"'sex'.*'p3' has 'f' in row 4 .* 'm' in row 204"):
        code_responses(data, beside=["sex"])


def test_masked_records():
    lines = CLEAN.mask(CLEAN == 5).to_csv(index=False).splitlines()
    records = np.genfromtxt(lines, delimiter=",", names=True, usemask=True)
    coded = code_responses(records)
    assert_array_equal(coded.responses.dense(), CLEAN.mask(CLEAN == 5) - 1)
    assert_array_equal(code_new(records[0], coded.codebook).responses.dense(), CLEAN[:1] - 1)


def test_a_path_and_a_key_in_python_and_in_the_shell(shell):
    path = CASES / "choice_letters.csv"
    fit, scored = sparse_mirt(path, key=KEY), sparse_mirt(RIGHT)
    assert_frame_equal(fit.loadings, scored.loadings)
    for name, saved, version in (("keyed", fit, 2), ("plain", scored, 1)):
        saved.save(name)
        with zipfile.ZipFile(name) as archive:
            assert json.loads(archive.read("fit.json"))["version"] == version
    assert_frame_equal(load("keyed").scores(str(path)), scored.scores())
    by_name = "q?=A,q1=B,q2=D,q4=C,q5=B"
    for key in ("BDACBA", by_name):
        assert shell("fit", path, "--key", key, "--out", "out").status == 0
        assert read_table("out/items.csv").key.q1 == ("A | B" if key is by_name else "B")


@pytest.mark.parametrize("flag", ["--items", "--keep"])
def test_choosing_columns_in_the_shell(flag, shell):
    for name, pattern, first in (("keep_loses_id", "q*", "p199"), ("bracket_names", "mood[*]", 1)):
        assert shell("fit", CASES / f"{name}.csv", flag, pattern, "--out", "out").status == 0
        assert len(read_table("out/items.csv")) == 6
        assert read_table("out/scores.csv").index[0] == first


def test_texts_come_from_spss_stata_and_qualtrics(tmp_path):
    import pyreadstat

    texts = {"q1": "I feel calm", "q2": "I sleep well"}
    pyreadstat.write_sav(CLEAN, tmp_path / "a.sav", column_labels=texts)
    CLEAN.to_stata(tmp_path / "a.dta", write_index=False, variable_labels=texts)
    header, rows = CLEAN.to_csv(index=False).split("\n", 1)
    imports = ",".join(['"{""ImportId"":""QID1""}"'] * 6)
    (tmp_path / "a.csv").write_text(f"{header}\nI feel calm,I sleep well,,,,\n{imports}\n{rows}")
    with pytest.warns(match="Qualtrics"):
        frames = [read_responses(path) for path in tmp_path.iterdir()]
    for frame in frames:
        items = code_responses(frame).codebook.items
        assert [item.text for item in items] == [*texts.values(), *[None] * 4]


def test_texts_stand_beside_the_names_and_stay_text(shell):
    text = "=1 <script>`x`</script> $y^$ \x1b[2J"
    CLEAN.to_stata("data.dta", write_index=False, variable_labels={"q2": text})
    run = shell("fit", "data.dta", "--out", "out", report=True)
    assert any("q2" in line and "=1 <script>" in line for line in run.out.splitlines())
    assert "\x1b" not in run.out and read_table("out/items.csv").text.q2 == f"'{text}"
    summary = load("out/fit.sparsemirt").summary()._repr_html_()
    for page in (summary, Path("out/report.html").read_text(encoding="utf-8")):
        assert "=1 &lt;script&gt;`x`" in page and "<script>" not in page


def test_a_suggested_list_of_items_chooses_just_those():
    wanted = [f"Q1_{n}" for n in range(30)] + ["Q2_1", "Why? [a*]", "I like it " * 9, "Q3_1"]
    names = ["id", *wanted[:31], "Q2_TEXT", *wanted[31:], "Why? [ab]"]
    patterns = Message(items_setting(wanted, names)).parts[1].fields[1]
    assert chosen(patterns, names) == wanted and len(patterns) == 5


def test_a_setting_can_be_pasted_into_python_and_the_shell():
    names = ["-a", "it's, $(b)", 'say "`c`"', "d*"]
    message = Message(setting("items", names))
    assert eval(f"dict({message[1:-1]})") == {"items": names}
    assert parse(["fit", "file", *shlex.split(SHELL.word(message))]).items == names
