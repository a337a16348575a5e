"""SolCx: buoyancy drives a flow across a jump of the viscosity by a factor of a million."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators
from fealpy_hho_stokes.plotting import plot_pressure

REFERENCE = np.array([-9.3104756e-4, 5.1493080e-4])  # u(0.2, 0.3), from Taylor-Hood elements of degree 7 and 9

args = options(__doc__, n=(8, "squares to a side; an even number puts faces on the jump"), degree=(6, "the last k"))
mesh = generators.squares(args.n)
mesh.regions["stiff"] = mesh.entity_barycenter("cell")[:, 0] > 0.5
pde = StokesProblem(viscosity={"stiff": 1e6, "*": 1}, source=[0, "sin(pi*y)*cos(pi*x)"], slip=["*"])

print("k  velocity at (0.2, 0.3)           relative error")
degrees, errors = range(1, args.degree + 1), []
for k in degrees:
    solution = HHOStokesModel(pde=pde, mesh=mesh, space_degree=k).solve()
    velocity = solution.velocity([0.2, 0.3])
    errors.append(np.linalg.norm(velocity - REFERENCE) / np.linalg.norm(REFERENCE))
    print(f"{k}  {velocity[0]:.7e} {velocity[1]:.7e}     {errors[-1]:.0e}")

figure, axes = panels(1, 3, 4.6, 3.8)
solution.plot(axes[0]).set_title("speed and streamlines")
plot_pressure(solution, axes[1]).set_title("pressure")
axes[2].semilogy(degrees, errors, "o-")
axes[2].set(xlabel="degree $k$", xticks=degrees, title="relative error of $u(0.2, 0.3)$")
save(figure, args.output, "solcx")
