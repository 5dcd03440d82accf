"""Items that run the other way in some group, where the model holds them alike."""

from sparsemirt.diagnostics.assumptions.evidence import Evidence
from sparsemirt.estimate.dif.contrary import contrary_items
from sparsemirt.messages import arg
from sparsemirt.results.comparisons.dif import reversal_note


def held_alike(evidence: Evidence) -> str | None:
    state = evidence.state
    if state.settings.dif is None or state.settings.dif.all():
        return None
    numbers = state.table.numbers
    held = (numbers.slopes == numbers.slopes[0]).all(axis=2) & ~state.settings.dif
    contrary = contrary_items(state.fitted_responses("Checking the model")) & held
    if not contrary.any():
        return None
    return (
        f"{reversal_note(state, contrary)} This model holds them alike, which spoils their slopes "
        f"and the groups' means. The default {arg('dif')} lets them differ."
    )
