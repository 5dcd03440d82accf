"""Rotation towards sparsity. The likelihood is flat along rotations, so EM would only crawl there.

The criterion is Σ log(1 + |loading| / 0.1). Being concave, it prefers a general factor with small
group factors where that is sparser than simple structure, and it has many local minima: each pair
of factors is searched over all angles, from several starts.
"""

import math
from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.parameters import Parameters
from sparsemirt.runtime.jit import inner, kernel
from sparsemirt.runtime.lanes import WIDTH, absolute, load, splat, sqrt, store
from sparsemirt.runtime.runner import Runner
from sparsemirt.runtime.vector_math import log

_SMALL = 0.1
_MOST_SWEEPS = 40
_RANDOM_STARTS = 6
# The price of log 1/|Φ|, which keeps a nearly empty factor from merging into another.
_COLLAPSE = 1.0
# The largest tangent by which simple structure is turned to sharpen it.
_SHARPEN = 0.1
# The share of the common variance that a simpler structure must gather to displace the sparsest.
_SIMPLER = 0.01


def principal_axes(parameters: Parameters, nfactors: int) -> Parameters:
    """The same model on its `nfactors` longest uncorrelated axes; the rest joins the residuals."""
    root = np.linalg.cholesky(parameters.factor_cor)
    loadings = parameters.loadings @ root
    axes = np.linalg.svd(loadings, full_matrices=False)[2].T
    # Signs that neither the order of the items nor reversing one can change.
    turned = loadings @ axes
    axes = axes * np.where(turned.T @ turned[:, 0] ** 3 < 0, -1, 1)
    kept, rest = np.hsplit(parameters.slopes @ root @ axes, [nfactors])
    reduced = replace(parameters, slopes=kept, factor_cor=np.eye(nfactors))
    return reduced.absorb(np.sum(rest**2, axis=1))


def rotate(parameters: Parameters, oblique: bool, runner: Runner) -> Parameters:
    """The sparsest rotation found, with correlated factors if `oblique`."""
    nfactors = parameters.nfactors
    if nfactors < 2:
        return parameters
    axes = principal_axes(parameters, nfactors)
    rng, identity = np.random.default_rng(0), np.eye(nfactors)
    turns = [identity, varimax(axes.loadings), _bifactor(axes.loadings)]
    turns += [np.linalg.qr(rng.normal(size=identity.shape))[0] for _ in range(_RANDOM_STARTS)]
    reach = 1.5 if oblique else 1.0
    starts = [(axes.loadings @ turn, identity, reach, _MOST_SWEEPS) for turn in turns]
    starts.append((parameters.loadings, parameters.factor_cor, reach, _MOST_SWEEPS))
    # Simple structure, only sharpened, for `_choose` to fall back on.
    starts.append((axes.loadings @ turns[1], identity, _SHARPEN, 1 + 2 * oblique))

    found = runner.map(lambda start: _descend(oblique, *start), starts)
    loadings, factor_cor = found[_choose(*map(np.array, zip(*found, strict=True)))]
    return replace(axes, slopes=loadings * axes.scale[:, None], factor_cor=factor_cor)


def sparsest_orthogonal(loadings: Array) -> Array:
    """Loadings turned to be sparse, from two starts: the axes as they are, and varimax."""
    identity = np.eye(loadings.shape[1])
    starts = loadings, loadings @ varimax(loadings)
    found = (_descend(False, start, identity, 1.0, _MOST_SWEEPS)[0] for start in starts)
    return min(found, key=lambda turned: np.log1p(np.abs(turned) / _SMALL).sum())


def as_bifactor(parameters: Parameters) -> Parameters:
    """The sparse rotation nearest to a general factor and one for each cluster of items."""
    axes = principal_axes(parameters, parameters.nfactors)
    start = axes.loadings @ _bifactor(axes.loadings)
    loadings, _ = _descend(False, start, axes.factor_cor, _SHARPEN, 1)
    return replace(axes, slopes=loadings * axes.scale[:, None])


def _descend(
    oblique: bool, loadings: Array, factor_cor: Array, reach: float, sweeps: int
) -> tuple[Array, Array]:
    columns, factor_cor = np.array(loadings.T / _SMALL, order="C"), factor_cor.copy()
    for _ in range(sweeps):
        if _sweep(columns, factor_cor, oblique, reach, np.empty((2, WIDTH), np.float32)) < 0.02:
            break
    return columns.T * _SMALL, factor_cor


