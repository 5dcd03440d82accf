"""`Fit.syntax`. tests/parity/test_confirmatory.py hands the same models to lavaan and mirt."""

import numpy as np
import pytest

from made_fits import blocks, fit_of
from sparsemirt import DataError, SparseMirtWarning
from sparsemirt.arguments.written import read_model
from sparsemirt.arguments.written.structure import structure

SLOPES = blocks([-1.5, 0.8, 1.2], [1, 1.1, 0.9], [0])[:, :2]
SLOPES[1, 1] = 0.4


def test_lavaan_gets_every_loading_with_a_positive_marker_first():
    assert fit_of(SLOPES).syntax().splitlines() == [
        "F1 =~ i3 + i1 + i2",
        "F2 =~ i5 + i2 + i4 + i6",
        "F1 =~ 0*i7",
        "F1 ~~ 0*F2",
    ]
    assert "~~" not in fit_of(SLOPES, factor_cor=np.eye(2)).syntax()


@pytest.mark.parametrize("names", [list("abcdefg"), ["a b", "3", "x,y", "COV", "1-2", "é", "F1"]])
def test_mirt_syntax_reads_back_as_the_same_pattern(names):
    fit = fit_of(SLOPES, factor_cor=np.eye(2), names=names)
    draft = read_model(fit.syntax("mirt")).draft(fit._state.codebook, None, "probit", False)
    found = structure(draft, True)
    assert found.correlated and np.array_equal(found.pattern, SLOPES != 0)


def test_names_that_lavaan_cannot_read_are_changed_with_a_warning():
    fit = fit_of(np.ones((4, 1)), names=["a b", "a.b", "F1", "x\n=~ y"])
    with pytest.warns(SparseMirtWarning, match="lavaan cannot read item names such as 'a b'"):
        first, second = fit.syntax().splitlines()
    assert first.startswith("# ") and second == "F1_ =~ a.b.1 + a.b + F1 + x....y"


def test_refusals():
    with pytest.raises(DataError, match="`dialect=` must be one of 'lavaan', 'mirt'"):
        fit_of(SLOPES).syntax("mplus")
    with pytest.raises(DataError, match="needs a factor"):
        fit_of(np.zeros((3, 0))).syntax()
