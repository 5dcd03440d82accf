"""The folder of `--out`, which gets all of a fit's files or none of them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from sparsemirt.cli.diagnostics import FILES
from sparsemirt.cli.interrupts import orderly
from sparsemirt.cli.outputs import SAVED_FIT, make_folder, write_csv
from sparsemirt.cli.tables import TABLES
from sparsemirt.errors import listing
from sparsemirt.fit import Fit
from sparsemirt.io.files import write_together
from sparsemirt.results.notes import warn

_REPORT = "report.html"
OUTPUTS = (SAVED_FIT, _REPORT, *TABLES, *FILES)


def write_folder(
    folder: Path,
    fit: Fit,
    diagnostics: dict[str, pd.DataFrame],
    report: Callable[[Path], None],
    responses: bool,
) -> None:
    tables = {name: table(fit) for name, table in TABLES.items()} | diagnostics
    writers: dict[str, Callable[[Path], object]]
    writers = {SAVED_FIT: partial(fit.save, responses=responses), _REPORT: report}
    writers |= {name: partial(write_csv, table) for name, table in tables.items()}
    make_folder(folder)
    with orderly():
        write_together({folder / name: write for name, write in writers.items()})
    if stale := [name for name in OUTPUTS if name not in writers and (folder / name).exists()]:
        warn([f"These files in --out are from an earlier fit, not this one: {listing(stale)}."])
