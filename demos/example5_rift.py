"""Example 5: two plates drift apart over a layer of fluid, at k = 2."""

from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, example
from fealpy_hho_stokes.plotting import plot_mesh

args = options(__doc__, refinements=(15, "adaptive refinements"))
model, meshes = HHOStokesModel(pde=example("rift"), space_degree=2), []
history = model.run["adaptive"](tol=None, maxit=args.refinements + 1, callback=lambda model: meshes.append(model.mesh))
print(history)
print(
    "The estimate does not fall, and should not. The plates' velocity jumps at x = 0, so the gradient grows like 1/r\n"
    "and the flow has infinite energy. Each refinement leaves the same picture, half as large, in the smallest cells."
)

figure, axes = panels(2, 2, 7, 2.4)
for ax, step in zip(axes[:2], (min(2, len(meshes) - 1), len(meshes) - 1), strict=True):
    plot_mesh(meshes[step], ax).set_title(f"{step} refinements: {history[step].cells} cells")
model.solution.plot(axes[2]).set_title("speed and streamlines")
width = 16 * model.mesh.entity_measure("edge").min()
plot_mesh(model.mesh, axes[3]).set(xlim=(-width, width), ylim=(-width / 2, 0), title="the last mesh at the rift")
axes[3].ticklabel_format(scilimits=(-2, 2), useMathText=True)
save(figure, args.output, "example5")
