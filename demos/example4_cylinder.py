"""Example 4: a channel with a cylinder, refined adaptively at k = 1."""

from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, example
from fealpy_hho_stokes.plotting import plot_mesh, plot_pressure

args = options(__doc__, tol=(0.15, "the tolerance"), cells=(800, "cells of the first mesh"))
pde = example("cylinder")
meshes = []
model = HHOStokesModel(pde=pde, mesh=pde.init_mesh(args.cells))
history = model.run["adaptive"](tol=args.tol, callback=lambda model: meshes.append(model.mesh))
print(history)
print("force on the cylinder:", *(f"{part:.4f}" for part in model.solution.force("cylinder")))

figure, axes = panels(5, 1, 10, 2.15)
for ax, step in zip(axes[:3], (0, len(meshes) // 2, len(meshes) - 1), strict=True):
    title = rf"solve {step + 1}: {history[step].cells} cells, $\eta = {history[step].eta:.3f}$"
    plot_mesh(meshes[step], ax).set(title=title, xlabel="")
model.solution.plot(axes[3]).set(title="speed and streamlines", xlabel="")
plot_pressure(model.solution, axes[4]).set_title("pressure")
save(figure, args.output, "example4")
