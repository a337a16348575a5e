"""The error bar against exact answers: on seeded problems, on long cells, and for goals that are read off the flow."""

import sys

import numpy as np
import pytest
from bodies import DUCT_FLUX, ring
from support import ROOT, assert_inside_bars, needs_gmsh

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, mesh_drawing, permeability_tensor
from fealpy_hho_stokes.goals.bar.total import PARTS
from fealpy_hho_stokes.goals.report_errors import LikelyErrors

sys.path.append(str(ROOT / "benchmarks"))
pytestmark = pytest.mark.filterwarnings("ignore:stopped ")
THROUGH_PRISMS = StokesProblem(dirichlet={"*": 0}, pressure={"base": 1, "lid": 0})


def steps(pde, mesh, k, goal, maxit=1, **options):
    model = HHOStokesModel(options, pde=pde, mesh=mesh, space_degree=k)
    return model.run["adaptive"](goal=goal, tol=None, rtol=None, maxit=maxit)


def test_no_bar_is_too_small_on_seeded_problems():
    import bars

    problems = [known._replace(limits=known.limits | {"maxit": 2}) for known in map(bars.random_problem, range(40))]
    records = [record for known in problems for record in bars.steps_of(known)]
    reported, of_own_degree = bars.bar_ratios(records).values()
    assert len(reported) > 60 and reported.min() >= 1 and np.median(reported) <= 5
    assert of_own_degree.min() >= 1


@pytest.mark.parametrize(("seed", "steps"), [(482, 8), (681, 1), (1003, 3), (1060, 1), (40042, 2)])
def test_no_bar_is_too_small_on_rare_combinations(seed, steps):
    """Two fluids in a closed domain, a curved slip length, one with a shear law, an opening with a curved rim, and
    a slip face with hanging nodes far from the origin.
    """
    import bars

    known = bars.random_problem(seed)
    records = bars.steps_of(known._replace(limits=known.limits | {"maxit": steps}))
    assert len(records) == steps and all((ratios >= 1).all() for ratios in bars.bar_ratios(records).values())


@pytest.mark.parametrize(("across", "most"), [(1, 20), (2, 8)])
@pytest.mark.parametrize("stabilization", ["scaled", "classic"])
def test_the_bar_does_not_depend_on_the_length_of_a_ducts_cells(across, most, stabilization):
    for k in (1, 3, 4):
        for length in (10, 100):
            mesh = generators.extrude(generators.squares(across), 1, (0, length))
            (step,) = steps(THROUGH_PRISMS, mesh, k, ("flux", "lid"), stabilization=stabilization)
            assert 1 <= step.goal_error / abs(step.goal_value - DUCT_FLUX / length) <= most


def test_the_mean_pressure_on_a_free_surface_follows_from_its_rim():
    """There p = −2 ∂u/∂x, and u = 0 at both ends."""
    force = ["10*cos(3*y) + 2", "8*sin(pi*x)*y"]
    pde = StokesProblem(1, force, dirichlet={"left": 0}, slip=["bottom", "right"], free_surface=["top"])
    solution = HHOStokesModel(pde=pde, mesh=generators.triangles(2, (0, 2, 0, 1))).solve()
    assert abs(solution.mean_pressure("top")) < 1e-12


@pytest.mark.parametrize("k", [1, 3])
def test_the_mean_pressure_on_a_curved_wall_across_which_it_rises(k):
    """The force is the gradient of r⁴, whose mean over the ring is 7."""
    pde = StokesProblem(1, ["4*x*(x^2 + y^2)", "4*y*(x^2 + y^2)"], dirichlet={"inner": ["-y", "x"], "outer": 0})
    assert all(
        abs(step.goal_value - 9) <= step.goal_error for step in steps(pde, ring(2), k, ("mean_pressure", "outer"), 2)
    )


