"""Quadrature on the true boundary, and in the gap between it and the flat faces.

A face F and its image P(F) enclose a gap, together with a ribbon over each of F's ridges. All measures
have signs: a gap is negative where the true boundary runs through the cell.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Array, dot, norm, stacked
from ..core.quadrature import Rule, face_rule, simplex_rule
from ..mesh.cells.polygons import spanned
from ..mesh.curved.true_boundary import CARRIED, FLAT, displacement, rim_displacement, shape_numbers
from ..mesh.geometry import Geometry
from ..mesh.ridges import Ridges, boundary_ridges

STEP = 1e-3  # of a face's axis. In differences of fourth order, it balances truncation against round-off
LEAST_RIDGE_DEGREE = 13  # seven Gauss points along a ridge differentiate a patch of order 6 exactly
_RIDGES: WeakKeyDictionary[Geometry, Ridges] = WeakKeyDictionary()  # each chunk of faces asks for them


def slopes_along(function: Callable[[Array], Array], points: Array, axes: Array) -> Array:
    """The derivatives (s, q, d − 1, d) of a vector field at points (s, q, d), along the axes (s, d − 1, d)."""

    def difference(step: Array) -> Array:
        return function(points + step) - function(points - step)

    steps = [STEP * axes[:, None, i] for i in range(axes.shape[1])]
    return np.stack([(8 * difference(step) - difference(2 * step)) / (12 * STEP) for step in steps], axis=2)


@dataclass(frozen=True, eq=False)
class TrueRule:
    """A rule on flat faces, with the images of its points."""

    flat: Rule
    shift: Array  # (s, q, d) P x − x
    axes: Array  # (s, d − 1, d) of the flat face
    bending: Array  # (s, q, d − 1, d) the derivatives of `shift` along them
    scale: Array  # (s, q) turns the normal that the axes span into the flat face's area vector

    @property
    def points(self) -> Array:
        return self.flat.points + self.shift

    @property
    def tangents(self) -> Array:
        return self.axes[:, None] + self.bending

    @cached_property
    def area(self) -> Array:
        """(s, q, d): N dS."""
        return spanned(self.tangents) * self.scale[..., None]

    @cached_property
    def normal(self) -> Array:
        return self.area / norm(self.area)[..., None]

    def in_gap(self, degree: int) -> tuple[Array, Array]:
        """Points (s, q, d) and weights (s, q) between the faces and their images: x + t (P x − x) for t in (0, 1)."""
        stations, weights = simplex_rule(1, degree + self.shift.shape[-1])
        points = []
        volumes = []
        for t, weight in zip(stations[:, 0], weights, strict=True):
            jacobian = dot(spanned(self.axes[:, None] + t * self.bending), self.shift)
            points.append(self.flat.points + t * self.shift)
            volumes.append(weight * self.scale * jacobian)
        return np.concatenate(points, axis=1), np.concatenate(volumes, axis=1)


def bending_at(geometry: Geometry, faces: Array, points: Array) -> Array:
    """The derivatives (s, q, d − 1, d) of P x − x along the faces' axes. Those of a declared shape are differences."""
    axes = geometry.face_axes[faces]
    shape = shape_numbers(geometry)[faces]
    bending = np.zeros((*points.shape[:2], *axes.shape[1:]))
    if geometry.labels.patches and (rows := shape == CARRIED).any():
        bending[rows] = geometry.labels.patches.slopes(faces[rows], points[rows], axes[rows])
    if (rows := shape > CARRIED).any():
        bending[rows] = slopes_along(partial(displacement, geometry, faces[rows]), points[rows], axes[rows])
    return bending


def true_rule(geometry: Geometry, faces: Array, degree: int) -> TrueRule:
    """The rule of some degree on some faces, carried to their true shapes."""
    flat = face_rule(geometry, faces, degree)
    face = flat.entity
    axes = geometry.face_axes[face]
    scale = flat.weights / dot(spanned(axes), geometry.face_normal[face])[:, None]
    if (shape_numbers(geometry)[faces] == FLAT).all():
        shift = np.zeros(flat.offset.shape)
        bending = np.zeros((*flat.weights.shape, *axes.shape[1:]))
    else:
        shift = displacement(geometry, face, flat.points)
        bending = bending_at(geometry, face, flat.points)
    return TrueRule(flat, shift, axes, bending, scale)


def gap_ratios(geometry: Geometry, inward_only: bool = False) -> Array:
    """δ/w (cells,): each cell's largest gap, over its half-width across that face. An inward gap lies in the cell."""
    ratios = np.zeros(geometry.cell_count)
    faces = geometry.labels.curved_faces
    if len(faces):
        rule = true_rule(geometry, faces, 4)
        half_width = np.empty(geometry.face_count)
        half_width[geometry.cell_faces.values] = geometry.side_half_width
        face = rule.flat.entity
        gap = -dot(rule.shift, geometry.face_normal[face, None]) if inward_only else norm(rule.shift)
        np.maximum.at(ratios, geometry.face_cells[face, 0], gap.max(axis=1) / half_width[face])
    return ratios


