"""The correlated residuals, with their errors."""

import numpy as np
import pandas as pd

from sparsemirt.diagnostics.standard_errors.likelihood_peak import peak
from sparsemirt.limits import MAX_PARAMETERS
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.results.comparisons import groups
from sparsemirt.results.state import FitState


def keep_pair_errors(state: FitState) -> None:
    """They take longer than a fit, so the table gets them when they are first needed."""
    table = state.table
    wanted = (table.numbers.residuals > 0) & np.isnan(table.errors.residuals)
    if wanted.any() and state.responses is not None and table.nfree <= MAX_PARAMETERS:
        found = peak(state)
        rates = jacobians(table, lambda at: {"cor": at.point.residuals})["cor"]
        _, spreads, flat = found.spread(rates)
        errors = np.where(flat | found.limits.loose(rates), np.inf, spreads)
        np.copyto(table.errors.residuals, errors.reshape(wanted.shape), where=wanted)


def residual_cor(state: FitState) -> pd.DataFrame:
    """`Fit.residual_cor`."""
    keep_pair_errors(state)
    table, names = state.table, state.item_names
    cor, numbers, used = table.point.residuals, table.numbers.residuals, table.used.residuals
    shared = ((numbers == numbers[0]) & ((numbers > 0) | (cor == cor[0]))).all()
    pair, group = np.nonzero(used[: 1 if shared else None].T)
    first, second = table.pairs[pair].T
    columns = {"item": names[first], "other": names[second]}
    values = {"cor": cor[group, pair], "se": table.errors.residuals[group, pair]}
    found = pd.DataFrame(
        columns | values | ({} if shared else {"group": groups.labels(state)[group]})
    )
    return found.iloc[np.lexsort((second, first))].reset_index(drop=True)
