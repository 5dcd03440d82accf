"""The ladder of invariance, waves and linking, against mirt and lavaan."""

import numpy as np
import pandas as pd
import pytest
from rcalls import call, need

from sparsemirt import from_parameters, simulate, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")

# The items of state anxiety that speak of its presence.
TENSE = ["tense", "upset", "anxious", "nervous", "jittery", "high.strung", "worried", "rattled"]


@pytest.mark.parametrize("name", ["two binary scales", "discipline in class"])
def test_the_ladder_against_multiple_group(name, request, within):
    need("mirt")
    if name == "discipline in class":
        data = pd.read_csv(request.getfixturevalue("shared") / "data/groups/pisa09_country.csv")
        data = data.filter(regex="ST36|group").dropna()
        items, group, model = data.drop(columns="group"), pd.factorize(data.group)[0], "F = 1-5"
    else:
        slopes, group = 1.5 * np.repeat(np.eye(2), 4, axis=0), np.repeat([0, 1], 700)
        options = {"link": "logit", "factor_cor": [[1, 0.4], [0.4, 1]]}
        levels = np.linspace(-1, 1, 8), np.linspace(-0.6, 1.2, 8)
        parts = [simulate(slopes, own, 700, seed=g, **options) for g, own in enumerate(levels)]
        items, model = pd.concat(parts, ignore_index=True), "A = 1-4 \n B = 5-8 \n COV = A*B"
    fit = sparse_mirt(items, model=model, group=group, link="logit", lambda1=1e-4)
    ours, theirs = fit.invariance()[:3], call("mirt_ladder", items, group, model)
    assert ours.nparameters.tolist() == theirs["npar"].tolist()
    within("log-likelihoods", np.abs(ours.loglik - theirs["loglik"]).max(), 1)


@pytest.mark.parametrize("itemtype", ["continuous", "graded"])
def test_state_anxiety_against_lavaan(itemtype, shared, within):
    need("lavaan")
    data = pd.read_csv(shared / "data/waves/sai.csv")[["person", "wave", *TENSE]]
    options = {"person": "person", "wave": "wave", "dif": False, "lambda1": 1e-4}
    fit = sparse_mirt(data, 1, itemtype=itemtype, **options)
    wide = data.pivot(index="person", columns="wave")[TENSE].swaplevel(axis=1)
    wide = wide[[(wave, item) for wave in (1, 2, 3) for item in TENSE]].dropna(how="all")
    theirs, ours = call("lavaan_waves", wide, 3, itemtype == "graded"), fit.contrasts
    if itemtype == "graded":
        # WLSMV takes each wave's margins as they are, though those who stayed were not typical.
        ours, theirs = ours[:1], {name: values[:1] for name, values in theirs.items()}
    else:
        within("log-likelihood", abs(fit.loglik - theirs["loglik"].item()), 0.05)
    bound = 0.05 if itemtype == "graded" else 0.005
    for column, name in (("estimate", "means"), ("sd", "spreads"), ("stability", "stabilities")):
        within(name, np.abs(ours[column] - theirs[name]).max(), bound)
    # With missing waves we take the larger of two estimates, and skewed scores inflate the second.
    within("errors, short by", 1 - np.min(ours.se / theirs["errors"]), 0.05)
    within("errors, over by", np.max(ours.se / theirs["errors"]) - 1, 0.4 if bound < 0.05 else 0.1)


def test_depression_on_the_published_items_against_mirt(shared, within):
    folder = shared / "data/linking"
    bank = from_parameters(folder / "depression_anchors.csv", D=1, codes=1)
    fit = sparse_mirt(folder / "depression.csv", fixed=bank, dif=False)
    theirs = pd.read_csv(folder / "depression_mirt.csv", index_col=0)
    within("mean and spread", np.abs(fit.groups.iloc[0, 1:] - [-0.060, 0.975]).max(), 0.02)
    within("slopes", np.abs(fit.slopes.F1[theirs.index] - theirs.a).max(), 0.05)
    within("log-likelihood", abs(fit.loglik + 26610.36), 1)
