import itertools
import math

import numpy as np
import pytest
from fealpy.functionspace import FunctionSpace
from fealpy.mesh import TriangleMesh
from support import MESHES, polynomial_flow, solve

from fealpy_hho_stokes import HHOStokesSpace, generators, refine
from fealpy_hho_stokes.core.quadrature import simplex_rule


@pytest.mark.parametrize(("dim", "highest"), [(1, 28), (2, 26), (3, 16)])
def test_rules_are_exact_to_their_degree(dim, highest):
    for degree in range(highest + 1):
        points, weights = simplex_rule(dim, degree)
        assert weights.min() > 0 and points.min() >= 0
        for powers in (p for p in itertools.product(range(degree + 1), repeat=dim) if sum(p) == degree):
            exact = math.prod(map(math.factorial, (*powers, dim))) / math.factorial(degree + dim)
            assert weights @ (points[:, :dim] ** powers).prod(axis=1) == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("name", ["hanging", "horseshoe", "voronoi3d"])
def test_matrices_integrate_polynomials(name):
    space = HHOStokesSpace(MESHES[name](), p=1)
    dim = space.geo_dimension()
    u, q = space.interpolate(lambda x: x**2), space.pressure_space.interpolate(lambda x: x[..., 0])
    assert isinstance(space, FunctionSpace)
    assert u.array @ space.viscous_matrix() @ u.array == pytest.approx(dim * 4 / 3)
    assert q.array @ space.divergence_matrix() @ u.array == pytest.approx(2 / 3 + (dim - 1) / 2)
    assert space.reconstruction_matrix() @ u.array == pytest.approx(space.reconstruct(u).ravel())
    points = np.random.default_rng(0).random((4, 5, dim))
    assert u(points) == pytest.approx(points**2) and q(points) == pytest.approx(points[..., 0])
    assert u.grad_value(points) == pytest.approx(2 * points[..., None] * np.eye(dim))


def test_dof_maps():
    space = HHOStokesSpace(refine(generators.squares(2), [0]), p=2)
    cell_dofs = space.cell_to_dof()
    assert space.number_of_global_dofs() == 7 * 12 + 20 * 6 == len(space.function().array)
    assert list(map(len, cell_dofs)) == space.number_of_local_dofs("all").tolist()
    assert np.bincount(np.bincount(np.concatenate(cell_dofs))).tolist() == [0, 7 * 12 + 10 * 6, 10 * 6]
    assert space.is_boundary_dof().sum() == 10 * 6 and space.pressure_space.cell_to_dof().shape == (7, 6)


@pytest.mark.parametrize("name", ["holed", "horseshoe", "horseshoe3d", "cut voronoi"])
def test_evaluation_at_any_points(name):
    mesh = MESHES[name]()
    dim = mesh.geo_dimension()
    pde = polynomial_flow(dim, 2)
    solution = solve(pde, mesh, 2)
    points = np.vstack([mesh.entity("node"), solution.space.geometry.face_center, np.full(dim, 0.1)])
    for field in ("velocity", "grad_velocity", "pressure"):
        assert getattr(solution, field)(points) == pytest.approx(getattr(pde, field)(points), abs=1e-9)
    assert solution.uh(points) == pytest.approx(pde.velocity(points), abs=1e-9)
    assert solution.ph(points[0]) == pytest.approx(pde.pressure(points[0]))
    assert np.isnan(solution.velocity([1.01] * dim)).all() and solution.pressure(np.empty((0, dim))).shape == (0,)
    assert name != "holed" or np.isnan(solution.pressure([0.47, 0.42]))
    with pytest.raises(ValueError, match="shape"):
        solution.velocity([0.5] * (5 - dim))


def test_a_space_keeps_its_mesh_when_the_users_changes():
    mesh = TriangleMesh.from_box([0, 1, 0, 1], 4, 4)
    space = HHOStokesSpace(mesh)
    areas = mesh.entity_measure("cell")
    assert space.mesh is mesh
    mesh.bisect(np.arange(32) < 4, options={"disp": False})
    assert space.mesh.entity_measure("cell") == pytest.approx(areas)
    assert space.pressure_space.mesh is space.mesh
