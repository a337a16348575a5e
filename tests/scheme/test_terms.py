"""A term that is not symmetric, and one that is not linear, each as a folder of physics would supply it."""

import numpy as np
import pytest
from support import MESHES, solve

from fealpy_hho_stokes import Circle, HHOStokesSpace, Solution, StokesProblem, generators
from fealpy_hho_stokes.method import discretized
from fealpy_hho_stokes.physics import table
from fealpy_hho_stokes.problems.regions import CellField
from fealpy_hho_stokes.scheme.discretization import Nonlinearity, Physics, Remainder
from fealpy_hho_stokes.scheme.factored import Factored
from fealpy_hho_stokes.scheme.forcings import forcing_of
from fealpy_hho_stokes.scheme.form import FormTerm
from fealpy_hho_stokes.scheme.load import Load
from fealpy_hho_stokes.scheme.solving import flows_of
from fealpy_hho_stokes.solvers.communicator import Communicator

WIND = 7


class Wind(FormTerm):
    """(w G_x u, v_T)_T, for a wind w along x. On an interpolant, G is the projected gradient."""

    is_symmetric = False

    def __init__(self, speed=WIND):
        self.speed = speed

    def matrices(self, batch):
        matrices = np.zeros((len(batch.cells), batch.size, batch.size))
        matrices[:, : batch.cell_size] = self.speed * batch.gradient()[:, 0]
        return matrices


class Everywhere(Physics):
    def __init__(self, *terms):
        self.terms = list(terms)

    def applies(self, data):
        return True

    def form_terms(self, *_):
        return self.terms


@pytest.fixture
def plug_in(monkeypatch):
    return lambda physics: monkeypatch.setattr(table, "PHYSICS", [*table.PHYSICS, physics])


def with_hole():
    return generators.voronoi(30, [(0, 0), (1, 0), (1, 1), (0, 1)], holes=[Circle((0.5, 0.5), 0.2)])


def in_wind(dim, stress="gradient", speed=WIND, viscosity=1):
    """u = (y², x², 0) and p = x − ½ solve −Δu + w ∂u/∂x + ∇p = f."""
    source = [-1, f"2*{speed}*x - 2", 0][:dim]
    return StokesProblem(viscosity, source, dirichlet={"*": ["y^2", "x^2", 0][:dim]}, stress=stress)


def assert_exact(solution, tolerance=1e-9):
    points = np.random.default_rng(0).random((10, solution.space.GD)) / 4
    assert solution.velocity(points)[:, :2] == pytest.approx(points[:, 1::-1] ** 2, abs=tolerance)
    assert solution.pressure(points) == pytest.approx(points[:, 0] - 0.5, abs=100 * tolerance)


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
@pytest.mark.parametrize("mesh", [MESHES["hanging"], MESHES["tetrahedra"], with_hole])
def test_a_term_that_is_not_symmetric(plug_in, mesh, stress):
    plug_in(Everywhere(Wind()))
    mesh = mesh()
    pde = in_wind(mesh.geo_dimension(), stress)
    solution = solve(pde, mesh, 1)
    assert_exact(solution)
    assert Solution.from_functions(pde, solution.uh, solution.ph).force() == pytest.approx(solution.force(), abs=1e-7)


def test_a_false_claim_of_symmetry_is_refused(plug_in):
    wind = Wind()
    wind.is_symmetric = True
    plug_in(Everywhere(wind))
    with pytest.raises(ValueError, match="Wind says that it is symmetric"):
        solve(in_wind(2), generators.squares(2))


@pytest.mark.parametrize(("mesh", "tolerance"), [(MESHES["voronoi"], 1e-10), (with_hole, 1e-2)])
def test_the_adjoint_is_reciprocal(plug_in, mesh, tolerance):
    """(g, u) = (f, z), for the flow u of f and the adjoint flow z of g. On curves that holds to the scheme's order."""
    plug_in(Everywhere(Wind(30)))
    pde = StokesProblem(1, ["y", "x^2"], dirichlet={"*": 0})
    discrete = discretized(pde, HHOStokesSpace(mesh(), 3), False, Communicator(), "auto")
    source = CellField.uniform(discrete.geometry, "g", (2,), lambda p: p[..., ::-1] ** 3 * [1, -2])
    dual = forcing_of(discrete, [], Load(source, discrete.operators, discrete.comm))
    flow, adjoint = flows_of(discrete, [dual])
    goal = np.vdot(dual.load.moments, flow.cell_velocity)
    assert np.vdot(flow.load.moments, adjoint.cell_velocity) == pytest.approx(goal, rel=tolerance)

    factored = Factored(discrete)
    for _ in range(2):
        assert factored.solve([discrete.forcing])[0].cell_velocity == pytest.approx(flow.cell_velocity, abs=1e-13)
    assert np.vdot(flow.load.moments, factored.solve([dual])[0].cell_velocity) != pytest.approx(goal, rel=0.02)


class OwnWind(Nonlinearity):
    """The wind is 3 ∫ u_x, which is 1 for the exact flow. Each step takes that of the last."""

    speed = 0.0

    def linearized(self, discrete):
        return discrete.with_terms(Wind(self.speed))

    def remainder(self, flow, duals):
        self.next_speed = 3 * flow.operators.measure.cell_integrals(flow.cell_velocity)[:, 0].sum()
        change = abs(self.next_speed - self.speed)
        return Remainder(change, change < 1e-11)

    def advance(self):
        self.speed = self.next_speed


@pytest.mark.parametrize("viscosity", [1, "1 + 1e-13*shear_rate"])
def test_a_new_nonlinear_term_shares_newtons_iteration(plug_in, viscosity):
    physics = Everywhere()
    physics.nonlinearities = lambda *_: [OwnWind()]
    plug_in(physics)
    solution = solve(in_wind(2, "symmetric", 1, viscosity), generators.nonconvex(2), 1)
    assert_exact(solution)
    assert solution.linear_solves > 1
