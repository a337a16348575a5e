"""How much a wall's position matters: against formulas, and against two runs."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from bodies import COUETTE, THROUGH_DUCT, THROUGH_PIPE, pipe, ring
from support import needs_gmsh

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators

FLUX = ("flux", "right")
DRIVEN = {"dirichlet": {"*": 0}, "pressure": {"left": 1, "right": 0}}


def run(pde, mesh, degree="auto", **arguments):
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=degree)
    model.run["adaptive"](**arguments)
    return model


def orifice(land=0.0, flank=0.0):
    """A channel with a sharp-edged block on its ceiling, whose faces have receded by these lengths."""
    block = [(1.8 - flank, 1), (1.8 - flank, 0.5 + land), (1 + flank, 0.5 + land), (1 + flank, 1)]
    names = ["bottom", "right", "top", "flank", "land", "flank", "top", "left"]
    return generators.voronoi(25, [(0, 0), (3, 0), (3, 1), *block, (0, 1)], names=[names], iterations=5)


def test_a_channel_with_several_goals_and_its_map(tmp_path):
    meshio = pytest.importorskip("meshio")
    height = 0.5
    goals = [FLUX, ("force", ["top", "bottom"], "x")]
    model = run(THROUGH_DUCT, generators.squares(2, (0, 2, 0, height)), goals=goals)
    flux = height**3 / 24
    assert model.sensitivity("top") == pytest.approx([3 * flux / height, 1])
    assert model.sensitivity(["top", "bottom"]) == pytest.approx([6 * flux / height, 2])
    model.solution.walls_to_vtk(tmp_path / "walls.vtu")
    maps = meshio.read(tmp_path / "walls.vtu").point_data
    assert maps["sensitivity"] == pytest.approx(3 * flux / height / 2) and "sensitivity_2" in maps


def test_a_sliding_wall_and_a_given_flow_rate():
    sliding = StokesProblem(dirichlet={"top": [1, 0], "bottom": 0}, pressure={"left": 1, "right": 0})
    assert run(sliding, generators.squares(2), goal=FLUX).sensitivity("top") == pytest.approx(1 / 4 + 1 / 2)
    pumped = StokesProblem(dirichlet={"*": 0}, inflow={"left": 1}, pressure={"right": 0})
    for name in ("driving_pressure", "mean_pressure"):
        assert run(pumped, generators.squares(2), goal=(name, "left")).sensitivity("top") == pytest.approx(-36)


@needs_gmsh
def test_a_pipe():
    model = run(THROUGH_PIPE, pipe(0.5), 1, goal=("flux", "outlet"))
    assert model.sensitivity("wall") == pytest.approx(4 * (np.pi / 128) / 0.5, rel=1e-7)
    revolved = StokesProblem(**DRIVEN, axisymmetric="x")
    assert run(revolved, generators.squares(2), goal=FLUX).sensitivity("top") == pytest.approx(np.pi / 2)


def test_the_torque_between_two_cylinders():
    model = run(COUETTE, ring(1), goal=("torque", "inner"), rtol=1e-5)  # −4π a²b² / (b² − a²)
    assert model.sensitivity("inner") == pytest.approx(128 * np.pi / 9, rel=1e-3)
    assert model.sensitivity("outer") == pytest.approx(16 * np.pi / 9, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "goal", "wall"),
    [
        (DRIVEN | {"axisymmetric": "x"}, FLUX, "land"),
        ({"dirichlet": {"*": 0}, "inflow": {"left": 1, "right": -1}}, ("driving_pressure", "left"), "flank"),
    ],
)
def test_a_wall_with_sharp_edges_agrees_with_two_runs(options, goal, wall):
    pde = StokesProblem(**options)
    step = 0.02
    ahead, behind = (run(pde, orifice(**{wall: offset}), goal=goal, rtol=1e-4) for offset in (step, -step))
    slope = (ahead.history[-1].goal_value - behind.history[-1].goal_value) / (2 * step)
    assert run(pde, orifice(), goal=goal).sensitivity(wall) == pytest.approx(slope, rel=4e-3)


def test_a_sharp_edge_in_3d_is_that_of_its_cross_section():
    flat = run(THROUGH_DUCT, orifice(), 2, goal=FLUX, tol=None, maxit=1)
    slab = StokesProblem(**DRIVEN, slip=["base", "lid"])
    thick = run(slab, generators.extrude(orifice()), 2, goal=FLUX, tol=None, maxit=1)
    assert thick.sensitivity("flank") == pytest.approx(flat.sensitivity("flank"), rel=0.03)


def test_what_the_formula_cannot_give_is_said():
    model = HHOStokesModel(pde=THROUGH_DUCT, mesh=generators.squares(2))
    with pytest.raises(ValueError, match="needs the last run to have a goal"):
        model.sensitivity("top")
    model.run["adaptive"](goal=("wall_shear", "top"))
    assert model.sensitivity("bottom") == pytest.approx(1 / 2)
    for wall, message in (("left", "must be a wall without slip"), ("top", "that the goal is taken on")):
        with pytest.raises(ValueError, match=message):
            model.sensitivity(wall)

    profile = StokesProblem(dirichlet={"left": ["y*(1 - y)", 0], "*": 0}, pressure={"right": 0})
    with pytest.raises(ValueError, match="may be infinite"):
        run(profile, generators.squares(2), goal=("force", "top", "x")).sensitivity("top")
    varying = run(StokesProblem("1 + x", **DRIVEN), orifice(), goal=FLUX, tol=None, maxit=1)
    with pytest.warns(UserWarning, match="converges slowly"):
        varying.sensitivity("land")


def test_the_duals_go_with_their_flow():
    model = run(THROUGH_DUCT, generators.squares(2), goal=("wall_shear", "top"))
    with pytest.raises(ValueError, match="A pickled model needs a new run"):
        pickle.loads(pickle.dumps(model)).sensitivity("bottom")
    flow = weakref.ref(model.solution.flow)
    model.solve()
    gc.collect()
    assert flow() is None
