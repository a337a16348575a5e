"""A goal's dual flow is the goal's derivative by the data, and its residual in a gap is the goal's error there."""

import numpy as np
import pytest
from bodies import ring
from support import ROOT, needs_gmsh

from fealpy_hho_stokes import StokesProblem, generators, mesh_drawing
from fealpy_hho_stokes.goals import goal_from
from fealpy_hho_stokes.goals.bar.gaps import lost_in_gaps
from fealpy_hho_stokes.method import Method
from fealpy_hho_stokes.quantities.integrals import velocity_integral
from fealpy_hho_stokes.scheme.conserved import flux
from fealpy_hho_stokes.scheme.solving import flows_of
from fealpy_hho_stokes.solvers.communicator import Communicator

PARTS = ROOT / "benchmarks" / "parts"


def with_dual(pde, mesh, k, goal):
    method = Method(pde, k, "scaled", False, "auto", None)
    discrete = method.discretize(method.space(mesh), Communicator())
    goal = goal_from(goal, discrete.geometry.dim)
    return goal, *flows_of(discrete, [goal.dual(discrete)])


@pytest.mark.parametrize("axis", [None, "x"])
def test_the_dual_of_a_pressure_in_a_closed_domain_with_a_varying_viscosity(axis):
    """By reciprocity the goal is the force's power in the dual, if that has the right source: an even one."""
    pde = StokesProblem("exp(4*x - y)", [1, 0], slip=["*"], axisymmetric=axis)
    goal, flow, dual = with_dual(pde, generators.triangles(2, (0, 1, 1, 2)), 2, ("mean_pressure", "right"))
    assert goal.value(flow) == pytest.approx(0.5)
    assert velocity_integral(dual, np.arange(8))[0][0] == pytest.approx(0.5)


def test_the_dual_takes_the_slope_of_a_shear_law_at_a_slip_length():
    """With a power law, the flux grows like the pressure drop to the power 1/n. The dual's flux is its derivative."""
    pde = StokesProblem("shear_rate^-0.5", slip_length={"top": 2, "bottom": 2}, pressure={"left": 1, "right": 0})
    goal, flow, dual = with_dual(pde, generators.squares(2), 3, ("flux", "right"))
    assert goal.value(flow) == pytest.approx(2 / 4 + 1 / 32, rel=1e-4)
    assert flux(dual, goal.faces(flow.geometry)) == pytest.approx(2 * goal.value(flow), rel=1e-2)


def assert_gaps_give_the_error(pde, mesh, k, goal, exact):
    goal, flow, dual = with_dual(pde, mesh, k, goal)
    assert lost_in_gaps(goal, flow, dual).sum() == pytest.approx(exact - goal.value(flow), rel=0.1)


@pytest.mark.parametrize("k", [2, 3])
def test_the_residual_in_the_gaps_of_a_slip_wall(k):
    pde = StokesProblem(1, ["-y*x^2", "x^3"], {"inner": 0}, slip=["outer"], stress="symmetric")
    assert_gaps_give_the_error(pde, ring(2), k, ("torque", "inner"), 10.5 * np.pi)


@needs_gmsh
@pytest.mark.parametrize("density", [None, 5])
def test_the_residual_in_the_gaps_of_an_opening(density):
    pde = StokesProblem(density=density, axisymmetric="y", inflow={"inner": 4 * np.pi}, pressure={"outer": 0})
    exact = 7 / 4 - 15 / 32 * (density or 0)
    assert_gaps_give_the_error(pde, mesh_drawing(PARTS / "half_shell.geo"), 3, ("driving_pressure", "inner"), exact)


@needs_gmsh
def test_the_residual_in_the_gaps_of_an_interface():
    pde = StokesProblem({"oil": 100, "water": 1}, dirichlet={"rotor": ["-y", "x"], "*": 0})
    exact = -4 * np.pi / (3 / 4 / 100 + 1 / 4 - 1 / 9)
    assert_gaps_give_the_error(pde, mesh_drawing(PARTS / "layers.geo"), 2, ("torque", "rotor"), exact)
