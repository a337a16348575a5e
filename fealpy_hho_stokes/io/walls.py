"""The walls of a flow as a VTK file, with the shear stress, the pressure and the goals' sensitivities."""

from __future__ import annotations

from os import PathLike

import numpy as np

from ..core.arrays import chunks
from ..core.ragged import Ragged
from ..goals.sensitivity.total import sensitivity_maps
from ..mesh.curved.true_boundary import displacement
from ..quantities.wall_shear import shear_on_faces, wall_faces
from ..scheme.flow import Flow
from . import vtu
from .fine_grids import at_points, wall_grid
from .results import values_at


def write_walls(flow: Flow, path: str | PathLike[str]) -> None:
    """On simplices that follow the true shape, and are small enough to show the shear."""
    geometry = flow.geometry
    walls = wall_faces(flow)
    if len(walls) == 0:
        raise ValueError("this flow has no wall: no boundary has a given velocity or slip")
    pieces, faces = wall_grid(flow, walls)
    face = at_points(pieces, faces)
    flat = pieces.points[:, None]
    parts = chunks(np.arange(len(face)), flow.velocity_gradient.coefficients[0].size)
    shear = np.concatenate([shear_on_faces(flow, face[part], flat[part])[:, 0] for part in parts])
    points = (flat + displacement(geometry, face, flat))[:, 0]
    point_data = {
        "wall_shear": vtu.in_space(shear),
        "pressure": values_at(flow, flow.pressure, geometry.face_cells[face, 0], points)[:, 0],
    }
    point_data |= sensitivity_maps(flow, face, pieces.points)
    arrays = vtu.cell_arrays(
        Ragged.from_rows(pieces.simplices), vtu.PIECES[geometry.dim - 1, pieces.simplices.shape[1]]
    )
    vtu.write_vtu(path, points, arrays, point_data, {"face": faces}, {})
