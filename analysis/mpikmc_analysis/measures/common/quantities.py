"""The quantities that several measures give."""

from .entry import Per, Quantity


def _diffusivity(key: str, per: Per, words: str, theory: str) -> Quantity:
    symbol = rf"$D_\mathrm{{{key[1:]}}}$"
    found = Quantity(key, per, f"{words} {symbol}", "m²/s", symbol, theory=theory, is_drawn=True)
    return found._replace(has_ratio=True, has_limit=True, has_energy=True)


DS = _diffusivity("Ds", Per.SPECIES, "self-diffusivity", "Ds")
DT = _diffusivity("Dt", Per.PURE_GUEST, "transport diffusivity", "Dt")
DMS = _diffusivity("Dms", Per.PURE_GUEST, "Maxwell–Stefan", "Ds")._replace(is_echo=True)
DS_AXES = Quantity("Ds_axes")

ONSAGER = Quantity(
    "onsager",
    Per.PAIR,
    "Onsager matrix $L$",
    "m²/s",
    short="Onsager",
    theory="onsager",
    has_limit=True,
    has_energy=True,
    is_drawn=True,
)
FICK = Quantity("fick", Per.ORDERED_PAIR, "Fick matrix", "m²/s", theory="fick", is_drawn=True)
MAXWELL_STEFAN = Quantity(
    "maxwell_stefan", Per.PAIR, "Maxwell–Stefan Đ", "m²/s", is_drawn=True, is_reciprocal=True
)
FRICTION = Quantity("friction", Per.PAIR)
MATRICES = ONSAGER, FICK, MAXWELL_STEFAN

D_APPARENT = Quantity(
    "D_apparent",
    words="apparent $D$",
    unit="m²/s",
    short="apparent D",
    theory="D_mean_field",
    has_energy=True,
)
HISTOGRAM = Quantity("histogram", Per.POINT)

LOADING = "loading (particles per cavity)"
LOADINGS = Quantity("loadings", words=LOADING, theory="loadings")
GAMMA = Quantity("gamma", Per.ORDERED_PAIR, r"thermodynamic factor $\Gamma$", theory="gamma")
INVERSE_GAMMA = Quantity(
    "inverse_gamma",
    Per.PURE_GUEST,
    r"inverse thermodynamic factor $1/\Gamma$",
    theory="inverse_gamma",
)


def of_each_species(*keys: str) -> tuple[Quantity, ...]:
    return tuple(map(Quantity, keys))
