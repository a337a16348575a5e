"""Slip, pressure and periodic boundaries, the symmetric stress, and varying viscosities."""

import numpy as np
import pytest
from fealpy.mesh import TetrahedronMesh
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation
from support import assert_inside_bars, estimate, figures, moved, needs_gmsh, solve

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, mesh_drawing, read_mesh, refine, write_mesh

SOLVERS = ["direct", "iterative", "scipy"]
SOLCX = {"source": [0, "sin(pi*y)*cos(pi*x)"], "slip": ["*"]}
POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (20, 3))


def box(dim):
    return generators.voronoi(12) if dim == 2 else generators.voronoi_box(8)


def named_box(dim):
    """In 2D y runs from bottom to top, and in 3D from front to back."""
    mesh = generators.nonconvex(3) if dim == 2 else generators.voronoi_box(8)
    low, high = ("bottom", "top") if dim == 2 else ("front", "back")
    mesh.boundaries |= {"low": mesh.boundaries[low], "high": mesh.boundaries[high]}
    return mesh


def tetrahedra(n):
    mesh = TetrahedronMesh.from_box(nx=n, ny=n, nz=n)
    centers = mesh.entity_barycenter("face")
    names = ("left", "right"), ("front", "back"), ("bottom", "top")
    mesh.boundaries = {name: np.isclose(centers[:, i], end) for i in range(3) for end, name in enumerate(names[i])}
    return mesh


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
@pytest.mark.parametrize("dim", [2, 3])
def test_half_a_channel_between_two_pressures_at_any_angle(dim, stress, solver):
    turn = Rotation.from_rotvec([0.3 * (dim - 2), 0.5 * (dim - 2), 0.7]).as_matrix()[:dim, :dim]
    mesh = named_box(dim)
    mesh.node = mesh.node @ turn.T
    pde = StokesProblem(0.5, dirichlet={"high": 0}, pressure={"left": 7, "right": 5}, slip="*", stress=stress)
    solution, x = solve(pde, mesh, solver=solver), POINTS[:, :dim]
    assert solution.velocity(x @ turn.T) == pytest.approx(2 * (1 - x[:, 1:2] ** 2) * turn[:, 0], abs=1e-9)
    assert solution.pressure(x @ turn.T) == pytest.approx(7 - 2 * x[:, 0], abs=1e-9)
    assert estimate(solution).total < 1e-9 and solution.flux("right") == pytest.approx(4 / 3)
    assert [solution.mean_pressure(name) for name in ("left", "high", "low")] == pytest.approx([7, 6, 6])
    assert solution.force("high") == pytest.approx(2 * turn[:, 0] + 6 * turn[:, 1])
    assert solution.mean_velocity() == pytest.approx(4 / 3 * turn[:, 0])


