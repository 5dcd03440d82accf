"""The files of SPSS, SAS and Stata, and Parquet. All give codes, and not their labels."""

import io
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from sparsemirt.data.table import annotated, check_width
from sparsemirt.errors import DataError
from sparsemirt.io.binary.libraries import check_cells, damage, optional
from sparsemirt.limits import check_unpacked

SPSS, PORTABLE, SAS, TRANSPORT = "SPSS", "SPSS portable", "SAS", "SAS transport"
STATA, PARQUET = "Stata", "Parquet"

_READERS = {SPSS: "read_sav", PORTABLE: "read_por", SAS: "read_sas7bdat", TRANSPORT: "read_xport"}
_SAS_MARK = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")


def kind_of(data: bytes, suffix: str) -> str | None:
    """Which of these formats a file is in, if any. Old Stata files have only their suffix."""
    marks = {
        SPSS: data.startswith((b"$FL2", b"$FL3")),
        PORTABLE: re.sub(rb"[\r\n]", b"", data[:500]).find(b"SPSSPORT", 200) > 0,
        SAS: data.startswith(_SAS_MARK),
        TRANSPORT: data.startswith(b"HEADER RECORD*******LIB"),
        PARQUET: data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096]),
        STATA: data.startswith(b"<stata_dta>") or suffix.lower() == ".dta",
    }
    return next((kind for kind, found in marks.items() if found), None)


def read_spss_or_sas(
    data: bytes, kind: str, file: Path | None, encoding: str | None
) -> pd.DataFrame:
    """User-missing values are missing. `file` holds the data, unless they were zipped."""
    read = getattr(optional("pyreadstat", kind), _READERS[kind])
    if file is None:
        with TemporaryDirectory() as folder:
            (file := Path(folder, "table")).write_bytes(data)
            return read_spss_or_sas(data, kind, file, encoding)
    if kind == TRANSPORT and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("A SAS transport file must hold one data set, but this has several.")
    options = {"encoding": encoding} if encoding else {}
    with damage(f"{kind} file"):
        about = read(str(file), metadataonly=True, **options)[1]
        check_width(ncolumns := about.number_columns)
        # The portable formats do not count their rows. A cell takes two bytes or more there.
        nrows = about.number_rows or len(data) // max(2 * ncolumns, 1)
        check_cells(nrows, ncolumns, 16)
        check_unpacked(nrows * ncolumns, len(data), "this one")
        frame, about = read(str(file), **options)
        return annotated(frame, about.column_names_to_labels, about.variable_value_labels)


def read_stata(data: bytes) -> pd.DataFrame:
    """The values ., .a, .b and so on are missing."""
    with (
        damage("Stata file"),
        pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader,
    ):
        frame = reader.read()
        sets = {
            name: {int(code): text for code, text in labels.items()}
            for name, labels in reader.value_labels().items()
        }
        # pandas does not publish which set of labels a column has. Often it has the column's name.
        own = zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=False)
        return annotated(frame, reader.variable_labels(), {c: sets.get(name) for c, name in own})


def read_parquet(data: bytes) -> pd.DataFrame:
    parquet = optional("pyarrow.parquet", "Parquet")
    with damage("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_cells(about.num_rows, about.num_columns, 16)
        groups = [about.row_group(i).total_byte_size for i in range(about.num_row_groups)]
        check_unpacked(sum(groups), len(data), "this one")
        return file.read(use_pandas_metadata=True).to_pandas()
