"""Flow rates, slip lengths, free surfaces, free components, and flows that may drift or turn."""

import pickle

import numpy as np
import pytest
from bodies import ARRAYS, array_cell, pipe, ring, shell
from support import assert_inside_bars, needs_gmsh, solve

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, mesh_drawing, refine

SOLVERS = ["direct", "iterative", "scipy"]
BOTH_WAYS = [("left", "right"), ("bottom", "top")]


def channel(n=2):
    return generators.squares((2 * n, n), (0, 2, 0, 1))


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_pressure_that_drives_a_channel(solver):
    pde = StokesProblem(1e-3, dirichlet={"*": 0}, inflow={"left": 2e-9}, pressure={"right": 1e5})
    solution = solve(pde, channel(), 2, solver=solver)
    assert solution.flux("right") == pytest.approx(2e-9, rel=1e-9)
    pde = StokesProblem(3, dirichlet={"*": 0}, inflow={"left": 2}, pressure={"right": 5})
    solution = assert_inside_bars(pde, channel(), ("mean_pressure", "left"), 149, solver=solver)
    assert pickle.loads(pickle.dumps(solution)).driving_pressure("left") == pytest.approx(149)


@needs_gmsh
def test_the_pressure_that_drives_a_pipe():
    pde = StokesProblem(dirichlet={"wall": 0}, inflow={"inlet": np.pi / 128}, pressure={"outlet": 0})
    assert_inside_bars(pde, pipe(0.5), ("driving_pressure", "inlet"), 1)


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_drop_that_drives_a_periodic_cell(side):
    pde = StokesProblem(dirichlet={"body": 0}, periodic=BOTH_WAYS, inflow={side: 1})
    solution = assert_inside_bars(pde, array_cell(0.3, 30), ("driving_pressure", side), ARRAYS[0.3])
    assert solution.flux(side) == pytest.approx(-1)
    assert_inside_bars(pde, array_cell(0.3, 30), ("mean_pressure", side), ARRAYS[0.3] / 2, rtol=1e-3)


def test_two_outlets_with_given_shares():
    """Two channels of one length share their inlet. Their pressures fall by 12 L Q, and have the mean zero."""
    mesh = generators.from_image(np.tile([1, 1, 0, 1, 1], (4, 1)), 0.5)
    right = mesh.boundaries["right"]
    is_upper = mesh.entity_barycenter("face")[right, 1] > 1
    mesh.boundaries |= {"upper": right[is_upper], "lower": right[~is_upper]}
    pde = StokesProblem(dirichlet={"*": 0}, inflow={"left": 4, "upper": -3, "lower": -1})
    solution = assert_inside_bars(pde, mesh, ("driving_pressure", "left"), 24)
    assert [solution.flux(name) for name in ("upper", "lower")] == pytest.approx([3, 1])
    assert [solution.mean_pressure(name) for name in ("upper", "lower")] == pytest.approx([-48, 0], abs=1e-8)


@needs_gmsh
@pytest.mark.parametrize("density", [None, 5])
def test_the_pressure_that_drives_a_source_between_spheres(density, tmp_path):
    """u = 1/r² and p + ρu²/2 is constant. The boundaries' pressures also have −ν ∂u/∂r."""
    (tmp_path / "shell.geo").write_text(
        """SetFactory("OpenCASCADE");
        Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1}; Rectangle(3) = {-3, -3, 0, 3, 6};
        BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
        inner() = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
        outer() = Curve{:}; outer() -= inner(); outer() -= Curve In BoundingBox{-0.1, -3, -1, 0.1, 3, 1};
        Physical Curve("inner") = inner(); Physical Curve("outer") = outer(); Physical Surface("fluid") = {4};"""
    )
    pde = StokesProblem(density=density, axisymmetric="y", inflow={"inner": 4 * np.pi}, pressure={"outer": 0})
    exact = 7 / 4 - 15 / 32 * (density or 0)
    assert_inside_bars(pde, mesh_drawing(tmp_path / "shell.geo"), ("driving_pressure", "inner"), exact)


