"""What the scheme must get right to round-off."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from support import (
    MESHES,
    MESHES_2D,
    MESHES_3D,
    estimate,
    figures,
    largest_error,
    moved,
    on_top,
    polygon_mesh,
    polygons_of,
    polynomial_flow,
    shells_of,
    solve,
)

from fealpy_hho_stokes import HHOStokesModel, PolyhedronMesh, StokesProblem, example, generators


@pytest.mark.parametrize("k", range(7))
@pytest.mark.parametrize("name", MESHES_2D)
def test_polynomials_in_2d(name, k):
    for stabilization in ("classic", "split"):
        assert largest_error(solve(polynomial_flow(2, k), MESHES[name](), k, stabilization=stabilization)) < 1e-9


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("name", MESHES_3D)
def test_polynomials_in_3d(name, k):
    assert largest_error(solve(polynomial_flow(3, k), MESHES[name](), k)) < 1e-8


@pytest.mark.parametrize(("name", "dim", "k"), [("voronoi", 2, 8), ("triangles", 2, 8), ("tetrahedra", 3, 5)])
def test_polynomials_at_the_highest_degree(name, dim, k):
    assert largest_error(solve(polynomial_flow(dim, k), MESHES[name](), k)) < 1e-7


@pytest.mark.parametrize("k", range(7))
@pytest.mark.parametrize("family", [generators.squares, generators.triangles, generators.distorted_dual])
@pytest.mark.parametrize("angle", [0, 0.7])
def test_polynomials_on_stretched_cells(family, angle, k):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    mesh = moved(family(3), lambda node: node * [1, 1e-3] @ turn)
    pde = polynomial_flow(2, k, traction=(lambda x: (x @ turn.T)[..., 1] > 1e-3 - 1e-12,))
    assert largest_error(solve(pde, mesh, k)) < 1e-7


@pytest.mark.parametrize("traction", [(), ("right",)])
@pytest.mark.parametrize("cells", [(1000, 2), (20, 4)])
def test_poiseuille_flow_in_a_long_channel(cells, traction):
    pde = StokesProblem.manufactured(["4*y*(1 - y)", 0], "8*(500 - x)", traction=traction)
    solution = solve(pde, generators.squares(cells, (0, 1000, 0, 1)))
    points = np.random.default_rng(0).random((200, 2)) * [1000, 1]
    assert np.abs(solution.velocity(points) - pde.velocity(points)).max() < 1e-6
    assert np.abs(solution.pressure(points) - pde.pressure(points)).max() < 1e-6


def test_long_duct_in_3d():
    pde = StokesProblem.manufactured(["4*y*(1 - y)", 0, 0], "8*(250 - x)")
    assert solve(pde, generators.boxes((500, 1, 2), (0, 500, 0, 1, 0, 1))).errors().gradient < 1e-6


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("k", [0, 2])
def test_no_cell_gains_or_loses_fluid(name, k):
    mesh = MESHES[name]()
    solution = solve(example("exponential" if name in MESHES_2D else "smooth3d"), mesh, k)
    geometry = solution.space.geometry
    mean = solution.space.split(solution.uh)[1][:, 0] / np.sqrt(geometry.face_measure)[:, None]
    flux = (mean * geometry.face_normal).sum(axis=1) * geometry.face_measure
    net = np.bincount(geometry.face_cells[:, 0], flux, geometry.cell_count)
    net -= np.bincount(geometry.face_cells[:, 1] + 1, flux, geometry.cell_count + 1)[1:]
    assert np.abs(flux).max() > 0.01 and np.abs(net).max() < 1e-13


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("solver", ["auto", "iterative"])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.filterwarnings("ignore:.*grows without bound")
def test_fluxes_and_forces_balance(dim, solver, robust):
    mesh = (
        generators.voronoi(60, names=[["bottom", "right", "top", "left"]]) if dim == 2 else generators.voronoi_box(20)
    )
    pde = StokesProblem(
        0.3,
        ["3*y^2", "-2 + x*y", "z"][:dim],
        dirichlet={"left": ["y*(1 - y)", 0, 0][:dim], "*": 0},
        traction={"right": ["y", 1, 0][:dim]},
    )
    solution = solve(pde, mesh, 1, solver=solver, pressure_robust=robust)
    assert solution.flux("left") == pytest.approx(-1 / 6)
    assert abs(sum(map(solution.flux, mesh.boundaries))) < 1e-10
    assert sum(map(solution.force, mesh.boundaries)) == pytest.approx([1, -1.75, 0.5][:dim], abs=1e-10)
    assert solution.force("right") == pytest.approx([-0.5, -1, 0][:dim], abs=1e-10)


def test_force_of_poiseuille_flow():
    pde = StokesProblem(2, dirichlet={"left": "y*(1 - y), 0", "*": 0}, traction={"right": 0})
    solution = solve(pde, generators.distorted_dual(3, (0, 3, 0, 1)))
    assert solution.force("top") == pytest.approx([6, 18])
    assert solution.force(["top", "bottom"]) == pytest.approx([12, 0], abs=1e-10)
    assert solution.force(lambda x: x[..., 0] < 1e-9) == pytest.approx([-12, 0], abs=1e-10)


class Transformed:
    """A problem in other coordinates and units, x' = length · x Q + shift, with nothing but FEALPy's protocol."""

    def __init__(self, pde, turn, shift=0, length=1, viscosity=1):
        self.pde, self.turn, self.shift, self.length, self.nu = pde, turn, shift, length, viscosity

    def forth(self, x):
        return self.length * x @ self.turn + self.shift

    def back(self, x):
        return (x - self.shift) @ self.turn.T / self.length

    def viscosity(self):
        return self.nu

    def velocity(self, x):
        return self.pde.velocity(self.back(x)) @ self.turn

    def grad_velocity(self, x):
        return self.turn.T @ self.pde.grad_velocity(self.back(x)) @ self.turn / self.length

    def pressure(self, x):
        return self.pde.pressure(self.back(x)) * self.nu / self.length

    def source(self, x):
        return self.pde.source(self.back(x)) @ self.turn * self.nu / self.length**2

    def is_dirichlet_boundary(self, x):
        return ~on_top(self.back(x))

    def neumann_stress(self, x):
        return self.nu * self.grad_velocity(x) - self.pressure(x)[..., None, None] * np.eye(x.shape[-1])


@pytest.mark.parametrize(
    "change",
    [{"turned": True}, {"shift": 1000}]
    + [{"length": length, "viscosity": viscosity} for length in (1e-6, 1e6) for viscosity in (1e-3, 1e21)],
    ids=str,
)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("options", [{}, {"solver": "iterative", "stabilization": "split", "pressure_robust": True}])
def test_position_and_units_do_not_matter(dim, change, options):
    pde = example("trigonometric" if dim == 2 else "smooth3d")
    mesh, change = generators.voronoi(20) if dim == 2 else generators.voronoi_box(8), dict(change)
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(dim, dim)))[0] if change.pop("turned", 0) else np.eye(dim)
    other = Transformed(pde, turn, **change)
    before = solve(Transformed(pde, np.eye(dim)), mesh, 2, **options)
    after = solve(other, moved(mesh, other.forth), 2, **options)
    assert figures(after) / np.sqrt(other.nu * other.length ** (dim - 2)) == pytest.approx(figures(before), rel=1e-6)
    points = np.random.default_rng(0).random((20, dim))
    assert after.velocity(other.forth(points)) == pytest.approx(before.velocity(points) @ turn, abs=1e-8)


@pytest.mark.parametrize("dim", [2, 3])
def test_numbering_orientation_and_unused_nodes_do_not_matter(dim):
    rng = np.random.default_rng(0)
    pde, mesh = (
        (example("trigonometric"), generators.nonconvex(4))
        if dim == 2
        else (example("smooth3d"), generators.voronoi_box(9))
    )
    new, order = rng.permutation(len(mesh.node) + 5), rng.permutation(mesh.number_of_cells())
    node = np.full((len(new), dim), 7.0)
    node[new[: len(mesh.node)]] = mesh.node

    def shuffled(loop):
        return np.roll(new[loop], rng.integers(5))[:: rng.choice([-1, 1])]

    if dim == 2:
        other = polygon_mesh(node, [shuffled(polygons_of(mesh)[i]) for i in order])
    else:
        other = PolyhedronMesh(node, [[shuffled(face) for face in shells_of(mesh)[i][::-1]] for i in order])
    assert estimate(solve(pde, other, 2)).eta == pytest.approx(estimate(solve(pde, mesh, 2)).eta[order], rel=1e-6)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(("name", "traction"), [("two pieces", ()), ("hanging", (on_top,)), ("prisms", ())])
def test_condensation_solves_the_whole_system(name, traction, robust):
    velocity = ["sin(y)", "x^3", "x*y"][: 2 + (name == "prisms")]
    pde = StokesProblem.manufactured(velocity, "exp(x)", 0.1, traction)
    model = HHOStokesModel(pde=pde, mesh=MESHES[name](), pressure_robust=robust)
    (matrix, rhs), solution = model.linear_system(), model.solve()
    ours = np.append(solution.uh.array, solution.ph.array)
    assert abs(matrix - matrix.T).max() < 1e-12
    assert spsolve(matrix.tocsc(), rhs)[: len(ours)] == pytest.approx(ours, abs=1e-10)


@pytest.mark.parametrize("solver", ["auto", "scipy", "iterative"])
@pytest.mark.parametrize("k", [0, 2])
def test_a_single_cell(solver, k):
    for mesh in (generators.squares(1), generators.boxes(1)):
        for traction in ((), (on_top,)):
            pde = polynomial_flow(mesh.geo_dimension(), k, traction=traction)
            assert largest_error(solve(pde, mesh, k, solver=solver)) < 1e-10
