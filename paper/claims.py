"""The numbers that docs/validation.md sets beside the paper's claims, as Markdown tables."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from paper import common
from paper.common import Runs, Series, results


def short(value: float, error: float) -> str:
    """0.1234(56): two digits of the error, in units of the last digit."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.4g}"
    digits = max(1 - math.floor(math.log10(float(f"{error:.1e}"))), 0)
    return f"{value:.{digits}f}({round(error * 10**digits)})".replace("-", "−")


def _table(title: str, head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _against(title: str, axis: str, columns: dict[str, Series]) -> str:
    """A column a series. A star marks what has not converged or not finished."""
    cells = [
        {
            x: short(value, error) + "*" * (not trusted)
            for x, value, error, trusted in zip(
                getattr(each, axis), each.value, each.error, each.trusted, strict=True
            )
        }
        for each in columns.values()
    ]
    rows = [[f"{x:g}", *(c.get(x, "") for c in cells)] for x in sorted(set().union(*cells))]
    return _table(title, [axis, *columns], rows)


def _chains(runs: Runs) -> Iterator[str]:
    for case in common.CHAINS:
        ds, dt, dms = (runs.of(case, key) for key in ("Ds", "Dt", "Dms"))
        columns = {"Ds": ds, "Dt": dt, "Ds / mean field": ds.relative()}
        columns |= {"Dt / mean field": dt.relative(), "Ds/Dt": ds.over(dt), "Ds/Dms": ds.over(dms)}
        yield _against(case.label, "loading", columns)


def _lengths(runs: Runs) -> Iterator[str]:
    names = {"Ds": "fig10a", "Dt": "fig10b"}
    yield _against("Length", "length", {key: runs.series(name, key) for key, name in names.items()})
    rows = [
        [
            key,
            short(*fit["limit"]),
            short(*fit["slope"]),
            f"{fit['lengths'][0]} to {fit['lengths'][-1]}",
            f"{fit['chi_squared']:.1f} for {len(fit['lengths']) - 2}",
        ]
        for key, name in names.items()
        if (fit := runs.limit(name, key))
    ]
    yield _table("Fits of D∞ + a/L", ["", "D∞", "a", "L", "χ², degrees of freedom"], rows)


def _dimensions(runs: Runs) -> Iterator[str]:
    for title, lattices in {
        f"Ds over mean field, {common.CLUSTERING.label}": runs.dimensions("Ds"),
        f"Dt over mean field, {common.CLUSTERING.label}": runs.dimensions("Dt"),
        f"Ds over mean field, {common.REPELLING.label}": runs.repelling_dimensions(),
    }.items():
        yield _against(title, "loading", {k: each.relative() for k, each in lattices.items()})


def _shortfall(runs: Runs) -> str:
    ds = runs.series("fig16-sharp", "Ds").relative()
    percent = ds._replace(value=100 * (1 - ds.value), error=100 * ds.error)
    return _against(f"Ds under mean field, {common.REPELLING.label}", "loading", {"%": percent})


def _memory(runs: Runs) -> str:
    points = [p for name in ("fig12a-2", "fig12a-13", "fig12bc") for p in runs[name]["points"]]
    cases = common.TWO, common.FREE, common.REPELLING, common.CLUSTERING
    lags = np.array([1, 2, 3, 10])
    rows = [
        [
            case.label,
            f"{point['loading']:g}",
            *map(short, *(part[lags - 1] for part in point["tracer"]["memory"])),
        ]
        for case, point in zip(cases, points, strict=True)
    ]
    return _table("Memory", ["model", "loading", *(f"p̃({m})" for m in lags)], rows)


def _tiles(runs: Runs) -> Iterator[str]:
    for name in ("tiles-2d", "tiles-3d"):
        rows = []
        for anisotropy, edges, series in runs.tiles(name):
            exact = short(series.value[-1], series.error[-1])
            rows.append([anisotropy, exact, *map(short, *common.tile_bias(series))])
            head = ["anisotropy", "Ds, whole lattice", *(f"edge {edge}" for edge in edges[:-1])]
        yield _table(f"Bias of Ds in %, {name}", head, rows)


def _runs(runs: Runs) -> str:
    rows = []
    for name in sorted(path.stem for path in runs.folder.glob("*.h5")):
        done = [result for point in runs[name]["points"] for result in results(point)]
        if not done or "memory" in done[0]:
            continue  # tagged particles are run for their curves, not for a coefficient
        worst = f"{100 * max((r.get('Ds') or r['Dt']).relative_error for r in done):.2f}"
        good = sum(r["converged"] and r["finished"] for r in done)
        rows.append([name, f"{good} of {len(done)}", worst, f"{sum(r['hops'] for r in done):.1e}"])
    return _table("Runs", ["input", "converged", "largest error (%)", "hops"], rows)


def report(runs: Runs) -> str:
    tables = [*_chains(runs), *_lengths(runs), *_dimensions(runs), _shortfall(runs)]
    tables += [_memory(runs), *_tiles(runs), _runs(runs)]
    note = "One standard error in the last digits is in brackets; * has not converged or finished."
    return "\n".join([f"# The numbers behind the figures\n\n{note}\n", *tables])
