"""Named types for the memory that kernels reach by address.

A record is a class of annotations. NumPy lays it out, and kernels read its fields by name.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numba import from_dtype, types
from numba.extending import intrinsic

R = TypeVar("R")

Address = int
Key = Annotated[int, np.uint64]
Small = Annotated[int, np.uint32]
Pair = Annotated[np.ndarray, (np.int64, 2)]
Three = Annotated[np.ndarray, (np.int64, 3)]


@cache
def dtype_of(record: Any) -> np.dtype:
    if get_origin(record) is Annotated:
        return np.dtype(get_args(record)[1])
    if record is int:
        return np.dtype(np.int64)
    fields = get_type_hints(record, include_extras=True).items()
    return np.dtype([(name, dtype_of(kind)) for name, kind in fields], align=True)


def reader_of(record: type[R]) -> Callable[[Address, int], R]:
    """A function for kernels, from the address of an array of these and an index to that one."""
    kind = from_dtype(dtype_of(cast(Any, record)))

    def at(_: Any, address: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            offset = builder.mul(args[1], args[1].type(kind.size))
            return builder.inttoptr(builder.add(args[0], offset), context.get_value_type(kind))

        return kind(types.int64, types.int64), build

    return cast(Callable[[Address, int], R], intrinsic(at))
