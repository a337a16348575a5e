"""A stiff crust with a weak seed is pulled apart over a soft mantle. Its free surface subsides above the seed."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators
from fealpy_hho_stokes.plotting import plot_mesh

args = options(__doc__, rtol=(3e-3, "the relative tolerance"), crust=(100.0, "the crust's viscosity over the mantle's"))
mesh = generators.squares((32, 8), (-2, 2, -1, 0))
x, y = mesh.entity_barycenter("cell").T
is_seed = (np.abs(x) < 0.125) & (y < -0.125)
mesh.regions["crust"] = (y > -0.25) & ~is_seed
pde = StokesProblem(
    viscosity={"crust": args.crust, "*": 1},
    # The sides and the bottom stretch evenly, which alone would leave the surface level and at rest.
    dirichlet={("left", "right", "bottom"): ["x/2", "-y/2"]},
    traction={"top": 0},
    stress="symmetric",
)
model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=3)
history = model.run["adaptive"](rtol=args.rtol)
print(history)

surface = np.stack([np.linspace(-2, 2, 401), np.zeros(401)], axis=1)
uplift = model.solution.velocity(surface)[:, 1]
print(f"the surface sinks at {-uplift[200]:.2f} in the rift, and rises at up to {uplift.max():.2f} beside it")

figure, axes = panels(3, 1, 9, 2.4)
axes[0].plot(surface[:, 0], uplift)
axes[0].set(xlim=(-2, 2), box_aspect=0.25, title="vertical velocity of the surface")
model.solution.plot(axes[1]).set_title("speed and streamlines")
plot_mesh(model.mesh, axes[2]).set_title(f"{history[-1].cells} cells")
save(figure, args.output, "rift_free_surface")
