import os

import pytest

from places import OUTSIDE

# On a desktop, a figure would otherwise open a window.
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and peers' results, which is kept beside the checkout."""
    if not (OUTSIDE / "data").is_dir():
        pytest.skip(f"needs the real data sets in {OUTSIDE}, which are not ours to distribute")
    return OUTSIDE
