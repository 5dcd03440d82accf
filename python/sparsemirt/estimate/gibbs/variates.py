"""Random variates on lanes: normal, Pólya-Gamma and multivariate normal."""

import math

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes, absolute, load, maximum, sqrt, store, total, where
from sparsemirt.runtime.vector_math import exp, interpolant, log, mix, uniform

_half_turn_cosine = interpolant(lambda u: np.cos(np.pi * u), 0.0, 1.0, 11)

# A normal draw is reflected through its mean by this much (Adler's over-relaxation). The law is
# unchanged, and the chain keeps its direction where plain draws would wander.
_REFLECTION = 0.85
_FRESH = math.sqrt(1 - _REFLECTION**2)


@inlined
def one_uniform(stream: Array) -> float:
    """A single number strictly between 0 and 1, from the counter that `uniform` uses."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return (np.float64(mix(stream[0]) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def normal(stream: Array) -> Lanes:
    """Standard normal numbers, by Box and Muller's method."""
    return sqrt(-2.0 * log(uniform(stream))) * _half_turn_cosine(uniform(stream))


@inlined
def polya_gamma(eta: Lanes, wanted: Lanes, stream: Array) -> Lanes:
    """PG(1, η) where `wanted` is 1, and 0 where it is 0.

    With z = |η|/2, four times the variate is the time at which a Brownian motion with drift z
    leaves (-1, 1). The time at which it first reaches 1 is inverse Gaussian, and is an envelope
    that needs no truncation. At least half of its draws are accepted.
    """
    z = 0.5 * absolute(eta)
    result = 0.0 * wanted
    while total(wanted) > 0.0:
        # Michael, Schucany and Haas's two roots, in a form that holds at z = 0.
        half_square = -log(uniform(stream)) * _square(_half_turn_cosine(uniform(stream)))
        rate = maximum(z + half_square + sqrt(half_square * (half_square + 2.0 * z)), 1e-9)
        early = uniform(stream) * (rate + z) <= rate
        time = where(early, 1.0, rate) / where(early, rate, z * z)
        # Written so that a lane of NaN is accepted, and cannot hold the loop.
        rejected = uniform(stream) > _acceptance(time)
        result += where(rejected, 0.0, 0.25 * time * wanted)
        wanted = where(rejected, wanted, 0.0)
    return result


@inlined
def _square(x: Lanes) -> Lanes:
    return x * x


@inlined
def _acceptance(time: Lanes) -> Lanes:
    """The density over its envelope, which is free of z.

    Of its two alternating series, one suits each side of 2/π. There the third term is at most
    4e-8 of the first, which is below the precision of float32.
    """
    inverse, scaled = 1.0 / time, (0.5 * math.pi) * time
    short = scaled < 1.0
    series = 1.0 - 3.0 * exp(where(short, -4.0 * inverse, -(math.pi**2) * time))
    decay = exp(0.5 * inverse - (math.pi**2 / 8) * time)
    return series * where(short, 1.0, scaled * sqrt(scaled) * decay)


@inlined
def packed(row: int, column: int) -> int:
    """Where a lower triangle, stored row by row, keeps this entry."""
    return row * (row + 1) // 2 + column


@inner
def redraw_normal(x: Array, size: int, precision: Array, linear: Array, stream: Array) -> None:
    """Update the first `size` rows of x, leaving N(P⁻¹r, P⁻¹) invariant in each lane.

    `precision` holds P packed and `linear` holds r. Both are overwritten. With P = LL', the
    coordinates L'x are independent, with mean L⁻¹r and variance 1.
    """
    for k in range(size):
        mean = load(linear, k)
        for m in range(k + 1):
            entry = load(precision, packed(k, m))
            for s in range(m):
                entry -= load(precision, packed(k, s)) * load(precision, packed(m, s))
            if m < k:
                entry /= load(precision, packed(m, m))
                mean -= entry * load(linear, m)
            else:
                entry = sqrt(maximum(entry, 1e-6))
            store(precision, packed(k, m), entry)
        store(linear, k, mean / load(precision, packed(k, k)))
    for k in range(size):
        offset = -load(linear, k)
        for m in range(k, size):
            offset += load(precision, packed(m, k)) * load(x, m)
        store(linear, k, load(linear, k) - _REFLECTION * offset + _FRESH * normal(stream))
    for k in range(size - 1, -1, -1):
        rest = load(linear, k)
        for m in range(k + 1, size):
            rest -= load(precision, packed(m, k)) * load(x, m)
        store(x, k, rest / load(precision, packed(k, k)))