def test_the_bar_of_a_pressure_in_a_sealed_domain():
    corners = [(0, 0), (2, 0), (2, 0.5), (2, 1), (0, 1)]
    mesh = generators.voronoi(16, corners, names=[["wall", "wall", "outlet", "wall", "inlet"]])
    pde = StokesProblem(dirichlet={"wall": 0}, inflow={"inlet": 0.01109774, "outlet": -0.01109774})
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto")
    history = model.run["adaptive"](goal=("mean_pressure", "inlet"), rtol=1e-7)
    assert len(history) > 2
    assert all(abs(step.goal_value - history[-1].goal_value) <= step.goal_error for step in history)
    drop = model.solution.driving_pressure("inlet") - model.solution.driving_pressure("outlet")
    assert drop == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ({"inflow": {"left": 1, "right": -0.99}}, "do not balance: 0.01 more flows in than out"),
        ({"inflow": {"left": 1}}, "do not balance"),
        ({"inflow": {"left": "y"}}, "must be one number"),
        ({"inflow": {"left": 1, "right": -1}, "periodic": ("left", "right")}, "fix one flow twice"),
        ({"inflow": {"left": 1}, "pressure": {"left": 1}}, "disagree"),
        ({"slip_length": {"top": -1}}, "at least 0"),
        ({"free_surface": ["top"], "stress": "gradient"}, "no true traction"),
    ],
)
def test_contradictions(conditions, cause):
    with pytest.raises(ValueError, match=cause):
        solve(StokesProblem(dirichlet={"*": 0}, **conditions), channel())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("length", [0, 1e-9, 0.2, 1e5])
def test_a_channel_with_a_slip_length(length, solver):
    pde = StokesProblem(2, slip_length={"*": length}, pressure={"left": 48, "right": 0}, stress="gradient")
    solution = solve(pde, channel(), 1, solver=solver)
    assert solution.flux("right") == pytest.approx(1 + 6 * length, rel=1e-7)
    assert solution.force("top")[0] == pytest.approx(24, rel=1e-7)


def test_a_long_slip_length_is_free_slip():
    def flux(**top):
        pde = StokesProblem(source=[1, 0], dirichlet={"bottom": 0}, periodic=("left", "right"), **top)
        return solve(pde, channel()).flux("right")

    assert flux(slip_length={"top": 1e9}) == pytest.approx(1 / 3) == flux(slip_length={"top": np.inf})


@needs_gmsh
@pytest.mark.parametrize("length", [1e-7, 0.1])
def test_a_pipe_with_a_slip_length(length):
    pde = StokesProblem(slip_length={"wall": length}, pressure={"inlet": 1, "outlet": 0})
    solution = solve(pde, pipe(0.5), 1)
    assert solution.flux("outlet") == pytest.approx(np.pi / 128 * (1 + 8 * length), rel=1e-7)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_curved_slip_length_has_full_order(k):
    """Between the radii 1 and 2, u = A r + B/r. The inner wall turns at rate 1, and the outer has λ = 0.3."""
    pde = StokesProblem(dirichlet={"inner": ["-y", "x"]}, slip_length={"outer": 0.3})
    b = 1 / (1 - (0.5 - 0.3 / 2) / 2)
    points = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    points *= (np.linspace(1.02, 1.98, 400) / np.linalg.norm(points, axis=1))[:, None]
    exact = (1 - b + b / (points**2).sum(axis=1))[:, None] * points[:, ::-1] * [-1, 1]
    errors = [np.linalg.norm(solve(pde, ring(n), k).velocity(points) - exact) for n in (3, 6)]
    assert np.log2(errors[0] / errors[1]) > k + 1.5
    assert_inside_bars(pde, ring(2), ("torque", "outer"), 4 * np.pi * b, rtol=1e-3, degree=k)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_stretched_sheet_has_its_true_force(dim):
    mesh = generators.squares(2) if dim == 2 else generators.boxes(2)
    mirrors = ["left", "bottom"] + ["front", "back"] * (dim == 3)
    pde = StokesProblem(dirichlet={"right": [1] + [None] * (dim - 1)}, slip=mirrors, free_surface=["top"])
    solution = solve(pde, mesh)
    assert pde.stress == "symmetric" and solution.force("right")[0] == pytest.approx(-4)
    assert solution.flux("top") == pytest.approx(-1)


