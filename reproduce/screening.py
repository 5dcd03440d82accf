"""How often the screening of the data warns of answers that have nothing wrong with them.

    python reproduce/screening.py --data FOLDER

It codes and screens, and fits nothing. The folder holds `keyed/` and `instruments/`, each with an
`index.csv` of names, and for each name its answers and its key.
"""

import argparse
import re
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from sparsemirt.data.coding import code_responses

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from clean_data import any_clean_table

# These state a fact about the table. Any other note casts doubt on it, and counts.
FACTS = re.compile(
    r"[\d,]+ rows have no answers|There are no answers in|Left out, because (nobody|every answer)|"
    r"Treated as continuous, being whole|Thinly answered|Two items are too few"
)
Tables = Iterable[tuple[str, pd.DataFrame]]


def instruments(data: Path) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    for folder in (data / "keyed", data / "instruments"):
        for name in pd.read_csv(folder / "index.csv").name:
            yield name, *(pd.read_csv(folder / f"{name}{end}.csv") for end in ("", "_key"))


def scales(data: Path) -> Tables:
    for name, answers, key in instruments(data):
        for scale, own in key.groupby("scale") if key.scale.nunique() > 1 else ():
            yield f"{name}, {scale}", answers[own["item"].astype(str)]


def scrambled(tables: Tables) -> Tables:
    """Those with 3 to 11 categories, in a random order other than theirs or its reverse."""
    rng = np.random.default_rng(0)
    for name, answers in tables:
        codes = np.unique(answers.stack().dropna())
        while 3 <= len(codes) <= 11:
            if (np.abs(np.diff(order := rng.permutation(len(codes)))) > 1).any():
                yield name, answers.apply(pd.Series.map, args=(pd.Series(order + 1, codes),))
                break


def report(title: str, tables: Tables, listed: bool = True) -> None:
    total, warned, seconds = 0, 0, 0.0
    for name, answers in tables:
        began = time.process_time()
        notes = [note for note in code_responses(answers).notes if not FACTS.match(note)]
        seconds += time.process_time() - began
        total, warned = total + 1, warned + bool(notes)
        for note in notes * listed:
            print(f"  {name}: {note}")
    print(f"{title}: {warned} of {total} warned of, in {1000 * seconds / total:.0f} ms each")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, help="(default: only the simulations)")
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--simulations", type=int, default=1000)
    args = parser.parse_args()
    if args.data:
        report("Instruments", ((name, answers) for name, answers, _ in instruments(args.data)))
        report("Their scales alone", scales(args.data))
        report("Those scales, in a wrong order", scrambled(scales(args.data)), listed=False)
    seeds = range(args.first_seed, args.first_seed + args.simulations)
    report("Clean simulations", ((f"seed {seed}", any_clean_table(seed)) for seed in seeds))


if __name__ == "__main__":
    main()
