"""A heavy block sinks through a lighter fluid. Its speed settles as the block gets stiffer."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators
from fealpy_hho_stokes.plotting import plot_mesh

args = options(__doc__, rtol=(1e-3, "the relative tolerance of the speed"))
center, contrasts = (0.5, 0.75), 10.0 ** np.array([0, 1, 2, 4, 6])
mesh = generators.squares(8)
mesh.regions["block"] = (np.abs(mesh.entity_barycenter("cell") - center) < 0.125).all(axis=1)

print("contrast  vertical velocity of the block's middle  unknowns")
speeds = []
for contrast in contrasts:
    pde = StokesProblem({"block": contrast, "*": 1}, source={"block": [0, -1], "*": 0}, slip=["*"])
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=3)
    last = model.run["adaptive"](rtol=args.rtol, goal=("velocity", center, "y"))[-1]
    speeds.append(-last.goal_value)
    print(f"{contrast:8.0e}  {last.goal_value:.6f} ± {last.goal_error:<27.0e} {last.velocity_dofs:8}")

figure, axes = panels(1, 3, 4.6, 3.8)
model.solution.plot(axes[0]).set_title("the stiffest block: speed and streamlines")
plot_mesh(model.mesh, axes[1]).set_title("its mesh")
axes[2].semilogx(contrasts, speeds, "o-")
axes[2].set(xlabel="viscosity of the block", title="sinking speed")
save(figure, args.output, "sinking_block")
