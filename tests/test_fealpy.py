"""The package as FEALPy's users use it: their meshes, problems, backends and habits."""

import gc
import logging
import multiprocessing
import pickle
import subprocess
import sys
import weakref
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from bodies import COUETTE, ring
from fealpy import mesh as new
from fealpy.backend import backend_manager
from fealpy.model import PDEModelManager
from fealpy.old import mesh as old
from support import estimate, figures, largest_error, polynomial_flow, solve

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators, mark, refine

TWO, THREE = {"nx": 2, "ny": 2}, {"nx": 2, "ny": 2, "nz": 1}


def mixed_polygons():
    node = np.array([(0, 0), (0.5, 0), (1, 0), (1, 1), (0.4, 1), (0, 1)], dtype=float)
    return new.PolygonMesh(node, (np.array([0, 1, 4, 5, 1, 2, 3, 1, 3, 4]), np.array([0, 4, 7, 10])))


ACCEPTED = {
    "UniformMesh2d": lambda: new.UniformMesh2d((0, 2, 0, 2), (0.5, 0.5), (0, 0)),
    "UniformMesh3d": lambda: new.UniformMesh3d((0, 2, 0, 2, 0, 2), (0.5, 0.5, 0.5), (0, 0, 0)),
    "UniformMesh in 2D": lambda: new.UniformMesh((0, 1, 0, 1), (0, 2, 0, 3)),
    "UniformMesh in 3D": lambda: new.UniformMesh((0, 1, 0, 1, 0, 1), (0, 2, 0, 3, 0, 2)),
    "HalfEdgeMesh2d": lambda: new.HalfEdgeMesh2d.from_mesh(mixed_polygons()),
    "DartMesh": lambda: new.DartMesh.from_mesh(new.HexahedronMesh.from_box(**THREE)),
    "TensorPrismMesh": lambda: new.TensorPrismMesh(
        new.TriangleMesh.from_box(**TWO), new.IntervalMesh.from_interval_domain([0, 1], 2)
    ),
    "LagrangeTriangleMesh": lambda: new.LagrangeTriangleMesh.from_triangle_mesh(new.TriangleMesh.from_box(**TWO), 2),
    "LagrangeQuadrangleMesh": lambda: new.LagrangeQuadrangleMesh.from_quadrangle_mesh(
        new.QuadrangleMesh.from_box(**TWO), 2
    ),
    "old TriangleMesh": lambda: old.TriangleMesh.from_box(**TWO),
    "old QuadrangleMesh": lambda: old.QuadrangleMesh.from_box(**TWO),
    "old PolygonMesh": lambda: old.PolygonMesh.from_mesh(old.TriangleMesh.from_box(**TWO)),
    "old HalfEdgeMesh2d": lambda: old.HalfEdgeMesh2d.from_mesh(old.QuadrangleMesh.from_box(**TWO)),
    "old TetrahedronMesh": lambda: old.TetrahedronMesh.from_box(**THREE),
    "old HexahedronMesh": lambda: old.HexahedronMesh.from_box(**THREE),
    "old UniformMesh3d": lambda: old.UniformMesh3d((0, 2, 0, 2, 0, 2), (0.5, 0.5, 0.5), (0, 0, 0)),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_every_mesh_class_gives_exact_flows(name):
    mesh = ACCEPTED[name]()
    solution = solve(polynomial_flow(refine(mesh, []).geo_dimension(), 1), mesh)
    assert largest_error(solution) < 1e-9 and solution.space.geometry.cell_measure.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "mesh",
    [
        new.IntervalMesh.from_interval_domain([0, 1], 2),
        old.TriangleMeshWithInfinityNode(old.TriangleMesh.from_box(**TWO)),
    ],
    ids=lambda mesh: type(mesh).__name__,
)
def test_other_classes_are_refused_by_name(mesh):
    with pytest.raises(ValueError, match=type(mesh).__name__):
        solve(polynomial_flow(2, 1), mesh)


def test_objects_describe_themselves():
    model = HHOStokesModel(
        pde=StokesProblem(2, dirichlet={"top": ["x*(1 - x)", 0], "*": 0}), mesh=generators.squares(3)
    )
    solution = model.solve()
    for thing, fact in [
        (model.mesh, ": 9 cells"),
        (generators.boxes(2), ": 8 cells"),
        (solution, "degree 1 on"),
        (model.pde, "top"),
        (estimate(solution), f"{estimate(solution).total:.4g}"),
        (model, ", solved;"),
        (HHOStokesModel(pde="rift"), ", unsolved;"),
    ]:
        assert fact in str(thing) and fact in repr(thing) and len(repr(thing)) < 200


