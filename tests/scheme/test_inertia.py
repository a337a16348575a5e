"""Steady flow with inertia, against exact flows and published values."""

import re

import numpy as np
import pytest
from scipy.integrate import quad
from support import ROOT, estimate, needs_gmsh, solve

from fealpy_hho_stokes import (
    Circle,
    HHOStokesModel,
    HHOStokesSpace,
    Solution,
    StokesProblem,
    generators,
    mesh_drawing,
    resistance_matrix,
)
from fealpy_hho_stokes.goals import goal_from
from fealpy_hho_stokes.method import discretized
from fealpy_hho_stokes.physics.inertia.reynolds import reynolds_of
from fealpy_hho_stokes.scheme.solving import flows_of
from fealpy_hho_stokes.solvers.communicator import Communicator

LAW = "0.05*(1 + shear_rate^2)^(-0.2)"


def kovasznay(viscosity=1 / 40, **options):
    rate = 1 / (2 * viscosity) - np.sqrt(1 / (4 * viscosity**2) + 4 * np.pi**2)
    velocity = ["1 - exp(c*x)*cos(2*pi*y)", "c/(2*pi)*exp(c*x)*sin(2*pi*y)"]
    return StokesProblem.manufactured(velocity, "-exp(2*c*x)/2", viscosity, constants={"c": rate}, density=1, **options)


def last_order(pde, meshes, degree):
    solutions = [solve(pde, mesh, degree, stabilization="scaled") for mesh in meshes]
    errors = [np.hypot(own.errors().velocity, own.errors().pressure) for own in solutions]
    cells = [mesh.number_of_cells() for mesh in meshes]
    order = np.log(errors[0] / errors[1]) / np.log(cells[1] / cells[0]) * solutions[0].space.GD
    return order, errors[1] / estimate(solutions[1]).total


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_kovasznays_flow_has_full_order(degree):
    pde = kovasznay()
    assert np.abs(pde.source(np.random.default_rng(0).random((5, 2)))).max() < 1e-12
    order, effectivity = last_order(pde, [generators.squares(n, (-0.5, 1, -0.5, 1.5)) for n in (8, 16)], degree)
    assert order > degree + 0.85 and 0.5 < effectivity < 2


def test_full_order_in_3d():
    pde = StokesProblem.manufactured(["sin(y + z)", "cos(x - z)", "exp(x*y)"], "x*y*z", 0.1, "right", density=2)
    order, effectivity = last_order(pde, [generators.boxes(n) for n in (3, 5)], 1)
    assert order > 1.8 and 0.5 < effectivity < 2


@pytest.mark.parametrize(
    "options",
    [
        {"axisymmetric": "x"},
        {"axisymmetric": "x", "viscosity": LAW, "traction": "right"},
        {"axisymmetric": "x", "permeability": 0.1, "stress": "symmetric"},
    ],
)
def test_full_order_on_a_body_of_revolution(options):
    velocity = ["exp(x)*(2 - y^4)", "-exp(x)*y*(1 - y^4/6)"]
    pde = StokesProblem.manufactured(velocity, "x*y^2", density=1, **{"viscosity": 0.1} | options)
    assert last_order(pde, [generators.squares(n) for n in (4, 8)], 2)[0] > 2.7


def test_a_vanishing_density_gives_the_stokes_flow():
    def channel(density):
        pde = StokesProblem(dirichlet={"top": [1, 0], "bottom": 0}, pressure={"left": 3, "right": 0}, density=density)
        return solve(pde, generators.nonconvex(2), 1)

    stokes = channel(None)
    assert np.array_equal(channel(0).uh[:], stokes.uh[:]) and channel(0).linear_solves == 1
    assert channel(1e-9).uh[:] == pytest.approx(stokes.uh[:], abs=1e-9)


def test_the_turning_cylinder_keeps_its_torque_and_gains_a_pressure():
    """u = (4/r − r)/3, and dp/dr = ρ u²/r."""
    mesh = generators.voronoi(60, Circle((0, 0), 2), holes=[Circle((0, 0), 1)], names=["outer", "inner"])
    pde = StokesProblem(dirichlet={"inner": ["-y", "x"], "outer": 0}, density=30)

    def pressure(r):
        return 30 / 9 * (-8 / r**2 - 8 * np.log(r) + r**2 / 2)

    level = quad(lambda r: pressure(r) * r, 1, 2)[0] / 1.5
    exact = {("mean_pressure", "inner"): pressure(1) - level, ("mean_pressure", "outer"): pressure(2) - level}
    for goal, value in (exact | {("torque", "inner"): -16 * np.pi / 3}).items():
        last = HHOStokesModel(pde=pde, mesh=mesh, space_degree=4).run["adaptive"](goal=goal, rtol=1e-3)[-1]
        assert abs(last.goal_value - value) <= last.goal_error <= 1e-3 * abs(value), goal


