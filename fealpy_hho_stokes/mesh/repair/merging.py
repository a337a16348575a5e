"""Merge the cells that are too thin for the gap between their curved face and its true shape.

The measure is the gap ratio δ/w: the largest gap, over the cell's half-width across that face. Refining a sliver
against a wall only makes more slivers. Our cells may be any polyhedra, so it is merged with a neighbour instead.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, joined_indices, lookup, ordered_keys, transposed
from ...core.ragged import Ragged, follow_loops
from ...core.skeleton import Skeleton
from ..cells.parts import Parts
from ..curved.true_boundary import face_gaps
from ..geometry import Geometry
from ..meshes import NamedMesh, mesh_from

MOST_ROUNDS = 30  # in each, a cell takes one neighbour. A boundary layer seldom has more cells across
LEAST_GAIN = 1.05  # in the gap ratio, for a merge to be worth its larger cell


def ratios_of_gaps(geometry: Geometry, gaps: Array) -> Array:
    """δ/w (cells,), the largest of each cell's faces."""
    return geometry.cell_faces.reduce(np.maximum, gaps[geometry.cell_faces.values] / geometry.side_half_width)


def in_parts(geometry: Geometry) -> tuple[Geometry, Array]:
    """The geometry before any cells were merged, with today's labels; and the merged cell of each of its cells."""
    parts = geometry.labels.parts
    if parts is not None and parts.faces.values.max() < len(geometry.node):
        skeleton = Skeleton(geometry.node, parts.faces, parts.face_cells)
        face = geometry.skeleton.find_faces(parts.faces)
        if (face >= 0).sum() == geometry.face_count:  # else the mesh has changed since, and its parts are void
            unmerged = Geometry(skeleton)
            unmerged.labels = geometry.labels.inherited(face, parts.cell)
            return unmerged, parts.cell
    return geometry, np.arange(geometry.cell_count)


def removable_faces(geometry: Geometry, groups: list[Array]) -> Array:
    """Flags for the inner faces that have no name, no shape, and the same regions and groups on both sides."""
    labels = geometry.labels
    flags = ~geometry.skeleton.is_boundary
    flags[joined_indices([labels.curved_faces, *labels.sections.values()])] = False
    for cells in [*labels.regions.values(), *groups]:
        flags &= np.isin(geometry.face_cells, cells).sum(axis=1) != 1
    return flags


def _joined_ratios(geometry: Geometry, gaps: Array, one: Array, other: Array) -> Array:
    """δ/w (n,) of the unions of pairs of cells. w is √3 times the standard deviation of x·n, as for any cell."""
    share = geometry.cell_measure[one] / (geometry.cell_measure[one] + geometry.cell_measure[other])
    share = share[:, None, None]
    covariance = geometry.cell_axes @ transposed(geometry.cell_axes)
    apart = geometry.cell_center[one] - geometry.cell_center[other]
    joined = share * covariance[one] + (1 - share) * covariance[other]
    joined += share * (1 - share) * apart[:, :, None] * apart[:, None]
    ratios = np.zeros(len(one))
    for cells in (one, other):
        faces = geometry.cell_faces.take(cells)
        normal = geometry.face_normal[faces.values]
        half_width = np.sqrt(3 * np.einsum("si,sij,sj->s", normal, joined[faces.row], normal))
        ratios = np.maximum(ratios, faces.reduce(np.maximum, gaps[faces.values] / half_width))
    return ratios


def join_simply(geometry: Geometry, may_vanish: Array, one: Array, other: Array) -> Array:
    """Flags for the pairs of cells whose union is a simple polygon or polyhedron, and hides no face that must stay.

    Their common faces must form one disc, whose Euler characteristic is 1, and the cells must touch nowhere else.
    """
    count = len(one)
    faces = geometry.cell_faces.take(one)
    common = faces.where((geometry.face_cells[faces.values] == other[faces.row, None]).any(axis=1))
    loops = geometry.skeleton.faces.take(common.values)
    pair = common.row[loops.row]

    def distinct(items: Array) -> Array:
        """How many different items each pair has."""
        return np.bincount(np.unique(np.stack([pair, items]), axis=1)[0], minlength=count)

    nodes = distinct(loops.values)
    euler = nodes - common.sizes if geometry.dim == 2 else nodes - distinct(loops.edge_keys()) + common.sizes
    ours, theirs = (geometry.cell_nodes.take(cells) for cells in (one, other))
    touching = ours.sum(np.isin(ordered_keys(ours.row, ours.values), ordered_keys(theirs.row, theirs.values)))
    return (euler == 1) & (touching == nodes) & (common.sum(~may_vanish[common.values]) == 0)


