"""One timed job of ours. `run.py` starts it in a fresh process, with the job as JSON."""

import json
import resource
import sys
import time
import warnings
from contextlib import suppress

import numpy as np
from fealpy.mesh import TetrahedronMesh, TriangleMesh

import fealpy_hho_stokes.solvers.multigrid  # noqa: F401  (imports are not timed)
from fealpy_hho_stokes import (
    Circle,
    HHOStokesModel,
    Sphere,
    StokesProblem,
    StokesResidualEstimator,
    example,
    generators,
    mark,
    refine,
)
from fealpy_hho_stokes.base import timing
from fealpy_hho_stokes.core.ragged import Ragged
from fealpy_hho_stokes.mesh.meshes import NamedPolygonMesh

TO_1E_8 = {"stabilization": "scaled", "solver": "iterative", "linear_tolerance": 1e-8}


def peak_gib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def make_mesh(kind, dim, n):
    if kind == "voronoi":
        return generators.voronoi(n * n, iterations=10)
    if kind == "tetrahedra":
        return TetrahedronMesh.from_box(nx=n, ny=n, nz=n)
    mesh = generators.squares(n) if dim == 2 else generators.boxes(n)
    if kind == "moved":
        inner = (mesh.node > 0) & (mesh.node < 1)
        node = mesh.node + inner * np.random.default_rng(0).uniform(-0.25, 0.25, mesh.node.shape) / n
        return NamedPolygonMesh(node, Ragged.from_rows(mesh.entity("cell")[0].reshape(-1, 4)))
    return mesh


def true_error(errors):
    return float(np.hypot(errors.gradient, errors.pressure))


def timed_solve(model):
    timing.seconds.update(dict.fromkeys(timing.seconds, 0))
    before, start = peak_gib(), time.perf_counter()
    solution = model.solve()
    result = {"seconds": time.perf_counter() - start, "gib": peak_gib(), "added_gib": peak_gib() - before}
    result |= {"dofs": solution.velocity_dofs, "route": solution.route, "steps": solution.iterations}
    return result | {"phases": dict(timing.seconds)}


def smooth(dim, k, n, mesh="grid", stress=None, adapt=False, **options):
    pde = example("trigonometric" if dim == 2 else "smooth3d")
    if stress:
        pde = StokesProblem.manufactured(*pde.solution, stress=stress)
    model = HHOStokesModel(options, pde=pde, mesh=make_mesh(mesh, dim, n), space_degree=k)
    result = timed_solve(model)
    if adapt:
        start = time.perf_counter()
        refine(model.mesh, mark(StokesResidualEstimator().estimate(model.solution).eta))
        result["adapt_seconds"] = time.perf_counter() - start
    return result | {"error": true_error(model.solution.errors())}


def drag(body, k, **options):
    import bodies  # it needs Netgen

    cells = bodies.MESHES[body]()
    if body == "cylinder":
        mesh = TriangleMesh(cells.Coordinates(), cells.Elements2D().NumPy()["nodes"][:, :3] - 1)
        shapes = {"body": Circle((0, 0), 1)}
        pde = StokesProblem(dirichlet={"inlet": ["1.5*(1 - y^2/4)", 0], "*": 0}, traction={"outlet": 0})
    else:
        mesh = TetrahedronMesh(cells.Coordinates(), cells.Elements3D().NumPy()["nodes"][:, :4] - 1)
        shapes = {"body": Sphere((0, 0, 0), 1), "walls": Sphere((0, 0, 0), 4)}
        pde = StokesProblem(dirichlet={"body": [-1, 0, 0], "walls": 0})
    faces = mesh.boundary_face_index()
    center = mesh.entity_barycenter("face")[faces]
    names = np.select(
        [np.linalg.norm(center, axis=1) < 1.1, center[:, 0] < -14.99, center[:, 0] > 14.99],
        ["body", "inlet", "outlet"],
        "walls",
    )
    mesh.boundaries, mesh.projections = {name: faces[names == name] for name in set(names.tolist())}, shapes
    model = HHOStokesModel(options, pde=pde, mesh=mesh, space_degree=k)
    result, start = timed_solve(model), time.perf_counter()
    force = model.solution.force("body")[0]
    result["seconds"] += time.perf_counter() - start
    return result | {"error": abs(force / bodies.DRAGS[body] - 1)}


class Reached(Exception):
    pass


def lshape(k, error=None, tol=None):
    """To the first step with this true error, or to this estimate. The true errors are not timed."""

    def check(model):
        if error and true_error(model.history[-1].errors) <= error:
            raise Reached

    model = HHOStokesModel(pde="lshape", space_degree=k)
    with suppress(Reached):
        model.run["adaptive"](tol=tol or error / 2, callback=check)
    last = model.history[-1]
    assert last.eta <= tol if tol else true_error(last.errors) <= error
    result = {"seconds": sum(step.seconds for step in model.history), "gib": peak_gib(), "dofs": last.velocity_dofs}
    return result | {"error": true_error(last.errors), "steps": len(model.history), "phases": dict(timing.seconds)}


def gmsh_steps(k, adapted=False):
    """A cube of about 2,000 of Gmsh's tetrahedra, or of 400 that are then refined three times toward a lid's edges."""
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.26 if adapted else 0.14)
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(3)
    tags, points, _ = gmsh.model.mesh.getNodes()
    corners = gmsh.model.mesh.getElementsByType(4)[1].astype(int).reshape(-1, 4) - 1
    mesh = TetrahedronMesh(points.reshape(-1, 3)[np.argsort(tags)], corners)
    if adapted:
        coarse = HHOStokesModel(pde="cavity", mesh=mesh, stabilization="scaled")
        with warnings.catch_warnings(record=True):
            coarse.run["adaptive"](tol=None, maxit=4)
        mesh = coarse.mesh
    return timed_solve(HHOStokesModel(TO_1E_8, pde="smooth3d", mesh=mesh, space_degree=k))


def channel(length):
    """640 boxes in a channel of unit height and width, under a pressure drop."""
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 1, "right": 0})
    return timed_solve(
        HHOStokesModel(
            TO_1E_8, pde=pde, mesh=generators.boxes((40, 4, 4) if length > 1 else (10, 8, 8), (0, length, 0, 1, 0, 1))
        )
    )


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    sys.stdout.write(json.dumps(globals()[job.pop("task")](**job)) + "\n")  # in one piece, since ranks share it
