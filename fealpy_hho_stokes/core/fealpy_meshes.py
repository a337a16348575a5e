"""From each of FEALPy's mesh classes, those of `fealpy.old` too, to its cells and its Geometry."""

from __future__ import annotations

import numpy as np
from fealpy.mesh.mesh_base import Mesh as FealpyMesh

from .arrays import Array, place
from .backend import as_numpy
from .geometry import Geometry
from .polygons import area_vectors, fan_areas
from .ragged import Ragged
from .skeleton import (
    Skeleton,
    checked_nodes,
    join_sides,
    shell_volumes,
    skeleton_of_polygons,
    solid_sides,
    warped_faces,
)

# A UniformMesh lists a cell's corners as a tensor product. This takes them to the usual order.
TENSOR_ORDER = {4: [0, 2, 3, 1], 8: [0, 4, 6, 2, 1, 5, 7, 3]}
SOLID_OF_CORNERS = {4: "tetra", 6: "wedge", 8: "hexahedron"}
LAGRANGE_MESHES = ("LagrangeTriangleMesh", "LagrangeQuadrangleMesh")
REFUSED = {
    "TriangleMeshWithInfinityNode": "it only helps to build dual meshes; pass the PolygonMesh made from it",
    "DartMesh3d": "use fealpy.mesh.DartMesh, or PolyhedronMesh",
}


def is_kind(mesh: FealpyMesh, *names: str) -> bool:
    """Whether the name of a mesh's class, or of a base class, starts with one of `names`. That needs no import."""
    return any(kind.__name__.startswith(names) for kind in type(mesh).__mro__)


def dimension_of(mesh: FealpyMesh) -> int:
    """2 or 3, or a ValueError that names the class."""
    name = type(mesh).__name__
    for kind, advice in REFUSED.items():
        if is_kind(mesh, kind):
            raise ValueError(f"{name} is not supported: {advice}")
    if is_kind(mesh, "Quadtree", "Octree", "Tritree") and not as_numpy(mesh.is_leaf_cell()).all():
        raise ValueError(f"a refined {name} is not supported, since it lists parents beside children; use refine(mesh)")
    if is_kind(mesh, "HalfEdgeMesh2d"):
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


def _corners(mesh: FealpyMesh) -> Array:
    cells = as_numpy(mesh.entity("cell"))
    return cells[:, TENSOR_ORDER[cells.shape[1]]] if is_kind(mesh, "UniformMesh") else cells


def polygons_of(mesh: FealpyMesh) -> Ragged:
    """The corners of a 2D mesh's cells."""
    if is_kind(mesh, *LAGRANGE_MESHES):
        order = int(mesh.p)
        corners = [0, -order - 1, -1] if is_kind(mesh, "LagrangeTriangleMesh") else [0, -order - 1, -1, order]
        return Ragged.from_rows(as_numpy(mesh.entity("cell"))[:, corners])
    return Ragged.from_rows(_corners(mesh)) if is_kind(mesh, "UniformMesh") else rows_of(mesh.entity("cell"))


def shells_of(mesh: FealpyMesh) -> tuple[Ragged, Array, bool]:
    """The faces of all cells, the number of each cell's, and whether they all point out or all in."""
    if is_kind(mesh, "DartMesh"):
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
    return rows_of(as_numpy(faces)[:, [0, -1]] if is_kind(mesh, *LAGRANGE_MESHES) else faces).without_repeats()


def numbered_as(mesh: FealpyMesh, skeleton: Skeleton) -> Skeleton | None:
    """The skeleton with its faces in the mesh's own order, or None if the mesh lists other faces."""
    listed_faces = faces_of(mesh)
    order = skeleton.find_faces(listed_faces.take(np.flatnonzero(listed_faces.sizes > 0)))
    if len(order) == len(listed_faces) == len(skeleton.faces) and (order >= 0).all():
        return skeleton.with_faces(order)
    return None


def _skeleton_of_solids(mesh: FealpyMesh, node: Array) -> Skeleton:
    """For tetrahedra, prisms or hexahedra with flat faces."""
    sides, counts, is_consistent = shells_of(mesh)
    if not is_consistent:
        raise ValueError(f"{type(mesh).__name__} is not supported, since its faces have no orientation")
    node = checked_nodes(node, sides.values, 3)
    if len(warped := warped_faces(node, sides)):
        raise ValueError(f"the face near {place(node[sides.first[warped[0]]])} is not flat")
    cell = np.repeat(np.arange(len(counts)), counts)
    volume = shell_volumes(node, sides, cell, area_vectors(node, sides))
    return join_sides(node, sides.flipped(volume[cell] < 0), cell)[0]


def measured(mesh: FealpyMesh) -> Geometry:
    """The Geometry of a mesh, in which cells and faces keep their numbers."""
    dim = dimension_of(mesh)
    node = as_numpy(mesh.entity("node"))
    node = node.reshape(-1, node.shape[-1])
    polygons = None
    if dim == 2:
        polygons = polygons_of(mesh).without_repeats()
        node = checked_nodes(node, polygons.values, 2)
        polygons = polygons.flipped(polygons.sum(fan_areas(node, polygons)) < 0)
        skeleton, _ = skeleton_of_polygons(node, polygons)
    else:
        skeleton = _skeleton_of_solids(mesh, node)
    return Geometry(numbered_as(mesh, skeleton) or skeleton, polygons)
