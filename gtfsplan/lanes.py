"""Eight 32-bit integers as one value in a kernel, for work that is the same in each of eight lanes.

numba vectorises long loops only. These are LLVM's own vectors, which it compiles for any processor.
"""

from collections.abc import Callable
from typing import Any, NewType, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from gtfsplan.arrays import Floats, Ints

LANES = 8
Lanes = NewType("Lanes", object)
_VECTOR = ir.VectorType(ir.IntType(32), LANES)
_READ_AND_KEEP_DATA = 0, 3, 1


class _LanesType(types.Type):  # type: ignore[misc]
    pass


@register_model(_LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType("Lanes")


def _address(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> Any:
    first = context.make_array(kind)(context, builder, table).data
    return builder.gep(builder.bitcast(first, _VECTOR.as_pointer()), [row])


def _is_table(kind: Any) -> bool:
    return bool(kind == types.Array(types.int32, 2, "C"))


@intrinsic  # type: ignore[untyped-decorator]
def _spread(_typing: Any, _number: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, _VECTOR(None))

    return _LANES(types.int32), emit


@intrinsic  # type: ignore[untyped-decorator]
def _load(_typing: Any, table: Any, _row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, table, *values), align=4)

    return (_LANES(table, types.int64), emit) if _is_table(table) else None


@intrinsic  # type: ignore[untyped-decorator]
def _store(_typing: Any, table: Any, _row: Any, _lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, table, *values[:2]), align=4)

    return (types.void(table, types.int64, _LANES), emit) if _is_table(table) else None


@intrinsic  # type: ignore[untyped-decorator]
def _add(_typing: Any, _one: Any, _other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _context, builder, _signature, values: builder.add(*values)


@intrinsic  # type: ignore[untyped-decorator]
def _if_less(_typing: Any, _one: Any, _other: Any, _then: Any, _otherwise: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("<", *values[:2]), *values[2:])

    return _LANES(*[_LANES] * 4), emit


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        item = builder.gep(context.make_array(array)(context, builder, values[0]).data, values[1:])
        arguments = builder.bitcast(item, cgutils.voidptr_t), *map(cgutils.int32_t, _READ_AND_KEEP_DATA)
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), arguments)

    return types.void(array, types.int64), emit


prefetch = cast("Callable[[Floats, int], None]", _prefetch)
"""Have memory fetch the item at a flat index of a contiguous array, for use soon. Any index is harmless."""
spread = cast("Callable[[int], Lanes]", _spread)
"""The same number in every lane."""
load = cast("Callable[[Ints, int], Lanes]", _load)
"""A row of an int32 table that has `LANES` columns."""
store = cast("Callable[[Ints, int, Lanes], None]", _store)
"""Overwrite such a row."""
add = cast("Callable[[Lanes, Lanes], Lanes]", _add)
"""Lane by lane."""
if_less = cast("Callable[[Lanes, Lanes, Lanes, Lanes], Lanes]", _if_less)
"""``if_less(a, b, c, d)`` is ``c if a < b else d``, lane by lane."""
