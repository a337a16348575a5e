"""The planes along which a case's `where` must cut its drawing, since they run through faces or cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy

from ..core.arrays import Array, norm
from ..mesh.geometry import Geometry
from ..problems.formulas import COORDINATES, Formula

# Both are shares of the mesh's extent across a plane. People write x < 0.01 for x = 0, and 0.4999 < x < 0.5001 for 0.5.
BESIDE_A_SIDE = 0.025  # a plane so near to a parallel side only selects that side
SAME_PLANE = 1e-3
PARALLEL = 1e-6  # the sine of an angle


def _sides(value: sympy.Expr) -> Iterator[sympy.Expr]:
    """The expressions that it can equal, whichever the signs within its absolute values."""
    if not (absolutes := sorted(value.atoms(sympy.Abs), key=str)):
        yield value
    elif len(absolutes) <= len(COORDINATES):
        for sign in (1, -1):
            yield from _sides(value.xreplace({absolutes[0]: sign * absolutes[0].args[0]}))


def _planes_in(where: Formula, dim: int) -> Iterator[Array]:
    """(d + 1,): n and c of each plane n·x = c at which one of its comparisons changes. The largest of n is positive."""
    for comparison in sorted(where.parts[0].atoms(sympy.Rel), key=str):
        for value in _sides(comparison.lhs - comparison.rhs):
            slopes = [value.diff(symbol) for symbol in COORDINATES[:dim]]
            at_origin = value.subs(dict.fromkeys(COORDINATES, 0))
            if all(slope.is_number for slope in slopes) and any(slopes) and at_origin.is_finite:
                plane = np.array([*slopes, -at_origin], dtype=float)
                yield plane / norm(plane[:dim]) * np.sign(plane[np.abs(plane[:dim]).argmax()])


def _crossings(geometry: Geometry, height: Array, slack: float, in_cells: bool) -> Array:
    """(n, d): points of the plane in the cells or the boundary faces that it cuts. `height` is the nodes' over it."""
    nodes = geometry.cell_nodes if in_cells else geometry.skeleton.faces.take(geometry.outer_faces)
    own = height[nodes.values]
    is_cut = (nodes.reduce(np.minimum, own) < -slack) & (nodes.reduce(np.maximum, own) > slack)
    nodes = nodes.take(np.flatnonzero(is_cut))
    own = height[nodes.values]
    points = geometry.node[nodes.values]
    # From each node toward the mean of those on the other side.
    above, below = (nodes.sum(points * side[:, None]) / nodes.sum(1.0 * side)[:, None] for side in (own > 0, own <= 0))
    high, low = (nodes.sum(own * side) / nodes.sum(1.0 * side) for side in (own > 0, own <= 0))
    target = np.where(own[:, None] > 0, below[nodes.row], above[nodes.row])
    target_height = np.where(own > 0, low[nodes.row], high[nodes.row])
    crossings = points + (own / (own - target_height))[:, None] * (target - points)
    middle = nodes.sum(crossings) / nodes.sizes[:, None]
    return 0.95 * crossings + 0.05 * middle[nodes.row]  # off the rims, where a condition may rightly change


def _must_cut(geometry: Geometry, where: Formula, plane: Array, in_cells: bool) -> bool:
    """Whether the condition differs on the two sides of the plane, somewhere within a cell or a boundary face."""
    normal, offset = plane[:-1], plane[-1]
    height = geometry.node @ normal - offset
    corners = height[geometry.cell_nodes.values]
    extent = np.ptp(corners)
    faces = np.setdiff1d(geometry.outer_faces, geometry.labels.curved_faces)
    parallel = faces[1 - (geometry.face_normal[faces] @ normal) ** 2 < PARALLEL**2 + 1e-15]
    sides = np.concatenate([geometry.face_center[parallel] @ normal - offset, [corners.min(), corners.max()]])
    if not in_cells and np.abs(sides).min() < BESIDE_A_SIDE * extent:
        return False
    points = _crossings(geometry, height, SAME_PLANE * extent / 2, in_cells)
    step = 1e-9 * extent * normal
    return len(points) > 0 and bool((where(points + step) != where(points - step)).any())


def planes_to_cut(geometry: Geometry, on_boundary: list[Formula], inside: list[Formula]) -> Array:
    """(n, 4): the planes n·x = c at which one of these conditions changes within a face, or within a cell."""
    planes = [
        plane
        for conditions, in_cells in ((on_boundary, False), (inside, True))
        for where in conditions
        for plane in _planes_in(where, geometry.dim)
        if _must_cut(geometry, where, plane, in_cells)
    ]
    corners = geometry.node[geometry.cell_nodes.values]
    groups: list[list[Array]] = []
    for plane in planes:
        slack = SAME_PLANE * np.ptp(corners @ plane[:-1])
        near = (g for g in groups if norm(g[0][:-1] - plane[:-1]) < PARALLEL and abs(g[0][-1] - plane[-1]) < slack)
        if (group := next(near, None)) is None:
            groups.append([plane])
        else:
            group.append(plane)
    middles = np.array([(np.min(group, axis=0) + np.max(group, axis=0)) / 2 for group in groups])
    return np.insert(middles.reshape(-1, geometry.dim + 1), [2] * (3 - geometry.dim), 0, axis=1)
