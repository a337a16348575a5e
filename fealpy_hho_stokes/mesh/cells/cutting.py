"""Cut many polyhedra at once, each by its own plane. Their neighbours gain hanging faces."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ...core.arrays import Array, components, dot, lookup, norm, ordered_keys
from ...core.polygons import area_vectors
from ...core.ragged import Ragged, follow_loops
from ...core.skeleton import Skeleton
from .polygons import delaunay_triangles, is_convex, plane_points, with_nodes_inserted, with_triangles
from .shells import edges_of_cells

# A node this near a plane is on it: by the cell's size, and by the rounding of its coordinates.
ON_PLANE, ROUNDING = 1e-11, 2e-14


class Planes:
    """A plane for some of the cells. Nodes within its tolerance count as on it."""

    def __init__(self, cell_count: int, cells: Array, point: Array, normal: Array, size: Array) -> None:
        self.point = point
        self.normal = normal
        self.tolerance = ON_PLANE * size + ROUNDING * np.abs(point).max(axis=1)
        self.of_cell = np.full(cell_count + 1, -1)  # the last entry serves the outside, cell -1
        self.of_cell[cells] = np.arange(len(cells))

    def facing(self, skeleton: Skeleton, side: int) -> tuple[Array, Ragged, Array, Array]:
        """The faces whose cell on `side` is cut; their loops; their planes; and their nodes' heights above those."""
        faces = np.flatnonzero(self.of_cell[skeleton.face_cells[:, side]] >= 0)
        loops = skeleton.faces.take(faces)
        plane = self.of_cell[skeleton.face_cells[faces, side]]
        each = plane[loops.row]
        height = dot(skeleton.node[loops.values] - self.point[each], self.normal[each])
        return faces, loops, plane, np.where(np.abs(height) > self.tolerance[each], height, 0)


def _crossed(loops: Ragged, height: Array) -> Array:
    """Flags for the loops that have nodes on both sides of their plane."""
    return (loops.reduce(np.maximum, height) > 0) & (loops.reduce(np.minimum, height) < 0)


def _with_convex_faces(skeleton: Skeleton, planes: Planes, side: int, spares_faces: bool) -> tuple[Skeleton, Array]:
    """Split the crossed faces that are not convex into triangles. Also returns all faces' parents."""
    faces, loops, _, height = planes.facing(skeleton, side)
    meetings = loops.sum((height == 0) | (np.sign(height) * np.sign(height[loops.next]) < 0))
    faces = faces[_crossed(loops, height) & ~(spares_faces & (meetings == 2))]
    loops = skeleton.faces.take(faces)
    return with_triangles(skeleton, faces[~is_convex(plane_points(skeleton.node, loops), loops)])


def _with_crossing_nodes(skeleton: Skeleton, planes: Planes, side: int) -> Skeleton:
    """Add a node wherever an edge passes through the plane."""
    _, loops, plane, height = planes.facing(skeleton, side)
    one = np.flatnonzero(np.sign(height) * np.sign(height[loops.next]) < 0)
    if len(one) == 0:
        return skeleton
    other = loops.next[one]
    # From the lower node to the higher, so that both faces at an edge find the same point.
    one, other = np.where(loops.values[one] > loops.values[other], [other, one], [one, other])
    fraction = height[one] / (height[one] - height[other])
    order = np.lexsort((fraction, loops.values[other], loops.values[one]))
    low = loops.values[one[order]]
    high = loops.values[other[order]]
    fraction = fraction[order]
    tolerance = planes.tolerance[plane[loops.row[one[order]]]]
    points = skeleton.node[low] + fraction[:, None] * (skeleton.node[high] - skeleton.node[low])
    apart = norm(np.diff(points, axis=0)) > np.minimum(tolerance[1:], tolerance[:-1]) / 4
    is_new = np.concatenate([[True], (np.diff(low) != 0) | (np.diff(high) != 0) | apart])
    numbers = len(skeleton.node) + np.arange(is_new.sum())
    faces = with_nodes_inserted(skeleton.faces, low[is_new], high[is_new], fraction[is_new], numbers)
    return Skeleton(np.concatenate([skeleton.node, points[is_new]]), faces, skeleton.face_cells)


def _with_split_faces(skeleton: Skeleton, planes: Planes, side: int) -> tuple[Skeleton, Array]:
    """Split each crossed face at its two nodes on the plane. Also returns all faces' parents."""
    faces, loops, _, height = planes.facing(skeleton, side)
    crossed = _crossed(loops, height)
    faces = faces[crossed]
    sign = np.sign(height[crossed[loops.row]])
    loops = loops.take(np.flatnonzero(crossed))
    previous = loops.previous
    while (sign == 0).any():  # an edge goes with the last node off the plane, up to its end
        sign = np.where(sign == 0, sign[previous], sign)
    halves = [loops.where((sign == half) | (sign[loops.next] == half)) for half in (1, -1)]
    return skeleton.with_pieces(Ragged.stack(halves), np.tile(faces, 2))


