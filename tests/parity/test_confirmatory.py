"""lavaan and mirt take the models of `Fit.syntax`, and free the same loadings.

`make test-current` runs this on an R that has both, and lets nothing be skipped.
"""

import os
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sparsemirt import simulate, sparse_mirt
from sparsemirt.arguments.written.names import r_names

RSCRIPT = os.environ.get("CURRENT_RSCRIPT")
NAMES = {
    "plain": [f"q{j}" for j in range(1, 13)],
    "factors": ["F1", "F2", "F1_", "efa", "T", "a", "ab", "b_a", "start", "NA_", "g", "d"],
    "awkward": [
        *("I like, parties", "a b", "a.b", "1st", "x#y", "if", "größe", "_x", "p+q =~ r"),
        *("6", "it's", "F2"),
    ],
}


def run_r(package, folder):
    rscript = RSCRIPT or shutil.which("Rscript")
    asked = [rscript, "-e", f"stopifnot(nzchar(system.file(package = '{package}')))"]
    if not RSCRIPT and not (rscript and subprocess.run(asked, capture_output=True).returncode == 0):
        pytest.skip(f"needs R with {package}, which `make test-current` installs")
    command = [rscript, Path(__file__).with_name("confirmatory.R"), package, folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("package", ["lavaan", "mirt"])
@pytest.mark.parametrize(
    ("names", "correlated"), [("plain", False), ("factors", True), ("awkward", True)]
)
def test_the_program_fits_the_same_model(package, names, correlated, tmp_path):
    slopes = np.repeat(np.eye(2), 6, axis=0) * np.resize([1.2, 1, -0.9], (12, 1))
    slopes[0, 1] = 0.7
    cor = np.eye(2) + 0.4 * correlated * (1 - np.eye(2))
    data = simulate(slopes, n=600, ncategories=3, factor_cor=cor).set_axis(NAMES[names], axis=1)
    fit = sparse_mirt(data, correlated=correlated)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (tmp_path / "model.txt").write_text(fit.syntax(package) + "\n", encoding="utf-8")
    assert len(caught) == (package == "lavaan" and names == "awkward")
    data.to_csv(tmp_path / "data.csv", index=False)
    run_r(package, tmp_path)

    theirs = pd.read_csv(tmp_path / "loadings.csv", index_col=0, keep_default_na=False)
    assert list(theirs.index) == r_names(NAMES[names])
    np.testing.assert_array_equal(theirs != 0, fit.loadings != 0)
    np.testing.assert_allclose(theirs.abs(), fit.loadings.abs(), atol=0.07)
    their_cor = pd.read_csv(tmp_path / "cor.csv").iloc[0, 1]
    assert abs(their_cor) == pytest.approx(abs(fit.factor_cor.F1.F2), abs=0.05 * correlated)
