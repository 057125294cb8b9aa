"""A vector of single-precision floats, for Numba kernels.

Numba vectorises loops only when it can prove that arrays do not overlap, which an in-place FFT
defeats. This type hands LLVM the vectors directly; LLVM splits them to fit the CPU.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from macrorep_core.compiled import processor

WIDTH = 16 if "+avx512f" in processor() else 8
"""Without AVX-512, a butterfly of 16 lanes does not fit in the registers."""
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(result: Any, parameters: int, build: Callable[..., Any]) -> Any:
    """An intrinsic that emits `build(builder, *arguments)`, with arrays passed as pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        value = build(builder, *arguments)
        return context.get_dummy_value() if result is types.none else value

    # Numba reads the number of parameters from the function's own signature.
    return intrinsic(
        {
            1: lambda _, a: (result(a), generate),
            2: lambda _, a, b: (result(a, b), generate),
            3: lambda _, a, b, c: (result(a, b, c), generate),
        }[parameters]
    )


def _address(builder: Any, data: Any, row: Any) -> Any:
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, values)


load = _operation(_LANES, 2, lambda b, data, row: b.load(_address(b, data, row), align=4))
"""load(array, row): the row'th group of `WIDTH` floats."""
store = _operation(types.none, 3, lambda b, data, row, x: b.store(x, _address(b, data, row), 4))
"""store(array, row, lanes)"""
broadcast = _operation(_LANES, 1, _broadcast)
"""broadcast(float32): the value in every lane."""
sqrt = _operation(_LANES, 1, lambda b, x: _call(b, "sqrt", x))
fma = _operation(_LANES, 3, lambda b, x, y, z: _call(b, "fmuladd", x, y, z))
"""fma(x, y, z): x * y + z."""
if_at_most = _operation(
    _LANES, 3, lambda b, x, y, z: b.select(b.fcmp_ordered("<=", x, y), z, _VECTOR(None))
)
"""if_at_most(x, y, z): z in the lanes where x <= y, else 0."""


def _define(symbol: Any, instruction: str) -> None:
    emit = _operation(_LANES, 2, lambda b, x, y: getattr(b, instruction)(x, y))
    overload(symbol)(lambda x, y: (lambda x, y: emit(x, y)) if x == y == _LANES else None)


_negate = _operation(_LANES, 1, lambda b, x: b.fneg(x))
overload(operator.neg)(lambda x: (lambda x: _negate(x)) if x == _LANES else None)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
