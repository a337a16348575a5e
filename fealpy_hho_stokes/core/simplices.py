"""Simplices that tile cells of any shape and stay inside them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Array, dot
from .geometry import Geometry


class Simplices(NamedTuple):
    owner: Array  # (n,) position of the cell in the list asked for
    corners: Array  # (n, d + 1, d), relative to the cell's centroid
    volume: Array  # (n,)

    def take(self, index: Array) -> Simplices:
        return Simplices(self.owner[index], self.corners[index], self.volume[index])

    @staticmethod
    def joined(parts: list[Simplices]) -> Simplices:
        """All the parts' simplices, ordered by cell."""
        whole = Simplices(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
        return whole.take(np.argsort(whole.owner, kind="stable"))


def _cones(geometry: Geometry, cells: Array) -> tuple[Simplices, Array]:
    """Cones over the faces from a vertex, or else from the centroid; and the cells where neither stays inside."""
    owner, side, simplex = geometry.cones(cells)
    face = geometry.cell_faces.values[side]
    normal = geometry.face_normal[face] * geometry.skeleton.side_sign[side, None]
    apex = geometry.face_anchor[geometry.cell_faces.values[geometry.cell_faces.start[cells]]]
    height = dot(geometry.face_anchor[face] - apex[owner], normal)
    base = geometry.simplex_measure[simplex] / geometry.dim
    round_off = 1e-14 * geometry.cell_measure[cells][owner]
    from_center = np.bincount(owner, height * base < -round_off, len(cells)) > 0
    center = geometry.cell_center[cells]
    apex = np.where(from_center[:, None], 0, apex - center)
    volume = np.where(from_center[owner], geometry.side_height[side], height) * base
    folded = np.bincount(owner, volume < -100 * round_off, len(cells)) > 0
    keep = (np.abs(volume) > round_off) & ~folded[owner]
    owner = owner[keep]
    corners = geometry.node[geometry.simplex_nodes[simplex[keep]]] - center[owner, None]
    return Simplices(owner, np.concatenate([apex[owner, None], corners], axis=1), volume[keep]), np.flatnonzero(folded)


def cell_simplices(geometry: Geometry, cells: Array) -> Simplices:
    """A tiling of the given cells, ordered by cell."""
    simplices, winding = _cones(geometry, cells)
    if len(winding) == 0:
        return simplices
    rest = Simplices(*geometry.tile_winding_cells(cells[winding]))
    return Simplices.joined([simplices, rest._replace(owner=winding[rest.owner])])
