"""From the voxels of a mask to fewer, larger boxes, and to the faces between those. Lengths are in voxels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton

MARGIN_PART = 4  # a box keeps this part of its size away from the walls, and one voxel at least


def _near(flags: Array, reach: int) -> Array:
    """Flags for the voxels within `reach` of a flagged one."""

    return ndimage.maximum_filter(flags, size=2 * reach + 1, mode="constant")


def box_sizes(is_pore: Array, is_periodic: Array) -> Array:
    """The size of the box that holds each voxel: a power of 2, or 0 in the solid. Periodic sides keep their voxels."""
    sizes = is_pore.astype(np.int32)
    stays = np.zeros(is_pore.shape, dtype=bool)
    for axis in np.flatnonzero(is_periodic):
        stays.swapaxes(0, axis)[[0, -1]] = True
    size = 2
    while size <= min(is_pore.shape) // 2:
        counts = np.array(is_pore.shape) // size
        within = tuple(slice(length) for length in counts * size)
        is_clear = (sizes == size // 2) & ~stays & ~_near(~is_pore, max(size // MARGIN_PART, 1))
        blocks = is_clear[within].reshape(np.column_stack([counts, [size] * len(counts)]).ravel())
        merges = blocks.all(axis=tuple(range(1, blocks.ndim, 2)))
        for i, count in enumerate(counts):  # opposite sides stay alike, so that they can still be paired
            ends = merges.swapaxes(0, i)
            ends[[0, -1]] = ends[0] & ends[-1] & (count * size == is_pore.shape[i])
        sizes[within][np.kron(merges, np.ones((size,) * is_pore.ndim, dtype=bool))] = size
        size *= 2
    return sizes


class Squares(NamedTuple):
    """The faces across one axis."""

    corner: Array  # (n, d) the lowest
    size: Array  # (n,)
    cells: Array  # (n, 2) below and above, or -1


def squares_across(sizes: Array, axis: int) -> Squares:
    """Each face is the side of the smaller of its two boxes."""
    voxels = np.argwhere(sizes)
    size = sizes[tuple(voxels.T)]
    box_corner = np.ravel_multi_index(tuple((voxels // size[:, None] * size[:, None]).T), sizes.shape)
    cell = np.full(sizes.shape, -1)
    cell[tuple(voxels.T)] = np.unique(box_corner, return_inverse=True)[1]

    def shifted(values: Array, widths: tuple[int, int], outside: int) -> Array:
        return np.pad(values, [widths if i == axis else (0, 0) for i in range(values.ndim)], constant_values=outside)

    below = shifted(cell, (1, 0), -1)
    above = shifted(cell, (0, 1), -1)
    corner = np.argwhere(below != above)
    at = tuple(corner.T)
    both = np.stack([shifted(sizes, (1, 0), 0)[at], shifted(sizes, (0, 1), 0)[at]])
    size = np.where(both > 0, both, both.max(axis=0)).min(axis=0)
    is_first = (np.delete(corner, axis, axis=1) % size[:, None] == 0).all(axis=1)
    return Squares(corner[is_first], size[is_first], np.stack([below[at], above[at]], axis=1)[is_first])


def _outline(dim: int, axis: int, size: int) -> Array:
    """The lattice points (n, d) around a face, whose normal then points along the axis. In 2D, its two ends."""
    along = np.eye(dim, dtype=int)
    if dim == 2:
        ends = np.outer([0, size], along[1 - axis])
        return ends[::-1] if axis else ends
    first = along[(axis + 1) % 3]
    second = along[(axis + 2) % 3]
    steps = np.repeat([first, second, -first, -second], size, axis=0)
    return np.cumsum(steps, axis=0) - steps


def skeleton_of_boxes(shape: tuple[int, ...], squares: list[Squares]) -> Skeleton:
    """Each face lists every corner of another that lies on its outline."""
    dim = len(shape)
    lattice = tuple(np.add(shape, 1))
    is_node = np.zeros(np.prod(lattice), dtype=bool)
    outlines = []
    face_cells = []
    for axis, (corner, sizes, cells) in enumerate(squares):
        for size in np.unique(sizes):
            points = corner[sizes == size, None] + _outline(dim, axis, size)
            numbers = np.ravel_multi_index(tuple(np.moveaxis(points, 2, 0)), lattice)
            is_node[numbers[:, :: size if dim == 3 else 1]] = True
            outlines.append(Ragged.from_rows(numbers))
            face_cells.append(cells[sizes == size])
    faces = Ragged.stack(outlines)
    faces = faces.where(is_node[faces.values]).renamed(np.cumsum(is_node) - 1)
    cells = np.concatenate(face_cells)
    is_turned = cells[:, 0] < 0
    node = np.column_stack(np.unravel_index(np.flatnonzero(is_node), lattice)).astype(float)
    return Skeleton(node, faces.flipped(is_turned), np.where(is_turned[:, None], cells[:, ::-1], cells))
