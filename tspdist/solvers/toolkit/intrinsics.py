"""Instructions that Python has no words for. For kernels only, which pass an array as its `ctypes`."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_ZERO_IS_ALLOWED = ir.Constant(ir.IntType(1), 0)
_INT, _LONG = ir.IntType(32), ir.IntType(64)
_COUNTERS = types.CPointer(types.int64)


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], _ZERO_IS_ALLOWED)

    return bits(bits), generate


@intrinsic  # type: ignore[untyped-decorator]
def leading_zeros(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctlz(values[0], _ZERO_IS_ALLOWED)

    return bits(bits), generate


@intrinsic  # type: ignore[untyped-decorator]
def atomic_read(_: Any, counters: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counters, place = values
        return builder.load_atomic(builder.gep(counters, [place]), "acquire", 8)

    return types.int64(_COUNTERS, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def nanoseconds(_: Any) -> Any:
    """On the monotonic clock."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            moment = builder.alloca(_LONG, size=2)  # seconds and nanoseconds
        prototype = ir.FunctionType(_INT, [_INT, moment.type])
        read = builder.module.globals.get("clock_gettime") or ir.Function(builder.module, prototype, "clock_gettime")
        builder.call(read, [_INT(time.CLOCK_MONOTONIC), moment])
        whole, rest = builder.load(moment), builder.load(builder.gep(moment, [_INT(1)]))
        return builder.add(builder.mul(whole, _LONG(10**9)), rest)

    return types.int64(), generate


def _atomic(operation: str) -> Any:
    def define(_: Any, counters: Any, place: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            counters, place, value = values
            return builder.atomic_rmw(operation, builder.gep(counters, [place]), value, "seq_cst")

        return types.int64(_COUNTERS, types.int64, types.int64), generate

    return intrinsic(define)


atomic_add, atomic_set = _atomic("add"), _atomic("xchg")  # both give the old value
