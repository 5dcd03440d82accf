"""Counts that vary more than Poisson ones, and single counts that are out of all proportion."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook
from sparsemirt.diagnostics.assumptions.evidence import CLEAR, Evidence
from sparsemirt.diagnostics.assumptions.remedies import retyped
from sparsemirt.errors import DataError
from sparsemirt.messages import item_name, item_names, row_name, setting
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.posterior.ep.sweeper import Moments
from sparsemirt.results import scoring

# The ratio of variances that is worth a note. False traits have taken up the rest of the excess.
_LEAST_RATIO = 1.15
# No one answer counts for more than a residual of five standard deviations.
_LARGEST_SQUARE = 25.0
# A huge count is this many times the next, and this many standard deviations out in logarithms.
_LEAST_JUMP, _LEAST_DISTANCE = 10.0, 6.0
# One of this size, that also outweighs all of its item's usual counts, leaves no Poisson fit.
_HOPELESS = 1000
_MOST_SHARE, _FEWEST_ANSWERS = 0.02, 20


def overdispersion(evidence: Evidence) -> str | None:
    """The score test of σ² = 0, from each count's residual given the person's other answers."""
    poisson = np.array([item.type == "count" for item in evidence.items])
    if not poisson.any():
        return None
    # The last column is that of all the items.
    excess, weights = (np.c_[x, x.sum(axis=1)] for x in _excess(evidence, poisson))
    ratios = 1 + excess.sum(axis=0) / weights.sum(axis=0).clip(1e-9)
    z = excess.sum(axis=0) / np.linalg.norm(excess, axis=0).clip(1e-9)
    clear = (ratios > _LEAST_RATIO) & (z > CLEAR)
    if not clear.any():
        return None
    names = evidence.state.item_names[poisson]
    subject = "The counts" if clear[-1] else f"The counts of {item_names(names[clear[:-1]])}"
    ratio = ratios[-1] if clear[-1] else ratios[clear].mean()
    return (
        f"{subject} are overdispersed: about the fit they vary at least {ratio:.1f} times as much "
        "as Poisson counts. That makes false traits, and the scores seem far more reliable than "
        f"they are. Fit with {retyped(evidence.items, {'count': 'overdispersed'})}."
    )


def _excess(evidence: Evidence, chosen: Array) -> tuple[Array, Array]:
    """(N, chosen items) each squared residual's weighted excess over 1, and its weight."""

    def predictors(moments: Moments, items: Parameters) -> Array:
        slopes = items.slopes[chosen]
        variances = np.sum((moments.covariances @ slopes.T) * slopes.T, axis=1)
        return np.hstack([moments.means @ slopes.T + items.intercepts[chosen, 0], variances])

    found = scoring.from_moments(evidence.state, evidence.responses, predictors, 2 * chosen.sum())
    means, variances = np.hsplit(found, 2)
    rates = np.exp(np.minimum(means + variances / 2, 30)).clip(1e-9)
    # The posterior has followed the count itself by the share `rates * variances`, its leverage.
    left = np.maximum(1 - rates * variances, 0.01)
    residuals, noise = evidence.values[:, chosen] - rates, rates * left
    # The residual itself has the mean 0, and takes out most of the noise of a rare count's square.
    excess = np.minimum(residuals**2 / noise, _LARGEST_SQUARE) - 1 - residuals * left / rates
    weights = np.where(np.isnan(residuals), 0.0, noise / (1 + noise))
    return np.nan_to_num(excess) * weights, weights


def huge_counts(responses: Responses, codebook: Codebook) -> tuple[str, ...]:
    """Asked before the fit, which one such count can wreck."""
    if not (responses.kinds == Kind.COUNT).any():
        return ()
    persons = np.repeat(np.arange(responses.npersons), responses.lengths)
    counted = (responses.kinds[responses.items] == Kind.COUNT) & (responses.weights[persons] > 0)
    owners, values, persons = responses.items[counted], responses.values[counted], persons[counted]
    order = np.argsort(owners, kind="stable")
    found, huge, ordinary, hopeless = [], set(), 0.0, False
    for cells in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        own = values[cells]
        highest = _highest_ordinary(np.sort(own))
        ordinary = max(ordinary, highest)
        if own.max() > highest:
            huge |= set(own[own > highest].astype(int).tolist())
            poisson = codebook.fitted[owners[cells[0]]].type == "count"
            hopeless |= poisson and own.max() >= max(_HOPELESS, own[own <= highest].sum())
            name, row = codebook.names[owners[cells[0]]], persons[cells[own.argmax()]]
            found.append(
                f"{item_name(name)} has {own.max():,.0f} in {row_name(row)}, where its usual "
                f"counts reach {highest:,.0f}"
            )
    if not found:
        return ()
    remedy = "leave it empty"
    # `missing=` holds for every item, so it must not take another's ordinary answers.
    measured = (responses.kinds == Kind.CONTINUOUS).any()
    coded = {code for item in codebook.fitted for code in item.codes}
    if min(huge) > ordinary and len(huge) <= 20 and not (measured or huge & coded):
        remedy = f"fit with {setting('missing', [*codebook.missing, *sorted(huge)])}"
    note = (
        f"Some counts are out of all proportion: {'; '.join(found[:3])}"
        f"{f'; and so in {len(found) - 3} more items' * (len(found) > 3)}. One such count can "
        f"decide its item's loadings, and the person's score. Correct it, or {remedy}."
    )
    if hopeless:
        raise DataError(note)
    return (note,)


def _highest_ordinary(counts: Array) -> float:
    """The count below the lowest great jump near the top of these sorted ones, or else the last."""
    if len(counts) >= _FEWEST_ANSWERS:
        first = len(counts) - 1 - max(int(_MOST_SHARE * len(counts)), 2)
        jumps = counts[first + 1 :] >= _LEAST_JUMP * (counts[first:-1] + 1)
        for last in first + np.flatnonzero(jumps):
            logs = np.log1p(counts[: last + 1])
            if np.log1p(counts[last + 1]) - logs.mean() > _LEAST_DISTANCE * logs.std():
                return float(counts[last])
    return float(counts[-1])
