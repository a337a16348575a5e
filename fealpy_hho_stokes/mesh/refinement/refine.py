"""`refine`, for every kind of mesh."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, lookup, pair_keys, place
from ...core.marking import flags_of
from ..convert import geometry_of
from ..geometry import Geometry
from ..meshes import NamedMesh, NamedPolygonMesh, mesh_from
from ..protocol import Mesh, Shape
from ..repair.merging import in_parts
from ..repair.periodic import with_matching_faces
from .directed import has_prisms, refine_directed
from .mixed import FAILED_CUT
from .near_curves import refine_curved
from .polygons import refine_polygons
from .polyhedra import refine_polyhedra
from .projection import moved_onto_shapes, polygons_moved_onto_shapes
from .tetrahedra import is_tetrahedral, refine_tetrahedra

# A cell must stay this thick, relative to its coordinates and absolutely, for its children to keep a few digits.
THINNEST, THINNEST_AT_ORIGIN = 2e-13, 1e-45


@overload
def refine(mesh: Mesh, is_marked: ArrayLike | None = None, *, return_parents: Literal[False] = False) -> NamedMesh: ...


@overload
def refine(
    mesh: Mesh, is_marked: ArrayLike | None = None, *, return_parents: Literal[True]
) -> tuple[NamedMesh, Array]: ...


def refine(
    mesh: Mesh, is_marked: ArrayLike | None = None, *, return_parents: bool = False
) -> NamedMesh | tuple[NamedMesh, Array]:
    """Refine some cells of any mesh, or all.

    Parameters:
        mesh: a 2D or 3D mesh. It stays as it is.
        is_marked: a flag for each cell, as `mark` gives them, or a list of cell indices. By default, all cells.
        return_parents: whether to return also, for each new cell, the cell of `mesh` that it came from.

    Returns:
        A new PolygonMesh or PolyhedronMesh. It inherits the names, and its new nodes lie on the known shapes.

    >>> from fealpy_hho_stokes.generators import squares
    >>> refine(squares(2), [0]).number_of_cells()
    7
    """
    geometry = geometry_of(mesh)
    fine, parents = _refined_with_parents(geometry, flags_of(is_marked, geometry.cell_count), None)
    return (fine, parents) if return_parents else fine


def too_small_to_refine(geometry: Geometry) -> Array:
    """The cells whose children would be lost in the rounding of their coordinates."""
    thickness = 1 / np.abs(geometry.cell_frame).max(axis=(1, 2))
    return thickness < np.maximum(THINNEST * np.abs(geometry.cell_center).max(axis=1), THINNEST_AT_ORIGIN)


def _refined_in_2d(geometry: Geometry, marked: Array) -> tuple[NamedMesh, Array]:
    """The mesh is built first, since FEALPy's tables need the same matching of edges as the labels do."""
    fine = refine_polygons(geometry, marked)
    mesh = NamedPolygonMesh(fine.node, fine.polygons, trusted=True)
    skeleton = mesh.skeleton
    face_parent = np.full(len(skeleton.faces), -1)
    face_parent[lookup(skeleton.faces.edge_keys()[::2], pair_keys(*fine.named_edges.T))] = fine.edge_parent
    labels = geometry.labels.inherited(face_parent, fine.cell_parent)
    if len(labels.curved_faces):
        skeleton, polygons, labels, kept = polygons_moved_onto_shapes(skeleton, fine.polygons, labels)
        return mesh_from(skeleton, polygons, labels), fine.cell_parent[kept]
    mesh.seams_checked = True
    return labels.put_on(mesh), fine.cell_parent


def _refined_in_3d(geometry: Geometry, marked: Array, directions: Array | None) -> tuple[NamedMesh, Array]:
    """Merged cells are taken apart again, unless that would bring back thin layers that they can do without."""
    parts, merged_cell = in_parts(geometry)
    if is_tetrahedral(parts.skeleton) or not geometry.is_star_shaped.all():
        geometry = parts
    else:
        merged_cell = np.arange(geometry.cell_count)
    marked = marked[merged_cell]
    directions = None if directions is None else directions[merged_cell]
    if (directions is not None or len(geometry.labels.curved_faces)) and has_prisms(geometry):
        with suppress(*FAILED_CUT):  # the ways below cost more cells, but take any shape
            fine, cell_parent = refine_directed(geometry, marked, directions)
            return mesh_from(fine.skeleton, None, fine.labels), merged_cell[cell_parent]
    if is_tetrahedral(geometry.skeleton):
        skeleton, face_parent, cell_parent = refine_tetrahedra(geometry, marked)
    elif len(geometry.labels.curved_faces) and geometry.is_star_shaped.all():
        skeleton, face_parent, cell_parent = refine_curved(geometry, marked)
    else:
        skeleton, face_parent, cell_parent = refine_polyhedra(geometry, marked)
    if geometry.labels.periodic_sides:
        skeleton, face_parent = with_matching_faces(geometry, skeleton, face_parent)
    skeleton, labels = moved_onto_shapes(skeleton, geometry.labels.inherited(face_parent, cell_parent))
    return mesh_from(skeleton, None, labels), merged_cell[cell_parent]


def refined(geometry: Geometry, marked: Array, directions: Array | None = None) -> NamedMesh:
    """`refine`, for a mesh that is already measured and flags that are already checked.

    `directions` (cells, 3, 3) are tensors like ∇e ∇eᵀ for the error e. Prisms are then cut only across those.
    """
    return _refined_with_parents(geometry, marked, directions)[0]


def _refined_with_parents(geometry: Geometry, marked: Array, directions: Array | None) -> tuple[NamedMesh, Array]:
    if not marked.any():
        return mesh_from(geometry.skeleton, geometry.polygons, geometry.labels), np.arange(geometry.cell_count)
    if (stuck := marked & too_small_to_refine(geometry)).any():
        raise ValueError(
            f"the cell near {place(geometry.cell_center[stuck][0])} is too small to refine in double precision"
        )
    return _refined_in_2d(geometry, marked) if geometry.dim == 2 else _refined_in_3d(geometry, marked, directions)


def with_projections(mesh: Mesh, projections: dict[str, Shape]) -> NamedMesh:
    """A new mesh whose named boundaries have these true shapes, with their nodes moved onto them."""
    geometry = geometry_of(mesh)
    skeleton, labels = moved_onto_shapes(
        geometry.skeleton, replace(geometry.labels, projections=geometry.labels.projections | projections)
    )
    return mesh_from(skeleton, geometry.polygons, labels)
