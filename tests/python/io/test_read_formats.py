"""OpenDocument, SAS, SPSS portable and zip files, their limits, and fixed-width text."""

import gzip
import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from places import CASES
from sparsemirt import DataError, SparseMirtWarning, limits, read_responses
from sparsemirt.data.coding import code_responses

CLEAN = pd.read_csv(CASES / "clean.csv")
TEXT = (CASES / "clean.csv").read_bytes()
FOUR = '<table:table-cell office:value-type="float" office:value="4"/>'

pytestmark = pytest.mark.filterwarnings("error")
pyreadstat = pytest.importorskip("pyreadstat")
pytest.importorskip("python_calamine")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content)
        return read_responses(tmp_path / "data", **options)

    return read


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def ods(old, new):
    with zipfile.ZipFile(CASES / "clean.ods") as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert old in members["content.xml"]
    return zipped(members | {"content.xml": members["content.xml"].replace(old, new, 1)})


@pytest.mark.parametrize("name", ["clean.csv", "clean.ods", "clean.xpt", "clean.por"])
def test_each_format_is_told_by_its_content_also_in_a_zip_file(name, read):
    content = (CASES / name).read_bytes()
    for data in (content, zipped({f"../a/{name}": content, "__MACOSX/._a.csv": "", "b/": ""})):
        frame = read(data)
        assert list(frame.columns.str.lower()) == list(CLEAN)
        assert_array_equal(frame, CLEAN)


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_files_keep_texts_and_gaps(version, tmp_path, read):
    path, data = tmp_path / "a.xpt", CLEAN.mask(CLEAN == 5)
    pyreadstat.write_xport(data, path, column_labels={"q1": "Calm"}, file_format_version=version)
    frame = read_responses(path)
    assert_array_equal(frame, data)
    assert code_responses(frame).codebook.items[0].text == "Calm"
    with pytest.raises(DataError, match="one data set"):
        read(path.read_bytes() + path.read_bytes()[240:])


def test_a_portable_files_own_missing_values(read):
    head, rest = (CASES / "clean.por").read_text().replace("\n", "").split("Q15/8/2/5/8/2/")
    text = f"{head}Q15/8/2/5/8/2/85/{rest}".ljust(4000, "Z")
    content = "".join(f"{text[n : n + 80]}\r\n" for n in range(0, len(text), 80))
    assert_array_equal(read(content.encode()).Q1, CLEAN.q1.mask(CLEAN.q1 == 5))


def test_a_zip_file_may_hold_notes_beside_its_table(read):
    assert_array_equal(read_responses(CASES / "zipped_csv.zip"), CLEAN)
    with pytest.warns(SparseMirtWarning, match="'a.csv' was read, and not 'README.txt'"):
        assert_array_equal(read(zipped({"README.txt": "Hello", "a.csv": TEXT})), CLEAN)


def understated():
    """A zip file whose directory gives a tenth of the true size."""
    data = bytearray(zipped({"a.csv": TEXT}))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, len(TEXT) // 10)
    return bytes(data)


BLANK = b" " * 10**7
REFUSED = {
    "one table.*'a.csv', 'b.csv'": lambda: zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "'a.zip' is packed again": lambda: zipped({"a.zip": zipped({"a.csv": TEXT})}),
    "'a.gz' is packed again": lambda: zipped({"a.gz": gzip.compress(TEXT)}),
    "rare compression": lambda: zipped({"a.csv": TEXT}, zipfile.ZIP_BZIP2),
    "not a readable zip file": understated,
    "unpacked, but this one": lambda: zipped({"a.csv": BLANK}),
    "unpacked, but its workbook": lambda: zipped({"a.xlsx": zipped({"xl/a.xml": BLANK})}),
    "unpacked, but this workbook would": lambda: ods(FOUR, FOUR + BLANK.decode()),
    "repeated cells": lambda: ods(FOUR, FOUR[:-2] + ' table:number-columns-repeated="9999"/>'),
    "workbook's repeated": lambda: ods("q1", '<text:s text:c="999999999"/>'),
    "1,000,000,000,200 rows": lambda: ods("-row>", f'-row table:number-rows-repeated="{10**12}">'),
    "XML entities": lambda: ods("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'),
    "not a readable SAS transport": lambda: (CASES / "clean.xpt").read_bytes()[:300],
    "not a readable SPSS portable": lambda: (CASES / "clean.por").read_bytes()[:520],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message, read, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_ARCHIVE_BYTES", 10**5)
    with pytest.raises(DataError, match=message):
        read(REFUSED[message]())


@pytest.mark.parametrize("name", ["clean.xpt", "clean.por"])
def test_a_table_too_large_for_the_memory(name, monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 4 * (CASES / name).stat().st_size)
    with pytest.raises(DataError, match="by 6 columns needs about"):
        read_responses(CASES / name)


def test_the_empty_rest_of_an_ods_sheet_costs_nothing(read):
    rest = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    assert_array_equal(read(ods("</table:table>", f"{rest}</table:table>")), CLEAN)


def test_an_error_in_an_ods_cell_is_read_as_its_text(read):
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
        'office:string-value="" calcext:value-type="error"><text:p>#DIV/0!</text:p>'
        "</table:table-cell>"
    )
    assert read(ods(FOUR, error)).q1.tolist() == ["#DIV/0!", *CLEAN.q1[1:]]


@pytest.mark.parametrize("layout", ["{:04} {} {}", "{:04}{}{}", "P{:<4}{}{}"])
@pytest.mark.parametrize("answers", ["12345", "01", "ABCD", "1234512345 "])
def test_fixed_width_blocks_are_refused_by_name(layout, answers, read):
    cells = np.random.default_rng(0).choice(list(answers), (100, 2, 6))
    lines = [layout.format(i, *map("".join, blocks)) for i, blocks in enumerate(cells)]
    with pytest.raises(DataError, match="fixed-width"):
        read("\n".join(lines).encode())


def test_blocks_that_were_read_as_cells(read):
    with pytest.raises(DataError, match="fixed-width"):
        read_responses(CASES / "fixed_width_blocks.dat")
    with pytest.raises(DataError, match="fixed-width"):
        code_responses(read_responses(CASES / "fixed_width_blocks.dat", header=0))
    for answers in ("01", "ABCD"):
        cells = np.random.default_rng(0).choice(list(answers), (50, 30))
        text = "id,test\n" + "".join(f"{i},{''.join(row)}\n" for i, row in enumerate(cells))
        with pytest.raises(DataError, match="fixed-width blocks, in 'test'"):
            code_responses(read(text.encode()))
