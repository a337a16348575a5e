"""FEALPy's forms, boundary conditions and solver, with our space and integrators."""

import numpy as np
import pytest
from fealpy.fem import BilinearForm, BlockForm, DirichletBC, LinearForm
from fealpy.solver import spsolve
from fealpy.sparse import CSRTensor
from scipy import sparse
from support import MESHES, estimate, figures, largest_error, on_top, polynomial_flow, solve

from fealpy_hho_stokes import (
    HHODivergenceIntegrator,
    HHOMassIntegrator,
    HHOSourceIntegrator,
    HHOStokesSpace,
    HHOViscousIntegrator,
    Solution,
    StokesProblem,
    generators,
    read_mesh,
)

MIXED = ["triangles", "voronoi", "hanging", "tetrahedra", "cut voronoi"]


def is_wall(points):
    return points[..., 0] < 1 - 1e-9


def with_outlet(dim):
    """No traction at x = 1, which fixes the pressure's level."""
    inflow = ["y*(1 - y)*(1 - x)", 0, 0][:dim]
    return StokesProblem(0.5, ["sin(y)", "x", "z*y"][:dim], dirichlet={is_wall: inflow}, traction={"*": 0})


def matrix(spaces, *integrators, **options):
    return BilinearForm(spaces).add_integrator(*integrators, **options).assembly().to_scipy()


@pytest.mark.parametrize("name", MIXED)
def test_the_forms_give_the_models_solution(name, tmp_path):
    mesh = MESHES[name]()
    pde = with_outlet(mesh.geo_dimension())
    space = HHOStokesSpace(mesh, p=2)
    A = BilinearForm(space).add_integrator(HHOViscousIntegrator(coef=0.5)).assembly()
    B = BilinearForm((space, space.pressure_space)).add_integrator(HHODivergenceIntegrator()).assembly()
    F = LinearForm(space).add_integrator(HHOSourceIntegrator(pde.source)).assembly()
    assert abs(2 * A.to_scipy() - space.viscous_matrix()).max() < 1e-12 * abs(A.to_scipy()).max()
    assert abs(B.to_scipy() - space.divergence_matrix()).max() == 0

    A, F = DirichletBC(space, gd=pde.dirichlet_velocity, threshold=is_wall).apply(A, F)
    given, is_given = space.boundary_interpolate(pde.dirichlet_velocity, threshold=is_wall)
    free_columns = B.to_scipy() @ sparse.diags(1.0 * ~is_given)
    whole = CSRTensor.from_scipy(sparse.bmat([[A.to_scipy(), -free_columns.T], [-free_columns, None]], "csr"))
    uh, ph = np.split(spsolve(whole, np.append(F, B @ given[:]), "scipy"), [len(F)])
    solution = Solution.from_functions(pde, space.function(uh), space.pressure_space.function(ph))

    expected = solve(pde, mesh, 2)
    assert solution.uh[:] == pytest.approx(expected.uh[:], abs=1e-9)
    assert estimate(solution).eta == pytest.approx(estimate(expected).eta, abs=1e-8)
    assert solution.force(on_top) == pytest.approx(expected.force(on_top), abs=1e-8)
    assert solution.mean_pressure(on_top) == pytest.approx(expected.mean_pressure(on_top), abs=1e-8)
    solution.to_vtk(tmp_path / "flow.vtu")
    assert read_mesh(tmp_path / "flow.vtu").number_of_cells() == mesh.number_of_cells()


@pytest.mark.parametrize("name", ["voronoi", "cut voronoi"])
def test_the_mass_matrix_integrates_products(name):
    space = HHOStokesSpace(MESHES[name](), p=2)
    uh = space.interpolate(lambda points: points**2)[:]
    assert uh @ matrix(space, HHOMassIntegrator(coef=3.0)) @ uh == pytest.approx(3 * space.GD / 5)
    assert uh @ matrix(space, HHOMassIntegrator(coef="x")) @ uh == pytest.approx(1 / 6 + (space.GD - 1) / 10)


def test_a_varying_viscosity_weights_the_energy():
    space = HHOStokesSpace(MESHES["voronoi"](), p=1)
    uh = space.interpolate(lambda points: points**2)[:]
    assert uh @ matrix(space, HHOViscousIntegrator(coef="1 + x")) @ uh == pytest.approx(8 / 3 + 1 + 2 / 3)


