"""Advice that can be pasted is run as printed, and must end in the fit of the true numbers."""

import io
import re
import shlex
from functools import cache
from itertools import chain

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clean_data import questionnaire
from faults import (
    AGREE,
    FAULTS,
    FAVOUR,
    FIRST,
    GAPS,
    LETTERS,
    RIGHT,
    TOWNS,
    TRUE,
    N,
    with_cell,
    worded,
)
from places import CASES
from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, load, read_responses, sparse_mirt
from sparsemirt.bridge.wording import R
from sparsemirt.data.coding import code_new, code_responses
from sparsemirt.errors import listing, some
from sparsemirt.messages import Message

# ruff: noqa: F811

pytestmark = pytest.mark.filterwarnings("error", "ignore::sparsemirt.SparseMirtWarning")

SEX = np.tile([1, 2], N // 2)
AGE = 20 + np.arange(N) * 7 % 45


def pasted(text):
    calls = re.findall(r"(?:use|with) `(\w+=[^`]+)`", str(text))
    return eval(f"dict({calls[-1]})") if calls else {}


def followed(function, data, **options):
    """The result, once no message has anything more to paste."""
    for _ in range(4):
        try:
            result = function(data, **options)
            advice = pasted(" ".join(result.notes))
        except DataError as error:
            advice = pasted(error)
            assert advice, error
        if not advice:
            return result
        options |= advice
    raise AssertionError(f"The advice does not end: {options}")


def followed_in_shell(shell, *words):
    flags = {}
    for _ in range(4):
        run = shell("fit", *words, *chain(*flags.values()), "--factors", 1, "--out", "out")
        if not (calls := re.findall(r"(?:use|with) (--.*?)\.?$", run.err, re.M)):
            assert run.status == 0, run.err
            return load("out/fit.sparsemirt")
        given = [shlex.split(part) for part in re.split(r" (?=--\w)", calls[-1])]
        for flag in {part[0].partition("=")[0] for part in given}:
            flags[flag] = [word for part in given if part[0].startswith(flag) for word in part]
    raise AssertionError(f"The advice does not end: {flags}")


def refusal(data, function=code_responses, **options):
    with pytest.raises(DataError) as caught:
        function(data, **options)
    return str(caught.value)


def notes(data, **options):
    return " ".join(code_responses(data, **options).notes)


def one_factor(data, **options):
    return sparse_mirt(data, 1, **options)


@cache
def true_slopes(table):
    return one_factor(pd.read_csv(io.StringIO(table))).slopes


def written(name, folder):
    table, truth = FAULTS[name]
    text = table if isinstance(table, str) else table.to_csv(index=False)
    (folder / "data.csv").write_text(text, encoding="utf-8")
    return folder / "data.csv", truth


def assert_holds(coded, truth):
    dense = coded.responses.dense()
    assert_array_equal(dense[coded.responses.lengths > 0], truth - truth.min())


@pytest.mark.parametrize("name", FAULTS)
def test_in_python_and_in_the_shell(name, shell, tmp_path):
    path, truth = written(name, tmp_path)
    coded = followed(code_responses, read_responses(path))
    assert_holds(coded, truth)
    if not isinstance(FAULTS[name][0], str):
        assert_holds(followed(code_responses, pd.read_csv(path)), truth)
    if (
        name.startswith(("SoSci Survey", "Unipark", "SPSS", "Zip", "JSON ", "nested"))
        and len(truth) == N
    ):
        return  # These need no advice.
    fit = followed_in_shell(shell, path)
    assert fit._state.codebook.names == coded.codebook.names
    assert_allclose(fit.slopes, true_slopes(truth.to_csv(index=False)), atol=0.02)
    if len(truth) == N:
        assert_holds(code_new(read_responses(path), fit._state.codebook), truth)


@pytest.mark.parametrize(
    ("case", "persons"),
    [("checkboxes.csv", None), ("minus_99_among_words.csv", 400), ("preview_rows.csv", 320),
     ("labels_out_of_order.sav", 400)],
)  # fmt: skip
def test_cases(case, persons, shell):
    fit = followed(sparse_mirt, CASES / case)
    assert fit.ntraits == 1 and len(fit.loadings) == 8 and fit.loadings.min().item() > 0.6
    assert persons in (None, len(fit.scores().dropna()))
    assert_allclose(followed_in_shell(shell, CASES / case).loadings, fit.loadings, atol=0.02)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["tiny", "small", "middling", "big", "huge"], "By alphabet they are 'big', 'huge'"),
        (["1-2 days", "30 minutes", "a week", "2 weeks", "1 year"], "By alphabet"),
        ([*AGREE[:2], "Meh", *AGREE[3:]], "'Agree', 'Strongly agree', but has no place for 'Meh'"),
        (["Strongly agree", 2, 3, 4, "Strongly disagree"], "By alphabet"),
    ],
)
def test_an_unknown_order_is_never_offered(words, said):
    data = worded(words).assign(town=TOWNS)
    message = refusal(data)
    assert said in message and "order=[" not in message and "call again" not in message
    assert said in refusal(data, **pasted(message))
    assert_holds(code_responses(data, order=words, **pasted(message)), TRUE)
    assert f"also has '{words[2]}'" in refusal(data, order=words[:2] + words[3:])


