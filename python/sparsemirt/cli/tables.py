"""The tables of every fit, by the names of their files."""

from collections.abc import Callable

import pandas as pd

from sparsemirt.cli.outputs import by_row, labelled
from sparsemirt.fit import Fit


def _loadings(fit: Fit) -> pd.DataFrame:
    return labelled(pd.concat([fit.loadings, fit.communalities], axis=1), "item")


def _traits(fit: Fit) -> pd.DataFrame:
    return labelled(pd.concat([fit.traits, fit.levels.add_prefix("level_")], axis=1), "item")


def _parameters(fit: Fit) -> pd.DataFrame:
    """In the shape that `simulate`, `sample_posterior` and `compare` read."""
    items = fit.items.loc[fit.slopes.index]
    sigma = [items["sigma"]] * bool(items["sigma"].notna().any())
    kinds = pd.DataFrame({"itemtype": items["type"], "link": fit.link})
    asymptotes = fit.coef().filter(["g", "u"])
    return labelled(
        pd.concat([fit.slopes, fit.intercepts, asymptotes, *sigma, kinds], axis=1), "item"
    )


def _items(fit: Fit) -> pd.DataFrame:
    items = fit.items.drop(columns="sigma")
    for column in items.columns.intersection(["codes", "unused", "key"]):
        items[column] = [" | ".join(map(str, codes)) for codes in items[column]]
    return labelled(items, "item")


TABLES: dict[str, Callable[[Fit], pd.DataFrame]] = {
    "loadings.csv": _loadings,
    "traits.csv": _traits,
    "parameters.csv": _parameters,
    "model.csv": lambda fit: fit.parameters,
    "items.csv": _items,
    "factor_cor.csv": lambda fit: labelled(fit.factor_cor, "factor"),
    "path.csv": lambda fit: labelled(fit.path, "step"),
    "scores.csv": lambda fit: by_row(fit.scores(se=True)),
}
FURTHER_FILES = ("groups.csv", "dif.csv", "regression.csv", "residual_cor.csv")


def further_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Those of `FURTHER_FILES` that this fit has."""
    pairs, sought = fit.residual_cor, fit._state.settings.residual_cor
    tables = labelled(fit.groups, "group"), fit.dif, labelled(fit.regression, "covariate"), pairs
    wanted = len(fit.groups), len(fit.groups), len(fit.regression), len(pairs) or sought
    return {
        name: table for name, table, has in zip(FURTHER_FILES, tables, wanted, strict=True) if has
    }
