import csv
import gzip
import io
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparsemirt import DataError, SparseMirtWarning, read_responses
from sparsemirt.data.coding import code_new, code_responses
from sparsemirt.io.text import delimited

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "1,2,0\n2,,1\n3,1,1\n1,1,0\n"
TEXT = "a,b,c\n" + ROWS
VALUES = [[1, 2, 0], [2, np.nan, 1], [3, 1, 1], [1, 1, 0]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_responses(path, **options)

    return read


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    values = {"q1": rng.integers(1, 6, 40), "q2": rng.integers(0, 2, 40), "t": rng.normal(size=40)}
    return pd.DataFrame(values).mask(np.eye(40, 3, dtype=bool)).assign(id=range(101, 141))


def assert_codes_alike(frame, clean):
    expected, coded = code_responses(clean), code_responses(frame)
    assert (coded.codebook.names, list(coded.index)) == (
        expected.codebook.names,
        list(expected.index),
    )
    for result in (coded, code_new(frame, expected.codebook)):
        assert_allclose(result.responses.dense(), expected.responses.dense(), atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.replace(",", sep) for sep in (",", ";", "\t", "|", ", ", " ; ")),
        *(TEXT.replace(",,", f",{word},") for word in ("NA", "N/A", ".", " n/a ", "#NULL!", " ")),
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n \n")),
        TEXT.replace(",,", ",NA,").replace(",", " "),
        "a,b,c\n1,2,0\r2,,1\r3,1,1\r1,1,0\n\n",
        "a,b,c\n1,2,0\r\n2,,1\n3,1,1\r\n1,1,0",
        "a,b,c\n" + ROWS.replace("\n", ",\n"),
        "a,b,c,\n" + ROWS,
        "\n,,\n" + TEXT.strip(),
        "sep=;\n" + TEXT.replace(",", ";"),
        "".join(f",{line}\n" for line in TEXT.splitlines()),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
)
def test_plain_variants(read, content):
    frame = read(content)
    assert list(frame) == ["a", "b", "c"]
    assert_array_equal(frame, VALUES)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Survey 2024\n\n" + TEXT, "starts on line 3.*Survey 2024"),
        ("Survey,,\n,,\n" + TEXT, "starts on line 3"),
        ("Survey, wave 2\n" + TEXT, "starts on line 2"),
        ("2024\n" + TEXT, "starts on line 2"),
        ("Survey, wave 2\n" + TEXT.replace(",", ";"), "starts on line 2"),
        (TEXT + "\nSource: our survey\n", "Source: our survey"),
        (TEXT + ",,\nSource: our survey,,\n", "Source: our survey"),
        ('a,b,c\nOne?,Two?,Three?\n"{""ImportId"":""QID1""}",x,y\n' + ROWS, "Qualtrics"),
        (TEXT + "Total,4,2\n", "'Total 4 2'"),
    ],
)
def test_what_is_skipped_is_reported(read, content, note):
    with pytest.warns(SparseMirtWarning, match=note):
        frame = read(content)
    assert list(frame) == ["a", "b", "c"]
    assert_array_equal(frame.dropna(how="all").astype(float), VALUES)
    assert all(dtype.kind in "if" for dtype in frame.dtypes)


def test_encodings(read):
    with pytest.warns(SparseMirtWarning, match="Windows-1252"):
        assert list(read(("Qualité,Größe,it’s €\n" + ROWS).encode("cp1252"))) == [
            "Qualité",
            "Größe",
            "it’s €",
        ]
    russian = ("вопрос,б,в\n" + ROWS).encode("cp1251")
    with pytest.raises(DataError, match="`encoding=`"):
        read(russian)
    assert read(russian, encoding="cp1251").columns[0] == "вопрос"


def test_decimal_marks(read):
    assert_array_equal(read("a;b\n1,5;2,25\n1.000,5;3\n"), [[1.5, 2.25], [1000.5, 3]])
    assert_array_equal(read('a,b\n"1,5",2\n"-0,25",3\n'), [[1.5, 2], [-0.25, 3]])
    assert_array_equal(read("a;b\n1.5;2\n1.234;3\n"), [[1.5, 2], [1.234, 3]])
    assert read("a;b\n" + "1;2\n" * 500 + "1,5;2\n").a.iloc[-1] == 1.5
    for cell, comma, point in (("1,234", 1.234, 1234), ("1.234", 1234, 1.234)):
        for filler in ("", "1;2\n" * 500):
            content = f"a;b\n{filler}{cell};2\n"
            with pytest.raises(DataError, match=f"'{cell}'.*`decimal=`"):
                read(content)
            assert read(content, decimal=",").a.iloc[-1] == comma
            assert read(content, decimal=".").a.iloc[-1] == point


