"""A smooth flow on Voronoi polyhedra: order k + 1 for k = 0, 1 and 2."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, example, generators
from fealpy_hho_stokes.plotting import plot_mesh, plot_slope

args = options(__doc__, levels=(4, "meshes, each with three times the cells"))
meshes = [generators.voronoi_box(40 * 3**level) for level in range(args.levels)]
figure, axes = panels(1, 3, 4.4, 3.8)

print(f"k {'cells':>6} {'unknowns':>8} {'eta':>10} {'error':>10} {'order':>5} {'eff':>6}")
for k in range(3):
    steps = []
    for mesh in meshes:
        model = HHOStokesModel(pde=example("smooth3d"), mesh=mesh, space_degree=k)
        steps += model.run()
    dofs, eta, error = np.array([(step.velocity_dofs, step.eta, step.eta * step.effectivity) for step in steps]).T
    for i, step in enumerate(steps):
        order = f"{3 * np.log(error[i - 1] / error[i]) / np.log(3):.2f}" if i else "-"
        print(
            f"{k} {step.cells:6} {step.velocity_dofs:8}",
            f"{eta[i]:10.4e} {error[i]:10.4e} {order:>5} {step.effectivity:6.3f}",
        )
    axes[2].loglog(dofs, eta, f"C{k}o-", dofs, error, f"C{k}--", markersize=4)[0].set_label(f"$k = {k}$")
    plot_slope(axes[2], dofs, eta, (k + 1) / 3, below=0.65)

plot_mesh(model.mesh, axes[0], plane=("z", 0.5)).set_title(f"{steps[-1].cells:,} cells, at $z = 0.5$")
model.solution.plot(axes[1], plane=("z", 0.5)).set_title("flow in that plane")
axes[2].set(xlabel="velocity unknowns $N$", ylabel=r"$\eta$ (solid), true error (dashed)", title="convergence")
axes[2].legend(frameon=False, loc="lower left")
save(figure, args.output, "voronoi_3d")
