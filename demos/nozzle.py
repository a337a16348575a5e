"""A round nozzle, solved on half its section. A pump gives the flow rate, and the goal is the pressure."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators

args = options(__doc__, rtol=(1e-5, "the relative tolerance of the pressure"))

# In metres: a barrel of radius 1 mm narrows in a cone to a tip of radius 0.3 mm.
outline = [(0, 0), (5e-3, 0), (5e-3, 3e-4), (3.5e-3, 3e-4), (2e-3, 1e-3), (0, 1e-3)]
mesh = generators.voronoi(60, outline, names=[["axis", "outlet", "wall", "wall", "wall", "inlet"]])
pde = StokesProblem(
    viscosity=0.1, inflow={"inlet": 1e-8}, pressure={"outlet": 0}, dirichlet={"wall": 0}, axisymmetric="x"
)
model = HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto")
last = model.run["adaptive"](goal=("driving_pressure", "inlet"), rtol=args.rtol)[-1]
print(f"10 microlitres a second take {last.goal_value:.3f} ± {last.goal_error:.3f} Pa")

figure, axes = panels(2, 1, 7, 2.9)
model.solution.plot(axes[0]).set_title("speed")
along_axis = np.linspace((0, 0), (5e-3, 0), 200)
axes[1].plot(along_axis[:, 0], model.solution.pressure(along_axis))
axes[1].set(xlabel="x in m", title="pressure on the axis in Pa")
save(figure, args.output, "nozzle")
