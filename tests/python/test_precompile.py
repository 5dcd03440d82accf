"""What is compiled ahead is what a fit goes on to ask for."""

import numba
import pytest

from sparsemirt import precompile, simulate, sparse_mirt
from sparsemirt.estimate.em import lasso
from sparsemirt.estimate.search import rotation
from sparsemirt.posterior.exact import posterior
from sparsemirt.runtime import ahead

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")

CALLED_FROM = {"_coordinate_descent": lasso, "_sweep": rotation, "average": posterior}


@pytest.mark.parametrize(
    "options",
    [{}, {"link": "logit", "correlated": True}, {"itemtype": "3PL"}, {"group": [0, 1] * 200}],
    ids=["default", "logit", "3PL", "groups"],
)
def test_the_rehearsal_has_the_types_of_the_fit(options, monkeypatch):
    def noting(kernel):
        def call(*arguments):
            seen.add((kernel.__module__, *map(numba.typeof, arguments)))
            return kernel(*arguments)

        return call

    def compiling(modules, prepare, poll, real=ahead.compiling):
        rehearsals.append(prepare())
        return real(modules, prepare, poll)

    seen, rehearsals = set(), []
    for name, module in CALLED_FROM.items():
        monkeypatch.setattr(module, name, noting(getattr(module, name)))
    monkeypatch.setattr(ahead, "compiling", compiling)
    responses = simulate("overlap", n=400, nitems=12, nfactors=2, seed=1)
    sparse_mirt(responses, threads=2, **options)
    in_fit = set(seen)
    seen.clear()
    rehearsals[0]()
    assert in_fit and in_fit <= seen
    assert {module for module, *_ in seen} == precompile.LATE
