"""∫ |τ| over walls. |τ| has a kink where the flow leaves a wall, so the quadrature cuts the faces there."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Array, chunks, dot, norm
from ..core.quadrature import simplex_rule
from ..scheme.conserved import EXTRA_DEGREE, ribbons_of
from ..scheme.flow import Flow
from ..space.gaps import slivers
from .conserved_shear import OnWall, along_wall, conserved_shear, on_wall
from .integrals import imbalance_at

MOST_HALVINGS = 24  # at a kink in 2D each divides the error by 4
MOST_PIECES = 500  # that are halved again in each round, if the wall has fewer. Along a kink in 3D they multiply
SAFETY = 4.0  # at a kink, a piece and its halves may agree better than either is right
NUMBERS_PER_PIECE = 3000  # in the arrays of its rule, to size chunks by

_FOUND: WeakKeyDictionary[Flow, dict[bytes, MeanShear]] = WeakKeyDictionary()  # a goal and its bar both ask


class MeanShear(NamedTuple):
    value: float
    errors: Array  # (faces,) of the quadrature in ∫ |τ|
    sliver_areas: Array  # (faces,) on which the shear is that of ∇r


class _Pieces(NamedTuple):
    """Simplices on flat faces."""

    faces: Array  # (s,)
    corners: Array  # (s, d, d)
    measure: Array  # (s,)

    def take(self, rows: Array) -> _Pieces:
        return _Pieces(*(part[rows] for part in self))

    def halves(self) -> _Pieces:
        """Across each one's longest edge. All first halves come first."""
        first, second = np.triu_indices(self.corners.shape[1], 1)
        longest = norm(self.corners[:, first] - self.corners[:, second]).argmax(axis=1)
        rows = np.arange(len(longest))
        ends = first[longest], second[longest]
        halves = np.stack([self.corners, self.corners])
        for half, end in zip(halves, ends, strict=True):
            half[rows, end] = (self.corners[rows, ends[0]] + self.corners[rows, ends[1]]) / 2
        return _Pieces(np.tile(self.faces, 2), np.concatenate(halves), np.tile(self.measure / 2, 2))


def _shear(flow: Flow, wall: OnWall) -> Array:
    """τ (s, q, d). The true flow is in balance in a curved face's gap, so r's imbalance there is taken out."""
    shear = conserved_shear(flow, wall)
    if (rows := np.isin(wall.faces, flow.geometry.labels.curved_faces)).any():
        curved = wall.take(rows)
        shift = curved.points - curved.flat_points
        flat_normal = flow.geometry.face_normal[curved.faces, None] / curved.stretch[..., None]
        stations, weights = simplex_rule(1, flow.space.p)
        for station, weight in zip(stations[:, 0], weights, strict=True):
            volume = weight * dot(shift, station * curved.normal + (1 - station) * flat_normal)  # per true area
            imbalance = imbalance_at(flow, curved.cells, curved.flat_points + station * shift)
            shear[rows] += volume[..., None] * along_wall(imbalance, curved.normal)
    return shear


def _on_pieces(flow: Flow, pieces: _Pieces) -> Array:
    """(3, s): ∫ |τ|, the area, and what a kink between the rule's points and a corner may hide from the first."""
    geometry = flow.geometry
    points, weights = simplex_rule(geometry.dim - 1, 2 * flow.space.p + EXTRA_DEGREE)
    with_corners = np.vstack([points, np.eye(geometry.dim)])
    count = len(points)
    nearest = points.argmax(axis=0)  # to each corner
    parts = []
    for rows in chunks(np.arange(len(pieces.faces)), NUMBERS_PER_PIECE):
        own = pieces.take(rows)
        wall = on_wall(geometry, own.faces, with_corners @ own.corners)
        area = wall.stretch * geometry.girth(wall.points)
        shear = _shear(flow, wall) * area[..., None]
        turns_back = dot(shear[:, count:], shear[:, nearest]) < 0
        hidden = (turns_back * norm(shear[:, count:])) @ weights[nearest]
        parts.append(own.measure * np.array([norm(shear[:, :count]) @ weights, area[:, :count] @ weights, hidden]))
    return np.concatenate(parts, axis=1)


def _on_faces(flow: Flow, faces: Array, accuracy: float) -> Array:
    """(3, all faces): the integral, the area, and how far the last pieces' integrals differ from their halves'."""
    geometry = flow.geometry
    tiles = geometry.face_simplices.take(faces)
    corners = geometry.node[geometry.simplex_nodes[tiles.values]]
    pieces = _Pieces(faces[tiles.row], corners, geometry.simplex_measure[tiles.values])
    whole = _on_pieces(flow, pieces)[0]
    allowed = accuracy * whole.sum()
    most_pieces = max(MOST_PIECES, len(whole) // 4)
    finished = np.zeros((3, geometry.face_count))
    for halvings_left in reversed(range(MOST_HALVINGS)):
        halves = pieces.halves()
        of_halves = _on_pieces(flow, halves).reshape(3, 2, -1)
        value, area, hidden = of_halves.sum(axis=1)
        error = SAFETY * np.abs(value - whole) + hidden
        # Each round may leave half of what is still allowed, or a little of what is left already.
        left = finished[2].sum()
        order = np.argsort(error)
        is_beyond = np.cumsum(error[order]) > max((allowed - left) / 2, left / MOST_HALVINGS)
        goes_on = np.zeros(len(error), dtype=bool)
        goes_on[order[is_beyond][-most_pieces:]] = halvings_left > 0
        np.add.at(finished.T, pieces.faces[~goes_on], np.stack([value, area, error], axis=1)[~goes_on])
        if not goes_on.any():
            break
        pieces = halves.take(np.tile(goes_on, 2))
        whole = of_halves[0][:, goes_on].ravel()
    return finished


def _on_slivers(flow: Flow, faces: Array) -> Array:
    """(3, all faces): the integral over what each face's image lacks of the true wall; its area, signed and not."""
    geometry = flow.geometry
    rest = ribbons_of(slivers, flow, faces)
    if rest is None:
        return np.zeros((3, geometry.face_count))
    face = rest.ridges.face
    middle = geometry.node[rest.ridges.nodes].mean(axis=1, keepdims=True)
    wall = on_wall(geometry, face, middle)
    area = dot(rest.area, wall.normal) * geometry.girth(rest.points)
    gradient = flow.gradient_at(wall.cells, rest.points)
    strain = along_wall(dot(gradient + gradient.swapaxes(2, 3), wall.normal[:, :, None]), wall.normal)
    values = area * flow.viscosity_at(wall.cells, rest.points) * norm(strain)
    return np.array([np.bincount(face, part.sum(axis=1), geometry.face_count) for part in (values, area, abs(area))])


def mean_shear(flow: Flow, faces: Array, accuracy: float) -> MeanShear:
    """The mean of |τ| over the true shape of some faces. The first call sets the relative `accuracy` to aim at."""
    found = _FOUND.setdefault(flow, {})
    if faces.tobytes() not in found:
        values, areas, errors = _on_faces(flow, faces, accuracy)[:, faces]
        on_slivers, gained_areas, sliver_areas = _on_slivers(flow, faces)[:, faces]
        mean = (values + on_slivers).sum() / (areas + gained_areas).sum()
        found[faces.tobytes()] = MeanShear(float(mean), errors, sliver_areas)
    return found[faces.tobytes()]
