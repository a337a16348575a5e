"""The fluxes through all boundaries sum to zero, however coarse the curved cells are."""

import numpy as np
import pytest
from bodies import AXIS, THROUGH_PIPE, pipe, ring
from support import needs_gmsh, solve

from fealpy_hho_stokes import Circle, StokesProblem, generators
from fealpy_hho_stokes.mesh.submesh import submesh

ROUND_OFF = 1e-11


def bend():
    """A quarter of a ring, from the x axis to the y axis, with a section half way."""
    whole = ring(2)
    whole.regions = {"quarter": np.flatnonzero((whole.entity_barycenter("cell") > 0).all(axis=1))}
    mesh = submesh(whole, ["quarter"])
    x, y = mesh.entity_barycenter("face").T
    mesh.boundaries = {name: mesh.boundaries[name] for name in ("inner", "outer")}
    mesh.boundaries |= {"inlet": np.flatnonzero(np.abs(y) < 1e-9), "outlet": np.flatnonzero(np.abs(x) < 1e-9)}
    mesh.sections = {"half": np.flatnonzero(np.abs(x - y) < 1e-9)}
    return mesh


def imbalance(solution):
    return abs(solution.flux("inlet") / solution.flux("outlet") + 1)


IN_BEND = {
    "pressures": {"pressure": {"inlet": 1, "outlet": 0}, "dirichlet": {"*": 0}},
    "inflow, source": {"inflow": {"inlet": 1}, "traction": {"outlet": 0}, "dirichlet": {"*": 0}, "source": ["y^3", 0]},
    "profile, slip": {"dirichlet": {"inlet": [0, "x - 1"], "inner": 0}, "slip": ["outer"], "traction": {"outlet": 0}},
    "slip length": {"pressure": {"inlet": 1, "outlet": 0}, "slip_length": {"*": 0.1}},
    "about x": {"pressure": {"inlet": 1, "outlet": 0}, "dirichlet": {"*": 0}, "axisymmetric": "x"},
}


@pytest.mark.parametrize("k", [1, 2, 4])
@pytest.mark.parametrize("name", IN_BEND)
def test_a_bend_passes_one_flux_at_its_ends_and_at_a_section(name, k):
    mesh = bend()
    mesh.node += [0, 1]
    mesh.projections = {"inner": Circle((0, 1), 1), "outer": Circle((0, 1), 2)}
    solution = solve(StokesProblem(**IN_BEND[name], stress="symmetric"), mesh, k)
    assert imbalance(solution) < ROUND_OFF
    assert abs(solution.flux("half")) == pytest.approx(solution.flux("outlet"), rel=ROUND_OFF)


def test_nothing_is_lost_at_a_curved_interface():
    mesh = bend()
    radius = np.linalg.norm(mesh.node[mesh.entity("edge")], axis=2)
    mesh.sections = {"middle": np.flatnonzero((np.abs(radius - 1.5) < 1e-9).all(axis=1))}
    mesh.projections["middle"] = Circle((0, 0), 1.5)
    viscosity = {lambda x: np.linalg.norm(x, axis=-1) < 1.5: 10, "*": 1}
    assert imbalance(solve(StokesProblem(viscosity, **IN_BEND["pressures"]), mesh)) < ROUND_OFF


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_bent_prisms_do_not_leak(solver):
    mesh = generators.extrude(bend(), 1, (0, 0.5))
    assert imbalance(solve(StokesProblem(**IN_BEND["pressures"]), mesh, 4, solver=solver)) < 1e-9


@needs_gmsh
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("is_plug", [False, True])
def test_a_pipe_of_tetrahedra_does_not_leak(order, is_plug):
    plug = StokesProblem(dirichlet={"wall": 0, "inlet": list(AXIS)}, traction={"outlet": 0})
    assert imbalance(solve(plug if is_plug else THROUGH_PIPE, pipe(0.45, order), solver="direct")) < ROUND_OFF
