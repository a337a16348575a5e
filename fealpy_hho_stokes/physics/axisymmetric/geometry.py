"""A body of revolution, of which a 2D mesh is half a section."""

from __future__ import annotations

import copy

import numpy as np

from ...core.arrays import place
from ...mesh.geometry import ON_AXIS, Geometry
from ...problems.statement import AXES
from .measure import RevolvedMeasure


def revolved(geometry: Geometry, axis: str) -> Geometry:
    """A copy that knows its axis; or a ValueError if the mesh is no half section."""
    if geometry.dim != 2:
        raise ValueError("an axisymmetric flow takes a 2D mesh, of half a section; this mesh is 3D")
    radial_axis = 1 - AXES.index(axis)
    nodes = geometry.cell_nodes
    side = np.sign(geometry.cell_center[:, radial_axis] @ geometry.cell_measure) or 1
    is_beyond = side * geometry.node[nodes.values, radial_axis] < -ON_AXIS * geometry.cell_diameter[nodes.row]
    if is_beyond.any():
        raise ValueError(
            f"the mesh crosses the axis of revolution, which is the {axis} axis: it has a node at "
            f"{place(geometry.node[nodes.values[is_beyond][0]])}. Mesh only the half on one side"
        )
    for one, other in geometry.labels.periodic_sides:
        radii = [geometry.face_center[side, radial_axis].max() for side in (one, other)]
        if abs(radii[0] - radii[1]) > ON_AXIS * geometry.face_measure[one].sum():
            raise ValueError("a body of revolution can be periodic only along its axis")
    geometry = copy.copy(geometry)
    geometry.radial_axis = radial_axis
    geometry.measure_type = RevolvedMeasure
    geometry.uncut = geometry.uncut and revolved(geometry.uncut, axis)
    return geometry