@pytest.fixture
def backend(request):
    pytest.importorskip({"pytorch": "torch", "jax": "jax"}[request.param])
    backend_manager.set_backend(request.param)
    yield backend_manager
    backend_manager.set_backend("numpy")


def fealpys_example():
    pde = PDEModelManager("stokes").get_example(1)
    pde.mu = backend_manager.tensor(1.0, dtype=backend_manager.float64)  # PyTorch's default has seven digits
    return figures(solve(pde, new.TriangleMesh.from_box(pde.domain(), nx=4, ny=4), 2))


@pytest.fixture(scope="module")
def with_numpy():
    return fealpys_example()


@pytest.mark.parametrize("backend", ["pytorch", "jax"], indirect=True)
def test_other_backends(with_numpy, backend, tmp_path):
    assert fealpys_example() == pytest.approx(with_numpy, rel=1e-9)
    flat = [make(2) for make in (generators.triangles, generators.squares, generators.nonconvex)]
    flat += [generators.distorted_dual(3), generators.voronoi(9)]
    for mesh in [*flat, generators.boxes(2), generators.voronoi_box(6), generators.extrude(flat[0], 1)]:
        assert float(mesh.entity_measure("cell").sum()) == pytest.approx(1)
        assert largest_error(solve(polynomial_flow(mesh.geo_dimension(), 1), refine(mesh, [0]))) < 1e-9
    model = HHOStokesModel(pde="lshape", space_degree=2)
    assert model.run["adaptive"](rtol=0.05).converged and backend.backend_name != "numpy"


def test_a_problem_whose_neumann_boundary_speaks_of_the_pressure():
    exact = example("exponential")
    pde = SimpleNamespace(
        viscosity=lambda: 1.0,
        source=exact.source,
        dirichlet_velocity=exact.velocity,
        is_neumann_boundary=lambda points: np.ones(points.shape[:-1], dtype=bool),
    )
    mesh = generators.squares(3)
    assert solve(pde, mesh).uh[:] == pytest.approx(solve(exact, mesh).uh[:])


@pytest.mark.parametrize(
    ("name", "key", "cells"),
    [("exponential", "uniform_tri", 12), ("exponential", "uniform_quad", 6), ("exponential", "uniform_poly", 12)]
    + [("exponential", "uniform", 6), ("smooth3d", "uniform_tet", 36), ("smooth3d", "uniform_hex", 6)],
)
def test_variants_of_init_mesh(name, key, cells):
    pde = example(name)
    mesh = pde.init_mesh[key](nx=2, ny=3, nz=1)
    assert mesh.number_of_cells() == cells and solve(pde, mesh, 4).errors().velocity < 0.1


def test_models_keep_their_own_log_levels_and_are_freed():
    first, second = (HHOStokesModel(pde="exponential", log_level=level) for level in ("INFO", "ERROR"))
    assert (first.logger.level, second.logger.level) == (logging.INFO, logging.ERROR)
    second.run.set("uniform_refine")
    assert len(second.run(2)) == 2 and len(first.run()) == 1
    reference, second = weakref.ref(second), None
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("name", ["exponential", "lshape", "cylinder", "smooth3d", "couette"])
def test_pickles(name):
    model = HHOStokesModel(pde=COUETTE, mesh=ring(1)) if name == "couette" else HHOStokesModel(pde=name)
    model.run()
    copy, point = pickle.loads(pickle.dumps(model)), model.solution.space.geometry.cell_center[0]
    assert copy.solution.velocity(point) == pytest.approx(model.solution.velocity(point))
    assert estimate(copy.solution).total == pytest.approx(copy.history[0].eta)
    assert copy.solve().force() == pytest.approx(model.solution.force(), abs=1e-9)


def test_a_process_pool_sweeps_a_parameter():
    problems = [StokesProblem(nu, dirichlet={"*": 0}, pressure={"left": 12, "right": 0}) for nu in (1, 4)]
    models = [HHOStokesModel(pde=pde, mesh=generators.squares(2)) for pde in problems]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert [own.flux("right") for own in pool.map(HHOStokesModel.solve, models)] == pytest.approx([1, 0.25])