def _section_by_area(node: Array, start: Array, end: Array, normal: Array) -> list[Array]:
    """The faces of a section with several outlines or with holes, turned to `normal`."""
    nodes, ends = np.unique([start, end], return_inverse=True)
    across = np.cross(normal, np.eye(3)[np.argmin(np.abs(normal))])
    points = (node[nodes] - node[nodes[0]]) @ np.stack([across, np.cross(normal, across)], axis=1)
    faces: list[Array] = []
    for part in shapely.get_parts(shapely.build_area(shapely.multilinestrings(points[ends.reshape(2, -1).T]))):
        if len(part.interiors):
            faces.extend(nodes[delaunay_triangles(part, points)])
        else:
            loop = nodes[cKDTree(points).query(shapely.get_coordinates(part.exterior)[:-1])[1]]
            faces.append(loop if part.exterior.is_ccw else loop[::-1])
    return faces


def _sections(node: Array, upper: Ragged, plane: Array, planes: Planes) -> tuple[Ragged, Array]:
    """The new faces, turned upwards, and their planes. They fill the rims of the outward faces `upper`."""
    start = upper.values
    end = upper.values[upper.next]
    edge = edges_of_cells(upper, plane)
    direction = np.sign(end - start)
    # An edge is on the rim if no upper face runs through it the other way.
    rim = np.flatnonzero(np.bincount(edge, direction)[edge] * direction > 0)
    rim = rim[np.unique(edge[rim], return_index=True)[1]]
    start = start[rim]
    end = end[rim]
    plane = plane[upper.row[rim]]
    following = lookup(ordered_keys(plane, start), ordered_keys(plane, end))
    cut, first, count = np.unique(plane, return_index=True, return_counts=True)
    simple = ~np.isin(cut, plane[np.bincount(following, minlength=len(rim)) != 1])
    loops = follow_loops(first[simple], following)
    single = loops.sizes == count[simple]
    faces = [loops.take(np.flatnonzero(single)).renamed(start)]
    owner = [cut[simple][single]]
    for other in np.setdiff1d(cut, owner[0]):
        parts = _section_by_area(node, start[plane == other], end[plane == other], planes.normal[other])
        faces.append(Ragged.from_rows(parts))
        owner.append(np.full(len(parts), other))
    return Ragged.stack(faces), np.concatenate(owner)


def separated(skeleton: Skeleton, cells: Array) -> tuple[Skeleton, Array]:
    """Make each connected shell of `cells` a cell. Also returns all cells' parents."""
    loops, position = skeleton.outward_loops(cells)
    edge = edges_of_cells(loops, position)
    shell = components(loops.row, len(loops) + edge, len(loops) + edge.max() + 1)[: len(loops)]
    parent = cells[position[np.unique(shell, return_index=True)[1]]]
    extra = np.concatenate([[False], parent[1:] == parent[:-1]])
    number = np.where(extra, skeleton.cell_count + np.cumsum(extra) - 1, parent)
    sides = skeleton.cell_faces.positions(cells).values
    face_cells = skeleton.face_cells.copy()
    face_cells[skeleton.cell_faces.values[sides], (skeleton.side_sign[sides] < 0).astype(int)] = number[shell]
    cell_parent = np.concatenate([np.arange(skeleton.cell_count), parent[extra]])
    return Skeleton(skeleton.node, skeleton.faces, face_cells), cell_parent


def cut_cells(
    skeleton: Skeleton, cells: Array, point: Array, normal: Array, size: Array, spares_faces: bool = False
) -> tuple[Skeleton, Array, Array]:
    """Cut each of `cells`, about `size` across, by a plane that passes through it.

    A crossed face that is not convex becomes triangles, unless the cut `spares_faces` and meets its outline just twice.
    Returns the new skeleton, the parent of each face (-1 for sections), and that of each cell.
    """
    count = skeleton.cell_count
    planes = Planes(count, cells, point, normal, size)
    face_parent = np.arange(len(skeleton.faces))
    for side in (0, 1):  # a face between two cut cells is split by one plane and then by the other
        skeleton, whole = _with_convex_faces(skeleton, planes, side, spares_faces)
        skeleton, halved = _with_split_faces(_with_crossing_nodes(skeleton, planes, side), planes, side)
        face_parent = face_parent[whole[halved]]

    face_cells = skeleton.face_cells.copy()
    upper = []
    upper_plane = []
    for side in (0, 1):
        faces, loops, plane, height = planes.facing(skeleton, side)
        level = loops.sum(height)
        loops = loops.flipped(np.full(len(loops), side == 1))
        above = np.where(level == 0, dot(area_vectors(skeleton.node, loops), normal[plane]) < 0, level > 0)
        face_cells[faces[above], side] = count + plane[above]
        upper.append(loops.take(np.flatnonzero(above)))
        upper_plane.append(plane[above])
    sections, plane = _sections(skeleton.node, Ragged.stack(upper), np.concatenate(upper_plane), planes)
    face_cells = np.concatenate([face_cells, np.stack([cells[plane], count + plane], axis=1)])
    skeleton = Skeleton(skeleton.node, Ragged.stack([skeleton.faces, sections]), face_cells)
    cell_parent = np.concatenate([np.arange(count), cells])

    several = np.flatnonzero(np.bincount(plane) > 1)  # only then can a half have fallen apart
    if len(several):
        skeleton, parent = separated(skeleton, np.concatenate([cells[several], count + several]))
        cell_parent = cell_parent[parent]
    return skeleton, np.concatenate([face_parent, np.full(len(sections), -1)]), cell_parent
