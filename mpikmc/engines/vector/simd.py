"""Explicit vectors for numba, as a few named operations on LLVM IR.

`Bytes` and `Words` both hold one element for each of WIDTH lanes. A mask is `Bytes` with 0 for
false and -1 for true. Words keep their lanes in WORD_ORDER, in which x86 widens and narrows
without moving data across its 16-byte groups. Only `lookup` needs a particular CPU.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from mpikmc.engines.native import call_named, operation
from mpikmc.engines.vector.instructions import IN_USE

WIDTH = IN_USE.width
WORD_ORDER = np.arange(WIDTH).reshape(-1, 2, 8).swapaxes(0, 1).ravel()
_I8, _I16, _I32, _I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))


class Vector(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Vector({WIDTH} x {bits})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(kind.bits), WIDTH))


Bytes, Words = Vector(8), Vector(16)
_ADDRESS = types.int64


def _operator(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: a if isinstance(a, Vector) and a == b else None)
    lower_builtin(symbol, Vector, Vector)(lambda _, b, __, args: getattr(b, instruction)(*args))


for _symbol, _instruction in {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
}.items():
    _operator(_symbol, _instruction)


def _vector(element: Any, count: int = WIDTH) -> Any:
    return ir.VectorType(element, count)


def _constant(like: Any, value: int) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _shuffle(b: Any, first: Any, second: Any, order: Any) -> Any:
    indices = [int(i) for i in order]
    return b.shuffle_vector(first, second, ir.Constant(_vector(_I32, len(indices)), indices))


def _splat(b: Any, value: Any, element: Any, count: int = WIDTH) -> Any:
    one = ir.Constant(_vector(element, 1), ir.Undefined)
    one = b.insert_element(one, b.trunc(value, element), _I32(0))
    return _shuffle(b, one, one, [0] * count)


def _elementwise(b: Any, name: str, x: Any, y: Any) -> Any:
    return call_named(b, f"llvm.{name}.v{x.type.count}{x.type.element}", x.type, x, y)


def _load(b: Any, address: Any, kind: Any) -> Any:
    return b.load(b.inttoptr(address, kind.as_pointer()), align=1)


def _pack(b: Any, words: Any, signed: bool) -> Any:
    """Signed words as signed or unsigned bytes, held to the range of those."""
    if IN_USE.pack:
        halves = (_shuffle(b, words, words, half) for half in np.split(np.arange(WIDTH), 2))
        return call_named(b, IN_USE.pack.format("s" if signed else "u"), _vector(_I8), *halves)
    words = _elementwise(b, "smin", words, _constant(words, 127 if signed else 255))
    words = _elementwise(b, "smax", words, _constant(words, -128 if signed else 0))
    narrow = b.trunc(words, _vector(_I8))
    return _shuffle(b, narrow, narrow, np.argsort(WORD_ORDER))


def _scramble(b: Any, address: Any, key: Any, count: int) -> Any:
    """`count` times `attempts._scramble` of lane key ^ key."""
    h = b.xor(_load(b, address, _vector(_I32, count)), _splat(b, key, _I32, count))
    for factor in (0x7FEB352D, 0x846CA68B):
        h = b.mul(h, _constant(h, factor))
        h = b.xor(h, b.lshr(h, _constant(h, 16)))
    return h


@operation(Bytes, _ADDRESS)
def load(b: Any, address: Any) -> Any:
    return _load(b, address, _vector(_I8))


@operation(types.none, _ADDRESS, Bytes)
def store(b: Any, address: Any, value: Any) -> None:
    b.store(value, b.inttoptr(address, value.type.as_pointer()), align=1)


@operation(Bytes, types.int64)
def bytes_of(b: Any, value: Any) -> Any:
    return _splat(b, value, _I8)


@operation(Words, types.int64)
def words_of(b: Any, value: Any) -> Any:
    return _splat(b, value, _I16)


@operation(Bytes, types.int64)
def first_lanes(b: Any, count: Any) -> Any:
    """The mask of the first `count` lanes, for count <= WIDTH."""
    lanes = ir.Constant(_vector(_I8), list(range(WIDTH)))
    return b.sext(b.icmp_signed("<", lanes, _splat(b, count, _I8)), lanes.type)


@operation(Words, Bytes, Bytes)
def join(b: Any, low: Any, high: Any) -> Any:
    """low + 256 high."""
    pairs = np.column_stack([WORD_ORDER, WORD_ORDER + WIDTH]).ravel()
    return b.bitcast(_shuffle(b, low, high, pairs), _vector(_I16))


@operation(Bytes, Words)
def clamp_signed(b: Any, x: Any) -> Any:
    """Signed words, held to -128 ... 127."""
    return _pack(b, x, signed=True)


@operation(Bytes, Words, Words)
def excess(b: Any, x: Any, y: Any) -> Any:
    """x - y of unsigned words, held to 0 ... 255."""
    x = _elementwise(b, "usub.sat", x, y)
    return _pack(b, _elementwise(b, "umin", x, _constant(x, 255)), signed=False)


@operation(Words, Words, Words)
def high_product(b: Any, x: Any, y: Any) -> Any:
    """x y / 65536, rounded down."""
    product = b.mul(b.zext(x, _vector(_I32)), b.zext(y, _vector(_I32)))
    return b.trunc(b.lshr(product, _constant(product, 16)), x.type)


@operation(Bytes, Bytes, Bytes)
def least(b: Any, x: Any, y: Any) -> Any:
    return _elementwise(b, "umin", x, y)


@operation(Bytes, Bytes, Bytes)
def at_most(b: Any, x: Any, y: Any) -> Any:
    """The mask of x <= y, unsigned."""
    return b.sext(b.icmp_unsigned("<=", x, y), x.type)


@operation(Bytes, Bytes, Bytes)
def equal(b: Any, x: Any, y: Any) -> Any:
    return b.sext(b.icmp_unsigned("==", x, y), x.type)


@operation(Bytes, Bytes)
def negative(b: Any, x: Any) -> Any:
    return b.sext(b.icmp_signed("<", x, _constant(x, 0)), x.type)


@operation(Bytes, Bytes, Bytes)
def unless(b: Any, mask: Any, x: Any) -> Any:
    """x, but 0 where the mask is true."""
    return b.and_(x, b.xor(mask, _constant(mask, -1)))


@operation(Bytes, Bytes, Bytes, Bytes)
def where(b: Any, mask: Any, x: Any, y: Any) -> Any:
    return b.select(b.icmp_signed("<", mask, _constant(mask, 0)), x, y)


@operation(types.uint64, Bytes)
def bits(b: Any, mask: Any) -> Any:
    """Bit i is lane i of the mask."""
    flags = b.icmp_signed("<", mask, _constant(mask, 0))
    return b.zext(b.bitcast(flags, ir.IntType(WIDTH)), _I64)


@operation(Bytes, _ADDRESS)
def load_mask(b: Any, address: Any) -> Any:
    """The reverse of `bits`, from WIDTH bits in memory."""
    # A cast to a vector of single bits would say the same, but LLVM takes that apart lane by lane.
    word, lanes = ir.IntType(WIDTH), np.arange(WIDTH)
    copies = b.bitcast(_splat(b, _load(b, address, word), word, 8), _vector(_I8))
    own_byte = _shuffle(b, copies, copies, lanes // 16 * 16 + lanes // 8)
    own_bit = ir.Constant(_vector(_I8), (1 << lanes % 8).tolist())
    return b.sext(b.icmp_unsigned("==", b.and_(own_byte, own_bit), own_bit), _vector(_I8))


@operation(Bytes, Bytes, Bytes)
def lookup(b: Any, table: Any, index: Any) -> Any:
    """table[index] for indices below 16. The table repeats every 16 lanes."""
    if IN_USE.shuffle is None:
        return _constant(table, 0)  # never run: without a shuffle no model gets factors
    return call_named(b, IN_USE.shuffle, table.type, table, index)


@operation(Bytes, Bytes, Bytes)
def lookup_or_zero(b: Any, table: Any, index: Any) -> Any:
    """Like `lookup`, with 0 for any other index."""
    if IN_USE.shuffle is None:
        found = _constant(table, 0)
        for lane in map(_I32, range(WIDTH)):
            place = b.and_(b.extract_element(index, lane), _I8(15))
            found = b.insert_element(found, b.extract_element(table, place), lane)
        return b.and_(found, b.sext(b.icmp_unsigned("<", index, _constant(index, 16)), table.type))
    if "x86" in IN_USE.shuffle:  # which gives 0 only where the top bit is set
        index = _elementwise(b, "uadd.sat", index, _constant(index, 0x70))
    return call_named(b, IN_USE.shuffle, table.type, table, index)


@operation(types.UniTuple(Words, 2), _ADDRESS, Words)
def gather(b: Any, table: Any, index: Any) -> Any:
    """Both words of table[index], in a table of pairs of words."""
    base = b.inttoptr(table, _I32.as_pointer())
    pairs = ir.Constant(_vector(_I32), ir.Undefined)
    # Loading each index takes fewer vector operations than extracting it. The empty assembly
    # keeps LLVM from turning the one into the other.
    b.store(index, room := cgutils.alloca_once(b, index.type))
    words = b.bitcast(room, _I16.as_pointer())
    b.asm(ir.FunctionType(ir.VoidType(), [words.type]), "", "r,~{memory}", [words], True)
    for lane in map(_I32, range(WIDTH)):
        entry = b.gep(base, [b.zext(b.load(b.gep(words, [lane])), _I64)])
        pairs = b.insert_element(pairs, b.load(entry), lane)
    halves = pairs, b.lshr(pairs, _constant(pairs, 16))
    return cgutils.pack_array(b, [b.trunc(half, index.type) for half in halves])


@operation(Words, _ADDRESS, types.uint64)
def random_words(b: Any, lane_keys: Any, key: Any) -> Any:
    """From one 32-bit lane key for every two lanes, and the low half of `key`."""
    return b.bitcast(_scramble(b, lane_keys, key, WIDTH // 2), _vector(_I16))


@operation(Bytes, _ADDRESS, types.uint64)
def random_bytes(b: Any, lane_keys: Any, key: Any) -> Any:
    """From one 32-bit lane key for every four lanes, and the low half of `key`."""
    return b.bitcast(_scramble(b, lane_keys, key, WIDTH // 4), _vector(_I8))
