"""What the model leaves unexplained in each pair of items."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.model_fit.margins import group_margins, pooled_over
from sparsemirt.diagnostics.model_fit.observed_moments import FEWEST_PERSONS
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState


def residuals(state: FitState) -> pd.DataFrame:
    """Items by items: observed less implied correlations, with zeros on the diagonal.

    They are taken within groups, and averaged over them.
    """
    table, notes = residuals_with_notes(state)
    warn(notes)
    return table


def residuals_with_notes(state: FitState) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """`residuals`, and what it would warn of."""
    responses = state.fitted_responses("Computing residuals")
    with state.runner() as runner:
        groups = list(group_margins(state.table, responses, runner))
        table = pooled_over(groups, [own.misses for own in groups])
    np.fill_diagonal(table, 0.0)
    frame = pd.DataFrame(table, state.item_names, state.codebook.names)
    return frame, unknown_pairs(state, table, "Their residuals are missing.")


def unknown_pairs(state: FitState, correlations: Array, consequence: str) -> tuple[str, ...]:
    """A note on the pairs that have no correlation, if there are any."""
    unknown, names = np.triu(np.isnan(correlations), 1), state.codebook.names
    if len(correlations) > len(names) and state.background and state.background.panel:
        names = [f"{name}[{wave}]" for wave in state.background.panel.waves for name in names]
    if not unknown.any():
        return ()
    first, second = divmod(int(unknown.argmax()), len(names))
    return (
        f"A correlation takes {FEWEST_PERSONS} persons who answered both items, and not all alike. "
        f"That fails for {unknown.sum():,} of the {len(names) * (len(names) - 1) // 2:,} pairs, "
        f"first for {names[first]!r} and {names[second]!r}. {consequence}",
    )
