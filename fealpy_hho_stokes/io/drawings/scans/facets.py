"""Make a closed, oriented surface of an STL file's triangles, or say where that fails."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ....core.arrays import Array, components, dot, first_of_each, lookup, norm, pair_keys, place
from ....core.ragged import follow_loops

SAME_POINT = 2e-7  # of the largest coordinate. A binary file has seven digits
LARGEST_WARP = 0.02  # of an open end's size: how far its rim may lie from a plane
# The wall meets an open end steeply, but the surface around a hole lies along it. These are cosines of that angle.
STEEP_ON_AVERAGE, STEEP_EVERYWHERE = 0.8, 0.97
INSIDE = 1e-6  # of an edge or a facet. A crossing that is nearer to its rim may be round-off
FACETS_AT_ONCE = 1000
MENDING = "mend it in a program such as MeshLab"


@dataclass
class Facets:
    """Side 3 f + i of facet f runs from its corner i to the next."""

    point: Array  # (points, 3)
    corners: Array  # (n, 3) in `point`
    part: Array  # (n,) a named solid of the file, or a lid

    @cached_property
    def start(self) -> Array:
        return self.corners.ravel()

    @cached_property
    def end(self) -> Array:
        return np.roll(self.corners, -1, axis=1).ravel()

    @cached_property
    def area_vector(self) -> Array:
        a, b, c = self.point[self.corners.T]
        return np.cross(b - a, c - a) / 2

    @cached_property
    def normal(self) -> Array:
        return self.area_vector / np.maximum(norm(self.area_vector), 1e-300)[:, None]

    @cached_property
    def twin(self) -> Array:
        """(3 n,): the neighbour's side along each side, or -1."""
        keys = pair_keys(self.start, self.end)
        order = np.argsort(keys, kind="stable")
        is_repeat = np.diff(keys[order]) == 0
        if (is_third := is_repeat[1:] & is_repeat[:-1]).any():
            at = place(self.point[self.start[order[is_third.argmax()]]])
            raise ValueError(f"more than two of its facets meet in an edge at {at}; {MENDING}")
        twin = np.full(len(keys), -1)
        twin[order[1:][is_repeat]] = order[:-1][is_repeat]
        twin[order[:-1][is_repeat]] = order[1:][is_repeat]
        return twin

    def connected(self, is_joined: Array) -> Array:
        """(n,): the piece of each facet, if only the flagged sides (3 n,) join them."""
        sides = np.flatnonzero(is_joined)
        return components(sides // 3, self.twin[sides] // 3, len(self.corners))


def welded(triangles: Array, part: Array) -> Facets:
    """Facets (n, 3, 3) that share their corners, without those that are repeated or have collapsed."""
    point, corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    close = cKDTree(point).query_pairs(SAME_POINT * np.abs(point).max(), output_type="ndarray")
    corners = first_of_each(components(close[:, 0], close[:, 1], len(point)))[corners.reshape(-1, 3)]
    kept = np.sort(np.unique(np.sort(corners, axis=1), axis=0, return_index=True)[1])
    kept = kept[(corners[kept] != np.roll(corners[kept], 1, axis=1)).all(axis=1)]
    if len(kept) == 0:
        raise ValueError("none of its facets has an area")
    return Facets(point, corners[kept], part[kept])


def oriented(facets: Facets) -> Facets:
    """Neighbours turn the same way. Each facet has two faces, f and f + n, and those that join are one side."""
    count = len(facets.corners)
    sides = np.flatnonzero(facets.twin >= 0)
    one = sides // 3
    other = facets.twin[sides] // 3
    flips = np.where(facets.start[sides] == facets.start[facets.twin[sides]], count, 0)
    side = components(np.append(one, one + count), np.append(other + flips, other + count - flips), 2 * count)
    if (is_one_sided := side[:count] == side[count:]).any():
        raise ValueError(f"it has no inside and outside near {place(facets.point[facets.corners[is_one_sided][0, 0]])}")
    corners = np.where((side[:count] > side[count:])[:, None], facets.corners[:, ::-1], facets.corners)
    return Facets(facets.point, corners, facets.part)


def _hole(points: Array, why: str) -> ValueError:
    return ValueError(f"its surface has a hole near {place(points.mean(axis=0))}, {why}; {MENDING}")


def _rims(facets: Facets) -> list[Array]:
    """The sides along each open end, in their order."""
    sides = np.flatnonzero(facets.twin < 0)
    if len(sides) == 0:
        return []
    starts, counts = np.unique(facets.start[sides], return_counts=True)
    if counts.max() > 1:
        raise _hole(facets.point[starts[[counts.argmax()]]], "which touches another")
    following = lookup(facets.start[sides], facets.end[sides])
    first = np.unique(components(np.arange(len(sides)), following, len(sides)), return_index=True)[1]
    loops = follow_loops(first, following)
    return np.split(sides[loops.values], loops.start[1:-1])


def _frame_of_end(facets: Facets, rim: Array) -> Array:
    """(3, 3): two directions in the plane of an open end, and its normal."""
    points = facets.point[facets.start[rim]]
    offsets = points - points.mean(axis=0)
    frame = np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
    cosines = np.abs(facets.normal[rim // 3] @ frame[2])
    if cosines.mean() > STEEP_ON_AVERAGE or cosines.max() > STEEP_EVERYWHERE:
        raise _hole(points, "where facets are missing")
    if np.abs(offsets @ frame[2]).max() > LARGEST_WARP * np.ptp(offsets @ frame[0]):
        raise _hole(points, "whose rim is not plane, as that of an open end must be")
    return frame


def with_lids(facets: Facets) -> tuple[Facets, list[int]]:
    """Close the open ends, which become exactly plane. Also returns the lids' parts, in order of x, y and z."""
    rims = _rims(facets)
    point = facets.point.copy()
    ends: list[tuple[Array, list[Array]]] = []  # a frame, and an outer rim with those within it
    for rim in sorted(rims, key=lambda rim: -norm(np.ptp(point[facets.start[rim]], axis=0))):
        ring = facets.start[rim]
        for frame, rings in ends:
            outer = point[rings[0]] @ frame.T
            inner = point[ring] @ frame.T
            is_level = np.abs(inner[:, 2] - outer[:, 2].mean()).max() < LARGEST_WARP * np.ptp(outer[:, 0])
            lid = shapely.Polygon(outer[:, :2], [point[hole] @ frame[:2].T for hole in rings[1:]])
            if is_level and shapely.contains_xy(lid, *inner[0, :2]):
                rings.append(ring)
                break
        else:
            ends.append((_frame_of_end(facets, rim), [ring]))
    unit = 1e-3 * np.ptp(point, axis=0).max()
    ends.sort(key=lambda end: np.round((point[end[1][0]].min(axis=0) + point[end[1][0]].max(axis=0)) / unit).tolist())
    corners = [facets.corners]
    for frame, rings in ends:
        nodes = np.concatenate(rings)
        height = point[nodes] @ frame[2]
        point[nodes] -= (height - height.mean())[:, None] * frame[2]
        lid = shapely.Polygon(point[rings[0]] @ frame[:2].T, [point[ring] @ frame[:2].T for ring in rings[1:]])
        if not lid.is_valid:
            raise _hole(point[nodes], "whose rim crosses itself")
        triangles = shapely.get_coordinates(shapely.constrained_delaunay_triangles(lid)).reshape(-1, 4, 2)[:, :3]
        corners.append(nodes[cKDTree(point[nodes] @ frame[:2].T).query(triangles)[1]])
    lids = list(range(facets.part.max() + 1, facets.part.max() + 1 + len(ends)))
    part = np.append(facets.part, np.repeat(lids, list(map(len, corners[1:])))).astype(int)
    return oriented(Facets(point, np.concatenate(corners), part)), lids


def _piercings(edges_of: Array, triangles: Array) -> Array:
    """(m, 3): the points where an edge of each of some triangles (n, 3, 3) passes through the other triangle."""
    origin = triangles[:, :1]
    u, v = np.split(triangles[:, 1:] - origin, 2, axis=1)
    normal = np.cross(u, v)
    start = edges_of - origin
    end = np.roll(start, -1, axis=1)
    start_height = dot(start, normal)
    end_height = dot(end, normal)
    is_clear = np.minimum(abs(start_height), abs(end_height)) > INSIDE * norm(normal) * norm(end - start)
    is_across = (start_height * end_height < 0) & is_clear
    with np.errstate(all="ignore"):
        points = start + (start_height / (start_height - end_height))[..., None] * (end - start)
        along_u = dot(np.cross(points, v), normal) / dot(normal, normal)
        along_v = dot(np.cross(u, points), normal) / dot(normal, normal)
        least_weight = np.minimum(np.minimum(along_u, along_v), 1 - along_u - along_v)
        return (origin + points)[is_across & (least_weight > INSIDE)]


def refuse_crossing(facets: Facets) -> None:
    """Of two facets that cross, an edge of one passes through the other."""
    corners = facets.point[facets.corners]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    flat = np.argsort(np.ptp(facets.point, axis=0))[1:]  # an R-tree has two dimensions
    boxes = shapely.box(*low[:, flat].T, *high[:, flat].T)
    tree = shapely.STRtree(boxes)
    for first in range(0, len(boxes), FACETS_AT_ONCE):
        one, other = tree.query(boxes[first : first + FACETS_AT_ONCE])
        one += first
        is_near = (low[one] <= high[other]).all(axis=1) & (low[other] <= high[one]).all(axis=1)
        one, other = one[is_near], other[is_near]
        is_apart = (facets.corners[one, :, None] != facets.corners[other, None]).all(axis=(1, 2))
        if len(points := _piercings(corners[one[is_apart]], corners[other[is_apart]])):
            raise ValueError(f"its surface crosses itself near {place(points[0])}; {MENDING}")


def nested_shells(facets: Facets) -> tuple[Array, list[list[int]]]:
    """The closed shell of each facet (n,); and for each piece of fluid, its outer shell and those of its islands.

    A point lies within a shell if the solid angles of its facets add up to 4π (Van Oosterom and Strackee).
    """
    shell = facets.connected(facets.twin >= 0)
    count = shell.max() + 1
    is_within = np.zeros((count, count), dtype=bool)
    for number, facet in enumerate(np.unique(shell, return_index=True)[1]):
        a, b, c = facets.point[facets.corners.T] - facets.point[facets.corners[facet]].mean(axis=0)
        below = norm(a) * norm(b) * norm(c) + dot(a, b) * norm(c) + dot(b, c) * norm(a) + dot(c, a) * norm(b)
        is_within[number] = np.abs(np.bincount(shell, 2 * np.arctan2(dot(a, np.cross(b, c)), below))) > 2 * np.pi
    np.fill_diagonal(is_within, False)
    depth = is_within.sum(axis=1)
    outer = np.flatnonzero(depth % 2 == 0).tolist()
    return shell, [[i, *np.flatnonzero(is_within[:, i] & (depth == depth[i] + 1))] for i in outer]
