"""The paper's models, the runs that were made of them, and a sheet to draw on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mpikmc
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.plots import style

Entry = dict[str, Any]  # a point of `mpikmc.analyze`

LOADING = r"loading $\langle n \rangle$"
INVERSE_GAMMA = r"$1/\Gamma$"
SYMBOLS = {"Ds": r"$D_\mathrm{s}$", "Dt": r"$D_\mathrm{t}$", "Dms": r"$D_\mathrm{ms}$"}
_MEASURES = ("self", "transport", "collective", "drift", "tracer")


class Case(NamedTuple):
    """A model, and the runs that hold its Ds and its Dt. `swept` picks it out of a sweep."""

    label: str
    model: dict[str, Any]
    ds: str
    dt: str
    swept: dict[str, Any] | None = None


def _pair(label: str, panel: str, swept: dict[str, Any] | None = None, **model: Any) -> Case:
    return Case(label, {"nmax": 13, **model}, f"fig11{panel}-ds", f"fig11{panel}-dt", swept)


_METHANOL = "0.000642*n**2 - 0.0083*n**3"
_TABLE = [0, 0, 0, 0, -0.2, -0.6, -4, -0.6, -0.2, 0, 0, 0, 0, 0]
TWO = Case("f = 0, nmax = 2", {"nmax": 2}, "fig11a", "fig11a")
FREE = _pair("f = 0", "b")
REPELLING = _pair("f = 0.2n²", "c", f="0.2*n**2")
REPELLING_SHORT = _pair("f = 0.2n², c = 1", "d", f="0.2*n**2", c=1)
CLUSTERING = _pair("f = −0.2n²", "e", f="-0.2*n**2")
METHANOL_SHORT = _pair("methanol, c = 1", "f", {"model.c": 1}, f=_METHANOL, c=1)
METHANOL = _pair("methanol, c = 1/2", "f", {"model.c": 0.5}, f=_METHANOL)
TABULATED = Case("tabulated f", {"nmax": 13, "f": _TABLE}, "fig14-ds", "fig14-dt")
CHAINS = (TWO, FREE, REPELLING, REPELLING_SHORT, CLUSTERING, METHANOL_SHORT, METHANOL, TABULATED)


class Series(NamedTuple):
    """One coefficient over the points of a run."""

    loading: np.ndarray
    length: np.ndarray
    value: np.ndarray
    error: np.ndarray
    mean_field: np.ndarray
    trusted: np.ndarray

    def where(self, chosen: np.ndarray) -> "Series":
        return Series(*(column[chosen] for column in self))

    def relative(self) -> "Series":
        """In units of mean field."""
        scale = self.mean_field
        return self._replace(
            value=self.value / scale, error=self.error / scale, mean_field=scale / scale
        )

    def over(self, other: "Series") -> "Series":
        """The quotient of two independent runs, at the loadings that they share."""
        _, mine, theirs = np.intersect1d(self.loading, other.loading, return_indices=True)
        a, b = self.where(mine), other.where(theirs)
        value = a.value / b.value
        error = np.hypot(a.error, value * b.error) / abs(b.value)
        mean_field = a.mean_field / b.mean_field
        return Series(a.loading, a.length, value, error, mean_field, a.trusted & b.trusted)

    def draw(self, axes: Axes, index: int, label: str, x: Any = None, **look: Any) -> None:
        """Against the loading, unless there is an `x`."""
        x, y = self.loading if x is None else x, Estimate(self.value, self.error)
        style.dots(axes, x, y, self.trusted, label=label, **style.look(index) | look)


@dataclass
class Runs:
    """The results files in a folder, by the names of their inputs."""

    folder: Path
    _analysed: dict[str, Entry] = field(default_factory=dict)

    def load(self, name: str) -> mpikmc.Results:
        return mpikmc.load(self.folder / f"{name}.h5")

    def __getitem__(self, name: str) -> Entry:
        if name not in self._analysed:
            self._analysed[name] = mpikmc.analyze(self.load(name))
        return self._analysed[name]

    def series(self, name: str, key: str, swept: dict[str, Any] | None = None) -> Series:
        rows = [
            (
                point["loading"],
                point["shape"][0],
                *result[key],
                point["mean_field"]["Dt" if key == "Dt" else "Ds"],
                result["converged"] and result["finished"],
            )
            for point in self[name]["points"]
            if all(point["swept"][k] == value for k, value in (swept or {}).items())
            for result in results(point)
            if result.get(key)
        ]
        if not rows:
            raise mpikmc.AnalysisError(f"{self.folder / name}.h5 holds no {key} yet.")
        return Series(*map(np.array, zip(*rows, strict=True)))

    def of(self, case: Case, key: str) -> Series:
        return self.series(case.ds if key == "Ds" else case.dt, key, case.swept)

    def dimensions(self, key: str) -> dict[str, Series]:
        """Of clustering particles on each lattice."""
        if key == "Ds":
            square, cubic = (self._on("fig15-ds", shape) for shape in ([15, 4], [15, 6, 6]))
        else:
            square, cubic = (self.series(f"fig15-dt-{d}d", key) for d in (2, 3))
        fast = self.series(f"fig15-{key.lower()}-fast", key)
        return {"1D": self.of(CLUSTERING, key), "2D": square, "3D": cubic, "3D, fast y, z": fast}

    def repelling_dimensions(self) -> dict[str, Series]:
        square, cubic = (self._on("fig16", shape) for shape in ([15, 12], [15, 6, 6]))
        return {"1D": self.of(REPELLING, "Ds"), "2D": square, "3D": cubic}

    def _on(self, name: str, shape: list[int]) -> Series:
        return self.series(name, "Ds", {"lattice.shape": shape})

    def limit(self, name: str, key: str) -> Entry | None:
        """The fit in 1/L, if there are lengths enough."""
        fits = self[name].get("extrapolations", ())
        return next((fit for fit in fits if fit["coefficient"] == key), None)

    def tiles(self, name: str) -> Iterator[tuple[list[float], np.ndarray, Series]]:
        """For each anisotropy, the tile edges and Ds. The last tile is the whole lattice."""
        swept = [point["swept"] for point in self[name]["points"]]
        for anisotropy in dict.fromkeys(tuple(each["lattice.anisotropy"]) for each in swept):
            chosen = {"lattice.anisotropy": list(anisotropy)}
            edges = [each["run.tile"][0] for each in swept if each | chosen == each]
            series = self.series(name, "Ds", chosen)
            if len(series.value) < len(edges):
                raise mpikmc.AnalysisError(f"{self.folder / name}.h5 lacks some tiles.")
            yield list(anisotropy), np.array(edges), series


def results(point: Entry) -> list[Entry]:
    return [point[name] for name in _MEASURES if name in point]


def tile_bias(series: Series) -> Estimate:
    """Of each Ds but the last, against the last, in per cent."""
    ratio = series.value[:-1] / series.value[-1]
    error = np.hypot(series.error[:-1], ratio * series.error[-1]) / series.value[-1]
    return Estimate(100 * (ratio - 1), 100 * error)


def theory(model: dict[str, Any]) -> dict[str, np.ndarray]:
    """Curves from nearly empty to nearly full, with more points near both ends."""
    filling = (1 - np.cos(np.linspace(0.02, np.pi - 0.02, 241))) / 2
    return mpikmc.columns(mpikmc.Model(**model).theory(model["nmax"] * filling))


def sheet(rows: int, columns: int, height: float = 1) -> tuple[Figure, np.ndarray]:
    """A figure and its panels in reading order."""
    width, full = style.PANEL_SIZE
    figure = Figure(figsize=(width * columns, full * height * rows))
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def name_panels(panels: Any, titles: Any = ()) -> None:
    for letter, axes, title in zip(
        ascii_lowercase, panels, titles or [""] * len(panels), strict=False
    ):
        axes.set_title(f"({letter})  {title}", loc="left")
