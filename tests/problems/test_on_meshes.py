"""FEALPy's functions, arrays per cell and our own solutions, as data."""

import numpy as np
import pytest
from fealpy.decorator import barycentric
from fealpy.fem import BilinearForm, LinearForm, ScalarSourceIntegrator
from fealpy.functionspace import LagrangeFESpace, TensorFunctionSpace
from fealpy.mesh import HexahedronMesh, QuadrangleMesh, TetrahedronMesh, TriangleMesh

from fealpy_hho_stokes import (
    Circle,
    HHOConvectionIntegrator,
    HHOMassIntegrator,
    HHOSourceIntegrator,
    HHOStokesModel,
    HHOStokesSpace,
    StokesProblem,
    generators,
    refine,
)


def quadratic(x):
    return 1 + x[..., 0] ** 2 + 2 * x[..., 0] * x[..., -1] + 3 * x[..., 1]


def lagrange(mesh, function, p=2):
    space = LagrangeFESpace(mesh, p=p)
    return space.function(function(space.interpolation_points()))


def skewed_quadrangles():
    mesh = QuadrangleMesh.from_box(nx=2, ny=2)
    mesh.node[4] += [0.1, -0.15]
    return mesh


MAKERS = [
    lambda: TriangleMesh.from_box(nx=3, ny=2),
    skewed_quadrangles,
    lambda: TetrahedronMesh.from_box(nx=1, ny=2, nz=1),
    lambda: HexahedronMesh.from_box(nx=1, ny=2, nz=1),
]


def everywhere(x):
    return np.ones(x.shape[:-1], dtype=bool)


@pytest.mark.parametrize("make", MAKERS)
def test_fealpys_functions_are_a_viscosity_and_a_source_also_after_refinement(make):
    mesh = make()
    temperature = lagrange(mesh, quadratic)
    up = np.eye(mesh.geo_dimension())[1]

    @barycentric
    def buoyancy(bcs, index):
        return np.sin(temperature(bcs, index) / 4)[..., None] * up

    def run(viscosity, source):
        model = HHOStokesModel(pde=StokesProblem(viscosity, source, dirichlet={everywhere: 0}), mesh=mesh)
        model.run["uniform_refine"](maxit=2 if len(up) == 2 else 1)
        return model.solve().uh[:]

    expected = run(quadratic, lambda x: np.sin(quadratic(x) / 4)[..., None] * up)
    assert run(temperature, buoyancy) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def test_fealpys_functions_are_coefficients_on_any_mesh_and_follow_changes():
    mesh = TriangleMesh.from_box(nx=3, ny=2)
    temperature = lagrange(mesh, quadratic)
    space = HHOStokesSpace(generators.voronoi(12), p=1)

    def matrix(integrator):
        return BilinearForm(space).add_integrator(integrator).assembly().to_scipy()

    integrator = HHOMassIntegrator(temperature)
    assert abs(matrix(integrator) - matrix(HHOMassIntegrator(quadratic))).max() < 1e-12
    gradient = ["2*x + 2*y", "2*x + 3"]
    assert space.interpolate(temperature.grad_value)[:] == pytest.approx(space.interpolate(gradient)[:])
    wind = TensorFunctionSpace(LagrangeFESpace(mesh, p=1), (2, -1)).function(mesh.node.T.ravel())
    assert abs(matrix(HHOConvectionIntegrator(wind)) - matrix(HHOConvectionIntegrator(["x", "y"]))).max() < 1e-11
    temperature[:] = 2.0
    assert abs(matrix(integrator) - matrix(HHOMassIntegrator(2))).max() < 1e-12

    with pytest.raises(ValueError, match="outside the mesh"):
        HHOStokesSpace(generators.squares(2, (0, 2, 0, 1))).pressure_space.interpolate(temperature)
    with pytest.raises(ValueError, match="mesh of triangles"):
        matrix(HHOMassIntegrator(barycentric(lambda bcs, index: temperature(bcs, index))))
    mesh.uniform_refine()
    with pytest.raises(ValueError, match="refined in place"):
        matrix(integrator)


def test_a_fealpy_function_is_a_boundary_value():
    pressure = lagrange(TriangleMesh.from_box(nx=2, ny=2), lambda x: 12 * (1 - x[:, 0]))
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": pressure, "right": pressure})
    assert HHOStokesModel(pde=pde, mesh=generators.squares(2)).solve().flux("right") == pytest.approx(1)


def test_a_viscosity_per_cell_outlives_refinement():
    """Two layers in shear: the stress is 1 / (1/2 + 1/6)."""
    mesh = generators.squares(2)
    viscosity = np.where(mesh.entity_barycenter("cell")[:, 1] < 0.5, 1, 3)
    pde = StokesProblem(viscosity, dirichlet={"top": [1, 0], "bottom": 0}, periodic=[("left", "right")])
    model = HHOStokesModel(pde=pde, mesh=mesh)
    model.run["uniform_refine"](maxit=2)
    assert model.solution.force("bottom")[0] == pytest.approx(1.5)
    with pytest.raises(ValueError, match="needs a mesh with 4 cells"):
        HHOStokesModel(pde=StokesProblem(viscosity, dirichlet={"*": 0}), mesh=refine(mesh)).solve()


def test_a_solution_is_data_on_a_curved_mesh():
    mesh = generators.voronoi(40, holes=[Circle((0.5, 0.5), 0.25)])
    solution = HHOStokesModel(pde=StokesProblem(dirichlet={"*": ["y", "x"]}), mesh=mesh, space_degree=2).solve()
    for space in (solution.space, HHOStokesSpace(refine(mesh))):
        for data in (solution.uh, solution.velocity, lambda x: 2 * solution.velocity(x) - solution.uh(x)):
            assert space.interpolate(data)[:] == pytest.approx(space.interpolate(["y", "x"])[:], abs=1e-8)
            assert np.isfinite(LinearForm(space).add_integrator(HHOSourceIntegrator(data)).assembly()).all()
    in_gap = solution.space.geometry.face_center[mesh.boundaries["hole1"]]
    assert np.isnan(solution.velocity(in_gap)).all() and np.isnan(solution.uh([0.5, 0.5])).all()


def test_a_solution_is_data_in_fealpys_forms():
    """The flat cells reach into the body. The pressure is x, up to a constant."""
    mesh = TriangleMesh.from_box(nx=4, ny=4, threshold=lambda x: np.abs(x - 0.5).max(axis=-1) < 0.25)
    faces = mesh.boundary_face_index()
    hole = faces[np.abs(mesh.entity_barycenter("face")[faces] - 0.5).max(axis=1) < 0.3]
    arm = mesh.node[mesh.edge[hole]] - 0.5
    mesh.node[mesh.edge[hole]] = 0.5 + 0.25 * arm / np.linalg.norm(arm, axis=-1, keepdims=True)
    mesh.boundaries = {"body": hole}
    mesh.projections = {"body": Circle((0.5, 0.5), 0.25)}
    solution = HHOStokesModel(pde=StokesProblem(1, [1, 0], dirichlet={"*": 0}), mesh=mesh).solve()
    space = LagrangeFESpace(mesh, p=1)
    load = LinearForm(space).add_integrator(ScalarSourceIntegrator(solution.ph, q=8)).assembly()
    exact = space.function(mesh.node[:, 0] - 0.5)
    assert load == pytest.approx(LinearForm(space).add_integrator(ScalarSourceIntegrator(exact)).assembly(), abs=1e-9)
