"""Us beside mirt and mirtjml, in one run on the same cores."""

import shutil
import subprocess
from functools import partial
from pathlib import Path

import pandas as pd
from timing import HERE, Rows, seconds

from sparsemirt import sparse_mirt
from sparsemirt.runtime.runner import available_threads

# For each data set, the K that the peer is told.
JML = {"ibp": 5, "overlap": 4, "qol_binary": 8, "dese_grade10": 3}
MHRM = {"dese_grade10": 3, "qol_binary": 8, "bfi": 5, "ibp": 5}
MOST_SECONDS = 1000.0
RACES = {"jml": ("mirtjml", JML), "mhrm": ("mirt", MHRM)}


def rows(data: Path) -> Rows:
    for peer, (package, races) in RACES.items():
        if not installed(package):
            yield f"the R package {package} is not installed"
            continue
        for name, nfactors in races.items():
            if not (path := data / f"{name}.csv").exists():
                yield f"there is no {path}"
                continue
            told = nfactors if peer == "jml" else None
            ours = seconds(partial(sparse_mirt, pd.read_csv(path), told, verbose=False), 9)
            arguments = HERE / "peers.R", peer, path, nfactors, available_threads()
            command, over = ["Rscript", *map(str, arguments)], ""
            try:
                theirs = float(subprocess.check_output(command, timeout=MOST_SECONDS))
            except subprocess.TimeoutExpired:
                theirs, over = MOST_SECONDS, "over "
            work = (
                f"`nfactors={told}` against mirtjml" if told else "the default search against MHRM"
            )
            yield (
                f"{name}: {work}",
                f"{over}{theirs / ours:,.{1 if told else 0}f}× faster: "
                f"{ours:.2f} s against {over}{theirs:,.{2 if told else 0}f} s",
            )


def installed(package: str) -> bool:
    asked = ["Rscript", "-e", f'quit(status = !nzchar(system.file(package = "{package}")))']
    return bool(shutil.which("Rscript")) and subprocess.run(asked).returncode == 0