@pytest.mark.parametrize(
    ("goal", "k", "exact"),
    [(("mean_pressure", "left"), 3, 1.0), (("force", "top", "x"), 4, 0.0)],
    ids=["pressure", "force"],
)
def test_bars_hold_on_meshes_that_were_adapted_at_another_degree(goal, k, exact):
    """This flow has no shear strain, and p = 1 on the left."""
    waves = ["sin(3*y)*cos(3*x)", "-sin(3*x)*cos(3*y)"]
    pde = StokesProblem.manufactured(waves, "cos(2*x*y)", "exp(2*x - y)", traction=["right"])
    meshes = []
    model = HHOStokesModel(pde=pde, mesh=generators.squares(3), space_degree=2)
    model.run["adaptive"](goal=goal, rtol=1e-7, maxit=4, max_dofs=4000, callback=lambda _: meshes.append(model.mesh))
    for mesh in meshes:
        (step,) = steps(pde, mesh, k, goal)
        assert abs(step.goal_value - exact) <= step.goal_error


def test_a_pressure_that_a_flow_rate_takes_is_rounded_by_the_whole_passages_error():
    pde = StokesProblem(dirichlet={"*": 0}, inflow={"base": 1}, pressure={"lid": 0})
    model = HHOStokesModel(pde=pde, mesh=generators.extrude(generators.squares(2), 8, (0, 20)), space_degree=2)
    history = model.run["onestep"]()
    errors = LikelyErrors(model.solution.flow, history[-1].relative_eta)
    likely = errors.of_stresses(model.mesh.boundaries["base"]).mean_pressure
    assert abs(model.solution.mean_pressure("base") - 20 / DUCT_FLUX) <= likely


def test_a_part_is_one_line_in_the_table_and_shows_in_each_step():
    class Doubt:
        name = "doubt"

        def size(self, evidence):
            return 0.5 * abs(evidence.value)

    PARTS.append(Doubt())
    try:
        (step,) = steps(THROUGH_PRISMS, generators.extrude(generators.squares(2), 1), 1, ("flux", "lid"))
    finally:
        PARTS.pop()
    assert step.goal_parts["doubt"] == pytest.approx(step.goal_value / 2)
    assert sum(step.goal_parts.values()) == pytest.approx(step.goal_error)


def test_round_off_in_a_flux_follows_the_fluxes_that_cancel():
    pde = StokesProblem(dirichlet={"left": ["y*(1 - y)", 0], "right": ["y*(1 - y)", 0], "*": 0}, pressure={"top": 0})
    (step,) = steps(pde, generators.squares(2), 1, ("flux", "top"))
    assert abs(step.goal_value) <= step.goal_error and 1e-16 < step.goal_error < 1e-9


@pytest.mark.parametrize("touches_sides", [False, True])
def test_a_blocked_direction_has_no_permeability(touches_sides):
    """A fracture of width 4 in a cell of height 9. It may lie across the periodic sides."""
    pores = np.zeros((12, 9), dtype=bool)
    pores[:, 2:6] = True
    mesh = generators.from_image(np.roll(pores, -4 * touches_sides, axis=1), periodic=True)
    tensor = permeability_tensor(mesh, [("left", "right"), ("bottom", "top")])
    assert tensor.value == pytest.approx(np.diag([4**3 / 12 / 9, 0]), abs=1e-9)


def test_the_bar_holds_where_a_cell_hides_the_edge_of_a_plug():
    """The stress is 12 y from the middle, so the plug ends at 0.025. The flux is 2 ∫ y γ dy."""
    knee = 0.3 / 99 * 100 / 12
    exact = 2 * (0.04 * knee**3 + 4 * (0.5**3 - knee**3) - 0.15 * (0.5**2 - knee**2))
    pde = StokesProblem("min(100, 1 + 0.3/shear_rate)", dirichlet={"*": 0}, pressure={"left": 24, "right": 0})
    for rows in (2, 8, 32):
        (step,) = steps(pde, generators.squares((1, rows), (0, 2, 0, 1)), 1, ("flux", "right"))
        assert abs(step.goal_value - exact) <= step.goal_error


