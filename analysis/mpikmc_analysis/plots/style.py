"""The look of every figure. Nothing here touches pyplot or the user's own settings."""

import math
import textwrap
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..errors import AnalysisError
from ..statistics.blocks import Estimate

Panel = Callable[[Axes], None]

FORMATS = ("png", "pdf", "svg")
PANEL_SIZE = (3.5, 2.8)  # inches: one column of a journal
# Okabe and Ito's palette, which the colour-blind can tell apart, and a shape for each colour.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
MARKERS = "osD^vPX*"
GREY = "0.4"
JOINED: dict[str, Any] = {"linestyle": "-", "linewidth": 0.7, "markersize": 3}  # dots on a curve
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "legend.edgecolor": "0.8",
    "legend.fancybox": False,
    "patch.linewidth": 0.5,
    "legend.framealpha": 0.7,
    "legend.handlelength": 1.6,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1.0,
    "figure.constrained_layout.use": True,
    # About where that layout will put the axes: legends are placed before it runs.
    "figure.subplot.left": 0.08,
    "figure.subplot.right": 0.99,
    "figure.subplot.bottom": 0.1,
    "figure.subplot.top": 0.99,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3
}


def styled() -> AbstractContextManager[None]:
    """The context in which to draw and save."""
    return mpl.rc_context(_SETTINGS)


def literal(text: str) -> str:
    """A user's text, which matplotlib must neither read as mathematics nor hide from a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def title(axes: Axes, text: str) -> None:
    """A title that holds a user's text."""
    axes.set_title(literal(textwrap.fill(text, 42, max_lines=3, placeholder=" …")))


def finish(axes: Axes, text: str, heading: str | None = None) -> None:
    """The title and the legend."""
    title(axes, text)
    legend(axes, heading)


def legend(axes: Axes, heading: str | None = None) -> None:
    """A legend of whatever has a label, data before guide lines, in a place where it hides none."""
    entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
    if not entries:
        return
    entries.sort(key=lambda entry: not isinstance(entry[0], tuple))
    handles = [handle[0] if isinstance(handle, tuple) else handle for handle, _ in entries]
    labels = [label for _, label in entries]
    longest = max(map(len, labels))
    columns = 1 if len(labels) < 5 or longest > 16 else 2 if longest > 6 else 3
    axes.autoscale_view()
    box = axes.legend(handles, labels, title=heading, ncols=columns).get_window_extent()
    if any(
        line.get_transform().transform_path(line.get_path()).intersects_bbox(box, filled=False)
        for line in axes.lines
        if len(line.get_path())
    ):
        share = min(box.height / axes.bbox.height + 0.03, 0.45)
        top = (axes.transAxes + axes.transData.inverted()).transform((0, 1 / (1 - share)))[1]
        axes.set_ylim(top=top)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def ramp(count: int) -> np.ndarray:
    """Colours for curves that come in an order."""
    return mpl.colormaps["viridis"](np.linspace(0, 0.85, count))


def dots(axes: Axes, x: Any, y: Estimate, trusted: Any = True, **style: Any) -> None:
    """Markers with error bars; hollow where not `trusted`."""
    x, value, error, trusted = np.broadcast_arrays(x, *y, trusted)
    style = {"marker": "o", "linestyle": "none", "elinewidth": 0.8, "capsize": 1.5, **style}
    for chosen, face in ((trusted, None), (~trusted, "white")):
        if chosen.any():
            axes.errorbar(x[chosen], value[chosen], error[chosen], markerfacecolor=face, **style)
            style["label"] = None


def star(axes: Axes, limit: Estimate, trusted: bool, color: str, label: str) -> None:
    """A limit, at x = 0."""
    look: dict[str, Any] = {"marker": "*", "markersize": 8, "clip_on": False, "zorder": 3}
    dots(axes, [0], limit, trusted, color=color, label=label, **look)


def line(axes: Axes, x: Any, y: Any, color: str, label: str | None = None) -> None:
    """Of theory or of a fit. Points that make no line get a dash each."""
    is_line = len(x) != 1 and len(set(x)) == len(x)
    axes.plot(x, y, "-" if is_line else "_", color=color, linewidth=1, markersize=14, label=label)


def guide(axes: Axes, kind: str, label: str) -> None:
    """An entry of the legend, for lines or markers of that kind in any colour."""
    axes.plot([], [], kind, color=GREY, linewidth=1, label=label)


def band(axes: Axes, x: Any, y: Estimate, color: Any, **style: Any) -> None:
    """A curve, shaded to one standard error."""
    axes.plot(x, y.value, color=color, **style)
    axes.fill_between(x, y.value - y.error, y.value + y.error, color=color, alpha=0.25, linewidth=0)


def compose(panels: Sequence[Panel], columns: int = 0) -> Figure:
    """One figure, its panels lettered if there are several."""
    columns = columns or (2 if len(panels) == 4 else min(len(panels), 3 if len(panels) < 13 else 4))
    rows = math.ceil(len(panels) / columns)
    with styled():
        figure = Figure(figsize=(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows))
        for index, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, index + 1)
            panel(axes)
            if 1 < len(panels) <= len(ascii_lowercase):
                place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
                axes.annotate(f"({ascii_lowercase[index]})", (0, 1), (-32, 6), **place, weight=700)
    return figure


def check_format(path: str | Path, wanted: str | None = None) -> None:
    if (found := Path(path).suffix[1:].lower()) not in FORMATS:
        raise AnalysisError(f"Cannot tell the format of {path}. End it in .png, .pdf or .svg.")
    if wanted and wanted != found:
        raise AnalysisError(f"{path} is not a {wanted} file. Drop the format, or name a folder.")


def save(figure: Figure, path: str | Path) -> Path:
    """Write a figure in the format that the name ends in, making its folder if need be."""
    path = Path(path)
    check_format(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with styled():
            figure.savefig(path, dpi=min(300, 6000 / max(figure.get_size_inches())))
    except OSError as error:
        raise AnalysisError(f"Cannot write {path}: {error.strerror}. Name another path.") from None
    return path
