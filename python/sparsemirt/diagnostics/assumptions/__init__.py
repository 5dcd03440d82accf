"""Checks for the common ways in which the model is wrong about the data.

Each gives a note that says what was seen, what it does to the result, and what to do. They speak
of the data, so a fit keeps them with the notes of reading, whichever model is selected later.
"""

from dataclasses import replace

from sparsemirt.diagnostics.assumptions import chance, contrary, counts, piles, rasch, size, speed
from sparsemirt.diagnostics.assumptions.counts import huge_counts
from sparsemirt.diagnostics.assumptions.evidence import Evidence
from sparsemirt.messages import messages
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

__all__ = ["checked", "findings", "huge_counts"]

CHECKS = {
    "too few persons": size.too_few_persons,
    "overdispersed counts": counts.overdispersion,
    "a pile at the floor or ceiling": piles.piles,
    "unreached items": speed.unreached_items,
    "items at chance": chance.items_at_chance,
    "reversed Rasch items": rasch.reversed_items,
    "items reversed in a group": contrary.held_alike,
    "an unused score": rasch.unused_scores,
}


def findings(state: FitState) -> dict[str, str]:
    """The note of each check that has one, for a fit with its responses."""
    evidence = Evidence(state)
    return {name: note for name, check in CHECKS.items() if (note := check(evidence))}


def checked(state: FitState) -> FitState:
    """With those notes, which are also raised as warnings."""
    notes = messages(findings(state).values())
    warn(notes)
    return replace(state, data_notes=state.data_notes + notes) if notes else state