def test_sums_regions_splitters_and_transposes():
    space = HHOStokesSpace(MESHES["voronoi"](), p=1)
    viscous, mass = matrix(space, HHOViscousIntegrator()), matrix(space, HHOMassIntegrator())
    assert abs(matrix(space, HHOViscousIntegrator(), HHOMassIntegrator()) - viscous - mass).max() < 1e-12
    assert abs(matrix(space, HHOViscousIntegrator(), splitter=5) - viscous).max() < 1e-12
    is_left = space.geometry.cell_center[:, 0] < 0.5
    halves = [matrix(space, HHOViscousIntegrator(), region=region) for region in (is_left, np.flatnonzero(~is_left))]
    assert abs(sum(halves) - viscous).max() < 1e-12 and min(abs(half).max() for half in halves) > 1
    transpose = matrix((space.pressure_space, space), HHODivergenceIntegrator(coef=-1))
    assert abs(transpose + space.divergence_matrix().T).max() == 0


def test_a_block_form_with_conditions_on_both_spaces():
    pde, space = with_outlet(2), HHOStokesSpace(generators.voronoi(12), p=1)
    A = BilinearForm(space).add_integrator(HHOViscousIntegrator(coef=0.5))
    B = BilinearForm((space.pressure_space, space)).add_integrator(HHODivergenceIntegrator(coef=-1))
    F = LinearForm(space).add_integrator(HHOSourceIntegrator(pde.source)).assembly()
    load = np.append(F, space.pressure_space.function()[:])
    condition = DirichletBC((space, space.pressure_space), gd=(pde.dirichlet_velocity, 0), threshold=(is_wall, None))
    unknowns = spsolve(*condition.apply(BlockForm([[A, B], [B.T, None]]).assembly(), load), "scipy")
    assert unknowns[: len(F)] == pytest.approx(solve(pde, space.mesh).uh[:], abs=1e-10)


def test_boundary_unknowns_by_predicate_name_and_flags():
    space = HHOStokesSpace(generators.squares(3), p=1)
    flags = space.is_boundary_dof(threshold=on_top)
    assert flags.sum() == 3 * 4 and space.is_boundary_dof().sum() == 12 * 4
    assert (space.is_boundary_dof("top") == flags).all() and (space.is_boundary_dof(flags) == flags).all()
    uh = space.interpolate([1, 2])
    space.boundary_interpolate(0, uh, threshold="top")
    assert not uh[flags].any() and uh[~flags] == pytest.approx(space.interpolate([1, 2])[~flags])
    with pytest.raises(ValueError, match="threshold must be"):
        space.is_boundary_dof(np.ones(3, dtype=bool))


@pytest.mark.parametrize("name", ["voronoi", "cut voronoi"])
def test_an_exact_flow_from_its_interpolant(name):
    space = HHOStokesSpace(MESHES[name](), p=2)
    pde = polynomial_flow(space.GD, 2)
    uh, ph = space.interpolate(pde.velocity), space.pressure_space.interpolate(pde.pressure)
    solution = Solution.from_functions(pde, uh, ph)
    assert largest_error(solution) < 1e-9
    assert solution.force() == pytest.approx(solve(pde, space.mesh, 2).force(), abs=1e-8)


def test_changing_a_solutions_functions_takes_effect():
    pde = StokesProblem.manufactured(["sin(y)", "x^2"], "x*y")
    solution = solve(pde, generators.squares(3))
    before, point, force = figures(solution), [0.3, 0.6], solution.force("top")
    velocity, pressure, stream = solution.velocity(point), solution.pressure(point), solution.stream_function(point)
    solution.uh[:] *= 2
    solution.ph = 2 * solution.ph
    assert solution.velocity(point) == pytest.approx(2 * velocity)
    assert solution.pressure(point) == pytest.approx(2 * pressure)
    assert solution.stream_function(point) == pytest.approx(2 * stream)
    assert solution.force("top") == pytest.approx(2 * force) and (figures(solution) > 10 * before).all()


def test_wrong_spaces_and_functions_are_named():
    space = HHOStokesSpace(generators.squares(2))
    with pytest.raises(ValueError, match="pressure_space"):
        matrix(space, HHODivergenceIntegrator())
    with pytest.raises(ValueError, match="one HHOStokesSpace"):
        matrix(space.pressure_space, HHOViscousIntegrator())
    uh, ph = space.function(), space.pressure_space.function()
    with pytest.raises(ValueError, match="uh must be a function"):
        Solution.from_functions(with_outlet(2), uh[:], ph)
    with pytest.raises(ValueError, match="must be finite"):
        Solution.from_functions(with_outlet(2), uh + np.nan, ph)
    with pytest.raises(ValueError, match="periodic faces share"):
        Solution.from_functions(StokesProblem(dirichlet={"*": 0}, periodic=[("left", "right")]), uh, ph)
