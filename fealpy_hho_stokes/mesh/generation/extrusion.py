"""Prisms over a polygon mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.checks import whole_number
from ...base.ragged import Ragged
from ..cells.skeleton import Skeleton
from ..convert import geometry_of
from ..labels import Labels
from ..meshes import NamedMesh, mesh_from
from ..protocol import Mesh
from ..shapes.analytic import Circle, Extruded
from .grids import UNIT_CUBE, checked_box, checked_counts, refuse_too_many_cells, squares, with_side_names


def extrude(mesh: Mesh, layers: int, z: Sequence[float] = (0, 1), caps: Sequence[str] = ("base", "lid")) -> NamedMesh:
    """Layers of prisms over a 2D mesh.

    Parameters:
        mesh: the 2D mesh. The walls keep its boundaries' names and shapes, and the prisms its regions.
        layers: how many.
        z: the lowest and the highest z.
        caps: the names of the two ends.

    Returns:
        A PolyhedronMesh.

    >>> extrude(squares(2), layers=3).number_of_cells()
    12
    """
    base = geometry_of(mesh)
    layers = whole_number("layers", layers, 1)
    if base.polygons is None:
        raise ValueError("only a 2D mesh can be extruded")
    if len(caps) != 2 or set(caps) & set(base.labels.boundaries):
        raise ValueError(f"caps must be two names that the 2D mesh does not use, not {caps!r}")
    nodes = len(base.node)
    cells = base.cell_count
    polygons = base.polygons
    refuse_too_many_cells(cells * layers)
    low, high = checked_box(z, 1)[0]
    heights = np.linspace(low, high, layers + 1)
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
    skeleton, labels = _with_extruded_patches(skeleton, replace(labels, projections=dict(shapes)))
    return mesh_from(skeleton, None, labels)


def _with_extruded_patches(skeleton: Skeleton, labels: Labels) -> tuple[Skeleton, Labels]:
    """`labels` still has the patches of the plane. Those in space need triangles."""
    if labels.patches is None:
        return skeleton, labels
    skeleton, parent = skeleton.with_triangles(labels.patches.faces)
    flat = labels.patches.inherited(parent)

    def displacement(points: Array) -> Array:
        return np.pad(flat(flat.faces, points[..., :2]), ((0, 0), (0, 0), (0, 1)))

    patches = flat.refitted(skeleton, displacement)
    return skeleton, replace(labels.inherited(parent), patches=patches)


def boxes(n: int | Sequence[int], box: Sequence[float] = UNIT_CUBE) -> NamedMesh:
    """A PolyhedronMesh of equal boxes.

    Parameters:
        n: the cells along each axis, or (nx, ny, nz).
        box: (x0, x1, y0, y1, z0, z1). Its sides are named left, right, front, back, bottom and top.
    """
    nx, ny, nz = checked_counts(n, 3)
    bounds = checked_box(box, 3)
    return with_side_names(extrude(squares((nx, ny), box[:4]), nz, box[4:]), bounds)
