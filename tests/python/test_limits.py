import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from sparsemirt import DataError, limits, read_responses
from sparsemirt.data.coding import code_responses


def test_items(tmp_path):
    for width in (limits.MAX_ITEMS + 1, 200_000):
        with pytest.raises(DataError, match=f"limit is 50,000 items, but the data have {width:,}"):
            code_responses(np.zeros((2, width)))
    with pytest.raises(DataError, match="50,000 items"):
        code_responses({"person": [1] * 50_001, "item": range(50_001), "response": [0] * 50_001})
    path = tmp_path / "wide.csv"
    path.write_text(",".join(f"q{j}" for j in range(60_000)) + "\n" + ",".join("1" * 60_000))
    with pytest.raises(DataError, match="50,000 items, but the data have 60,000"):
        read_responses(path)


def test_categories_and_counts():
    def data(size):
        return pd.DataFrame(
            {"a": np.arange(400) % size, "b": np.arange(400) % 3, "c": [0, 1] * 200}
        )

    assert code_responses(data(100), itemtype="graded").responses.values.max() == 99
    with pytest.raises(DataError, match="limit is 100 categories"):
        code_responses(data(101), itemtype="graded")
    with pytest.raises(DataError, match="limit of 100,000"):
        code_responses(data(3) * 50_001, itemtype="count")


def test_memory(monkeypatch):
    limits.check_memory(1e6, "A little")
    with pytest.raises(DataError, match=r"Drawing needs about 1,000\.0 TB of memory"):
        limits.check_memory(1e15, "Drawing")
    with pytest.raises(DataError, match="memory"):
        code_responses(np.broadcast_to(0, (10**10, 1000)))
    monkeypatch.setattr(limits, "memory_limit", lambda: 20_000)
    with pytest.raises(DataError, match=r"1,000 responses needs about 24\.0 kB"):
        code_responses(np.random.default_rng(0).integers(0, 2, (100, 10)))


def test_archives_that_unpack_absurdly(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_ARCHIVE_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 10**7)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive, pytest.raises(DataError, match="the fit"):
        limits.check_archive(archive, "the fit")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0" * 10**7))
    with pytest.raises(DataError, match="once unpacked"):
        read_responses(tmp_path / "a.csv.gz")
    pytest.importorskip("python_calamine")
    with pytest.raises(DataError, match=r"once unpacked.*10\.0 MB"):
        read_responses(tmp_path / "a.xlsx")


def test_a_far_off_cell_in_a_workbook(tmp_path):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(DataError, match="1,048,576 rows by 16,384 columns"):
        read_responses(tmp_path / "a.xlsx")


def test_refusals_need_no_heavy_import():
    code = (
        "import sys, sparsemirt.limits; assert 'numpy' not in sys.modules;"
        "import sparsemirt.data.coding, sparsemirt.io.read; assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
