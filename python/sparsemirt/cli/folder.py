"""The folder of `--out`, which gets all of a fit's files or none of them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from sparsemirt.cli.diagnostics import FILES
from sparsemirt.cli.interrupts import orderly
from sparsemirt.cli.outputs import SAVED_FIT, by_row, make_folder, write_csv
from sparsemirt.cli.tables import FURTHER_FILES, TABLES, further_tables
from sparsemirt.data.screening.rows import straight_rows
from sparsemirt.errors import listing
from sparsemirt.fit import Fit
from sparsemirt.io.files import write_together
from sparsemirt.messages import messages, phrase
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

_REPORT, _STRAIGHT_ROWS = "report.html", "straight_rows.csv"
OUTPUTS = (SAVED_FIT, _REPORT, *TABLES, *FURTHER_FILES, *FILES, _STRAIGHT_ROWS)


def write_folder(
    folder: Path,
    fit: Fit,
    diagnostics: dict[str, pd.DataFrame],
    report: Callable[[Path], None],
    responses: bool,
) -> None:
    tables = (
        {name: table(fit) for name, table in TABLES.items()} | further_tables(fit) | diagnostics
    )
    if (rows := _straight_rows(fit._state)) is not None:
        tables[_STRAIGHT_ROWS] = rows
    writers: dict[str, Callable[[Path], object]]
    writers = {SAVED_FIT: partial(fit.save, responses=responses), _REPORT: report}
    writers |= {name: partial(write_csv, table) for name, table in tables.items()}
    make_folder(folder)
    with orderly():
        write_together({folder / name: write for name, write in writers.items()})
    if stale := [name for name in OUTPUTS if name not in writers and (folder / name).exists()]:
        warn([f"These files in --out are from an earlier fit, not this one: {listing(stale)}."])


def _straight_rows(state: FitState) -> pd.DataFrame | None:
    """The persons with one answer throughout, if a note has promised their list."""
    promised = any(phrase("straight_rows") in note.marked for note in messages(state.data_notes))
    if not promised or state.responses is None:
        return None
    persons = by_row(pd.DataFrame(index=state.index))
    return persons.iloc[straight_rows(state.responses, state.codebook.fitted)]
