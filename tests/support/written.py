"""What a written model becomes on a small table of every kind of item, short of fitting it."""

import warnings
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd

from sparsemirt import sparse_mirt
from sparsemirt.arguments.written import choice, read_model
from sparsemirt.data.background.arguments import covariate_sources, group_source
from sparsemirt.data.background.coding import with_background
from sparsemirt.data.coding import code_responses
from sparsemirt.estimate.outcome import Outcome, PathPoint, Settings
from sparsemirt.fit import Fit
from sparsemirt.model.families import families_of
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import no_covariates
from sparsemirt.model.restrictions.constrain import constrained
from sparsemirt.model.table import ParameterTable
from sparsemirt.results.state import FitState, Size

CONTINUOUS, ORDERED = [f"x{j}" for j in range(1, 7)], [f"o{j}" for j in range(1, 5)]
ITEMS = [*CONTINUOUS, *ORDERED, "b1", "b2", "p1", "p2"]
TYPES = {"p1": "gpcm", "p2": "gpcm", "b2": "3PL"}


def _table(n=240):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(n, 1)) + rng.normal(size=(n, len(ITEMS)))
    table = pd.DataFrame(latent, columns=ITEMS)
    table[CONTINUOUS] = 10 + 2 * table[CONTINUOUS]
    table[[*ORDERED, "p1", "p2"]] = np.digitize(table[[*ORDERED, "p1", "p2"]], [-0.7, 0.7])
    table[["b1", "b2"]] = 1 * (table[["b1", "b2"]] > 0)
    age = rng.normal(40, 10, n)
    return table.assign(
        age=age,
        z=age - age.mean(),
        school=np.resize(["a", "b", "c"], n),
        sex=np.resize(["two", "one"], n),
        remark="none",
    )


TABLE = _table()
# It has something in every block of a table of parameters.
WRITTEN = "A =~ a*x1 + a*x2 + x3 + o1\nB =~ x4 + x5 + o2\nG =~ b*A + b*B\nA ~ z\nx3 ~~ o2"
QUICK = {"control": {"tol": 0.01}}


class _Asked(Exception):
    pass


def _stop(responses, settings, runner):
    raise _Asked(settings)


def asked(model, data=TABLE, **options):
    """The settings with which `sparse_mirt` would estimate."""
    with mock.patch("sparsemirt.api.precompiling", _stop), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            sparse_mirt(data, model=model, threads=1, **options)
        except _Asked as found:
            return found.args[0]
    raise AssertionError("The estimator was not reached.")


@cache
def _coded(grouped, covariates):
    beside = ["sex"] * grouped + list(covariates)
    coded = code_responses(TABLE, items=ITEMS, itemtype=TYPES, beside=beside)
    group = group_source("sex" if grouped else None, TABLE)
    return with_background(coded, TABLE, group, covariate_sources(list(covariates) or None, TABLE))


def structure_on_every_item(text, grouped=False, link="probit"):
    """Quicker than `asked`, since the table is coded once."""
    model, sources = choice.with_columns(read_model(text), TABLE, [])
    covariates = tuple(source.name for source in sources if source.name not in ITEMS)
    if len(covariates) < len(sources):
        return asked(text)
    return choice.structure_of(model, *_coded(grouped, covariates), link, False)


def unfitted(text, grouped=False, link="probit"):
    """A fit of every item with the model's table of parameters, at made-up values."""
    model, sources = choice.with_columns(read_model(text), TABLE, [])
    coded, background = _coded(grouped, tuple(source.name for source in sources))
    found, codebook = choice.structure_of(model, coded, background, link, False), coded.codebook
    counts = np.array([max(len(item.codes) - 1, 1) for item in codebook.fitted])
    types = [item.type for item in codebook.fitted]
    start = Parameters(
        families_of(types, link, np.zeros(len(types))),
        0.5 * found.pattern,
        np.where(np.arange(2) < counts[:, None], [0.5, -0.5], np.nan),
        np.where(np.array(types) == "continuous", 0.5, np.nan),
        np.eye(len(found.factor_names)),
        np.where(np.array(types) == "3PL", 0.2, np.nan),
    )
    design = no_covariates(1 + grouped, len(background.terms) if background else 0)
    design[:, 1:, 1:] = np.eye(design.shape[1] - 1)
    table = ParameterTable.usual(start, found.pattern != 0, found.correlated, design)
    table = constrained(table, found.constraints) if found.constraints else table
    point = PathPoint(table.standardised(), found.pattern, np.nan, -1.0, 0.0, True, 1, table)
    settings, size = Settings(link=link, **vars(found)), Size(len(TABLE), TABLE.size, 0.0)
    return Fit(FitState(codebook, settings, Outcome((point,), 0), size, (), background=background))


def assert_same_model(one, other):
    """The same rows are free, equal and fixed, and those at the same values."""
    names = ["lhs", "op", "rhs", "group"]
    first, second = (fit.parameters.set_index(names).sort_index() for fit in (one, other))
    assert first.index.tolist() == second.index.tolist()
    numbers = [pd.factorize(np.r_[0, table.free])[0].tolist() for table in (first, second)]
    assert numbers[0] == numbers[1]
    fixed = first.free == 0
    np.testing.assert_allclose(first.estimate[fixed], second.estimate[fixed], atol=1e-8)
