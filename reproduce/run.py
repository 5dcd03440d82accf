"""Rerun the paper's experiments and rewrite the validation page."""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import consistency
import dese
import heldout
import ibp
import ordinal
import overlap
import page
import qol
from peers import Peers
from study import FULL, QUICK, MissingData, Study

from sparsemirt import SparseMirtWarning

HERE = Path(__file__).resolve().parent
EXPERIMENTS = overlap, ibp, consistency, qol, dese, ordinal, heldout


def main() -> None:
    args = _arguments()
    # The page reports what matters of these: how many factors were kept, and convergence.
    warnings.simplefilter("ignore", SparseMirtWarning)
    began, sections = time.perf_counter(), []
    with tempfile.TemporaryDirectory() as scratch:
        peers = Peers(args.peers, HERE / "peer_figures.json", args.peer_fits or Path(scratch))
        study = Study(args.data, args.out / "figures", QUICK if args.quick else FULL, peers)
        study.warm_up()
        for experiment in EXPERIMENTS:
            print(f"{time.perf_counter() - began:4.0f} s  {experiment.TITLE}", file=sys.stderr)
            try:
                sections.append(experiment.run(study))
            except MissingData as error:
                print(f"Skipped: {error}", file=sys.stderr)
                sections.append(page.Section(experiment.TITLE, f"Not run: {error}", []))
    target = args.out / "validation.md"
    text = page.render(sections, peers.versions, time.perf_counter() - began, args.quick)
    target.write_text(text, encoding="utf-8")
    print(f"Wrote {target}")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=page.DATA, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True, help="the folder of the files below")
    parser.add_argument("--out", type=Path, help="the folder for the page (default: docs)")
    parser.add_argument(
        "--peers",
        choices=("auto", "live", "recorded"),
        default="auto",
        help="auto runs mirt and mirtjml only where no figures are recorded for the same data. "
        "live runs them all again, which takes half an hour. recorded never runs them",
    )
    parser.add_argument("--peer-fits", type=Path, help="a folder in which to keep and reuse fits")
    parser.add_argument("--quick", action="store_true", help="a rough run, to try the script")
    args = parser.parse_args()
    if not args.data.is_dir():
        parser.error(f"--data must be a folder, but {args.data} is not.\n\n{page.DATA}")
    if args.quick and args.out is None:
        parser.error("--quick needs --out, so that it does not replace the real page.")
    args.out = args.out or HERE.parent / "docs"
    (args.out / "figures").mkdir(parents=True, exist_ok=True)
    return args


if __name__ == "__main__":
    main()
