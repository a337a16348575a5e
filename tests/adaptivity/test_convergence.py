import numpy as np
import pytest
from fealpy.mesh import TetrahedronMesh, TriangleMesh
from fealpy.mesh.mesh_base import Mesh
from scipy import sparse
from scipy.integrate import quad
from support import estimate, figures, rate, solve

from fealpy_hho_stokes import HHOStokesModel, example, generators


def effectivity(solution):
    eta, velocity, pressure = figures(solution)
    return np.hypot(velocity, pressure) / eta


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize(
    "family",
    [generators.squares, generators.nonconvex, lambda n: generators.voronoi(n * n)],
    ids=["squares", "nonconvex", "voronoi"],
)
def test_orders_in_2d(family, k):
    coarse, fine = (solve(example("trigonometric"), family(n), k) for n in (12, 48))
    orders = rate(coarse, fine, 2)
    assert orders[:3] == pytest.approx([k + 1] * 3, abs=0.25) and orders[3] > k + 1.75


@pytest.mark.parametrize("k", range(3))
@pytest.mark.parametrize("family", [generators.boxes, lambda n: generators.voronoi_box(n**3)], ids=["cubes", "voronoi"])
def test_orders_in_3d(family, k):
    coarse, fine = (solve(example("smooth3d"), family(n), k) for n in ((8, 12) if k == 0 else (4, 7)))
    assert rate(coarse, fine, 3)[:3] == pytest.approx([k + 1] * 3, abs=0.3)
    assert effectivity(fine) == pytest.approx(effectivity(coarse), rel=0.1)


def test_adaptivity_beats_uniform_refinement_on_the_extruded_lshape():
    def eta_at(history, dofs):
        sizes, eta = np.log([(step.velocity_dofs, step.eta) for step in history]).T
        assert sizes[0] < np.log(dofs) < sizes[-1]
        return np.exp(np.interp(np.log(dofs), sizes, eta))

    pde = example("lshape3d")
    pde.grad_velocity = None  # the true errors are not needed, and cost most
    uniform = HHOStokesModel(pde=pde).run["uniform_refine"](3)
    with pytest.warns(UserWarning, match="max_dofs"):
        adaptive = HHOStokesModel(pde=pde).run["adaptive"](tol=0, max_dofs=170_000)
    assert eta_at(adaptive, 100_000) <= 0.6 * eta_at(uniform, 100_000)


def test_error_at_the_corner_is_integrated_accurately():
    """With u_h = 0, the error is the norm of the corner flow, which is a one-dimensional integral."""
    pde = example("lshape")

    class AtRest:
        viscosity, singular_distance = pde.viscosity, staticmethod(pde.singular_distance)
        velocity, grad_velocity, pressure = pde.velocity, pde.grad_velocity, pde.pressure

        def dirichlet_velocity(self, points):
            return 0 * points

    def along_ray(angle):
        end = np.array([np.cos(angle), np.sin(angle)])
        end /= np.abs(end).max()
        return (pde.grad_velocity(end) ** 2).sum() * (end @ end) / (2 * 856399 / 1572564)

    exact = quad(along_ray, 0, 1.5 * np.pi, points=np.pi / 4 * np.array([1, 3, 5]))[0] ** 0.5
    assert solve(AtRest(), pde.init_mesh()).errors().gradient == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_loop_with_fealpys_marking_and_bisection(dim, monkeypatch):
    # TetrahedronMesh.bisect of FEALPy 3.4.0 raises without these two of SciPy's names.
    for name in ("eye", "csr_matrix"):
        monkeypatch.setattr(f"fealpy.mesh.tetrahedron_mesh.{name}", getattr(sparse, name), raising=False)
    if dim == 2:
        pde = example("lshape")
        mesh = TriangleMesh.from_box([-1, 1, -1, 1], 4, 4, threshold=lambda x: (x[..., 0] > 0) & (x[..., 1] < 0))
    else:
        pde, mesh = example("smooth3d"), TetrahedronMesh.from_box(nx=2, ny=2, nz=2)
    solutions = []
    for _ in range(20 if dim == 2 else 8):
        solutions.append(solve(pde, mesh))
        marked = Mesh.mark(estimate(solutions[-1]).eta, 0.4)
        mesh.bisect(marked)
    assert (figures(solutions[-1]) < 0.5 * figures(solutions[0])).all()
    assert len(estimate(solutions[0]).eta) == 24 * (dim - 1)
