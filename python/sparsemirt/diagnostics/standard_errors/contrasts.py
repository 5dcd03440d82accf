"""The contrasts, with their errors."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.score_information import score_information
from sparsemirt.estimate.score_test import inverse_root
from sparsemirt.limits import MAX_PARAMETERS
from sparsemirt.results import contrasts as results
from sparsemirt.results.state import FitState

# The share of a contrast's derivatives that may lie where the data say nothing.
_UNSEEN = 0.02


def keep_contrast_errors(state: FitState) -> None:
    """They take a pass over the responses, so the table gets them when they are first needed."""
    table, responses = state.table, state.responses
    if "contrasts" in table.kept or responses is None or table.nfree > MAX_PARAMETERS:
        return
    if results.terms(state) and len(results.Traits.of(state).factors):
        with state.runner() as runner:
            runner.report("Computing the errors of the contrasts")
            found = score_information(table, responses, runner)
            table.kept["contrasts"] = _errors(results.rates(state), *found)


def _errors(rates: Array, information: Array, spread: Array | None) -> Array:
    root = inverse_root(information)
    influence = rates @ root @ root.T
    variances = np.sum(influence @ (information if spread is None else spread) * influence, axis=1)
    scale = np.where(information.diagonal() > 0, information.diagonal(), 1.0) ** -0.5
    missed, whole = (
        np.linalg.norm(x * scale, axis=1) for x in (rates - influence @ information, rates)
    )
    return np.where(missed > _UNSEEN * whole, np.inf, np.sqrt(variances))


def contrasts(state: FitState) -> pd.DataFrame:
    """`Fit.contrasts`."""
    keep_contrast_errors(state)
    table, errors = results.estimates(state), state.table.kept.get("contrasts", ())
    table.insert(3, "se", errors if len(errors) == len(table) else np.nan)
    return table


def why_no_errors(state: FitState) -> str:
    if state.table.nfree > MAX_PARAMETERS:
        return f"The contrasts have no errors, for which the limit is {MAX_PARAMETERS:,} free parameters."
    return "The contrasts have no errors, since an earlier release saved this fit without its responses."
