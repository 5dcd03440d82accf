"""Sparse Bayesian multidimensional item response theory.

"The paper" in this package is Li, Gibbons and Ročková, arXiv:2310.17820. docs/method.md lists the
other sources.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparsemirt.errors import DataError, SparseMirtWarning

if TYPE_CHECKING:
    from sparsemirt.api import sparse_mirt
    from sparsemirt.fit import Fit, from_parameters, load
    from sparsemirt.io.read import read_responses
    from sparsemirt.sampling import sample_posterior
    from sparsemirt.simulation.compare import compare
    from sparsemirt.simulation.simulate import simulate

__version__ = "0.2.0"

__all__ = [
    "DataError",
    "Fit",
    "SparseMirtWarning",
    "compare",
    "from_parameters",
    "load",
    "read_responses",
    "sample_posterior",
    "simulate",
    "sparse_mirt",
]

# Loaded on first use, so that `sparsemirt --help` does not wait for numba and pandas.
_HOMES = {
    "Fit": "fit",
    "compare": "simulation.compare",
    "from_parameters": "fit",
    "load": "fit",
    "read_responses": "io.read",
    "sample_posterior": "sampling",
    "simulate": "simulation.simulate",
    "sparse_mirt": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sparsemirt' has no attribute {name!r}")
    return getattr(import_module(f"sparsemirt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
