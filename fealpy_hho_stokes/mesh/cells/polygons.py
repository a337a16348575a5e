"""Loops of nodes, in the plane or in space: checks and triangulations."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ...core.arrays import Array, dot, lookup, norm, pair_keys, place
from ...core.polygons import area_vectors, cross2, fan_areas, local_points, rounding, tangents, turns
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton

STRAIGHT = 1e-9  # a smaller turn, in radians, is round-off
LEAST_QUALITY = 1e-6  # of a fan's worst triangle: twice its area over the sum of its squared sides


def plane_points(node: Array, loops: Ragged) -> Array:
    """Coordinates (values, 2) of the loops' points, each loop in its own plane."""
    points = local_points(node, loops)
    if node.shape[1] == 2:
        return points
    area = area_vectors(node, loops)
    return dot(tangents(node, loops, area / norm(area)[:, None])[loops.row], points[:, None])


def is_convex(points: Array, loops: Ragged) -> Array:
    """Flags for the loops that turn only left, and only once around."""
    turn = turns(points, loops)
    bends_back = (turn < -STRAIGHT) | (turn > np.pi - STRAIGHT)
    return ~loops.reduce(np.logical_or, bends_back) & (loops.sum(turn) < 3 * np.pi)


def as_shapely(points: Array, loops: Ragged) -> Array:
    return shapely.polygons(shapely.linearrings(points, indices=loops.row))


def self_crossing(node: Array, loops: Ragged) -> Array:
    """The counterclockwise loops that cross or touch themselves."""
    points = plane_points(node, loops)
    doubtful = np.flatnonzero(~is_convex(points, loops))
    if len(doubtful) == 0:
        return doubtful
    positions = loops.positions(doubtful)
    return doubtful[~shapely.is_valid(as_shapely(points[positions.values], positions))]


def checked_polygons(node: Array, cells: Ragged) -> Ragged:
    """The cells counterclockwise, or a ValueError that names a faulty one."""
    cells = cells.without_repeats()
    if (cells.sizes < 3).any():
        raise ValueError(f"cell {np.argmax(cells.sizes < 3)} is empty: it has fewer than 3 distinct nodes")
    points = local_points(node, cells)
    fan = fan_areas(node, cells)
    area = cells.sum(fan)
    reach = cells.reduce(np.maximum, norm(points))
    round_off = reach * (rounding(node, cells) / 16 + 1e-14 * reach)
    cells = cells.flipped(area < 0)

    def refuse(faulty: Array, cause: str) -> None:
        if len(faulty):
            raise ValueError(f"cell {faulty[0]} near {place(node[cells[faulty[0]]].mean(axis=0))} {cause}")

    refuse(np.flatnonzero(cells.sum(np.abs(fan)) <= round_off), "is empty: it has no area")
    refuse(cells.row[norm(points[cells.next] - points) == 0], "has an empty side: two of its nodes coincide")
    refuse(self_crossing(node, cells), "crosses itself")
    refuse(np.flatnonzero(np.abs(area) <= round_off), "is empty: it has no area")
    return cells


def delaunay_triangles(polygon: shapely.Polygon, points: Array) -> Array:
    """Counterclockwise triangles (n, 3) that tile a polygon, as indices into its vertices `points`."""
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon)).reshape(-1, 4, 2)[:, :3]
    triangles = cKDTree(points).query(corners)[1]
    clockwise = cross2(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) < 0
    return np.where(clockwise[:, None], triangles[:, ::-1], triangles)


def triangulate(node: Array, loops: Ragged) -> tuple[Array, Array]:
    """Triangles (n, 3) that tile the loops and use all their nodes, and the loop of each, ascending.

    Takes the fan whose worst triangle is best, or a Delaunay triangulation where no fan will do.
    """
    points = plane_points(node, loops)
    triangles = [np.empty((0, 3), dtype=np.int64)]
    parents = [np.empty(0, dtype=np.int64)]
    for rows, positions in loops.by_size():
        size = positions.shape[1]
        fan = np.stack([np.zeros(size - 2, dtype=int), np.arange(1, size - 1), np.arange(2, size)], axis=1)
        fans = (fan + np.arange(size)[:, None, None]) % size
        quality = np.empty((len(rows), size))
        for apex in range(size):
            a, b, c = np.moveaxis(points[positions[:, fans[apex]]], 2, 0)
            squared_sides = dot(b - a, b - a) + dot(c - a, c - a) + dot(c - b, c - b)
            quality[:, apex] = (cross2(b - a, c - a) / squared_sides).min(axis=1)
        good = (quality.max(axis=1) > LEAST_QUALITY) | (size == 3)
        chosen = positions[good, :1, None] + fans[quality[good].argmax(axis=1)]
        triangles.append(loops.values[chosen.reshape(-1, 3)])
        parents.append(np.repeat(rows[good], size - 2))
        for row, loop in zip(rows[~good], positions[~good], strict=True):
            triangles.append(loops.values[loop[delaunay_triangles(shapely.Polygon(points[loop]), points[loop])]])
            parents.append(np.full(len(triangles[-1]), row))
    parent = np.concatenate(parents)
    order = np.argsort(parent, kind="stable")
    return np.concatenate(triangles)[order], parent[order]


