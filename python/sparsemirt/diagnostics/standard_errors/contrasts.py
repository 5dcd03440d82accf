"""The contrasts, with their errors."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.score_information import ScoreInformation
from sparsemirt.estimate.score_test import inverse_root
from sparsemirt.limits import MAX_PARAMETERS
from sparsemirt.results.comparisons import contrasts as results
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
            found = ScoreInformation.of(table, responses, runner)
            unseen = bool(np.ptp(responses.lengths)) or table.shape.nwaves > 1
            counted = responses.design_effect == 1
            table.kept["contrasts"] = _errors(results.rates(state), found, unseen and counted)


def _errors(rates: Array, found: ScoreInformation, missing: bool) -> Array:
    """The sandwich estimate, which holds under misfit and under survey weights.

    missing: whether answers may be missing because of other answers. The expected information is
        then too hopeful, and the real scores' own is not. So the larger error stands.
    """
    root = inverse_root(found.expected)
    influence = rates @ root @ root.T
    variances = np.sum(influence @ found.spread * influence, axis=1) * (1 - found.noise[0]) ** 3
    if missing:
        own = np.sum((rates @ root @ inverse_root(root.T @ found.spread @ root)) ** 2, axis=1)
        variances = np.maximum(variances, own * (1 - found.noise[1]))
    scale = np.where(found.expected.diagonal() > 0, found.expected.diagonal(), 1.0) ** -0.5
    missed = np.linalg.norm((rates - influence @ found.expected) * scale, axis=1)
    return np.where(
        missed > _UNSEEN * np.linalg.norm(rates * scale, axis=1), np.inf, variances**0.5
    )


def contrasts(state: FitState) -> pd.DataFrame:
    """`Fit.contrasts`."""
    keep_contrast_errors(state)
    table, errors = results.estimates(state), state.table.kept.get("contrasts", ())
    table.insert(3, "se", errors if len(errors) == len(table) else np.nan)
    return table


def why_no_errors(state: FitState) -> str:
    reason = "an earlier release saved this fit without its responses"
    if state.table.nfree > MAX_PARAMETERS:
        reason = f"the limit for those is {MAX_PARAMETERS:,} free parameters"
    return f"The contrasts have no errors, since {reason}."
