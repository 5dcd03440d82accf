"""Run the benchmarks and rewrite the tables in docs/performance.md. Run nothing beside it."""

import argparse
import re
import warnings
from pathlib import Path

import adaptive
import assumptions
import comparisons
import confirmatory
import extras
import groups
import kernels
import peers
import questionnaires
import scale
import since_release

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
SECTIONS = {
    "questionnaires": questionnaires,
    "since_release": since_release,
    "groups": groups,
    "comparisons": comparisons,
    "scale": scale,
    "kernels": kernels,
    "extras": extras,
    "assumptions": assumptions,
    "peers": peers,
    "confirmatory": confirmatory,
    "adaptive": adaptive,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real data sets")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.only:
        print(f"\n{name}", flush=True)
        columns = getattr(SECTIONS[name], "COLUMNS", ("work", "measured"))
        lines, complete = [f"| {' | '.join(columns)} |", "|---" * len(columns) + "|"], True
        for row in SECTIONS[name].rows(options.data):
            if isinstance(row, str):
                print(f"Skipped: {row}", flush=True)
                complete = False
            else:
                lines.append(f"| {' | '.join(row)} |")
                print(lines[-1], flush=True)
        # A table with holes would replace figures that cannot be measured here.
        if complete:
            table = "\n".join([f"<!-- {name} -->", *lines, "<!-- end -->"])
            marked = re.compile(f"<!-- {name} -->.*?<!-- end -->", re.DOTALL)
            PAGE.write_text(marked.sub(table, PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
