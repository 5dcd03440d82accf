"""Rerun the experiments, and rewrite the pages that report them."""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import comparisons
import consistency
import dese
import dif
import heldout
import ibp
import instruments
import item_models
import messy
import ordinal
import overlap
import page
import pairs
import qol
import thin
from peers import Peers
from study import FULL, QUICK, MissingData, Study

from sparsemirt import SparseMirtWarning

HERE = Path(__file__).resolve().parent
PAGES = {
    "traits": page.Page("Finding the traits", page.TRAITS, (instruments, messy), page.TRAITS_DATA),
    "trust": page.Page("Where the default can be trusted", page.TRUST, (thin,)),
    "recovery": page.Page(
        "Groups and item models in simulation",
        page.RECOVERY,
        (dif, comparisons, pairs, item_models),
    ),
    "validation": page.Page(
        "Validation against the paper",
        page.PAPER,
        (overlap, ibp, consistency, qol, dese, ordinal, heldout),
        page.PAPERS_DATA,
    ),
}


def main() -> None:
    args = _arguments()
    # The pages report what matters of these: how many factors were kept, and convergence.
    warnings.simplefilter("ignore", SparseMirtWarning)
    with tempfile.TemporaryDirectory() as scratch:
        peers = Peers(args.peers, HERE / "peer_figures.json", args.peer_fits or Path(scratch))
        study = Study(args.data, args.out / "figures", QUICK if args.quick else FULL, peers)
        study.warm_up()
        for name in args.page or PAGES:
            began = time.perf_counter()
            sections = [_section(experiment, study) for experiment in PAGES[name].experiments]
            seconds, target = time.perf_counter() - began, args.out / f"{name}.md"
            text = page.render(name, PAGES[name], sections, peers.versions, seconds, args.quick)
            target.write_text(text, encoding="utf-8")
            print(f"Wrote {target}")


def _section(experiment: Any, study: Study) -> page.Section:
    print(experiment.TITLE, file=sys.stderr)
    try:
        return experiment.run(study)
    except MissingData as error:
        print(f"Skipped: {error}", file=sys.stderr)
        return page.Section(experiment.TITLE, [f"Not run: {error}"])


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=page.DATA, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="the folder of the files below")
    parser.add_argument("--page", choices=PAGES, action="append", help="(default: all of them)")
    parser.add_argument("--out", type=Path, help="the folder for the pages (default: docs)")
    parser.add_argument(
        "--peers",
        choices=("auto", "live", "recorded"),
        default="auto",
        help="auto runs mirt and mirtjml only where no figures are recorded for the same data. "
        "live runs every installed peer again, which takes half an hour. recorded never runs them",
    )
    parser.add_argument("--peer-fits", type=Path, help="a folder in which to keep and reuse fits")
    parser.add_argument("--quick", action="store_true", help="a rough run, to try the script")
    args = parser.parse_args()
    simulated = args.page and {"trust", "recovery"}.issuperset(args.page)
    if not simulated and not (args.data and args.data.is_dir()):
        parser.error(f"--data must be a folder, but {args.data} is not.\n\n{page.DATA}")
    if args.quick and args.out is None:
        parser.error("--quick needs --out, so that it does not replace the real page.")
    args.out = args.out or HERE.parent / "docs"
    (args.out / "figures").mkdir(parents=True, exist_ok=True)
    return args


if __name__ == "__main__":
    main()
