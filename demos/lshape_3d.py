"""The extruded L-shape, whose flow is singular along an edge: adaptive against uniform refinement at k = 1."""

from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, example
from fealpy_hho_stokes.plotting import plot_indicators, plot_mesh

args = options(__doc__, maxit=(12, "adaptive solves"), levels=(3, "uniform meshes"))
uniform = HHOStokesModel(pde=example("lshape3d")).run["uniform_refine"](args.levels)
model = HHOStokesModel(pde=example("lshape3d"))
adaptive = model.run["adaptive"](tol=None, maxit=args.maxit)
print(f"uniform\n{uniform}\n\nadaptive\n{adaptive}")

figure, axes = panels(1, 3, 4.4, 3.8)
plot_mesh(model.mesh, axes[0], plane=("z", 0.4)).set_title(f"{adaptive[-1].cells:,} cells, at $z = 0.4$")
plot_indicators(model.solution, axes[1], plane=("z", 0.4)).set_title("indicators")
adaptive.plot(axes[2], label="adaptive", slope=False)
uniform.plot(axes[2], label="uniform", slope=False, marker="s")
axes[2].set(ylabel=r"$\eta$ (solid), true error (dashed)", title="convergence")
save(figure, args.output, "lshape_3d")
