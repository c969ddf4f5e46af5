"""A scaling study: for each series its speed-up, its efficiency, and where the time went."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..reports.scaling import PARTS, Tree, describe
from . import style

logger = logging.getLogger(__name__)


def plot_study(tree: Tree, path: Path, format: str | None = None) -> Figure:
    """One sheet for the result of `scaling.study`, with a row for each series.

    `path` is a file, or a folder for scaling.png.
    """
    if path.is_dir() or not path.suffix[1:].isalpha():
        path /= f"scaling.{format or 'png'}"
    style.check_format(path, format)
    makers = _speed_up, _efficiency, _split
    figure = style.compose([partial(make, each) for each in tree["scaling"] for make in makers])
    logger.info("wrote %s", style.save(figure, path))
    return figure


def _column(entries: list[Tree], key: str) -> np.ndarray:
    return np.array([entry[key] for entry in entries])


def _against_ranks(axes: Axes, ranks: np.ndarray) -> None:
    ticks = np.unique(ranks)
    if len(ticks) > 6:
        low, high = np.log2(ticks[[0, -1]])
        ticks = 2 ** np.arange(np.ceil(low), high + 0.5, np.ceil((high - low) / 5)).astype(int)
    axes.set(xscale="log", xlabel="ranks")
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _speed_up(series: Tree, axes: Axes) -> None:
    ranks = _column(series["runs"], "ranks")
    axes.plot(ranks, _column(series["runs"], "speed_up"), "o-", label="measured")
    axes.plot(ranks, ranks / ranks[0], ":", color=style.GREY, label="ideal")
    _against_ranks(axes, ranks)
    axes.set(yscale="log", ylabel=f"hops/s over those of {ranks[0]} rank{'s' * int(ranks[0] > 1)}")
    ticks = axes.get_xticks() / ranks[0]
    axes.set_yticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    style.finish(axes, describe(series))


def _efficiency(series: Tree, axes: Axes) -> None:
    runs, ahead = series["runs"], series.get("prediction", [])
    ranks, efficiency = _column(runs, "ranks"), _column(runs, "efficiency")
    axes.plot(ranks, efficiency, "o", label="measured", zorder=3)
    if "model_miss" in series:
        model, colour = _column(runs, "model_efficiency"), style.COLOURS[1]
        label = "model" if series["model_fits"] else "model, which does not fit"
        axes.plot(ranks, model, color=colour, label=label)
        if ahead:
            x = [ranks[-1], *_column(ahead, "ranks")]
            y = [model[-1], *_column(ahead, "efficiency")]
            axes.plot(x, y, "--", color=colour, label="prediction, not measured")
    axes.axhline(1, color=style.GREY, linestyle=":")
    _against_ranks(axes, _column(runs + ahead, "ranks"))
    axes.set(ylabel="efficiency", ylim=(0, 1.1 * max(efficiency)))
    style.legend(axes)


def _split(series: Tree, axes: Axes) -> None:
    runs = series["runs"]
    seconds = np.array([[run["seconds"][part] for run in runs] for part in PARTS])
    shares = 100 * seconds / seconds.sum(axis=0)
    places = np.arange(len(runs))
    for part, share, top in zip(PARTS, shares, shares.cumsum(axis=0), strict=True):
        axes.bar(places, share, 0.7, top - share, label=part)
    step = 1 + len(runs) // 8
    axes.set_xticks(places[::step], [str(run["ranks"]) for run in runs[::step]])
    axes.set(
        xlabel="ranks", ylabel="share of the time (%)", ylim=(0, 125), yticks=range(0, 101, 20)
    )
    axes.tick_params(axis="x", length=0)
    axes.legend(loc="upper center", ncols=2, frameon=False)
