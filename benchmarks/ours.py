"""One timed job of ours. `run.py` starts it in a fresh process, with the job as JSON."""

import json
import resource
import sys
import time

import numpy as np

import fealpy_hho_stokes.solvers.multigrid  # noqa: F401  (imports are not timed)
from fealpy_hho_stokes import HHOStokesModel, StokesResidualEstimator, example, generators, mark, refine
from fealpy_hho_stokes.base import timing
from fealpy_hho_stokes.base.ragged import Ragged
from fealpy_hho_stokes.mesh.meshes import NamedPolygonMesh


def peak_gib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def make_mesh(kind, dim, n):
    if kind == "voronoi":
        return generators.voronoi(n * n, iterations=10)
    mesh = generators.squares(n) if dim == 2 else generators.boxes(n)
    if kind == "moved":
        inner = (mesh.node > 0) & (mesh.node < 1)
        node = mesh.node + inner * np.random.default_rng(0).uniform(-0.25, 0.25, mesh.node.shape) / n
        return NamedPolygonMesh(node, Ragged.from_rows(mesh.entity("cell")[0].reshape(-1, 4)))
    return mesh


def true_error(solution):
    errors = solution.errors()
    return float(np.hypot(errors.gradient, errors.pressure))


def smooth(dim, k, n, mesh="grid", robust=False, solver="auto", adapt=False):
    pde = example("trigonometric" if dim == 2 else "smooth3d")
    model = HHOStokesModel(pde=pde, mesh=make_mesh(mesh, dim, n), space_degree=k, pressure_robust=robust, solver=solver)
    before, start = peak_gib(), time.perf_counter()
    solution = model.solve()
    result = {"seconds": time.perf_counter() - start, "gib": peak_gib(), "added_gib": peak_gib() - before}
    result |= {"dofs": solution.velocity_dofs, "route": solution.route, "steps": solution.iterations}
    result["phases"] = dict(timing.seconds)
    if adapt:
        start = time.perf_counter()
        refine(model.mesh, mark(StokesResidualEstimator().estimate(solution).eta))
        result["adapt_seconds"] = time.perf_counter() - start
    return result | {"error": true_error(solution)}


def lshape(k):
    """The clock stops while the true error is measured."""
    pde = example("lshape")
    mesh, seconds, step = pde.init_mesh(), 0, 0
    while True:
        start, step = time.perf_counter(), step + 1
        solution = HHOStokesModel(pde=pde, mesh=mesh, space_degree=k).solve()
        eta = StokesResidualEstimator().estimate(solution).eta
        seconds += time.perf_counter() - start
        if (error := true_error(solution)) <= 0.01:
            break
        start = time.perf_counter()
        mesh = refine(mesh, mark(eta))
        seconds += time.perf_counter() - start
    result = {"seconds": seconds, "gib": peak_gib(), "error": error, "dofs": solution.velocity_dofs, "steps": step}
    return result | {"route": "adaptive", "phases": dict(timing.seconds)}


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    sys.stdout.write(json.dumps(globals()[job.pop("task")](**job)) + "\n")  # in one piece, since ranks share it
