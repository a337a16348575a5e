"""Permeability tensors, resistance matrices and the wall shear stress."""

import meshio
import numpy as np
import pytest
from bodies import ARRAYS, AXIS, COUETTE, SPHERE_DRAG, THROUGH_PIPE, array_cell, pipe, ring, shell
from support import needs_gmsh, solve

from fealpy_hho_stokes import StokesProblem, generators, permeability_tensor, resistance_matrix

BOTH_WAYS = [("left", "right"), ("bottom", "top")]
AT_REST = StokesProblem(dirichlet={"*": 0})
TRIANGLE = [(0.25, 0.3), (0.8, 0.4), (0.4, 0.6)]


def test_the_permeability_of_an_array():
    tensor = permeability_tensor(array_cell(0.3, 30), BOTH_WAYS, rtol=1e-5)
    assert (abs(tensor.value - np.eye(2) / ARRAYS[0.3]) <= tensor.error).all()
    assert tensor.error.max() <= 1e-5 * tensor.value.max()


def test_a_turned_array_has_the_turned_tensor():
    mesh = generators.voronoi(25, holes=[TRIANGLE], names=[["bottom", "right", "top", "left"], "body"])
    tensor = permeability_tensor(mesh, BOTH_WAYS)
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    mesh.node[:] = 1e-3 * mesh.node @ turn.T
    turned = permeability_tensor(mesh, BOTH_WAYS)
    allowed = 1e6 * turned.error + abs(turn) @ tensor.error @ abs(turn).T
    assert (abs(1e6 * turned.value - turn @ tensor.value @ turn.T) <= allowed).all()
    assert abs(tensor.value[0, 1]) > 10 * tensor.error[0, 1]


def test_a_slit_in_3d_is_blocked_across():
    tensor = permeability_tensor(generators.boxes(2), [("left", "right"), ("front", "back")])
    assert tensor.value == pytest.approx(np.diag([1, 1, 0]) / 12, abs=1e-12)


@needs_gmsh
def test_the_resistance_of_a_sphere_in_its_vessel():
    matrix = resistance_matrix(AT_REST, shell(4, 7), "inner", rtol=0.02)
    exact = np.diag([SPHERE_DRAG] * 3 + [8 * np.pi * 64 / 63] * 3)
    assert (abs(matrix.value - exact) <= matrix.error).all() and (np.diag(matrix.error) < 0.021 * np.diag(exact)).all()


def test_a_body_without_symmetry_has_a_symmetric_matrix():
    mesh = generators.voronoi(25, holes=[TRIANGLE], names=["box", "body"])
    matrix = resistance_matrix(AT_REST, mesh, "body", rtol=1e-2)
    assert (abs(matrix.value - matrix.value.T) <= matrix.error).all() and np.linalg.eigvalsh(matrix.value).min() > 0
    shifted = resistance_matrix(AT_REST, mesh, "body", about=(0.5, 0.4), rtol=1e-2)
    motions = np.array([[1, 0, 0.4], [0, 1, -0.5], [0, 0, 1]])
    allowed = shifted.error + abs(motions).T @ matrix.error @ abs(motions)
    assert (abs(shifted.value - motions.T @ matrix.value @ motions) <= allowed).all()


def test_matrices_that_do_not_exist():
    with pytest.raises(ValueError, match="permeability is infinite"):
        permeability_tensor(generators.squares(2), BOTH_WAYS)
    with pytest.raises(ValueError, match="force on 'top' is infinite"):
        resistance_matrix(AT_REST, generators.squares(2), "top")


@needs_gmsh
def test_poiseuilles_wall_shear_on_a_curved_pipe(tmp_path):
    solution = solve(THROUGH_PIPE, pipe(0.5))
    points = AXIS / 2 + np.random.default_rng(0).uniform(-0.4, 0.4, (4, 5, 3))
    assert solution.wall_shear(points) == pytest.approx(np.broadcast_to(AXIS / 4, (4, 5, 3)), abs=1e-7)
    solution.walls_to_vtk(tmp_path / "walls.vtu")
    walls = meshio.read(tmp_path / "walls.vtu")
    assert walls.point_data["wall_shear"] == pytest.approx(np.broadcast_to(AXIS / 4, walls.points.shape), abs=1e-7)
    assert walls.point_data["pressure"] == pytest.approx(1 - walls.points @ AXIS, abs=1e-7)


def test_the_wall_shear_is_that_of_the_true_stress():
    shear = solve(COUETTE, ring(3), 5).wall_shear([[0.6, 0.3], [0, 2.5]])
    along = np.array([-0.3, 0.6]) / np.hypot(0.6, 0.3)
    assert shear == pytest.approx(np.array([-8 / 3 * along, [-2 / 3, 0]]), abs=1e-3)
