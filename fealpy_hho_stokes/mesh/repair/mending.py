"""Join the parts of a mesh along its seams."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...base.options import SEAM_CHOICES
from ...core.arrays import Array, components, first_of_each, lookup, norm, ordered_keys, pair_keys
from ...core.ragged import Ragged
from ...core.skeleton import skeleton_of_polygons
from ..cells.polygons import checked_polygons, with_hanging_nodes
from ..cells.shells import skeleton_of_shells
from ..convert import geometry_of
from ..geometry import Geometry
from ..meshes import NamedMesh, flattened, mesh_from
from ..protocol import Mesh
from ..seams import GAP, describe, seam_faces


def _merged_nodes(geometry: Geometry, seam: Ragged) -> Array:
    """The node that stands for each node, once those that coincide on the seam are one."""
    node = geometry.node
    faces = geometry.skeleton.faces
    shortest = np.full(len(node), np.inf)
    length = norm(node[faces.values] - node[faces.values[faces.next]])
    for ends in (faces.values, faces.values[faces.next]):
        np.minimum.at(shortest, ends, length)
    nodes = np.unique(seam.values)
    near = Ragged.from_rows(cKDTree(node[nodes]).query_ball_point(node[nodes], 10 * GAP * shortest[nodes]))
    cluster = components(nodes[near.row], nodes[near.values], len(node))
    return first_of_each(cluster)


def _joined(geometry: Geometry, faces: Array) -> Geometry:
    """The mesh with the seam at some boundary `faces` closed. Names that end up inside it are noted as such."""
    old = geometry.skeleton
    seam = old.faces.take(faces)
    merged = _merged_nodes(geometry, seam)
    polygons = geometry.polygons
    if polygons is None:
        sides, cell = old.outward_loops(np.arange(old.cell_count))
        skeleton, face = skeleton_of_shells(old.node, sides.renamed(merged), cell, consistent=True)
        parent = np.empty(len(skeleton.faces), dtype=np.int64)
        parent[face] = old.cell_faces.values
        skeleton, whole = flattened(skeleton)
        parent = parent[whole]
    else:
        polygons = with_hanging_nodes(old.node, polygons.renamed(merged), merged[seam.values].reshape(-1, 2), GAP)
        polygons = checked_polygons(old.node, polygons)
        skeleton, _ = skeleton_of_polygons(old.node, polygons)
        # A boundary edge keeps its cell and one of its ends, even if a hanging node splits it.
        ends = merged[old.faces.values].reshape(-1, 2)
        new_ends = skeleton.faces.values.reshape(-1, 2)
        found = [
            lookup(
                ordered_keys(old.face_cells[:, 0], ends[:, i]), ordered_keys(skeleton.face_cells[:, 0], new_ends[:, i])
            )
            for i in (0, 1)
        ]
        parent = np.where(found[0] >= 0, found[0], found[1])
        kept = lookup(pair_keys(*ends.T), pair_keys(*new_ends.T))
        parent = np.where(skeleton.is_boundary, parent, kept)
    joined = Geometry(skeleton, polygons)
    labels = geometry.labels.inherited(np.where(skeleton.is_boundary, parent, -1))
    named = {name: members for name, members in labels.boundaries.items() if len(members)}
    inner = geometry.labels.inherited(np.where(skeleton.is_boundary, -1, parent))
    closed = {name: inner.boundaries[name] for name in labels.boundaries if name not in named}
    joined.labels = replace(
        labels,
        boundaries=named,
        sections=closed | inner.sections,
        interior_names=labels.interior_names | closed.keys(),
        patches=geometry.labels.inherited(parent).patches,
        parts=None,
    )
    return joined


def mend_mesh(mesh: Mesh, seams: str = "join") -> NamedMesh:
    """Join the parts of a mesh that touch without sharing nodes. Such a seam would act as a wall.

    Parameters:
        mesh: a mesh whose nodes are repeated along seams or, in 2D, hang there unlisted.
        seams: "join" joins them all. "keep" declares them slits, with a boundary on either side.
            "auto" keeps those that have a boundary name, joins the others, and warns of both.

    Returns:
        A new mesh.
    """
    if seams not in SEAM_CHOICES:
        raise ValueError(f"seams must be one of {', '.join(SEAM_CHOICES)}, not {seams!r}")
    geometry = geometry_of(mesh, check_seams=False)

    def slits_and_seams(geometry: Geometry) -> tuple[Array, Array]:
        faces = seam_faces(geometry)
        meant = np.full(len(faces), seams == "keep")
        if seams == "auto":
            for named in geometry.labels.boundaries.values():
                meant |= np.isin(faces, named)
        return faces[meant], faces[~meant]

    slits, faces = slits_and_seams(geometry)
    if len(faces):
        found = describe(geometry, faces)
        geometry = _joined(geometry, faces)
        slits, faces = slits_and_seams(geometry)
        if len(faces):
            raise ValueError(
                f"{describe(geometry, faces)}, and do not match theirs. Mesh the parts as one, list every hanging "
                'face in the larger cell, or choose seams="keep" if you mean a slit'
            )
        if seams == "auto":
            warnings.warn(f'{found}. They were joined; choose seams="keep" if you mean a slit', stacklevel=2)
    if len(slits) and seams == "auto":
        warnings.warn(
            f'{describe(geometry, slits)}. They have a boundary name, so they stay a slit; seams="join" joins them',
            stacklevel=2,
        )
    return mesh_from(geometry.skeleton, geometry.polygons, replace(geometry.labels, has_slits=len(slits) > 0))
