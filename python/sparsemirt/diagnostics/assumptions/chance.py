"""Items that nobody answers better than by guessing."""

import numpy as np

from sparsemirt.diagnostics.assumptions.evidence import Evidence
from sparsemirt.estimate.search.chance import at_chance
from sparsemirt.messages import arg, item_names


def items_at_chance(evidence: Evidence) -> str | None:
    """The search gives them no slope, but a given structure does."""
    state = evidence.state
    if state.parameters.guess is None:
        return None
    return None
