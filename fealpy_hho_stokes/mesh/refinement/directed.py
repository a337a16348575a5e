"""Refinement of a 3D mesh with prisms: each is cut only in the directions in which its error lies.

For a cell with the covariance A Aᵀ and the tensor E of its error's directions, a cut with the normal n has the weight
mᵀ (Aᵀ E A) m, with m = Aᵀn / |Aᵀn|. That is the part of the error which varies from one side of the cut to the other.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, norm, transposed
from ...core.polygons import argmax_by_row
from ..geometry import Geometry
from .bent_edges import bent_edges
from .mixed import coned, cut, halved
from .prisms import crowded_edges, cutting_planes, edges_of, prism_axes, unit
from .tetrahedra import are_tetrahedra

LEAST_WEIGHT = 0.3  # of a cell's best cut. A cut with less would double the cells for little gain
LONGEST_CONED = 2  # a prism's length over its width, up to which it may become tetrahedra
MOST_HALVINGS = 3  # of curved walls, before one cut. Each leaves a quarter of their bulge
ACROSS = 2  # of a cell's three cuts, the last is the one across its axis


def has_prisms(geometry: Geometry) -> bool:
    cells = np.flatnonzero(~are_tetrahedra(geometry.skeleton))
    return bool(prism_axes(geometry, cells, bent_edges(geometry).keys).any())


def _cuts(geometry: Geometry, cells: Array, axis: Array, directions: Array | None) -> tuple[Array, Array]:
    """The normals (n, 3, 3) of three cuts of each cell, and flags (n, 3) for those that pay.

    One cut of a prism is parallel to one of its sides, and one that meets a curved wall comes first.
    Any other cell is cut across its error's principal directions.
    """
    axes = geometry.cell_axes[cells]
    tensor = np.zeros(axes.shape) if directions is None else transposed(axes) @ directions[cells] @ axes
    is_known = np.trace(tensor, axis1=1, axis2=2) > 0
    tensor[~is_known] = np.eye(3)
    in_frame = transposed(np.linalg.eigh(np.where(is_known[:, None, None], tensor, transposed(axes) @ axes))[1])

    prisms = np.flatnonzero(axis.any(axis=1))
    sides = geometry.cell_faces.take(cells[prisms])
    owner = prisms[sides.row]
    normal = geometry.face_normal[sides.values]
    candidate = unit(np.einsum("si,sij->sj", normal, axes[owner]))
    weight = np.einsum("si,sij,sj->s", candidate, tensor[owner], candidate)
    first = candidate[argmax_by_row(sides, np.where(np.abs(dot(normal, axis[owner])) < 0.5, weight, -np.inf))]
    across = unit(np.einsum("ni,nij->nj", axis[prisms], axes[prisms]))
    second = np.cross(first, across)
    on_walls = geometry.face_measure[sides.values] * np.isin(sides.values, geometry.labels.curved_faces)
    parallel = [sides.sum(on_walls * dot(candidate, own[sides.row]) ** 2) for own in (first, second)]
    first, second = np.where((parallel[0] > parallel[1])[:, None], [second, first], [first, second])
    in_frame[prisms] = np.stack([first, second, across], axis=1)

    weights = np.einsum("nci,nij,ncj->nc", in_frame, tensor, in_frame)
    normals = unit(in_frame @ transposed(geometry.cell_frame[cells]))
    return normals, weights >= LEAST_WEIGHT * weights.max(axis=1, keepdims=True)


def _is_long(geometry: Geometry, cells: Array, axis: Array) -> Array:
    length = np.sqrt(12) * norm(np.einsum("ni,nij->nj", axis, geometry.cell_axes[cells]))
    return length**2 > LONGEST_CONED**2 * (geometry.cell_diameter[cells] ** 2 - length**2)


def _cut_once(geometry: Geometry, is_cut: Array, normal: Array) -> tuple[Geometry, Array]:
    """Cut the flagged cells near these normals (cells, 3). A curved wall is split first, and moved onto its shape."""
    parent = np.arange(geometry.cell_count)
    for halvings in range(MOST_HALVINGS + 1):
        cells = np.flatnonzero(is_cut[parent])
        bent = bent_edges(geometry)
        planes = cutting_planes(geometry, cells, normal[parent[cells]], bent.keys)
        keys = np.append(planes.halved, crowded_edges(geometry, cells, planes.point, planes.normal, bent))
        if len(keys) == 0 or halvings == MOST_HALVINGS:
            break
        geometry, whole = halved(geometry, keys)
        parent = parent[whole]
    geometry, whole = cut(geometry, cells, planes.point, planes.normal)
    return geometry, parent[whole]


def refine_directed(geometry: Geometry, marked: Array, directions: Array | None) -> tuple[Geometry, Array]:
    """The refined geometry, and its cells' parents. Without `directions`, cells and their curves are halved in all."""
    is_tetrahedron = are_tetrahedra(geometry.skeleton)
    bent_keys = bent_edges(geometry).keys
    cells = np.flatnonzero(marked & ~is_tetrahedron)
    axis = prism_axes(geometry, cells, bent_keys)
    normals = np.zeros((geometry.cell_count, 3, 3))
    is_cut = np.zeros((geometry.cell_count, 3), dtype=bool)
    normals[cells], is_cut[cells] = _cuts(geometry, cells, axis, directions)

    # A plane would slice the faces of tetrahedra at random, and a curved face that is no prism's wall.
    # Such a cell becomes tetrahedra itself. A long prism is only shortened.
    sides = geometry.cell_faces.take(cells)
    tetrahedra_at_side = np.append(is_tetrahedron, False)[geometry.face_cells[sides.values]].sum(axis=1)
    meets_tetrahedra = sides.sum(tetrahedra_at_side) > 0
    loops, _ = edges_of(geometry, cells)
    is_bent = sides.sum(loops.sum(np.isin(loops.edge_keys(), bent_keys))) > 0
    is_prism = axis.any(axis=1)
    is_unfit = np.where(is_prism, meets_tetrahedra & is_cut[cells, :ACROSS].any(axis=1), meets_tetrahedra | is_bent)
    is_long = _is_long(geometry, cells, axis)
    is_cut[cells[is_unfit & is_long]] = np.arange(3) == ACROSS
    to_cone = cells[is_unfit & ~is_long & geometry.is_star_shaped[cells]]
    is_cut[to_cone] = False

    curved = cells if directions is None else cells[~is_prism]
    keys = np.intersect1d(edges_of(geometry, curved)[0].edge_keys(), bent_keys)
    keys = np.append(keys, edges_of(geometry, np.flatnonzero(marked & is_tetrahedron))[0].edge_keys())
    parent = np.arange(geometry.cell_count)
    if len(to_cone):
        geometry, parent = coned(geometry, to_cone)
    if len(keys):
        geometry, whole = halved(geometry, keys)
        parent = parent[whole]
    for turn in np.flatnonzero(is_cut.any(axis=0)):
        geometry, whole = _cut_once(geometry, is_cut[parent, turn], normals[parent, turn])
        parent = parent[whole]
    return geometry, parent
