"""Seams, where boundary faces have a cell right behind them and would act as walls; and cells that overlap."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, place
from ..core.locator import Locator
from .geometry import Geometry

INSIDE = 0.2917  # of the way from a face to its cell's centroid: an odd share, which meets no inner face
GAP = 1e-4  # parts closer than this, relative to the size of a face, touch


def _refuse_overlaps(geometry: Geometry, points: Array, home: Array, point: Array, holder: Array) -> None:
    """`points` lie in the cells `home`, unless those wind. Each `point` lies in its `holder`."""
    is_foreign = (holder != home[point]) & np.isin(point, point[holder == home[point]])
    if is_foreign.any():
        first = point[is_foreign][0]
        other = holder[is_foreign][0]
        raise ValueError(
            f"the cells {home[first]} and {other} overlap near {place(points[first])}. Most likely one shape was drawn "
            "over another but not subtracted from it; in Gmsh use BooleanDifference, or list the hole's Curve Loop "
            "or Surface Loop"
        )


def seam_faces(geometry: Geometry) -> Array:
    """The boundary faces that touch another cell. Cells that overlap are a ValueError."""
    faces = geometry.boundary_faces
    cells = geometry.face_cells[faces, 0]
    # The cell's own depth keeps the step short on stretched cells.
    depth = np.minimum(geometry.face_diameter[faces], geometry.cell_measure[cells] / geometry.face_measure[faces])
    step = GAP * depth + 1e-14 * np.abs(geometry.face_anchor[faces]).max(axis=1)
    center = geometry.face_center[faces]
    behind = center + step[:, None] * geometry.face_normal[faces]
    within = center + INSIDE * (geometry.cell_center[cells] - center)
    # One piece can overlap itself only where its boundary crosses itself.
    locator = Locator(geometry, None if geometry.cell_piece.any() else np.unique(cells))
    point, holder = locator.holders(np.concatenate([behind, within]))
    is_behind = point < len(faces)
    _refuse_overlaps(geometry, within, cells, point[~is_behind] - len(faces), holder[~is_behind])
    return faces[np.unique(point[is_behind][holder[is_behind] != cells[point[is_behind]]])]


def describe(geometry: Geometry, faces: Array) -> str:
    near = place(geometry.face_center[faces[0]])
    cell = geometry.face_cells[faces[0], 0]
    return f"{len(faces)} boundary faces touch or overlap other cells, first near {near} at cell {cell}"


def refuse_seams(geometry: Geometry) -> None:
    faces = seam_faces(geometry)
    if len(faces):
        raise ValueError(
            f"{describe(geometry, faces)}: nodes are repeated there, or a cell omits a hanging node. "
            "Join the parts with mend_mesh(mesh), or set mesh.has_slits = True if you mean a slit"
        )
