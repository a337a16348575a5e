"""A small step whose errors may cancel gets its bar from the next degree."""

import numpy as np
import pytest
from bodies import DUCT_FLUX, THROUGH_DUCT

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, StokesResidualEstimator, generators
from fealpy_hho_stokes.adaptivity import next_degree
from fealpy_hho_stokes.solvers.krylov import SolverError

pytestmark = pytest.mark.filterwarnings("ignore:stopped ")
WAVES = StokesProblem.manufactured(["sin(3*y)*cos(3*x)", "-sin(3*x)*cos(3*y)"], "exp(x) + y", traction=["right"])
POINT = np.array([0.3, 0.4])
GOAL = ("velocity", POINT, "y")


def first_step(pde=WAVES, mesh=None, k=2, options=(), **goals):
    model = HHOStokesModel(dict(options), pde=pde, mesh=mesh or generators.triangles(4), space_degree=k)
    return model, model.run["adaptive"](tol=None, rtol=None, maxit=1, **goals or {"goal": GOAL})[0]


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_the_bar_is_tight_and_the_value_is_the_solutions_own(k):
    model, step = first_step(k=k)
    assert 1 <= step.goal_error / abs(step.goal_value - WAVES.velocity(POINT)[1]) <= 5
    assert step.degree == k and step.goal_value == pytest.approx(model.solution.velocity(POINT)[1], rel=1e-12)
    assert step.goal_parts["next_degree"] == pytest.approx(
        abs(first_step(k=k + 1)[1].goal_value - step.goal_value), 0.5
    )
    assert sum(step.goal_parts.values()) == pytest.approx(step.goal_error)


def test_each_of_several_goals_gets_its_own():
    other = ("force", "top", "x")
    _, both = first_step(goals=[GOAL, other])
    assert both.goal_errors == pytest.approx([first_step(goal=goal)[1].goal_error for goal in (GOAL, other)])


def test_a_flow_that_is_its_own_dual_is_solved_once():
    _, step = first_step(THROUGH_DUCT, generators.boxes(2), goal=("flux", "right"))
    assert "next_degree" not in step.goal_parts and 1 <= step.goal_error / abs(step.goal_value - DUCT_FLUX) <= 5


def failing(*arguments):
    raise SolverError("it did not converge")


@pytest.mark.parametrize(("name", "value"), [("MOST_UNKNOWNS", 100), ("flows_of", failing)])
def test_a_step_keeps_its_own_bar_if_the_next_degree_is_too_large_or_fails(name, value, monkeypatch):
    monkeypatch.setattr(next_degree, name, value)
    _, step = first_step()
    assert "next_degree" not in step.goal_parts and abs(step.goal_value - WAVES.velocity(POINT)[1]) <= step.goal_error


def test_a_warning_about_the_data_comes_once():
    leaking = StokesProblem(dirichlet={"left": ["y*(1 - y)", 0], "right": ["1.01*y*(1 - y)", "y*(1 - y)"], "*": 0})
    with pytest.warns(UserWarning, match="net outflow") as given:
        _, step = first_step(leaking)
    assert "next_degree" in step.goal_parts and sum("net outflow" in str(own.message) for own in given) == 1


def test_the_highest_degree_has_no_next():
    assert "next_degree" not in first_step(mesh=generators.squares(1), k=8)[1].goal_parts


def test_a_users_estimator_and_stabilization_see_only_their_own_degree():
    degrees = set()

    class Estimator(StokesResidualEstimator):
        def estimate(self, solution):
            degrees.add(solution.space.p)
            return super().estimate(solution)

    def stabilization(local):
        degrees.add(local.degree)
        return local.stabilization

    _, step = first_step(options={"estimator": Estimator(), "stabilization": stabilization})
    assert degrees == {2} and "next_degree" in step.goal_parts
