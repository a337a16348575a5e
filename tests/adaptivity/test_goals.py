"""Relative tolerances, goals and their error bars, jumps, and data that the mesh misses."""

import numpy as np
import pytest
from bodies import (
    ARRAYS,
    COUETTE,
    DRAG,
    DUCT_FLUX,
    MOVING_SPHERE,
    PAST_CYLINDER,
    SPHERE_DRAG,
    THROUGH_ARRAY,
    THROUGH_DUCT,
    THROUGH_PIPE,
    TORQUE,
    array_cell,
    cylinder,
    pipe,
    ring,
    shell,
)
from support import needs_gmsh, solve

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators
from fealpy_hho_stokes.adaptivity import target
from fealpy_hho_stokes.goals.bar.agreement import Agreement

LID = StokesProblem(dirichlet={"top": [1, 0], "*": 0})
ON_CYLINDER = ("force", "cylinder", "x")


def run(pde, mesh, k, options=None, **arguments):
    model = HHOStokesModel(options, pde=pde, mesh=mesh, space_degree=k)
    return model.run["adaptive"](**arguments), model.solution


@needs_gmsh
def test_the_error_bars_cover_the_true_errors():
    jobs = [
        (PAST_CYLINDER, cylinder(), ON_CYLINDER, DRAG, {2: 1e-4, 4: 1e-6}),
        (MOVING_SPHERE, shell(4, 7), ("force", "inner", "z"), SPHERE_DRAG, {1: 0.2, 2: 0.1}),
        (COUETTE, ring(1), ("torque", "inner"), TORQUE, {1: 1e-2, 3: 1e-6}),
        (THROUGH_DUCT, generators.boxes(2), ("flux", "right"), DUCT_FLUX, {1: 0.05, 2: 1e-2}),
        (THROUGH_PIPE, pipe(0.5), ("flux", "outlet"), np.pi / 128, {0: 0.7, 1: 1e-4}),
        *((THROUGH_ARRAY, array_cell(f, 40), ("flux", "right"), 1 / ARRAYS[f], {2: 1e-3, 4: 1e-5}) for f in ARRAYS),
    ]
    ratios = []
    for pde, mesh, goal, exact, tolerances in jobs:
        for k, rtol in tolerances.items():
            history, _ = run(pde, mesh, k, goal=goal, rtol=rtol)
            ratios += [step.goal_error / max(abs(step.goal_value - exact), 1e-15) for step in history]
            assert history.converged and ratios[-1] >= 1, (goal, k)
    assert min(ratios) >= 1 and np.median(ratios) <= 5


@pytest.mark.parametrize("solver", ["direct", "iterative", "scipy"])
@pytest.mark.parametrize("goal", [("velocity", (0.3, 0.4), "y"), ("mean_pressure", "left"), ("force", "top", 0)])
def test_other_goals_with_every_solver(goal, solver):
    pde = StokesProblem.manufactured(["sin(3*y)*cos(3*x)", "-sin(3*x)*cos(3*y)"], "exp(x) + y", traction=["right"])
    exact = {"velocity": -np.sin(0.9) * np.cos(1.2), "mean_pressure": 1.5, "force": -np.cos(3) * np.sin(3)}[goal[0]]
    history, _ = run(pde, generators.triangles(3), 3, {"solver": solver}, goal=goal, rtol=1e-4)
    assert history.converged and abs(history[-1].goal_value - exact) <= history[-1].goal_error <= 1e-4 * abs(exact)


@pytest.mark.parametrize(("goal", "rtol"), [(None, 3e-3), (("mean_pressure", "top"), 1e-4)])
def test_metres_and_micrometres_take_the_same_steps(goal, rtol):
    def steps(length, viscosity):
        pde = StokesProblem(viscosity, dirichlet={"*": 0}, traction={"left": [100, 50], "right": 0})
        history, _ = run(pde, generators.squares((3, 2), (0, 3 * length, 0, length)), 2, rtol=rtol, goal=goal)
        return np.array([(step.cells, step.relative_eta) for step in history])

    assert len(steps(100, 1e3)) > 2 and steps(1e-4, 1e-3) == pytest.approx(steps(100, 1e3), rel=1e-6)


def test_a_goal_saves_unknowns():
    def unknowns(**arguments):
        """From which on the drag stays within 1e-4."""
        model, found = HHOStokesModel(pde=PAST_CYLINDER, mesh=cylinder(), space_degree=2), []

        def note(_):
            found.append((model.solution.velocity_dofs, abs(model.solution.force("cylinder")[0] - DRAG) < 1e-4))

        model.run["adaptive"](callback=note, theta=0.3, **arguments)
        assert found[-1][1]
        return found[max(i for i, (_, is_right) in enumerate(found) if not is_right) + 1][0]

    assert unknowns(goal=ON_CYLINDER, rtol=7e-7) < unknowns(rtol=3e-4)


