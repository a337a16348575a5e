"""The lid-driven cavity. The lid's velocity jumps at its edges, so the estimate cannot fall; the vortex settles."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, example
from fealpy_hho_stokes.plotting import plot_mesh, plot_pressure

args = options(__doc__, maxit=(6, "adaptive solves"), n=(6, "cubes to a side at the start"))
pde = example("cavity")
model = HHOStokesModel(pde=pde, mesh=pde.init_mesh(args.n), space_degree=2)
print(model.run["adaptive"](tol=None, maxit=args.maxit))
z = np.linspace(0.3, 0.95, 651)
u = model.solution.velocity(np.stack([0 * z + 0.5, 0 * z + 0.5, z], axis=1))[:, 0]
print(f"on the centre line: strongest backflow {u.min():.4f}, vortex centre at z = {z[np.argmax(u > 0)]:.3f}")

figure, axes = panels(1, 3, 4.4, 3.8)
plot_mesh(model.mesh, axes[0]).set_title("mesh at $y = 0.5$")
model.solution.plot(axes[1], vmax=1).set_title("speed and streamlines")
plot_pressure(model.solution, axes[2]).set_title("pressure")
save(figure, args.output, "cavity_3d")
