"""lavaan's syntax as a pattern and constraints. tests/parity/test_written.py asks lavaan itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparsemirt import DataError, SparseMirtWarning, limits, sparse_mirt
from sparsemirt.model.restrictions.constraints import Row
from written import CONTINUOUS, ITEMS, TABLE, asked, structure_on_every_item

ONE = "F =~ x1 + x2 + x3\n"
TWO = "A =~ x1 + x2 + x3\nB =~ x4 + x5 + x6\n"
THREE = TWO + "C =~ o1 + o2 + o3\n"


def both(kind, first, second=0):
    return Row(kind, first, second, 0), Row(kind, first, second, 1)


@pytest.mark.parametrize(
    "text",
    [
        TWO,
        "A=~x3+x1+x2;B=~x4+x5+x6",
        "\ufeff# Mood\r\nA =~ x1 +  ! more\r\n\r\n x2\r\n  + x3\r\nB\n=~ x4 + x5\nB = ~ x6",
        "A =~ NA*x1 + a*x2 + `x3`\nB =~ x4 + x5 + x6 + 0*x1\nA ~~ B + 1*A\nx1 ~~ x1 + 0*x2\nx2 ~ 1",
        TWO.splitlines(),
    ],
)
def test_a_model_that_is_only_a_pattern_has_no_constraints(text):
    found = asked(text)
    assert found.factor_names == ("A", "B") and found.correlated and found.constraints is None
    np.testing.assert_array_equal(found.pattern, np.repeat(np.eye(2), 3, axis=0))


def test_factors_correlate_unless_held_at_zero():
    none = asked(THREE + "A + B ~~ 0*C\nA ~~ 0*B")
    assert not none.correlated and none.constraints is None
    some = asked(THREE + "C ~~ 0*A + -0.3*B")
    assert some.correlated
    assert dict(some.constraints.fixed) == {
        Row("covariance", 0, 2): 0,
        Row("covariance", 1, 2): -0.3,
    }


def test_fixed_values_are_in_the_users_units():
    found = asked("F =~ 2*x1 + (-.5)*x2 + o1\nx1 ~~ 4*x1; x2 ~ 1e1*1; x1 ~ 0\no1 | -1*t1 + 2*t2")
    assert dict(found.constraints.fixed) == {
        **{Row("slope", 0): 2, Row("slope", 1): -0.5, Row("sigma", 0): 2},
        **{Row("intercept", 0): 0, Row("intercept", 1): 10},
        **{Row("intercept", 2, 0): 1, Row("intercept", 2, 1): -2},
    }
    centre, scale = found.constraints.units[0]
    assert (centre, scale) == pytest.approx((TABLE.x1.mean(), TABLE.x1.std()), rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "F =~ a*x1 + a*x2 + x3",
        "F =~ a*x1 + b*x2 + x3\na == b",
        "F =~ x1 + equal('F =~ x1')*x2 + x3",
        "F =~ label('a')*x1 + \"a\"*x2 + x3",
        "F =~ NA*x1 + a*x1 + NA*a*x2 + x3",
    ],
)
def test_each_way_to_write_an_equality(text):
    found = asked(text).constraints
    assert found.ties == ((Row("slope", 0), Row("slope", 1)),) and not found.freed + found.fixed


@pytest.mark.parametrize("text", ["F =~ 2*x1 + a*x1 + a*x2 + x3", "F =~ a*x1 + a*x2 + x3; a == 2"])
def test_what_equals_a_fixed_parameter_is_fixed(text):
    found = asked(text).constraints
    assert dict(found.fixed) == {Row("slope", 0): 2, Row("slope", 1): 2} and not found.ties


def test_starts_and_freed_moments():
    found = asked("F =~ 1*x1 + start(0.7)*x2 + -0.4?x3\nF ~~ NA*F; F ~ 1; x1 ~ 0*1").constraints
    assert dict(found.starts) == {Row("slope", 1): 0.7, Row("slope", 2): -0.4}
    assert set(found.freed) == {Row("covariance", 0, 0), Row("mean", 0)}
    assert asked(ONE + "F ~~ v*F").constraints is None


def test_residual_pairs():
    found = asked("F =~ x1 + o1 + o2 + o3\no1 ~~ x1 + r*o3 + 0.3*o2\no2 ~~ r*o3").constraints
    tied = Row("residual", 1, 3), Row("residual", 2, 3)
    assert set(found.freed) == {Row("residual", 0, 1), *tied}
    assert found.ties == (tied,) and found.fixed == ((Row("residual", 1, 2), 0.3),)


def test_a_higher_order_factor_has_paths_and_no_items():
    found = asked(THREE + "G =~ A + B")
    assert found.factor_names == ("A", "B", "C", "G") and not found.pattern[:, 3].any()
    assert set(found.constraints.freed) == {Row("path", 0, 3), Row("path", 1, 3)}
    zeros = {row[1:3] for row, value in found.constraints.fixed if value == 0}
    assert zeros == {(0, 1), (0, 2), (1, 2), (0, 3), (1, 3)}


def test_regressions_bring_their_covariates():
    assert asked(TWO + "A + B ~ age + school").constraints is None
    found = asked(TWO + "A ~ age + school\nB ~ 0.1*age").constraints
    assert dict(found.fixed) == {
        **{Row("regression", 0, 1): 0.1, Row("regression", 1, 1): 0, Row("regression", 2, 1): 0}
    }
    # In lavaan a factor that is regressed does not correlate with one that is not.
    assert not asked(TWO + "A ~ age").correlated
    assert asked(TWO, covariates="age").constraints is None
    assert asked(
        ONE + "F ~ years", TABLE[CONTINUOUS], covariates={"years": TABLE.age}
    ).pattern.any()
    assert asked(ONE + "F ~ z; x1 ~ 0*1").constraints.fixed == ((Row("intercept", 0), 0),)


def test_groups_share_a_model_that_does_not_speak_of_them():
    plain = asked(TWO, group="sex")
    assert plain.constraints is None and plain.dif.all()
    found = asked(THREE + "G =~ A + B + C\nx1 ~~ x2\nA =~ 1*x1", group="sex").constraints
    assert {both("path", 0, 3), both("residual", 0, 1)} <= set(found.ties)
    assert {*both("slope", 0), Row("mean", 3, 0, 1)} <= dict(found.fixed).keys()


def test_with_c_the_groups_share_only_what_is_written():
    found = asked("F =~ c(a, a)*x1 + c(1, NA)*x2 + x3\nx1 ~ i*1\nF ~ c(0, NA)*1", group="sex")
    assert not found.dif.any() and not found.constraints.ties
    assert dict(found.constraints.fixed) == {Row("slope", 1): 1, Row("covariance", 0, 0, 1): 1}
    assert set(found.constraints.freed) == {
        *(Row("slope", 1, 0, 1), *both("slope", 2), *both("intercept", 1), *both("intercept", 2)),
        *(row for j in range(3) for row in both("sigma", j)),
    }


def test_the_model_chooses_the_items_in_the_datas_order():
    data = TABLE.rename(columns={"x2": "I like, parties"})
    for name in ("I.like..parties", "`I like, parties`"):
        fit = sparse_mirt(data, model=f"Mood =~ x3 + {name} + x1")
        assert list(fit.items.index) == ["x1", "I like, parties", "x3"]
    assert fit.loglik == sparse_mirt(data.iloc[:, :3], pattern=np.ones((3, 1))).loglik
    with pytest.warns(SparseMirtWarning, match="'x4', which `model=` does not name"):
        wider = sparse_mirt(TABLE, model=ONE, items=CONTINUOUS[:4])
    assert wider.slopes.F.ne(0).tolist() == [True, True, True, False]


def test_long_data_and_files(tmp_path):
    long = TABLE[CONTINUOUS].rename_axis(index="person", columns="item").stack().rename("response")
    (tmp_path / "model.txt").write_text(ONE, encoding="utf-16")
    assert asked(tmp_path / "model.txt", long.reset_index()).pattern.shape == (3, 1)


def test_an_item_that_is_left_out_takes_its_terms_along():
    found = asked("F =~ x1 + x2 + x3 + 2*x4\nx4 ~~ x1", TABLE.assign(x4=1))
    assert found.pattern.shape == (3, 1) and found.constraints is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("F =~ xx3", "'xx3', which is neither .* nearest name is 'x3'"),
        ("F =~ X4", "nearest name is 'x4'"),
        ("F =~ x4 x5", r"has 'x5' where it needs '\+'"),
        ("F =~ x4 +", "ends where it needs a name"),
        ("x4 + x5", "none of the operators"),
        ("F =~ 1/3*x4", "plain numbers"),
        ("F =~ __import__('os')*x4", r"'__import__\(\)', which is not available"),
        ("F =~ 1e999*x4", "the limit is"),
        ("F =~ c(1, 2*x4", r"where it needs ',' or '\)'"),
        ("F =~ start(a)*x4", "start that is not a number"),
        ("G = 4-6", "none of the operators"),
        ("efa('e')*G =~ x4", r"'efa\(\)'"),
        ("F =~ prior('normal(0,1)')*x4", r"'prior\(\)'"),
        ("G <~ x4 + x5", "composite"),
        ("o1 ~*~ o1", "scaling factor"),
        ("d := a * b", "defined parameter"),
        ("a > 0", "inequality"),
        ("level: 1", "block"),
        ("F =~ a*x1 + b*x2; a == 2*b", "expression"),
        ("F =~ a*x1; a == aa", "'aa', which labels nothing. The nearest name is 'a'"),
        ("F =~ equal('F=~x9')*x2", "no parameter"),
        ("x1 ~ age", "only factors can be regressed"),
        ("G =~ x4 + x5; G ~ F", "one factor on another"),
        ("F ~ age; age ~~ age", "covariate 'age'"),
        ("F ~ b*school", "2 terms of 'school'"),
        ("F ~ age; x1 ~ 0*1", "Centre them"),
        ("F ~ age; x1 + x2 ~ i*1", "Centre them"),
        ("F ~~ x1", "factor covary with an item"),
        ("F =~ F", "load on itself"),
        ("x4 =~ x4 + x5", "both a factor and a column"),
        ("F =~ c(a, b)*x4", "no `group=`"),
        ("F =~ 1*x1 + 2*x1", "another value"),
        ("F =~ 1*a*x1 + 2*a*x2", "fixed at different values"),
        ("F =~ a*x1; x1 ~~ a*x1", "a loading equal to a residual variance"),
        ("o1 | a*t1; x1 ~ a*1", "threshold equal to an intercept"),
        ("x1 ~~ 0*x1", "not positive"),
        ("F ~~ start(2)*F", "Free it by NA"),
        ("x1 ~~ 0.3*x2", "residual covariance of a continuous item"),
        ("x1 ~~ r*x2 + r*x3", "residual covariance of a continuous item"),
        ("o1 ~~ 1.2*o2", "outside -1 to 1"),
        ("o1 ~~ o1", "residual variance of 'o1'.*continuous"),
        ("o1 ~ 1", "intercept of 'o1'"),
        ("o1 | t3", "3 categories"),
        ("x1 | t1", "continuous item"),
        ("o1 | 1*t1 + 0*t2", "out of order"),
        ("o1 | a*t1 + a*t2", "equal or out of order"),
    ],
)
def test_a_mistake_names_its_line(text, message):
    with pytest.raises(DataError, match=f"^Line 3 of `model=` .*{message}"):
        asked(f"{ONE}# A comment\n{text}")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("x1 ~~ x2", {}, "must define a factor"),
        (3, {}, "belongs in `nfactors=`"),
        (ONE + "G =~ x4", {}, "'G' has too few"),
        (TWO + "A =~ B\nB =~ A", {}, "in a circle"),
        (TWO, {"nfactors": 1}, "agree on the number of factors"),
        (ONE, {"pattern": np.ones((3, 1))}, "either"),
        (ONE, {"items": ["x1", "x2"]}, "'x3', which is a column but not one of the items"),
        (ONE + "x1 ~~ x2", {"method": "sun"}, "default method"),
        (ONE + "F ~ age", {"covariates": "z"}, "none on 'z'"),
        (ONE + "F =~ c(a, b, c)*x4", {"group": "sex"}, "3 groups, but the data have 2"),
        (ONE + "F ~ c(a, b)*age", {"group": "sex"}, "regression that differs"),
        (ONE + "F =~ c(a, b)*x4", {"group": "sex", "dif": ["x1"]}, "so does `dif=`"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(DataError, match=message):
        asked(model, **options)


def test_a_large_model_is_refused_before_the_data_are_read():
    with pytest.raises(DataError, match="1,000,000 characters"):
        sparse_mirt("absent.csv", model=ONE + " " * limits.MAX_MODEL_CHARACTERS)
    many = " + ".join(["x1"] * 1000)
    with pytest.raises(DataError, match="500,000 mentions"):
        sparse_mirt("absent.csv", model=f"{ONE}{many} ~~ {many}")


slopes = st.none() | st.sampled_from(["NA", "a", "b", 0.5, -2.0])
gaps = st.sampled_from(["", " ", "\t", "\n", " # x1 + 2*x9\n\n"])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.tuples(st.integers(2, 9), st.integers(0, 1)), slopes), gaps, st.randoms())
def test_any_loadings_in_any_layout_and_in_both_syntaxes(said, gap, random):
    said |= dict.fromkeys([(0, 0), (1, 0), (0, 1), (1, 1)])
    cells = random.sample(list(said), len(said))
    lavaan = "A =~ x1; B =~ x1\n" + random.choice(["\n", ";"]).join(
        gap.join(["AB"[k], "=~", *[str(said[j, k]), "*"] * bool(said[j, k]), ITEMS[j]])
        for j, k in cells
    )
    found = structure_on_every_item(lavaan)
    assert set(map(tuple, np.argwhere(found.pattern))) == set(said)
    fixed = {Row("slope", *cell): value for cell, value in said.items() if isinstance(value, float)}
    ties = [[cell for cell in sorted(said) if said[cell] == label] for label in "ab"]
    ties = [own for own in ties if len(own) > 1]
    assert (found.constraints is None) == (not fixed and not ties)
    if found.constraints:
        assert dict(found.constraints.fixed) == fixed
        assert sorted([row[1:3] for row in rows] for rows in found.constraints.ties) == sorted(ties)

    lines = [f"{'AB'[k]} = {', '.join(ITEMS[j] for j, m in cells if m == k)}" for k in (0, 1)]
    for (_, j, k, _), value in fixed.items():
        lines += [f"START = ({j + 1}, a{k + 1}, {value})", f"FIXED = ({ITEMS[j]}, a{k + 1})"]
    for own in ties:
        items, names = [str(j + 1) for j, _ in own], [f"a{k + 1}" for _, k in own]
        lines.append(f"CONSTRAIN = ({f',{gap}'.join(items + names)})")
    theirs = structure_on_every_item("\n".join([*lines, "COV = A*B"]), link="logit")
    assert np.array_equal(theirs.pattern, found.pattern) and theirs.constraints == found.constraints
