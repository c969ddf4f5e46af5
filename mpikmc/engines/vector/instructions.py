"""The instruction set that the vector kernels are compiled for."""

from typing import NamedTuple

from mpikmc.engines.compiling import target


class InstructionSet(NamedTuple):
    name: str
    width: int  # bytes in a vector
    shuffle: str | None  # the LLVM intrinsic that looks bytes up in a table of 16
    pack: str | None = None  # the one that narrows words, where LLVM would pick a slower way


AVX512 = InstructionSet(
    "AVX-512", 64, "llvm.x86.avx512.pshuf.b.512", "llvm.x86.avx512.pack{}swb.512"
)
AVX2 = InstructionSet("AVX2", 32, "llvm.x86.avx2.pshuf.b")
SSSE3 = InstructionSet("SSSE3", 16, "llvm.x86.ssse3.pshuf.b.128")
NEON = InstructionSet("NEON", 16, "llvm.aarch64.neon.tbl1.v16i8")
PORTABLE = InstructionSet("portable", 16, None)


def choose(triple: str, features: str) -> InstructionSet:
    listed = set(features.split(","))
    if triple.startswith(("aarch64", "arm64")):
        return NEON
    # Each x86 extension needs those before it, so one that is switched off rules out the rest.
    best = PORTABLE
    ladder = {"ssse3": SSSE3, "avx": None, "avx2": AVX2, "avx512f": None, "avx512bw": AVX512}
    for feature, instructions in ladder.items():
        if f"-{feature}" in listed:
            break
        if instructions and f"+{feature}" in listed:
            best = instructions
    return best


IN_USE = choose(target()[0], target()[2])
