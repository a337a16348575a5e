"""Have Gmsh mesh opposite sides alike, so that they can be periodic. Only the child process imports this."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import gmsh
import numpy as np

from ...core.arrays import Array
from .model import bounds, diagonal

SAME = 1e-5  # of the drawing's size


class _Face(NamedTuple):
    tag: int
    vertices: Array  # (n, 3)
    box: Array  # (2, 3)
    normal: Array  # (3,), either way


def _flat_face(dim: int, tag: int, thinnest: Array) -> _Face | None:
    """A face of a drawing of dimension `dim`, if it is plane or straight. A 2D one lies across `thinnest`."""
    if gmsh.model.getType(dim - 1, tag) not in ("Plane", "Line"):
        return None
    vertices = gmsh.model.getBoundary([(dim - 1, tag)], combined=False, recursive=True)
    points = np.array([gmsh.model.getValue(0, abs(vertex), []) for _, vertex in vertices])
    middle = np.mean(gmsh.model.getParametrizationBounds(dim - 1, tag), axis=0)
    if dim == 3:
        normal = np.array(gmsh.model.getNormal(tag, middle))
    else:
        normal = np.cross(gmsh.model.getDerivative(1, tag, middle), thinnest)
    return _Face(tag, points, bounds(dim - 1, tag), normal / np.linalg.norm(normal))


def _translation(one: _Face, other: _Face, slack: float) -> Array | None:
    """The step that takes one face onto the other, if there is one."""
    if one.vertices.shape != other.vertices.shape or len(one.vertices) == 0:
        return None
    step = other.vertices.mean(axis=0) - one.vertices.mean(axis=0)
    misses = np.linalg.norm(one.vertices[:, None] + step - other.vertices, axis=2).min(axis=1)
    is_alike = misses.max() < slack and np.abs(one.box + step - other.box).max() < slack
    return step if is_alike and abs(step @ one.normal) > slack else None


def match_opposite_faces(dim: int, regions: list[int]) -> bool:
    """Pair the flat outer faces that are translations of each other, from one end of the drawing to the other.

    Returns whether there are any. A script that pairs faces itself is left alone.
    """
    outer = [abs(tag) for _, tag in gmsh.model.getBoundary([(dim, tag) for tag in regions], oriented=False)]
    if list(gmsh.model.mesh.getPeriodic(dim - 1, outer)) != outer:
        return False
    slack = SAME * diagonal()
    thinnest = np.eye(3)[np.ptp(bounds(), axis=0).argmin()]
    every_vertex = np.array([gmsh.model.getValue(0, tag, []) for _, tag in gmsh.model.getEntities(0)])

    def is_at_an_end(face: _Face) -> bool:
        height = (every_vertex - face.vertices[0]) @ face.normal
        return bool(height.min() > -slack or height.max() < slack)

    faces = [
        face for tag in outer if (face := _flat_face(dim, tag, thinnest)) and len(face.vertices) and is_at_an_end(face)
    ]
    paired: set[int] = set()
    for one, other in itertools.combinations(faces, 2):
        step = None if paired & {one.tag, other.tag} else _translation(one, other, slack)
        if step is None:
            continue
        if step[np.abs(step).argmax()] < 0:  # all pairs copy toward larger coordinates, so no edge copies itself
            one, other = other, one
            step = -step
        transform = np.eye(4)
        transform[:3, 3] = step
        gmsh.model.mesh.setPeriodic(dim - 1, [other.tag], [one.tag], transform.ravel().tolist())
        paired |= {one.tag, other.tag}
    return bool(paired)
