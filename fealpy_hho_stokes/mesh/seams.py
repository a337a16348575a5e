"""Seams: boundary faces with a cell right behind them, which would act as walls inside the fluid."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, place
from .geometry import Geometry
from .locator import Locator

GAP = 1e-4  # parts closer than this, relative to the size of a face, touch


def seam_faces(geometry: Geometry) -> Array:
    """The boundary faces that touch or overlap another cell."""
    faces = geometry.boundary_faces
    cells = geometry.face_cells[faces, 0]
    # The cell's own depth keeps the step short on stretched cells.
    depth = np.minimum(geometry.face_diameter[faces], geometry.cell_measure[cells] / geometry.face_measure[faces])
    step = GAP * depth + 1e-14 * np.abs(geometry.face_anchor[faces]).max(axis=1)
    behind = Locator(geometry, np.unique(cells))(
        geometry.face_center[faces] + step[:, None] * geometry.face_normal[faces]
    )
    return faces[(behind >= 0) & (behind != cells)]


def describe(geometry: Geometry, faces: Array) -> str:
    near, cell = place(geometry.face_center[faces[0]]), geometry.face_cells[faces[0], 0]
    return f"{len(faces)} boundary faces touch or overlap other cells, first near {near} at cell {cell}"


def refuse_seams(geometry: Geometry) -> None:
    faces = seam_faces(geometry)
    if len(faces):
        raise ValueError(
            f"{describe(geometry, faces)}: nodes are repeated there, or a cell omits a hanging node. "
            "Join the parts with mend_mesh(mesh), or set mesh.has_slits = True if you mean a slit"
        )