def test_the_mean_pressure_on_a_curved_opening_with_a_varying_viscosity():
    """The flow is u = x/ρ², so with ν = ρ² the pressure is 2 less than −n·σn."""
    pde = StokesProblem("x^2 + y^2", dirichlet={"inner": ["x", "y"]}, pressure={"outer": 5})
    assert_inside_bars(pde, ring(1), ("mean_pressure", "outer"), 3, degree=2)


def test_the_mean_pressure_on_an_open_cylinder_has_the_hoop_strain():
    """In the radial flow u = 1/ρ the pressure is uniform. With p = 0, −n·σn is 1/4 at ρ = 2."""
    pde = StokesProblem(dirichlet={"bottom": [0, 1]}, pressure={"top": 0.25}, slip=["left", "right"], axisymmetric="x")
    (step,) = steps(pde, generators.squares(3, (0, 1, 1, 2)), 3, ("mean_pressure", "top"))
    assert abs(step.goal_value) <= step.goal_error < 1e-3


@pytest.mark.parametrize(
    ("permeability", "resistance"),
    [("1e-6*(0.01 + x)", 1e6 * np.log(101)), ("where(0.18 < x < 0.28, 1e-6, 1)", 0.9 + 1e5)],
)
def test_a_plug_through_a_permeability_that_varies_inside_cells(permeability, resistance):
    """The velocity is uniform, on any mesh. Its size is 1 / ∫ dx/K."""
    pde = StokesProblem(slip=["*"], pressure={"left": 1, "right": 0}, permeability=permeability)
    history = steps(pde, generators.squares(3), 2, ("flux", "right"), maxit=3)
    assert all(abs(step.goal_value - 1 / resistance) <= step.goal_error for step in history)
    assert history[0].relative_eta > abs(history[0].goal_value * resistance - 1) > 1e-3


@pytest.mark.parametrize(("height", "k"), [(0.345, 1), (0.52, 1), (0.66, 4)])
def test_two_layers_that_meet_inside_cells(height, k):
    walls = {"dirichlet": {"bottom": 0, "top": [1, 0]}, "periodic": [("left", "right")]}
    pde = StokesProblem(f"where(y < {height}, 1, 100)", **walls)
    for step in steps(pde, generators.squares(3), k, ("force", "bottom", "x"), maxit=5):
        assert abs(step.goal_value - 1 / (height + (1 - height) / 100)) <= step.goal_error


@needs_gmsh
def test_the_atmosphere_acts_on_the_error_of_a_drawn_rim(tmp_path):
    """A pipe of radius 1 is cut at 45 degrees. The force along it is the pressure drop times π, whatever the level."""
    (tmp_path / "pipe.geo").write_text(
        """SetFactory("OpenCASCADE");
        Cylinder(1) = {0, 0, 0, 8, 0, 0, 1}; Box(2) = {6, -5, -5, 10, 10, 10};
        Rotate{{0, 0, 1}, {6, 0, 0}, Pi/4}{ Volume{2}; }
        BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
        Physical Surface("inlet") = Surface In BoundingBox{-0.1, -2, -2, 0.1, 2, 2};
        Physical Surface("outlet") = Surface In BoundingBox{4, -2, -2, 8, 2, 2};
        Physical Surface("wall") = {1};"""
    )
    pressure = "(1e5 + 4*(6 - x))"
    traction = [f"-({pressure} + 2*y)*sqrt(0.5)", f"-{pressure}*sqrt(0.5)", 0]
    pde = StokesProblem(dirichlet={"wall": 0}, pressure={"inlet": 1e5 + 24}, traction={"outlet": traction})
    model = HHOStokesModel(pde=pde, mesh=mesh_drawing(tmp_path / "pipe.geo"))
    history = model.run["adaptive"](goal=("force", "wall", "x"))
    assert not history.converged and "atmosphere" in history.reason
    assert abs(history[-1].goal_value - 24 * np.pi) <= history[-1].goal_error
