"""How the faces and edges of a drawing lie to a direction."""

from __future__ import annotations

import gmsh
import numpy as np

from ....core.arrays import Array, norm

ALIGNED = 1e-6  # the sine of an angle that counts as none. CAD files round their directions
SAMPLES = np.array([0.07, 0.31, 0.58, 0.89])  # of each parameter's range, in no pattern that a shape would share


def edges_of_face(face: int) -> list[int]:
    return [abs(tag) for _, tag in gmsh.model.getBoundary([(2, face)], combined=False, oriented=False)]


def points_of_edge(edge: int, fractions: Array) -> Array:
    """(n, 3), at fractions (n,) of its parameter's range."""
    (start,), (end,) = gmsh.model.getParametrizationBounds(1, edge)
    return np.reshape(gmsh.model.getValue(1, edge, start + (end - start) * fractions), (-1, 3))


def normals_of_face(face: int) -> Array:
    """(n, 3), at some points of its surface."""
    low, high = np.array(gmsh.model.getParametrizationBounds(2, face))
    grid = np.stack(np.meshgrid(SAMPLES, SAMPLES), axis=-1)
    return np.reshape(gmsh.model.getNormal(face, (low + (high - low) * grid).ravel()), (-1, 3))


def is_across(normals: Array, direction: Array) -> Array:
    """Flags (faces,) for the flat faces whose normals (faces, n, 3) are the direction."""
    return norm(np.cross(normals, direction)).max(axis=1) < ALIGNED


def is_along(normals: Array, direction: Array) -> Array:
    """Flags (faces,) for the faces that are made of straight lines in the direction."""
    return np.abs(normals @ direction).max(axis=1) < ALIGNED


def distinct(directions: Array) -> list[Array]:
    """One of each set of parallel unit vectors (n, 3), with its largest component positive."""
    found = []
    while len(directions):
        first = np.where(np.abs(directions[0]) < ALIGNED**2, 0, directions[0])
        found.append(first * np.sign(first[np.abs(first).argmax()]))
        directions = directions[norm(np.cross(directions, first)) >= ALIGNED]
    return found


def frame_of(direction: Array) -> Array:
    """(3, 3): orthonormal rows in right-handed order, of which the last is the direction."""
    following_axis = np.eye(3)[(np.abs(direction).argmax() + 1) % 3]
    first = following_axis - (following_axis @ direction) * direction
    first /= norm(first)
    return np.array([first, np.cross(direction, first), direction])
