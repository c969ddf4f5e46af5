"""What compiled code needs from the machine beyond numba: C calls, addresses, a clock, bits."""

import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

_INT, _LONG, _WIDE = ir.IntType(32), ir.IntType(64), ir.IntType(128)


def operation(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `build(builder, *values)` into a function that kernels can call."""
    signature = result(*arguments)
    # numba binds a call to the parameters of its typer, so their number must be spelt out.
    typers = (
        lambda: signature,
        lambda a: signature,
        lambda a, b: signature,
        lambda a, b, c: signature,
    )

    def define(build: Callable[..., Any]) -> Any:
        def name(*_: Any) -> Any:
            raise TypeError(f"{build.__name__} works in compiled code only")

        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return build(builder, *values) or context.get_dummy_value()

        name.__name__ = name.__qualname__ = build.__name__
        type_callable(name)(lambda context: typers[len(arguments)])
        lower_builtin(name, *arguments)(lower)
        return name

    return define


def call_named(b: Any, name: str, result: Any, *args: Any) -> Any:
    """Build a call of a function of LLVM or of the C library."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return b.call(cgutils.get_or_insert_function(b.module, kind, name), args)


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
def on_stack(_: Any, value: Any) -> Any:
    """The address of a copy of a tuple, for `call` to pass on."""

    def build(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return b.ptrtoint(cgutils.alloca_once_value(b, args[0]), _LONG)

    return types.int64(value), build


@intrinsic
def pointer(_: Any, address: Any, element: Any) -> Any:
    """The address as something to index, with elements of a numba scalar type."""
    kind = types.CPointer(element.instance_type)

    def build(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return b.inttoptr(args[0], context.get_value_type(kind))

    return kind(types.int64, element), build


@operation(types.none, types.int64)
def prefetch(b: Any, address: Any) -> None:
    """Start to bring what lies there into the cache."""
    flags = map(_INT, (0, 3, 1))  # to be read, kept close, and no code
    call_named(b, "llvm.prefetch.p0", ir.VoidType(), b.inttoptr(address, cgutils.voidptr_t), *flags)


@operation(types.none, types.int64, types.int64, types.int64)
def move(b: Any, source: Any, target: Any, size: Any) -> None:
    """Copy that many bytes from one address to another; the two runs may overlap."""
    cgutils.raw_memmove(b, *(b.inttoptr(at, cgutils.voidptr_t) for at in (target, source)), size, 1)


@operation(types.int32)
def give_way(b: Any) -> Any:
    """Let another process have this core, if one is waiting for it."""
    return call_named(b, "sched_yield", _INT)


@operation(types.int64)
def nanoseconds(b: Any) -> Any:
    """Read the monotonic clock."""
    moment = cgutils.alloca_once(b, ir.LiteralStructType([_LONG, _LONG]))
    call_named(b, "clock_gettime", _INT, _INT(time.CLOCK_MONOTONIC), moment)
    seconds, rest = cgutils.unpack_tuple(b, b.load(moment), 2)
    return b.add(b.mul(seconds, _LONG(10**9)), rest)


@operation(types.int64, types.uint64, types.int64)
def below(b: Any, bits: Any, count: Any) -> Any:
    """An integer in [0, count) from 64 random bits: the high half of their product."""
    return b.trunc(b.lshr(b.mul(b.zext(bits, _WIDE), b.zext(count, _WIDE)), _WIDE(64)), _LONG)


@operation(types.int64, types.uint64)
def count_bits(b: Any, x: Any) -> Any:
    return b.ctpop(x)


@operation(types.int64, types.uint64)
def lowest_bit(b: Any, x: Any) -> Any:
    """The position of the lowest bit that is set. There must be one."""
    return b.cttz(x, cgutils.true_bit)


@operation(types.boolean, types.boolean)
def seldom(b: Any, condition: Any) -> Any:
    """The condition, with word to the compiler that it is nearly always false."""
    return call_named(b, "llvm.expect.i1", condition.type, condition, cgutils.false_bit)


@operation(types.none)
def keep_small(b: Any) -> None:
    """Keep the calling function from being unrolled or inlined, which saves time in compiling."""
    b.function.attributes.discard("alwaysinline")  # numba hands it down from a caller
    for attribute in ("optsize", "noinline"):
        b.function.attributes.add(attribute)
