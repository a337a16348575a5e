"""From any mesh that a user may hold to its Geometry."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.backend import as_numpy
from ..core.fealpy_meshes import LAGRANGE_MESHES, dimension_of, is_kind, numbered_as, polygons_of, shells_of
from ..core.ragged import Ragged
from ..core.skeleton import Skeleton, checked_nodes, skeleton_of_polygons
from .cells.elements import HighOrderCells, bilinear
from .cells.polygons import checked_polygons
from .cells.shells import skeleton_of_shells
from .curved.lagrange import with_patches
from .geometry import Geometry
from .labels import Labels
from .meshes import NamedMesh, PolyhedronMesh, flattened
from .protocol import Mesh
from .seams import refuse_seams

# A coordinate is constant if it varies by less than this share of the mesh's size, or of its own value.
FLAT, ROUNDING = 1e-10, 1e-14


def plane_nodes(node: Array, used: Array, advice: str | None = None) -> Array:
    """The nodes of a 2D mesh without the constant coordinate that files often give them."""
    if node.shape[1] != 3:
        return node
    node = checked_nodes(node, used, 3)
    spread = np.ptp(node[used], axis=0)
    constant = np.flatnonzero(spread <= FLAT * spread.max() + ROUNDING * np.abs(node[used]).max(axis=0))
    if len(constant) == 0:
        advice = advice or "A 3D mesh needs volume cells"
        raise ValueError(
            f"the cells form a surface in space, and a 2D mesh must keep one coordinate constant. {advice}"
        )
    return np.delete(node, constant[-1], axis=1)


def high_order_cells(mesh: Any) -> list[HighOrderCells]:
    """The cells of FEALPy's Lagrange meshes, with the places of their nodes."""
    if not is_kind(mesh, *LAGRANGE_MESHES):
        return []
    nodes = as_numpy(mesh.entity("cell"))
    order = int(mesh.p)
    if is_kind(mesh, "LagrangeTriangleMesh"):
        index = [(order - i, i - j, j) for i in range(order + 1) for j in range(i + 1)]
        return [HighOrderCells("triangle", nodes, np.array(index) / order)]
    return [HighOrderCells("quad", nodes, bilinear(*np.indices((order + 1, order + 1)).reshape(2, -1) / order))]


def _skeleton_of(mesh: Mesh) -> tuple[Skeleton, Ragged | None]:
    """A mesh's faces under its own numbers, and in 2D its polygons."""
    node = as_numpy(mesh.entity("node")).astype(float)
    polygons = None
    node = node.reshape(-1, node.shape[-1])
    if isinstance(mesh, PolyhedronMesh):
        sides, cell = mesh.skeleton.outward_loops(np.arange(mesh.number_of_cells()))
        skeleton, _ = skeleton_of_shells(checked_nodes(node, sides.values, 3), sides, cell, consistent=True)
    elif dimension_of(mesh) == 2:
        polygons = polygons_of(mesh)
        node = checked_nodes(plane_nodes(node, polygons.values), polygons.values, 2)
        polygons = checked_polygons(node, polygons)
        skeleton, _ = skeleton_of_polygons(node, polygons)
    else:
        sides, counts, consistent = shells_of(mesh)
        cell = np.repeat(np.arange(len(counts)), counts)
        skeleton, _ = skeleton_of_shells(checked_nodes(node, sides.values, 3), sides, cell, consistent)

    if numbered := numbered_as(mesh, skeleton):
        return numbered, polygons
    if getattr(mesh, "boundaries", None) or getattr(mesh, "sections", None):
        raise ValueError("the mesh's faces do not match its cells, so its `boundaries` cannot be placed")
    return skeleton, polygons


def _is_unchanged(mesh: NamedMesh) -> bool:
    """Whether one of our meshes still has the nodes and the cells that were checked."""
    if not np.array_equal(mesh.entity("node"), mesh.skeleton.node):
        return False
    return mesh.polygons is None or np.array_equal(mesh.entity("cell")[0], mesh.polygons.values)


def geometry_of(mesh: Mesh, check_seams: bool = True) -> Geometry:
    """A checked snapshot. Cells and faces keep their numbers; extra pieces of warped faces come last."""
    dimension_of(mesh)
    if isinstance(mesh, NamedMesh) and _is_unchanged(mesh):
        geometry = copy.copy(mesh.checked_geometry)
        geometry.labels = Labels.of(mesh, geometry.skeleton)
        check_seams = check_seams and not mesh.seams_checked
    else:
        skeleton, polygons = _skeleton_of(mesh)
        skeleton, labels = with_patches(skeleton, Labels.of(mesh, skeleton), high_order_cells(mesh))
        if polygons is None:
            skeleton, parent = flattened(skeleton)
            labels = labels.inherited(parent)
        geometry = Geometry(skeleton, polygons)
        geometry.labels = labels
    if check_seams and not geometry.labels.has_slits:
        refuse_seams(geometry)
    return geometry
