"""Merge the polygons that would fold when the nodes of a wall move onto its curve.

In a narrow gap the inner nodes cannot make room, and some edges run through the body. Without those edges, the cells
are simple polygons again.
"""

from __future__ import annotations

import numpy as np
import shapely

from ...core.arrays import Array
from ..geometry import Geometry
from .merging import MOST_ROUNDS, first_choices, join_simply, removable_faces, with_pairs_merged

LEAST_AREA = 0.05  # of its area that a cell must keep


def _folded_cells(geometry: Geometry, node: Array) -> Array:
    """Flags for the cells that cross themselves, or all but vanish, with their nodes there."""
    polygons = geometry.polygons
    assert polygons is not None
    rings = shapely.linearrings(node[polygons.values] - geometry.cell_center[polygons.row], indices=polygons.row)
    keeps_area = shapely.area(shapely.polygons(rings)) > LEAST_AREA * geometry.cell_measure
    return ~(shapely.is_simple(rings) & shapely.is_ccw(rings) & keeps_area)


def with_folds_merged(geometry: Geometry, node: Array) -> tuple[Geometry, Array] | None:
    """A geometry whose cells stay sound if their nodes move to `node`; or None if merging cannot give one.

    A folded cell takes the neighbour across its longest edge, since that is the one along the wall.
    Also returns one of the old cells for each new one.
    """
    old_cell = np.arange(geometry.cell_count)
    for _ in range(MOST_ROUNDS):
        is_folded = _folded_cells(geometry, node)
        if not is_folded.any():
            return geometry, old_cell
        may_vanish = removable_faces(geometry, [])
        edges = np.flatnonzero(may_vanish & is_folded[geometry.face_cells].any(axis=1))
        pairs = geometry.face_cells[edges[np.argsort(-geometry.face_measure[edges])]]
        if len(pairs):
            pairs = pairs[join_simply(geometry, may_vanish, *pairs.T)]
        if len(pairs) == 0:
            break
        geometry, new_cell, _ = with_pairs_merged(geometry, first_choices(pairs, geometry.cell_count))
        old_cell = old_cell[np.unique(new_cell, return_index=True)[1]]
    return None
