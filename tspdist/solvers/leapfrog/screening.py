"""Ruling out a block of places at once, with vector instructions. LLVM picks those that the CPU has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 32


def _is_matrix(metric: Any) -> bool:
    return isinstance(metric, types.Array) and metric.layout == "C" and metric.dtype == types.float64


@intrinsic  # type: ignore[untyped-decorator]
def can_screen(typing: Any, inward: Any) -> Any:
    return types.boolean(inward), lambda *_: ir.Constant(ir.IntType(1), _is_matrix(inward))


@intrinsic  # type: ignore[untyped-decorator]
def hopeful_places(typing: Any, inward: Any, arc: Any, city: Any, first: Any, least: Any) -> Any:
    """A bit for each of BLOCK places from `first`, set if inward[city, a] − arc[a] <= least. They must all exist.

    The way back from the city is left out: it is never negative, and its distances do not lie side by side.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not _is_matrix(inward):  # compiled, but never reached
            return ir.Constant(ir.IntType(64), 2**BLOCK - 1)
        vector = ir.VectorType(ir.DoubleType(), BLOCK)

        def loaded(kind: Any, value: Any, indices: list[Any]) -> Any:
            array = context.make_array(kind)(context, builder, value)
            pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
            return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=8)

        row, column, bound = values[2:]
        there, arcs = loaded(inward, values[0], [row, column]), loaded(arc, values[1], [column])
        bounds = ir.Constant(vector, None)
        for lane in range(BLOCK):
            bounds = builder.insert_element(bounds, bound, ir.IntType(32)(lane))
        bits = builder.bitcast(builder.fcmp_ordered("<=", builder.fsub(there, arcs), bounds), ir.IntType(BLOCK))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(inward, arc, types.int64, types.int64, types.float64), generate