def inward_growth(geometry: Geometry, degree: int) -> Array:
    """(k + 1)² δ/w (cells,) for the gaps that lie in the cells. It says how far a gap upsets its cell's matrix."""
    return (degree + 1) ** 2 * gap_ratios(geometry, inward_only=True)


class Ribbons(NamedTuple):
    """Ruled surfaces, one over each ridge."""

    ridges: Ridges
    points: Array  # (n, q, d)
    area: Array  # (n, q, d) area vectors that point as the face's normal would if the ribbon continued the face


@cache
def _line_rule(degree: int) -> tuple[Array, Array, Array]:
    """Points in (0, 1), weights, and the matrix that differentiates values at those points."""
    points, weights = simplex_rule(1, max(degree, LEAST_RIDGE_DEGREE))
    legendre = np.polynomial.legendre
    x = 2 * points[:, 0] - 1
    slopes = 2 * legendre.legval(x, legendre.legder(np.eye(len(x)))).T
    return points[:, 0], weights, slopes @ np.linalg.inv(legendre.legvander(x, len(x) - 1))


# An edge of the ribbons: its displacement (n, q, d) from points (n, q, d) on the flat ridges.
Edge = Callable[[Geometry, Ridges, Array], Array]


def _flat_ridge(geometry: Geometry, ridges: Ridges, points: Array) -> Array:
    return np.zeros(points.shape)


def _image(geometry: Geometry, ridges: Ridges, points: Array) -> Array:
    """The ridge under its own face's P."""
    return displacement(geometry, ridges.face, points)


def _true_rim(geometry: Geometry, ridges: Ridges, points: Array) -> Array:
    """The curve in which the true shapes on both sides meet."""
    return rim_displacement(geometry, ridges.face, ridges.neighbour, points)


def _ribbons(geometry: Geometry, ridges: Ridges, degree: int, start: Edge, end: Edge) -> Ribbons:
    """Quadrature on the ruled surfaces from one edge to the other. In 2D they are segments."""
    along, along_weights, differentiate = _line_rule(degree)
    corners = geometry.node[ridges.nodes]
    points = corners
    if geometry.dim == 3:
        points = corners[:, :1] + along[:, None] * (corners[:, 1:] - corners[:, :1])
    if len(points) == 0:
        return Ribbons(ridges, points, points)

    first = start(geometry, ridges, points)
    width = end(geometry, ridges, points) - first
    across, across_weights = simplex_rule(1, degree + 1)
    shift = first[:, None] + across[:, 0, None, None] * width[:, None]  # (n, across, along, d)
    if geometry.dim == 2:
        area = (ridges.sign[:, None, None] * spanned(width[:, :, None]))[:, None]
    else:
        tangent = (corners[:, 1] - corners[:, 0])[:, None, None] + differentiate @ shift
        area = np.cross(width[:, None], tangent) * along_weights[:, None]
    area = area * across_weights[:, None, None]
    return Ribbons(ridges, stacked(points[:, None] + shift), stacked(area))


def _bent_ridges(geometry: Geometry, faces: Array) -> tuple[Ridges, Array]:
    """The ridges of some faces that have a curved face on either side, and all faces' shapes."""
    if geometry not in _RIDGES:
        _RIDGES[geometry] = boundary_ridges(geometry)
    ridges = _RIDGES[geometry]
    shape = shape_numbers(geometry)
    ridges = ridges.take(np.flatnonzero(np.isin(ridges.face, faces)))
    is_bent = (shape[ridges.face] != FLAT) | (shape[ridges.neighbour] != FLAT)
    return ridges.take(np.flatnonzero(is_bent)), shape


def gap_walls(geometry: Geometry, faces: Array, degree: int) -> Ribbons:
    """The ribbons that close each curved face's own gap."""
    return _ribbons(geometry, _bent_ridges(geometry, faces)[0], degree, _flat_ridge, _image)


def outer_walls(geometry: Geometry, faces: Array, degree: int) -> Ribbons:
    """The ribbons that close the gap between a set of faces and its true shape."""
    ridges = _bent_ridges(geometry, faces)[0]
    outer_ridges = ridges.take(np.flatnonzero(~np.isin(ridges.neighbour, faces)))
    return _ribbons(geometry, outer_ridges, degree, _flat_ridge, _true_rim)


def slivers(geometry: Geometry, faces: Array, degree: int) -> Ribbons:
    """What the faces' images lack of the true boundary, such as the edge of a pipe's flat inlet."""
    ridges, shape = _bent_ridges(geometry, faces)
    ridges = ridges.take(np.flatnonzero(shape[ridges.face] != shape[ridges.neighbour]))
    return _ribbons(geometry, ridges, degree, _image, _true_rim)
