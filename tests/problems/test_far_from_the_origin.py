"""A problem that is moved far away has the same answer, and is refused only if it was before."""

import pickle

import pytest
from support import solve

from fealpy_hho_stokes import Circle, StokesProblem, generators


@pytest.mark.parametrize(
    "formula",
    ["exp(y - far)", "exp(-2.5*(y - far))", "exp(y - far)^0.3/exp(x - far)", "min(2, exp(y - far))*shear_rate^-0.2"],
)
def test_an_exponential_is_not_taken_apart(formula):
    fluxes = []
    for far in (0, 800):
        pde = StokesProblem(formula, dirichlet={"*": 0}, pressure={"left": 1, "right": 0}, constants={"far": far})
        fluxes.append(solve(pickle.loads(pickle.dumps(pde)), generators.squares(2, (far, far + 1) * 2)).flux("right"))
    assert fluxes[1] == pytest.approx(fluxes[0], rel=1e-9)


def spinning(far, leak=0):
    outline = [(far, far), (far + 2, far), (far + 2, far + 1), (far, far + 1)]
    centre = (far + 1.34, far + 0.5)
    mesh = generators.voronoi(30, outline, holes=[Circle(centre, 0.29)], names=["wall", "body"])
    x, y = f"(x - {centre[0]})", f"(y - {centre[1]})"
    pde = StokesProblem(dirichlet={"body": [f"{leak}*{x} - {y}", f"{x} + {leak}*{y}"], "wall": 0})
    return solve(pde, mesh, 2).torque("body", centre)


def test_a_spinning_body_passes_no_fluid():
    assert [spinning(far) for far in (800, 5e6)] == pytest.approx([spinning(0)] * 2, rel=1e-3)
    with pytest.raises(ValueError, match="net inflow"):
        spinning(5e6, leak=1e-3)
