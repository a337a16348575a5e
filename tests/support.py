"""Meshes and problems that several test files use."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from fealpy.mesh import HexahedronMesh, PolygonMesh, PrismMesh, QuadrangleMesh, TetrahedronMesh, TriangleMesh

from fealpy_hho_stokes import (
    HHOStokesModel,
    PolyhedronMesh,
    StokesProblem,
    StokesResidualEstimator,
    generators,
    refine,
)
from fealpy_hho_stokes.mesh.convert import geometry_of

try:
    import gmsh
except OSError:
    gmsh = None
needs_gmsh = pytest.mark.skipif(gmsh is None, reason="Gmsh's system libraries (libGLU and X11) are missing")

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared, with others' mesh files, is absent")


def reference_table(name):
    with (ROOT / "tests" / "data" / name).open() as file:
        return list(csv.DictReader(file))


def polygon_mesh(node, cells):
    start = np.cumsum([0, *map(len, cells)])
    return PolygonMesh(np.array(node, dtype=float), (np.concatenate(cells), start))


def polygons_of(mesh):
    nodes, start = mesh.entity("cell")
    return np.split(nodes, start[1:-1])


def shells_of(mesh):
    (nodes, start), (faces, first) = mesh.entity("face"), mesh.cell_to_face()
    return [[nodes[start[f] : start[f + 1]].tolist() for f in own] for own in np.split(faces, first[1:-1])]


def moved(mesh, function):
    """The same cells on other nodes, without names."""
    node = function(np.array(mesh.entity("node")))
    return PolyhedronMesh(node, shells_of(mesh)) if node.shape[1] == 3 else polygon_mesh(node, polygons_of(mesh))


def horseshoe():
    """The unit square as a U, whose centroid lies outside it, and the cell in its gap."""
    node = [(0, 0), (1, 0), (1, 1), (0.8, 1), (0.8, 0.2), (0.2, 0.2), (0.2, 1), (0, 1)]
    return polygon_mesh(node, [[0, 1, 2, 3, 4, 5, 6, 7], [5, 4, 3, 6]])


def holed():
    return generators.voronoi(30, holes=[[(0.3, 0.3), (0.6, 0.35), (0.5, 0.6)]])


def two_pieces():
    base = generators.squares(2, (0, 0.4, 0, 1))
    cells = polygons_of(base)
    return polygon_mesh(np.vstack([base.node, base.node + [0.6, 0]]), cells + [cell + 9 for cell in cells])


def shaken_hexahedra():
    mesh = HexahedronMesh.from_box(nx=3, ny=2, nz=2)
    inner = (mesh.node > 0) & (mesh.node < 1)
    mesh.node += inner * np.random.default_rng(1).uniform(-0.08, 0.08, mesh.node.shape)
    return mesh


MESHES_2D = {
    "triangles": lambda: TriangleMesh.from_box(nx=3, ny=2),
    "quadrangles": lambda: QuadrangleMesh.from_box(nx=2, ny=3),
    "nonconvex": lambda: generators.nonconvex(3),
    "dual": lambda: generators.distorted_dual(3),
    "voronoi": lambda: generators.voronoi(14),
    "hanging": lambda: refine(refine(generators.squares(2), [0]), [0, 2]),
    "horseshoe": horseshoe,
    "holed": holed,
    "two pieces": two_pieces,
}
MESHES_3D = {
    "tetrahedra": lambda: TetrahedronMesh.from_box(nx=2, ny=1, nz=1),
    "prisms": lambda: PrismMesh.from_box(nx=2, ny=2, nz=1),
    "voronoi3d": lambda: generators.voronoi_box(10, iterations=0),
    "horseshoe3d": lambda: generators.extrude(horseshoe(), 2),
    "shaken": shaken_hexahedra,
    "octree": lambda: refine(refine(generators.boxes((2, 2, 1)), [0]), [0]),
    "cut voronoi": lambda: refine(generators.voronoi_box(6), [1]),
}
MESHES = MESHES_2D | MESHES_3D


def on_top(points):
    return points[..., 1] > 1 - 1e-9


@cache
def polynomial_flow(dim, k, viscosity=1, traction=(on_top,)):
    """A velocity of degree k + 1 and a pressure of degree k, as sums of plane waves of size about 1."""
    rng = np.random.default_rng(k)

    def wave(direction, power):
        return "(" + " + ".join(f"{a:.17g}*({x} - 0.4)" for a, x in zip(direction, "xyz")) + f" + 0.3)^{power}"

    velocity = ["0"] * dim
    for _ in range(3):
        along, across = np.linalg.qr(rng.normal(size=(dim, 2)))[0].T
        velocity = [f"{part} + {a:.17g}*{wave(along, k + 1)}" for part, a in zip(velocity, across)]
    return StokesProblem.manufactured(velocity, f"{viscosity}*{wave(along, k)}", viscosity, traction)


def solve(pde, mesh, k=1, **options):
    return HHOStokesModel(pde=pde, mesh=mesh, space_degree=k, **options).solve()


def assert_inside_bars(pde, mesh, goal, exact, rtol=1e-4, degree="auto", **options):
    """A run converges, with the truth inside the bar of every step. Returns its solution."""
    model = HHOStokesModel(pde=pde, mesh=mesh, space_degree=degree, **options)
    history = model.run["adaptive"](goal=goal, rtol=rtol)
    assert history.converged
    for step in history:
        assert abs(step.goal_value - exact) <= step.goal_error, history
    return model.solution


def estimate(solution):
    return StokesResidualEstimator().estimate(solution)


def largest_error(solution):
    return max(estimate(solution).total, *vars(solution.errors()).values())


def figures(solution):
    errors = solution.errors()
    return np.array([estimate(solution).total, errors.velocity, errors.pressure])


def rate(coarse, fine, dim):
    """The orders in h of η, e_u, e_p and the velocity in L², between two solutions."""
    values = [np.append(figures(solution), solution.errors().velocity_l2) for solution in (coarse, fine)]
    return dim * np.log(values[0] / values[1]) / np.log(fine.mesh.number_of_cells() / coarse.mesh.number_of_cells())


def roundness(mesh):
    """Each cell's measure over the d-th power of its diameter."""
    geometry = geometry_of(mesh)
    return geometry.cell_measure / geometry.cell_diameter**geometry.dim
