"""The permeability of square arrays of cylinders, from one periodic cell under a unit force."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import Circle, HHOStokesModel, StokesProblem, generators

REFERENCE = {0.1: 24.8316752, 0.3: 102.8813037, 0.7: 13519.15013}  # 1 / permeability, from Taylor-Hood elements

args = options(__doc__, rtol=(1e-5, "the relative tolerance of the permeability"))
pde = StokesProblem(source=[1, 0], dirichlet={"body": 0}, periodic=[("left", "right"), ("bottom", "top")])
figure, axes = panels(1, 3, 4.6, 3.8)

print("solid fraction  permeability           reference")
results = {}
for fraction in (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7):
    hole = Circle((0.5, 0.5), np.sqrt(fraction / np.pi))
    mesh = generators.voronoi(40, holes=[hole], names=[["bottom", "right", "top", "left"], "body"])
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=4)
    # With a unit cell, force and viscosity, the flux through a side is the permeability.
    last = results[fraction] = model.run["adaptive"](rtol=args.rtol, goal=("flux", "right"))[-1]
    reference = f"{1 / REFERENCE[fraction]:.5e}" if fraction in REFERENCE else ""
    print(f"{fraction:14}  {last.goal_value:.5e} ± {last.goal_error:.0e}    {reference}")
    if fraction in (0.1, 0.5):
        model.solution.plot(axes[int(fraction > 0.1)]).set_title(f"solid fraction {fraction}")

axes[2].semilogy(list(results), [step.goal_value for step in results.values()], "o-", label="computed")
axes[2].semilogy(list(REFERENCE), 1 / np.array(list(REFERENCE.values())), "x", markersize=11, label="reference")
axes[2].set(xlabel="solid fraction", title="permeability")
axes[2].legend()
save(figure, args.output, "permeability")
