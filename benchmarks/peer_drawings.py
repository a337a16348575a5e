"""One solve of a part or a device in NGSolve: `python peer_drawings.py NAME ORDER` prints its seconds and its value.

It takes Taylor-Hood elements on Netgen's curved tetrahedra, and the faster of its two solvers. The seconds include the
meshing, and leave out the conversion of our script to a file that Netgen reads.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve.krylovspace import MinResSolver

HERE = Path(__file__).parent
CONVERT = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1]); gmsh.write(sys.argv[2])"
LAYER_RATIO = 0.25
SOFTNESS = 1e-13  # a pressure mass term that lets Cholesky's method factor the system


class Job(NamedTuple):
    drawing: str
    size: float  # of the largest cell
    ends: dict  # for each open boundary: its axis, its coordinate, and a test of its faces' centres
    pressure: float = 1  # at the inlet. Without open boundaries, the body moves and the value is its drag
    is_body: Callable = lambda centre: False
    layers: int = 0  # at the body's edges
    cells_per_radius: float = 1
    is_factored: bool = True


def anywhere(centre):
    return True


def between(axis, low, high):
    return {"inlet": (axis, low, anywhere), "outlet": (axis, high, anywhere)}


TEE = {"inlet": (0, -2, anywhere), "other": (0, 2, anywhere), "outlet": (2, 1.5, anywhere)}
MANIFOLD = {"inlet": (0, 0, anywhere), "outlet": (1, 8, lambda c: c[0] > 16), "other": (1, 8, lambda c: c[0] < 16)}
SERPENTINE = {"inlet": (0, 0, lambda c: c[1] < 0.05), "outlet": (0, 0, lambda c: c[1] > 2.95)}
JOBS = {
    "ellipse": Job("parts/ellipse", 1, {}, is_body=lambda c: max(abs(c)) < 0.9, cells_per_radius=2),
    "fillet": Job("parts/fillet", 0.5, TEE, 100, is_factored=False),
    "tee": Job("parts/tee", 0.5, TEE, 100, is_factored=False),
    "cube": Job("parts/cube", 2, {}, is_body=lambda c: max(abs(c)) < 0.51, layers=3, is_factored=False),
    "serpentine": Job("devices/serpentine", 0.2, SERPENTINE),
    "pillars": Job("devices/pillars", 0.1, between(0, 0, 2)),
    "herringbone": Job("devices/herringbone", 0.1, between(0, 0, 1.3)),
    "manifold": Job("devices/manifold", 1, MANIFOLD, cells_per_radius=1.5),  # with fewer, some curved cells leak
    "needle": Job("devices/needle", 2, between(0, 0, 33)),
}


def shape_of(job):
    with tempfile.TemporaryDirectory() as folder:
        brep = f"{folder}/shape.brep"
        subprocess.run(
            [sys.executable, "-c", CONVERT, HERE / f"{job.drawing}.geo", brep], check=True, stdout=sys.stderr
        )
        whole = occ.OCCGeometry(brep).shape
    return whole.solids[0] if whole.solids else whole.faces[0]


def name_of(job, centre, dim):
    for name, (axis, coordinate, test) in job.ends.items():
        if abs(centre[axis] - coordinate) < 1e-6 and test(centre):
            return name
    if job.is_body(centre):
        return "body"
    for axis in (1, 2):
        if job.layers and axis < dim and abs(centre[axis]) < 1e-6:
            return f"mirror{axis}"
    return "wall"


def mesh_of(job, shape, order):
    dim = 3 if shape.solids else 2
    for side in shape.faces if dim == 3 else shape.edges:
        side.name = name_of(job, np.array(tuple(side.center)), dim)
    for edge in shape.edges if job.layers else []:
        centre = np.array(tuple(edge.center))
        edge.hpref = int(job.is_body(centre) and centre[1:].min() > 1e-6)
    geometry = occ.OCCGeometry(shape, dim=dim)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=job.size, curvaturesafety=job.cells_per_radius))
    if job.layers:
        mesh.RefineHP(job.layers, LAYER_RATIO)
    mesh.Curve(order)
    return mesh


def velocity_space(job, mesh, order):
    """An open boundary holds the velocity along it, and a mirror that across it."""
    held = {}
    for axis, letter in enumerate("xyz"[: mesh.dim]):
        ends = [name for name, (normal, *_) in job.ends.items() if normal != axis]
        held[f"dirichlet{letter}"] = "|".join(["wall", "body", f"mirror{axis}", *ends])
    return ng.VectorH1(mesh, order=order, **held)


def by_factor(velocities, pressures, velocity, load):
    """Completes the velocity, and returns the reactions on its unknowns."""
    both = velocities * pressures
    (u, p), (v, q) = both.TnT()
    terms = ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - p * ng.div(v) - q * ng.div(u) - SOFTNESS * p * q
    matrix = ng.BilinearForm(terms * ng.dx(bonus_intorder=2), symmetric=True).Assemble().mat
    inverse = matrix.Inverse(both.FreeDofs(), inverse="sparsecholesky")
    state, rhs = (ng.GridFunction(both) for _ in range(2))
    state.components[0].vec.data = velocity.vec
    rhs.components[0].vec.data = load
    for _ in range(3):
        state.vec.data += inverse * (rhs.vec - matrix * state.vec).Evaluate()
    velocity.vec.data = state.components[0].vec
    return (matrix * state.vec).Evaluate()[: velocities.ndof]


def by_minres(velocities, pressures, velocity, load):
    """The same, with BDDC for the velocity and the mass matrix for the pressure."""
    (u, v), (p, q) = velocities.TnT(), pressures.TnT()
    form = ng.BilinearForm(ng.InnerProduct(ng.Grad(u), ng.Grad(v)) * ng.dx(bonus_intorder=2))
    bddc = ng.Preconditioner(form, "bddc", inverse="sparsecholesky")
    viscous = form.Assemble().mat
    divergence = ng.BilinearForm(-q * ng.div(u) * ng.dx(bonus_intorder=4)).Assemble().mat
    mass_inverse = ng.BilinearForm(p * q * ng.dx).Assemble().mat.Inverse(inverse="sparsecholesky")
    residual = ng.BlockVector([(load - viscous * velocity.vec).Evaluate(), (-1 * divergence * velocity.vec).Evaluate()])
    change = residual.CreateVector()
    matrix = ng.BlockMatrix([[viscous, divergence.T], [divergence, None]])
    blocks = ng.BlockMatrix([[bddc.mat, None], [None, mass_inverse]])
    MinResSolver(matrix, pre=blocks, tol=1e-6, maxiter=3000).Solve(residual, change)
    velocity.vec.data += change[0]
    return (viscous * velocity.vec + divergence.T * change[1]).Evaluate()


def value_of(job, shape, order):
    mesh = mesh_of(job, shape, order)
    velocities = velocity_space(job, mesh, order)
    body_motion = ng.GridFunction(velocities)
    body_motion.Set(ng.CF((-1, 0, 0)[: mesh.dim]), definedon=mesh.Boundaries("body"))
    velocity = ng.GridFunction(velocities)
    velocity.vec.data = body_motion.vec
    normal = ng.specialcf.normal(mesh.dim)
    load = ng.LinearForm(-job.pressure * (velocities.TestFunction() * normal) * ng.ds("inlet")).Assemble().vec
    solve = by_factor if job.is_factored else by_minres
    reactions = solve(velocities, ng.H1(mesh, order=order - 1), velocity, load)
    if job.ends:
        return ng.Integrate(velocity * normal, mesh, definedon=mesh.Boundaries("outlet"), order=2 * order + 2)
    return ng.InnerProduct(body_motion.vec, reactions)


if __name__ == "__main__":
    job = JOBS[sys.argv[1]]
    shape = shape_of(job)
    with ng.TaskManager():
        start = time.perf_counter()
        value = value_of(job, shape, int(sys.argv[2]))
        print(json.dumps({"seconds": time.perf_counter() - start, "value": value}))
