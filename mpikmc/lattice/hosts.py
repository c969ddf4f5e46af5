"""Real materials, as nets of their cages.

Cells and masses are those of the structure files of RASPA2 (Dubbeldam and others, 2016), which cite
the works named here. Zeolites are taken as pure silica.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpikmc.lattice.named import BODY, DIAMOND, FACES, cell_of, in_spacings, nearest
from mpikmc.lattice.net import Net, Numbers, Window, make_net


@dataclass(frozen=True, eq=False)
class Host:
    """Lengths are in Å. Without `windows`, they join the cages that are `reach` apart, or else
    the nearest."""

    name: str
    cell: np.ndarray
    positions: Numbers
    cell_mass: float  # g/mol
    source: str
    reach: float | None = None
    windows: Sequence[Window] = ()
    cavity_names: Sequence[str] = ()

    @cached_property
    def _scaled(self) -> tuple[Net, float]:
        windows = self.windows or nearest(self.cell, self.positions, self.reach)
        net = make_net(self.name, self.cell, self.positions, windows, self.cavity_names)
        return in_spacings(net)

    @property
    def net(self) -> Net:
        return self._scaled[0]

    @property
    def spacing(self) -> float:
        """The length of its shortest window, in metres."""
        return float(f"{self._scaled[1]:.10g}e-10")

    @property
    def cavity_mass(self) -> float:
        """In g/mol."""
        return self.cell_mass / len(self.positions)

    @property
    def cavity_volume(self) -> float:
        """Of the crystal for each cavity, in Å³."""
        return float(abs(np.linalg.det(self.cell))) / len(self.positions)


def _cube(edge: float) -> np.ndarray:
    return edge * np.eye(3)


_HEXAGONAL = 90, 90, 120
_BUCKLE = 0.0245  # of c: how far the cages of DDR lie above and below the middle of their layer
_DDR = [
    [third / 3, 2 * third / 3 % 1, (layer + 0.5) / 3 + side * _BUCKLE]
    for layer in range(3)
    for third, side in (((1 - layer) % 3, 1), ((2 - layer) % 3, -1))
]
_CROSSINGS = [[0, 0.25, 0.5], [0, 0.75, 0.5], [0.5, 0.25, 0], [0.5, 0.75, 0]]
_STRAIGHT = (0, 1, (0, 0, 0)), (1, 0, (0, 1, 0)), (2, 3, (0, 0, 0)), (3, 2, (0, 1, 0))
_ZIGZAG = (2, 0, (0, 0, -1)), (2, 0, (1, 0, -1)), (3, 1, (0, 0, 0)), (3, 1, (1, 0, 0))
_CHANNELS = [
    *(Window(*each, name="straight") for each in _STRAIGHT),
    *(Window(*each, name="zigzag") for each in _ZIGZAG),
]
_ALL = [
    Host("LTA", _cube(11.867), [[0, 0, 0]], 1442.0, "Corma and others, Nature 431, 287 (2004)"),
    Host("ZIF-8", _cube(16.991), BODY, 2731.0, "Park and others, PNAS 103, 10186 (2006)"),
    Host(
        "FAU",
        _cube(24.258),
        DIAMOND,
        11536.2,
        "Hriljac and others, J. Solid State Chem. 106, 66 (1993)",
    ),
    Host(
        "CHA",
        cell_of([9.459] * 3, [94.07] * 3),
        [[0, 0, 0]],
        721.0,
        "Calligaris and others, Zeolites 3, 205 (1983)",
    ),
    Host(
        "DDR",
        cell_of([13.86, 13.86, 40.891], _HEXAGONAL),
        _DDR,
        7210.1,
        "Gies, Z. Kristallogr. 175, 93 (1986)",
    ),
    Host(
        "ERI",
        cell_of([13.27, 13.27, 15.05], _HEXAGONAL),
        [[1 / 3, 2 / 3, 0.75], [2 / 3, 1 / 3, 0.25]],
        2163.0,
        "Gard and Tait, Proc. 3rd Int. Conf. Molecular Sieves, 94 (1973)",
    ),
    Host("RHO", _cube(15.031), BODY, 2884.0, "McCusker and Baerlocher (1984)", reach=15.031),
    Host(
        "MFI",
        np.diag([20.022, 19.899, 13.383]),
        _CROSSINGS,
        5768.1,
        "van Koningsveld and others, Acta Cryst. B43, 127 (1987)",
        windows=_CHANNELS,
    ),
    Host(
        "UiO-66",
        _cube(20.7),
        np.vstack([FACES, FACES + 0.25, (FACES + 0.75) % 1]),
        6512.1,
        "Cavka and others, J. Am. Chem. Soc. 130, 13850 (2008)",
        cavity_names=["octahedral"] * 4 + ["tetrahedral"] * 8,
    ),
]
HOSTS = {host.name: host for host in _ALL}


def find_host(name: str) -> Host | None:
    """Whatever the case, and with or without its hyphen."""

    def bare(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    return next((host for host in _ALL if bare(host.name) == bare(name)), None)
