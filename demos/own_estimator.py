"""Your own estimator and marker in the loop: gradient recovery and the jumps alone, beside ours, on the L-shape."""

from types import SimpleNamespace

import numpy as np
from common import options, panels, save

from fealpy_hho_stokes import HHOStokesModel, StokesResidualEstimator
from fealpy_hho_stokes.plotting import plot_mesh


class GradientRecovery:
    """How far each cell's gradient at its nodes is from the mean of all cells there."""

    def estimate(self, solution):
        mesh = solution.mesh
        nodes, start = mesh.entity("cell")
        cell = np.repeat(np.arange(mesh.number_of_cells()), np.diff(start))
        just_inside = 0.999 * mesh.node[nodes] + 0.001 * mesh.entity_barycenter("cell")[cell]
        gradients = solution.grad_velocity(just_inside).reshape(-1, 4)
        sums = np.zeros((mesh.number_of_nodes(), 4))
        np.add.at(sums, nodes, gradients)
        misses = ((gradients - sums[nodes] / np.bincount(nodes)[nodes, None]) ** 2).sum(axis=1)
        return SimpleNamespace(eta=np.sqrt(mesh.entity_measure("cell") * np.bincount(cell, misses) / np.diff(start)))


class JumpsAlone:
    def estimate(self, solution):
        return SimpleNamespace(eta=StokesResidualEstimator().estimate(solution).jump)


def near_the_largest(eta):
    return eta > 0.4 * eta.max()


args = options(__doc__, maxit=(16, "solves with each estimator"))
figure, axes = panels(2, 2, 5, 4.2)
estimators = {"residual": StokesResidualEstimator(), "gradient recovery": GradientRecovery(), "jumps": JumpsAlone()}

print(f"{'estimator':18} unknowns  true error  effectivity")
histories = {}
for ax, (name, estimator) in zip(axes, estimators.items(), strict=False):
    model = HHOStokesModel(pde="lshape", estimator=estimator)
    history = histories[name] = model.run["adaptive"](tol=None, maxit=args.maxit, marker=near_the_largest)
    errors = [np.hypot(step.errors.velocity, step.errors.pressure) for step in history]
    print(f"{name:18} {history[-1].velocity_dofs:8}  {errors[-1]:10.3f}  {history[-1].effectivity:11.2f}")
    plot_mesh(model.mesh, ax).set_title(name)
    axes[3].loglog([step.velocity_dofs for step in history], errors, "o-", markersize=3, label=name)
axes[3].set(xlabel="velocity unknowns", title="true error")
axes[3].legend()
save(figure, args.output, "own_estimator")
