"""How much scores' errors leave out by taking the items' parameters as known.

N persons fix a factor's origin to 1/√N and its unit to 1/√(2N) standard deviations, however many
items they answer. A new person's score therefore has a further variance of (1 + θ²/2) / N.
"""

import numpy as np
from scipy.special import ndtr

from sparsemirt.arrays import Array
from sparsemirt.model.population import spreads
from sparsemirt.results.state import FitState

# Of 95% intervals. Above this, the shortfall is not worth a word.
_LEAST_COVERAGE = 0.93


def calibration_note(state: FitState, errors: Array) -> list[str]:
    """errors: (N, K) of some persons' scores."""
    known = np.isfinite(errors).all(axis=1)
    # Fixed items set the scale themselves.
    fixed = state.table.numbers.means[0].any() or state.published
    if fixed or not (state.nfactors and known.any()):
        return []
    unit = spreads(state.items.factor_cor)
    typical = np.median(errors[known], axis=0) / unit
    size = state.background.sizes[0] if state.background else state.size.npersons
    k, further = int(typical.argmin()), np.sqrt(1.5 / size)
    coverage = 2 * ndtr(1.96 * typical[k] / np.hypot(typical[k], further)) - 1
    if coverage > _LEAST_COVERAGE:
        return []
    return [
        f"The scores' standard errors, about {typical[k] * unit[k]:.2g} for "
        f"{state.factor_names[k]!r}, take the items as known. But {size:,.0f} persons fix the "
        f"scale's origin and unit only to a further {further * unit[k]:.2g}, so 95% intervals "
        f"cover a place in the population about {coverage:.0%} of the time. Comparisons "
        "between persons are less affected."
    ]
