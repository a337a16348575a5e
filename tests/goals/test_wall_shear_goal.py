"""The mean wall shear as a goal."""

import numpy as np
import pytest
from bodies import COUETTE, THROUGH_DUCT, THROUGH_PIPE, pipe, ring
from support import assert_inside_bars, needs_gmsh

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators
from fealpy_hho_stokes.core import corner

DRIVEN = {"pressure": {"left": 1, "right": 0}}


@pytest.mark.parametrize(
    ("options", "exact"),
    [
        ({"dirichlet": {"*": 0}}, 1 / 2),
        ({"dirichlet": {"*": 0}, "density": 5}, 1 / 2),
        ({"dirichlet": {"top": 0}, "axisymmetric": "x"}, 1 / 2),
        ({"dirichlet": {"top": [2, 0], "bottom": 0}}, 3 / 2),
        ({"slip_length": {"top": 0.1, "bottom": 0.1}}, 1 / 2),
        ({"dirichlet": {"*": 0}, "viscosity": "1 + 1/(1 + shear_rate^2)"}, 1 / 2),
    ],
)
def test_the_walls_of_a_channel_bear_its_pressure_drop(options, exact):
    pde = StokesProblem(**DRIVEN, **options)
    assert_inside_bars(pde, generators.squares(2), ("wall_shear", "top"), exact, rtol=1e-3)


@needs_gmsh
def test_the_wall_shear_of_a_pipe():
    history = HHOStokesModel(pde=THROUGH_PIPE, mesh=pipe(0.5)).run["adaptive"](goal=("wall_shear", "wall"))
    assert history.converged and history[-1].goal_value == pytest.approx(1 / 4, rel=1e-9)


def test_the_bar_holds_on_a_turning_cylinder():
    assert_inside_bars(COUETTE, ring(1), ("wall_shear", "inner"), 8 / 3, rtol=1e-4, degree=3)


@pytest.mark.parametrize("degree", [1, "auto"])
def test_the_bar_holds_where_the_shear_turns_back_within_a_face(degree):
    pde = StokesProblem.manufactured(["-3*sin(3*y)*cos(2*x)", "2*sin(2*x)*cos(3*y)"], "exp(x) + y")
    exact = 5 - 2.5 * np.sin(2)  # of 5 |cos 2x|
    rtol = 1e-2 if degree == 1 else 1e-7
    assert_inside_bars(pde, generators.triangles(3), ("wall_shear", "bottom"), exact, rtol, degree)


def test_the_bar_holds_at_a_sharp_corner():
    at_unit_distance = corner.grad_velocity(np.array([[1.0, 0], [0, -1]]))
    exact = np.abs(at_unit_distance[:, 0, 1] + at_unit_distance[:, 1, 0]).mean() / corner.EXPONENT
    assert_inside_bars(example("lshape"), None, ("wall_shear", "corner"), exact, rtol=3e-2, degree=2)


@pytest.mark.parametrize(
    ("pde", "where", "message"),
    [
        (THROUGH_DUCT, "left", "name the walls alone"),
        (StokesProblem(dirichlet={"top": [1, 0], "*": 0}), ["top", "left", "right"], "wall shear on .* is infinite"),
    ],
)
def test_refusals(pde, where, message):
    with pytest.raises(ValueError, match=message):
        HHOStokesModel(pde=pde, mesh=generators.squares(2)).run["adaptive"](goal=("wall_shear", where))


def test_on_a_curved_wall_with_a_slip_length():
    """In Couette's flow the shear is uniform, and is the torque over 2π."""
    pde = StokesProblem(dirichlet={"outer": ["-y", "x"]}, slip_length={"inner": 0.2})
    assert_inside_bars(pde, ring(1), ("wall_shear", "inner"), 2 / (0.75 + 0.4))
