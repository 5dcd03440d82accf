"""`sparsemirt simulate`."""

import os
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from sparsemirt.arguments.item_table import read_item_table
from sparsemirt.cli import inputs
from sparsemirt.cli.arguments import given
from sparsemirt.cli.outputs import check_outputs, labelled, write_csv
from sparsemirt.errors import DataError, listing
from sparsemirt.io.files import as_path
from sparsemirt.simulation.designs import DESIGNS
from sparsemirt.simulation.simulate import simulate


def run(args: Namespace) -> None:
    out, key = (None if name is None else as_path(name) for name in (args.out, args.truth))
    sources = [None if args.design in DESIGNS else args.design, args.factor_cor]
    check_outputs("--out", filter(None, [out]), sources)
    check_outputs("--truth", filter(None, [key]), sources)
    if out and key and os.path.realpath(out) == os.path.realpath(key):
        raise DataError(f"--out and --truth must be two files, but both are {args.out!r}.")

    design, sizes = _design(args.design), given(args, "nitems", "nfactors")
    # One person is enough to learn the items' names and the number of factors.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, items = simulate(design, n=1, **sizes, return_truth=True)
    nfactors = read_item_table(items, "slopes").slopes.shape[1]
    responses, truth = simulate(
        design,
        **sizes,
        **given(args, "n", "ncategories", "link", "sigma", "missing", "seed"),
        itemtype=inputs.by_item(args.itemtype, list(items.index)),
        guess=inputs.by_item(args.guess, list(items.index), "--guess"),
        factor_cor=_correlations(args.factor_cor, nfactors),
        return_truth=True,
    )
    if key:
        write_csv(labelled(truth, "item"), key)
    codes = responses.columns[(truth["itemtype"] != "continuous").to_numpy()]
    whole = {name: "Int64" for name in codes if responses[name].dtype.kind == "f"}
    write_csv(responses.astype(whole), out)


def _design(name: str) -> Any:
    if name in DESIGNS:
        return name
    if not (name and os.path.exists(as_path(name))):
        raise DataError(f"DESIGN must be a file or one of {listing(DESIGNS, 20)}, but is {name!r}.")
    return inputs.item_table(name, "DESIGN")


def _correlations(value: str | None, nfactors: int) -> Any:
    if value is None:
        return None
    try:
        return np.where(np.eye(nfactors), 1.0, float(value))
    except ValueError:
        return inputs.item_table(value, "--factor-cor")
