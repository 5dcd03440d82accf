"""A fit's own syntax gives the same model again, or else warns."""

import os
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparsemirt import DataError, SparseMirtWarning, simulate, sparse_mirt
from sparsemirt.model.restrictions.constraints import Inestimable
from written import ORDERED, TABLE, assert_same_model, unfitted

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 0))
BASE = "A =~ x1 + x2 + x3\nB =~ o1 + o2 + o3 + b1\nC =~ x4 + x5 + p1 + p2 + b2\n"
SHARED = [
    *("A =~ a*x1 + a*x2", "A =~ 2*x3", "B =~ l*o1 + l*o2", "B =~ 0.8*b1", "B =~ o4", "C =~ o1"),
    *("C =~ k*p1 + k*p2", "A =~ 1*x1; A ~~ NA*A", "B ~~ 2*B", "A ~~ 0*B", "A ~~ 0.3*C"),
    *("A ~~ r*B; B ~~ r*C", "x1 ~ 9*1; A ~ 1", "x4 + x5 ~ i*1", "x2 ~~ 3*x2", "x6 ~~ 1*x6"),
    *("x4 ~~ e*x4; x5 ~~ e*x5", "o1 | -0.6*t1", "o2 + o3 | h*t2", "b1 | 0*t1", "p1 | -0.5*t1"),
    *("p1 + p2 | s1*t1 + s2*t2", "p2 | 0.4*t2", "x1 ~~ x4", "o1 ~~ 0.2*o4", "o2 ~~ w*o3 + w*b1"),
    *("G =~ A + B + C", "G =~ g*A + g*B", "G =~ 1*A + B + x6; G ~~ NA*G", "B ~ 0.5*1"),
    *("A ~ z", "A + B + C ~ b*z", "C ~ 0.1*z", "B ~ school"),
]
BY_GROUP = [
    *("A =~ c(m, m)*x1", "A =~ c(m, n)*x2 + c(n, m)*x3", "B =~ c(1, NA)*o3", "C =~ c(0, NA)*x6"),
    *("A ~ c(0, NA)*1", "B ~~ c(1, NA)*B", "A ~~ c(q, q)*C", "B ~~ c(0, NA)*C", "x3 ~ c(j, j)*1"),
    *("o1 | c(t, t)*t1 + c(u, u)*t2", "o1 ~ c(0, NA)*1", "x5 ~~ c(v, v)*x5", "o3 ~~ c(NA, 0)*o4"),
]


def written(fit, dialect):
    """The text, and whether it was said to leave something out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        text = fit.syntax(dialect)
    return text, any(word in str(own.message) for own in caught for word in ("cannot", "has no"))


@settings(max_examples=EXAMPLES or 40, derandomize=not EXAMPLES, deadline=None, database=None)
@given(
    st.lists(st.sampled_from(SHARED), max_size=4, unique=True),
    st.none() | st.lists(st.sampled_from(BY_GROUP), max_size=3, unique=True),
    st.sampled_from(["probit", "logit"]),
)
def test_any_model_comes_back_or_is_said_not_to(shared, by_group, link):
    options = {"grouped": by_group is not None, "link": link}
    fit = None
    with suppress(DataError, Inestimable):
        fit = unfitted(BASE + "\n".join(shared + (by_group or [])), **options)
    for dialect in ("lavaan", "mirt") if fit else ():
        text, partly = written(fit, dialect)
        again = unfitted(text, **options)
        if not partly:
            assert_same_model(fit, again)


def two_groups(ncategories):
    """In the second, one item is easier and another has a weaker slope."""
    rng, second = np.random.default_rng(0), np.arange(1600) % 2
    theta = rng.normal(0.4 * second[:, None], 1, (1600, 2))
    latent = np.repeat(theta, 5, axis=1) * np.where(
        second[:, None] & (np.arange(10) == 7), 0.3, 1.3
    )
    latent[:, 1] += 0.9 * second
    latent += rng.normal(size=latent.shape)
    cuts = np.linspace(-1, 1, ncategories + 1)[1:-1]
    return pd.DataFrame(np.digitize(latent, cuts)).add_prefix("q").assign(g=second)


@pytest.mark.parametrize("dialect", ["lavaan", "mirt"])
@pytest.mark.parametrize(
    ("data", "asked", "kept"),
    [
        (simulate("questionnaire", n=300), {}, {}),
        (two_groups(2), {"correlated": True}, {"group": "g"}),
        (TABLE[ORDERED], {"nfactors": 1}, {"itemtype": "Rasch", "link": "logit"}),
        (TABLE[ORDERED], {"nfactors": 1}, {"itemtype": "rsm"}),
        (TABLE[[*ORDERED, "age"]], {"nfactors": 1}, {"covariates": "age"}),
        (TABLE, {"model": "F =~ 2*x1 + a*x2 + a*x3 + 0.7*o1; F ~~ NA*F"}, {}),
    ],
)
def test_fitting_a_fits_syntax_gives_that_fit(dialect, data, asked, kept):
    fit = sparse_mirt(data, **asked, **kept)
    again = sparse_mirt(data, model=written(fit, dialect)[0], **kept)
    assert_same_model(fit, again)
    assert again.loglik == pytest.approx(fit.loglik, abs=0.3 + 4 * fit.loglik_se)
    np.testing.assert_allclose(again.loadings, fit.loadings, atol=0.02)


def test_a_groups_shift_of_all_thresholds_is_lavaans_intercept():
    data = two_groups(3)
    fit = sparse_mirt(data, group="g")
    assert set(zip(fit.dif["item"], fit.dif.parameter, strict=True)) == {
        *[("q1", "intercept"), ("q7", "slope")]
    }
    assert "q1 ~ c(0, NA)*1" in fit.syntax()
    assert_same_model(fit, sparse_mirt(data, model=fit.syntax(), group="g"))
    with pytest.warns(SparseMirtWarning, match="shifts by one amount all the intercepts of 'q1'"):
        fit.syntax("mirt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("G =~ A + B + C", "that factors load on higher ones"),
        ("o1 ~~ o2", "the correlated residuals of 'o1', 'o2'"),
        ("A ~ z", "which regression coefficients are fixed"),
        ("p1 + p2 | s*t2", "which steps are fixed or equal in 'p2'"),
    ],
)
def test_what_mirt_cannot_say(text, message):
    with pytest.warns(SparseMirtWarning) as caught:
        unfitted(BASE + text).syntax("mirt")
    said = " ".join(str(own.message) for own in caught)
    assert f"mirt's syntax cannot say {message}" in said and "give `itemtype=` again" in said
