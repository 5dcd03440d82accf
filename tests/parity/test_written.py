"""One text, fitted by us and live by lavaan or mirt."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from rcalls import call, need

from sparsemirt import SparseMirtWarning, simulate, sparse_mirt

FLAT = {"lambda1": 1e-4}
ITEMS = [f"{k}{j}" for k in "abcd" for j in range(1, 5)]


def four(*lines, **modifiers):
    terms = [f"{modifiers[item]}*{item}" if item in modifiers else item for item in ITEMS]
    factors = (f"{name} =~ {' + '.join(terms[4 * k : 4 * k + 4])}" for k, name in enumerate("ABCD"))
    return "\n".join([*factors, *lines])


APART = "G + A + B + C ~~ 0*D; G + A + B ~~ 0*C; G + A ~~ 0*B; G ~~ 0*A"
BY_GROUP = "A ~~ c(1, NA)*A; b1 ~ c(i, i)*1; B ~ c(0, NA)*1"
# Each with the further columns that it takes.
CONTINUOUS = {
    "correlated": (four(), []),
    "second order": (four("G =~ A + B + C + D"), []),
    "bifactor": (four(f"G =~ {' + '.join(ITEMS)}", APART), []),
    "equalities": (
        four("b1 ~~ e*b1; b2 ~~ e*b2", "A ~~ r*B + r*C", "c1 + c2 ~ i*1", a1="l", a2="l"),
        [],
    ),
    "fixed values": (four("A ~~ NA*A; C ~~ 0.4*D; d1 ~ 0*1; D ~ NA*1", a1=1, b2=0.9), []),
    "correlated residuals": (four("a1 ~~ a2 + c3; b2 ~~ d4"), []),
    "regression": (four("A + B + C + D ~ z"), ["z"]),
    "groups": (four(BY_GROUP, a1="c(l, l)", a2="c(m, m)"), ["g"]),
}


@cache
def measurements(n=1000):
    """With unequal units, a tenth of the cells missing, and misfit for every model to find."""
    rng = np.random.default_rng(1)
    z, g = rng.normal(size=n), np.arange(n) % 2
    general = rng.normal(0.3 * z + 0.2 * g)
    factors = 0.7 * general[:, None] + 0.7 * rng.normal(size=(n, 4))
    values = np.repeat(factors, 4, axis=1) * rng.uniform(0.7, 1.1, 16)
    values += np.outer(general, rng.uniform(-0.1, 0.25, 16)) + 0.7 * rng.normal(size=(n, 16))
    for first, second, size in ((0, 1, 0.35), (0, 10, 0.3), (5, 15, -0.35), (7, 8, 0.25)):
        values[:, [first, second]] += np.outer(rng.normal(size=n), [abs(size), size])
    values = values * rng.uniform(0.8, 1.5, 16) + rng.uniform(2, 2.3, 16)
    # In a few patterns, since lavaan's time grows with their number.
    values[(rng.random((15, 16)) < 0.1)[rng.integers(15, size=n)]] = np.nan
    return pd.DataFrame(values, columns=ITEMS).assign(z=z, g=g)


def keyed(table, fit):
    """With the labels of `lavaan_keys`."""
    numbers = {label: g + 1 for g, label in enumerate(fit.parameters.group.unique())}
    rows = zip(table.lhs, table.op, table.rhs, table.group.map(numbers), strict=True)
    ordered = ((b, op, a, g) if op == "~~" and a > b else (a, op, b, g) for a, op, b, g in rows)
    return table.set_axis([" ".join(map(str, row)) for row in ordered])


@cache
def both(name):
    need("lavaan")
    model, further = CONTINUOUS[name]
    data = measurements()[ITEMS + further]
    fit = sparse_mirt(data, model=model, group="g" if "g" in further else None, **FLAT)
    assert fit.converged
    return fit, call("lavaan_fiml", data, " ".join(data), model)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_items_against_fiml(name, within):
    fit, found = both(name)
    ours = keyed(fit.parameters, fit)
    theirs = pd.DataFrame({k: found[k] for k in ("estimate", "se", "standardized")}, found["keys"])
    assert fit.nparameters == found["npar"][0]
    assert set(ours.index[ours.free > 0]) == set(theirs.index[theirs.se > 0])
    within("log-likelihood", abs(fit.loglik - found["loglik"][0]), 0.05)
    theirs = theirs.loc[ours.index]
    within("estimates", (ours.estimate - theirs.estimate).abs().max(), 0.005)
    within("standardised", (ours.standardized - theirs.standardized).abs().max(), 0.005)
    free = ours.free[ours.free > 0]
    errors = np.sqrt(np.diag(fit.vcov()))[free - 1]
    within("errors", (errors / theirs.se[free.index] - 1).abs().max(), 0.05)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_ten_largest_modification_indices(name, within):
    fit, found = both(name)
    ours = keyed(fit.modification_indices(), fit)
    theirs = pd.DataFrame({k: found[k] for k in ("mi", "epc")}, found["index_keys"])[:10]
    gaps = (ours.loc[theirs.index, ["mi", "epc"]] / theirs - 1).abs().max()
    within("indices", gaps.mi, 0.05)
    within("expected changes", gaps.epc, 0.05)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_lavaan_takes_our_syntax_for_the_same_model(name, within):
    fit, data = both(name)[0], measurements()[ITEMS + CONTINUOUS[name][1]]
    theirs = call("lavaan_fiml", data, " ".join(data), fit.syntax())
    assert fit.nparameters == theirs["npar"][0]
    within("log-likelihood", abs(fit.loglik - theirs["loglik"][0]), 0.05)


KEYED = ["rse10", "gcbs15", "bfi25", "hsq32", "csws35", "ecr36", "dass42", "pisa09_50", "epi57"]
KEYED += ["bfi2_60"]


def questionnaire(shared, name):
    """Its complete rows, which are all that lavaan would use, and its key as a model."""
    folder = shared / "data" / "keyed"
    data, key = pd.read_csv(folder / f"{name}.csv"), pd.read_csv(folder / f"{name}_key.csv")
    names = {item: f"i{j}" for j, item in enumerate(data)}
    scales = key["item"].map(names).groupby(key.scale).agg(" + ".join)
    model = "\n".join(f"S{k} =~ {items}" for k, items in enumerate(scales))
    return data.rename(columns=names).dropna(), model


def quietly(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SparseMirtWarning)
        fit = sparse_mirt(data, **options)
    assert fit.converged
    return fit


def standardised_gaps(data, model):
    """From WLSMV's estimates, by kind of parameter."""
    need("lavaan")
    fit = quietly(data, model=model)
    found, ours = call("lavaan_wlsmv", data, " ".join(data), model), keyed(fit.parameters, fit)
    ours = ours[ours.free > 0].assign(theirs=pd.Series(found["standardized"], found["keys"]))
    # Either side may turn a factor round.
    agreement = (ours.standardized * ours.theirs)[ours.op == "=~"].groupby(ours.lhs).sum()
    signs = ours[["lhs", "rhs"]].map(lambda factor: np.sign(agreement.get(factor, 1))).prod(axis=1)
    gaps = (ours.standardized - signs * ours.theirs).abs()
    assert gaps.notna().all()
    return gaps.groupby(ours.op.map({"=~": "loadings", "~~": "correlations", "|": "thresholds"}))


