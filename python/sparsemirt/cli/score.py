"""`sparsemirt score`."""

from argparse import Namespace
from dataclasses import replace

from sparsemirt.arguments.values import whole
from sparsemirt.cli import inputs
from sparsemirt.cli.outputs import as_text, by_row, check_outputs, write_csv
from sparsemirt.data.items.answers import missing_codes
from sparsemirt.fit import Fit
from sparsemirt.io import saved
from sparsemirt.io.files import as_path
from sparsemirt.results.notes import warn


def run(args: Namespace) -> None:
    source, out = inputs.saved_fit(args.fit), None if args.out is None else as_path(args.out)
    check_outputs("--out", filter(None, [out]), [source, args.file])
    threads = None if args.threads is None else whole(args.threads, "threads", 1, 1024)

    state = saved.read(source)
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
    write_csv(by_row(fit.scores(responses, se=bool(args.se), group=args.group)), out)
