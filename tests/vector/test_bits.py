"""The fast kernels against plain Python, on every instruction set that this machine can run."""

import os
import platform
import subprocess

import pytest

from mpikmc.engines.compiling import target
from mpikmc.engines.vector import instructions
from mpikmc.parallel import Team
from support import ROOT, mpiexec
from tiers import extended_except
from vector.cases import CASES, QUICK, compare_with_plain

needs_avx2 = pytest.mark.skipif("+avx2" not in target()[2], reason="this CPU has no AVX2")

ALL_CASES = """
from mpikmc.engines.vector.instructions import IN_USE
from mpikmc.parallel import Team
from vector.cases import CASES, compare_with_plain
for case in CASES:
    compare_with_plain(case, Team(None))
print(IN_USE.name)
"""


@pytest.mark.parametrize("name", extended_except(CASES, *QUICK))
def test_matches_plain_python(name):
    compare_with_plain(name, Team(None))


def run_cases(prelude="", **env):
    done = mpiexec(0, "-c", prelude + ALL_CASES, env=env, cwd=ROOT / "tests", timeout=580)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.extended
@needs_avx2
@pytest.mark.skipif(instructions.IN_USE.name == "AVX2", reason="all other tests run on AVX2")
def test_held_to_avx2():
    assert run_cases(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2") == "AVX2"


@pytest.mark.extended
def test_generic_cpu():
    expected = "NEON" if platform.machine() in ("aarch64", "arm64") else "portable"
    assert run_cases(NUMBA_CPU_NAME="generic") == expected


@pytest.mark.extended
@needs_avx2
@pytest.mark.skipif(instructions.IN_USE.name == "AVX-512", reason="all other tests run on it")
def test_64_lanes(tmp_path):
    assert run_cases("import vector.emulate_avx512\n", NUMBA_CACHE_DIR=str(tmp_path)) == "AVX-512"


@pytest.mark.slow
@pytest.mark.timeout(3700)
@pytest.mark.skipif("MPIKMC_ARM" not in os.environ, reason=".ci/neon sets it up and runs it")
def test_neon_under_qemu():
    home = os.environ["MPIKMC_ARM"]
    emulator = "qemu-aarch64", "-cpu", "neoverse-n1", "-L", f"{home}/root"
    command = *emulator, f"{home}/root/usr/bin/python3", "-c", ALL_CASES
    env = os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT / 'analysis'}:{home}/packages"}
    done = subprocess.run(
        command, env=env, cwd=ROOT / "tests", capture_output=True, text=True, timeout=3600
    )
    assert done.stdout == "NEON\n", done.stderr


@pytest.mark.parametrize(
    ("triple", "features", "name"),
    [
        ("x86_64-linux", "+ssse3,+avx,+avx2,+avx512f,+avx512bw", "AVX-512"),
        ("x86_64-linux", "+ssse3,+avx,+avx2,+avx512f,-avx512bw", "AVX2"),
        ("x86_64-linux", "+ssse3,+avx,+avx2,-avx512f,+avx512bw", "AVX2"),
        ("x86_64-linux", "+ssse3,-avx,+avx2", "SSSE3"),
        ("x86_64-linux", "", "portable"),
        ("arm64-apple-darwin", "", "NEON"),
        ("powerpc64le-linux", "+altivec", "portable"),
    ],
)
def test_choice_of_instructions(triple, features, name):
    assert instructions.choose(triple, features).name == name
