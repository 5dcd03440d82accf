"""What the reader of a Gibbs fit is warned of."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import Chains, Settings
from sparsemirt.messages import arg, control_keys

_MOST_RHAT = 1.1


def disagreement(chains: Chains, triangular: bool) -> tuple[str, ...]:
    """Nothing, if the sampler has converged as far as R-hat can tell."""
    rhat, (count, _, _, nfactors) = chains.rhat, chains.slopes.shape
    if np.isnan(rhat).all():
        return (
            f"There are too few draws to check the Gibbs sampler. Raise {control_keys('draws')}.",
        )
    if np.nanmax(rhat) <= _MOST_RHAT:
        return ()
    who = "Gibbs chains" if count > 1 else "two halves of the Gibbs chain"
    note = (
        f"The {who} disagree: R-hat is above {_MOST_RHAT} for {np.sum(rhat > _MOST_RHAT):,} of "
        f"{np.isfinite(rhat).sum():,} parameters (at worst {np.nanmax(rhat):.2f}), and the "
        f"smallest effective sample size is {np.nanmin(chains.ess):.0f}. Raise "
        f"{control_keys('draws', 'burn_in')}, or fit fewer factors."
    )
    if triangular and nfactors > 1:
        note += f" Triangular slopes need the first {nfactors} items to measure different factors."
    return (note,)


def about_factors(settings: Settings, slopes: Array, allowed: int) -> tuple[str, ...]:
    """What limits the number of factors, of which at most `allowed` were sampled."""
    nitems, nfactors = slopes.shape
    if settings.nfactors is not None:
        empty = nfactors - int(slopes.any(axis=0).sum())
        note = (
            f"Every slope is more likely zero than not on {empty} of the {nfactors} factors. "
            f"Leave out {arg('nfactors')} to learn their number."
        )
        return (note,) if empty else ()
    if settings.control.prior == "normal":
        return (
            "The normal prior cannot learn the number of factors, so the fit keeps as many as "
            f"were allowed, {nfactors}. Choose the number with {arg('nfactors')}.",
        )
    if nfactors == allowed < nitems // 3:
        return (
            f"The fit uses as many factors as were allowed, {nfactors}, and there may be more. "
            f"Raise {arg('max_factors')}.",
        )
    return ()
