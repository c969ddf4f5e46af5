"""What belongs to no one measure: theory, what two say together, and figures for any."""

from .entry import Column, Figure, Per, Quantity, Section, Table
from .quantities import DS, DT, FICK, GAMMA, INVERSE_GAMMA, LOADINGS, ONSAGER, of_each_species

# Its details are keys of the point itself.
THEORY = Section(
    "mean_field",
    coefficients=(DS, DT, ONSAGER, FICK),
    details=(LOADINGS, GAMMA, *of_each_species("nmax", "mu", "pressures", "mmol_per_g")),
)
FIRST_FIGURES = (
    Figure("diffusion", "diffusion.diffusion"),
    Figure("length", "size.length"),
    Figure("size", "size.size"),
    Figure("sweep", "diffusion.sweep"),
    Figure("arrhenius", "arrhenius.arrhenius"),
)
LAST_FIGURES = (
    *(Figure(x, f"equilibrium.{x}") for x in ("distribution", "potential", "isotherm", "gamma")),
    Figure("slice", "lattice.lattice_slice"),
)

_RATIO = r"$D_\mathrm{s}/D_\mathrm{t}$"
DS_OVER_DT = Quantity("Ds_over_Dt", Per.PURE_GUEST, _RATIO, theory=INVERSE_GAMMA.key, is_drawn=True)
CORRELATIONS = Section(
    "correlations",
    coefficients=(DS_OVER_DT,),
    tables=(
        Table(
            "Correlations between particles",
            (
                Column("Ds/Dt", DS_OVER_DT),
                Column("1/Γ", INVERSE_GAMMA),
                Column("1/Dcor", Quantity("inverse_Dcor", Per.PURE_GUEST)),
                Column("Dt − Γ Ds", Quantity("interparticle", Per.PURE_GUEST)),
            ),
        ),
    ),
)