def test_two_words_of_one_step_stay_open_unless_the_answers_tell():
    data = worded(["Never", "Rarely", "Sometimes", "Often", "Always"])
    data = data.mask((TRUE == 3) & (np.arange(N) % 2 == 0)[:, None], "Occasionally")
    assert "mean much the same" in refusal(data) and not pasted(refusal(data))


@pytest.mark.parametrize("words", [AGREE, FAVOUR])
def test_a_given_order_that_the_words_contradict(words):
    data, wrong = worded(words), sorted(words)
    by_alphabet = data.astype(pd.CategoricalDtype(wrong, ordered=True))
    assert_holds(followed(code_responses, data, order=wrong), TRUE)
    assert_holds(followed(code_responses, by_alphabet), TRUE)
    assert notes(data, order=words) == notes(data, order=words[::-1]) == ""


@pytest.mark.parametrize("places", [[0, 1, 4, 2, 3], [2, 0, 1, 3, 4], [3, 0, 2, 4, 1]])
def test_an_order_that_the_answers_contradict(places):
    numbers, words = questionnaire(2, n=500, reversed_share=0.25), ["u", "v", "w", "x", "y"]
    wrong = [words[place] for place in np.argsort(places)]
    said = notes(worded(words, numbers), order=wrong)
    assert f"answers contradict the order {wrong[0]!r} < {wrong[1]!r}" in said and not pasted(said)
    assert "answers contradict the order 0 < 1" in notes(worded(places, numbers))
    assert notes(worded(words, numbers), order=words) == ""


def test_missing_is_not_offered_where_it_would_take_real_answers():
    said = notes(TRUE.mask(GAPS, 0).join(RIGHT.iloc[::-1].reset_index(drop=True).add_prefix("b")))
    assert "rare code" in said and "would also take real answers from 'bq1'" in said
    assert not pasted(said)


@pytest.mark.parametrize("shift", [-1, 0, 1])
@pytest.mark.parametrize("scale", ["health", "leisure"])
def test_a_true_end_category(shared, scale, shift):
    data = pd.read_csv(shared / "data" / "qol.csv").filter(like=scale)
    assert notes(data + shift) == notes(8 - data + shift) == ""


def test_letters_without_a_key_offer_no_call_that_fits():
    message = refusal(LETTERS.assign(town=TOWNS))
    assert "give the key together with" in message
    assert "`key=`" in refusal(LETTERS.assign(town=TOWNS), **pasted(message))