def test_densities_by_region():
    """u = (1 + x, −y) has the acceleration (1 + x, y). The force makes the pressure −x − x²/2 on both sides."""
    mesh = generators.squares(4)
    is_left = mesh.entity_barycenter("cell")[:, 0] < 0.5
    mesh.regions = {"light": is_left, "heavy": ~is_left}
    source = {"light": [0, "y"], "heavy": ["4*(1 + x)", "5*y"]}
    pde = StokesProblem(0.1, source, dirichlet={"*": ["1 + x", "-y"]}, density={"light": 1, "heavy": 5})
    solution = solve(pde, mesh, 2)
    points = np.random.default_rng(0).random((10, 2))
    x, y = points.T
    assert solution.velocity(points) == pytest.approx(np.column_stack([1 + x, -y]), abs=1e-7)
    assert solution.pressure(points) == pytest.approx(2 / 3 - x - x**2 / 2, abs=1e-7)


def test_a_flow_that_is_free_to_drift():
    """A wave u = (cos(πy), 0) + Taylor and Green's vortex has no mean. Any drift would change it."""
    velocity = ["cos(pi*y) + sin(2*pi*x)*cos(pi*y)", "-2*cos(2*pi*x)*sin(pi*y)"]
    exact = StokesProblem.manufactured(velocity, "0", 0.2, density=1)
    pde = StokesProblem(0.2, exact.source, slip=["top", "bottom"], periodic=[("left", "right")], density=1)
    points = np.random.default_rng(0).random((10, 2))
    assert solve(pde, generators.squares(5), 4).velocity(points) == pytest.approx(exact.velocity(points), abs=1e-3)


def test_flow_rates_slip_lengths_and_a_users_own_solver():
    """The flow rate's pressure must drive that rate. The whole system, and given unknowns, must agree."""
    common = {"dirichlet": {"bottom": ["sin(pi*x)^2", 0]}, "slip_length": {"top": 0.2}, "density": 20}
    mesh = generators.squares(3)
    model = HHOStokesModel(pde=StokesProblem(inflow={"left": 1}, pressure={"right": 0}, **common), mesh=mesh)
    solution = model.solve()
    pde = StokesProblem(pressure={"left": solution.driving_pressure("left"), "right": 0}, **common)
    driven = solve(pde, mesh)
    assert solution.flux("right") == pytest.approx(1) and driven.flux("right") == pytest.approx(1, rel=1e-4)
    assert Solution.from_functions(pde, driven.uh, driven.ph).force("top") == pytest.approx(driven.force("top"), 1e-3)
    matrix, load = model.linear_system()
    residual = matrix @ np.append(solution.uh[:], solution.ph[:]) - load
    assert np.abs(residual).max() < 1e-4 * np.abs(load).max()


@needs_gmsh
def test_schaefer_and_tureks_cylinder():
    inflow = ["1.2*y*(0.41 - y)/0.41^2", 0]
    pde = StokesProblem(0.001, dirichlet={"inlet": inflow, "*": 0}, traction={"outlet": 0}, density=1)
    mesh = mesh_drawing(ROOT / "demos" / "cases" / "wake.geo")
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree="auto")
    last = model.run["adaptive"](goal=("force", "body", "x"), rtol=1e-7)[-1]
    assert abs(last.goal_value - 5.57953523384 / 500) <= last.goal_error <= 1e-7 * last.goal_value
    assert model.solution.force("body")[1] == pytest.approx(0.010618948146 / 500, rel=1e-4)
    reynolds = reynolds_of(model.solution.flow)
    assert reynolds.number == pytest.approx(20, rel=0.1) and reynolds.length_name == "the width of the body"


def cavity(density):
    return StokesProblem(dirichlet={"top": [1, 0], "*": 0}, density=density)


