"""`sparsemirt score`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from sparsemirt.arguments.parameter_table import item_names_of
from sparsemirt.arguments.values import whole
from sparsemirt.cli import inputs
from sparsemirt.cli.arguments import given
from sparsemirt.cli.outputs import as_text, by_row, check_outputs, write_csv
from sparsemirt.data.items.answers import missing_codes
from sparsemirt.data.words import as_number, is_number
from sparsemirt.errors import DataError
from sparsemirt.fit import Fit
from sparsemirt.io import saved
from sparsemirt.io.files import as_path
from sparsemirt.io.parameter_file import as_parameter_table, is_parameter_file
from sparsemirt.measurement.published import published_state
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

# The shell words this argument as "the table of items".
_TABLE = "slopes"


def run(args: Namespace) -> None:
    source, out = inputs.saved_fit(args.fit), None if args.out is None else as_path(args.out)
    check_outputs("--out", filter(None, [out]), [source, args.file, args.covariance])
    threads = None if args.threads is None else whole(args.threads, "threads", 1, 1024)

    state = _model(source, args)
    missing = missing_codes([*state.codebook.missing, *(args.missing or ())])
    codebook = replace(state.codebook, missing=missing)
    fit = Fit(replace(state, codebook=codebook, threads=threads, verbose=args.verbose))
    if fit.nfactors == 0:
        warn(
            ["This fit has no factors, so there are no scores: only the rows' labels are written."]
        )

    # A file that `simulate` wrote has its names marked as text.
    marked = {as_text(name): name for name in codebook.names} | {n: n for n in codebook.names}
    responses = inputs.responses(args).rename(columns=marked)
    if args.header == 0:  # The reader's own names for the columns mean nothing to the fit.
        responses = responses.set_axis(range(responses.shape[1]), axis=1)
    options = given(args, "method", "unseen", "group")
    write_csv(by_row(fit.scores(responses, se=bool(args.se), **options)), out)


def _model(source: str, args: Namespace) -> FitState:
    options = given(args, "D", "codes", "itemtype", "link", "mean", "covariance")
    if not is_parameter_file(source):
        state = saved.read(source)
        if options:
            raise DataError(
                f"--{next(iter(options))} describes a table of item parameters, but FIT is a saved "
                "fit, which has its own."
            )
        return state
    try:
        return _published(source, args, options)
    except DataError as error:
        raise DataError(
            f"{source!r} is not a file that sparsemirt saved, so it was read as item parameters: "
            f"{error.message.marked}"
        ) from error


def _published(source: str, args: Namespace, options: dict[str, Any]) -> FitState:
    notes: list[str] = []
    table = as_parameter_table(source, notes)
    warn(notes)
    for name in options.keys() & {"codes", "mean"}:
        options[name] = options[name][0] if len(options[name]) == 1 else options[name]
    if args.itemtype:
        options["itemtype"] = inputs.by_item(args.itemtype, list(item_names_of(table, _TABLE)))
    if args.covariance is not None:
        number = as_number(args.covariance)
        matrix = number if is_number(number) else inputs.item_table(args.covariance, "--covariance")
        options["covariance"] = matrix
    state = published_state(table, missing=args.missing, argument=_TABLE, **options)
    warn(state.data_notes)
    return state
