"""`sparsemirt fit`."""

import os
from argparse import Namespace
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import pandas as pd

from sparsemirt.api import sparse_mirt
from sparsemirt.arguments.item_table import read_item_table
from sparsemirt.arguments.values import whole
from sparsemirt.arguments.written import read_model
from sparsemirt.cli import inputs
from sparsemirt.cli.arguments import given
from sparsemirt.cli.diagnostics import diagnose
from sparsemirt.cli.folder import OUTPUTS, write_folder
from sparsemirt.cli.messages import SHELL, show
from sparsemirt.cli.outputs import check_outputs
from sparsemirt.data.columns.choosing import matches
from sparsemirt.data.table import as_frame, column_name
from sparsemirt.data.table.long import long_items, long_roles
from sparsemirt.data.table.wide import named_as_identifier
from sparsemirt.errors import DataError
from sparsemirt.estimate.outcome import Control
from sparsemirt.fit import Fit, load
from sparsemirt.io.files import as_path
from sparsemirt.io.model_file import read_model_file
from sparsemirt.io.parameter_file import is_parameter_file
from sparsemirt.present.summary import summary

_AS_GIVEN = (
    *("nfactors", "max_factors", "correlated", "link", "method", "lambda0", "lambda1", "alpha"),
    *("retain", "missing", "weights", "group", "dif", "covariates", "seed", "threads", "verbose"),
    *("residual_cor", "person", "wave"),
)
_STARTS = (None, "spectral", "random")


def run(args: Namespace) -> None:
    folder = None if args.out is None else as_path(args.out)
    start = None if args.start in _STARTS else inputs.saved_fit(args.start or ".")
    fixed = None if args.fixed is None else inputs.saved_fit(args.fixed)
    if folder:
        outputs = [folder / name for name in OUTPUTS]
        check_outputs("--out", outputs, [args.file, args.pattern, args.model, start, fixed])
    elif args.save_responses:
        raise DataError("--save-responses needs --out, the folder to save the fit in.")
    if args.stability is not None:
        whole(args.stability, "replicates", 2)

    fit = _fit(args, start, fixed)
    if args.rename:
        fit = fit.rename(inputs.factor_names(args.rename))
    found = diagnose(fit, args)
    wording = {"door": SHELL, "full": bool(args.full), **found.shown}
    # Files come first, since whoever reads the summary may close the pipe.
    if folder:
        report = partial(_report, fit, wording=wording)
        write_folder(folder, fit, found.tables, report, bool(args.save_responses))
    shown = fit.syntax(args.syntax) if args.syntax else summary(fit._state, **wording)
    show("\n\n".join([shown, *found.texts]))
    if found.refusals:
        raise DataError(" ".join(found.refusals))


def _fit(args: Namespace, start: str | None, fixed: str | None) -> Fit:
    options = given(args, *_AS_GIVEN)
    control = given(args, *(field.name for field in fields(Control) if field.name in args))
    if start:
        control["start"] = _start(start)
    if fixed:
        options["fixed"] = fixed if is_parameter_file(fixed) else load(fixed)
    if args.model is not None:
        options["model"] = read_model(read_model_file(args.model or "."))
    if args.pattern is not None:
        options["pattern"] = inputs.item_table(args.pattern, "--pattern")
    frame, items = _columns(inputs.responses(args), args)
    named = args.itemtype or args.key or args.guess
    names = _item_names(frame, _beside(args), items) if named else []
    options |= {"itemtype": inputs.by_item(args.itemtype, names), "order": args.order}
    options |= {"guess": inputs.by_item(args.guess, names, "--guess")}
    if args.no_dif:
        if args.dif:
            raise DataError("--dif and --no-dif contradict each other. Give one of them.")
        options["dif"] = False
    options |= {"items": items, "key": inputs.keys(args.key, names)}
    options["exclude"] = inputs.excluded(args.exclude, list(map(column_name, frame.columns)))
    return sparse_mirt(frame, control=control, **options)


def _beside(args: Namespace) -> set[str]:
    """The columns that describe the persons."""
    return {args.weights, args.group, args.person, args.wave, *(args.covariates or ())}


def _start(name: str) -> Any:
    if not os.path.exists(as_path(name)):
        raise DataError(f"--start must be 'spectral', 'random' or a file, but is {name!r}.")
    if is_zipfile(as_path(name)) and not name.lower().endswith(".xlsx"):
        return load(name)
    table = inputs.item_table(name, "--start")
    return pd.DataFrame(read_item_table(table, "start").slopes, table.index)


def _columns(frame: pd.DataFrame, args: Namespace) -> tuple[pd.DataFrame, list[str] | None]:
    """The table less `--drop`, and the items that `--items` or `--keep` choose from it."""
    if args.items and args.keep:
        raise DataError("--items and --keep both choose the items. Give one of them.")
    names = [column_name(name) for name in frame.columns]
    dropped = set(inputs.matching(args.drop or [], names, "--drop")) - _beside(args)
    dropped -= set(inputs.excluded(args.exclude, names) or ())
    if dropped:
        frame = frame.loc[:, [name not in dropped for name in names]]
    if not args.keep:
        return frame, args.items
    kept = set(inputs.matching(args.keep, names, "--keep")) - dropped
    items = [name for name in names if name in kept]
    named = as_frame(frame)[0]
    if long_roles(named[items], sure=True):
        return frame, items
    # Here an identifier is listed so that it stays, and not to make an item of it.
    return frame, [name for name in items if not named_as_identifier(name, named)] or items


def _item_names(frame: pd.DataFrame, beside: set[str], items: list[str] | None) -> list[str]:
    frame = as_frame(frame)[0]
    names = [name for name in frame.columns if name not in beside]
    for candidates in (long_items(frame), names):
        if wanted := [name for pattern in items or "*" for name in matches(pattern, candidates)]:
            break
    columns = list(dict.fromkeys(name for name in wanted if name in names))
    return long_items(frame[columns]) or wanted or names


def _report(fit: Fit, path: Path, wording: dict[str, Any]) -> None:
    from sparsemirt.present.report import report  # Matplotlib is slow to load.

    report(fit._state, path, **wording)
