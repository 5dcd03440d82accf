"""What the model leaves unexplained in each pair of items."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.results.analysis import Analysis
from sparsemirt.results.free_parameters import FreeParameters
from sparsemirt.results.implied_moments import ImpliedMoments
from sparsemirt.results.notes import warn
from sparsemirt.results.observed_moments import FEWEST_PERSONS, PairSums


def residuals(analysis: Analysis) -> pd.DataFrame:
    """Items by items: observed less implied correlations, with zeros on the diagonal."""
    table, notes = residuals_with_notes(analysis)
    warn(notes)
    return table


def residuals_with_notes(analysis: Analysis) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """`residuals`, and what it would warn of."""
    responses = analysis.fitted_responses("Computing residuals")
    with analysis.runner() as runner:
        observed = PairSums.of(responses, runner).correlations
        table = observed - ImpliedMoments(FreeParameters.of(analysis)).correlations
    np.fill_diagonal(table, 0.0)
    frame = pd.DataFrame(table, analysis.item_names, analysis.codebook.names)
    return frame, unknown_pairs(analysis, table, "Their residuals are missing.")


def unknown_pairs(analysis: Analysis, correlations: Array, consequence: str) -> tuple[str, ...]:
    """A note on the pairs that have no correlation, if there are any."""
    unknown, names = np.triu(np.isnan(correlations), 1), analysis.codebook.names
    if not unknown.any():
        return ()
    first, second = divmod(int(unknown.argmax()), len(names))
    return (
        f"A correlation takes {FEWEST_PERSONS} persons who answered both items, and not all alike. "
        f"That fails for {unknown.sum():,} of the {len(names) * (len(names) - 1) // 2:,} pairs, "
        f"first for {names[first]!r} and {names[second]!r}. {consequence}",
    )
