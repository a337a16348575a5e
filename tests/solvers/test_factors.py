"""The multifrontal factors, systems that are not symmetric, and the memory of GMRES."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from bodies import COUETTE, MOVING_SPHERE, THROUGH_ARRAY, THROUGH_DUCT, array_cell, ring, shell
from support import needs_gmsh, solve, two_pieces

from fealpy_hho_stokes import StokesProblem, example, generators
from fealpy_hho_stokes.solvers import patches, routes
from fealpy_hho_stokes.solvers.cholesky import laplacian_solver
from fealpy_hho_stokes.solvers.communicator import Communicator
from fealpy_hho_stokes.solvers.elimination import elimination_tree
from fealpy_hho_stokes.solvers.factors import face_solver
from fealpy_hho_stokes.solvers.lu import LuFactor

SLIDING = StokesProblem(source=["y", "z", 0], dirichlet={"bottom": 0}, pressure={"top": "x"}, slip="*")
PERIODIC = StokesProblem(source=[1, 0], dirichlet={"*": 0}, periodic=[("left", "right")])
PROBLEMS = {
    "two closed pieces": lambda: (example("trigonometric"), two_pieces()),
    "one cell": lambda: (THROUGH_DUCT, generators.squares(1)),
    "its own neighbour": lambda: (PERIODIC, generators.squares((1, 3))),
    "curved": lambda: (COUETTE, ring(1)),
    "curved, periodic": lambda: (THROUGH_ARRAY, array_cell(0.3, 20)),
    "mixed faces": lambda: (SLIDING, generators.voronoi_box(12)),
    "long cells": lambda: (THROUGH_DUCT, generators.boxes((6, 2, 2), (0, 3000, 0, 1, 0, 1))),
}


def system_of(pde, mesh, k=2):
    """The one that a solve hands to the linear solver."""
    systems = []
    start = routes.LinearSolver.__init__

    def noting(solver, system, *others, **options):
        systems.append(system)
        start(solver, system, *others, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routes.LinearSolver, "__init__", noting)
        solve(pde, mesh, k, stabilization="scaled")
    return systems[0]


def random_vector(system, seed=0):
    return system.restrict(np.random.default_rng(seed).standard_normal(system.size))


def skewed(system):
    """With every matrix changed by some per cent, but for the mean pressures' rows and columns."""
    rng = np.random.default_rng(1)

    def shaken(matrix):
        return matrix * rng.uniform(0.98, 1.02, matrix.shape)

    blocks = []
    for block in system.blocks:
        gradient = block.pressure_forces.copy()
        gradient[..., 1:] = shaken(gradient[..., 1:])
        blocks.append(replace(block, viscous=shaken(block.viscous), pressure=shaken(block.pressure), gradient=gradient))
    return replace(system, blocks=blocks)


@pytest.mark.parametrize("name", PROBLEMS)
def test_lu_inverts_the_system_and_its_transpose(name):
    system = system_of(*PROBLEMS[name]())
    system = skewed(replace(system, corrections=system.cell_corrections))
    factor = LuFactor(system)
    exact = random_vector(system)
    for own, invert in ((system, factor.solve), (system.transposed(), factor.solve_adjoint)):
        side = own.multiply(exact)
        system.free_part(system.split(side)[0])
        residual = system.restrict(own.multiply(invert(side)) - side)
        loss = 1000**2 if name == "long cells" else 1  # a pressure's pivot falls with the square of the aspect ratio
        assert np.linalg.norm(residual) < max(1e-10, 1e-14 * loss) * np.linalg.norm(side)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_frontal_laplacian_agrees_with_the_sparse_one(name):
    system = system_of(*PROBLEMS[name]())
    forces = system.split(random_vector(system))[0]
    expected = face_solver(system, system.proxy, is_scalar=True, scipy_only=True)(forces)
    assert np.linalg.norm(laplacian_solver(system)(forces) - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("route", ["lu", "augmented", "scalar", "frontal", "multigrid"])
def test_every_route_solves_a_system_that_is_not_symmetric_and_its_adjoint(route):
    system = skewed(system_of(StokesProblem(dirichlet={"inner": ["-y", "x"]}, traction={"outer": 0}), ring(2)))
    load, goal = random_vector(system), random_vector(system, seed=1)
    solver = routes.LinearSolver(system, [route], Communicator())
    (flow,), (dual,) = solver.solve([load]), solver.solve_adjoint([goal])
    assert not system.is_symmetric
    assert system.restrict(system.multiply(flow.solution)) == pytest.approx(load, abs=1e-8)
    assert goal @ flow.solution == pytest.approx(dual.solution @ load, rel=1e-8)


def test_one_factor_serves_all_solves(monkeypatch):
    system = skewed(system_of(COUETTE, ring(1)))
    solver = routes.LinearSolver(system, ["augmented", "lu"], Communicator())
    assert solver.solve([random_vector(system)])[0].route == "lu"
    monkeypatch.setattr(routes, "LuFactor", None)
    assert solver.solve_adjoint([random_vector(system)])[0].route == "lu"


def test_the_counted_fill_is_that_of_a_dense_factor():
    geometry = solve(THROUGH_DUCT, generators.boxes((4, 3, 2)), 0).space.geometry
    face_cells = geometry.face_cells[geometry.face_cells[:, 1] >= 0]
    tree = elimination_tree(geometry.cell_center, face_cells)
    ordered = face_cells[np.argsort(tree.node_of_face, kind="stable")]
    is_coupled = (ordered[:, None, :, None] == ordered[None, :, None, :]).any(axis=(2, 3))
    filled = np.count_nonzero(np.linalg.cholesky(20 * np.eye(len(ordered)) - is_coupled))
    assert filled == pytest.approx(tree.entries + len(ordered) / 2, rel=0.05)


@needs_gmsh
@pytest.mark.filterwarnings("ignore:.*too thin or too long")
def test_patches_keep_the_steps_few_where_a_body_bulges_into_the_cells(monkeypatch):
    def steps():
        options = {"stabilization": "scaled", "linear_tolerance": 1e-5, "solver": "iterative"}
        return solve(MOVING_SPHERE, shell(4, 8), 2, **options).iterations

    with_patches = steps()
    monkeypatch.setattr(patches, "UPSETTING_GROWTH", np.inf)
    assert with_patches < 60 and with_patches < 0.7 * steps()


def test_many_right_hand_sides_take_memory_only_for_the_steps_that_they_need():
    system = system_of(THROUGH_DUCT, generators.squares(12))
    sides = [random_vector(system, seed) for seed in range(80)]
    tracemalloc.start()
    routes.LinearSolver(system, ["augmented"], Communicator()).solve(sides)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * len(sides) * 8 * system.size
