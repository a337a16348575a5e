"""`refine`, for every kind of mesh."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Array, Field, place
from ...base.backend import as_numpy
from ...base.ragged import Ragged
from ..convert import geometry_of
from ..geometry import Geometry
from ..meshes import NamedPolygonMesh, mesh_from
from ..repair.periodic import with_matching_faces
from .near_curves import refine_curved
from .polygons import refine_polygons
from .polyhedra import refine_polyhedra
from .projection import curved
from .tetrahedra import is_tetrahedral, refine_tetrahedra


def refine(mesh: Any, is_marked: Any = None) -> Any:
    """A new mesh with the marked cells refined, or all if `is_marked` is None. The old mesh stays as it is.

    `is_marked` is a boolean per cell, or a list of cell indices. The names of boundaries and
    regions are inherited, and nodes of boundaries with a known shape move onto it.

    >>> from fealpy_hho_stokes.generators import squares
    >>> refine(squares(2), [0]).number_of_cells()
    7
    """
    geometry = geometry_of(mesh)
    return refined(geometry, flags_of(is_marked, geometry.cell_count))


def flags_of(is_marked: Any, count: int) -> Array:
    given = np.ones(count, dtype=bool) if is_marked is None else as_numpy(is_marked)
    if given.dtype == bool and given.shape == (count,):
        return given
    is_list = given.ndim == 1 and (given.size == 0 or given.dtype.kind in "iu")
    flags = np.isin(np.arange(count), given if is_list else [])
    if not is_list or flags.sum() != len(given):  # repeats suggest flags written as 0 and 1
        raise ValueError(
            f"is_marked must be {count} booleans, one per cell, or distinct cell indices; "
            f"got {given.dtype} of shape {given.shape}"
        )
    return flags


def too_small_to_refine(geometry: Geometry) -> Array:
    """The cells whose children would be lost in the rounding of their coordinates."""
    thickness = 1 / np.abs(geometry.cell_frame).max(axis=(1, 2))
    return thickness < np.maximum(2e-13 * np.abs(geometry.cell_center).max(axis=1), 1e-45)


def refined(geometry: Geometry, marked: Array) -> Any:
    if not marked.any():
        return mesh_from(geometry.skeleton, geometry.polygons, geometry.labels)
    if (stuck := marked & too_small_to_refine(geometry)).any():
        raise ValueError(
            f"the cell near {place(geometry.cell_center[stuck][0])} is too small to refine in double precision"
        )
    if geometry.dim == 2:
        node, polygons, edges, edge_parent, cell_parent = refine_polygons(geometry, marked)
        mesh = NamedPolygonMesh(node, polygons, trusted=True)
        skeleton = mesh.skeleton
        parent = np.full(len(skeleton.faces), -1)
        boundary = np.flatnonzero(skeleton.is_boundary)
        parent[boundary[skeleton.with_faces(boundary).find_faces(Ragged.from_rows(edges))]] = edge_parent
        labels = geometry.labels.inherited(parent, cell_parent)
        if len(labels.curved_faces):
            skeleton, labels = curved(skeleton, labels)
            return mesh_from(skeleton, polygons, labels)
        mesh.seams_checked = True
        return labels.put_on(mesh)
    if is_tetrahedral(geometry.skeleton):
        skeleton, parent, cell_parent = refine_tetrahedra(geometry, marked)
    elif len(geometry.labels.curved_faces) and geometry.is_star_shaped.all():
        skeleton, parent, cell_parent = refine_curved(geometry, marked)
    else:
        skeleton, parent, cell_parent = refine_polyhedra(geometry, marked)
    if geometry.labels.periodic_sides:
        skeleton, parent = with_matching_faces(geometry, skeleton, parent)
    skeleton, labels = curved(skeleton, geometry.labels.inherited(parent, cell_parent))
    return mesh_from(skeleton, None, labels)


def with_projections(mesh: Any, projections: dict[str, Field]) -> Any:
    """A new mesh whose named boundaries have these true shapes, with their nodes moved onto them."""
    geometry = geometry_of(mesh)
    skeleton, labels = curved(
        geometry.skeleton, replace(geometry.labels, projections=geometry.labels.projections | projections)
    )
    return mesh_from(skeleton, geometry.polygons, labels)
