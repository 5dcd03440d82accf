"""`Fit.rename`."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, SparseMirtWarning, load, simulate, sparse_mirt

# ruff: noqa: F811

NAMES = ["Mood", "<Sleep> & $rest$"]
DATA = simulate(np.repeat(np.eye(2), 4, axis=0), n=400, ncategories=3, seed=1)


@pytest.fixture(scope="module")
def fit():
    persons = {"group": np.arange(400) % 2, "covariates": {"age": np.sin(np.arange(400))}}
    return sparse_mirt(DATA, 2, correlated=True, **persons)


def test_the_names_reach_every_table_figure_and_file(fit, tmp_path):
    named = fit.rename(NAMES)
    pd.testing.assert_frame_equal(named.scores(), fit.scores().set_axis(NAMES, axis=1))
    tables = [named.loadings, named.factor_cor, named.traits, named.groups, named.regression]
    tables += [named.reliability(), named.standard_errors().intervals(), named.levels[2]]
    texts = [*(table.to_string() for table in tables), named.syntax(), named.syntax("mirt")]
    figures = [named.plot(kind) for kind in ("loadings", "scores", "information", "groups")]
    for figure in figures:
        figure.canvas.draw()
        texts.append(
            " ".join(t.get_text() for t in figure.findobj(lambda a: hasattr(a, "get_text")))
        )
    for text in texts:
        assert "Mood" in text and not re.search(r"F[12]\b", text)
    named.report(tmp_path / "report.html")
    assert "&lt;Sleep&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Mood" in named.summary()
    named.save(tmp_path / "fit")
    for again in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(named))):
        assert list(again.loadings) == NAMES
    assert list(fit.loadings) == ["F1", "F2"]


def test_some_names_and_other_models(fit):
    assert list(fit.rename({"F2": "F1", "F1": "Mood"}).slopes) == ["Mood", "F1"]
    with pytest.warns(SparseMirtWarning, match="load on no factor"):
        other = fit.rename(NAMES).select(1)
    assert list(other.slopes) == ["F1"] and list(other.rename("All").slopes) == ["All"]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["A"], "a name for each of 'F1', 'F2'"),
        ({"Mood": "F1"}, "old name comes first"),
        ({"F1": "F2"}, "used twice"),
        (["A", "SE_A"], "used twice"),
        (["A", " "], "must hold text"),
        (None, "must hold text"),
        (["A", DATA.columns[0]], "differ from the items'"),
    ],
)
def test_refusals(fit, names, message):
    with pytest.raises(DataError, match=message):
        fit.rename(names)


def test_on_the_command_line(shell):
    DATA.to_csv("data.csv", index=False)
    assert "Mood" in shell("fit", "data.csv", "--rename", "F2=Mood", "--out", "out").out
    assert list(read_table("out/factor_cor.csv")) == ["F1", "Mood"]
    shell("fit", "data.csv", "--rename", "A,B,C").assert_refused("--rename")