def test_boxes_keep_codes_for_no_answer_and_rows_left_out():
    data = worded(["", "Y"], RIGHT + 1).mask(GAPS, "-9").assign(late=FIRST)
    coded = code_responses(data, order=[None, "Y"], missing=-9, exclude={"late": True})
    assert_holds(coded, RIGHT.mask(GAPS)[~FIRST])
    assert coded.codebook.items[0].scores.tolist() == [0, 1]
    assert_array_equal(
        code_new({"q1": [None], "q2": ["y"]}, coded.codebook).responses.values, [0, 1]
    )
    assert "Its mark is 'Y'" in refusal({"q1": ["N"]}, code_new, codebook=coded.codebook)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"trial_type": "survey-likert", "response": {"Q0": 1}}]', "says whose it is"),
        ('{"trial_type": "a", "id": 1, "response": {"Q0": 1}}\n' * 2, "twice"),
        ('{"q1": [1, 2], "q2": [2, 1]}', "another shape"),
        ("[[1, 2], [2, 1]]", "another shape"),
        ('[{"q1": 1}, {"q1": ', "not a readable JSON"),
    ],
)  # fmt: skip
def test_json_that_is_no_table(text, cause, tmp_path):
    (tmp_path / "a.json").write_text(text)
    assert cause in refusal(tmp_path / "a.json", read_responses)


def test_exclude():
    data = TRUE.assign(id=[f"{i:03}" for i in range(N)], check=np.where(FIRST, np.nan, 1))
    for exclude in ({"check": None}, {"check": ["NA"]}, {"id": range(20), "check": ""}):
        coded = code_responses(data, exclude=exclude)
        assert_holds(coded, TRUE[~FIRST])
        assert list(coded.index) == list(data.id) and "left out 20 of 200 rows" in coded.notes[1]
    long = data.melt(["id", "check"], var_name="item")
    assert_holds(code_responses(long, exclude={"check": ""}), TRUE[~FIRST])
    assert "has 'Spam', which 'id' lacks" in notes(data, exclude={"id": "Spam"})
    assert "but has 'ID'" in refusal(data, exclude={"ID": 1})
    assert "every one" in refusal(data, exclude={"check": [1, ""]})
    assert "columns' values" in refusal(data, exclude=["check"])


@pytest.mark.parametrize(
    ("role", "values", "code", "options"),
    [
        ("group", SEX, -9, {"missing": -9}),
        ("group", SEX, 9, {}),
        ("group", SEX, np.nan, {}),
        ("group", np.array(["f", "m"])[SEX - 1], "NA", {}),
        ("group", np.array(["f", "m"])[SEX - 1], "Prefer not to say", {}),
        ("covariates", AGE, -99, {}),
        ("covariates", AGE, -1, {}),
        ("covariates", AGE**3, -99, {}),
        ("covariates", AGE, "Refused", {}),
    ],
)
def test_persons_without_a_group_or_a_covariate(role, values, code, options, shell):
    data = TRUE.assign(x=pd.Series(values, dtype=object).mask(FIRST, code).infer_objects())
    right = one_factor(TRUE.assign(x=values)[~FIRST], **{role: "x"})
    data.to_csv("data.csv", index=False)
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    for fit in (
        followed(one_factor, data, **{role: "x"}, **options),
        followed_in_shell(shell, "data.csv", f"--{role}", "x", *flags),
    ):
        assert_allclose(fit.slopes, right.slopes, atol=0.02)
        assert_allclose(fit._state.background.sizes, right._state.background.sizes)
        assert_allclose(fit._state.background.centres, right._state.background.centres)


def test_a_group_that_is_no_column_can_be_left_out_too():
    fit = followed(one_factor, TRUE, group=np.where(FIRST, np.nan, SEX))
    assert fit._state.background.sizes.tolist() == [90, 90]
    assert fit.scores().iloc[:, 0].isna().tolist() == FIRST.tolist()


