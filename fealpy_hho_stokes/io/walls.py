"""The walls of a flow as a VTK file, with the shear stress and the pressure on them."""

from __future__ import annotations

from os import PathLike

from ..core.ragged import Ragged
from ..quantities.wall_shear import wall_faces
from ..scheme.flow import Flow
from . import vtu
from .fine_grids import at_points, wall_grid
from .results import values_at

LINE = 3  # VTK's type


def write_walls(flow: Flow, path: str | PathLike[str]) -> None:
    """On simplices that follow the true shape, and are small enough to show the shear."""
    geometry = flow.geometry
    walls = wall_faces(flow)
    if len(walls) == 0:
        raise ValueError("this flow has no wall: no boundary has a given velocity or slip")
    pieces, faces, shear = wall_grid(flow, walls)
    cells = at_points(pieces, geometry.face_cells[faces, 0])
    point_data = {
        "wall_shear": vtu.in_space(shear),
        "pressure": values_at(flow, flow.pressure, cells, pieces.points)[:, 0],
    }
    arrays = vtu.cell_arrays(Ragged.from_rows(pieces.simplices), LINE if geometry.dim == 2 else vtu.TRIANGLE)
    vtu.write_vtu(path, pieces.points, arrays, point_data, {"face": faces}, {})