def test_the_cavity_converges_away_from_its_corners():
    history, solution = run(LID, generators.squares(8), 3, rtol=1e-4)
    line = np.stack([np.full(2001, 0.5), np.linspace(0.7, 0.8, 2001)], axis=1)
    assert history.converged and solution.velocity([0.5, 0.5])[0] == pytest.approx(-0.205192, abs=1e-5)
    assert solution.stream_function(line).min() == pytest.approx(-0.100076, abs=1e-5)
    with pytest.warns(UserWarning, match=r"'top' grows without bound.*\(0, 1\), \(1, 1\)"):
        solution.force("top")
    with pytest.raises(ValueError, match="force on 'top' is infinite"):
        run(LID, generators.squares(8), 3, goal=("force", "top", "x"))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("k", [1, "auto"])
@pytest.mark.parametrize(
    ("source", "velocity", "stress"),
    [(0, 0, None), (["0", "-9.81", "0"], 0, None), (["x^4", "sin(y)", "0"], 0, None), (0, ["1", "2", "0"], None)]
    + [(0, ["-y", "x", "0"], "symmetric")],
)
def test_rest_and_rigid_motions_converge(source, velocity, stress, k, dim):
    pde = StokesProblem(1, source and source[:dim], {"*": velocity and velocity[:dim]}, stress=stress)
    history, _ = run(pde, generators.squares(3) if dim == 2 else generators.boxes(2), k, rtol=0.05)
    assert history.converged and len(history) < 5


def test_a_goal_of_zero_needs_an_absolute_tolerance():
    with pytest.warns(UserWarning, match="a goal whose value is zero needs an absolute tolerance"):
        assert not run(COUETTE, ring(2), 3, goal=("force", "inner", "y"), rtol=1e-3)[0].converged
    history, _ = run(COUETTE, ring(2), 3, goal=("force", "inner", "y"), tol=1e-4)
    assert history.converged and abs(history[-1].goal_value) <= history[-1].goal_error <= 1e-4


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ("drag", "a goal is one of"),
        (("drag", "top"), "unknown goal"),
        (("force", "top"), "axis"),
        (("force", "top", "z"), "unknown axis"),
        (("flux", "lid"), "unknown boundary"),
        (("velocity", (2, 2), "x"), "not in the fluid"),
    ],
)
def test_bad_goals(goal, cause):
    with pytest.raises(ValueError, match=cause):
        run(example("exponential"), generators.squares(2), 1, goal=goal)


@pytest.mark.parametrize(
    "data",
    [
        {"source": [0, "where(hypot(x - 0.53, y - 0.6) < 0.004, -1, 0)"]},
        {"viscosity": "where(hypot(x - 0.53, y - 0.6) < 0.004, 1e3, 1)", "dirichlet": {"*": ["y", 0]}},
        {"dirichlet": {"top": ["max(0, 1 - ((x - 0.531)/1e-4)^2)", 0], "*": 0}},
        {"viscosity": "where(hypot(x - 0.53, y - 0.6) < 0.004, 1e3, 1)/shear_rate^0.3", "dirichlet": {"*": ["y", 0]}},
        {"permeability": "where(hypot(x - 0.53, y - 0.6) < 0.004, 1e-9, 1)", "dirichlet": {"*": [1, 0]}},
    ],
    ids=["force", "viscosity", "velocity", "shear law", "permeability"],
)
def test_small_features_are_found_before_the_loop_ends(data):
    with pytest.warns(UserWarning, match="maxit=2"):
        history, solution = run(
            StokesProblem(**{"dirichlet": {"*": 0}} | data), generators.squares(4), 1, rtol=1e-4, maxit=2
        )
    geometry = solution.space.geometry
    assert history[0].oscillation > 1e3 * history[0].eta
    assert np.abs(geometry.cell_center[geometry.cell_measure.argmin(), 0] - 0.6) < 0.15 and history[1].cells == 19


def test_a_predicate_that_cuts_a_face_keeps_its_selection():
    def window(points):
        return (points[..., 0] < 1e-9) & (np.abs(points[..., 1] - 0.5) < 0.14)

    with pytest.warns(UserWarning, match="cuts through 2 boundary faces.*a length of 0.2;"):
        solution = solve(
            StokesProblem(dirichlet={"*": 0}, traction={window: [1, 0], "right": 0}), generators.squares(10)
        )
    assert solution.force(window)[0] == pytest.approx(-0.2)


def test_the_lshape_with_an_automatic_degree():
    model = HHOStokesModel(pde="lshape", space_degree="auto")
    history = model.run["adaptive"](tol=1e-6)
    assert history.converged and len(history) <= 15 and history[-1].degree > 4 and model.stabilization == "scaled"
    assert np.hypot(history[-1].errors.velocity, history[-1].errors.pressure) < 3e-6


