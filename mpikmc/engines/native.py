"""What compiled code needs from the machine beyond numba: C calls, a clock, wide products."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT, _LONG, _WIDE = ir.IntType(32), ir.IntType(64), ir.IntType(128)


def _libc(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_INT, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def call(_: Any, function: Any, pointers: Any) -> Any:
    """Call the C function `int f(void *, ...)` at an address, with addresses or 64-bit integers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = cgutils.unpack_tuple(builder, args[1])
        values = [builder.inttoptr(address, cgutils.voidptr_t) for address in addresses]
        kind = ir.FunctionType(_INT, [cgutils.voidptr_t] * len(values))
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.int32(function, pointers), build


@intrinsic
def give_way(_: Any) -> Any:
    """Let another process have this core, if one is waiting for it."""
    return types.int32(), lambda context, builder, signature, args: _libc(builder, "sched_yield")


@intrinsic
def nanoseconds(_: Any) -> Any:
    """Read the monotonic clock."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        moment = cgutils.alloca_once(builder, ir.LiteralStructType([_LONG, _LONG]))
        _libc(builder, "clock_gettime", _INT(time.CLOCK_MONOTONIC), moment)
        seconds, rest = cgutils.unpack_tuple(builder, builder.load(moment), 2)
        return builder.add(builder.mul(seconds, _LONG(10**9)), rest)

    return types.int64(), build


@intrinsic
def below(_: Any, bits: Any, count: Any) -> Any:
    """An integer in [0, count) from 64 random bits: the high half of their product."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.mul(*(builder.zext(arg, _WIDE) for arg in args))
        return builder.trunc(builder.lshr(product, _WIDE(64)), _LONG)

    return types.int64(types.uint64, types.int64), build


@intrinsic
def keep_small(_: Any) -> Any:
    """Keep the calling function from being unrolled or inlined, which saves time in compiling."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")  # numba hands it down from a caller
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)

    return types.void(), build
