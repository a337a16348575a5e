"""Let inner nodes make room for the boundary nodes that move onto a curve."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, joined_indices, norm, sum_by
from ...core.skeleton import Skeleton
from ..cells.polygons import signed_volumes, volume_gradients
from ..geometry import Geometry
from ..labels import Labels

WANTED_SHARE = 0.9  # of its volume that a cone should keep. Above a half, gaps shrink faster than cells flatten
SHORT_SHARE = 0.9 * WANTED_SHARE  # a cone is restored once it is below this. The margin ends the sweeps
SWEEPS = 100  # at most. Each reaches one more layer of nodes


class Cones:
    """From the middle to the faces of each cell that has a moving node."""

    def __init__(self, geometry: Geometry, moves: Array) -> None:
        """`moves` flags the moving nodes."""
        nodes = geometry.cell_nodes
        cells = np.flatnonzero(nodes.reduce(np.logical_or, moves[nodes.values]))
        self._owner, _, simplex = geometry.cones(cells)
        self.cell = cells[self._owner]
        self.corners = geometry.simplex_nodes[simplex]
        self._nodes = nodes.take(cells)
        self._edges = geometry.node[self.corners] - geometry.cell_center[self.cell, None]
        self._volumes = signed_volumes(self._edges)

    def _shifted_edges(self, shift: Array) -> Array:
        """(cones, d, d): from each cell's middle, which drifts with its nodes, to its cones' corners."""
        drift = self._nodes.sum(shift[self._nodes.values]) / self._nodes.sizes[:, None]
        return self._edges + shift[self.corners] - drift[self._owner, None]

    def shares(self, shift: Array) -> Array:
        """Of their volumes that the cones keep."""
        return signed_volumes(self._shifted_edges(shift)) / self._volumes

    def relief(self, shift: Array, is_free: Array) -> Array:
        """For each node, the mean of the shortest steps that would each restore one of its squeezed cones."""
        shares = self.shares(shift)
        short = np.flatnonzero(shares < SHORT_SHARE)
        edges = self._shifted_edges(shift)[short]
        nodes = self._nodes.take(self._owner[short])
        by_corner = (volume_gradients(edges) / self._volumes[short, None, None])[nodes.row]
        weights = (self.corners[short][nodes.row] == nodes.values[:, None]) - 1 / nodes.sizes[nodes.row, None]
        gradients = (weights[..., None] * by_corner).sum(axis=1) * is_free[nodes.values, None]
        squares = nodes.sum(dot(gradients, gradients))
        lengths = (WANTED_SHARE - shares[short]) / np.where(squares > 0, squares, np.inf)
        steps = sum_by(nodes.values, gradients * lengths[nodes.row, None], len(shift))
        return steps / np.maximum(np.bincount(nodes.values, minlength=len(shift)), 1)[:, None]


def _free_nodes(skeleton: Skeleton, labels: Labels) -> Array:
    """All but those of the boundary, of sections, of faces between regions, and of faces that could warp."""
    is_fixed = skeleton.is_boundary | (skeleton.faces.sizes > 3)
    is_fixed[joined_indices([labels.curved_faces, *labels.sections.values()])] = True
    for cells in labels.regions.values():
        is_fixed |= np.isin(skeleton.face_cells, cells).sum(axis=1) == 1
    return ~np.isin(np.arange(len(skeleton.node)), skeleton.faces.take(np.flatnonzero(is_fixed)).values)


def with_followers(geometry: Geometry, labels: Labels, shift: Array) -> Array:
    """The shift of the boundary's nodes, and of the inner nodes that they push."""
    is_free = _free_nodes(geometry.skeleton, labels)
    moves = norm(shift) > 0
    cones = Cones(geometry, moves)
    for _ in range(SWEEPS):
        step = cones.relief(shift, is_free)
        if not step.any():
            break
        shift = shift + step
        if (step.any(axis=1) & ~moves).any():
            moves = moves | step.any(axis=1)
            cones = Cones(geometry, moves)
    return shift