@pytest.mark.parametrize("name", KEYED)
def test_keyed_questionnaires_against_wlsmv(name, shared, within, record_property):
    for kind, gaps in standardised_gaps(*questionnaire(shared, name)):
        within(kind, gaps.mean(), 0.05)
        record_property("largest", f"{gaps.max():.3f}")


@pytest.mark.parametrize("name", ["bfi25", "bfi2_60"])
def test_the_larger_gaps_are_those_of_a_key_that_does_not_hold(name, shared, within):
    """They go when as many persons are drawn from the fitted model."""
    data, model = questionnaire(shared, name)
    fit = quietly(data, model=model)
    drawn = simulate(fit.slopes, fit.intercepts, len(data), factor_cor=fit.factor_cor)
    gaps = standardised_gaps(drawn, model).get_group("loadings")
    within("loadings", gaps.mean(), 0.015)
    within("largest", gaps.max(), 0.05)


def test_lavaan_takes_our_syntax_for_ordered_items_in_groups(within):
    need("lavaan")
    rng, second = np.random.default_rng(4), np.arange(20_000)[:, None] % 2
    slopes = np.where(second & (np.arange(7) == 2), 0.5, 1.0)
    latent = slopes * rng.normal(0.3 * second, 1 + 0.2 * second) + rng.normal(size=slopes.shape)
    latent[:, :1] += 0.5 * second
    data = pd.DataFrame(np.digitize(latent, [-0.5, 0.7])).add_prefix("i").assign(g=second)
    fit = quietly(data, group="g")
    assert set(fit.dif["item"]) == {"i0", "i2"}
    found = call("lavaan_wlsmv", data, " ".join(data), fit.syntax())
    ours = keyed(fit.parameters, fit).query("op != 'shift'")
    assert fit.nparameters == found["npar"][0]
    theirs = pd.Series(found["estimate"], found["keys"])[ours.index]
    within("estimates", (ours.estimate - theirs).abs().max(), 0.03)


