"""Each coefficient against 1/T, with the line that gives its activation energy."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..constants import GAS_CONSTANT
from ..reports.arrhenius import TEMPERATURES, Tree, activation_energies, estimate_of
from ..reports.formats import format_estimate
from ..statistics.blocks import Estimate
from . import style
from .cases import Item, group, spread, unit
from .diffusion import SYMBOLS, named
from .style import Panel

_Line = tuple[str, list[Item], Tree]


def arrhenius(items: Sequence[Item]) -> list[Panel]:
    lines: dict[str, list[_Line]] = {}
    for label, members in group(items, lambda key: key not in TEMPERATURES):
        for fit in activation_energies([item.entry for item in members]):
            used = [members[i] for i in fit["points"]]
            lines.setdefault(fit["coefficient"], []).append((label, used, fit))
    return [partial(_panel, name, each) for name, each in lines.items() if name != "Dms"]


def _panel(name: str, lines: list[_Line], axes: Axes) -> None:
    has_several = len({fit["measure"] for *_, fit in lines}) > 1
    for index, (label, items, fit) in enumerate(spread(lines, 5, "Arrhenius lines")):
        measure, energy, look = fit["measure"], fit["energy"], style.look(index)
        found = Estimate(*np.array([estimate_of(item.entry, measure, name) for item in items]).T)
        words = ", ".join(filter(None, [style.literal(label), measure * has_several]))
        words = f"{words}: " * bool(words) + f"{format_estimate(energy)}"
        trusted = [item.entry[measure].get("converged", True) for item in items]
        style.dots(axes, 1000 / fit["temperatures"], found, trusted, label=words, **look)
        ends = np.array([fit["temperatures"].min(), fit["temperatures"].max()])
        line = fit["prefactor"].value * np.exp(-energy.value / (GAS_CONSTANT * ends))
        axes.plot(1000 / ends, line, color=look["color"], linewidth=1)
    words = ("Onsager $L$" if name == "onsager" else "apparent $D$") + unit(items, "m²/s")
    words = named([name], items) if name in SYMBOLS else words
    axes.set(xlabel="1000 K / temperature", ylabel=words, yscale="log")
    style.legend(axes, "activation energy (kJ/mol)")
