"""The pressure-robust load."""

import numpy as np
import pytest
from support import (
    MESHES,
    MESHES_2D,
    estimate,
    horseshoe,
    largest_error,
    on_top,
    polygon_mesh,
    polygons_of,
    polynomial_flow,
    solve,
)

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators, refine

CASES = [(name, k) for name in MESHES_2D for k in range(4)]
CASES += [(name, k) for name in ("voronoi3d", "horseshoe3d", "cut voronoi") for k in range(2)]


@pytest.mark.parametrize(("name", "k"), CASES)
def test_a_gradient_force_moves_only_the_pressure(name, k):
    mesh = MESHES[name]()
    dim = mesh.geo_dimension()
    model = HHOStokesModel(
        pde=StokesProblem.manufactured([0] * dim, "x^6 - y^6"), mesh=mesh, space_degree=k, pressure_robust=True
    )
    history = model.run["adaptive"](tol=1e-10, maxit=2)
    assert history.converged and len(history) == 1
    velocity = model.solution.velocity(np.random.default_rng(0).random((300, dim)))
    assert np.nanmax(np.abs(velocity)) < 1e-11
    assert max(history[0].errors.velocity, history[0].errors.projected_pressure) < 1e-11


def test_the_published_load_does_not():
    assert solve(StokesProblem.manufactured([0, 0], "x^6 - y^6"), MESHES["voronoi"]()).errors().velocity > 1e-3


def test_still_water_under_an_open_surface():
    pde = StokesProblem.manufactured([0, 0], "x^5 - y^4", traction=[on_top])
    solution = solve(pde, MESHES["voronoi"](), pressure_robust=True)
    assert max(solution.errors().velocity, estimate(solution).oscillation.max()) < 1e-11


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("family", [generators.squares, generators.nonconvex])
def test_the_error_is_independent_of_the_viscosity(family, k):
    def error(viscosity, n):
        solution = solve(example("trigonometric", viscosity), family(n), k, pressure_robust=True)
        return solution.errors().gradient / np.sqrt(viscosity)

    assert [error(viscosity, 8) for viscosity in (1e-2, 1e-4, 1e-6)] == pytest.approx([error(1, 8)] * 3, rel=0.01)
    assert np.log2(error(1e-3, 16) / error(1e-3, 32)) == pytest.approx(k + 1, abs=0.25)


@pytest.mark.parametrize(("name", "k"), CASES)
def test_polynomials_stay_exact(name, k):
    mesh = MESHES[name]()
    assert largest_error(solve(polynomial_flow(mesh.geo_dimension(), k), mesh, k, pressure_robust=True)) < 1e-9


@pytest.mark.parametrize("k", range(3))
def test_the_estimate_follows_the_error_at_any_viscosity(k):
    mesh = generators.voronoi(100)
    runs = [
        HHOStokesModel(pde=example("trigonometric", nu), mesh=mesh, space_degree=k, pressure_robust=True).run()[0]
        for nu in (1, 1e-6)
    ]
    assert 0.5 < runs[0].effectivity < 1.5
    assert runs[1].effectivity == pytest.approx(runs[0].effectivity, rel=1e-3)
    assert runs[1].oscillation / runs[1].eta == pytest.approx(runs[0].oscillation / runs[0].eta, rel=1e-3)


def test_a_rotational_force_counts_as_oscillation():
    pde = StokesProblem(source=["sin(9*y)", 0], dirichlet={"*": 0})
    coarse, fine = (
        np.linalg.norm(estimate(solve(pde, generators.squares(n), pressure_robust=True)).oscillation) for n in (8, 16)
    )
    assert coarse > 1e-3 and np.log2(coarse / fine) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("robust", [False, True])
def test_the_force_is_never_sampled_outside_the_domain(robust):
    def force(x):
        in_gap = (np.abs(x[..., 0] - 0.5) < 0.3 - 1e-12) & (x[..., 1] > 0.2 + 1e-12)
        return np.where(in_gap[..., None], np.nan, [0, -1.0])

    mesh = polygon_mesh(horseshoe().node, polygons_of(horseshoe())[:1])
    for own in (mesh, refine(mesh), generators.extrude(mesh, 1)):
        source = force if own.geo_dimension() == 2 else lambda x: force(x)[..., [0, 1, 0]]
        solution = solve(StokesProblem(source=source, dirichlet={"*": 0}), own, pressure_robust=robust)
        assert solution.force()[1] == pytest.approx(-0.52)
