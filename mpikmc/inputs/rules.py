"""The rules that bind several keys at once."""

from mpikmc.errors import InputError
from mpikmc.inputs import laboratory, nets, schema
from mpikmc.inputs.schema import AUTO, Values
from mpikmc.inputs.units import has_unit, transition_state_rate
from mpikmc.lattice.crystal import BOX, MASK, Crystal, Mask
from mpikmc.lattice.geometry import Flaws, Lattice
from mpikmc.lattice.net import SIMPLE, Net
from mpikmc.model import Model
from mpikmc.model.states import MAX_STATES, count_states
from mpikmc_analysis.files import OUTSIDE

# Nearer than this to empty or full, loading ± δ is lost in rounding.
MARGIN = 1e-9
_COUNTERPARTS = {
    "self": "tracer",
    "tracer": "self",
    "transport": "drift",
    "drift": "collective",
    "exchange": "tracer",
}


def prefactor(values: Values) -> float:
    """ν, unless a diffusivity fixes it."""
    if values["model.nu"] is not None:
        return float(values["model.nu"])
    values = values | {"model.transition_state.temperature": laboratory.temperature(values)}
    for key in schema.TRANSITION_STATE:
        if values[key] is None:
            raise InputError("missing. The transition-state prefactor needs it: add it.", key)
    mass, temperature, area, volume, barrier = (values[key] for key in schema.TRANSITION_STATE)
    return transition_state_rate(mass.value, float(temperature), area.value, volume.value, barrier)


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
    spacing = float(values["lattice.spacing"])
    lattice = Lattice(
        tuple(shape),
        boundary == "periodic",
        (x, y, z),
        spacing,
        net,
        _crystal(values, mask),
        _flaws(values),
    )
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
        if boundary not in schema.MEASURES[name]:
            needed, instead = " or ".join(schema.MEASURES[name]), _COUNTERPARTS.get(name)
            if lattice.crystal:
                instead = "exchange" if name in ("self", "tracer") else "uptake"
            raise InputError(
                f"{name} does not work with boundary: {boundary}. Set lattice.boundary to {needed}"
                + (f", or measure {instead} instead." if instead else "."),
                "measure",
            )
    direction = values["drift.direction"]
    along = lattice.direction(schema.AXES.index(direction))
    if "drift" in values["measure"] and not net.conducts(along):
        is_short = lattice.bulk.conducts(along) or not lattice.given
        raise InputError(
            f"the lattice {shape} has no {'bonds' if is_short else 'path'} along {direction}. "
            "Name another axis"
            + (", or give this one an extent of 2 or more." if is_short else "."),
            "drift.direction",
        )


def check_loadings(values: Values, lattice: Lattice, loading: float, nmax: float) -> None:
    """`nmax` is the mean over the cavities."""
    measures = values["measure"]
    start, delta = values["uptake.from"], values["transport.delta"]
    room = min(loading, nmax - loading)
    if room < MARGIN / 2 and not (room == 0 and measures == ["uptake"]):
        raise InputError(
            f"{loading:.12g} is out of range. Use particles per cavity, above 0 and below "
            f"nmax = {nmax:.12g} by at least {MARGIN:g}.",
            "loading",
        )
    if lattice.periodic and not 0 < lattice.particles(loading) < nmax * lattice.cavities - 0.5:
        raise InputError(
            f"{loading:.12g} rounds to an empty or a full lattice of {lattice.cavities} cavities, "
            "where nothing moves. Change it, or enlarge lattice.shape.",
            "loading",
        )
    if "transport" in measures and delta != AUTO and delta and not MARGIN / 2 < delta < room:
        raise InputError(
            f"{loading:g} ± {delta:g} must lie strictly between 0 and nmax = {nmax:.12g}. "
            f"Use a δ from {MARGIN:g} to under {room:.6g}, or auto.",
            "transport.delta",
        )
    if "uptake" in measures and (start > nmax or start == loading):
        raise InputError(
            f"{start:g} gives no step to the loading {loading:g}. Use another loading "
            f"from 0 to nmax = {nmax:.12g}.",
            "uptake.from",
        )


def check_states(values: Values, lattice: Lattice, model: Model, loading: float) -> None:
    """For one species: whether a byte has room for all that a cavity can be."""
    key = "model.types" if model.names[0] else "model.nmax"
    if lattice.crystal and model.nmax >= OUTSIDE:
        raise InputError(
            f"a crystal needs one state of a byte for its gas. Use at most {OUTSIDE - 1}.", key
        )
    if values["composition"] and not values["model.species"]:
        raise InputError("it is for a mixture. Add model.species, or remove this.", "composition")
    can_split = count_states([model.nmax] * 2) <= MAX_STATES and lattice.particles(loading) > 1
    if values["drift.self"] and "drift" in values["measure"] and not can_split:
        raise InputError(
            "it makes two species of the particles, which takes two of them or more, and "
            "nmax = 21 at most. Measure tracer instead.",
            "drift.self",
        )
