"""Models and runs for scripts and notebooks. docs/python.md shows them in use."""

import atexit
import logging
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import Job, make_job, read_job
from mpikmc.inputs.nets import dimensions
from mpikmc.keys.document import from_python
from mpikmc.keys.species import read_names
from mpikmc.messages import speaking
from mpikmc.theory import describe
from mpikmc_analysis import Results, __version__, load

_Path = str | os.PathLike[str]
_Curve = str | float | Sequence[float] | np.ndarray | Callable[[int], float]


class Model(Mapping[str, Any]):
    """The `model` section of an input, checked at once. It takes the same keys.

    `f` is a formula in n, the list f(0) ... f(nmax), or a Python function of n. In place of
    `nmax` and `f`, `types` maps the name of each type of cavity to a dict of those two. With
    `species`, `f` is a formula in their counts, or a dict with the f of each pure species.
    """

    def __init__(
        self,
        nmax: float | Sequence[int] | Mapping[str, int] | None = None,
        f: _Curve | Mapping[str, _Curve] | None = None,
        **keys: Any,
    ) -> None:
        names = keys.get("species")
        self._keys = _with_table({"nmax": nmax, **keys, "f": f}, "model.f", names)
        if isinstance(types := keys.get("types"), Mapping):
            self._keys["types"] = own = dict(types)
            for name, each in types.items():
                if isinstance(each, Mapping):
                    own[name] = _with_table(each, f"model.types.{name}.f", names)
        self._check()

    def _check(self) -> None:
        """Its keys may need a spacing with a unit, which comes only with the lattice."""
        types = self._keys.get("types")
        net = _ring(list(types)) if isinstance(types, Mapping) and types else None
        names = self._keys.get("species")
        few = dict.fromkeys(read_names(from_python(names)), 1e-3) if names is not None else 1e-3
        with speaking(logging.ERROR):
            try:
                self.theory(few, net=net)
            except InputError as error:
                if "lattice.spacing" not in error.message:
                    raise
                self.theory(few, spacing="1 nm", net=net)

    def __getitem__(self, key: str) -> Any:
        return self._keys[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{key}={value!r}' for key, value in self.items())})"

    def theory(
        self,
        loading: Any = None,
        spacing: float | str | None = None,
        net: Any = None,
        *,
        pressure: Any = None,
        composition: Any = None,
    ) -> Results:
        """Equilibrium and mean field at loadings or pressures, as results with no measurements.

        `net` is any value of `lattice.net`; without one, the lattice is a chain.
        """
        lattice = {"shape": [2] * dimensions(net) if net else [1], "spacing": spacing, "net": net}
        filling = {"loading": loading, "pressure": pressure, "composition": composition}
        job = make_job({"model": self, "lattice": lattice, "measure": "self", **filling})
        points = [describe(point) for point in job.points]
        return Results(Path("theory"), job.text, __version__, True, points)


def _with_table(keys: Mapping[str, Any], key: str, names: Any = None) -> dict[str, Any]:
    """Without what is None, and with the values of an `f` that is a function."""
    found = {name: value for name, value in keys.items() if value is not None}
    if isinstance(f := found.get("f"), Mapping):
        nmax: Any = found.get("nmax")
        sizes = dict(zip(names or f, np.ravel(nmax).tolist() * len(f), strict=False))
        sizes = dict(nmax) if isinstance(nmax, Mapping) else sizes
        found["f"] = {
            a: _with_table({"nmax": sizes.get(a), "f": own}, key).get("f") for a, own in f.items()
        }
    elif callable(f) and len(names or ()) > 1:
        raise InputError(
            "for a mixture, give a formula in n1, n2 ..., or a dict of pure ones.", key
        )
    elif callable(f):
        if found.get("nmax") == math.inf:
            raise InputError("a function cannot cover nmax = inf. Give a formula.", key)
        nmax = Model(found.get("nmax")).theory(1e-3).points[0].nmax
        found["f"] = [f(n) for n in range(nmax + 1)]
    return found


def _ring(types: list[Any]) -> dict[str, Any]:
    """A net with one cavity of each type."""
    count = len(types)
    return {
        "cell": [[count]],
        "cavities": [{"at": [i / count], "type": name} for i, name in enumerate(types)],
        "windows": [
            {"from": i, "to": (i + 1) % count, "cell": [(i + 1) // count]} for i in range(count)
        ],
    }


def _job(source: _Path | Mapping[str, Any] | None, sections: Mapping[str, Any]) -> Job:
    if source is None or isinstance(source, Mapping):
        return make_job({**(source or {}), **sections})
    if sections:
        raise InputError(
            f"{', '.join(sections)} cannot be given beside a file. Put it in the file, or pass "
            "the whole input as a dict."
        )
    return read_job(source)


_SCRATCH: set[Path] = set()  # folders of results that last as long as the program


@atexit.register
def _remove_scratch() -> None:
    for folder in _SCRATCH:
        shutil.rmtree(folder, ignore_errors=True)


def _scratch_file(shared: bool) -> Path:
    # Other nodes cannot see this one's temporary folder.
    folder = Path(tempfile.mkdtemp(prefix=".mpikmc-", dir=Path.cwd() if shared else None))
    _SCRATCH.add(folder)
    return folder / "results.h5"


def run(
    input: _Path | Mapping[str, Any] | None = None,
    /,
    output: _Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **sections: Any,
) -> Results:
    """Simulate, as `mpikmc run` does, and return the results on every rank.

    The input is a YAML file, a dict, or its top-level keys as keywords. Without `output` the file
    lasts as long as the program. Under mpiexec all ranks must call this; rank 0's input counts.
    After `run.walltime` the results are not `complete`, and can be resumed. On a signal it saves,
    and then the signal takes its course: SIGTERM ends the program, and Ctrl-C interrupts it.
    """
    from mpikmc.running.job import run_job
    from mpikmc.running.session import session
    from mpikmc.running.stopping import Stop

    stop = Stop()
    level = logging.INFO if progress else logging.WARNING
    with speaking(level), stop.listening(), session(stop) as world:
        if resume and overwrite:
            raise InputError("resume and overwrite exclude each other. Choose one.")
        job = world.on_root(lambda: _job(input, sections))
        path = world.on_root(lambda: Path(output) if output else _scratch_file(world.size > 1))
        if not run_job(world, job, path, stop, resume, overwrite).complete:
            logging.getLogger("mpikmc").warning("stopped by %s, and saved in %s", stop.reason, path)
        signals = world.gather(stop.signal)
        stop.signal = stop.signal or next(filter(None, signals), None)
        if stop.signal:
            _SCRATCH.discard(path.parent)
        return world.on_root(lambda: load(path))


def exact(input: _Path | Mapping[str, Any] | None = None, /, **sections: Any) -> dict[str, Any]:
    """Solve a small lattice, as `mpikmc exact` does. The result is like that of `analyze`.

    The input is given as for `run`.
    """
    from mpikmc.solving import solve

    with speaking(logging.WARNING):
        return solve(_job(input, sections))


def check(
    input: _Path | Mapping[str, Any] | None = None, /, ranks: int | None = None, **sections: Any
) -> dict[str, Any]:
    """Validate an input, and return its plan for that many ranks, as `mpikmc check --json` does.

    The input is given as for `run`. Under mpiexec all ranks must call this.
    """
    from mpikmc.running.explain import checked
    from mpikmc.running.session import session

    with speaking(logging.WARNING), session() as world:
        return checked(world, world.on_root(lambda: _job(input, sections)), ranks)
