"""A job: every point of an input, and the input again with its defaults filled in."""

import itertools
import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from mpikmc.errors import InputError
from mpikmc.inputs import laboratory, schema
from mpikmc.inputs.models import ModelMaker
from mpikmc.inputs.points import exported, make_point, with_defaults
from mpikmc.inputs.settings import Settings, locate
from mpikmc.keys import document, species
from mpikmc.keys.values import MAX_POINTS, Values
from mpikmc.model.unbounded import TAIL
from mpikmc.point import Point

log = logging.getLogger("mpikmc")
_NOTABLE_ROUNDING = 0.002


@dataclass(frozen=True, eq=False)
class Job:
    """`text` is YAML that reads back to the same job. `walltime` and `checkpoint` are seconds."""

    text: str
    points: tuple[Point, ...]
    walltime: float | None
    checkpoint: float
    origins: dict[str, str]

    def locate(self, error: InputError) -> InputError:
        """Add the file and the line to an error that names a key."""
        return locate(error, self.origins)


def read_job(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Job:
    """Read a YAML input, and apply overrides of the form KEY=VALUE."""
    source = os.fspath(path)
    settings = Settings.from_tree(document.parse(document.read_text(path), source), source)
    for override in overrides:
        settings.override(override)
    return _job(settings, Path(source).parent)


def make_job(mapping: Mapping[str, Any]) -> Job:
    """The same from a nested dict."""
    return _job(Settings.from_tree(document.from_python(mapping), ""), Path())


def _job(settings: Settings, folder: Path) -> Job:
    """`folder` is where to look for the files that the input names."""
    try:
        fixed, sweep = settings.read()
        points, common = _points(fixed, sweep, ModelMaker(folder))
    except InputError as error:
        raise locate(error, settings.origins) from None
    wholes = {key: fixed[key] for key, _ in map(species.split_key, sweep) if key in fixed}
    text = _text(common | wholes, sweep)
    unbounded = (p for p in points if p.identity["model.nmax"] == exported(math.inf))
    if caps := {point.model.nmax for point in unbounded}:
        cap = min(caps) if len(caps) == 1 else f"{min(caps)} to {max(caps)}, by point"
        note = f"nmax is infinite: capped at {cap}, where the tail of p(n) is under {TAIL:g}"
        log.warning(note)
        text = f"# {note}\n{text}"
    _warn_of_rounding(points)
    return Job(text, points, common["run.walltime"], common["run.checkpoint"], settings.origins)


def _points(fixed: Values, sweep: Values, maker: ModelMaker) -> tuple[tuple[Point, ...], Values]:
    """With the values that they share. A default that differs between them stays open."""
    fillings = fixed.get("loading") or fixed.get("pressure") or [None]
    if (count := len(fillings) * math.prod(map(len, sweep.values()))) > MAX_POINTS:
        message = f"{count:,} points are over the limit of {MAX_POINTS:,}. Split the job."
        raise InputError(message, "sweep" if sweep else "loading")
    points, common, warnings = list[Point](), Values(), list[str]()
    for combination in itertools.product(*sweep.values()):
        swept = dict(zip(sweep, combination, strict=True))
        values = with_defaults(species.with_parts(fixed | swept))
        common = {k: v for k, v in (common or values).items() if v is values[k] or v == values[k]}
        try:
            for filling in fillings:
                points.append(make_point(maker, len(points), values, filling, swept))
        except InputError as error:
            here = ", ".join(f"{key} = {exported(x, str)!r:.60}" for key, x in swept.items())
            place = f" (In the sweep, at {here}.)" if swept else ""
            raise InputError(error.message + place, error.key) from None
        warnings += laboratory.warnings(values, [key for key in sweep if len(sweep[key]) > 1])
    for warning in dict.fromkeys(warnings):
        log.warning("%s", warning)
    return tuple(points), common


def _warn_of_rounding(points: Sequence[Point]) -> None:
    for point in (point for point in points if point.lattice.periodic):
        for loading, held in zip(point.loadings, point.lattice.held(point.loadings), strict=True):
            if abs(held - loading) > _NOTABLE_ROUNDING * loading:
                log.warning(
                    f"with whole particles, the periodic lattice of {point.lattice.cavities} "
                    f"cavities holds a loading of {held:.4g}, but mean field is given for "
                    f"{loading:g}. Ask for the former, or enlarge lattice.shape."
                )
                return


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Sections as blocks, and lists on one line."""


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def _text(common: Values, sweep: dict[str, list[Any]]) -> str:
    tree: Values = {}
    places = {key.partition(".*")[0]: place for place, key in enumerate(schema.KEYS)}
    for key in sorted(common, key=lambda key: places[schema.pattern(key).partition(".*")[0]]):
        if key not in sweep and common[key] is not None:
            *sections, name = key.split(".")
            branch = tree
            for section in sections:
                branch = branch.setdefault(section, {})
            branch[name] = exported(common[key], str)
    if sweep:
        tree["sweep"] = {key: exported(values, str) for key, values in sweep.items()}
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