@pytest.mark.parametrize("odd", ["NÉ", "né ", "ne\u0301"])
def test_labels_that_look_alike(odd):
    labels = pd.Series(["né", "m"] * (N // 2))
    assert "differ only in case" in one_factor(TRUE, group=labels.mask(FIRST, odd)).notes[0]
    assert "differ only in case" in refusal(
        TRUE, one_factor, group=labels.mask(labels.index == 0, odd)
    )


@pytest.mark.parametrize(
    ("person", "wave"), [("record_id", "redcap_event_name"), ("subject", "when"), ("ppn", "Time")]
)
def test_the_same_persons_in_several_rows(person, wave):
    data = TRUE.assign(**{person: np.arange(N) % 100, wave: np.repeat(["pre", "post"], 100)})
    for options in ({"items": "q*"}, {"beside": [wave]}):
        assert f"use `person={person!r}, wave={wave!r}`" in notes(data, **options)
    assert "several rows" not in notes(data, items="q*", exclude={wave: "post"})
    for table in (data, data.set_index([person, wave])):
        coded = code_responses(table, beside=[person, wave])
        assert (
            coded.notes == ()
            and coded.beside.to_numpy().tolist() == data[[person, wave]].to_numpy().tolist()
        )
        assert_holds(coded, TRUE)


def test_the_advice_on_waves_gives_a_fit_of_waves(shell):
    path = CASES / "repeated_record_ids.csv"
    for fit in (followed(one_factor, path), followed_in_shell(shell, path)):
        assert len(fit.groups) == 4 and fit.groups.index[0] == "baseline_arm_1"
        assert len(fit.loadings) == 8 and "several rows" not in " ".join(fit.notes)


def test_waves_in_long_format_and_repeats_without_waves():
    data = TRUE.assign(id=np.arange(N) % 100, visit=np.repeat([1, 2], 100))
    long = data.melt(["id", "visit"], var_name="item")
    assert pasted(refusal(long)) == {"person": "id", "wave": "visit"}
    assert list(followed(one_factor, long).groups.index) == [1, 2]
    said = notes(TRUE.assign(id=np.arange(N) % 197))
    assert "first repeats in row 198" in said and "`wave=`" in said and not pasted(said)
    assert "several rows" not in notes(TRUE.assign(school_id=np.arange(N) % 25))


def test_a_long_list_can_be_had(shell):
    names = [f"c{j}\ue000" for j in range(12)]
    inner = [f"{j} in {listing(names)}" for j in range(10)]
    note = Message(f"Found {some(inner)}.")
    assert note.endswith("and 4 more; and 2 more.") and note.whole.count(repr(names[-1])) == 10
    assert R.condition(DataError(note))["whole"] == note.whole
    with_cell(TRUE, 1).assign(**{f"c{j}": 1 for j in range(12)}).to_csv("data.csv", index=False)
    short, full = (shell("fit", "data.csv", "--factors", 1, *more).out for more in ([], ["--full"]))
    assert "`--full` shows those lists whole" in short and "and 4 more" not in full
    assert re.search(r"'c10',\s+'c11'", full)


def test_a_sheet_of_explanations_is_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"item": TRUE.columns, "text": "How?"}).to_excel(book, sheet_name="Codebook")
        TRUE.to_excel(book, sheet_name="Spring", index=False)
    with pytest.warns(UserWarning, match="the sheet 'Spring' was read"):
        assert_array_equal(read_responses(tmp_path / "a.xlsx"), TRUE)


def test_negative_numbers_in_brackets_are_not_free_text():
    amounts = [f"({i / 7:.2f})" if i % 3 else i / 7 for i in range(N)]
    assert "'m' has '(0.14)' in row 2" in refusal(TRUE.assign(m=amounts))


def test_a_code_among_the_levels_of_an_ordered_factor():
    data = (
        worded(AGREE).mask(GAPS, "-99").astype(pd.CategoricalDtype(["-99", *AGREE], ordered=True))
    )
    assert_holds(followed(code_responses, data), TRUE.mask(GAPS))
