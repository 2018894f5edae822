"""Eight floats at a time: a SIMD number type for the fitting kernels.

Numba calls libm for `exp` and `log1p`, one value at a time, and that is most of the cost of a fit.
`Lanes` maps onto an LLVM vector, which compiles for any CPU. The plain functions here also take
NumPy arrays, so that a formula is written once for the kernels and for predictions.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, overload, register_model, type_callable

# Numba's annotations keep the typing context as an argument, which callers do not pass.
intrinsic: Callable[..., Any] = extending.intrinsic

WIDTH = 8
# Beyond this, `exp` saturates: its squares then neither overflow nor become slow subnormals.
EXP_LIMIT = 150.0

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * WIDTH)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffle(builder, builder.insert_element(_constant(0), number, _INDEX(0)), [0] * WIDTH)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    name = f"llvm.fmuladd.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a, b, c])


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Estrin's scheme, which has a shorter chain of dependent operations than Horner's."""
    terms = [_constant(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms = [_multiply_add(builder, high, x, low) for low, high in pairs] + odd_one
        x = builder.fmul(x, x)
    return terms[0]


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _exp(builder: Any, x: Any) -> Any:
    x = _larger(builder, x, _constant(-EXP_LIMIT))
    x = builder.select(builder.fcmp_ordered("<", x, _constant(EXP_LIMIT)), x, _constant(EXP_LIMIT))
    # Adding 1.5·2^52 rounds x / ln 2 to an integer and leaves it in the low bits.
    rounder = _constant(1.5 * 2.0**52)
    shifted = _multiply_add(builder, x, _constant(1 / math.log(2)), rounder)
    rest = _multiply_add(builder, builder.fsub(shifted, rounder), _constant(-math.log(2)), x)
    series = _polynomial(builder, rest, [1 / math.factorial(i) for i in range(13)])
    exponent = builder.shl(builder.bitcast(shifted, _BITS), ir.Constant(_BITS, [52] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(series, _BITS), exponent), _VECTOR)


def _softplus(builder: Any, x: Any) -> tuple[Any, Any]:
    one, zero = _constant(1), _constant(0)
    small = _exp(builder, builder.fneg(_larger(builder, x, builder.fneg(x))))
    # ln(1 + t) = 2·atanh(t / (2 + t)). One division serves this and the logistic function.
    plus_one, plus_two = builder.fadd(small, one), builder.fadd(small, _constant(2))
    inverse = builder.fdiv(one, builder.fmul(plus_one, plus_two))
    ratio = builder.fmul(builder.fmul(small, plus_one), inverse)
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / (2 * i + 1) for i in range(15)])
    numerator = builder.select(builder.fcmp_ordered(">", x, zero), one, small)
    return (
        _multiply_add(builder, ratio, series, _larger(builder, x, zero)),
        builder.fmul(builder.fmul(numerator, plus_two), inverse),
    )


def exp(x: Any) -> Any:
    """e^x, to 14 digits, for |x| up to `EXP_LIMIT`."""
    return np.exp(np.clip(x, -EXP_LIMIT, EXP_LIMIT))


def softplus(x: Any) -> tuple[Any, Any]:
    """ln(1 + e^x) and its derivative."""
    value = np.logaddexp(0.0, x)
    return value, np.exp(x - value)


@intrinsic
def _lanes_exp(typing: Any, x: Any) -> Any:
    return _lanes(x), lambda context, builder, signature, values: _exp(builder, values[0])


@intrinsic
def _lanes_softplus(typing: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _softplus(builder, values[0]))

    return types.UniTuple(_lanes, 2)(x), build


overload(exp, inline="always")(lambda x: lambda x: _lanes_exp(x))
overload(softplus, inline="always")(lambda x: lambda x: _lanes_softplus(x))


def _arithmetic(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (
            _widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True)
        )
        return getattr(builder, instruction)(a, b, flags=["contract"])

    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *pair)(build)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")


@intrinsic
def load(typing: Any, table: Any, row: Any, start: Any) -> Any:
    """`table[row, start : start + WIDTH]` of a C-ordered float64 array. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(table)(context, builder, values[0])
        first = cgutils.get_item_pointer(context, builder, table, array, values[1:])
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)

    return _lanes(table, types.intp, types.intp), build


COLUMNS = 7
_PAIRS = [(i, j) for i in range(COLUMNS) for j in range(i + 1)]
_SUMS = types.UniTuple(_lanes, len(_PAIRS))


@intrinsic
def no_products(typing: Any) -> Any:
    """Empty running sums for `add_products`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, _SUMS, [_constant(0)] * len(_PAIRS))

    return _SUMS(), build


@intrinsic
def add_products(typing: Any, sums: Any, columns: Any) -> Any:
    """`sums` plus the product of each pair of `COLUMNS` values, all held in registers.

    A column of None counts as zero and costs nothing.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old, column = (cgutils.unpack_tuple(builder, value) for value in values)
        new = [
            _multiply_add(builder, column[i], column[j], old[at])
            if columns[i] == columns[j] == _lanes
            else old[at]
            for at, (i, j) in enumerate(_PAIRS)
        ]
        return context.make_tuple(builder, _SUMS, new)

    return _SUMS(sums, columns), build


@intrinsic
def store_products(typing: Any, sums: Any, matrix: Any) -> Any:
    """Add up the lanes of `sums` into a symmetric `COLUMNS` × `COLUMNS` matrix."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(matrix)(context, builder, values[1]).data
        for (i, j), total in zip(_PAIRS, cgutils.unpack_tuple(builder, values[0]), strict=True):
            for distance in (4, 2, 1):
                order = [lane ^ distance for lane in range(WIDTH)]
                total = builder.fadd(total, _shuffle(builder, total, order))
            number = builder.extract_element(total, _INDEX(0))
            for at in {i * COLUMNS + j, j * COLUMNS + i}:
                builder.store(number, builder.gep(first, [_INDEX(at)]))
        return context.get_dummy_value()

    return types.none(sums, matrix), build
