"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others, 2021)."""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from sparsemirt.arrays import Array


def rhat_and_ess(draws: Array) -> tuple[Array, Array]:
    """Of each quantity in (quantities, chains, draws). NaN for one that never moves."""
    count, chains, length = draws.shape
    half = length // 2
    rhat, ess = np.full(count, np.nan), np.full(count, np.nan)
    moving = np.ptp(draws, axis=(1, 2)) > 0
    if half < 2 or not moving.any():
        return rhat, ess
    halves = np.concatenate([draws[moving, :, :half], draws[moving, :, -half:]], axis=1)
    scores = _normal_scores(halves)
    # Distances from the median show chains that agree in location but not in spread.
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    rhat[moving] = np.sqrt(
        np.maximum(np.divide(*_variances(scores)), np.divide(*_variances(folded)))
    )
    ess[moving] = 2 * chains * half / _autocorrelation_time(scores)
    return rhat, ess


def _normal_scores(draws: Array) -> Array:
    """The draws are continuous, so ties are too rare to need shared ranks."""
    pooled = draws.reshape(len(draws), -1)
    size = pooled.shape[1]
    quantiles = ndtri((np.arange(1, size + 1) - 3 / 8) / (size + 1 / 4)).astype(np.float32)
    scores = np.empty(pooled.shape, np.float32)
    np.put_along_axis(scores, np.argsort(pooled, axis=1), quantiles[None], axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: Array) -> tuple[Array, Array]:
    """The variance over all chains, and within one."""
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within * (1 - 1 / draws.shape[2]) + draws.mean(axis=2).var(axis=1, ddof=1), within


def _autocorrelation_time(draws: Array) -> Array:
    """By Geyer's rule: sum neighbouring pairs of lags while they stay positive, made to fall."""
    _, chains, length = draws.shape
    overall, within = _variances(draws)
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, size)[:, : length - length % 2] / length
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    return np.maximum(2 * np.maximum(pairs, 0).sum(axis=1) - 1, 1 / np.log10(chains * length))
