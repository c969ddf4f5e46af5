"""Each coefficient against 1/T, with the line that gives its activation energy."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..constants import GAS_CONSTANT
from ..measures import COEFFICIENTS, Quantity, Tree
from ..reports.arrhenius import TEMPERATURES, activation_energies, estimate_of
from ..reports.formats import format_estimate
from ..reports.reading import species_of
from ..statistics.blocks import Estimate
from . import style
from .cases import Item, each_species, group, spread
from .diffusion import named
from .style import Panel

_Line = tuple[str, list[Item], Tree]


def arrhenius(items: Sequence[Item]) -> list[Panel]:
    lines: dict[Quantity, list[_Line]] = {}
    for label, members in each_species(group(items, lambda key: key not in TEMPERATURES)):
        own = species_of(members[0].entry, members[0].species)
        for fit in activation_energies([item.entry for item in members]):
            quantity = COEFFICIENTS[fit["coefficient"]]
            if fit.get("species", []) == own and not quantity.is_echo:
                used = [members[i] for i in fit["points"]]
                lines.setdefault(quantity, []).append((label, used, fit))
    return [partial(_panel, *each) for each in lines.items()]


def _panel(quantity: Quantity, lines: list[_Line], axes: Axes) -> None:
    has_several = len({fit["measure"] for *_, fit in lines}) > 1
    for index, (label, items, fit) in enumerate(spread(lines, 5, "Arrhenius lines")):
        measure, energy, look = fit["measure"], fit["energy"], style.look(index)
        each = [estimate_of(item.entry, measure, quantity, item.species) for item in items]
        found = Estimate(*np.array(each).T)
        words = ", ".join(filter(None, [style.literal(label), measure * has_several]))
        words = f"{words}: " * bool(words) + f"{format_estimate(energy)}"
        trusted = [item.entry[measure].get("converged", True) for item in items]
        style.dots(axes, 1000 / fit["temperatures"], found, trusted, label=words, **look)
        ends = np.array([fit["temperatures"].min(), fit["temperatures"].max()])
        line = fit["prefactor"].value * np.exp(-energy.value / (GAS_CONSTANT * ends))
        axes.plot(1000 / ends, line, color=look["color"], linewidth=1)
    axes.set(xlabel="1000 K / temperature", ylabel=named([quantity], items[0]), yscale="log")
    style.legend(axes, "activation energy (kJ/mol)")
