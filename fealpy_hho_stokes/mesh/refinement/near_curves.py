"""Refinement in 3D where boundaries are curved: refined cells become tetrahedra.

Plane cuts leave boundary nodes arbitrarily close together, and moving those folds the cells.
So all cells are split into tetrahedra and bisected, and the untouched ones are then put together again.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, inherited
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton
from ..cells.polygons import with_triangles
from ..geometry import Geometry
from .tetrahedra import bisected, edge_keys_of


def _tetrahedra(geometry: Geometry, triangles: Skeleton) -> tuple[Array, Array]:
    """The nodes (n, 4) and the cell of each. Cell i has its centroid as the i-th node after the mesh's own."""
    is_tetrahedron = geometry.cell_nodes.sizes == 4
    whole = np.flatnonzero(is_tetrahedron)
    coned = np.flatnonzero(~is_tetrahedron)
    sides = triangles.cell_faces.take(coned)
    bases = triangles.faces.values.reshape(-1, 3)[sides.values]
    cones = np.column_stack([bases, len(geometry.node) + coned[sides.row]])
    corners = np.concatenate([geometry.cell_nodes.take(whole).values.reshape(-1, 4), cones])
    return corners, np.append(whole, coned[sides.row])


def refine_curved(geometry: Geometry, marked: Array) -> tuple[Skeleton, Array, Array]:
    """The refined skeleton, and the parents of its faces and cells. All cells must be star-shaped."""
    old = geometry.skeleton
    triangles, whole_face = with_triangles(old, np.flatnonzero(old.faces.sizes > 3))
    corners, cell = _tetrahedra(geometry, triangles)
    curved = geometry.labels.curved_faces
    marked_curved = np.flatnonzero(
        np.isin(whole_face, curved[np.append(marked, False)[old.face_cells[curved]].any(axis=1)])
    )
    is_marked_tetrahedron = marked & (geometry.cell_nodes.sizes == 4)
    fine, triangle, tetrahedron = bisected(
        Skeleton(np.concatenate([old.node, geometry.cell_center]), triangles.faces, triangles.face_cells),
        corners,
        np.append(edge_keys_of(corners[is_marked_tetrahedron[cell]]), triangles.faces.take(marked_curved).edge_keys()),
        (curved[:0], curved[:0]),
    )
    parent = inherited(whole_face, triangle)
    origin = cell[tetrahedron]
    # A cell none of whose tetrahedra was halved is put together again, and so is a face between two such cells.
    stays = ~marked & (np.bincount(origin) == np.bincount(cell))
    number = np.unique(np.where(stays[origin], origin, len(stays) + np.arange(len(origin))), return_inverse=True)[1]
    face_cells = inherited(number, fine.face_cells)

    is_restored = ((old.face_cells < 0) | stays[old.face_cells]).all(axis=1)
    restored = np.flatnonzero(is_restored)
    kept = np.flatnonzero((face_cells[:, 0] != face_cells[:, 1]) & ~((parent >= 0) & is_restored[parent]))
    faces = Ragged.stack([old.faces.take(restored), fine.faces.take(kept)])
    face_cells = np.concatenate([inherited(np.cumsum(stays) - 1, old.face_cells[restored]), face_cells[kept]])
    used, nodes = np.unique(faces.values, return_inverse=True)
    skeleton = Skeleton(fine.node[used], Ragged(nodes, faces.sizes), face_cells)
    return skeleton, np.append(restored, parent[kept]), origin[np.unique(number, return_index=True)[1]]