WINDOW = StokesProblem(dirichlet={"left": ["max(0, 1 - ((y - 0.47)/0.14)^2)", 0], "*": 0}, traction={"right": 0})
PINHOLE = StokesProblem(dirichlet={"left": ["max(0, 1 - ((y - 0.531)/1e-3)^2)", 0], "*": 0}, traction={"right": 0})
PUSHED = StokesProblem(dirichlet={"bottom": 0}, traction={"top": ["where(x < 0.41, 1, 0)", 0], "*": 0})
HEAVY_DISC = StokesProblem(1, [0, "where(hypot(x - 0.5, y - 0.5) < 0.2, -1, 0)"], {"*": 0})


@pytest.mark.parametrize(
    ("pde", "goal", "exact"),
    [
        (HEAVY_DISC, ("force", "*", "y"), -np.pi * 0.04),
        (WINDOW, ("flux", "right"), 0.14 * 4 / 3),
        (WINDOW, ("flux", "left"), -0.14 * 4 / 3),
        (PINHOLE, ("flux", "right"), 1e-3 * 4 / 3),
        (PUSHED, ("force", "bottom", "x"), 0.41),
        (PUSHED, ("force", "top", "x"), -0.41),
    ],
)
def test_error_bars_hold_the_quadrature_of_rough_data(pde, goal, exact):
    """Conservation makes these goals as good as the data's integrals, and no better."""
    history, _ = run(pde, generators.squares(4), 2, goal=goal, rtol=0.03)
    assert history.converged and all(abs(step.goal_value - exact) <= step.goal_error for step in history)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_error_bars_hold_what_a_curved_traction_loses(k):
    stirred = StokesProblem(1, ["-y*x^2", "x^3"], {"inner": 0}, slip=["outer"], stress="symmetric")
    pulled = StokesProblem(dirichlet={"inner": 0}, traction={"outer": ["x^4", 0]})
    for pde, goal, exact in [
        (stirred, ("torque", "inner"), 10.5 * np.pi),
        (pulled, ("force", "inner", "x"), 24 * np.pi),
        (pulled, ("force", "outer", "x"), -24 * np.pi),
    ]:
        history, _ = run(pde, ring(2), k, goal=goal, rtol=0.02)
        assert history.converged and all(abs(step.goal_value - exact) <= step.goal_error for step in history)


@pytest.mark.parametrize("goal", [("force", "*", "x"), ("flux", "*")])
def test_a_goal_that_a_balance_makes_zero_ends_at_once(goal):
    pde = StokesProblem(source=["sin(2*pi*y)", "x^2"], dirichlet={"*": 0}, pressure={"right": 0, "left": 0})
    with pytest.warns(UserWarning, match="a goal whose value is zero"):
        history, _ = run(pde, generators.voronoi(20, names=[["bottom", "right", "top", "left"]]), "auto", goal=goal)
    assert len(history) <= 3 and abs(history[-1].goal_value) <= history[-1].goal_error


def test_a_weak_flow_beside_a_strong_one_is_not_called_zero():
    """This mode of a channel dies out like exp(−4.2 x), so it is 1e-7 of its size at the probe."""
    root = 4.212392230490661 + 2.250728611601861j  # of sin z = −z

    def velocity(points):
        x, y = points[..., 0], points[..., 1] - 0.5
        shape = np.tan(root / 2) / 2 * np.cos(root * y) - y * np.sin(root * y)
        slope = -(root * np.tan(root / 2) / 2 + 1) * np.sin(root * y) - root * y * np.cos(root * y)
        return (np.stack([slope, root * shape], axis=-1) * np.exp(-root * x)[..., None]).real

    point = np.array([4.1, 0.4])
    exact = velocity(point)[1]
    pde = StokesProblem(dirichlet={("left", "right"): velocity, "*": 0})
    history, _ = run(pde, generators.squares((10, 2), (0, 5, 0, 1)), "auto", goal=("velocity", point, "y"), rtol=1e-2)
    assert 1e-9 < abs(exact) < 1e-6
    assert history.converged and abs(history[-1].goal_value - exact) <= history[-1].goal_error


def test_steps_that_miss_each_other_widen_the_bars():
    agreement = Agreement()
    agreement.note(1.00, bar=0.02)
    agreement.note(1.02, bar=0.01)
    assert agreement.factor == 1
    agreement.note(1.05, bar=0.005)
    assert agreement.factor * (0.02 + 0.005) >= 0.05 and agreement.factor * (0.01 + 0.005) >= 0.03


def test_a_run_whose_bars_are_too_small_widens_them(monkeypatch):
    def last_ratio():
        history, _ = run(COUETTE, ring(1), 1, goal=("torque", "inner"), rtol=None, tol=None, maxit=4)
        return history[-1].goal_error / abs(history[-1].goal_value - TORQUE)

    sound = last_ratio()
    goal_error = target.goal_error
    monkeypatch.setattr(target, "goal_error", lambda evidence: goal_error(evidence).widened(1 / (4 * sound)))
    assert last_ratio() > 0.5
