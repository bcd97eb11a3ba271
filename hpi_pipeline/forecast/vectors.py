"""A vector of `LANES` floats for numba, so that scalar code runs as many models side by side.

numba vectorises loops over arrays only, which sends every intermediate value through memory. These
vectors stay in registers, and LLVM maps them to whatever instructions the processor has.

A `Vector` has +, −, × and ÷, with another or with a float. `Vectors` are consecutive vectors in an
array's memory: `v[i]` is one of them and `v[i, k]` its lane k. They don't keep the array alive, so
it must be an argument of the outermost kernel. Nothing checks their bounds.
"""

import operator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats

LANES = 16

Vector: TypeAlias = Any
Vectors: TypeAlias = Any

_CACHE_LINE = 64
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_PACKED = ir.VectorType(_DOUBLE, LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


class _VectorsType(types.Type):  # type: ignore[misc]
    pass


_VECTOR, _VECTORS = _VectorType("Vector"), _VectorsType("Vectors")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PACKED))
register_model(_VectorsType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLE.as_pointer())
)


def aligned_zeros(count: int) -> Floats:
    """Return memory for `count` vectors, none of which straddles more cache lines than it must."""
    memory = np.zeros(count * LANES + _CACHE_LINE // 8)
    start = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[start : start + count * LANES].reshape(count, LANES)


@intrinsic  # type: ignore[untyped-decorator]
def vectors(_: Any, memory: Any, first: Any) -> Any:
    """Return the rows of an array from `aligned_zeros`, from `first` on, as `Vectors`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(memory)(context, builder, values[0]).data
        return _lane_zero(builder, data, values[1])

    return _VECTORS(memory, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def filled(_: Any, value: Any) -> Any:
    """Return a vector with a float in every lane."""
    return _VECTOR(types.float64), lambda _, builder, __, values: _broadcast(builder, values[0])


@intrinsic  # type: ignore[untyped-decorator]
def sqrt(_: Any, vector: Any) -> Any:
    return _VECTOR(_VECTOR), partial(_call, "sqrt")


@intrinsic  # type: ignore[untyped-decorator]
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c. Nothing else is fused, so that like formulas round alike in all kernels."""
    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), partial(_call, "fmuladd")


@intrinsic  # type: ignore[untyped-decorator]
def clipped(_: Any, vector: Any, least: Any, most: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, *bounds = values
        for beyond, bound in zip("<>", (_broadcast(builder, one) for one in bounds), strict=True):
            result = builder.select(builder.fcmp_ordered(beyond, result, bound), bound, result)
        return result

    return _VECTOR(_VECTOR, types.float64, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def any_above(_: Any, vector: Any, limit: Any) -> Any:
    """Return whether a vector exceeds another in any lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_VECTOR, _VECTOR), generate


@intrinsic  # type: ignore[untyped-decorator]
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes, by halves."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, width = values[0], LANES
        while width := width // 2:
            moved = ir.VectorType(_INDEX, LANES)([(k + width) % LANES for k in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, moved))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_VECTOR), generate


@compiled
def dot(a: Vectors, b: Vectors, size: int) -> Vector:
    """Return each lane's inner product of the first `size` vectors."""
    product = filled(0.0)
    for i in range(size):
        product = fma(a[i], b[i], product)
    return product


def _call(function: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, name = ir.FunctionType(_PACKED, [_PACKED] * len(values)), f"llvm.{function}.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _PACKED:
        return value
    first = builder.insert_element(_PACKED(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _lane_zero(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.gep(pointer, [builder.mul(index, index.type(LANES))])


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    if not isinstance(index.type, ir.ArrayType):
        return builder.bitcast(_lane_zero(builder, pointer, index), _PACKED.as_pointer())
    row, lane = cgutils.unpack_tuple(builder, index)
    return builder.gep(_lane_zero(builder, pointer, row), [lane])


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(builder, *values), align=8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[2], _address(builder, *values[:2]), align=8)


def _arithmetic(instruction: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    operands = (_broadcast(builder, value) for value in values)
    return getattr(builder, instruction)(*operands)


def _define(operation: Any, generate: Any, *signatures: Any) -> None:
    """Give an operator a meaning for these types, as instructions that need no call."""

    class Template(ConcreteTemplate):  # type: ignore[misc]
        cases = signatures

    infer_global(operation)(Template)
    for signature in signatures:
        lower_builtin(operation, *signature.args)(generate)


for _index, _item in ((types.intp, _VECTOR), (types.UniTuple(types.intp, 2), types.float64)):
    _define(operator.getitem, _load, _item(_VECTORS, _index))
    _define(operator.setitem, _store, types.none(_VECTORS, _index, _item))
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operation in (_name, f"i{_name}"):
        _define(
            getattr(operator, _operation),
            partial(_arithmetic, _instruction),
            _VECTOR(_VECTOR, _VECTOR),
            _VECTOR(_VECTOR, types.float64),
            _VECTOR(types.float64, _VECTOR),
        )
