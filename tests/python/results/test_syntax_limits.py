"""Where `syntax()` must add to a model, or warn, for it to be the fit's."""

import numpy as np
import pytest

from sparsemirt import SparseMirtWarning, simulate, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")
PATTERN = np.repeat(np.eye(2), [4, 2], axis=0)


@pytest.mark.parametrize("dialect", ["lavaan", "mirt"])
@pytest.mark.parametrize(
    ("itemtype", "sign"), [("graded", 1), ("graded", -1), ("continuous", 1), ("gpcm", 1)]
)
def test_a_factor_of_two_items_is_identified(dialect, itemtype, sign):
    slopes = PATTERN * np.c_[[1, 1, 1, 1, 1.2, sign]]
    answers = simulate(slopes, n=400, itemtype=itemtype, seed=0)
    fit = sparse_mirt(answers, pattern=PATTERN, itemtype=itemtype)
    again = sparse_mirt(answers, model=fit.syntax(dialect), itemtype=itemtype)
    assert again.nparameters == fit.nparameters - 1 and again.notes == ()
    assert again.loglik == pytest.approx(fit.loglik, abs=0.5)
    assert again.loadings.to_numpy() == pytest.approx(fit.loadings.to_numpy(), abs=0.03)


def test_correlated_factors_of_two_items_need_nothing():
    answers = simulate(PATTERN, n=400, factor_cor=[[1, 0.5], [0.5, 1]], seed=0)
    assert "*" not in sparse_mirt(answers, pattern=PATTERN, correlated=True).syntax()


def test_mirts_numbers_are_said_to_follow_the_chosen_order():
    answers = simulate(np.ones((4, 1)), n=200, seed=0).set_axis(["a 1", "b", "c", "d"], axis=1)
    fit = sparse_mirt(answers, 1, items=["d", "a 1", "c", "b"])
    with pytest.warns(SparseMirtWarning, match="not as the data have them: 'd', 'a 1', 'c', 'b'"):
        fit.syntax("mirt")


def test_names_with_combining_marks_are_renamed_one_by_one():
    names = ["प्रश्न", "किताब", "ข้อ", "ข่อ"]
    answers = simulate(np.ones((4, 1)), n=200, seed=0).set_axis(names, axis=1)
    fit = sparse_mirt(answers, 1)
    text = fit.syntax()
    assert 'match(c("प्रश्न", "किताब", "ข้อ", "ข่อ"), names(data))' in text.splitlines()[0]
    assert list(sparse_mirt(answers, model=text).loadings.sort_index().index) == sorted(names)