def first_choices(pairs: Array, cell_count: int) -> Array:
    """Those pairs of cells (n, 2) that come first for both their cells. No cell is in two of them."""
    rank = np.arange(len(pairs))[:, None]
    first_choice = np.full(cell_count, len(pairs))
    np.minimum.at(first_choice, pairs, rank)
    return pairs[(first_choice[pairs] == rank).all(axis=1)]


def _pairs_to_merge(geometry: Geometry, gaps: Array, largest_ratio: float, may_vanish: Array) -> Array:
    """(n, 2): thin cells, each with the neighbour that makes its ratio least. The thinnest cells choose first."""
    ratios = ratios_of_gaps(geometry, gaps)
    neighbours = geometry.face_cells[may_vanish]
    neighbours = np.concatenate([neighbours, neighbours[:, ::-1]])
    pairs = np.unique(neighbours[ratios[neighbours[:, 0]] > largest_ratio], axis=0)
    if len(pairs) == 0:
        return pairs
    thin, other = pairs.T
    joined = _joined_ratios(geometry, gaps, thin, other)
    # Two cells side by side along a curve seem wide, but are no thicker. Their volume over their curved area tells.
    sides = geometry.cell_faces
    curved_area = sides.sum(np.where(gaps > 0, geometry.face_measure, 0)[sides.values])
    thickness = geometry.cell_measure[thin] / curved_area[thin]
    joined_thickness = geometry.cell_measure[pairs].sum(axis=1) / curved_area[pairs].sum(axis=1)
    is_useful = (LEAST_GAIN * joined < ratios[thin]) & (joined_thickness > LEAST_GAIN * thickness)
    is_useful &= join_simply(geometry, may_vanish, thin, other)
    gap = sides.reduce(np.maximum, gaps[sides.values])[thin]
    order = np.lexsort((np.maximum(joined, gap / joined_thickness), -ratios[thin]))
    return first_choices(pairs[order[is_useful[order]]], geometry.cell_count)


def polygons_of(skeleton: Skeleton) -> Ragged:
    """The counterclockwise loop of each cell, from its edges."""
    edges, cell = skeleton.outward_loops(np.arange(skeleton.cell_count))
    start, end = edges.values.reshape(-1, 2).T
    following = lookup(ordered_keys(cell, start), ordered_keys(cell, end))
    return follow_loops(skeleton.cell_faces.start[:-1], following).renamed(start)


def with_pairs_merged(geometry: Geometry, pairs: Array) -> tuple[Geometry, Array, Array]:
    """The geometry in which each pair (n, 2) is one cell; each old cell's new number; and each face's old number."""
    survivor = np.arange(geometry.cell_count)
    survivor[pairs[:, 0]] = pairs[:, 1]
    _, old_cell, new_cell = np.unique(survivor, return_index=True, return_inverse=True)
    face_cells = np.where(geometry.face_cells >= 0, new_cell[geometry.face_cells], -1)
    kept = np.flatnonzero(face_cells[:, 0] != face_cells[:, 1])
    skeleton = Skeleton(geometry.node, geometry.skeleton.faces.take(kept), face_cells[kept])
    merged = Geometry(skeleton, None if geometry.polygons is None else polygons_of(skeleton))
    merged.labels = geometry.labels.inherited(kept, old_cell)
    return merged, new_cell, kept


def with_thin_cells_merged(geometry: Geometry, largest_ratio: float, groups: list[Array]) -> NamedMesh | None:
    """A mesh whose cells with a larger gap ratio are merged, as far as that helps; or None if it helps nowhere.

    No cell is merged across the edge of a region, or of one of these `groups` of cells.
    """
    gaps = face_gaps(geometry)
    may_vanish = removable_faces(geometry, groups)
    merged = geometry
    merged_cell = np.arange(geometry.cell_count)
    for _ in range(MOST_ROUNDS):
        pairs = _pairs_to_merge(merged, gaps, largest_ratio, may_vanish)
        if len(pairs) == 0:
            break
        merged, new_cell, kept = with_pairs_merged(merged, pairs)
        gaps = gaps[kept]
        may_vanish = may_vanish[kept]
        merged_cell = new_cell[merged_cell]
    if merged is geometry:
        return None
    parts = None
    if geometry.dim == 3:
        finest, cell = in_parts(geometry)
        parts = Parts(finest.skeleton.faces, finest.face_cells, merged_cell[cell])
    return mesh_from(merged.skeleton, merged.polygons, replace(merged.labels, parts=parts))
