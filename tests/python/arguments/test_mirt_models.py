"""mirt's syntax as a pattern and constraints. tests/parity/test_written.py asks mirt itself."""

import numpy as np
import pytest

from sparsemirt import DataError
from sparsemirt.arguments.dif import MirtInvariance
from sparsemirt.bridge.models import model_from_r
from sparsemirt.model.restrictions.constraints import Row
from written import ITEMS, ORDERED, TABLE, TYPES, asked

DASHED = TABLE[ITEMS[:5]].set_axis(["a", "b", "c-1", "c-2", "e"], axis=1)
THREE = "A = 1-2\nB = 3-4\nC = 5-6\n"


def on_items(text, **options):
    return asked(text, items=ITEMS, itemtype=TYPES, **options)


@pytest.mark.parametrize(
    "text",
    [
        "G = 1-5\nS = 3, 4",
        "\n  G = a - e  # all\n\n  S = c-1,\n   c-2\n",
        "G = 1:2, c-1-e\nS = 4-3",
        "G = 1-5; S = 3, 4;",
    ],
)
def test_numbers_names_and_ranges(text):
    found = asked(text, DASHED)
    assert found.pattern.T.tolist() == [[1, 1, 1, 1, 1], [0, 0, 1, 1, 0]]
    assert found.factor_names == ("G", "S") and not found.correlated and not found.constraints


def test_the_model_chooses_the_items_but_not_in_a_script_for_mirt():
    assert asked("F = x2-x4, o1").pattern.shape == (4, 1)
    data = DASHED.rename_axis("id").reset_index()
    assert asked("F = 1-3", data).pattern.shape == (3, 1)
    kept = asked(model_from_r("F = 1-3", None, None), data)
    assert kept.pattern[:, 0].tolist() == [1, 1, 1, 0, 0]


def test_cov_frees_all_the_correlations_or_some():
    for text, options in [("COV = A*B*C", {}), ("COV = A*B, C * A\nCOV = B*C", {})]:
        found = on_items(THREE + text, **options)
        assert found.correlated and found.constraints is None
    assert on_items(THREE, correlated=True).correlated
    some = on_items(THREE + "COV = A*B, C*C\nMEAN = B").constraints
    assert set(some.freed) == {Row("covariance", 2, 2), Row("mean", 1)}
    assert dict(some.fixed) == {Row("covariance", 0, 2): 0, Row("covariance", 1, 2): 0}


def test_constrain():
    text = (
        "A = 1-8\nB = 7-10\nCONSTRAIN = (1-2, 4, a1), (7, 9, a1, a2),\n (o1, o2, d2), (8, a1, a2)"
    )
    assert {tuple(row[:3] for row in rows) for rows in on_items(text).constraints.ties} == {
        (("slope", 0, 0), ("slope", 1, 0), ("slope", 3, 0)),
        (("slope", 6, 0), ("slope", 8, 1)),
        (("intercept", 6, 1), ("intercept", 7, 1)),
        (("slope", 7, 0), ("slope", 7, 1)),
    }


@pytest.mark.parametrize(("link", "unit"), [("logit", 1), ("probit", 1.702)])
def test_values_are_in_the_logit_metric(link, unit):
    text = """A = 1-11
        START = (x1, o1, p1, a1, 2), (b1, d, -1), (b2, g, 0.2), (p2, d1, 1), (p2, d2, 1.5)
        START = (GROUP, COV_11, 4)
        FIXED = (x1, o1, a1), (b2, g), (p2, d1, d2)"""
    found = on_items(text, link=link).constraints
    # The slope of p1 is not free, and so stays at its start.
    assert dict(found.fixed) == pytest.approx({
        Row("slope", 0): 2, Row("slope", 6): 2 / unit, Row("slope", 12): 2 / unit,
        Row("guess", 11): 0.2, Row("covariance", 0): 4,
        Row("intercept", 13, 0): 1 / unit, Row("intercept", 13, 1): 0.5 / unit,
    })  # fmt: skip
    assert found.starts == ((Row("intercept", 10), -1 / unit),)


def test_constrainb_leaves_the_rest_to_each_group():
    text = "F = o1-o3\nCONSTRAINB = (o1-o3, a1), (o1-o3, d1), (o1, o2, d2)\nMEAN [-one] = F"
    found = asked(text, group="sex")
    assert set(found.constraints.freed) == {Row("intercept", 2, 1, g) for g in (0, 1)}
    assert found.constraints.fixed == ((Row("covariance", 0, 0, 1), 1),) and not found.dif.any()
    invariance = MirtInvariance(["free_means", "free_var"])
    freed = asked(model_from_r(text, None, invariance), group="sex", items=ORDERED[:3])
    assert not freed.constraints.fixed


def test_the_variance_of_rasch_items_is_their_common_slope():
    found = asked("A = o1-o2\nB = o3-o4\nCOV = A*A, A*B, B*B", itemtype="Rasch")
    assert found.correlated and found.constraints is None and np.all(found.pattern.sum(0) == 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("B =", "must be like"),
        ("B = 1-15", "from 1 to 14, but has '1-15'.$"),
        ("B = x1, oo2", "has 'oo2'. The nearest name is 'o2'"),
        ("B = x1-xx4", "nearest name is 'x4'"),
        ("B = x1 + x2", "defined by '=~'"),
        ("A = 3-4", "repeats 'A'"),
        ("PRIOR = (1, d, norm, 0, 1)", "has 'PRIOR'"),
        ("LBOUND [one] = (1, a1, 0)", "has 'LBOUND'"),
        ("FREE = (GROUP, COV_11)", "has 'FREE'"),
        ("CONSTRAINT = (1-3, a1)", "take brackets"),
        ("(A*A) = 1-3", "products of factors"),
        ("COV = A*B", "products of the factors 'A'"),
        ("MEAN = A*A", "must list the factors"),
        ("CONSTRAIN = 1-3, a1", "must list brackets"),
        ("CONSTRAIN = (a1)", "items and a parameter"),
        ("CONSTRAIN = (1-3, a2)", "parameters of 'x1' are 'a1', 'd', 'sigma'"),
        ("CONSTRAIN = (13-14, a1)", "a1 of 'p2', which is not free"),
        ("CONSTRAIN = (1-3, a1, d)", "2 parameters for 3 items"),
        ("CONSTRAIN = (x1, o1, a1)", '`link=` "logit"'),
        ("CONSTRAIN = (p1, p2, d2)", "partial credit"),
        ("CONSTRAINB = (1-3, a1)", "no `group=`"),
        ("START = (1, a1)", "in a number"),
        ("START = (b1, g, 0.2)", "`guess=`"),
        ("START = (GROUP, COV_21, 0.2)", "GROUP has 'MEAN_1', 'COV_11'"),
        ("FIXED = (1, a1)", "at no value"),
    ],
)
def test_a_mistake_names_its_line(text, message):
    with pytest.raises(DataError, match=f"^Line 4 of `model=` .*{message}"):
        on_items(f"A = 1-5,\n 6-13\n\n{text}")


def test_a_continued_line_has_its_own_number():
    with pytest.raises(DataError, match=r"^Line 3 .*'y'"):
        on_items("A = 1-5,\n # more\n y, 6")
    with pytest.raises(DataError, match="'three', which is not one of the groups 'one', 'two'"):
        on_items("A = 1-5\nMEAN [three] = A", group="sex")
    with pytest.raises(DataError, match="must define a factor"):
        on_items("")
