"""Where the tests find their files. Nothing else in them says where the outside data are."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "tests" / "cases"
RELEASED = ROOT / "tests" / "released"
# Real data sets in `data/` and peers' results in `reference/`, which are not ours to distribute.
OUTSIDE = ROOT.parent / "shared"