def test_ordered_items_with_written_values_against_wlsmv(within):
    """Where the model holds, both estimate the same values, so the text means the same to both."""
    need("lavaan")
    rng, n = np.random.default_rng(2), 20_000
    residuals = rng.normal(size=(n, 6))
    residuals[:, 1] = 0.4 * residuals[:, 0] + np.sqrt(1 - 0.4**2) * residuals[:, 1]
    latent = 0.9 * rng.normal(size=(n, 1)) + residuals
    data = pd.DataFrame(np.digitize(latent, [-0.5, 0.7])).add_prefix("i")
    model = "F =~ i0 + i1 + 0.9*i2 + a*i3 + a*i4 + i5\ni0 ~~ i1\ni2 | -0.5*t1\ni3 + i4 | h*t2"
    fit = sparse_mirt(data, model=model)
    found, ours = call("lavaan_wlsmv", data, " ".join(data), model), keyed(fit.parameters, fit)
    theirs = pd.Series(found["estimate"], found["keys"])[ours.index]
    within("estimates", (ours.estimate - theirs).abs().max(), 0.02)


TWO = "A = 1-5\nB = 6-10\n"
WRITTEN_FOR_MIRT = {
    "equal slopes": ("2PL", TWO + "COV = A*B\nCONSTRAIN = (1-3, a1), (5, 6, a1, a2), (7, 8, d)"),
    "fixed values": (
        "graded",
        "F = 1-10\nSTART = (1, a1, 1.5), (2, d1, 1), (3, a1, 0.8)\nFIXED = (1, a1), (2, d1)",
    ),
    "a marker": (
        "graded",
        "F = 1-10\nSTART = (1, a1, 1), (1, d2, 0)\nFIXED = (1, a1), (1, d2)\nCOV = F*F\nMEAN = F",
    ),
    "equal steps": ("gpcm", "F = 1-10\nCONSTRAIN = (1-5, a1), (1-2, d1), (1-2, d2)"),
    "groups": ("2PL", "F = 1-10\nCONSTRAINB = (1-8, a1), (1-6, d)\nMEAN [1] = F\nCOV [1] = F*F"),
    "rating scale": ("rsm", "F = 1-10"),
}


@pytest.mark.parametrize("name", WRITTEN_FOR_MIRT)
def test_constraints_against_mirt(name, within):
    need("mirt")
    itemtype, model = WRITTEN_FOR_MIRT[name]
    slopes = np.repeat(np.eye(2), 5, axis=0) * np.resize([1.6, 1.2, 1.4], (10, 1))
    shape = {"ncategories": 2 if itemtype == "2PL" else 4, "factor_cor": [[1, 0.8], [0.8, 1]]}
    data = simulate(slopes, n=1000, link="logit", seed=3, **shape)
    group = {"group": "g"} if name == "groups" else {}
    data = data.assign(g=np.arange(1000) % 2) if group else data
    fit = sparse_mirt(data, model=model, itemtype=itemtype, link="logit", **group, **FLAT)
    theirs = call("mirt_written", data, " ".join(data), model, itemtype)
    assert fit.converged and fit.nparameters == theirs["npar"][0]
    within("log-likelihood", abs(fit.loglik - theirs["loglik"][0]), 0.5)
    rows = fit.parameters.query("op == '~~' and lhs == rhs")[: fit.nfactors]
    gaps = fit.slopes * np.sqrt(rows.estimate.to_numpy()) - theirs["slopes"]
    within("slopes", gaps.abs().max(axis=None), 0.03)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No syntax tells of")
        again = call("mirt_written", data, " ".join(data), fit.syntax("mirt"), itemtype)
    assert fit.nparameters == again["npar"][0]
    within("log-likelihood of our syntax", abs(fit.loglik - again["loglik"][0]), 0.5)


def test_the_rating_scale_model_on_real_data(shared, within):
    need("mirt")
    data = pd.read_csv(shared / "data" / "science.csv")
    fit = sparse_mirt(data, 1, itemtype="rsm", link="logit", **FLAT)
    theirs = call("mirt_written", data, " ".join(data), "F = 1-4", "rsm")
    assert fit.nparameters == theirs["npar"][0]
    within("log-likelihood", abs(fit.loglik - theirs["loglik"][0]), 0.5)
