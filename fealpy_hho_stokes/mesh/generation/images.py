"""A mesh of the pores of an image."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import ndimage

from ...base.memory import memory_limit
from ...base.options import SIDE_NAMES
from ...core.arrays import Array, components
from ...core.skeleton import Skeleton
from ..labels import Labels
from ..meshes import NamedMesh, mesh_from
from ..repair.merging import polygons_of
from .grids import refuse_too_many_cells
from .voxel_boxes import box_sizes, skeleton_of_boxes, squares_across

SOLID = "solid"
# The velocity unknowns of degree 1, by dimension.
UNKNOWNS_IN_CELL = {2: 6, 3: 12}
UNKNOWNS_ON_FACE = {2: 4, 3: 9}
BYTES_PER_UNKNOWN = {2: 1500, 3: 1200}  # at the peak of one solve, as benchmarks/pore_image.py measures it
SAMPLE_VOXELS = 2**22  # a larger image is first judged by a block of this many, so that a refusal takes no time


def _open_pores(mask: Array, is_periodic: Array) -> tuple[Array, int]:
    """The pores that reach a side of the image, and the number of the others.

    A periodic side only leads on to the opposite one, so there a pore must reach a copy of itself.
    """
    pore, count = ndimage.label(mask)
    is_open = np.zeros(count + 1, dtype=bool)
    links = [np.zeros((2 + mask.ndim, 0), dtype=int)]  # two pores, and the step from the one's image to the other's
    for axis in range(mask.ndim):
        ends = pore.swapaxes(0, axis)[[-1, 0]].reshape(2, -1)
        if is_periodic[axis]:
            pairs = np.unique(ends[:, ends.all(axis=0)], axis=1)
            links.append(np.vstack([pairs, np.outer(np.arange(mask.ndim) == axis, np.ones(pairs.shape[1], int))]))
        else:
            is_open[ends] = True
    one, other, *steps = np.concatenate(links, axis=1)
    group = components(one, other, count + 1)
    is_open[one[_closes_a_winding(one, other, np.transpose(steps), group)]] = True
    is_open[0] = False
    is_kept = np.isin(group, group[is_open])
    return is_kept[pore], len(np.unique(group[1:][~is_kept[1:]]))


def _closes_a_winding(one: Array, other: Array, step: Array, group: Array) -> Array:
    """Flags for the links that lead to another copy of a pore than the one that earlier links have reached."""
    is_placed = np.isin(np.arange(len(group)), np.unique(group, return_index=True)[1])
    copy = np.zeros((len(group), step.shape[1]), dtype=int)
    while (is_placed[one] != is_placed[other]).any():
        for start, end, sign in ((one, other, 1), (other, one, -1)):
            leads_on = is_placed[start] & ~is_placed[end]
            copy[end[leads_on]] = copy[start[leads_on]] + sign * step[leads_on]
            is_placed[end[leads_on]] = True
    return (copy[other] != copy[one] + step).any(axis=1)


def _refuse_beyond(shape: tuple[int, ...], unknowns: float, max_dofs: float | None) -> None:
    if max_dofs is not None and unknowns > max_dofs:
        share = (0.9 * max_dofs / unknowns) ** (1 / len(shape))  # with some room, as parts of an image differ
        fitting = " × ".join(str(max(int(share * length), 1)) for length in shape)
        needed = BYTES_PER_UNKNOWN[len(shape)] * unknowns
        raise ValueError(
            f"an image of {' × '.join(map(str, shape))} voxels needs about {unknowns:,.0f} unknowns at degree 1, "
            f"which is above max_dofs={max_dofs:.0f}. A part of {fitting} would fit; crop it, or raise max_dofs. "
            f"One solve of it all would take about {needed / 2**30:,.1f} GiB of memory, "
            f"and there are {memory_limit() / 2**30:.3g} GiB"
        )


def _refuse_by_sample(mask: Array, max_dofs: float | None) -> None:
    """From a block in the middle, with half its count, in case the rest has fewer walls."""
    share = (SAMPLE_VOXELS / mask.size) ** (1 / mask.ndim)
    if share < 1 and max_dofs is not None:
        block = mask[tuple(slice(int((1 - share) * n / 2), int((1 + share) * n / 2) + 1) for n in mask.shape)]
        sizes = box_sizes(block, np.zeros(mask.ndim, dtype=bool))
        per_cell = UNKNOWNS_IN_CELL[mask.ndim] + mask.ndim * UNKNOWNS_ON_FACE[mask.ndim]
        unknowns = per_cell * (sizes[block] ** -float(mask.ndim)).sum() * mask.size / block.size
        if unknowns / 2 > max_dofs:
            _refuse_beyond(mask.shape, unknowns, max_dofs)


def _boundaries(skeleton: Skeleton, is_pore: Array, is_periodic: Array) -> dict[str, Array]:
    """A face on a periodic side is solid if the voxel on the opposite side is."""
    faces = np.flatnonzero(skeleton.is_boundary)
    loops = skeleton.faces.take(faces)
    low = loops.reduce(np.minimum, skeleton.node[loops.values]).astype(int)
    high = loops.reduce(np.maximum, skeleton.node[loops.values]).astype(int)
    boundaries = {}
    is_solid = np.ones(len(faces), dtype=bool)
    for side, name in enumerate(SIDE_NAMES[is_pore.ndim]):
        axis, is_upper = divmod(side, 2)
        rows = np.flatnonzero(low[:, axis] == is_pore.shape[axis] if is_upper else high[:, axis] == 0)
        if is_periodic[axis]:
            opposite = low[rows]
            opposite[:, axis] = 0 if is_upper else -1
            rows = rows[is_pore[tuple(opposite.T)]]
        boundaries[name] = faces[rows]
        is_solid[rows] = False
    return boundaries | {SOLID: faces[is_solid]}


def mesh_of_mask(mask: Array, spacing: Array, is_periodic: Array, max_dofs: float | None) -> NamedMesh:
    """The pores of a checked mask, with a warning that counts the closed ones."""
    _refuse_by_sample(mask, max_dofs)
    is_pore, closed_count = _open_pores(mask, is_periodic)
    if not is_pore.any():
        raise ValueError("no pore of the image is open: none reaches a side, or passes through a periodic cell")
    sizes = box_sizes(is_pore, is_periodic)
    cell_count = round((sizes[is_pore] ** -float(mask.ndim)).sum())
    refuse_too_many_cells(cell_count)
    squares = [squares_across(sizes, axis) for axis in range(mask.ndim)]
    face_count = sum(len(part.size) for part in squares)
    unknowns = UNKNOWNS_IN_CELL[mask.ndim] * cell_count + UNKNOWNS_ON_FACE[mask.ndim] * face_count
    _refuse_beyond(mask.shape, unknowns, max_dofs)
    if closed_count:
        dropped = int(mask.sum() - is_pore.sum())
        warnings.warn(f"{closed_count} closed pores, of {dropped} voxels in all, are dropped", stacklevel=3)

    skeleton = skeleton_of_boxes(mask.shape, squares)
    labels = Labels(boundaries=_boundaries(skeleton, is_pore, is_periodic))
    skeleton = Skeleton(skeleton.node * spacing, skeleton.faces, skeleton.face_cells)
    return mesh_from(skeleton, polygons_of(skeleton) if mask.ndim == 2 else None, labels)
