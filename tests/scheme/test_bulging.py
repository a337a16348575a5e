"""Bodies that bulge far into the cells."""

import math

from bodies import MOVING_SPHERE, shell
from support import estimate, figures, needs_gmsh, polynomial_flow, solve

from fealpy_hho_stokes import Circle, generators
from fealpy_hho_stokes.adaptivity import fitting
from fealpy_hho_stokes.method import Method
from fealpy_hho_stokes.space.gaps import inward_growth


def test_polynomial_flows_stay_exact_where_the_condition_is_damped():
    plane = generators.voronoi(8, holes=[Circle((0.5, 0.5), 0.3)], names=[["bottom", "right", "top", "left"], "body"])
    solution = solve(polynomial_flow(3, 4), generators.extrude(plane, 1), 4, stabilization="scaled")
    assert inward_growth(solution.space.geometry, 4).max() > 2
    assert figures(solution).max() < 1e-8


@needs_gmsh
def test_a_higher_degree_lessens_the_estimate_beside_a_sphere(monkeypatch):
    """Without the damping it stays the same on this mesh, whose tetrahedra at the sphere are not merged."""
    monkeypatch.setattr(fitting, "LARGEST_INWARD_GROWTH", math.inf)
    method = Method(MOVING_SPHERE, 4, "scaled", False, "auto", None)
    mesh = fitting.Fitting().fitted(method, method.space(shell(4, 8)), may_refine=True).mesh
    low, high = (solve(MOVING_SPHERE, mesh, k, stabilization="scaled", linear_tolerance=1e-5) for k in (2, 3))
    assert estimate(high).total < estimate(low).total / 2
