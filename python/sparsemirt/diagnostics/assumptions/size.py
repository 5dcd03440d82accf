"""Too few persons."""

from sparsemirt.diagnostics.assumptions.evidence import Evidence
from sparsemirt.messages import arg

# Below the first a loading's 95% interval is wider than ±0.2. Below the second a search can fail.
_FEWEST, _FEWEST_TO_SEARCH = 50, 100
_MOST_IDLE = 0.25


def too_few_persons(evidence: Evidence) -> str | None:
    state, npersons = evidence.state, evidence.npersons
    responses = state.fitted_responses("Counting persons")
    if responses.nwaves > 1:
        npersons *= responses.total_persons / (responses.weights @ (responses.lengths > 0))
    learnt = state.settings.pattern is None
    idle = 1 - state.parameters.slopes.any(axis=1).mean()
    failed = learnt and (idle > _MOST_IDLE or not state.model.converged)
    if round(npersons) >= (_FEWEST_TO_SEARCH if failed else _FEWEST):
        return None
    subject = (
        f"The weights leave the worth of {npersons:.0f} persons, who are"
        if (responses.weights % 1).any()
        else f"{npersons:.0f} persons are"
    )
    # That is 1.96 (1 - λ²) / √N at λ = 0.5, which items with few categories exceed.
    note = (
        f"{subject} too few for firm results: a loading of 0.5 can be off by "
        f"{1.47 / npersons**0.5:.2f} or more"
    )
    if not learnt:
        return f"{note}. Only more persons cure that, so report the standard errors."
    return (
        f"{note}, and the search can miss traits and drop good items. Only more persons cure "
        f"that. If the scales are known, give them in {arg('model')} or {arg('pattern')}."
    )
