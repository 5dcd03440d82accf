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
FURTHER_FILES = ("contrasts.csv", "groups.csv", "dif.csv", "regression.csv", "residual_cor.csv")


def further_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Those of `FURTHER_FILES` that this fit has, or looked for."""
    settings, groups = fit._state.settings, labelled(fit.groups, "group")
    tables = fit.contrasts, groups, fit.dif, labelled(fit.regression, "covariate"), fit.residual_cor
    sought = False, False, settings.dif is not None, False, settings.residual_cor
    listed = zip(FURTHER_FILES, tables, sought, strict=True)
    return {name: table for name, table, wanted in listed if wanted or len(table)}
