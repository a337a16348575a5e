"""The core's polygon refinement, for cells of any shape: an awkward one is first split into convex ones."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ...core.refinement import RefinedPolygons, Spokes
from ...core.skeleton import skeleton_of_polygons
from ..cells.polygons import convex_pieces
from ..geometry import Geometry

MIN_CLEARANCE = 0.5  # below this the centroid sees a side at too shallow an angle, or not at all


def _with_convex_cells(geometry: Geometry, polygons: Ragged, marked: Array) -> tuple[Geometry, Array]:
    """Split the marked cells that their centroid sees badly into convex ones. Also returns all cells' parents."""
    awkward = marked & (geometry.cell_faces.reduce(np.minimum, geometry.side_clearance) < MIN_CLEARANCE)
    if not awkward.any():
        return geometry, np.arange(len(marked))
    pieces = []
    parent = np.flatnonzero(~awkward).tolist()
    for cell in np.flatnonzero(awkward):
        points = (geometry.node[polygons[cell]] - geometry.cell_center[cell]) @ geometry.cell_frame[cell]
        loops = convex_pieces(points)
        pieces += [polygons[cell][loop] for loop in loops]
        parent += [int(cell)] * len(loops)
    polygons = Ragged.stack([polygons.take(np.flatnonzero(~awkward)), Ragged.from_rows(pieces)])
    return Geometry(skeleton_of_polygons(geometry.node, polygons)[0], polygons), np.array(parent)


def refine_polygons(geometry: Geometry, marked: Array) -> RefinedPolygons:
    """Refine the marked cells, and those neighbours that would get a second hanging node on a side."""
    old_edges = geometry.skeleton.faces
    origin = np.arange(geometry.cell_count)
    with_inner_edges = bool(geometry.labels.sections or geometry.labels.patches)
    while True:
        spokes = Spokes(geometry)
        marked = spokes.closure(marked)
        convex, whole = _with_convex_cells(geometry, spokes.polygons, marked)
        if convex is geometry:
            fine = spokes.split(marked, old_edges, with_inner_edges)
            return fine._replace(cell_parent=origin[fine.cell_parent])
        geometry = convex
        marked = marked[whole]
        origin = origin[whole]
