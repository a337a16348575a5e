"""The cells of each of FEALPy's mesh classes, those of `fealpy.old` too."""

from __future__ import annotations

import numpy as np
from fealpy.mesh.mesh_base import Mesh as FealpyMesh

from ..base.arrays import Array
from ..base.backend import as_numpy
from ..base.ragged import Ragged
from .cells.elements import HighOrderCells, bilinear, solid_sides

# A UniformMesh lists a cell's corners as a tensor product. This takes them to the usual order.
TENSOR_ORDER = {4: [0, 2, 3, 1], 8: [0, 4, 6, 2, 1, 5, 7, 3]}
SOLID_OF_CORNERS = {4: "tetra", 6: "wedge", 8: "hexahedron"}
REFUSED = {
    "TriangleMeshWithInfinityNode": "it only helps to build dual meshes; pass the PolygonMesh made from it",
    "DartMesh3d": "use fealpy.mesh.DartMesh, or PolyhedronMesh",
}


def _is(mesh: FealpyMesh, *names: str) -> bool:
    """Whether the name of a mesh's class, or of a base class, starts with one of `names`. That needs no import."""
    return any(kind.__name__.startswith(names) for kind in type(mesh).__mro__)


def dimension_of(mesh: FealpyMesh) -> int:
    """2 or 3, or a ValueError that names the class."""
    name = type(mesh).__name__
    for kind, advice in REFUSED.items():
        if _is(mesh, kind):
            raise ValueError(f"{name} is not supported: {advice}")
    if _is(mesh, "Quadtree", "Octree", "Tritree") and not as_numpy(mesh.is_leaf_cell()).all():
        raise ValueError(f"a refined {name} is not supported, since it lists parents beside children; use refine(mesh)")
    if _is(mesh, "HalfEdgeMesh2d"):
        return 2
    if not (hasattr(mesh, "entity") and hasattr(mesh, "top_dimension") and mesh.top_dimension() in (2, 3)):
        raise ValueError(f"mesh must be a 2D or 3D FEALPy mesh, not {name}; read_mesh reads files")
    return int(mesh.top_dimension())


def rows_of(entity: Array | list[Array] | tuple[Array, Array]) -> Ragged:
    """From a table, a list of rows, or all values with the start of each row."""
    if isinstance(entity, tuple):
        return Ragged(np.array(as_numpy(entity[0])), np.diff(as_numpy(entity[1])))
    if isinstance(entity, list):
        return Ragged.from_rows([as_numpy(row) for row in entity])
    return Ragged.from_rows(np.array(as_numpy(entity)))


def high_order_cells(mesh: FealpyMesh) -> list[HighOrderCells]:
    """The cells of FEALPy's Lagrange meshes, with the places of their nodes."""
    if not _is(mesh, "LagrangeTriangleMesh", "LagrangeQuadrangleMesh"):
        return []
    nodes = as_numpy(mesh.entity("cell"))
    order = int(mesh.p)
    if _is(mesh, "LagrangeTriangleMesh"):
        index = [(order - i, i - j, j) for i in range(order + 1) for j in range(i + 1)]
        return [HighOrderCells("triangle", nodes, np.array(index) / order)]
    return [HighOrderCells("quad", nodes, bilinear(*np.indices((order + 1, order + 1)).reshape(2, -1) / order))]


def _corners(mesh: FealpyMesh) -> Array:
    cells = as_numpy(mesh.entity("cell"))
    return cells[:, TENSOR_ORDER[cells.shape[1]]] if _is(mesh, "UniformMesh") else cells


def polygons_of(mesh: FealpyMesh) -> Ragged:
    """The corners of a 2D mesh's cells."""
    for _, nodes, weights in high_order_cells(mesh):
        return Ragged.from_rows(nodes[:, weights.argmax(axis=0)])
    return Ragged.from_rows(_corners(mesh)) if _is(mesh, "UniformMesh") else rows_of(mesh.entity("cell"))


def shells_of(mesh: FealpyMesh) -> tuple[Ragged, Array, bool]:
    """The faces of all cells, the number of each cell's, and whether they all point out or all in."""
    if _is(mesh, "DartMesh"):
        faces = rows_of(mesh.cell_to_face())
        return rows_of(mesh.entity("face")).take(faces.values), faces.sizes, False
    corners = _corners(mesh)
    if corners.ndim != 2 or corners.shape[1] not in SOLID_OF_CORNERS:
        raise ValueError(f"{type(mesh).__name__} is not supported; build a PolyhedronMesh from its nodes and faces")
    return *solid_sides(SOLID_OF_CORNERS[corners.shape[1]], corners), True


def faces_of(mesh: FealpyMesh) -> Ragged:
    """The corners of the faces, in the mesh's own numbering."""
    faces = mesh.entity("face")
    if faces is None:
        return Ragged.from_rows([])
    return rows_of(as_numpy(faces)[:, [0, -1]] if high_order_cells(mesh) else faces).without_repeats()