def test_headers(read):
    with pytest.warns(SparseMirtWarning, match="no header"):
        assert read("1,1,0\n" + ROWS).shape == (5, 3)
    with pytest.raises(DataError, match="line 1 could be column names or answers"):
        read(ROWS)
    assert list(read(ROWS, header=0)) == ["item1", "item2", "item3"]
    assert_array_equal(read(ROWS, header=0), VALUES)
    assert list(read("101,102,103\n" + ROWS)) == ["101", "102", "103"]
    with pytest.warns(SparseMirtWarning, match="lines 1 and 2 were read as one header"):
        assert_array_equal(read("x,y,z\n" + TEXT)[[*"xyz"]], VALUES)
    assert_array_equal(read("x,y,z\n" + TEXT, header=2), VALUES)
    names = ["=1+1", "<script>", "x, y; z"]
    assert list(read('=1+1,<script>,"x, y; z"\n' + ROWS)) == names


@pytest.mark.parametrize("corner", ['"",', ""])
def test_row_names_of_r(read, corner):
    frame = read(corner + '"a","b","c"\n"1",1,0,1\n"2",0,1,1\n"5",1,1,0\n')
    coded = code_responses(frame)
    assert (coded.codebook.names, list(coded.index)) == (["a", "b", "c"], [1, 2, 5])


def test_labels_and_words_are_kept(read):
    frame = read("person,item,response\n007,1.1,None\n7,1.10,Mild\n,,\n")
    assert frame.to_numpy().tolist() == [["007", "1.1", "None"], ["7", "1.10", "Mild"]]
    late = "person,item,response\n" + "".join(f"{i},1.1,0\n" for i in range(300)) + "7,1.10,1\n"
    assert read(late).item.iloc[-1] == "1.10"


def test_empty_rows_are_persons_unless_others_have_labels(read):
    assert len(read("a,b\n,\n1,2\n,\n2,1\n,\n")) == 5
    assert read("id,a,b\n1,1,2\n,,\n2,,\n,,\n").id.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        (TEXT + "1,2\n" + ROWS, {}, "line 6 has 2"),
        (TEXT + ROWS * 100 + "1,2,3,4\n1,2\n", {}, "line 406 has 4"),
        (TEXT + "1", {}, "line 6 has 1"),
        ("a,b,c\n1,5,2,0\n" + ROWS, {}, "line 2 has 4"),
        ("a,b,c\n1,5,2,0\n1,7,2,1\n", {}, "line 2 has 4"),
        ("a,b,c\n1,5,2,0\n2,7,2,1\n", {}, "line 2 has 4"),
        (TEXT + '1,"2,3\n' + ROWS, {}, "quote.*line 6"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "binary"),
        (b"PK\x03\x04 broken", {}, "damaged|Install"),
        (b"$FL2 broken", {}, "damaged|Install"),
        (b"PAR1\0PAR1", {}, "damaged|Install"),
        (b"<stata_dta>", {}, "damaged"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], {}, "damaged"),
        (TEXT, {"sep": ",,"}, "`sep=`"),
        (TEXT, {"decimal": ";"}, "`decimal=`"),
        (TEXT, {"encoding": "nonsense"}, "`encoding=`"),
        (TEXT, {"header": 99}, "`header=`"),
        (TEXT, {"sheet": 1}, "`sheet=`"),
    ],
)
def test_errors(read, content, options, message):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_absent_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(DataError, match=path.name):
            read_responses(path)


def test_large_files_are_narrowed_without_loss(read, monkeypatch):
    monkeypatch.setattr(delimited, "_CHUNK_CELLS", 100)
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    frame = read("a,b,c,d\n" + "1,1,1,1\n" * 4500 + "2,,0.1,16777217\n")
    assert_array_equal(frame.iloc[-1], [2, np.nan, 0.1, 16777217])
    assert [frame.a.dtype, frame.b.dtype] == [np.int16, np.float32]


def test_workbook(tmp_path, table):
    pytest.importorskip("python_calamine")
    pytest.importorskip("openpyxl")
    path = tmp_path / "data.xlsx"
    with pd.ExcelWriter(path) as book:
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1, na_rep="N/A")
        book.sheets["Data"]["A1"] = "Our survey"
        book.book.create_sheet("Empty")
    with pytest.warns(SparseMirtWarning, match="line 3"):
        assert_codes_alike(read_responses(path), table)
    with pd.ExcelWriter(path, mode="a") as book:
        table.to_excel(book, sheet_name="More", index=False)
    with pytest.raises(DataError, match=r"'Data', 'More'.*`sheet=`"):
        read_responses(path)
    for sheet in ("More", 3):
        assert_codes_alike(read_responses(path, sheet=sheet), table)