def with_triangles(skeleton: Skeleton, faces: Array) -> tuple[Skeleton, Array]:
    """Replace some faces by triangles. Also returns all faces' parents."""
    if len(faces) == 0:
        return skeleton, np.arange(len(skeleton.faces))
    triangles, parent = triangulate(skeleton.node, skeleton.faces.take(faces))
    return skeleton.with_pieces(Ragged.from_rows(triangles), faces[parent])


def convex_pieces(points: Array) -> list[list[int]]:
    """A few convex loops that tile one polygon: its triangles, merged while they stay convex."""
    pieces: list[list[int]] = delaunay_triangles(shapely.Polygon(points), points).tolist()
    edges = {(a, b) for piece in pieces for a, b in zip(piece, piece[1:] + piece[:1], strict=True)}
    diagonals = sorted((a, b) for a, b in edges if a < b and (b, a) in edges)

    def from_edge(a: int, b: int) -> tuple[list[int], list[int]]:
        piece = next(p for p in pieces if b in p and p[p.index(b) - 1] == a)
        return piece, piece[piece.index(b) :] + piece[: piece.index(b)]

    for a, b in sorted(diagonals, key=lambda ends: -norm(points[ends[0]] - points[ends[1]])):
        left, b_to_a = from_edge(a, b)
        right, a_to_b = from_edge(b, a)
        merged = b_to_a[:-1] + a_to_b[:-1]
        if is_convex(points[merged], Ragged.from_rows([merged]))[0]:
            pieces = [piece for piece in pieces if piece not in (left, right)] + [merged]
    return pieces


def with_nodes_inserted(loops: Ragged, low: Array, high: Array, fraction: Array, new: Array) -> Ragged:
    """Put node new[i] into every loop that has the edge low[i] < high[i], at that fraction of the way."""
    if len(new) == 0:
        return loops
    keys, edge = np.unique(pair_keys(low, high), return_inverse=True)
    order = np.argsort(fraction, kind="stable")
    on_edge = Ragged.grouped(edge[order], new[order], len(keys))
    is_end = np.zeros(loops.values.max() + 1, dtype=bool)
    is_end[low] = is_end[high] = True
    after = np.flatnonzero(is_end[loops.values] & is_end[loops.values[loops.next]])
    found = lookup(keys, pair_keys(loops.values[after], loops.values[loops.next[after]]))
    after = after[found >= 0]
    found = found[found >= 0]
    runs = on_edge.take(found).flipped(loops.values[after] > loops.values[loops.next[after]])
    sizes = loops.sizes + np.bincount(loops.row[after[runs.row]], minlength=len(loops))
    return Ragged(np.insert(loops.values, after[runs.row] + 1, runs.values), sizes)


def with_hanging_nodes(node: Array, loops: Ragged, edges: Array, tolerance: float) -> Ragged:
    """Wherever an end of one of `edges` (n, 2) lies within another, list it there too."""
    edges = np.unique(np.sort(edges, axis=1), axis=0)
    ends = np.unique(edges)
    start = node[edges[:, 0]]
    along = node[edges[:, 1]] - node[edges[:, 0]]
    length = norm(along)
    near = Ragged.from_rows(cKDTree(node[ends]).query_ball_point(start + along / 2, length / 2))
    edge = near.row
    candidate = ends[near.values]
    offset = node[candidate] - start[edge]
    fraction = dot(offset, along[edge]) / length[edge] ** 2
    on_line = norm(offset - fraction[:, None] * along[edge]) < tolerance * length[edge]
    hangs = on_line & (fraction > tolerance) & (fraction < 1 - tolerance)
    return with_nodes_inserted(loops, edges[edge[hangs], 0], edges[edge[hangs], 1], fraction[hangs], candidate[hangs])


def signed_volumes(edges: Array) -> Array:
    """The volumes of simplices, from the edges (n, d, d) at one of their vertices."""
    if edges.shape[-1] == 2:
        return cross2(edges[:, 0], edges[:, 1]) / 2
    return dot(edges[:, 0], np.cross(edges[:, 1], edges[:, 2])) / 6


def volume_gradients(edges: Array) -> Array:
    """The derivatives (n, d, d) of `signed_volumes` with respect to each edge."""
    if edges.shape[-1] == 2:
        return edges[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]]) / 2
    return np.cross(np.roll(edges, -1, axis=1), np.roll(edges, -2, axis=1)) / 6


def oriented(corners: Array) -> Array:
    """Simplices (n, d + 1, d), with the first two corners swapped where the volume is negative."""
    if corners.shape[-1] == 1:
        return corners
    inverted = signed_volumes(corners[:, 1:] - corners[:, :1]) < 0
    corners = corners.copy()
    corners[inverted, :2] = corners[inverted, 1::-1]
    return corners


def spanned(vectors: Array) -> Array:
    """The normal (..., d) of d − 1 vectors (..., d − 1, d), as long as their parallelogram is large."""
    if vectors.shape[-1] == 2:
        return vectors[..., 0, ::-1] * [1, -1]
    return np.cross(vectors[..., 0, :], vectors[..., 1, :])
