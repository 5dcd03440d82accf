"""What users bring, on the command line: each kind is fitted and scored, or refused."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from shell import read_table, shell  # noqa: F401
from sparsemirt import simulate, sparse_mirt

# ruff: noqa: F811

N = 200
ITEMS = ["q1", "q2", "q3", "qé", "b", "m"]
GRADED = ITEMS[:4]
TYPES = ["graded"] * 4 + ["2PL", "continuous"]
CLEAN = simulate(pd.Series(1.1, ITEMS), n=N, itemtype=TYPES, missing=0.03).round(2)
CLEAN[GRADED] += 1
AGREE = ["Strongly disagree", "disagree", "NEUTRAL", "Agree", "strongly agree"]
GRADES = ["poor", "fair", "good", "great", "superb"]
IDS = [f"p{i}" for i in range(N)]
FILE = Path("data")


def text(frame=CLEAN, **options):
    return frame.to_csv(**{"index": False, "float_format": "%g"} | options)


def recoded(codes, items=GRADED):
    first = int(CLEAN[items[0]].min())
    return CLEAN.assign(**{item: CLEAN[item].map(dict(enumerate(codes, first))) for item in items})


def with_cell(value, item="q2", row=4):
    frame = CLEAN.astype({item: object})
    frame.loc[row, item] = value
    return frame


def long(frame=CLEAN):
    return frame.assign(person=IDS).melt("person", var_name="item", value_name="response")


def categorical(levels, ordered=True):
    column = pd.Categorical(recoded(GRADES).q1, levels, ordered=ordered)
    return CLEAN.assign(q1=column).to_parquet()


def workbook():
    CLEAN.to_excel("book.xlsx", index=False)
    return Path("book.xlsx").read_bytes()


def spss():
    import pyreadstat

    labels = {"q1": dict(enumerate(GRADES, 1)) | {99: "refused"}}
    options = {"variable_value_labels": labels, "missing_ranges": {"q1": [99]}}
    pyreadstat.write_sav(CLEAN.fillna({"q1": 99}), "file.sav", **options)
    return Path("file.sav").read_bytes()


def stata():
    CLEAN.to_stata("file.dta", write_index=False, version=118)
    return Path("file.dta").read_bytes()


def put(content):
    content = content() if callable(content) else content
    content = text(content) if isinstance(content, pd.DataFrame) else content
    FILE.write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """The fit of the clean table, and its file."""
    fit, path = sparse_mirt(CLEAN), tmp_path_factory.mktemp("clean") / "fit"
    fit.save(path)
    assert fit.nfactors == 1 and not fit.notes
    return fit, path


# The content, the flags, and what the warnings must say. With no words there must be no warning.
LIKE_THE_CLEAN_FILE = {
    "constant item": (CLEAN.assign(same=3), [], ["constant", "'same'"]),
    "unanswered item": (CLEAN.assign(none=np.nan), [], ["nobody answered", "'none'"]),
    "codes from 0": (recoded(range(5)), [], []),
    "codes around 0": (recoded(range(-2, 3)), [], []),
    "codes with gaps": (recoded([1, 3, 5, 9, 11]), [], []),
    "unchosen category": (lambda: categorical([*GRADES, "divine"]), [], ["'divine' of 'q1'"]),
    "missing codes": (
        CLEAN.fillna({"q1": -9, "q2": 99, "q3": 999}),
        ["--missing", "-9,99", "--missing", "999"],
        [],
    ),
    "booleans": (lambda: CLEAN.astype({"b": "boolean"}).to_parquet(), [], []),
    "nullable integers": (lambda: CLEAN.astype({"q1": "Int8"}).to_parquet(), [], []),
    "ordered categorical": (lambda: categorical(GRADES), [], []),
    "SPSS labels and user-missing values": (spss, [], []),
    "yes and no": (recoded(["no", "YES"], ["b"]), [], ["'no' < 'YES'"]),
    "true and false": (recoded(["FALSE", "TRUE"], ["b"]), [], None),
    "agreement": (recoded(AGREE), [], ["'disagree' < 'NEUTRAL' < 'Agree'"]),
    "text with an order": (
        recoded(GRADES).fillna({"q1": "Refused", "q2": "n/a"}),
        ["--order", ", ".join(GRADES).title(), "--missing", "Refused"],
        None,
    ),
    "identifier": (CLEAN.assign(student_id=IDS), [], ["'student_id' identifies the rows"]),
    "R's row names": (text(CLEAN.set_axis(range(1, N + 1)), index=True), [], ["identifies"]),
    "dropped columns": (CLEAN.assign(age=CLEAN.m, date="May"), ["--drop", "age,d*"], []),
    "kept columns": (CLEAN.assign(age=CLEAN.m), ["--keep", "q?,b,m"], []),
    "long": (long(), [], ["long format"]),
    "long with types": (long(), ["--itemtype", "q*=graded"], ["long format"]),
    "semicolons, decimal commas": (text(sep=";", decimal=","), [], []),
    "tabs": (text(sep="\t"), [], []),
    "byte-order mark": (text().encode("utf-8-sig"), [], []),
    "UTF-16": (text(sep="\t", lineterminator="\r\n").encode("utf-16"), [], []),
    "Windows-1252": (text().encode("cp1252"), [], ["Windows-1252", "--encoding"]),
    "title": ("Survey of May\n\n" + text(), [], ["'Survey of May' was skipped"]),
    "blank rows": (text().replace("\n", "\n\n", 3), [], []),
    "NA": (text(na_rep="NA"), [], []),
    "N/A": (text(na_rep="N/A"), [], []),
    "full stop": (text(na_rep="."), [], []),
    "gzip": (gzip.compress(text().encode()), [], []),
    "xlsx": (workbook, ["--sheet", "1"], []),
    "dta": (stata, [], []),
    "parquet": (CLEAN.to_parquet, [], []),
    "every reading flag": (
        ("a:b\n" + text(sep=":", decimal=",")).encode("cp850"),
        ["--sep", ":", "--decimal", ",", "--encoding", "cp850", "--header", "2"],
        None,
    ),
}


@pytest.mark.parametrize("case", LIKE_THE_CLEAN_FILE)
def test_the_fit_and_the_scores_are_those_of_the_clean_file(case, shell, clean):
    if case == "xlsx":
        pytest.importorskip("python_calamine")
    content, flags, words = LIKE_THE_CLEAN_FILE[case]
    put(content)
    run = shell("fit", FILE, "--out", "out", *flags)
    assert run.status == 0, run.err
    assert words is None or (all(word in run.err for word in words) if words else not run.err)
    assert_frame_equal(read_table("out/loadings.csv")[["F1"]], clean[0].loadings)

    reading = flags if case in ("xlsx", "every reading flag") else []
    scores = shell("score", "out", FILE, *reading).table
    np.testing.assert_allclose(scores, clean[0].scores(), atol=1e-12)
    assert list(scores.index) == (IDS if case.startswith(("id", "long")) else [*range(1, N + 1)])


FITTED_WITH_A_WARNING = {
    "stray code": (with_cell(99), ["99 in 'q2'", "--missing"]),
    "many whole numbers": (CLEAN.assign(m=(CLEAN.m * 10).round()), ["continuous", "'m'", "15"]),
    "thin item": (CLEAN.assign(b=CLEAN.b[:12]), ["Thinly", "'b'"]),
    "duplicate": (CLEAN.assign(again=CLEAN.q1), ["duplicates", "'q1'", "'again'"]),
    "Guttman pair": (
        CLEAN.assign(easy=1 * (CLEAN.m > -0.2), hard=1 * (CLEAN.m > 0.2)),
        ["Guttman", "'easy'", "'hard'"],
    ),
    "two items": (CLEAN[["q1", "q2"]].dropna(), ["too few to identify"]),
}


@pytest.mark.parametrize("case", FITTED_WITH_A_WARNING)
def test_doubtful_data_are_fitted_with_a_warning(case, shell):
    content, words = FITTED_WITH_A_WARNING[case]
    put(content)
    run = shell("fit", FILE, "--out", "out")
    assert run.status == 0 and all(word in run.err for word in words), run.err
    assert "=`" not in run.err + run.out
    assert np.isfinite(read_table("out/loadings.csv")).all(axis=None)
    scores = shell("score", "out", FILE).table
    assert len(scores) == len(content) and np.isfinite(scores.to_numpy(float)).all()


def test_items_left_out_and_unchosen_categories_are_listed(shell):
    column = pd.Categorical(recoded(GRADES).q1, ["dire", *GRADES], ordered=True)
    put(CLEAN.assign(q1=column, same=1).to_parquet())
    assert "'dire'" in shell("fit", FILE, "--out", "out").out
    items = read_table("out/items.csv")
    assert items.loc["q1", ["codes", "unused"]].tolist() == [" | ".join(GRADES), "dire"]
    assert list(items.left_out.dropna().index) == ["same"]


def test_a_row_without_answers_keeps_its_place_and_is_not_counted(shell):
    put(CLEAN.drop(index=2).reindex(range(N)))
    fitted, scored = shell("fit", FILE, "--out", "out"), shell("score", "out", FILE)
    assert "199 persons" in fitted.out and "row 3" in fitted.err and "row 3" in scored.err
    for scores in (read_table("out/scores.csv"), scored.table):
        assert list(scores.index[scores.F1.isna()]) == [3] and len(scores) == N


def test_most_cells_may_be_missing_by_design(shell):
    put(responses := simulate(np.full(20, 1.5), n=600, missing=0.7))
    assert shell("fit", FILE, "--out", "out").status == 0
    assert read_table("out/items.csv")["count"].tolist() == responses.count().tolist()
    assert read_table("out/loadings.csv").F1.between(0.6, 0.97).all()
    assert shell("score", "out", FILE).table.F1.count() == responses.notna().any(axis=1).sum()


def test_odd_names_and_labels_stay_text(shell):
    names = ["=1+1", "<script>alert(1)</script>", "@é b", "-x\x1b[2J", "+b", "a\r=2"]
    put(recoded(range(5)).set_axis(names, axis=1).assign(id=["=cmd|x", *IDS[1:]]).to_parquet())
    run = shell("fit", FILE, "--out", "out", "--se", "--residuals", "--identification", report=True)
    assert run.status == 0 and "@é b" in run.out and "\x1b" not in run.out + run.err
    assert "<script>alert" not in Path("out/report.html").read_text("utf-8")
    marked = ["'=1+1", names[1], "'@é b", "'-x\x1b[2J", "'+b", "a\r=2"]
    assert list(read_table("out/loadings.csv").index) == marked
    for path in Path("out").glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells.str.match(r"\s*([=+@]|-\D)").any(), path
    assert shell("score", "out", FILE).table.index[0] == "'=cmd|x"

    # The mark comes off again when the package reads its own files.
    assert shell("simulate", "out/parameters.csv", "--out", "new.csv").status == 0
    assert shell("score", "out", "new.csv").err == ""


# The content, the words of the error when fitting, and those when scoring.
REFUSED = {
    "other text": (recoded(GRADES, ["q1"]), ["'q1'", "--order", "--drop"], ["'q1'", "row 1"]),
    "unordered factor": (lambda: categorical(GRADES, False), ["'q1'", "--order"], ["'q1'"]),
    "repeated pair": (pd.concat([long(), long()[:1]]), ["'p0'", "'q1'"], None),
    "infinity": (with_cell("Inf", "m"), ["finite", "'m'", "row 5"], None),
    "no rows": (CLEAN[:0], ["no rows"], None),
    "empty file": ("", ["empty"], None),
    "one column": (CLEAN[["q1"]].add_prefix("x"), ["one column"], ["some of the fitted items"]),
    "short row": (text() + "1,2,3\n" + text(header=False), ["line 202"], None),
    "ambiguous numbers": ("q1;m\n1;1.234\n2;2.345\n", ["--decimal"], None),
    "too many items": (pd.DataFrame(np.eye(2, 50_100)).add_prefix("q"), ["50,000 items"], None),
}


def test_a_repeated_name_is_numbered_unless_the_fit_has_it(shell, clean):
    put(CLEAN.rename(columns={"q2": "q1"}))
    assert "repeated name" in shell("fit", FILE, "--out", "out").err
    assert list(read_table("out/items.csv").index[:2]) == ["q1 (1)", "q1 (2)"]
    assert shell("score", "out", FILE).status == 0
    shell("score", clean[1], FILE).assert_refused("'q1' is repeated")


@pytest.mark.parametrize("case", REFUSED)
def test_unusable_data_are_refused_with_the_cause(case, shell, clean):
    content, fitting, scoring = REFUSED[case]
    put(content)
    shell("fit", FILE, "--out", "out").assert_refused(*fitting)
    shell("score", clean[1], FILE, "--out", "out").assert_refused(*scoring or fitting)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--itemtype", "graded,2PL"], ["--itemtype", "6 items", "has 2"]),
        (["--itemtype", "m=graded"], ["limit is 100 categories", "'m'"]),
        (["--factors", "51"], ["limit is 50 factors", "--factors"]),
        (["--factors", "4"], ["too few to identify", "--factors"]),
    ],
)
def test_requests_that_the_data_cannot_meet_are_refused(flags, words, shell):
    put(CLEAN)
    shell("fit", FILE, *flags).assert_refused(*words)


def test_a_file_beyond_the_machines_memory_is_refused(shell, clean, monkeypatch):
    put(text() + text(header=False) * 100)
    monkeypatch.setattr("sparsemirt.limits.memory_limit", lambda: 2 * 10**6)
    shell("fit", FILE).assert_refused("memory", "2.0 MB")
    shell("score", clean[1], FILE).assert_refused("memory", "2.0 MB")


NEW_DATA = {
    "one row": (CLEAN[7:8], ""),
    "permuted": (CLEAN.iloc[::-1, ::-1], ""),
    "extra column": (CLEAN.assign(age=40), "ignored: 'age'"),
    "some items": (CLEAN[["q3", "m"]].dropna(), "unanswered: 'q1'"),
    "fewer categories": (CLEAN[CLEAN.q1 == 3], ""),
}


@pytest.mark.parametrize("case", NEW_DATA)
def test_new_data_are_scored_by_name_and_row_by_row(case, shell, clean):
    frame, warning = NEW_DATA[case]
    put(frame)
    run = shell("score", clean[1], FILE, "--se")
    assert warning in run.err if warning else not run.err
    everyone = CLEAN.assign(**{item: np.nan for item in ITEMS if item not in frame})
    expected = clean[0].scores(everyone.loc[frame.index.union([0, 1])], se=True).loc[frame.index]
    np.testing.assert_allclose(run.table, expected, atol=1e-6)


def test_a_bare_row_is_scored_by_position(shell, clean):
    put(text(CLEAN[7:8], header=False))
    scores = shell("score", clean[1], FILE, "--header", "0").table
    np.testing.assert_allclose(scores, clean[0].scores()[7:8], atol=1e-6)


def test_a_code_never_seen_is_an_error_until_it_is_listed_as_missing(shell, clean):
    put(with_cell(7))
    shell("score", clean[1], FILE).assert_refused("'q2'", "7", "row 5")
    scores = shell("score", clean[1], FILE, "--missing", "7").table
    np.testing.assert_allclose(scores, clean[0].scores(with_cell(np.nan)), atol=1e-12)
