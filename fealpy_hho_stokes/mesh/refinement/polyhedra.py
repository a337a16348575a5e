"""Polyhedron refinement by three rounds of plane cuts, which keep every face flat."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, inherited, norm
from ...core.polygons import argmax_by_row
from ...core.skeleton import Skeleton
from ..cells.cutting import cut_cells
from ..geometry import Geometry

SIZE_JUMP = 1.5  # a neighbour this much larger than a marked cell is refined too, which bounds its faces
BOX_TOLERANCE = 1e-6  # a parallelepiped from a mesh file has rounded nodes
MOST_DOUBLINGS = 12  # of the grid's step, in the search for the coarsest plane
WINDOW = 0.5  # how far a cut may stray from the centroid, in standard deviations of the cell


def _balanced(geometry: Geometry, marked: Array) -> Array:
    """The marked cells, and their much larger neighbours, and theirs."""
    pairs = geometry.face_cells[~geometry.skeleton.is_boundary]
    cell, neighbour = np.concatenate([pairs, pairs[:, ::-1]]).T
    larger = geometry.cell_diameter[neighbour] > SIZE_JUMP * geometry.cell_diameter[cell]
    cell = cell[larger]
    neighbour = neighbour[larger]
    marked = marked.copy()
    while (spread := marked[cell] & ~marked[neighbour]).any():
        marked[neighbour[spread]] = True
    return marked


def _box_normals(cells: Geometry) -> tuple[Array, Array]:
    """Which cells are parallelepipeds, and the three normals (n, 3, 3) of those."""
    sides = cells.cell_faces
    # In its own frame, such a cell is a cube of side √12.
    is_box = sides.reduce(np.maximum, np.abs(cells.side_clearance - np.sqrt(3))) < BOX_TOLERANCE
    is_box &= np.abs(cells.cell_measure * np.linalg.det(cells.cell_frame) / 12**1.5 - 1) < BOX_TOLERANCE
    normal = cells.face_normal[sides.values]
    area = cells.face_measure[sides.values]
    first = normal[argmax_by_row(sides, area)]
    second = normal[argmax_by_row(sides, area * norm(np.cross(normal, first[sides.row])))]
    third = normal[argmax_by_row(sides, area * np.abs(dot(normal, np.cross(first, second)[sides.row])))]
    return is_box, np.stack([first, second, third], axis=1)


def _grid_planes(cells: Geometry, origin: Array, extent: float) -> tuple[Array, Array]:
    """A point and normal across each cell's longest axis, near its centroid.

    Of the planes of a dyadic grid over the domain, the coarsest is taken. Neighbours then tend
    to choose the same one, and their common face is split once instead of twice.
    """
    spread = norm(cells.cell_axes)
    axis = np.argmax(spread * [1, 1 - 1e-6, 1 - 2e-6], axis=1)  # round-off must not choose among equal axes
    rows = np.arange(len(axis))
    middle = cells.cell_center[rows, axis] - origin[axis]
    window = WINDOW * spread[rows, axis]
    position = middle
    finest = extent * 2.0 ** np.floor(np.log2(window / extent))
    for doublings in range(MOST_DOUBLINGS):
        step = finest * 2**doublings
        candidate = np.round(middle / step) * step
        position = np.where(np.abs(candidate - middle) <= window, candidate, position)
    point = cells.cell_center.copy()
    point[rows, axis] = origin[axis] + position
    return point, np.eye(3)[axis]


def refine_polyhedra(geometry: Geometry, marked: Array) -> tuple[Skeleton, Array, Array]:
    """The refined skeleton, and the parents of its faces and cells. Boxes refine as an octree."""
    cell_parent = np.arange(geometry.cell_count)
    skeleton = geometry.skeleton
    face_parent = np.arange(geometry.face_count)
    used = skeleton.node[skeleton.faces.take(geometry.boundary_faces).values]
    origin = used.min(axis=0)
    extent = float(np.ptp(used, axis=0).max())
    cells = np.flatnonzero(_balanced(geometry, marked))
    ancestor = np.full(geometry.cell_count, -1)
    ancestor[cells] = np.arange(len(cells))
    whole = Geometry(skeleton.detached(cells))
    is_box, box_normal = _box_normals(whole)
    for direction in range(3):
        cells = np.flatnonzero(ancestor >= 0)
        ancestors = ancestor[cells]
        point = whole.cell_center[ancestors]
        normal = box_normal[ancestors, direction]
        general = np.flatnonzero(~is_box[ancestors])
        if len(general):
            pieces = Geometry(skeleton.detached(cells[general]))
            point[general], normal[general] = _grid_planes(pieces, origin, extent)
        skeleton, faces, parent = cut_cells(skeleton, cells, point, normal, whole.cell_diameter[ancestors])
        face_parent = inherited(face_parent, faces)
        ancestor = ancestor[parent]
        cell_parent = cell_parent[parent]
    return skeleton, face_parent, cell_parent
