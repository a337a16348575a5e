"""The scheme against exact flows, and the loop against the optimal order."""

import numpy as np
import pytest

from ..fem import BilinearForm
from ..mesh import HexahedronMesh, PolygonMesh, QuadrangleMesh, TetrahedronMesh, TriangleMesh
from ..solver import spsolve
from . import HHOMassIntegrator, HHOStokesSpace, HHOViscousIntegrator, estimate, mark, refine
from .example import adapt, solve

MESHES = {
    "triangles": lambda: TriangleMesh.from_box([0, 1, 0, 1], 2, 2),
    "hanging nodes": lambda: refine(refine(QuadrangleMesh.from_box([0, 1, 0, 1], 2, 2), [0]), [0]),
    "tetrahedra": lambda: TetrahedronMesh.from_box([0, 1, 0, 1, 0, 1], 1, 1, 1),
    "hexahedra": lambda: HexahedronMesh.from_box([0, 1, 0, 1, 0, 1], 2, 1, 2),
}


def squares_in_turn(points):
    """(y², x²), or (z², x², y²): it has no divergence, and −Δu = −2 in each component."""
    return np.roll(points, 1, axis=-1) ** 2


@pytest.mark.parametrize("name", MESHES)
def test_a_flow_of_degree_k_plus_1_is_exact(name):
    space = HHOStokesSpace(MESHES[name](), p=1)
    uh, ph = solve(space, squares_in_turn, source=np.eye(space.GD)[0] - 2)
    points = np.random.default_rng(0).random((20, space.GD))
    assert uh(points) == pytest.approx(squares_in_turn(points), abs=1e-11)
    assert ph(points) == pytest.approx(points[:, 0] - 0.5, abs=1e-10)
    assert estimate(uh, squares_in_turn).eta.max() < 1e-11


@pytest.mark.parametrize("name", MESHES)
def test_coefficients_weight_the_forms(name):
    space = HHOStokesSpace(MESHES[name](), p=2)
    uh = space.interpolate(squares_in_turn)[:]

    def energy(integrator):
        return uh @ (BilinearForm(space).add_integrator(integrator).assembly() @ uh)

    assert energy(HHOMassIntegrator(3.0)) == pytest.approx(3 * space.GD / 5)
    assert energy(HHOViscousIntegrator(lambda p: 1 + p[..., 0])) == pytest.approx(1 / 3 + 2 * space.GD)


def test_a_matrix_survives_its_first_solve():
    space = HHOStokesSpace(QuadrangleMesh.from_box([0, 1, 0, 1], 12, 12), p=1)
    matrix = BilinearForm(space).add_integrator(HHOViscousIntegrator(), HHOMassIntegrator()).assembly()
    load = np.ones(matrix.shape[0])
    assert matrix @ spsolve(matrix, load, "scipy") == pytest.approx(load)


def test_the_loop_regains_the_order_of_a_smooth_flow():
    _, unknowns, eta, error = np.transpose(list(adapt(degree=2, tolerance=0.05)))
    assert np.polyfit(np.log(unknowns[-6:]), np.log(error[-6:]), 1)[0] < -1.4
    assert (eta > error / 2).all() and (eta < 2 * error).all()


def test_marking_takes_the_fewest_cells():
    assert mark([1, 3, 2], theta=0.7).tolist() == [False, True, True]


def test_a_cell_that_winds_is_refused():
    node = np.array([(0, 0), (1, 0), (1, 1), (0.8, 1), (0.8, 0.2), (0.2, 0.2), (0.2, 1), (0, 1)])
    horseshoe = PolygonMesh(node, (np.arange(8), np.array([0, 8])))
    for action in (refine, lambda mesh: HHOStokesSpace(mesh).interpolate([1, 0])):
        with pytest.raises(ValueError, match="cannot be seen whole"):
            action(horseshoe)
