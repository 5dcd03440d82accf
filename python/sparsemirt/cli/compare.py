"""`sparsemirt compare`."""

from argparse import Namespace

from sparsemirt.cli import inputs
from sparsemirt.cli.messages import SHELL, show
from sparsemirt.cli.outputs import check_outputs, labelled, write_csv
from sparsemirt.diagnostics.likelihood_ratio import likelihood_ratios
from sparsemirt.errors import DataError
from sparsemirt.io import saved
from sparsemirt.io.files import as_path
from sparsemirt.messages import text_of


def run(args: Namespace) -> None:
    sources = {name: inputs.saved_fit(name) for name in args.fits}
    if len(sources) < 2:
        raise DataError("A comparison needs at least two different fits, but there is only one.")
    out = None if args.out is None else as_path(args.out)
    check_outputs("--out", filter(None, [out]), sources.values())
    tests = likelihood_ratios({name: saved.read(source) for name, source in sources.items()})
    if out:
        write_csv(labelled(tests.table, "model"), out)
    show(text_of(tests, SHELL))
