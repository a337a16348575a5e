"""From any mesh that a user may hold to its Geometry."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.ragged import Ragged
from .geometry import Geometry
from .labels import Labels
from .meshes import NamedMesh, PolyhedronMesh, flattened, skeleton_of_polygons
from .polygons import checked_polygons
from .seams import refuse_seams
from .shells import skeleton_of_shells
from .skeleton import Skeleton, checked_nodes


def rows_of(entity: Any) -> Ragged:
    if isinstance(entity, tuple):
        return Ragged(np.array(entity[0]), np.diff(entity[1]))
    return Ragged.from_rows(np.array(entity))


def plane_nodes(node: Array, used: Array, advice: str | None = None) -> Array:
    """The nodes of a 2D mesh without the constant coordinate that files often give them."""
    if node.shape[1] != 3:
        return node
    node = checked_nodes(node, used, 3)
    spread = np.ptp(node[used], axis=0)
    constant = np.flatnonzero(spread <= 1e-10 * spread.max() + 1e-14 * np.abs(node[used]).max(axis=0))
    if len(constant) == 0:
        advice = advice or "A 3D mesh needs volume cells"
        raise ValueError(
            f"the cells form a surface in space, and a 2D mesh must keep one coordinate constant. {advice}"
        )
    return np.delete(node, constant[-1], axis=1)


def _skeleton_of(mesh: Any) -> tuple[Skeleton, Ragged | None]:
    """A mesh's faces under its own numbers, and in 2D its polygons."""
    node, polygons = np.asarray(mesh.entity("node"), dtype=float), None
    if isinstance(mesh, PolyhedronMesh):
        sides, cell = mesh._skeleton.outward_loops(np.arange(mesh.number_of_cells()))
        skeleton, _ = skeleton_of_shells(checked_nodes(node, sides.values, 3), sides, cell, consistent=True)
    elif mesh.top_dimension() == 2:
        polygons = rows_of(mesh.entity("cell"))
        if type(mesh).__name__.startswith("UniformMesh"):  # its corners come in tensor order
            polygons = Ragged.from_rows(polygons.values.reshape(-1, 4)[:, [0, 2, 3, 1]])
        node = checked_nodes(plane_nodes(node, polygons.values), polygons.values, 2)
        polygons = checked_polygons(node, polygons)
        skeleton, _ = skeleton_of_polygons(node, polygons)
    else:
        corners = np.asarray(mesh.entity("cell"))[:, np.asarray(mesh.localFace)]
        sides = Ragged.from_rows(corners.reshape(-1, corners.shape[-1]))
        cell = np.repeat(np.arange(len(corners)), corners.shape[1])
        consistent = type(mesh).__name__ in ("TetrahedronMesh", "HexahedronMesh", "PrismMesh")
        skeleton, _ = skeleton_of_shells(checked_nodes(node, sides.values, 3), sides, cell, consistent)

    theirs = rows_of(mesh.entity("face")).without_repeats()
    order = skeleton.find_faces(theirs.take(np.flatnonzero(theirs.sizes > 0)))
    if len(order) == len(theirs) == len(skeleton.faces) and (order >= 0).all():
        return skeleton.with_faces(order), polygons
    if getattr(mesh, "boundaries", None):
        raise ValueError("the mesh's faces do not match its cells, so its `boundaries` cannot be placed")
    return skeleton, polygons


def _is_unchanged(mesh: Any) -> bool:
    if not (isinstance(mesh, NamedMesh) and np.array_equal(mesh.entity("node"), mesh._skeleton.node)):  # type: ignore[attr-defined]
        return False
    return mesh._polygons is None or np.array_equal(mesh.entity("cell")[0], mesh._polygons.values)  # type: ignore[attr-defined]


def geometry_of(mesh: Any, check_seams: bool = True) -> Geometry:
    """A checked snapshot. Cells and faces keep their numbers; extra pieces of warped faces come last."""
    if not (hasattr(mesh, "entity") and hasattr(mesh, "top_dimension") and mesh.top_dimension() in (2, 3)):
        raise ValueError(f"mesh must be a 2D or 3D FEALPy mesh, not {type(mesh).__name__}; read_mesh reads files")
    if _is_unchanged(mesh):
        geometry = copy.copy(mesh._geometry)
        geometry.labels = Labels.of(mesh, geometry.skeleton.is_boundary)
        check_seams = check_seams and not mesh._seams_checked
    else:
        skeleton, polygons = _skeleton_of(mesh)
        labels = Labels.of(mesh, skeleton.is_boundary)
        if polygons is None:
            skeleton, parent = flattened(skeleton)
            labels = labels.inherited(parent)
        geometry = Geometry(skeleton, polygons)
        geometry.labels = labels
    if check_seams and not geometry.labels.has_slits:
        refuse_seams(geometry)
    return geometry