def test_free_components_on_a_curve():
    """A rigid turn has no traction, so leaving a component of it free changes nothing."""
    pde = StokesProblem(dirichlet={"inner": ["-y", "x"], "outer": [None, "x"]}, stress="symmetric")
    assert solve(pde, ring(2), 2).velocity([1.2, 1.3]) == pytest.approx([-1.3, 1.2])
    closed = StokesProblem(source=[0, -1], dirichlet={"top": ["free", 0], "*": 0})
    assert solve(closed, channel()).mean_pressure("top") == pytest.approx(-0.5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_free_drift_is_removed(solver):
    pde = StokesProblem(source=["cos(pi*y)", 0], slip=["top", "bottom"], periodic=("left", "right"))
    exact = np.cos(0.3 * np.pi) / np.pi**2
    solution = assert_inside_bars(pde, channel(), ("velocity", (0.7, 0.3), "x"), exact, solver=solver)
    assert solution.mean_velocity()[0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_shell_with_slip_on_both_sides(solver):
    """The angular velocity w has w' = (s − 1)(s − 4) along s = r², and so no shear at either wall."""
    s = np.polynomial.Polynomial([0, 1])
    turning = ((s - 1) * (s - 4)).integ()
    turning -= np.diff((s * turning).integ()(np.array([1, 4])))[0] / 7.5
    force = "(8*(s - 1)*(s - 4) + 4*s*(2*s - 5))"
    pde = StokesProblem(1, [f"y*{force}", f"-x*{force}"], slip=["*"], stress="symmetric", constants={"s": "x^2 + y^2"})
    assert_inside_bars(pde, ring(2), ("velocity", (1.2, 0.1), "y"), 1.2 * turning(1.45), rtol=1e-3, solver=solver)


@needs_gmsh
def test_a_spherical_shell_may_turn_three_ways():
    solution = solve(StokesProblem(1, ["x", "y", "z"], slip=["*"], stress="symmetric"), shell(2, 7), 2)
    assert solution.velocity([0, 1.2, 0.3]) == pytest.approx([0, 0, 0], abs=1e-7)
    assert solution.mean_pressure("outer") - solution.mean_pressure("inner") == pytest.approx(1.5)
    with pytest.raises(ValueError, match=r"a net torque of \(0, 0, 51.9"):
        solve(StokesProblem(1, ["-y", "x", 0], slip=["*"], stress="symmetric"), shell(2, 7))


def test_a_body_under_tractions_alone_has_no_mean_motion():
    pde = StokesProblem.manufactured(["y^2", "z^2", "x^2"], "x", traction=["*"], stress="symmetric")
    pde.statement.entries = pde.statement.entries[1:]
    solution = solve(pde, generators.boxes(2, (-1, 1, -1, 1, -1, 1)))
    assert solution.velocity([0.5, 0.2, 0.1]) == pytest.approx(np.array([0.04, 0.01, 0.25]) - 1 / 3)


def test_forces_that_do_not_balance():
    with pytest.raises(ValueError, match=r"free to drift, but a net force of \(6, 0\)"):
        solve(StokesProblem(source=[3, 1], slip=["top", "bottom"], periodic=("left", "right")), channel())
    with pytest.raises(ValueError, match="free to turn, but a net torque of 23.56"):
        solve(StokesProblem(1, ["-y", "x"], slip=["*"], stress="symmetric"), refine(ring(1)))
