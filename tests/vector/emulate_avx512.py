"""Import this first to run the 64-lane kernels on AVX2.

They are told that the CPU has AVX-512, and their one special instruction becomes two of AVX2.
"""

from mpikmc.engines import compiling

_triple, _cpu, _ = compiling.target()
compiling.target = lambda: (_triple, _cpu, "+avx512bw")

from mpikmc.engines.vector import instructions, simd  # noqa: E402

_call = simd._call


def _in_halves(b, name, result, *args):
    if name != instructions.AVX512.shuffle:
        return _call(b, name, result, *args)
    halves = []
    for lanes in (range(32), range(32, 64)):
        table, index = (simd._shuffle(b, arg, arg, lanes) for arg in args)
        halves.append(_call(b, instructions.AVX2.shuffle, table.type, table, index))
    return simd._shuffle(b, *halves, range(64))


simd._call = _in_halves
