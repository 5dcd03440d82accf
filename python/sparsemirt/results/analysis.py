"""Where a pickle of release 0.1.0 looks for a fit's state. Nothing imports this."""

from sparsemirt.results import state

Analysis, Size = state.FitState, state.Size
