"""What those who build a scheme of their own use: local operators, bases, stabilisations, and further forms."""

import pickle

import numpy as np
import pytest
from fealpy.fem import BilinearForm, LinearForm, ScalarDiffusionIntegrator, ScalarMassIntegrator
from fealpy.mesh import TriangleMesh
from support import MESHES, estimate, horseshoe

from fealpy_hho_stokes import (
    HHOConvectionIntegrator,
    HHOMassIntegrator,
    HHOSourceIntegrator,
    HHOStokesModel,
    HHOStokesSpace,
    HHOTractionIntegrator,
    HHOViscousIntegrator,
    example,
    generators,
)

CELLS = {"hanging": MESHES["hanging"], "horseshoe": horseshoe, "cut voronoi": MESHES["cut voronoi"]}


def matrix(space, integrator, **options):
    return BilinearForm(space).add_integrator(integrator, **options).assembly().to_scipy()


@pytest.mark.parametrize("name", CELLS)
def test_local_operators_meet_their_definitions(name):
    space = HHOStokesSpace(CELLS[name](), p=1)
    uh = space.interpolate(lambda x: x**2)[:]
    whole = np.zeros((len(uh), len(uh)))
    for local in space.local_operators():
        points, weights = local.cell_quadrature(4)
        basis = local.basis(points)
        assert np.allclose(np.einsum("nq,nqa,nqb->nab", weights, basis, basis), np.eye(basis.shape[2]))
        assert np.allclose(basis @ local.reconstruction @ uh[local.dofs], points**2)
        assert np.allclose(local.face_differences @ uh[local.dofs][:, None], 0)

        slopes = local.grad_basis(points)[:, :, : local.cell_size]
        inside = -np.einsum("nq,nqai,nqb->niab", weights, slopes, basis[..., : local.cell_size])
        points, weights = local.face_quadrature(2)
        traces = local.basis(points)[..., : local.cell_size]
        around = np.einsum("nmq,nmqa,nmi,nmqb->niamb", weights, traces, local.normals, local.face_basis(points))
        assert np.allclose(np.concatenate([inside, around.reshape(*inside.shape[:3], -1)], axis=3), local.gradient)
        for dofs in np.moveaxis(local.dofs, 2, 0):
            np.add.at(whole, (dofs[:, :, None], dofs[:, None]), local.consistency + local.stabilization)
    assert np.allclose(whole, space.viscous_matrix().toarray())


def test_bases_sum_to_the_function_or_say_what_to_call():
    mesh = TriangleMesh.from_box(nx=2, ny=2)
    space = HHOStokesSpace(mesh, p=1)
    bcs = np.array([[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]])
    points = mesh.bc_to_point(bcs)
    unknowns = space.interpolate(lambda x: x**2)[:][np.array(space.cell_to_dof())]
    assert np.allclose(np.einsum("nqli,nl->nqi", space.basis(points), unknowns), points**2)
    assert np.allclose(np.einsum("nqlii,nl->nqi", space.grad_basis(points[[3]], [3]), unknowns[[3]]), 2 * points[3])

    pressures = space.pressure_space
    ph = pressures.interpolate("3*x + 4*y")[:]
    assert np.allclose(matrix(pressures, ScalarMassIntegrator()).toarray(), np.eye(len(ph)))
    assert ph @ matrix(pressures, ScalarDiffusionIntegrator()) @ ph == pytest.approx(25)
    with pytest.raises(ValueError, match="local_operators"):
        matrix(space, ScalarMassIntegrator())
    with pytest.raises(ValueError, match="local_operators"):
        HHOStokesSpace(horseshoe()).basis(np.zeros((2, 1, 2)))


class Split:
    """The paper's (28), written with public names."""

    def matrices(self, local):
        on_faces = np.einsum("nm,nmfa,nmfb->nab", 1 / local.face_diameter, *[local.face_differences] * 2)
        return on_faces + np.einsum("n,nca,ncb->nab", local.cell_diameter**-2, *[local.cell_difference] * 2)


@pytest.mark.parametrize(("name", "pde"), [("voronoi", "exponential"), ("tetrahedra", "smooth3d")])
def test_the_solve_and_the_estimator_follow_an_own_stabilization(name, pde):
    ours, named = (HHOStokesModel(pde=pde, mesh=MESHES[name](), stabilization=s).solve() for s in (Split(), "split"))
    assert ours.uh[:] == pytest.approx(named.uh[:], abs=1e-9)
    assert estimate(ours).stabilization == pytest.approx(estimate(named).stabilization, rel=1e-7)
    assert pickle.loads(pickle.dumps(ours)).errors().velocity == pytest.approx(named.errors().velocity)


