"""`sparsemirt fit`."""

import os
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import pandas as pd

from sparsemirt.api import sparse_mirt
from sparsemirt.arguments.item_table import read_item_table
from sparsemirt.arguments.values import whole
from sparsemirt.cli import inputs, tables
from sparsemirt.cli.arguments import given
from sparsemirt.cli.diagnostics import FILES, diagnose
from sparsemirt.cli.interrupts import orderly
from sparsemirt.cli.messages import SHELL, show
from sparsemirt.cli.outputs import SAVED_FIT, check_outputs, make_folder, write_csv
from sparsemirt.data.long import long_roles
from sparsemirt.data.table import column_name
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.outcome import Control
from sparsemirt.fit import Fit, load
from sparsemirt.io.files import as_path
from sparsemirt.present.summary import summary
from sparsemirt.results.notes import warn

_REPORT = "report.html"
_OUTPUTS = (SAVED_FIT, _REPORT, *tables.TABLES, *FILES)
_AS_GIVEN = (
    *("nfactors", "max_factors", "correlated", "link", "method", "lambda0", "lambda1", "alpha"),
    *("retain", "missing", "weights", "seed", "threads", "verbose"),
)
_STARTS = (None, "spectral", "random")


def run(args: Namespace) -> None:
    folder = None if args.out is None else as_path(args.out)
    start = None if args.start in _STARTS else inputs.saved_fit(args.start or ".")
    if folder:
        outputs = [folder / name for name in _OUTPUTS]
        check_outputs("--out", outputs, [args.file, args.pattern, start])
    elif args.save_responses:
        raise DataError("--save-responses needs --out, the folder to save the fit in.")
    if args.stability is not None:
        whole(args.stability, "replicates", 2)

    fit = _fit(args, start)
    found = diagnose(fit, args)
    wording = {"door": SHELL, "full": bool(args.full), **found.shown}
    # Files come first, since whoever reads the summary may close the pipe.
    if folder:
        _write(fit, found.tables, folder, bool(args.save_responses))
        _report(fit, folder / _REPORT, wording)
    shown = fit.syntax(args.syntax) if args.syntax else summary(fit._state, **wording)
    show("\n\n".join([shown, *found.texts]))
    if found.refusals:
        raise DataError(" ".join(found.refusals))


def _fit(args: Namespace, start: str | None) -> Fit:
    options = given(args, *_AS_GIVEN)
    control = given(args, *(field.name for field in fields(Control) if field.name in args))
    if start:
        control["start"] = _start(start)
    if args.pattern is not None:
        options["pattern"] = inputs.item_table(args.pattern, "--pattern")
    frame = _columns(inputs.responses(args), args)
    if args.order:
        frame = inputs.ordered(frame, args.order, args.missing or [])
    itemtype = args.itemtype and inputs.itemtypes(args.itemtype, _item_names(frame, args.weights))
    return sparse_mirt(frame, itemtype=itemtype, control=control, **options)


def _start(name: str) -> Any:
    if not os.path.exists(as_path(name)):
        raise DataError(f"--start must be 'spectral', 'random' or a file, but is {name!r}.")
    if is_zipfile(as_path(name)) and not name.lower().endswith(".xlsx"):
        return load(name)
    table = inputs.item_table(name, "--start")
    return pd.DataFrame(read_item_table(table, "start").slopes, table.index)


def _columns(frame: pd.DataFrame, args: Namespace) -> pd.DataFrame:
    names = [str(name) for name in frame.columns]
    kept = set(inputs.matching(args.keep, names, "--keep") if args.keep else names)
    kept = kept.difference(inputs.matching(args.drop or [], names, "--drop")) | {args.weights}
    return frame if kept.issuperset(names) else frame.loc[:, [name in kept for name in names]]


def _item_names(frame: pd.DataFrame, weights: str | None) -> list[str]:
    if roles := long_roles(frame):
        return [column_name(name) for name in frame[roles[1]].dropna().unique()]
    return [str(name) for name in frame.columns if name != weights]


def _write(fit: Fit, diagnostics: dict[str, pd.DataFrame], folder: Path, responses: bool) -> None:
    written = {name: table(fit) for name, table in tables.TABLES.items()} | diagnostics
    make_folder(folder)
    with orderly():
        fit.save(folder / SAVED_FIT, responses)
    for name, table in written.items():
        write_csv(table, folder / name)
    if stale := [name for name in FILES if name not in written and (folder / name).exists()]:
        warn([f"These files in --out are from an earlier fit, not this one: {listing(stale)}."])


def _report(fit: Fit, path: Path, wording: dict[str, Any]) -> None:
    from sparsemirt.present.report import report  # Matplotlib is slow to load.

    with orderly():
        report(fit._state, path, **wording)
