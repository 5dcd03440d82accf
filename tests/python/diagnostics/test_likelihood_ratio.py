"""`compare` and `sparsemirt compare` on nested models, and on those that are not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, compare, load, simulate, sparse_mirt
from sparsemirt.diagnostics.nesting import nesting

# ruff: noqa: F811

SLOPES = np.repeat(np.eye(4), 3, axis=0) * np.resize([1.2, 0.9, 1.0], (12, 1))
COR = (1 + np.eye(4)) / 2
ORDERED = simulate(SLOPES, n=400, ncategories=3, factor_cor=COR, seed=1)
ORDERED.columns = [f"{factor}{j}" for factor in "abcd" for j in (1, 2, 3)]
DATA = simulate(SLOPES, n=400, itemtype="continuous", factor_cor=COR, seed=1)
DATA = DATA.set_axis(ORDERED.columns, axis=1).assign(sex=np.arange(400) % 2, z=np.sin(range(400)))

FOUR = "".join(f"{k.upper()} =~ {k}1 + {k}2 + {k}3\n" for k in "abcd")
GENERAL = f"G =~ {' + '.join(ORDERED)}\n"
MODELS = {
    "one": GENERAL,
    "four": FOUR,
    "equal": FOUR + "A =~ l*a1 + l*a2",
    "marker": FOUR + "A =~ 1*a1; A ~~ NA*A",
    "second": FOUR + "G =~ A + B + C + D",
    "bifactor": FOUR + GENERAL + "G ~~ 0*A + 0*B + 0*C + 0*D; A ~~ 0*B + 0*C + 0*D; B + C ~~ 0*D"
    "; B ~~ 0*C",
    "pair": FOUR + "a1 ~~ b1",
    "crossed": FOUR + "A =~ c1 + d1",
    "regressed": FOUR + "A + B + C + D ~ z",
}


@cache
def fit(name, ordered=False, **options):
    return sparse_mirt(ORDERED if ordered else DATA, model=MODELS[name], **options)


@pytest.mark.parametrize(
    ("smaller", "larger", "found"),
    [
        ("equal", "four", "nested"),
        ("equal", "marker", "nested"),
        ("second", "four", "nested"),
        ("second", "bifactor", "nested"),
        ("four", "pair", "nested"),
        ("four", "regressed", "nested"),
        ("one", "four", "edge"),
        ("second", "equal", "not nested"),
        ("pair", "crossed", "not nested"),
        ("regressed", "bifactor", "not nested"),
    ],
)
def test_nesting_follows_what_the_models_imply(smaller, larger, found):
    assert nesting(fit(smaller)._state, fit(larger)._state) == found


def test_nesting_among_ordered_items_and_groups():
    def found(smaller, larger):
        return nesting(smaller._state, larger._state)

    assert found(fit("second", True), fit("four", True)) == "nested"
    assert found(fit("four", True), fit("pair", True)) == "nested"
    assert found(fit("equal", True, link="logit"), fit("four", True)) == "not nested"
    credited = fit("four", True, itemtype="gpcm")
    assert found(fit("four", True, itemtype="Rasch", link="logit"), credited) == "nested"
    assert found(fit("equal", True), credited) == "not nested"
    alike = fit("four", group="sex", dif=False)
    assert found(fit("four"), alike) == "nested"
    assert found(fit("equal", group="sex", dif=False), alike) == "nested"
    assert found(alike, fit("bifactor")) == "not nested"


def test_the_test_in_either_order():
    smaller, larger = fit("second"), fit("four")
    result = compare(larger, smaller)
    table, statistic = result.test, 2 * (larger.loglik - smaller.loglik)
    assert list(table.index) == ["truth", "estimate"] and result.notes == ()
    assert table.BIC.tolist() == [smaller.bic, larger.bic]
    assert table.loc["estimate", ["X2", "df", "p"]].tolist() == pytest.approx(
        [statistic, 2, chi2.sf(statistic, 2)]
    )
    assert compare(smaller, larger).test.p.iloc[1] == table.p.iloc[1]
    assert "X2" in repr(result)


@pytest.mark.parametrize(
    ("smaller", "larger", "note", "tested"),
    [
        ("one", "four", "at the edge", True),
        ("second", "equal", "not nested", False),
        ("four", "marker", "are equivalent", False),
    ],
)
def test_what_limits_a_test(smaller, larger, note, tested):
    result = compare(fit(smaller), fit(larger))
    assert note in result.notes[0] and pd.notna(result.test.p.iloc[1]) == tested


def test_a_model_that_the_data_chose_is_said_to_be():
    learnt = sparse_mirt(DATA[ORDERED.columns], 4, correlated=True)
    assert "p-value is too small" in compare(fit("equal"), learnt).notes[0]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (DATA[:300], "have 300 and 400 persons"),
        (DATA.assign(b2=2 * DATA.b2), "different answers to 'b2'"),
        (DATA.assign(b2=DATA.b2.to_numpy()[::-1]), "have different answers.$"),
        (DATA.assign(b2=ORDERED.b2), "'b2' as different kinds"),
    ],
)
def test_fits_of_other_data_have_no_test(other, message):
    result = compare(sparse_mirt(other, model=MODELS["equal"]), fit("four"))
    assert "X2" not in repr(result)
    with pytest.raises(DataError, match=message):
        _ = result.test


def test_the_order_of_persons_and_items_does_not_matter(tmp_path):
    turned = sparse_mirt(DATA.iloc[::-1, ::-1], model=MODELS["equal"])
    wanted = compare(fit("equal"), fit("four")).test
    pd.testing.assert_frame_equal(compare(turned, fit("four")).test, wanted, atol=0.02)
    turned.save(tmp_path / "fit")
    assert compare(load(tmp_path / "fit"), fit("four")).test.df.iloc[1] == 1
    with pytest.raises(DataError, match="needs two fits"):
        _ = compare(turned, SLOPES).test


def test_on_the_command_line(shell):
    for name in ("four", "second", "pair"):
        fit(name).save(name)
    done = shell("compare", "pair", "second", "four", "--out", "tests.csv")
    table = read_table("tests.csv")
    assert list(table.index) == ["second", "four", "pair"] and table.df[1:].tolist() == [2, 1]
    assert f"{table.X2['pair']:.2f}" in done.out
    shell("compare", "four", "four").assert_refused("two different fits")
    shell("compare", "four", "pair", "--out", "pair").assert_refused("--out")