def test_a_common_pressure_costs_no_digits():
    mesh, drop = generators.squares((20, 2), (0, 1e-3, 0, 5e-5)), (101325 + 0.01) - 101325
    for conditions in (
        {"pressure": {"left": 101325 + drop, "right": 101325}},
        {"traction": {"left": [101325 + drop, 0], "right": [-101325, 0]}},
    ):
        solution = solve(StokesProblem(1e-3, dirichlet={"*": 0}, **conditions), mesh)
        assert solution.flux("right") == pytest.approx(drop * 5e-5**3 / 12e-6, rel=1e-8, abs=0)
        assert solution.pressure([5e-4, 2e-5]) - 101325 == pytest.approx(drop / 2, rel=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
def test_two_layers_in_a_periodic_film_with_a_free_surface(dim, robust, solver):
    """Gravity drives it along x and presses it on the floor. The lower layer is 1e6 times stiffer."""
    mesh = generators.squares(2) if dim == 2 else generators.boxes(2)
    floor, surface, *sides = ("bottom", "top") if dim == 2 else ("front", "back", ("bottom", "top"))
    mesh.regions = {"stiff": mesh.entity_barycenter("cell")[:, 1] < 0.5}
    pde = StokesProblem(
        {"stiff": 1e6, "*": 1}, [1, -2, 0][:dim], {floor: 0}, {surface: 0}, periodic=[("left", "right"), *sides]
    )
    solution, x = (
        solve(pde, refine(mesh, [0]) if dim == 2 else mesh, solver=solver, pressure_robust=robust),
        POINTS[:, :dim],
    )
    rise = x[:, 1] - x[:, 1] ** 2 / 2
    assert solution.velocity(x)[:, 0] == pytest.approx(
        np.where(rise < 3 / 8, rise / 1e6, 3 / 8e6 + rise - 3 / 8), abs=1e-9
    )
    assert solution.pressure(x) == pytest.approx(2 - 2 * x[:, 1], abs=1e-8) and estimate(solution).total < 1e-8
    assert solution.flux("right") == pytest.approx(-solution.flux("left")) == pytest.approx(1 / 24, rel=1e-4)
    assert solution.mean_velocity("stiff")[0] == pytest.approx(5 / 24e6, rel=1e-6)
    assert solution.force(floor) == pytest.approx([1, -2, 0][:dim], abs=1e-8)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_free_surface_lets_a_body_turn(dim):
    turning, x = ["-y", "x", 0][:dim], POINTS[:, :dim]
    pde = StokesProblem(dirichlet={"left": turning}, traction={"*": 0}, stress="symmetric")
    assert solve(pde, named_box(dim)).velocity(x) == pytest.approx(np.cross([0, 0, 1], POINTS)[:, :dim], abs=1e-9)
    held = solve(StokesProblem(dirichlet={"*": turning}), named_box(dim))
    assert held.force("left") == pytest.approx([0, 1, 0][:dim], abs=1e-9)
    assert np.abs([*held.force("left", stress="symmetric"), *np.ravel(held.torque("left"))]).max() < 1e-9


def test_torque_about_a_point_and_the_stream_function():
    solution = solve(StokesProblem(dirichlet={"*": ["y^2", "x^2"]}), generators.nonconvex(3))
    assert solution.torque("bottom") == pytest.approx(1 / 3) and isinstance(solution.torque(), float)
    assert solution.torque("bottom", about=[0, 1]) == pytest.approx(4 / 3)
    x, y = POINTS[:, :2].T
    assert solution.stream_function(POINTS[:, :2]) == pytest.approx((y**3 - x**3) / 3, abs=1e-12)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_orders_with_a_viscosity_that_varies_by_1000(k):
    pde = StokesProblem.manufactured(["sin(2*y)*cos(x)", "-sin(x)*cos(2*y)/2"], "x*exp(y)", "1000^(x*y)", ["top"])
    coarse, fine = (figures(solve(pde, generators.squares(n), k)) for n in (8, 16))
    assert (np.log2(coarse / fine) > k + 0.7).all() and 0.5 < np.hypot(*fine[1:]) / fine[0] < 2


def solcx_mesh(n):
    mesh = generators.squares(n)
    mesh.regions = {"stiff": mesh.entity_barycenter("cell")[:, 0] > 0.5}
    return mesh


@pytest.mark.parametrize(
    ("viscosity", "expected"),
    [({"stiff": 1e6, "*": 1}, [-9.3104756e-4, 5.1493080e-4]), ("1e6^y", [2.298205e-5, 1.315744e-5])],
)
def test_solcx(viscosity, expected):
    solution = solve(StokesProblem(viscosity, **SOLCX), solcx_mesh(12), 6)
    assert solution.velocity([0.2, 0.3]) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_contrast_of_a_million_costs_few_iterations(dim):
    mesh, data = solcx_mesh(32), SOLCX
    if dim == 3:
        mesh, data = generators.boxes(8), {"source": {"stiff": [0, 0, -1], "*": 0}, "slip": "*"}
        mesh.regions = {"stiff": (np.abs(mesh.entity_barycenter("cell") - 0.5) < 0.25).all(axis=1)}
    even, steep = (solve(StokesProblem({"stiff": nu, "*": 1}, **data), mesh, solver="iterative") for nu in (1, 1e6))
    assert steep.iterations <= 3 * even.iterations


def test_a_jump_of_the_viscosity_inside_a_cell_shows():
    pde = StokesProblem("where(y < 0.5, 1, 10)", dirichlet={"bottom": 0, "top": [1, 0]}, periodic=("left", "right"))
    fitted, cut = (estimate(solve(pde, generators.squares(n))) for n in (4, 5))
    is_cut = np.abs(generators.squares(5).entity_barycenter("cell")[:, 1] - 0.5) < 0.01
    assert fitted.total < 1e-10 and cut.eta[is_cut].min() > 0.05 > 10 * cut.viscosity[~is_cut].max()


@pytest.mark.parametrize("dim", [2, 3])
def test_a_symmetric_part_has_the_flow_of_the_whole_and_of_the_periodic_cell(dim):
    force = ["sin(pi*x)*cos(pi*y)", "-2*cos(pi*x)*sin(pi*y)", 0][:dim]
    grid, pairs = (generators.squares, generators.boxes)[dim - 2], [("left", "right"), ("bottom", "top")]
    part, x = solve(StokesProblem(source=force, slip="*"), grid(2), 2), POINTS[:, :dim]
    mesh = grid((4, 4, 2)[:dim], (-1, 1, -1, 1, 0, 1)[: 2 * dim])
    whole = solve(StokesProblem(source=force, slip="*"), mesh, 2)
    assert whole.velocity(x) == pytest.approx(part.velocity(x), abs=1e-10)
    walls = {"top": 0, "bottom": 0}
    force = ["sin(pi*x)", "y*cos(pi*x)", 0][:dim]
    part = solve(StokesProblem(source=force, dirichlet=walls, slip="*"), grid(2), 2)
    mesh = grid((4, 2, 2)[:dim], (-1, 1, 0, 1, 0, 1)[: 2 * dim])
    cell = solve(StokesProblem(source=force, dirichlet=walls, periodic=pairs[:1], slip="*"), mesh, 2)
    assert cell.velocity(x) == pytest.approx(part.velocity(x), abs=1e-10) and np.abs(part.velocity(x)).max() > 1e-3


@pytest.mark.parametrize(
    "make", [lambda: generators.distorted_dual(3), lambda: generators.boxes(2), lambda: tetrahedra(2)]
)
def test_periodic_sides_keep_matching_under_refinement(make):
    mesh = make()
    dim, pairs = mesh.geo_dimension(), [("left", "right"), ("front", "back")]
    pde = StokesProblem(source=[1, 0, 0][:dim], dirichlet={"*": 0}, periodic=pairs[: dim - 1])
    rng = np.random.default_rng(1)
    model = HHOStokesModel(pde=pde, mesh=mesh)
    history = model.run["adaptive"](tol=None, maxit=4, marker=lambda eta: rng.random(len(eta)) < 0.15)
    assert history[-1].cells > history[0].cells and history[-1].eta < 1e-9
    assert model.solution.flux("right") == pytest.approx(1 / 12)


@pytest.mark.parametrize("conditions", [{"slip": ["left", "right"]}, {"periodic": ("left", "right")}])
def test_the_whole_system_has_the_same_solution(conditions):
    pde = StokesProblem("1 + x*y", ["y", "x*x"], {"bottom": ["x - x^2", 0]}, pressure={"top": "3 + x"}, **conditions)
    model = HHOStokesModel(pde=pde, mesh=generators.nonconvex(2), space_degree=2)
    (matrix, load), solution = model.linear_system(), model.solve()
    assert spsolve(matrix, load) == pytest.approx(np.append(solution.uh.array, solution.ph.array), abs=1e-9)
    assert abs(matrix - matrix.T).max() < 1e-10


@pytest.mark.parametrize("dim", [2, 3])
def test_regions_survive_refinement_and_saving(dim, tmp_path):
    mesh = box(dim)
    mesh.regions = {"odd": np.arange(1, 8, 2), "Öl": [0]}
    size = mesh.entity_measure("cell")[1:8:2].sum()
    for name in ("a.vtu", "a.vtk"):
        write_mesh(refine(mesh, [0, 1]), tmp_path / name)
        again = read_mesh(tmp_path / name)
        assert (
            again.entity_measure("cell")[again.regions["odd"]].sum() == pytest.approx(size)
            and len(again.regions["Öl"]) > 1
        )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"source": [2, 0], "slip": ["top", "bottom"], "traction": {"*": 0}}, r"net force of \(2, 0\)"),
        ({"source": [0, 1], "periodic": [("left", "right"), ("top", "bottom")]}, "net force"),
        ({"pressure": {"left": 1, "bottom": 0}, "traction": {"*": 0}, "stress": "symmetric"}, "net torque"),
        ({"viscosity": "x - 0.01", "dirichlet": {"*": 0}}, "must be positive, but is"),
        ({"viscosity": {"a": 1}, "dirichlet": {"*": 0}}, "are in no region"),
        ({"viscosity": {"a": 1, "b": 2, "*": 1}, "dirichlet": {"*": 0}}, "'a' and 'b', which disagree"),
        ({"source": {"c": [0, 1], "*": 0}, "dirichlet": {"*": 0}}, "unknown region 'c'"),
        ({"slip": ["lid"], "dirichlet": {"*": 0}}, "unknown boundary 'lid'"),
        ({"slip": ["top"], "dirichlet": {"top": 0, "*": 0}}, "disagree"),
        ({"periodic": [("left", "top")], "dirichlet": {"*": 0}}, "no translations of each other"),
        ({"stress": "true"}, "unknown stress"),
    ],
)
def test_problems_without_one_answer(data, cause):
    mesh = generators.squares(2)
    mesh.regions = {"a": [0, 1], "b": [1, 2]}
    with pytest.raises(ValueError, match=cause):
        solve(StokesProblem(**data), mesh)