def test_an_own_stabilization_serves_a_goal():
    def run(stabilization):
        model = HHOStokesModel(pde=example("lshape"), stabilization=stabilization)
        return model.run["adaptive"](goal=("force", "*", "x"), tol=None, rtol=None, maxit=2)[-1]

    ours, named = run(Split()), run("split")
    assert (ours.cells, ours.goal_error) == (named.cells, pytest.approx(named.goal_error))


@pytest.mark.parametrize(
    ("stabilization", "fault"),
    [
        (Split, "unknown stabilization"),
        (3, "unknown stabilization"),
        (lambda local: local.stabilization[0], "shape"),
        (lambda local: np.triu(local.stabilization), "not symmetric"),
        (lambda local: -local.stabilization, "not positive"),
        (lambda local: np.nan * local.stabilization, "not finite"),
        (lambda local: 0 * local.stabilization, "not stable"),
    ],
)
def test_a_faulty_stabilization_is_refused(stabilization, fault):
    with pytest.raises(ValueError, match=fault):
        HHOStokesModel(pde="exponential", stabilization=stabilization).solve()


@pytest.mark.parametrize("name", CELLS)
def test_convection(name):
    """On the unit box, w = (x, −y) has w·∇(x², y²) = (2x², −2y²), and v = (x, 2y) makes that 1/2 − 1."""
    space = HHOStokesSpace(CELLS[name](), p=2)
    rest = [0] * (space.GD - 2)
    wind = space.interpolate(["x", "-y", *rest])
    form = matrix(space, HHOConvectionIntegrator(wind, coef=3))
    u, v = (space.interpolate(field + rest)[:] for field in (["x^2", "y^2"], ["x", "2*y"]))
    assert v @ form @ u == pytest.approx(3 * -0.5)
    assert abs(form - 3 * matrix(space, HHOConvectionIntegrator(["x", "-y", *rest]), splitter=3)).max() < 1e-11
    weighted = matrix(space, HHOConvectionIntegrator([1, 0, *rest], coef="y"))
    assert v @ weighted @ u == pytest.approx(1 / 3)

    rng = np.random.default_rng(0)
    inner = rng.normal(size=len(u)) * ~space.is_boundary_dof()
    assert inner @ matrix(space, HHOConvectionIntegrator(rng.normal(size=len(u)))) @ inner == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("mesh", [generators.nonconvex(3), generators.boxes(2)])
def test_traction(mesh):
    space = HHOStokesSpace(mesh, p=1)
    rest = [0] * (space.GD - 2)
    v = space.interpolate(["y", "x", *rest])[:]
    for threshold, expected in (("right", 4 / 3), (lambda x: x[..., 0] < 1e-9, 1 / 3)):
        load = LinearForm(space).add_integrator(HHOTractionIntegrator(["y", 1, *rest], threshold=threshold)).assembly()
        assert load @ v == pytest.approx(expected)
    with pytest.raises(ValueError, match="no boundary face"):
        HHOTractionIntegrator(0, threshold=lambda x: x[..., 0] > 2).assembly(space)


def test_coefficients_per_cell():
    mesh = generators.squares(2)
    space = HHOStokesSpace(mesh, p=1)

    def step(x):
        return 1 + 2 * (x[..., 0] > 0.5) + 4.0 * (x[..., 1] > 0.5)

    values = step(mesh.entity_barycenter("cell"))
    for make in (HHOMassIntegrator, lambda coef: HHOViscousIntegrator(coef)):
        u = space.interpolate(["x", "y"])[:]
        assert u @ matrix(space, make(values)) @ u == pytest.approx(u @ matrix(space, make(step)) @ u)
    load = LinearForm(space).add_integrator(HHOSourceIntegrator(np.outer(values, [1, 2]))).assembly()
    assert load @ space.interpolate([1, 1])[:] == pytest.approx(3 * values.mean())
    for bad, fault in ((values[:3], "each cell"), (-values, "positive"), (np.inf * values, "finite")):
        with pytest.raises(ValueError, match=fault):
            matrix(space, HHOViscousIntegrator(bad))
