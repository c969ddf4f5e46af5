"""Import this first to run the 64-lane kernels on AVX2.

They are told that the CPU has AVX-512, and each special instruction becomes two of AVX2.
"""

from mpikmc.engines import compiling

_triple, _cpu, _ = compiling.target()
compiling.target = lambda: (_triple, _cpu, "+avx512bw")

from mpikmc.engines.vector import instructions, simd  # noqa: E402

_call = simd.call_named
_AVX2 = {
    instructions.AVX512.shuffle: instructions.AVX2.shuffle,
    **{instructions.AVX512.pack.format(sign): f"llvm.x86.avx2.pack{sign}swb" for sign in "su"},
}


def _in_halves(b, name, result, *args):
    if name not in _AVX2:
        return _call(b, name, result, *args)
    count, halves = args[0].type.count, []
    for lanes in (range(count // 2), range(count // 2, count)):
        parts = (simd._shuffle(b, arg, arg, lanes) for arg in args)
        halves.append(_call(b, _AVX2[name], simd._vector(result.element, 32), *parts))
    return simd._shuffle(b, *halves, range(64))


simd.call_named = _in_halves