def test_refusals_that_need_other_meshes_or_degrees():
    with pytest.raises(ValueError, match="Korn"):
        solve(StokesProblem(dirichlet={"*": 0}, stress="symmetric"), generators.squares(2), 0)
    with pytest.raises(ValueError, match=r"do not match: the face near \("):
        solve(StokesProblem(dirichlet={"*": 0}, periodic=[("left", "right")]), generators.voronoi_box(9))
    with pytest.raises(ValueError, match="only a 2D flow"):
        solve(StokesProblem(dirichlet={"*": 0}), moved(generators.boxes(1), abs)).stream_function([0, 0, 0])


@needs_gmsh
def test_curved_periodic_sides_bound_the_same_flow_as_straight_ones(tmp_path):
    (tmp_path / "cell.geo").write_text(
        """SetFactory("OpenCASCADE");
        Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
        Point(5) = {-0.5, 0.5, 0}; Point(6) = {1.5, 0.5, 0};
        Line(1) = {1, 2}; Circle(2) = {2, 6, 3}; Line(3) = {3, 4}; Circle(4) = {1, 5, 4};
        Curve Loop(1) = {1, 2, 3, -4}; Plane Surface(1) = {1}; Periodic Curve{2} = {4} Translate{2, 0, 0};
        Physical Curve("left") = {4}; Physical Curve("right") = {2}; Physical Surface("fluid") = {1};"""
    )
    mesh = mesh_drawing(tmp_path / "cell.geo")
    channel = {"dirichlet": {"*": 0}, "periodic": [("left", "right")]}
    pumped = solve(StokesProblem(inflow={"left": 1}, **channel), mesh)
    assert pumped.mean_pressure("left") - pumped.mean_pressure("right") == pytest.approx(24)
    flux = (1 - np.cos(3)) / 27 - np.sin(3) / 18
    assert_inside_bars(StokesProblem(1, ["sin(3*y)", 0], **channel), mesh, ("flux", "right"), flux, 1e-5, degree=1)
