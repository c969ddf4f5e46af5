"""The rules that bind several keys at once."""

from mpikmc.errors import InputError
from mpikmc.inputs import nets, schema
from mpikmc.keys.units import has_unit
from mpikmc.keys.values import Values
from mpikmc.lattice.crystal import BOX, MASK, Crystal, Mask
from mpikmc.lattice.geometry import Flaws, Lattice
from mpikmc.lattice.net import SIMPLE, Net
from mpikmc.measures import MEASURES


def unit_system(values: Values) -> str:
    """SI if the spacing has a unit, and then the rates must have a scale; otherwise reduced."""
    scales = [key for key in schema.SCALES[:2] if values[key] is not None]
    scales += [schema.SCALES[2]] * any(values[key] is not None for key in schema.TRANSITION_STATE)
    if len(scales) > 1:
        raise InputError(f"{scales[1]} fixes the same rate. Keep one of the two.", scales[0])
    if not scales:
        raise InputError(
            "a spacing with a unit needs a time scale too. Add a measured model.diffusivity, as "
            "1e-11 m^2/s, or give model.nu in 1/s or model.transition_state. Or drop the unit.",
            "lattice.net" if nets.cell_unit(values["lattice.net"]) else "lattice.spacing",
        )
    if has_unit(values["lattice.spacing"]):
        return "SI"
    timed = [key for key in (scales[0], "run.time", "run.warmup") if has_unit(values.get(key))]
    timed += ["snapshots"] * any(map(has_unit, values["snapshots"]))
    timed += [schema.SCALES[2]] * (scales[0] == schema.SCALES[2])
    if timed:
        raise InputError(
            "it is in physical units, but lattice.spacing is not. Give the spacing a unit too, "
            "as 1.2 nm, or use plain numbers throughout.",
            timed[0],
        )
    return "reduced"


def make_lattice(values: Values, net: Net | None, mask: Mask | None) -> Lattice:
    """`net` is None for the chain, square or cubic lattice."""
    shape, factors, boundary = (values[f"lattice.{k}"] for k in ("shape", "anisotropy", "boundary"))
    name = net.name if net else values["lattice.net"]
    dimensions = net.dimensions if net else SIMPLE.index(name) + 1 if name else len(shape)
    if len(shape) != dimensions:
        raise InputError(
            f"{name} needs {dimensions} extents, and this has {len(shape)}. Give the cells along "
            f"each edge, as {[8, 4, 4][:dimensions]}.",
            "lattice.shape",
        )
    if net and factors is not None:
        raise InputError(
            f"it is for the chain, square and cubic lattices, not for {name}. Remove it, and give "
            "the windows their rates: in lattice.rates, or in a net that is spelt out.",
            "lattice.anisotropy",
        )
    if not net and not len(shape) <= len(factors) <= 3:
        raise InputError(
            f"there are {len(factors)} factors for {len(shape)} axes. Give one for each axis, "
            f"as {[1, 10, 10][: len(shape)]}.",
            "lattice.anisotropy",
        )
    if nets.cell_unit(values["lattice.net"]) not in (None, values["lattice.spacing"]):
        raise InputError("the cell of the net has units already. Remove this.", "lattice.spacing")
    x, y, z = (*(factors or ()), 1.0, 1.0, 1.0)[:3]
    spacing, crystal = float(values["lattice.spacing"]), _crystal(values, mask)
    periodic = boundary == "periodic"
    lattice = Lattice(tuple(shape), periodic, (x, y, z), spacing, net, crystal, _flaws(values))
    if not lattice.volume:
        raise InputError("no cavity lies within the crystal. Enlarge it.", "lattice.crystal")
    _check_paths(values, lattice)
    return lattice


def _crystal(values: Values, mask: Mask | None) -> Crystal | None:
    kind, shape = values["lattice.crystal"], tuple(values["lattice.shape"])
    if values["lattice.boundary"] != "crystal":
        if kind != BOX:
            raise InputError("it needs `boundary: crystal`. Add that.", "lattice.crystal")
        return None
    if mask and mask.shape != shape:
        raise InputError(
            f"the mask {kind} has {list(mask.shape)} cells, not {list(shape)}. Give that shape.",
            "lattice.shape",
        )
    return Crystal(MASK if mask else kind, shape, mask)


def _flaws(values: Values) -> Flaws:
    keys = [f"lattice.{name}" for name in ("blocked", "surface.blocked", "surface.rate", "seed")]
    for key in keys[1:3]:
        if values["lattice.boundary"] == "periodic" and values[key] != schema.default_of(key):
            raise InputError(
                "a periodic lattice has no surface. Remove this, or set lattice.boundary to "
                "reservoirs or crystal.",
                key,
            )
    return Flaws(*(values[key] for key in keys))


def _check_paths(values: Values, lattice: Lattice) -> None:
    shape, boundary, net = list(lattice.shape), lattice.boundary, lattice.net
    if not lattice.bulk.conducts(lattice.measured()):
        raise InputError(
            f"no path of windows leads along x, so nothing diffuses that way in {net.name}. Add "
            f"a window with a `cell` like {[1, 0, 0][: len(shape)]}, or put another edge of the "
            "cell first.",
            "lattice.net",
        )
    if net.crosses.sum() < lattice.bulk.crosses.sum() or not net.conducts(lattice.measured()):
        raise InputError(
            "a periodic x of 1 has no bonds from a cavity to its image. Use 2 or more.",
            "lattice.shape",
        )
    for name in values["measure"]:
        if boundary not in (measure := MEASURES[name]).boundaries:
            others = [each.name for each in measure.alike() if boundary in each.boundaries]
            raise InputError(
                f"{name} does not work with boundary: {boundary}. Set lattice.boundary to "
                + " or ".join(measure.boundaries)
                + (f", or measure {' or '.join(others)} instead." if others else "."),
                "measure",
            )
