"""Explicit vectors for numba: `WIDTH` float32 lanes that take arithmetic as one number does.

A kernel written with them reads like scalar code and always compiles to the machine's vector
instructions, where a loop is vectorised only when LLVM can prove that it pays. Arrays of lanes
are C-contiguous, and `row` counts vectors from the start of the array, whatever its shape.

A half vector, of `HALF` lanes, is for rows that would leave most of a whole one empty. It takes the
four arithmetic operations, `store` and `add_to`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sparsemirt.arrays import Array

WIDTH = 32
HALF = WIDTH // 2

Lanes = Any  # For annotations: lanes exist only inside compiled code.

FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class _Vector(types.Type):
    def __init__(self, name: str, layout: ir.VectorType) -> None:
        super().__init__(name)
        self.layout = layout


LANES = _Vector("lanes", FLOATS)
_HALF_LANES = _Vector("half_lanes", ir.VectorType(ir.FloatType(), HALF))
_MASK = _Vector("mask", ir.VectorType(ir.IntType(1), WIDTH))


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.layout)


def intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """numba's `intrinsic`, annotated as kernels call it: without the typing context."""
    return extending.intrinsic(typer)


def vectors_for(length: int, width: int = WIDTH) -> int:
    """How many vectors hold `length` numbers."""
    return -(-length // width)


def aligned_zeros(*shape: int, dtype: type = np.float32) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def broadcast(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    """LLVM: a vector with `scalar` in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), width)(None))


def _widen(context: Any, builder: Any, value: Any, kind: Any, like: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    return broadcast(builder, context.cast(builder, value, kind, types.float32), like.layout.count)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """The lowering of `emit(builder, *vectors)`, with numbers widened to the result's lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        like = signature.return_type
        return emit(builder, *(_widen(context, builder, *pair, like) for pair in pairs))

    return lower


def unary(emit: Callable[[Any, Any], Any], result: _Vector = LANES) -> Callable[[Lanes], Lanes]:
    """A function of one vector from the LLVM that `emit` writes."""
    return intrinsic(lambda _, x: (result(x), _lanewise(emit)))


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Callable[[Lanes, Lanes], Lanes]:
    return intrinsic(lambda _, x, y: (LANES(x, y), _lanewise(emit)))


def _overload(symbol: Any, emit: Callable[..., Any], result: _Vector | None = None) -> None:
    def typer(x: Any, y: Any) -> _Vector | None:
        vectors = {kind for kind in (x, y) if not isinstance(kind, types.Number)}
        if vectors == {LANES}:
            return result or LANES
        return _HALF_LANES if vectors == {_HALF_LANES} and result is None else None

    type_callable(symbol)(lambda _: typer)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *kinds)(_lanewise(emit))


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fused multiply-add is the only liberty that LLVM may take.
    return lambda builder, x, y: getattr(builder, name)(x, y, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.fcmp_ordered(sign, x, y)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _overload(getattr(operator, _name), _arithmetic(_code))
    _overload(getattr(operator, f"i{_name}"), _arithmetic(_code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _overload(getattr(operator, _name), _comparison(_code), _MASK)
type_callable(operator.neg)(lambda _: lambda x: LANES if x == LANES else None)
lower_builtin(operator.neg, _Vector)(_lanewise(lambda builder, x: builder.fneg(x)))


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(FLOATS, [FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, [x])

    return emit


splat = unary(lambda _, x: x)
splat_half = unary(lambda _, x: x, _HALF_LANES)
sqrt = unary(_llvm("sqrt"))
absolute = unary(_llvm("fabs"))
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
maximum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `mask` holds and `no` in the others."""
    return LANES(mask, yes, no), _lanewise(lambda builder, *vectors: builder.select(*vectors))


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], WIDTH // 2
        while half:
            index = ir.VectorType(ir.IntType(32), half)
            low = builder.shuffle_vector(vector, vector, index(list(range(half))))
            high = builder.shuffle_vector(vector, vector, index(list(range(half, 2 * half))))
            vector, half = builder.fadd(low, high), half // 2
        first = builder.extract_element(vector, ir.IntType(32)(0))
        return builder.fpext(first, ir.DoubleType())

    return types.float64(x), lower


def _address(context: Any, builder: Any, signature: Any, values: Any, like: _Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    layout = ir.VectorType(context.get_data_type(signature.args[0].dtype), like.layout.count)
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, layout.as_pointer()), [row])


def _reader(result: _Vector) -> Callable[[Array, int], Lanes]:
    """One vector of a float32, int32 or int16 array."""

    def typer(_: Any, array: Any, row: Any) -> Any:
        if array.layout != "C" or array.dtype not in (types.float32, types.int32, types.int16):
            return None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = builder.load(_address(context, builder, signature, values, result), align=4)
            return vector if array.dtype == types.float32 else builder.sitofp(vector, result.layout)

        return result(array, row), lower

    return intrinsic(typer)


def _writer(accumulate: bool) -> Callable[[Array, int, Lanes], None]:
    def typer(_: Any, array: Any, row: Any, x: Any) -> Any:
        if array.layout != "C" or array.dtype != types.float32:
            return None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            like = _HALF_LANES if x == _HALF_LANES else LANES
            address = _address(context, builder, signature, values, like)
            vector = _widen(context, builder, values[2], x, like)
            if accumulate:
                vector = builder.fadd(builder.load(address, align=4), vector, flags=["contract"])
            builder.store(vector, address, align=4)
            return context.get_dummy_value()

        return types.none(array, row, x), lower

    return intrinsic(typer)


load = _reader(LANES)
load_half = _reader(_HALF_LANES)
store = _writer(accumulate=False)
add_to = _writer(accumulate=True)