@pytest.fixture
def workbook(tmp_path):
    """Writes a table with one given cell, on the second sheet."""
    pytest.importorskip("python_calamine")

    def workbook(cell):
        book = pytest.importorskip("openpyxl").Workbook()
        book.active["B2"] = "#REF!"
        sheet = book.create_sheet("Data")
        for row in [[], ["a", "b", "c"], [1, 2, 0], [2, cell, 1], [3, 1, 1], [1, 1, 0]]:
            sheet.append([None, *row])
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return workbook


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NUM!"])
def test_an_error_cell_is_refused_as_in_a_csv(workbook, error):
    frame = read_responses(workbook(error), sheet="Data")
    with pytest.raises(DataError, match=f"item 'b' has '{error}' in row 2"):
        code_responses(frame)
    assert code_responses(frame, missing=error).codebook.items[1].count == 3


def test_the_error_for_not_available_is_no_answer(workbook):
    assert_array_equal(read_responses(workbook("#N/A"), sheet="Data"), VALUES)


def test_a_formula_without_a_value_is_reported(workbook):
    with pytest.warns(SparseMirtWarning, match="never calculated.*'C4'"):
        assert_array_equal(read_responses(workbook("=1+1"), sheet="Data"), VALUES)


def test_empty_cells_of_an_old_workbook_are_reported(workbook, read, monkeypatch):
    calamine = pytest.importorskip("python_calamine")
    book = calamine.CalamineWorkbook.from_path(workbook("#DIV/0!"))
    # Nothing here writes xls, so an open xlsx stands in for what calamine makes of one.
    opener = SimpleNamespace(from_filelike=lambda _: book)
    monkeypatch.setattr(calamine, "CalamineWorkbook", opener)
    with pytest.warns(SparseMirtWarning, match="xls format an error"):
        assert_array_equal(read(b"\xd0\xcf\x11\xe0", sheet="Data"), VALUES)


@pytest.mark.filterwarnings("default")
def test_spss_keeps_codes_and_drops_user_missing(tmp_path, table):
    pytest.importorskip("pyreadstat").write_sav(
        table.fillna({"q1": 99}),
        str(tmp_path / "data.sav"),
        missing_ranges={"q1": [99]},
        variable_value_labels={"q1": {1: "z", 5: "a", 99: "refused"}},
    )
    assert_codes_alike(read_responses(tmp_path / "data.sav"), table)


def test_stata(tmp_path, table):
    table.to_stata(tmp_path / "data.dta", write_index=False, value_labels={"q1": {1: "z", 5: "a"}})
    assert_codes_alike(read_responses(tmp_path / "data.dta"), table)


def test_parquet_keeps_declared_order(tmp_path, table):
    pytest.importorskip("pyarrow")
    table["q2"] = pd.Categorical(table.q2.map({0: "z", 1: "a"}), ["z", "a"], ordered=True)
    table.to_parquet(tmp_path / "data.parquet")
    assert_codes_alike(read_responses(tmp_path / "data.parquet"), table)


def test_absent_extra_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(DataError, match=r"sparsemirt\[files\]"):
        read(b"$FL2")


