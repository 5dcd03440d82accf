"""Where the chains begin."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from sparsemirt.arrays import Array
from sparsemirt.estimate.search.rotation import rotate
from sparsemirt.estimate.start import Starts
from sparsemirt.model.families import families_for
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner


def logit_model(coefficients: Array) -> Parameters:
    """From (J, K + 1) slopes and intercept."""
    nitems, width = coefficients.shape
    return Parameters(
        families=families_for(np.full(nitems, Kind.ORDINAL), "logit"),
        slopes=coefficients[:, :-1].astype(float),
        intercepts=coefficients[:, -1:].astype(float),
        sigma=np.full(nitems, np.nan),
        factor_cor=np.eye(width - 1),
    )


def centre(responses: Responses, nfactors: int, start: str | Array, runner: Runner) -> Array:
    """(J, K + 1) the point around which the chains are scattered."""
    starts = Starts(Sample.patterns(responses), families_for(responses.kinds, "logit"))
    slopes = np.zeros((responses.nitems, nfactors))
    if not isinstance(start, str):
        slopes[:, : start.shape[1]] = start[:, :nfactors]
    elif start == "spectral" and nfactors:
        # A general factor hides a dimension among the small eigenvalues, but many columns of noise
        # would mislead the rotation. The sampler fills the other columns if it has cause.
        count = min(starts.prominent(nfactors) + 2, nfactors)
        slopes[:, :count] = rotate(starts.spectral(count), False, runner).slopes
    return np.hstack([slopes, starts.given(slopes).intercepts])


def towards_triangle(starts: Array, sparse: bool) -> Array:
    """(chains, J, K + 1) starts, all turned alike to leave little above the diagonal."""
    nfactors = starts.shape[2] - 1
    top = starts[:, :nfactors, :-1].mean(axis=0)
    if sparse:
        # A rotation would lose the simple structure, so only reorder. The large factors go first
        # among those that the leading items cannot tell apart.
        above = np.tri(nfactors, k=-1) @ top**2
        size = np.linalg.norm(starts[..., :-1].mean(axis=0), axis=0)
        order = linear_sum_assignment(above + 1e-3 * np.outer(np.arange(nfactors), size))[1]
        turn = np.eye(nfactors)[:, order]
    else:
        turn = np.linalg.qr(top.T)[0]
    return np.concatenate([starts[..., :-1] @ turn, starts[..., -1:]], axis=2)