def test_the_cavity_at_a_reynolds_number_of_1000():
    """Botella and Peyret give seven decimals."""
    model = HHOStokesModel(pde=cavity(1000), mesh=generators.squares(7), space_degree="auto")
    last = model.run["adaptive"](goal=("velocity", (0.5, 0.5), "y"), rtol=1e-4)[-1]
    assert abs(last.goal_value - 0.0257995) <= last.goal_error + 5e-8 and last.goal_error <= 1e-4 * last.goal_value
    assert model.solution.velocity([0.5, 0.5])[0] == pytest.approx(-0.0620561, rel=1e-4)
    assert str(reynolds_of(model.solution.flow)).startswith("Reynolds number 1e+03, from the speed of the wall 1 ")


def test_a_failure_says_how_far_it_got():
    """The radial flow c/r from r = 1 to 2 takes the drop 3c/4 − 3ρc²/8. So none has the drop 1 beyond ρ = 3/8."""
    pde = StokesProblem(pressure={"bottom": 1, "top": 0}, slip="*", axisymmetric="x", density=1)
    with pytest.raises(RuntimeError, match=r"a steady flow was found up to a Reynolds number of \d") as error:
        solve(pde, generators.squares((1, 2), (0, 1, 1, 2)), 2)
    assert float(re.search(r"at (\S+) of the density", str(error.value))[1]) == pytest.approx(3 / 8, rel=0.05)


def test_the_reynolds_number_of_a_stokes_flow_is_per_unit_density():
    pde = StokesProblem(0.5, dirichlet={"*": 0}, inflow={"left": 3}, pressure={"right": 0})
    reynolds = reynolds_of(solve(pde, generators.squares(2, (0, 4, 0, 1))).flow)
    assert reynolds.number == pytest.approx(3 * 2 / 0.5)
    assert str(reynolds).endswith(
        "per unit density, from the mean speed 3 and the hydraulic diameter 2; inertia is left out"
    )


@pytest.mark.parametrize("density", [-1, "x", float("nan"), {}, lambda p: 1])
def test_a_density_must_be_a_number(density):
    with pytest.raises(ValueError, match="the density"):
        cavity(density)


def test_the_matrices_of_linear_flows_refuse_a_density():
    with pytest.raises(ValueError, match="inertia"):
        resistance_matrix(StokesProblem(dirichlet={"*": 0}, density=1), generators.squares(2), "*")


@pytest.mark.parametrize("solver", ["iterative", "scipy"])
def test_every_solver_finds_the_same_flow(solver):
    pde, mesh = kovasznay(0.1), generators.squares(5)
    assert solve(pde, mesh, 3, solver=solver).uh[:] == pytest.approx(solve(pde, mesh, 3).uh[:], abs=1e-6)


@pytest.mark.parametrize(
    "fluid", [{"viscosity": 0.05, "density": 1}, {"viscosity": LAW, "permeability": 0.02, "density": 0.5}]
)
def test_the_dual_flow_gives_the_goals_derivative(fluid):
    """A force ε g changes the flux by ε (g, z), if z solves with the transpose of the whole derivative."""

    def flows(push):
        ends = {"left": 1, "right": 0}
        pde = StokesProblem(source=[f"3*y*x + {push}*x*y^2", "x"], dirichlet={"*": 0}, pressure=ends, **fluid)
        discrete = discretized(pde, HHOStokesSpace(generators.squares(3), 4), False, Communicator(), "auto")
        return flows_of(discrete, [goal.dual(discrete)])

    goal = goal_from(("flux", "right"), 2)
    (lower, _), (_, dual), (upper, _) = map(flows, (-0.1, 0, 0.1))
    change = np.vdot(upper.load.moments - lower.load.moments, dual.cell_velocity)
    assert goal.value(upper) - goal.value(lower) == pytest.approx(change, rel=2e-3)


def test_the_reynolds_number_takes_the_true_shape_of_a_coarse_pipe():
    mesh = generators.extrude(generators.voronoi(7, Circle((0, 0), 1), names=["wall"]), 1)
    reynolds = reynolds_of(solve(StokesProblem(dirichlet={"wall": 0}, pressure={"base": 4, "lid": 0}), mesh).flow)
    assert (reynolds.speed, reynolds.length) == pytest.approx((0.5, 2), rel=1e-4)


def test_the_reynolds_number_of_a_pipe_in_one_cell():
    pde = StokesProblem(dirichlet={"top": 0}, pressure={"left": 8, "right": 0}, axisymmetric="x")
    assert reynolds_of(solve(pde, generators.squares(1), 2).flow).number == pytest.approx(2)
