import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def preload(tmp_path_factory):
    """Compiles a C file beside this one, and gives the environment that preloads it."""

    def environment(name):
        library, source = tmp_path_factory.mktemp("shim") / "shim.so", Path(__file__).parent / name
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
        return {"LD_PRELOAD": str(library)}

    return environment
