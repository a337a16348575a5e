"""What a file says of its physics: zones that are solid, and inner faces that are walls."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Array, joined_indices, ordered_keys
from ..mesh.convert import geometry_of
from ..mesh.geometry import Geometry
from ..mesh.meshes import NamedMesh
from ..mesh.plates import with_plates
from ..mesh.submesh import with_cells
from .contents import Contents


def _named_sides(geometry: Geometry, name: str, pairs: Array) -> tuple[Array, Array] | None:
    """The centres and outward normals (faces, d) of a wall's faces; or None if it names both sides of them."""
    inner = geometry.labels.sections[name]
    first, second = geometry.face_cells[inner].T
    keys = ordered_keys(*pairs.T)
    is_on_first = np.isin(ordered_keys(first, second), keys)
    if (is_on_first & np.isin(ordered_keys(second, first), keys)).any():
        return None
    outer = geometry.labels.boundaries.get(name, inner[:0])
    faces = np.append(inner, outer)
    signs = np.append(np.where(is_on_first, 1, -1), np.ones(len(outer)))
    return geometry.face_center[faces], signs[:, None] * geometry.face_normal[faces]


def _without_solids(mesh: NamedMesh, solids: list[str]) -> NamedMesh:
    """The mesh without these regions, unless nothing would be left."""
    geometry = geometry_of(mesh)
    names = ", ".join(map(repr, solids))
    fluid = np.setdiff1d(np.arange(geometry.cell_count), joined_indices(map(geometry.labels.cells, solids)))
    if len(fluid) == 0:  # meshers call a zone solid until they are told otherwise
        warnings.warn(f"it calls all its cells solid ({names}); they are taken as the fluid", stacklevel=2)
        return mesh
    warnings.warn(f"the cells that it calls solid are left out: {names}", stacklevel=2)
    return with_cells(geometry, fluid)


def fluid_part(mesh: NamedMesh, contents: Contents, has_plates: bool) -> NamedMesh:
    """The mesh without the file's solid zones. With `has_plates`, its inner walls get a boundary on either side."""
    walls = {name: pairs for name, pairs in contents.walls.items() if name in mesh.sections}
    solids = [name for name in contents.solids if name in mesh.regions]
    if not (walls or solids):
        return mesh
    geometry = geometry_of(mesh)
    sides = {name: _named_sides(geometry, name, pairs) for name, pairs in walls.items()}
    if solids:
        mesh = _without_solids(mesh, solids)
    plates = [name for name in walls if name in mesh.sections]
    if plates and has_plates:
        mesh = with_plates(geometry_of(mesh), plates)

    # A wall and its shadow now both name both sides. Each keeps the faces that look its way.
    geometry = geometry_of(mesh)
    for name, side in sides.items():
        if side is None or name not in mesh.boundaries:
            continue
        centers, normals = side
        faces = mesh.boundaries[name]
        _, nearest = cKDTree(centers).query(geometry.face_center[faces])
        is_own = np.einsum("fd,fd->f", geometry.face_normal[faces], normals[nearest]) > 0
        mesh.boundaries[name] = faces[is_own]
        if not is_own.any():
            del mesh.boundaries[name]
    return mesh
