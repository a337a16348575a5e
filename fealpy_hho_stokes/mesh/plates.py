"""Turn sections into walls of no thickness, with a boundary on either side."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, joined_indices, split_keys
from ..core.skeleton import Skeleton
from .cells.polygons import with_nodes_inserted
from .convert import geometry_of
from .curved.interfaces import opened_along
from .geometry import Geometry
from .meshes import NamedMesh, mesh_from
from .refinement.projection import moved_onto_shapes
from .refinement.refine import refined
from .refinement.tetrahedra import is_tetrahedral, with_edges_halved

MOST_ROUNDS = 3  # of adding nodes: a single face needs a refinement, and then perhaps one halving


def _faces(geometry: Geometry, names: Collection[str]) -> Array:
    return np.unique(joined_indices(geometry.labels.sections[name] for name in names))


def _with_middles(geometry: Geometry, edge_keys: Array) -> NamedMesh:
    """A 3D mesh with a node in the middle of some edges."""
    if is_tetrahedral(geometry.skeleton):
        skeleton, face_parent, cell_parent = with_edges_halved(geometry, edge_keys)
        labels = geometry.labels.inherited(face_parent, cell_parent)
    else:
        low, high = split_keys(edge_keys)
        numbers = len(geometry.node) + np.arange(len(low))
        faces = with_nodes_inserted(geometry.skeleton.faces, low, high, np.full(len(low), 0.5), numbers)
        node = np.concatenate([geometry.node, (geometry.node[low] + geometry.node[high]) / 2])
        skeleton = Skeleton(node, faces, geometry.face_cells)
        labels = geometry.labels
    skeleton, labels = moved_onto_shapes(skeleton, labels)
    return mesh_from(skeleton, None, labels)


def _with_inner_nodes(geometry: Geometry, cut: Array) -> NamedMesh | None:
    """A mesh in which the plate's two sides differ in a node of every face and inner edge; or None if they do.

    The nodes on a free rim serve both sides. Between such nodes alone, the sides would join again.
    """
    opened, _, _ = opened_along(geometry, cut)
    ours = opened.faces.take(cut)
    is_on_rim = np.isin(ours.values, opened.faces.take(geometry.face_count + np.arange(len(cut))).values)
    if geometry.dim == 3:
        keys, counts = np.unique(
            geometry.skeleton.faces.take(cut).edge_keys()[is_on_rim & is_on_rim[ours.next]], return_counts=True
        )
        if (counts > 1).any():
            return _with_middles(geometry, keys[counts > 1])
    twins = opened.faces.set_keys()[geometry.face_count :]
    stuck = cut[ours.set_keys() == twins]
    if len(stuck) == 0:
        return None
    return refined(geometry, np.isin(np.arange(geometry.cell_count), geometry.face_cells[stuck]))


def with_plates(geometry: Geometry, names: Collection[str]) -> NamedMesh:
    """The mesh in which these sections are boundaries of the same names, with both their sides."""
    for _ in range(MOST_ROUNDS):
        finer = _with_inner_nodes(geometry, _faces(geometry, names))
        if finer is None:
            break
        geometry = geometry_of(finer)
    skeleton, polygons, origin = opened_along(geometry, _faces(geometry, names))
    labels = geometry.labels.inherited(origin)
    inner = {name: faces[~skeleton.is_boundary[faces]] for name, faces in labels.sections.items()}
    closed = {name: np.setdiff1d(labels.shaped_faces(name), faces) for name, faces in inner.items()}
    labels = replace(
        labels,
        boundaries=labels.boundaries | {name: faces for name, faces in closed.items() if len(faces)},
        sections={name: faces for name, faces in inner.items() if len(faces)},
        interior_names=labels.interior_names - set(names),
        patches=labels.patches and labels.patches.following(skeleton, np.zeros(skeleton.node.shape)),
        has_slits=True,
        parts=None,
    )
    return mesh_from(skeleton, polygons, labels)