@pytest.mark.parametrize("seed", range(60))
def test_any_way_of_saving_gives_the_same_responses(read, table, seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    clean = table.assign(ok=rng.choice(["yes", "no"], 40)).sample(frac=1, axis=1, random_state=seed)
    clean = clean.rename(columns={"q1": pick("é 1", "a, b", "a;b", 'say "x"', "=q")})
    saved = pick(clean, clean, clean.melt("id", var_name="item", value_name="response"))
    mark, absent = pick(".", ","), pick("", "NA", "N/A", ".")
    rows = [
        [absent if v != v else repr(v).replace(".", mark) if type(v) is float else v for v in row]
        for row in saved.astype(object).to_numpy().tolist()
    ]
    blank = pick([], [""] * saved.shape[1])
    rows.insert(rng.integers(len(rows)), blank)
    title = pick([], [["My survey, 2024", *blank[1:]], blank])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*title, list(saved), *rows])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SparseMirtWarning)
        frame = read(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    assert_codes_alike(frame, clean)


@pytest.mark.parametrize("seed", range(40))
def test_a_lost_or_extra_separator_is_never_passed_over(read, seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(1, 6, (rng.choice([5, 300]), 4)).astype(str).tolist()
    line = rng.integers(len(rows))
    rows[line] = rows[line][1:] if seed % 2 else [*rows[line], "3"]
    with pytest.raises(DataError, match=f"line {line + 2} has"):
        read("a,b,c,d\n" + "\n".join(map(",".join, rows)))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("quoted", [False, True])
def test_a_large_file_is_read_as_a_small_one_is(read, monkeypatch, seed, quoted):
    rng = np.random.default_rng(seed)
    short = ["", ".", "NA", "0", "7", "-9", "10", "03", "2.0", "999", "-99", "-999.0", "1234"]
    if quoted:
        short += [f'"{cell}"' for cell in short]
    cells = rng.choice(short, (260, 6)).tolist()
    for j in rng.choice(6, seed % 3, replace=False):
        for i, row in enumerate(cells):
            row[j] = [f'"p{i}"', f"{i}.5", "yes" * (i % 2)][j % 3]
    surprises = ["10000", "1-10", "1.", "x", " 1", '"1"', '"1,1"', "1,1", "1\n", "1\n1", "-", '"']
    surprises += [".0", "NA.0", "--10", "1.0.0", '1"', '"1', '"1""', '"1"1', '"\n\n"', '",1,"']
    if seed >= 12:
        cells[rng.integers(210, 259)][rng.integers(6)] = surprises[seed % len(surprises)]
    end = rng.choice(["\n", "\r\n"])
    for line in rng.integers(0, 260, 9 * (seed % 2)):
        cells.insert(line, [])
    content = end.join(map(",".join, ["abcdef", *cells])) + end * (seed % 3)

    def outcome():
        try:
            frame = read(content)
        except DataError as error:
            return str(error)
        return frame.astype(object).where(frame.notna(), None).to_dict("list")

    general = outcome()
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    assert outcome() == general


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize(("sep", "mark"), [(",", "."), (";", ","), ("\t", ".")])
def test_a_large_files_measurements_are_read_as_python_does(read, monkeypatch, seed, sep, mark):
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(260, 3)) * 10.0 ** rng.integers(-9, 9, (260, 3))
    forms = ["{:.2f}", "{:.15g}", "{:.17g}", "{:.4E}", "{:.0f}", '"{:.1f}"', "", "NA", "."]
    cells = [[rng.choice(forms).format(x) for x in row] for row in numbers]
    odd = ["5.", "-.5", "1e5", "1e120", "1e-120", "+1.5", "0." + "3" * 25, "9" * 19, " 2.5", "NaN"]
    if seed >= 10:
        cells[rng.integers(210, 260)][rng.integers(3)] = odd[seed % len(odd)]
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    written = [[c if c == "." else c.replace(".", mark) for c in row] for row in cells]
    frame = read("\n".join(map(sep.join, ["abc", *written])))
    expected = [[np.nan if c in forms else float(c.strip('"')) for c in row] for row in cells]
    assert_allclose(frame, expected, rtol=1e-11)


@pytest.mark.parametrize(
    "cell", ["1e", "1e+", "-", "-.", "1.2.3", "1.5x", "N", "1,5", '1.5"', "e5"]
)
def test_a_large_file_makes_no_number_of_other_text(read, monkeypatch, cell):
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    assert read("a\tb\n" + "0.5\t1.5\n" * 300 + f"2.5\t{cell}\n").b[300] == cell


@pytest.mark.parametrize("number", [32766, 32767, -32768, 70000, 0.5, -0.5, 1e30])
def test_a_column_of_small_whole_numbers_may_hold_others_far_down(read, monkeypatch, number):
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    assert_allclose(read("a,b\n" + "1,2\n" * 300 + f"{number},1\n").a[300], number, rtol=1e-15)


def test_an_unnamed_column_does_not_replace_a_named_one(read):
    assert_array_equal(read(",Unnamed: 0,a,b\n0,5,1,0\n1,6,0,1\n"), [[0, 5, 1, 0], [1, 6, 0, 1]])


def test_a_column_may_change_type_far_down(read, monkeypatch):
    monkeypatch.setattr(delimited, "_CHUNK_CELLS", 100)
    frame = read("a,b,c\n" + "TRUE,1,\n" * 4000 + ",x,yes\n")
    assert [frame.a[0] is True, frame.b[0], pd.isna(frame.c[0])] == [True, 1, True]
    assert [pd.isna(frame.a[4000]), frame.b[4000], frame.c[4000]] == [True, "x", "yes"]
