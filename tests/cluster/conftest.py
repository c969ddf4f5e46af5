import shutil
import subprocess
from pathlib import Path

import pytest

from mpikmc.engines import compiling


@pytest.fixture(scope="session")
def preload(tmp_path_factory):
    """Compiles a C file beside this one, and gives the environment that preloads it."""

    def environment(name):
        library, source = tmp_path_factory.mktemp("shim") / "shim.so", Path(__file__).parent / name
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
        return {"LD_PRELOAD": str(library)}

    return environment


@pytest.fixture
def cache_without():
    """Fills a NUMBA_CACHE_DIR with the kernels that are compiled by now, but for those named."""

    def fill(folder, *kernels):
        missing = shutil.ignore_patterns("*.tmp.*", *(f"*.{name}-*" for name in kernels))
        for package in (engines := Path(compiling.__file__).parent, engines / "vector"):
            name = compiling._fingerprint(package)
            shutil.copytree(compiling.cache_root() / name, folder / "mpikmc" / name, ignore=missing)

    return fill
