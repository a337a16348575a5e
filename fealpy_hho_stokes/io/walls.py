"""The walls of a flow as a VTK file, with the shear stress and the pressure on them."""

from __future__ import annotations

from os import PathLike

import numpy as np

from ..core.ragged import Ragged
from ..mesh.cells.lattice import lattice
from ..mesh.curved.true_boundary import displacement
from ..quantities.wall_shear import shear_on_faces, wall_faces
from ..scheme.flow import Flow
from . import vtu

LINE = 3  # VTK's type


def write_walls(flow: Flow, path: str | PathLike[str]) -> None:
    """Each face's simplices are cut k + 1 times per edge, and follow the true shape."""
    geometry = flow.geometry
    dim = geometry.dim
    walls = wall_faces(flow)
    if len(walls) == 0:
        raise ValueError("this flow has no wall: no boundary has a given velocity or slip")
    simplices = geometry.face_simplices.take(walls)
    faces = walls[simplices.row]
    weights, pieces = lattice(dim - 1, flow.space.p + 1)
    points = weights @ geometry.node[geometry.simplex_nodes[simplices.values]]
    on_shape = points + displacement(geometry, faces, points)
    point_data = {
        "wall_shear": vtu.in_space(shear_on_faces(flow, faces, points).reshape(-1, dim)),
        "pressure": flow.at(flow.pressure, geometry.face_cells[faces, 0], on_shape).ravel(),
    }
    cells = (len(weights) * np.arange(len(faces))[:, None, None] + pieces).reshape(-1, dim)
    arrays = vtu.cell_arrays(Ragged.from_rows(cells), LINE if dim == 2 else vtu.TRIANGLE)
    vtu.write_vtu(path, on_shape.reshape(-1, dim), arrays, point_data, {"face": np.repeat(faces, len(pieces))}, {})
