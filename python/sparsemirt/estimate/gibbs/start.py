"""Where the chains begin."""

import numpy as np

from sparsemirt.arrays import Array


def principal_slopes(kappa: Array, nfactors: int, rng: np.random.Generator) -> Array:
    """(J, K) rough logit slopes from the principal axes that stand out from noise, then zeros."""
    table = kappa.transpose(1, 0, 2).reshape(kappa.shape[1], -1)
    seen = table != 0
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    share = 0.5 + table.sum(axis=1, keepdims=True) / (counts + 1)
    scores = ((table + 0.5 - share) * seen / np.sqrt(share * (1 - share) * counts)).astype("f4")
    axes = rng.standard_normal((len(table), min(nfactors + 5, len(table))), dtype=np.float32)
    for _ in range(8):
        axes = np.linalg.qr(scores @ (scores.T @ axes))[0]
    values, vectors = np.linalg.eigh(np.linalg.multi_dot([axes.T, scores, scores.T, axes]))
    values, axes = values[::-1][:nfactors], (axes @ vectors[:, ::-1])[:, :nfactors]
    noise = 0.6 * (1 + np.sqrt(len(table) / counts.mean())) ** 2
    loadings = 1.3 * axes * np.sqrt(np.maximum(values - noise, 0))
    return 1.702 * loadings / np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1, keepdims=True), 0.2))


def simple_structure(slopes: Array) -> Array:
    """The slopes after a varimax rotation."""
    turn = np.eye(slopes.shape[1])
    for _ in range(200):
        now = slopes @ turn
        left, _, right = np.linalg.svd(slopes.T @ (now**3 - now * (now**2).mean(axis=0)))
        turn = left @ right
    return slopes @ turn
