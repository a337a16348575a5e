"""Example 1: at k = 1, order 2 and a steady effectivity index on four families of meshes."""

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, example, generators
from fealpy_hho_stokes.plotting import plot_mesh, plot_slope

args = options(__doc__, levels=(5, "meshes in each family"))
families = [generators.triangles, generators.squares, generators.nonconvex, generators.distorted_dual]
figure, axes = panels(2, 4, 3.3, 3.2)

print(
    f"{'mesh':15} {'unknowns':>8} {'eta':>10} {'order':>5} {'e_u':>10} {'order':>5} {'e_p':>10} {'order':>5} {'eff':>6}"
)
for family, above, below in zip(families, axes[:4], axes[4:], strict=True):
    steps = [
        HHOStokesModel(pde=example("exponential"), mesh=family(4 << level)).run()[0] for level in range(args.levels)
    ]
    dofs = [step.velocity_dofs for step in steps]
    values = np.array([(step.eta, step.errors.velocity, step.errors.pressure) for step in steps])
    orders = -np.diff(np.log2(values), axis=0, prepend=np.nan)
    for step, row, order in zip(steps, values, orders, strict=True):
        columns = " ".join(f"{a:10.4e} {b:5.2f}" for a, b in zip(row, order, strict=True)).replace("nan", "  -")
        print(f"{family.__name__:15} {step.velocity_dofs:8} {columns} {step.effectivity:6.3f}")

    plot_mesh(family(8), above).set_title(family.__name__.replace("_", " "))
    for column, label, style in zip(values.T, [r"$\eta$", "$e_u$", "$e_p$"], ["o-", "s--", "^-"], strict=True):
        below.loglog(dofs, column, style, label=label, markersize=4, fillstyle="none")
    plot_slope(below, dofs, values[:, 2], 1).set(xlabel="velocity unknowns $N$")
    below.legend(frameon=False)
save(figure, args.output, "example1")
