"""Ruling out a block of places at once, with vector instructions on distances of 16 bits.

A place costs at least the way there less the arc that it breaks. Ways are rounded down and arcs up, so a place that is
ruled out cannot be the cheapest. The others are priced exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from tspdist.problem.instance import Instance
from tspdist.processes.clock import once_per_instance
from tspdist.solvers.toolkit.kernel import inlined
from tspdist.solvers.toolkit.metric import matrix, needs_matrix

BLOCK = 64
FEWEST_SCREENED = 128  # cities; among fewer, pricing every place is as fast
LONGEST = 2**14 - 1  # in the screen's units. Anything longer is cut to it, which only lets more places pass
NO_ARC = -(2**14)  # no way there is short enough for a place with this arc to pass
NEAR_RANK, NEAR_UNITS = 8, 128  # a typical city's eighth neighbour is about so many units away

Units = NDArray[np.int16]


class Screen(NamedTuple):
    """Its rows are whole blocks long, or empty if the instance is not screened."""

    ways: Units  # a row for each city: to it from each place
    arcs: Units
    scale: float  # units to a length of 1: a power of two, so that it rounds nothing


def new_screen(instance: Instance) -> Screen:
    if instance.n < FEWEST_SCREENED or not needs_matrix(instance):
        return Screen(np.empty((0, 0), dtype=np.int16), np.empty(0, dtype=np.int16), 1.0)
    ways, scale = _rounded_down(instance)
    return Screen(ways, np.full(ways.shape[1], NO_ARC, dtype=np.int16), scale)


@once_per_instance
def _rounded_down(instance: Instance) -> tuple[Units, float]:
    n, inward = instance.n, matrix(instance).T
    near = np.median(np.partition(inward[:: n // FEWEST_SCREENED], NEAR_RANK)[:, NEAR_RANK]) or inward.max()
    scale = math.ldexp(NEAR_UNITS, min(-math.frexp(near)[1], 1000))
    ways = np.zeros((n, -(-n // BLOCK) * BLOCK), dtype=np.int16)
    for first in range(0, n, BLOCK):
        ways[first : first + BLOCK, :n] = np.minimum(inward[first : first + BLOCK], LONGEST / scale) * scale
    return ways, scale


@inlined
def note_arc(screen: Screen, place: int, length: float) -> None:
    """The length is −∞ if the place is gone."""
    if len(screen.arcs):
        screen.arcs[place] = np.int32(max(min(length * screen.scale + 1.0, LONGEST), NO_ARC))


@inlined
def in_units(screen: Screen, cost: float) -> int:
    """Never below 0, so that a place whose arc was cut to LONGEST always passes."""
    return np.int64(max(min(cost * screen.scale, LONGEST), 0.0))  # type: ignore[return-value]


@inlined
def hopeful_places(ways: Units, arcs: Units, city: int, first: int, bound: int) -> np.uint64:
    """A bit for each of BLOCK places from `first`, set if ways[city, a] − arcs[a] <= bound."""
    first_way = np.int64(city) * ways.shape[1] + np.int64(first)
    bits: np.uint64 = _compare_blocks(ways.ctypes, first_way, arcs.ctypes, first, bound)
    return bits


@intrinsic  # type: ignore[untyped-decorator]
def _compare_blocks(_: Any, ways: Any, first_way: Any, arcs: Any, first_arc: Any, bound: Any) -> Any:
    """LLVM picks the CPU's own instructions."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ways, first_way, arcs, first_arc, bound = values
        vector = ir.VectorType(ir.IntType(16), BLOCK)

        def block(units: Any, first: Any) -> Any:
            return builder.load(builder.bitcast(builder.gep(units, [first]), vector.as_pointer()), align=2)

        excess = builder.sub(block(ways, first_way), block(arcs, first_arc))
        one = builder.insert_element(ir.Constant(vector, None), builder.trunc(bound, vector.element), ir.IntType(32)(0))
        bounds = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(ir.IntType(32), BLOCK), None))
        return builder.bitcast(builder.icmp_signed("<=", excess, bounds), ir.IntType(BLOCK))

    units = types.CPointer(types.int16)
    return types.uint64(units, types.int64, units, types.int64, types.int64), generate
