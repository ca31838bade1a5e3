"""`Lanes`: one number for each of four agents, held in a vector register.

An agent's steps form a chain of dependent operations, which a compiler cannot vectorise. So the
solver works on four agents at once. In a kernel, `Lanes` take + - * /, `abs`, `min`, `max`,
`math.sqrt` and `math.floor` as floats do, and mix with floats. They do not exist in plain Python.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..arrays import Array
from ..jit import inline

LANES = 4
Lanes = Any
#: The index of each lane's agent.
Agents = tuple[int, ...]

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_TYPE = _LanesType()
register_model(_LanesType)(lambda owner, kind: models.PrimitiveModel(owner, kind, _VECTOR))


def _packed(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _TYPE:
        return value
    return _packed(builder, [context.cast(builder, value, kind, types.float64)] * LANES)


def _define(function: Any, arity: int, build: Callable[..., Any]) -> None:
    """Have `function` take `Lanes`, and numbers beside them. `build` writes its LLVM code."""

    def result(*kinds: Any) -> Any:
        numeric = all(isinstance(kind, _LanesType | types.Number) for kind in kinds)
        return _TYPE if numeric and _TYPE in kinds else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return build(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    typer = (lambda a: result(a)) if arity == 1 else (lambda a, b: result(a, b))
    type_callable(function)(lambda _: typer)
    mixed = [(_LanesType, types.Number), (types.Number, _LanesType)] if arity == 2 else []
    for kinds in [(_LanesType,) * arity, *mixed]:
        lower_builtin(function, *kinds)(generate)


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def build(builder: Any, a: Any) -> Any:
        kind, full_name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [a])

    return build


_define(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b, flags=("arcp",)))
_define(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
_define(operator.neg, 1, lambda builder, a: builder.fsub(_VECTOR([-0.0] * LANES), a))
_define(abs, 1, _llvm("fabs"))
_define(math.sqrt, 1, _llvm("sqrt"))
_define(math.floor, 1, _llvm("floor"))


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels. `definition` gives its signature and what writes its code."""
    compiled: Callable[..., Any] = intrinsic(prefer_literal=True)(definition)
    return compiled


@_instruction
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `condition` is over 0, and `b` in the others. Any may be a number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        condition, a, b = (_as_vector(context, builder, *pair) for pair in pairs)
        return builder.select(builder.fcmp_ordered(">", condition, _VECTOR(None)), a, b)

    return _TYPE(*map(types.unliteral, (condition, a, b))), generate


@_instruction
def in_lane(_: Any, lanes: Any, lane: Any) -> Any:
    """One lane's number."""
    return types.float64(_TYPE, types.intp), lambda _, builder, __, v: builder.extract_element(*v)


@_instruction
def with_lane(_: Any, lanes: Any, number: Any, lane: Any) -> Any:
    """The same, with this number in one lane."""
    signature = _TYPE(_TYPE, types.float64, types.intp)
    return signature, lambda _, builder, __, values: builder.insert_element(*values)


def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [values[1]])


@_instruction
def load(_: Any, array: Any, entry: Any) -> Any:
    """An entry of a flat array of floats, each of whose entries is `LANES` of them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_entry(context, builder, signature, values), align=8)

    return _TYPE(array, types.intp), generate


@_instruction
def store(_: Any, array: Any, entry: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _entry(context, builder, signature, values), align=8)

    return types.void(array, types.intp, _TYPE), generate


def _items(context: Any, builder: Any, kind: Any, array: Any, agents: Any, rest: Any) -> list[Any]:
    """Pointers to array[agent, *rest] for each agent."""
    array = context.make_array(kind)(context, builder, array)
    return [
        cgutils.get_item_pointer(context, builder, kind, array, [agent, *rest])
        for agent in cgutils.unpack_tuple(builder, agents, LANES)
    ]


@_instruction
def gather(_: Any, array: Any, agents: Any, j: Any, k: Any) -> Any:
    """array[agent, j, k] for each lane's agent."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        items = _items(context, builder, array, values[0], values[1], values[2:])
        return _packed(builder, [builder.load(item) for item in items])

    return _TYPE(array, agents, types.intp, types.intp), generate


@_instruction
def scatter(_: Any, array: Any, agents: Any, j: Any, k: Any, lanes: Any) -> Any:
    """The inverse of `gather`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        for lane, item in enumerate(
            _items(context, builder, array, values[0], values[1], values[2:4])
        ):
            builder.store(builder.extract_element(values[4], ir.IntType(32)(lane)), item)

    return types.void(array, agents, types.intp, types.intp, _TYPE), generate


@_instruction
def field_of(_: Any, records: Any, agents: Any, name: Any) -> Any:
    """records[agent].name for each lane's agent. `name` must be written out in the call."""
    if not isinstance(name, types.StringLiteral):
        return None
    kind, offset = (
        records.dtype.typeof(name.literal_value),
        records.dtype.offset(name.literal_value),
    )

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = context.get_data_type(kind).as_pointer()
        items = _items(context, builder, records, values[0], values[1], ())
        fields = [builder.load(cgutils.pointer_add(builder, i, offset, pointer)) for i in items]
        return _packed(builder, [context.cast(builder, f, kind, types.float64) for f in fields])

    return _TYPE(records, agents, name), generate


@inline
def filled(number: float) -> Lanes:
    """The same number in every lane."""
    return where(1.0, number, number)


@inline
def highest(lanes: Lanes) -> float:
    """The largest lane."""
    return float(max(in_lane(lanes, 0), in_lane(lanes, 1), in_lane(lanes, 2), in_lane(lanes, 3)))


@inline
def agents_from(first: int, end: int) -> Agents:
    """The agents from `first` on, before `end`. Lanes that are left over repeat the last agent."""
    return first, min(first + 1, end - 1), min(first + 2, end - 1), min(first + 3, end - 1)


@inline
def gather_three(array: Array, agents: Agents, j: int, k: int) -> tuple[Lanes, Lanes, Lanes]:
    """`gather` at k and the two places after it, such as a pose."""
    return (
        gather(array, agents, j, k),
        gather(array, agents, j, k + 1),
        gather(array, agents, j, k + 2),
    )
