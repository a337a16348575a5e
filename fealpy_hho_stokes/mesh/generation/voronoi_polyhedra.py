"""Voronoi cells in a box. Seeds mirrored in its sides make the cells end there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import Voronoi, cKDTree

from ...core.arrays import Array, components, dot
from ...core.checks import whole_number
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton
from ..geometry import Geometry
from ..labels import Labels
from ..meshes import NamedMesh, flattened, mesh_from
from .grids import UNIT_CUBE, checked_box, refuse_too_many_cells, with_side_names

# In units of the cells' spacing.
ON_WALL = 1e-9
SAME_VERTEX = 1e-11
FIRST_REACH = 2  # seeds within this distance of a wall are mirrored. It doubles until all cells end at the walls


def _diagram(seeds: Array, size: Array, reach: float) -> tuple[Array, Ragged, Array, Array]:
    """Vertices; the unordered vertices of each face; its two seeds; and the step between those."""
    points = [seeds]
    for axis in range(3):
        for wall in (0, size[axis]):
            points.append(seeds[np.abs(seeds[:, axis] - wall) < reach])
            points[-1][:, axis] = 2 * wall - points[-1][:, axis]
    far = size / 2 + 10 * size.max() * np.concatenate([np.eye(3), -np.eye(3)])
    diagram = Voronoi(np.concatenate([*points, far]))
    pairs = np.sort(diagram.ridge_points, axis=1).astype(np.int64)
    inside = np.flatnonzero(pairs[:, 0] < len(seeds))
    faces = Ragged.from_rows(diagram.ridge_vertices).take(inside)
    if (np.abs(diagram.vertices[faces.values] - size / 2) > size / 2 + ON_WALL).any() and reach < size.max():
        return _diagram(seeds, size, 2 * reach)
    return diagram.vertices, faces, pairs[inside], np.diff(diagram.points[pairs[inside]], axis=1)[:, 0]


def _skeleton(seeds: Array, size: Array) -> Skeleton:
    """The cells in the box from 0 to `size`, in units of their spacing."""
    node, faces, pairs, normal = _diagram(seeds, size, FIRST_REACH)
    node = np.where(np.abs(node) < ON_WALL, 0, node)
    node = np.where(np.abs(node - size) < ON_WALL, size, node)
    close = cKDTree(node).query_pairs(SAME_VERTEX, output_type="ndarray")
    cluster = components(close[:, 0], close[:, 1], len(node))
    _, first, renumbered = np.unique(cluster[faces.values], return_index=True, return_inverse=True)
    node = node[faces.values[first]]
    faces = Ragged(renumbered, faces.sizes)

    # Sort each face's vertices by their angle about its middle.
    offset = node[faces.values] - (faces.sum(node[faces.values]) / faces.sizes[:, None])[faces.row]
    along = offset[faces.start[:-1]]
    angle = np.arctan2(dot(offset, np.cross(normal, along)[faces.row]), dot(offset, along[faces.row]))
    faces = Ragged(faces.values[np.lexsort((angle, faces.row))], faces.sizes).without_repeats()
    return Skeleton(node, faces, np.where(pairs < len(seeds), pairs, -1)).with_faces(np.flatnonzero(faces.sizes > 2))


def voronoi_box(cells: int, box: Sequence[float] = UNIT_CUBE, seed: int = 0, iterations: int = 8) -> NamedMesh:
    """A PolyhedronMesh of the Voronoi cells of random seeds.

    Parameters:
        cells: how many.
        box: (x0, x1, y0, y1, z0, z1). Its sides are named left, right, front, back, bottom and top.
        seed: for the random start. The same seed gives the same mesh.
        iterations: the steps of Lloyd's iteration, which evens out the cells.

    >>> voronoi_box(20).number_of_cells()
    20
    """
    bounds = checked_box(box, 3)
    cells = whole_number("cells", cells, 1)
    refuse_too_many_cells(cells)
    extent = bounds[:, 1] - bounds[:, 0]
    size = extent / (extent.prod() / cells) ** (1 / 3)
    skeleton = _skeleton(np.random.default_rng(seed).uniform(0.01, 0.99, (cells, 3)) * size, size)
    for _ in range(whole_number("iterations", iterations, 0)):
        skeleton = _skeleton(Geometry(skeleton).cell_center, size)
    unit = skeleton.node / size
    skeleton = Skeleton((1 - unit) * bounds[:, 0] + unit * bounds[:, 1], skeleton.faces, skeleton.face_cells)
    return with_side_names(mesh_from(flattened(skeleton)[0], None, Labels()), bounds)
