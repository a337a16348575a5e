"""Prisms over a polygon mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.checks import whole_number
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton
from ..convert import geometry_of
from ..meshes import NamedMesh, mesh_from
from ..protocol import Mesh
from ..shapes.analytic import Circle, Extruded
from ..shapes.patches import Patches
from .grids import UNIT_CUBE, checked_box, checked_counts, refuse_too_many_cells, squares, with_side_names

UNIT_HEIGHT = (0, 1)


def _levels(layers: int | Sequence[float], z: Sequence[float], cells: int) -> Array:
    """The z of all floors of so many `cells`, ascending."""
    if np.ndim(layers) > 0:
        if not np.array_equal(z, UNIT_HEIGHT):
            raise ValueError("give the heights either as layers or as z, not as both")
        return _levels(1, np.asarray(layers).tolist(), cells)
    count = whole_number("layers", layers, 1)
    heights = np.asarray(z, dtype=float)
    if heights.ndim != 1 or len(heights) < 2 or not np.isfinite(heights).all() or (np.diff(heights) <= 0).any():
        raise ValueError(f"the heights must be two or more numbers, each larger than the one before, not {z!r}")
    refuse_too_many_cells(cells * count * (len(heights) - 1))
    return np.append(np.linspace(heights[:-1], heights[1:], count, endpoint=False, axis=1), heights[-1])


def extrude(
    mesh: Mesh,
    layers: int | Sequence[float] = 1,
    z: Sequence[float] = UNIT_HEIGHT,
    caps: Sequence[str] = ("base", "lid"),
) -> NamedMesh:
    """Layers of prisms over a 2D mesh.

    Parameters:
        mesh: the 2D mesh. The walls keep its boundaries' names and shapes, and the prisms its regions.
        layers: how many lie between each two heights. A list stands for `z`, with one layer between each two.
        z: the heights, ascending: the lowest, the highest, and any between them.
        caps: the names of the two ends.

    Returns:
        A PolyhedronMesh.

    >>> extrude(squares(2), layers=3).number_of_cells()
    12
    >>> extrude(squares(2), z=[0, 0.1, 1]).number_of_cells()
    8
    """
    base = geometry_of(mesh)
    if base.polygons is None:
        raise ValueError("only a 2D mesh can be extruded")
    if len(caps) != 2 or set(caps) & set(base.labels.boundaries):
        raise ValueError(f"caps must be two names that the 2D mesh does not use, not {caps!r}")
    nodes = len(base.node)
    cells = base.cell_count
    polygons = base.polygons
    heights = _levels(layers, z, cells)
    layers = len(heights) - 1
    node = np.column_stack([np.tile(base.node, (layers + 1, 1)), np.repeat(heights, nodes)])

    layer = np.arange(layers)[:, None, None]
    level = np.arange(layers + 1)[:, None]
    edges = base.skeleton.faces.values.reshape(-1, 2)
    walls = Ragged.from_rows((np.hstack([edges, edges[:, ::-1] + nodes]) + nodes * layer).reshape(-1, 4))
    wall_cells = np.where(base.face_cells < 0, -1, base.face_cells + cells * layer).reshape(-1, 2)
    floors = Ragged((polygons.values + nodes * level).ravel(), np.tile(polygons.sizes, layers + 1))
    above = np.arange(len(floors))
    lowest = above < cells
    highest = above >= cells * layers
    floor_cells = np.stack([np.where(lowest, above, above - cells), np.where(lowest | highest, -1, above)], axis=1)
    faces = Ragged.stack([walls, floors.flipped(lowest)])

    parent = np.append(np.tile(np.arange(base.face_count), layers), np.full(len(floors), -1))
    labels = base.labels.inherited(parent, np.tile(np.arange(cells), layers))
    for name, cap in zip(caps, (lowest, highest), strict=True):
        labels.boundaries[name] = np.append(labels.boundaries.get(name, above[:0]), len(walls) + above[cap])
    shapes = {
        name: shape if isinstance(shape, Circle) else Extruded(shape) for name, shape in labels.projections.items()
    }
    skeleton = Skeleton(node, faces, np.concatenate([wall_cells, floor_cells]))
    patches = labels.patches and _extruded_patches(skeleton, labels.patches)
    return mesh_from(skeleton, None, replace(labels, projections=dict(shapes), patches=patches))


def _extruded_patches(skeleton: Skeleton, flat: Patches) -> Patches | None:
    """The patches of the walls, from those of the plane."""

    def displacement(points: Array) -> Array:
        return np.pad(flat(flat.faces, points[..., :2]), ((0, 0), (0, 0), (0, 1)))

    return flat.refitted(skeleton, displacement)


def boxes(n: int | Sequence[int], box: Sequence[float] = UNIT_CUBE) -> NamedMesh:
    """A PolyhedronMesh of equal boxes.

    Parameters:
        n: the cells along each axis, or (nx, ny, nz).
        box: (x0, x1, y0, y1, z0, z1). Its sides are named left, right, front, back, bottom and top.
    """
    nx, ny, nz = checked_counts(n, 3)
    bounds = checked_box(box, 3)
    return with_side_names(extrude(squares((nx, ny), box[:4]), nz, box[4:]), bounds)
