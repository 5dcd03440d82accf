"""Written models, correlated residuals and modification indices in the summary and the shell."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shell import shell  # noqa: F401
from sparsemirt import DataError, load, sparse_mirt
from written import ORDERED, TABLE

# ruff: noqa: F811

MODEL = "A =~ a1 + l*a2 + l*a3 + a4\nB =~ 0.9*b1 + b2 + b3 + b4\nC =~ c1 + c2 + c3 + c4\n"


def measurements(n=600):
    """Three traits under a general one. The residuals of a1 and b2 correlate by a half."""
    rng = np.random.default_rng(0)
    traits, residuals = rng.normal(size=(n, 1)) + rng.normal(size=(n, 3)), rng.normal(size=(n, 12))
    residuals[:, 5] = 0.5 * residuals[:, 0] + np.sqrt(0.75) * residuals[:, 5]
    names = [f"{k}{j}" for k in "abc" for j in range(1, 5)]
    return pd.DataFrame(0.9 * np.repeat(traits, 4, axis=1) + residuals, columns=names)


DATA = measurements()


def section(text, title):
    return re.search(rf"^{title}\n-+\n(.*?)(?=^[^\n]+\n-+$|\Z)", text, re.M | re.S)[1]


def test_a_second_order_model_with_constraints_and_a_pair(tmp_path):
    fit = sparse_mirt(DATA, model=MODEL + "G =~ A + B + C\na1 ~~ b2").rename({"G": "<G>"})
    text, rows = fit.summary(), fit.parameters.set_index(["lhs", "op", "rhs"])
    assert "<G>" not in section(text, "Loadings")
    path = rows.standardized["<G>", "=~", "B"]
    assert re.search(
        rf"<G>\n.*\n +B +{path:.2f} +{path**2:.2f}", section(text, "Higher-order loadings")
    )
    ((cor, se),) = fit.residual_cor[["cor", "se"]].to_numpy()
    assert re.search(rf"a1 +b2 +{cor:.2f} +{se:.3f}", section(text, "Correlated residuals"))
    held = section(text, "Fixed and equal parameters")
    assert re.findall(r"^(fixed|equal) +\S+ +(.*)", held, re.M) == [
        *[("fixed", "B=~b1"), ("equal", "A=~a2, A=~a3")]
    ]
    assert "`full=True`" in section(text, "Modification indices")
    fit.save(tmp_path / "fit")
    again = load(tmp_path / "fit").summary()
    for title in ("Higher-order loadings", "Correlated residuals", "Fixed and equal parameters"):
        assert section(again, title) == section(text, title)


def test_what_groups_do_not_share_and_what_an_item_type_implies():
    text = "F =~ c(l, l)*x1 + c(1, NA)*x2 + c(m, m)*x3"
    held = section(
        sparse_mirt(TABLE, model=text, group="sex").summary(), "Fixed and equal parameters"
    )
    assert "F=~x2 in one" in held and "differ in 7 of the items' 9 parameters: F=~x2, " in held
    assert "Fixed and equal" not in sparse_mirt(TABLE[ORDERED], 1, itemtype="rsm").summary()


def test_the_shell_finds_the_pair_by_its_index_and_by_the_search(shell):
    DATA.to_csv("data.csv", index=False)
    Path("model.txt").write_text(MODEL)
    asked = "fit", "data.csv", "--model", "model.txt", "--out"
    text = shell(*asked, "plain", "--modification-indices", report=True).out
    indices = pd.read_csv("plain/modification_indices.csv")
    assert indices.loc[0, ["lhs", "op", "rhs"]].tolist() == ["a1", "~~", "b2"]
    assert re.search(rf"a1~~b2 +{indices.mi[0]:.1f}", section(text, "Modification indices"))
    assert "a1~~b2" in Path("plain/report.html").read_text(encoding="utf-8")
    assert section(sparse_mirt(DATA, model=MODEL).summary(full=True), "Modification indices") == (
        section(text, "Modification indices")
    )
    assert not Path("plain/residual_cor.csv").exists()

    assert "a1" in section(shell(*asked, "paired", "--residual-cor").out, "Correlated residuals")
    assert pd.read_csv("paired/residual_cor.csv").iloc[:, :2].values.tolist() == [["a1", "b2"]]
    assert len(pd.read_csv("paired/model.csv")) == len(load("paired/fit.sparsemirt").parameters)
    assert "a1 ~~ b2" in shell(*asked[:-1], "--residual-cor", "--syntax", "lavaan").out


def test_a_search_that_finds_no_pair_says_so():
    text = sparse_mirt(DATA.drop(columns="a1"), residual_cor=True, correlated=True).summary()
    assert section(text, "Correlated residuals").startswith("No pair")


def test_refusals(shell):
    DATA.to_csv("data.csv", index=False)
    Path("model.txt").write_text(MODEL + "a1 ~~ bb2")
    shell("fit", "data.csv", "--model", "model.txt").assert_refused("Line 4 of --model", "'b2'")
    shell("fit", "data.csv", "--model", "A =~ a1").assert_refused("--model must name a file")
    shell("fit", "data.csv", "--residual-cor", "--method", "sun").assert_refused("--residual-cor")
    with pytest.raises(DataError, match="`residual_cor=` must be"):
        sparse_mirt(DATA, residual_cor=[("a1", "b2")])
