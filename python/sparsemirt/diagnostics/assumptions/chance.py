"""Items that nobody answers better than by guessing."""

from sparsemirt.diagnostics.assumptions.evidence import Evidence
from sparsemirt.estimate.chance import at_chance, hardly_known
from sparsemirt.messages import item_names
from sparsemirt.posterior.sample import Sample

# A slope that was asked for gets the benefit of the doubt: it need earn only AIC's price.
_PRICE = 4.0


def items_at_chance(evidence: Evidence) -> str | None:
    """The search gives them no slope, but a given structure does."""
    state = evidence.state
    if state.parameters.guess is None or not state.nfactors:
        return None
    sample, items = Sample.patterns(state.fitted_responses("Checking the model")), state.parameters
    if state.settings.pattern is None:
        lucky = hardly_known(sample, items) & ~items.slopes.any(axis=1)
        effect = "They say nothing of the trait, and have no slope. Check their keys and wording."
    else:
        lucky = at_chance(sample, items, _PRICE)
        effect = (
            "Their slopes rest on a few lucky persons, and mean nothing. Check their keys, or take "
            "them out of the model."
        )
    if not lucky.any():
        return None
    return (
        "Some items are answered no better than by guessing, even by the ablest: "
        f"{item_names(state.item_names[lucky])}. {effect}"
    )