def _choose(loadings: Array, factor_cors: Array) -> int:
    """The sparsest rotation; or the last, simple structure, if it is within two standard errors.

    Real items have no exact zeros, and several rotations are then as sparse as each other but for
    the luck of which items were asked. The error is that of the criterion's sum over items.
    """
    costs = np.log1p(np.abs(loadings) / _SMALL).sum(axis=2)
    costs -= _COLLAPSE * np.linalg.slogdet(factor_cors)[1][:, None] / costs.shape[1]
    sparsest = int(costs.sum(axis=1).argmin())
    excess = costs[-1] - costs[sparsest]
    tied = excess.sum() <= 2 * np.sqrt(len(excess)) * excess.std()
    # The share of the common variance that lies in each item's largest loading.
    squares = loadings**2 + 1e-12
    gathered = squares.max(axis=2).sum(axis=1) / squares.sum(axis=(1, 2))
    return -1 if tied and gathered[-1] > gathered[sparsest] + _SIMPLER else sparsest


def rotate_within(parameters: Parameters, pattern: Array, runner: Runner) -> Parameters:
    """Rotate each set of factors that the pattern does not tell apart."""
    slopes = parameters.slopes.copy()
    _, kind, counts = np.unique(np.nan_to_num(pattern, nan=2).T, False, True, True, axis=0)
    for twins in (np.flatnonzero(kind.ravel() == i) for i in np.flatnonzero(counts > 1)):
        own = replace(parameters.keep(twins), factor_cor=np.eye(len(twins)))
        slopes[:, twins] = rotate(own, False, runner).slopes
    return replace(parameters, slopes=slopes)


def _bifactor(loadings: Array) -> Array:
    """The turn of principal axes towards a general factor and one for each cluster of items.

    Such a model spans barely more dimensions than it has clusters, and no turn of two factors at a
    time leads to it from the model in which the general factor has swallowed a cluster's.
    """
    clusters = loadings[:, :-1] @ varimax(loadings[:, :-1])
    own = np.abs(clusters) == np.abs(clusters).max(axis=1, keepdims=True)
    target = np.column_stack([loadings[:, 0], clusters * own * 0.7])
    left, _, right = np.linalg.svd(loadings.T @ target)
    return left @ right


def varimax(loadings: Array) -> Array:
    turn = np.eye(loadings.shape[1])
    for _ in range(15):
        turned = loadings @ turn
        squares = turned * turned
        left, _, right = np.linalg.svd(loadings.T @ (turned * (squares - squares.mean(axis=0))))
        turn = left @ right
    return turn


@kernel
def _sweep(columns: Array, factor_cor: Array, oblique: bool, reach: float, work: Array) -> float:
    """Move each pair of factors to its best angle, and return the fall in the criterion.

    With t the angle's tangent, an oblique move replaces θ_k by (θ_k + t θ_other) / n.
    """
    gain = 0.0
    for k in range(len(columns)):
        for other in range(len(columns) if oblique else k):
            if other == k:
                continue
            first, second, cor = columns[k], columns[other], factor_cor[k, other]
            t, fall = _best_tangent(first, second, cor, oblique, reach, work)
            gain += fall
            n = math.sqrt(1 + 2 * t * cor + t * t)
            for j in range(len(first)):
                a, b = first[j], second[j]
                first[j] = n * a if oblique else (a + t * b) / n
                second[j] = b - t * a if oblique else (b - t * a) / n
            if oblique:
                for m in range(len(columns)):
                    if m != k:
                        moved = (factor_cor[k, m] + t * factor_cor[other, m]) / n
                        factor_cor[k, m] = factor_cor[m, k] = moved
    return gain


@inner
def _best_tangent(
    first: Array, second: Array, cor: float, oblique: bool, reach: float, work: Array
) -> tuple[float, float]:
    """Try a tangent in each lane: over the whole range, and then closely around the best."""
    best, spacing, unmoved, lowest = 0.0, 2 * reach / WIDTH, 0.0, 0.0
    for level in range(2):
        for lane in range(WIDTH):
            work[0, lane] = best + spacing * (lane - WIDTH // 2)
        t = load(work, 0)
        n = sqrt(1.0 + 2.0 * cor * t + t * t)
        keep, cross = (n, splat(0.0)) if oblique else (1.0 / n, t / n)
        stay, leave = (splat(1.0), t) if oblique else (keep, cross)
        cost, product = (2 * _COLLAPSE if oblique else 0.0) * log(n), splat(1.0)
        for j in range(len(first)):
            a, b = first[j], second[j]
            product *= (1.0 + absolute(keep * a + cross * b)) * (
                1.0 + absolute(stay * b - leave * a)
            )
            # One logarithm serves as many items as float32 has room for.
            if j % 8 == 7:
                cost, product = cost + log(product), splat(1.0)
        store(work, 1, cost + log(product))
        chosen = WIDTH // 2
        if level == 0:
            unmoved = work[1, chosen]
        for lane in range(WIDTH):
            if work[1, lane] < work[1, chosen]:
                chosen = lane
        best, lowest, spacing = work[0, chosen], work[1, chosen], spacing * 2 / WIDTH
    return best, unmoved - lowest
