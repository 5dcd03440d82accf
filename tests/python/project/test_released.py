"""What each release promised: its names, defaults and flags, and the fits that it saved."""

import copy
import inspect
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import sparsemirt
from places import RELEASED
from shell import shell  # noqa: F401
from sparsemirt import Fit, load, simulate, sparse_mirt

# ruff: noqa: F811

RELEASES = sorted(RELEASED.iterdir())
SAVED = [path for r in RELEASES for path in (*r.glob("*.sparsemirt"), *r.glob("*.pickle"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def interface(release):
    return json.loads((release / "interface.json").read_text())


@each_release
def test_every_name_and_default_is_kept(release):
    for name, promised in interface(release)["python"].items():
        member = getattr(Fit, name[4:]) if name.startswith("Fit.") else getattr(sparsemirt, name)
        if isinstance(member, property):
            assert not promised, name
            continue
        today = {
            argument: None if given.default is given.empty else repr(given.default)
            for argument, given in inspect.signature(member).parameters.items()
            if argument != "self"
        }
        assert [pair for pair in today.items() if pair[0] in promised] == list(promised.items())
        for added in today.keys() - promised.keys():
            given = inspect.signature(member).parameters[added]
            assert given.kind is given.KEYWORD_ONLY and today[added] is not None, (name, added)


@each_release
def test_every_flag_is_kept(release, shell):
    for command, flags in interface(release)["flags"].items():
        assert set(flags) <= set(re.findall(r"--[\w-]+", shell(command, "--help").out))


@pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")
@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_fit_opens_and_scores_as_it_did(path, tmp_path):
    fit = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else load(path)
    loadings = pd.read_csv(path.with_name(f"{path.stem}_loadings.csv"), index_col=0)
    scores = pd.read_csv(path.with_name(f"{path.stem}_scores.csv"))
    responses = pd.read_csv(path.with_name("responses.csv")).head(20)
    fit.save(tmp_path / "again")
    for opened in (fit, load(tmp_path / "again"), pickle.loads(pickle.dumps(fit))):
        assert type(opened) is Fit
        np.testing.assert_allclose(opened.loadings.loc[loadings.index], loadings, atol=1e-12)
        found = opened.scores(responses, se=True)
        shared = found.columns.intersection(scores.columns)
        assert len(shared) >= opened.nfactors
        np.testing.assert_allclose(found[shared], scores[shared], atol=1e-4)
        free = opened.parameters.free
        assert free.max() == free[free > 0].nunique() == opened.nparameters
        assert opened.bic == pytest.approx(opened.aic + (np.log(fit.nobs) - 2) * free.max())
    assert f"{fit.nfactors} factor" in fit.summary() and list(fit.levels)[-1] == fit.ntraits
    # Release 0.1.0 knew no levels but the fit's own.
    assert path.parent.name != "0.1.0" or len(fit.levels.columns) == 1


def test_a_fit_pickles_through_the_versioned_format():
    data = simulate(np.ones((5, 1)), n=100)
    fit = sparse_mirt(data.set_axis([(n, "odd") if n else None for n in range(100)]), threads=1)
    pickled = pickle.dumps(fit)
    assert set(re.findall(rb"sparsemirt\.[a-z_.]+", pickled)) == {b"sparsemirt.fit"}
    for again in (pickle.loads(pickled), copy.deepcopy(fit)):
        pd.testing.assert_frame_equal(again.scores(), fit.scores())
        assert again.summary() == fit.summary() and again._state.threads == 1
