"""A porous filter that blocks half a channel: the flux and the force on it, from a loose filter to a tight one."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators

args = options(__doc__, rtol=(1e-3, "the relative tolerance of the flux"))
mesh = generators.squares(6, (0, 3, 0, 1))
x, y = mesh.entity_barycenter("cell").T
mesh.regions["filter"] = (x > 1) & (x < 2) & (y < 0.5)
figure, axes = panels(3, 1, 7, 2.4)

print("permeability  flux                 force on the filter")
fluxes = []
for permeability, panel in zip((1e-1, 1e-3, 1e-5), axes, strict=True):
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 1, "right": 0}, permeability={"filter": permeability})
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto")
    last = model.run["adaptive"](goal=("flux", "right"), rtol=args.rtol)[-1]
    fluxes.append(last.goal_value)
    force = model.solution.force("filter")[0]
    print(f"{permeability:12.0e}  {last.goal_value:.6f} ± {last.goal_error:.0e}     {force:.3f}")
    model.solution.plot(panel).set_title(f"permeability {permeability:g}")
    panel.plot(*np.transpose([(1, 0), (1, 0.5), (2, 0.5), (2, 0)]), color="red")
save(figure, args.output, "filter")
