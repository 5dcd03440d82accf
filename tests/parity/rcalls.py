"""The functions of the peers in this folder's R files, through rpy2."""

import os
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from shutil import which

import numpy as np
import pytest

HERE = Path(__file__).parent


def version(package):
    """An R package's version. Empty if it, R or rpy2 is not installed."""
    found = _functions()["version_of"](package)[0] if find_spec("rpy2") and which("R") else ""
    if package in ("mirt", "lavaan") and os.environ.get("CURRENT_RSCRIPT"):
        assert found, (
            f"`make test-current` must call {package}, and neither skip nor use recordings"
        )
    return found


def need(*packages):
    for package in packages:
        if not version(package):
            pytest.skip(f"needs R with {package}, and rpy2 from the extra `parity`")


def call(function, *arguments):
    """The list that `function` returns, as a dictionary of arrays."""
    result = _functions()[function](*map(_to_r, arguments))
    return {name: np.array(value) for name, value in zip(result.names, result, strict=True)}


@cache
def _functions():
    # rpy2 sets R's library path, under which a later test's subprocess loads the wrong libpython.
    with pytest.MonkeyPatch.context() as restoring:
        restoring.setenv("LD_LIBRARY_PATH", os.environ.get("LD_LIBRARY_PATH", ""))
        from rpy2 import robjects

    functions = robjects.r["new.env"]()
    for name in ("peers.R", "models.R", "written.R", "comparisons.R", "measurement.R"):
        robjects.r["source"](str(HERE / name), local=functions)
    return functions


def _to_r(value):
    from rpy2 import robjects

    if isinstance(value, str):
        return str(value)
    array = np.asarray(value, dtype=float)
    vector = robjects.FloatVector(array.ravel(order="F"))
    return robjects.r["matrix"](vector, nrow=len(array)) if array.ndim == 2 else vector
