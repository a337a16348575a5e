"""Where particles start, so that each stands for an equal share of the flux through an inlet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import TINY, Array, chunks, dot, norm
from ...mesh.cells.lattice import lattice
from ...mesh.curved.bending import bending
from ...mesh.geometry import Geometry
from ...scheme.flow import Flow

PIECES_PER_SEED = 24  # into which the inlet is cut. A seed is chosen among as many
FEWEST_PIECES = 10_000
GOLDEN_RATIO = (1 + np.sqrt(5)) / 2  # its multiples, modulo 1, are spread most evenly
TIE_BREAK = 0.01  # of the speed, by which the rim counts as slower than the centre, so that a plug flow has an order
FEEBLE = 1e-6  # of the largest speed times the inlet's area: less inflow is the solver's error


class Seeds(NamedTuple):
    cells: Array  # (n,)
    points: Array  # (n, d)


def _pieces(geometry: Geometry, faces: Array, count: int) -> tuple[Array, Array, Array]:
    """About `count` or more pieces of some faces' true shape: the face, centroid and outward area vector of each."""
    tiles = geometry.face_simplices.take(faces)
    measure = geometry.simplex_measure[tiles.values]
    wanted = (count * measure / measure.sum()) ** (1 / (geometry.dim - 1))
    cuts = np.ceil(2 ** (np.ceil(2 * np.log2(np.maximum(wanted, 1))) / 2)).astype(int)  # of few different sizes
    parts = []
    for some_cuts in np.unique(cuts):
        rows = np.flatnonzero(cuts == some_cuts)
        corners = geometry.node[geometry.simplex_nodes[tiles.values[rows]]]
        weights, small = lattice(geometry.dim - 1, int(some_cuts))
        pieces = (weights @ corners + bending(geometry, corners, weights))[:, small].reshape(-1, *corners.shape[1:])
        parts.append((np.repeat(faces[tiles.row[rows]], len(small)), pieces))
    face, pieces = map(np.concatenate, zip(*parts, strict=True))
    edges = pieces[:, 1:] - pieces[:, :1]
    area = edges[:, 0, ::-1] * [1, -1] if geometry.dim == 2 else np.cross(edges[:, 0], edges[:, 1]) / 2
    area *= np.sign(dot(area, geometry.face_normal[face]))[:, None]
    centroids = pieces.mean(axis=1)
    return face, centroids, area * geometry.girth(centroids)[:, None]


def plane_of(points: Array) -> tuple[Array, Array]:
    """The centre of some points (n, d), and the two directions (2, d) in which they spread most."""
    centre = points.mean(axis=0)
    directions = np.linalg.eigh((points - centre).T @ (points - centre))[1].T[::-1][:2]
    return centre, directions * np.sign(directions[[0, 1], np.abs(directions).argmax(axis=1)])[:, None]


def seeds_on(flow: Flow, faces: Array, count: int) -> Seeds | None:
    """None if no fluid enters there.

    Seed i is where the share (i + ½)/count of the flux enters more slowly, since the few slow particles decide the
    mean time. Around the ring with that speed, it lies a golden share of the flux beyond the seed before.
    """
    geometry = flow.geometry
    face, points, area = _pieces(geometry, faces, max(PIECES_PER_SEED * count, FEWEST_PIECES))
    cells = geometry.face_cells[face, 0]
    parts = chunks(np.arange(len(cells)), flow.velocity.coefficients[0].size)
    velocity = np.concatenate([flow.velocity_at(cells[part], points[part, None])[:, 0] for part in parts])
    inflow = -dot(velocity, area)
    largest = norm(flow.velocity_at(np.arange(geometry.cell_count), geometry.cell_center[:, None])).max()
    entering = np.flatnonzero(inflow > 0)
    if inflow[entering].sum() <= FEEBLE * largest * norm(area).sum():
        return None

    centre, directions = plane_of(points)
    across = (points - centre) @ directions.T
    speed = inflow / (norm(area) + TINY) * (1 - TIE_BREAK * norm(across) / norm(across).max())
    order = entering[np.argsort(speed[entering])]
    passed = np.cumsum(inflow[order])
    middle = np.searchsorted(passed, (np.arange(count) + 0.5) / count * passed[-1])
    first = np.clip(middle - PIECES_PER_SEED // 2, 0, max(len(order) - PIECES_PER_SEED, 0))
    choices = order[np.minimum(first[:, None] + np.arange(PIECES_PER_SEED), len(order) - 1)]
    angle = np.arctan2(across[choices, 1], across[choices, 0])
    choices = np.take_along_axis(choices, angle.argsort(axis=1), axis=1)
    around = np.cumsum(inflow[choices], axis=1)
    wanted = (0.5 + GOLDEN_RATIO * np.arange(count)) % 1 * around[:, -1]
    chosen = choices[np.arange(count), (around < wanted[:, None]).sum(axis=1)]
    return Seeds(cells[chosen], points[chosen])
