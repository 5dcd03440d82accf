"""Elementary functions and random numbers on lanes, without branches or library calls."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from sparsemirt.arrays import Array
from sparsemirt.runtime.jit import inlined
from sparsemirt.runtime.lanes import (
    FLOATS,
    INTEGERS,
    LANES,
    WIDTH,
    Lanes,
    broadcast,
    intrinsic,
    maximum,
    minimum,
    unary,
)


def _floats(value: float) -> Any:
    return FLOATS([float(np.float32(value))] * WIDTH)


def _integers(value: int) -> Any:
    return INTEGERS([value] * WIDTH)


def interpolant(
    function: Callable[[Array], Array], low: float, high: float, degree: int
) -> Callable[[Lanes], Lanes]:
    """The Chebyshev interpolant of `function` on [low, high], found when a kernel is compiled."""
    middle, radius = (low + high) / 2, (high - low) / 2

    @cache
    def coefficients() -> Array:
        chebyshev: Any = np.polynomial.chebyshev
        series = chebyshev.chebinterpolate(lambda u: function(middle + radius * u), degree)
        return chebyshev.cheb2poly(series) / radius ** np.arange(degree + 1)

    def emit(builder: Any, x: Any) -> Any:
        def fused(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        # Estrin's scheme: far shorter chains of dependent operations than Horner's.
        power = builder.fsub(x, _floats(middle))
        terms = [_floats(value) for value in coefficients()]
        while len(terms) > 1:
            pairs = [fused(terms[i + 1], power, terms[i]) for i in range(0, len(terms) - 1, 2)]
            terms = pairs + terms[2 * len(pairs) :]
            power = builder.fmul(power, power)
        return terms[0]

    return unary(emit)


def _emit_power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.add(builder.fptosi(exponent, INTEGERS), _integers(127))
    return builder.bitcast(builder.shl(biased, _integers(23)), FLOATS)


def _emit_exponent(builder: Any, x: Any) -> Any:
    """The whole number e for which x / 2^e lies between √½ and √2."""
    bits = builder.sub(builder.bitcast(x, INTEGERS), _integers(0x3F3504F3))
    return builder.sitofp(builder.ashr(bits, _integers(23)), FLOATS)


_power_of_two = unary(_emit_power_of_two)
_exponent = unary(_emit_exponent)
_expm1_over_x = interpolant(lambda x: np.expm1(x) / x, -0.35, 0.35, 5)
_log1p_over_x = interpolant(lambda x: np.log1p(x) / x, 0.5**0.5 - 1, 2**0.5 - 1, 8)

_LOG_2 = math.log(2)
_LOG_2_HEAD = 355 / 512  # Few enough bits that its product with an exponent is exact.
_ROUNDER = 1.5 * 2**23  # Adding this leaves a float32 no bits for a fraction.


@inlined
def exp(x: Lanes) -> Lanes:
    """e^x, with x held between -80 and 80."""
    x = minimum(maximum(x, -80.0), 80.0)
    twos = (x * (1 / _LOG_2) + _ROUNDER) - _ROUNDER
    rest = (x - twos * _LOG_2_HEAD) - twos * (_LOG_2 - _LOG_2_HEAD)
    return (1.0 + rest * _expm1_over_x(rest)) * _power_of_two(twos)


@inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm, with x held above 1e-36."""
    x = maximum(x, 1e-36)
    twos = _exponent(x)
    rest = x * _power_of_two(-twos) - 1.0
    return twos * _LOG_2 + rest * _log1p_over_x(rest)


@inlined
def mix(key: Any) -> Any:
    """SplitMix64's scrambling of a 64-bit integer."""
    z = np.uint64(key) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@intrinsic
def _spread(_: Any, key: Any) -> Any:
    """A different uniform number in each lane: two keyed rounds of MurmurHash3's finaliser."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = INTEGERS([(lane * 0x9E3779B9) % 2**32 for lane in range(WIDTH)])
        for half in (values[0], builder.lshr(values[0], ir.IntType(64)(32))):
            bits = builder.add(bits, broadcast(builder, builder.trunc(half, ir.IntType(32))))
            for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
                bits = builder.xor(bits, builder.lshr(bits, _integers(shift)))
                bits = builder.mul(bits, _integers(factor))
        odd = builder.or_(builder.lshr(bits, _integers(1)), _integers(1))
        return builder.fmul(builder.sitofp(odd, FLOATS), _floats(2.0**-31))

    return LANES(types.uint64), lower


@inlined
def uniform(stream: Array) -> Lanes:
    """Uniform numbers strictly between 0 and 1. `stream` is a uint64 counter in an array of one."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return minimum(_spread(mix(stream[0])), 1 - 2.0**-24)
