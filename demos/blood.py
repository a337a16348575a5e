"""Blood in a narrowed vessel, by Carreau's law, beside a fluid that has blood's viscosity at high shear everywhere."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators

RADIUS, LENGTH = 2e-4, 1.6e-3  # in metres
VISCOSITIES = {"blood": "0.0035 + 0.0525*(1 + (3.3*shear_rate)^2)^(-0.32)", "Newtonian": 0.0035}


def narrowing(x):
    """The wall's radius over that at the ends."""
    return 1 - 0.5 * np.exp(-(((x - LENGTH / 2) / RADIUS) ** 2))


def onto_wall(points):
    return np.stack([points[:, 0], RADIUS * narrowing(points[:, 0])], axis=1)


args = options(__doc__, rtol=(1e-4, "the relative tolerance of the flux"))
mesh = generators.triangles(8, (0, LENGTH, 0, RADIUS))
mesh.node[:, 1] *= narrowing(mesh.node[:, 0])
mesh.projections["top"] = onto_wall
wall = onto_wall(np.linspace(0, LENGTH, 200)[:, None])
figure, axes = panels(2, 1, 8, 2.6)

fluxes = {}
for name, viscosity in VISCOSITIES.items():
    pde = StokesProblem(viscosity, dirichlet={"top": 0}, pressure={"left": 4, "right": 0}, axisymmetric="x")
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto")
    last = model.run["adaptive"](goal=("flux", "right"), rtol=args.rtol)[-1]
    fluxes[name] = last.goal_value
    print(f"{name}: {last.goal_value:.4e} ± {last.goal_error:.0e} m³/s")
    axes[1].plot(wall[:, 0], np.linalg.norm(model.solution.wall_shear(wall), axis=1), label=name)
    if name == "blood":
        model.solution.plot(axes[0]).set_title("the speed of the blood")

axes[1].set(xlabel="x in m", title="wall shear stress in Pa, for a drop of 4 Pa")
axes[1].legend()
save(figure, args.output, "blood")