class Distance:
    """Points at the origin, whatever the flow."""

    def estimate(self, solution):
        geometry = solution.space.geometry
        return SimpleNamespace(eta=geometry.cell_measure / np.linalg.norm(geometry.cell_center, axis=1))


def test_the_loop_follows_the_users_estimator_and_marker():
    seen = []

    def largest(eta):
        seen.append(eta)
        return eta == eta.max()

    model = HHOStokesModel(pde="exponential", mesh=generators.squares(2), estimator=Distance())
    history = model.run["adaptive"](tol=None, maxit=2, marker=largest)
    assert [step.cells for step in history] == [4, 7] and seen[0].max() == pytest.approx(0.5**0.5)
    assert history[0].eta == pytest.approx(np.linalg.norm(seen[0]))
    assert model.mesh.number_of_cells() == refine(generators.squares(2), mark(seen[0])).number_of_cells()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimator": Distance}, "an object with estimate"),
        ({"estimator": SimpleNamespace(estimate=lambda _: np.ones(16))}, "with `eta`"),
        ({"estimator": SimpleNamespace(estimate=lambda _: SimpleNamespace(eta=[1]))}, "each of 16 cells"),
        ({"marker": 0.3}, "must be a function"),
        ({"marker": lambda eta: eta}, "booleans"),
    ],
)
def test_bad_estimators_and_markers(options, cause):
    with pytest.raises(ValueError, match=cause):
        HHOStokesModel(options, pde="exponential").run["adaptive"](tol=1e-3)


def test_the_model_is_set_up_as_fealpys_are():
    model = HHOStokesModel()
    model.set_pde(2)
    model.set_init_mesh("uniform_tri", nx=3, ny=2)
    model.set_space_degree(2)
    expected = figures(solve(example("trigonometric"), new.TriangleMesh.from_box(nx=3, ny=2), 2))
    for solver, route in (("direct", "augmented"), ("iterative", "multigrid"), ("scipy", "augmented")):
        solution = model.solve[solver]()
        assert solution.route == route and figures(solution) == pytest.approx(expected)
    model.set_pde("exponential")
    assert model.solver == "auto" and model.mesh.number_of_cells() == 12
    model.solve.set("iterative")
    assert model.run()[0].cells == 12 and model.solution.route == "multigrid"


def test_the_options_init_mesh_solve_and_run():
    model = HHOStokesModel({"pde": 1, "init_mesh": "uniform_quad", "solve": "iterative", "run": "uniform_refine"})
    assert [step.cells for step in model.run(maxit=2)] == [100, 400] and model.solution.route == "multigrid"
    for options, cause in [
        ({"pde": 9}, "from 1 to 8"),
        ({"pde": 1, "init_mesh": "uniform_trii"}, "did you mean 'uniform_tri'"),
        ({"pde": PDEModelManager("stokes").get_example(1), "init_mesh": "triangles"}, "variant of init_mesh"),
        ({"pde": 1, "run": "adaptiv"}, "did you mean 'adaptive'"),
        ({"pde": 1, "solve": "direct", "solver": "scipy"}, "only one of them"),
    ]:
        with pytest.raises(ValueError, match=cause):
            HHOStokesModel(options)


def test_changed_options_take_effect():
    model = HHOStokesModel(pde="exponential")
    model.solve()
    model.options.update(space_degree=2, stabilization="split", solver="iterative", log_level="ERROR")
    solution = model.solve()
    assert (solution.space.p, solution.space.stabilization, solution.route) == (2, "split", "multigrid")
    assert model.logger.level == logging.ERROR
    model.options["pde"] = "lshape"
    assert type(model.solve().pde) is type(example("lshape")) and model.mesh.number_of_cells() == 64
    model.options = model.options | {"pde": "trigonometric", "mesh": generators.squares(3)}
    assert model.solve().mesh.number_of_cells() == 9
    model.options["space_degre"] = 3
    with pytest.raises(ValueError, match="did you mean 'space_degree'"):
        model.solve()


@pytest.mark.parametrize("imports", ["fealpy_hho_stokes, fealpy.model", "fealpy.model, fealpy_hho_stokes"])
def test_no_finder_stays_behind(imports):
    code = f"""import sys, {imports}
print(type(fealpy.model.PDEModelManager("hho_stokes").get_example(3)).__name__)
print([finder for finder in sys.meta_path if "registration" in repr(finder)])"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["LShape", "[]"]
