"""What a written model becomes on a small table of every kind of item, short of fitting it."""

import warnings
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd

from sparsemirt import sparse_mirt
from sparsemirt.arguments.written import choice, read_model
from sparsemirt.data.background_arguments import covariate_sources, group_source
from sparsemirt.data.background_coding import with_background
from sparsemirt.data.coding import code_responses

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
