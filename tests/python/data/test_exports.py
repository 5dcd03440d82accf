"""An export fits as it was downloaded: in one call, or in two where the first gives the second."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from exports import ANSWERS, EXPORTS, N, qualtrics
from places import CASES
from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, SparseMirtWarning, read_responses
from sparsemirt.data.coding import code_new, code_responses
from sparsemirt.data.words import standard_scale

# ruff: noqa: F811

CLEAN = pd.read_csv(CASES / "clean.csv")

pytestmark = pytest.mark.filterwarnings("error", "ignore::sparsemirt.SparseMirtWarning")


def saved(text, folder):
    (folder / "export.csv").write_bytes(text.encode("utf-8-sig"))
    return folder / "export.csv"


def pasted(message):
    """The last arguments that a message offers, as Python reads them."""
    calls = re.findall(r"`((?:items|missing|order)=\[.*?\])`", str(message))
    return eval(f"dict({calls[-1]})") if calls else {}


def in_two_calls(frame):
    try:
        advice = " ".join(code_responses(frame).notes)
    except DataError as error:
        advice = error
    return code_responses(frame, **pasted(advice))


def refusal(frame, **options):
    with pytest.raises(DataError) as caught:
        code_responses(frame, **options)
    return str(caught.value)


def worded(words):
    return CLEAN.map(lambda n: words[n - 1])


def assert_holds(frame, coded, answers):
    """In fitting and in scoring."""
    for result in (coded, code_new(frame, coded.codebook)):
        assert_array_equal(result.responses.dense(), answers)


@pytest.mark.parametrize("platform", EXPORTS)
def test_each_platform(platform, tmp_path):
    text, answers = EXPORTS[platform]
    frame = read_responses(saved(text, tmp_path))
    coded = in_two_calls(frame)
    assert_holds(frame, coded, answers)
    assert not pasted(" ".join(coded.notes))


@pytest.mark.parametrize("platform", ["SurveyMonkey", "REDCap"])
def test_the_next_call_can_be_pasted_into_the_shell(platform, shell, tmp_path):
    path = saved(EXPORTS[platform][0], tmp_path)
    flags = re.findall(r"(?:again with|use) (--items .*?)\.?$", shell("fit", path).err, re.M)
    assert shell("fit", path, *shlex.split(flags[-1]), "--out", "out").status == 0
    assert len(read_table("out/items.csv")) == 8 and len(shell("score", "out", path).table) == N


@pytest.mark.parametrize(
    "case", ["timestamps", "item_text_ends_in_id", "keep_loses_id", "two_header_wide_matrix",
             "words_numbered", "words_ends", "words_extremely", "words_german", "words_occas"]
)  # fmt: skip
def test_cases_that_hold_the_clean_answers(case):
    frame = read_responses(CASES / f"{case}.csv")
    assert_holds(frame, in_two_calls(frame), CLEAN - 1)


def test_what_is_no_item_is_left_out_in_one_note():
    extras = {
        "when": pd.date_range("2024-01-01", periods=200, freq="h"),
        "day": [f"{1 + i % 28}.03.2024" for i in range(200)],
        "contact": [f"p{i % 150}@example.org" for i in range(200)],
        "why": [f"Because of reason {i}" if i % 5 == 0 else None for i in range(200)],
        "Progress": [100, 50] * 100,
    }
    coded = code_responses(CLEAN.assign(**extras))
    (note,) = coded.notes
    assert coded.codebook.names == list(CLEAN) and all(repr(name) in note for name in extras)
    # Without those signs of a raw export, numbers are fitted as they always were.
    assert "Progress" in code_responses(CLEAN.assign(Progress=extras["Progress"])).codebook.names


def test_all_problems_come_in_one_error():
    sizes = ["tiny", "small", "middling", "big", "huge"]
    data = pd.concat([CLEAN.astype(object), worded(sizes).add_prefix("size_")], axis=1)
    data.loc[:3, ["q1", "q2"]] = "Don't know"
    data = data.assign(pet=["cat", "dog", "eel", "cat"] * 50, town=["Ulm", "Bath"] * 100)
    message = refusal(data)
    assert all(f"'{name}'" in message for name in ("q1", "q2", "size_q6", "pet", "town"))
    call = pasted(message)
    assert call["missing"] == ["Don't know"] and "order" not in call
    assert "By alphabet they are 'big', 'huge'" in refusal(data, **call)
    assert code_responses(data, **call, order=sizes).codebook.names == list(data)[:12]


def test_letters_ask_for_a_key_and_rankings_for_no_order():
    assert "`key=`" in refusal(pd.read_csv(CASES / "choice_letters.csv"))
    rng = np.random.default_rng(0)
    places = pd.DataFrame([rng.permutation(["tea", "ale", "rum"]) for _ in range(200)])
    assert pasted(refusal(CLEAN.join(places.add_prefix("rank")))) == {"items": list(CLEAN)}


def test_a_header_that_was_left_among_the_rows(tmp_path):
    message = refusal(pd.read_csv(saved(qualtrics(), tmp_path)))
    assert re.search("row 2 .* has questions or labels.*path", message)
    shares = (CLEAN == 5).mean().map("{:.0%}".format).to_frame().T
    assert re.search("row 201 .* has questions or labels", refusal(pd.concat([CLEAN, shares])))


@pytest.mark.parametrize(
    "form", ["{n} - {w}", "{n}. {w}", "{n}={w}", "{w} ({n})", "({w}) {n}", "{n} {w}", "[{n}] {w}"]
)
@pytest.mark.parametrize("ends_only", [False, True])
def test_labels_that_carry_their_number(form, ends_only):
    # The number decides, even against the words.
    words = enumerate(["Always", "Often", "Sometimes", "Rarely", "Never"], 1)
    data = worded([n if ends_only and 1 < n < 5 else form.format(n=n, w=w) for n, w in words])
    coded = code_responses(data)
    assert_holds(data, coded, CLEAN - 1)
    assert coded.codebook.items[0].codes == (1, 2, 3, 4, 5) and "numbers" in coded.notes[0]


SCALES = """\
Very unlikely|Unlikely|Neither likely nor unlikely|Likely|Very likely
Not at all|Slightly|Moderately|Very|Extremely
Not at all|A little|Moderately|Quite a bit|Extremely
Not at all important|Slightly important|Moderately important|Very important|Extremely important
Never|Sometimes|About half the time|Most of the time|Always
Never|Almost never|Sometimes|Fairly often|Very often
Never|Less than monthly|Monthly|Weekly|Daily or almost daily
Disagree strongly|Disagree a little|Neutral|Agree a little|Agree strongly
Very inaccurate|Inaccurate|Neither accurate nor inaccurate|Accurate|Very accurate
Very poor|Poor|Fair|Good|Excellent
trifft gar nicht zu|trifft eher nicht zu|teils/teils|trifft eher zu|trifft voll und ganz zu
nie|selten|manchmal|oft|immer
sehr unzufrieden|eher unzufrieden|weder noch|eher zufrieden|sehr zufrieden
Pas du tout d’accord|Plutôt pas d’accord|Neutre|Plutôt d’accord|Tout à fait d’accord
Jamais|Rarement|Parfois|Souvent|Toujours
Muy en desacuerdo|En desacuerdo|Ni de acuerdo ni en desacuerdo|De acuerdo|Muy de acuerdo
Nada|Poco|Algo|Bastante|Mucho
Discordo totalmente|Discordo|Indiferente|Concordo|Concordo totalmente
Nunca|Raramente|Às vezes|Frequentemente|Sempre
Helemaal mee oneens|Mee oneens|Neutraal|Mee eens|Helemaal mee eens
Zeer ontevreden|Ontevreden|Neutraal|Tevreden|Zeer tevreden
"""


@pytest.mark.parametrize("scale", SCALES.splitlines())
def test_wordings(scale):
    data = worded(scale.split("|"))
    assert_holds(data, code_responses(data), CLEAN - 1)


@pytest.mark.parametrize(
    "words", [["Rarely", "Seldom", "Often"], ["Agree", "Never", "Good"], ["very red", "very blue"]]
)
def test_an_open_order_is_never_assumed(words):
    assert standard_scale(words) is None


def test_two_header_rows(tmp_path):
    with pytest.warns(SparseMirtWarning, match="lines 1 and 2 were read as one header"):
        names = list(read_responses(CASES / "two_header_wide_matrix.csv"))
    assert names[:2] + names[-1:] == ["Respondent ID", "Age band", "How is the park? - Safe"]
    levels = pd.MultiIndex.from_product([["calm", "glad"], ["a", "b", "c"]])
    frame = read_responses(saved(CLEAN.set_axis(levels, axis=1).to_csv(index=False), tmp_path))
    assert list(frame)[2:4] == ["calm - c", "glad - a"]
    assert_array_equal(frame, CLEAN)
    for text in (qualtrics(header_rows=2), qualtrics().replace('""', "'")):
        coded = code_responses(read_responses(saved(text, tmp_path)), items="Q1_*")
        assert coded.codebook.items[0].text.endswith("I like the pace")
        assert_array_equal(coded.responses.dense(), ANSWERS)


@pytest.mark.parametrize("first", [["Refused", "Don't know"] * 3, ["skip"] * 6])
def test_a_person_is_not_taken_for_a_header(first, tmp_path):
    data = pd.concat([pd.DataFrame([first], columns=CLEAN.columns), CLEAN])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(read_responses(saved(data.to_csv(index=False), tmp_path))) == 201


def test_repeated_names_are_numbered():
    with pytest.warns(SparseMirtWarning, match="repeated name"):
        frame = read_responses(CASES / "repeated_point_columns.csv")
    assert in_two_calls(frame).codebook.names == [f"1.0 ({n})" for n in range(1, 7)]
    data = CLEAN.set_axis(["a", "b", "a", "a (1)", "c", "d"], axis=1)
    coded = code_responses(data)
    assert coded.codebook.names[:4] == ["a (2)", "b", "a (3)", "a (1)"]
    assert "repeated name" in coded.notes[0]
    assert_holds(data, coded, CLEAN - 1)


@pytest.mark.parametrize("case", ["average_row", "points_possible_row"])
def test_rows_that_are_no_persons(case):
    with pytest.warns(SparseMirtWarning, match="no person's.*(Overall average|Points Possible)"):
        from_file = code_responses(read_responses(CASES / f"{case}.csv")).responses
    assert from_file.npersons == 200 and set(from_file.ncategories) == {2}
    # In a frame the row keeps its place, so that the scores line up with it.
    coded = code_responses(pd.read_csv(CASES / f"{case}.csv"))
    assert any("no person's" in note for note in coded.notes) and len(coded.index) == 201
    assert_array_equal(coded.responses.values, from_file.values)


@pytest.mark.parametrize("last", [CLEAN.mean().round(2), CLEAN[:50].mean(), CLEAN.sum()])
def test_a_summary_row_without_a_label(last):
    data = np.vstack([CLEAN, last])
    assert_holds(data, code_responses(data), np.vstack([CLEAN - 1, [np.nan] * 6]))


def test_long_data_that_need_a_word_from_the_user():
    for names in (None, ["who", "what", "said", "ms", "b", "t", "g"]):
        data = pd.read_csv(CASES / "long_other_names.csv", header=0, names=names)
        assert "look like long format" in refusal(data.iloc[:, ::-1].sample(frac=1, random_state=0))
    assert "Column 'wave' tells such rows apart" in refusal(
        pd.read_csv(CASES / "long_two_waves.csv")
    )
    waves = pd.read_csv(CASES / "long_two_waves.csv", header=0, names=list("abcdef"))
    assert "combination of 'a', 'b', 'f' occurs once" in refusal(waves)
    wide = CLEAN.iloc[:, :3].assign(who=np.arange(200) // 2, wave=[1, 2] * 100)
    assert "'who' (" in code_responses(wide).notes[-1]
    notes = code_responses(pd.read_csv(CASES / "long_item_case.csv")).notes
    assert re.search("differ only in case.*'q1', 'Q1'", notes[-1])
