"""Several goals in one run."""

import numpy as np
import pytest
from bodies import THROUGH_DUCT

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators
from fealpy_hho_stokes.adaptivity.steps import read_csv
from fealpy_hho_stokes.scheme import factored

WAVES = StokesProblem.manufactured(["sin(3*y)*cos(3*x)", "-sin(3*x)*cos(3*y)"], "exp(x) + y", traction=["right"])
GOALS = [("mean_pressure", "left"), ("velocity", (0.3, 0.4), "y"), ("force", "top", 0)]
EXACT = np.array([1.5, -np.sin(0.9) * np.cos(1.2), -np.cos(3) * np.sin(3)])


def run(pde=WAVES, solver="auto", **arguments):
    return HHOStokesModel(pde=pde, mesh=generators.triangles(3), space_degree=3, solver=solver).run["adaptive"](
        **arguments
    )


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_each_goal_meets_the_tolerance_inside_its_own_bar(solver):
    history = run(solver=solver, goals=GOALS, rtol=3e-4)
    last = history[-1]
    assert history.converged and len(history) > 1 and "all 3 goals" in history.reason
    assert (abs(last.goal_values - EXACT) <= last.goal_errors).all() and (last.goal_errors <= 3e-4 * abs(EXACT)).all()
    assert (last.goal_value, last.goal_error) == (last.goal_values[0], last.goal_errors[0])


def test_the_goals_share_one_matrix_and_have_the_bars_of_their_own_runs(monkeypatch, tmp_path):
    alone = [run(goal=goal, tol=None, maxit=1)[0] for goal in GOALS]
    matrices = []
    condense = factored.CondensedSystem
    monkeypatch.setattr(
        factored, "CondensedSystem", lambda *given: matrices.append(given[0].degree) or condense(*given)
    )
    history = run(goals=[*GOALS, ("wall_shear", "bottom")], tol=None, maxit=1)
    assert matrices == [history[0].degree, history[0].degree + 1]  # the second checks all bars
    assert history[0].goal_values[:3] == pytest.approx([step.goal_values.item() for step in alone], rel=1e-9)
    assert history[0].goal_errors[:3] == pytest.approx([step.goal_error for step in alone], rel=1e-6)

    history.to_csv(tmp_path / "history.csv")
    (read,) = read_csv(tmp_path / "history.csv")
    assert (read.goal_values == history[0].goal_values).all() and (read.goal_errors == history[0].goal_errors).all()
    assert "goal 4" in str(history)


def test_a_goal_of_zero_is_named_and_takes_its_own_tolerance():
    goals = [("flux", "right"), ("velocity", (0.5, 0.4), "y")]
    with pytest.warns(UserWarning, match="the velocity along y .* needs an absolute tolerance"):
        assert not run(THROUGH_DUCT, goals=goals).converged
    history = run(THROUGH_DUCT, goals=goals, rtol=1e-6, tol=[0, 1e-8])
    assert history.converged and history[-1].goal_values == pytest.approx([1 / 12, 0], abs=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"goals": GOALS, "goal": GOALS[0]}, "not both"),
        ({"goals": GOALS[0]}, "goals is a list such as"),
        ({"goals": []}, "goals is a list such as"),
        ({"goals": [("permeability",)]}, "is a matrix"),
        ({"goals": GOALS, "tol": [1, 1]}, "one for each of the 3 goals"),
        ({"goals": GOALS, "tol": [1, 0, 1]}, "velocity along y .* has no tolerance"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        run(**arguments)
