"""The published and the pressure-robust scheme, on still, layered water and on the paper's Table 3."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators
from fealpy_hho_stokes.plotting import plot_mesh, plot_speed

args = options(__doc__, cells=(400, "Voronoi cells in the tank"), n=(16, "squares to a side for Table 3"))
SCHEMES = {"published": False, "pressure-robust": True}
figure, axes = panels(1, 3, 4.6, 3.8)

# Fresh water over salt water in a tank of 1 m, in SI units. It should stay still.
weight = "-9.81*(1012.5 - 12.5*tanh((y - 0.5)/0.15))"
tank, mesh = StokesProblem(viscosity=1e-3, source=[0, weight], dirichlet={"*": [0, 0]}), generators.voronoi(args.cells)
for ax, (name, robust) in zip(axes[:2], SCHEMES.items(), strict=True):
    solution = HHOStokesModel(pde=tank, mesh=mesh, pressure_robust=robust).solve()
    speed = np.linalg.norm(solution.velocity(mesh.entity_barycenter("cell")), axis=1).max()
    print(f"still water, {name}: largest speed {speed:.1e} m/s")
    plot_speed(solution, ax, vmax=1).set_title(f"{name}: up to {speed:.1g} m/s")
    plot_mesh(mesh, ax, color="white", linewidth=0.2)

print(f"\nTable 3, k = 3, n = {args.n}: |grad(u - r)|\n{'nu':>6} {'published':>10} {'robust':>10} {'its eff':>8}")
viscosities, errors = [1, 1e-1, 1e-3, 1e-6, 1e-10], []
for nu in viscosities:
    pde, mesh = example("trigonometric", nu), generators.squares(args.n)
    steps = [HHOStokesModel(pde=pde, mesh=mesh, space_degree=3, pressure_robust=on).run()[0] for on in SCHEMES.values()]
    errors.append([step.errors.gradient / np.sqrt(nu) for step in steps])
    print(f"{nu:6g} {errors[-1][0]:10.3e} {errors[-1][1]:10.3e} {steps[1].effectivity:8.3f}")
axes[2].loglog(viscosities, errors, "o-", label=list(SCHEMES))
axes[2].set(xlabel=r"viscosity $\nu$", ylabel=r"$\|\nabla(u - r)\|$", title="Table 3")
axes[2].legend(frameon=False)
save(figure, args.output, "pressure_robust")
