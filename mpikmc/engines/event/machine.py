"""What the event engine needs from the compiler beyond numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def move(_: Any, array: Any, source: Any, target: Any, count: Any) -> Any:
    """Copy `count` elements within a contiguous array; the two runs may overlap."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        source, target = (builder.gep(view.data, [index]) for index in args[1:3])
        cgutils.raw_memmove(builder, target, source, args[3], view.itemsize)

    return types.void(array, types.int64, types.int64, types.int64), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an element of a contiguous array into the cache."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        to_write, keep_close, is_data = (cgutils.int32_t(flag) for flag in (1, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(element, cgutils.voidptr_t)
        builder.call(function, [address, to_write, keep_close, is_data])

    return types.void(array, types.uint64), build


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.uint64(types.uint64), build
