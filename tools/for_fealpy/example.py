"""The paper's Example 3: solve, estimate, mark and refine on the L-shape, until η is below a tolerance."""

import argparse

import numpy as np

from ..fem import BilinearForm, BlockForm, DirichletBC, LinearForm
from ..mesh import QuadrangleMesh
from ..solver import spsolve
from . import corner
from .estimator import estimate
from .integrators import HHODivergenceIntegrator, HHOSourceIntegrator, HHOViscousIntegrator
from .marking import mark
from .quadrature import cell_rule
from .refinement import refine
from .spaces import HHOStokesSpace

MOST_STEPS = 100
EXTRA_DEGREE = 6  # of the rule for the true error, beyond 2k


def solve(space, velocity, source=(0, 0)):
    """u_h and p_h of the paper's (42) for ν = 1, with the `velocity` given on the whole boundary."""
    pressure_space = space.pressure_space
    a = BilinearForm(space).add_integrator(HHOViscousIntegrator(coef=1.0))
    b = BilinearForm((pressure_space, space)).add_integrator(HHODivergenceIntegrator(coef=-1))
    f = LinearForm(space).add_integrator(HHOSourceIntegrator(source))
    matrix = BlockForm([[a, b], [b.T, None]]).assembly()
    no_pressure = pressure_space.function()[:]
    load = np.append(f.assembly(), no_pressure)

    # The pressure's level is free, so its first unknown is fixed too.
    boundary_velocity, is_on_boundary = space.boundary_interpolate(velocity)
    given = np.append(boundary_velocity[:], no_pressure)
    is_given = np.append(is_on_boundary, np.arange(len(no_pressure)) == 0)
    matrix, load = DirichletBC((space, pressure_space), gd=given, threshold=is_given).apply(matrix, load)
    uh, ph = np.split(spsolve(matrix, load, solver="scipy"), [space.number_of_global_dofs()])

    # The basis is orthonormal, so an L² product is a dot product.
    one = pressure_space.interpolate(1.0)[:]
    return space.function(uh), pressure_space.function(ph - (one @ ph) / (one @ one) * one)


def velocity_error(uh, terms):
    """e_u of (43): the root of ‖∇(u − r)‖² + η_s², by a rule that is graded toward the corner."""
    space = uh.space
    rule = cell_rule(space.geometry, np.arange(space.geometry.cell_count), 2 * space.p + EXTRA_DEGREE, corner.distance)
    error = corner.grad_velocity(rule.points) - space.grad_value(uh, rule.points, rule.entity)
    squares = rule.squares(error.reshape(*rule.weights.shape, -1))
    return np.sqrt(np.sum(squares + terms.stabilization**2))


def adapt(degree, tolerance):
    """For each mesh: its cells, the velocity's unknowns, η and e_u."""
    mesh = QuadrangleMesh.from_box([-1, 1, -1, 1], 8, 8, threshold=lambda p: (p[..., 0] > 0) & (p[..., 1] < 0))
    for _ in range(MOST_STEPS):
        space = HHOStokesSpace(mesh, p=degree)
        uh, _ = solve(space, corner.velocity)
        terms = estimate(uh, corner.velocity)
        eta = np.linalg.norm(terms.eta)
        yield mesh.number_of_cells(), space.number_of_global_dofs(), eta, velocity_error(uh, terms)
        if eta <= tolerance:
            return
        mesh = refine(mesh, mark(terms.eta, theta=0.3))
    raise RuntimeError(f"{MOST_STEPS} steps did not reach the tolerance")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degree", type=int, default=3, help="the degree k")
    parser.add_argument("--tol", type=float, default=0.01, help="the tolerance for η")
    arguments = parser.parse_args()
    print(f"{'cells':>7} {'unknowns':>9} {'eta':>10} {'e_u':>10}")
    for cells, unknowns, eta, error in adapt(arguments.degree, arguments.tol):
        print(f"{cells:7} {unknowns:9} {eta:10.3e} {error:10.3e}")
    print("reached the tolerance")


if __name__ == "__main__":
    main()
