from functools import cache

import pytest
from cases import Case, peer_fit
from threadpoolctl import threadpool_limits

# The number of factors that the peers are given.
REAL = {
    "lsat7": 1,
    "sat12": 1,
    "science": 1,
    "ibp": 5,
    "qol_binary": 8,
    "dese_grade10": 3,
    "bfi": 5,
}
SIMULATED = {"binary": 1, "graded": 1, "domains": 5, "blocks": 3, "questionnaire": 4}


@pytest.fixture
def case(request):
    name = request.param
    if name in SIMULATED:
        return Case(name, SIMULATED[name])
    shared = request.getfixturevalue("shared")
    return Case(name, REAL[name], shared / "data", shared / "reference")


@pytest.fixture
def peer(record_property):
    """A peer's fit of a case. Each is made once, and the report says whether it was live."""

    def fetch(case, method):
        fit = _once(case, method)
        record_property(method, fit.source)
        return fit

    return fetch


@pytest.fixture
def within(record_property):
    """Assert that a distance is within its bound, and put it in the report."""

    def check(what, distance, bound):
        record_property(what, f"{distance:.3g}")
        assert distance <= bound, f"{what}: {distance:.4g} is over {bound:.4g}"

    return check


@pytest.fixture(autouse=True)
def _one_blas_thread():
    # The evaluator's products are small, and threads only slow them down.
    with threadpool_limits(1):
        yield


def pytest_terminal_summary(terminalreporter):
    """With -v, what each test measured."""
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    measured = [r for r in reports if "parity" in r.nodeid and r.user_properties]
    if measured and terminalreporter.verbosity > 0:
        terminalreporter.section("parity")
        for report in measured:
            figures = "; ".join(f"{name} {value}" for name, value in report.user_properties)
            terminalreporter.line(f"{report.head_line}: {figures}")


_once = cache(peer_fit)
