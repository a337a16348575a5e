"""Periodic sides: finding each face's twin, and splitting faces until each has one."""

from __future__ import annotations

import copy

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ...core.arrays import EPS, Array, components, dot, first_of_each, norm, pair_keys, place
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton, skeleton_of_polygons
from ..cells.polygons import as_shapely, with_hanging_nodes, with_nodes_inserted
from ..geometry import Geometry
from ..labels import Labels

# In a parent face's frame, where its size is about 1: the grid that overlaps snap to, and the least area that counts.
SNAP, LEAST_OVERLAP = 1e-13, 1e-9
NO_CORNER = 1e-11  # in that frame: a point this near to the line between its neighbours
SAME = 1e-6  # points this close, relative to the size of their face, are one


def translation(geometry: Geometry, one: Array, other: Array) -> Array:
    """From the first side to the second."""
    start, end = (np.average(geometry.face_center[side], 0, geometry.face_measure[side]) for side in (one, other))
    return end - start


def _slack(geometry: Geometry, faces: Array) -> Array:
    return SAME * geometry.face_diameter[faces] + 64 * EPS * np.abs(geometry.node).max()


def _twins(geometry: Geometry, one: Array, other: Array, shift: Array) -> Array:
    """For each face of `other`, the face of `one` that the translation takes to it, or -1."""
    distance, nearest = cKDTree(geometry.face_center[one] + shift).query(geometry.face_center[other])
    twin = one[nearest]
    slack = _slack(geometry, other)
    spread = [np.einsum("fti,ftj->fij", *[geometry.face_axes[faces]] * 2) for faces in (twin, other)]
    is_alike = np.abs(spread[0] - spread[1]).max(axis=(1, 2)) < slack * geometry.face_diameter[other]
    faces_back = dot(geometry.face_normal[twin], geometry.face_normal[other]) < 0
    return np.where((distance < slack) & is_alike & faces_back, twin, -1)


def paired(geometry: Geometry) -> Geometry:
    """A copy that knows each periodic face's twin. Twins share their axes, and so their polynomials."""
    geometry = copy.copy(geometry)
    vars(geometry).pop("cell_piece", None)
    twins = np.arange(geometry.face_count)
    axes = geometry.face_axes.copy()
    frame = geometry.face_frame.copy()
    for one, other in geometry.labels.periodic_sides:
        twin = _twins(geometry, one, other, translation(geometry, one, other))
        lonely = np.append(other[twin < 0], np.setdiff1d(one, twin))
        if len(lonely):
            raise ValueError(
                f"the periodic sides do not match: the face near {place(geometry.face_center[lonely[0]])} has no twin "
                "on the other side. Mesh both sides alike, as Gmsh's Periodic Surface does, and refine solution.mesh"
            )
        twins[other] = twin
        axes[other] = axes[twin]
        frame[other] = frame[twin]
    geometry.face_twin = twins
    geometry.face_axes = axes
    geometry.face_frame = frame
    return geometry


def edge_twins(geometry: Geometry) -> tuple[Array, Array]:
    """The keys of the edges that periodic faces have in common."""
    geometry = paired(geometry)
    keys = [np.empty((2, 0), dtype=np.int64)]
    for one, other in geometry.labels.periodic_sides:
        nodes = np.unique(geometry.skeleton.faces.take(one).values)
        loops = geometry.skeleton.faces.take(other)
        tree = cKDTree(geometry.node[nodes] + translation(geometry, one, other))
        twin = nodes[tree.query(geometry.node[loops.values])[1]]
        keys.append(np.stack([loops.edge_keys(), pair_keys(twin, twin[loops.next])]))
    first, second = np.concatenate(keys, axis=1)
    return first, second


def with_matching_nodes(geometry: Geometry) -> tuple[Skeleton, Ragged, Labels]:
    """In 2D, give each periodic side the nodes that only the other has."""
    assert geometry.polygons is not None
    edges = geometry.skeleton.faces.values.reshape(-1, 2)
    found = []
    for one, other in geometry.labels.periodic_sides:
        shift = translation(geometry, one, other)
        for source, target, step in ((one, other, shift), (other, one, -shift)):
            points = geometry.node[np.unique(edges[source])] + step
            target_edges = shapely.STRtree(shapely.linestrings(geometry.node[edges[target]]))
            face = target[target_edges.nearest(shapely.points(points))]
            start, end = geometry.node[np.sort(edges[face], axis=1).T]
            length = geometry.face_measure[face]
            slack = _slack(geometry, face)
            fraction = np.clip(dot(points - start, end - start) / length**2, 0, 1)
            on_edge = start + fraction[:, None] * (end - start)
            if (astray := norm(points - on_edge) > slack).any():
                raise ValueError(
                    f"the periodic sides are no translations of each other: {place(points[astray][0] - step)} "
                    f"would go to {place(points[astray][0])}, which is not on the other side"
                )
            is_new = np.minimum(fraction, 1 - fraction) * length > slack
            found.append((face[is_new], fraction[is_new], on_edge[is_new]))
    face, fraction, points = map(np.concatenate, zip(*found, strict=True))
    if len(face) == 0:
        return geometry.skeleton, geometry.polygons, geometry.labels
    count = len(geometry.node)
    low, high = np.sort(edges[face], axis=1).T
    polygons = with_nodes_inserted(geometry.polygons, low, high, fraction, count + np.arange(len(face)))
    skeleton = skeleton_of_polygons(np.concatenate([geometry.node, points]), polygons)[0]
    parent = geometry.skeleton.find_faces(skeleton.faces)
    last = skeleton.faces.values.reshape(-1, 2).max(axis=1)
    parent[last >= count] = face[last[last >= count] - count]
    return skeleton, polygons, geometry.labels.inherited(parent)


def _common_pieces(
    fine: Geometry, coarse: Geometry, parent: Array, one: Array, other: Array
) -> tuple[Ragged, Array, Array]:
    """The overlaps of faces whose parents are twins: as loops into points (n, 3), with the face of each loop."""

    def outlines(faces: Array) -> Array:
        loops = fine.skeleton.faces.take(faces)
        whole = parent[faces][loops.row]
        offset = fine.node[loops.values] - coarse.face_center[whole]
        return as_shapely(np.einsum("ni,nij->nj", offset, coarse.face_frame[whole]), loops)

    pairs = Ragged.grouped(parent[one], np.arange(len(one)), coarse.face_count).take(coarse.face_twin[parent[other]])
    overlaps = shapely.intersection(outlines(one)[pairs.values], outlines(other)[pairs.row], grid_size=SNAP)
    # Two copies of an edge cross at random points, which are no corners.
    parts, pair = shapely.get_parts(shapely.simplify(overlaps, NO_CORNER), return_index=True)
    is_solid = shapely.area(parts) > LEAST_OVERLAP
    flat, row = shapely.get_coordinates(shapely.orient_polygons(parts[is_solid]), return_index=True)
    faces = np.concatenate([one[pairs.values[pair[is_solid]]], other[pairs.row[pair[is_solid]]]])
    loops = Ragged(np.arange(2 * len(row)), np.tile(np.bincount(row), 2))
    axes = coarse.face_axes[parent[faces]]
    offset = np.einsum("nj,nji->ni", np.tile(flat, (2, 1)), axes[loops.row])
    points = coarse.face_center[parent[faces]][loops.row] + offset
    return loops.flipped(dot(np.cross(axes[:, 0], axes[:, 1]), fine.face_normal[faces]) < 0), points, faces


def with_matching_faces(coarse: Geometry, skeleton: Skeleton, parent: Array) -> tuple[Skeleton, Array]:
    """In 3D, split the faces of a refined mesh where its periodic sides differ. Also returns their parents."""
    coarse = paired(coarse)
    for sides in coarse.labels.periodic_sides:
        fine = Geometry(skeleton)
        one, other = (np.flatnonzero(np.isin(parent, side)) for side in sides)
        twin = _twins(fine, one, other, translation(coarse, *sides))
        one = np.setdiff1d(one, twin)
        other = other[twin < 0]
        if len(other) == 0:
            continue
        loops, points, faces = _common_pieces(fine, coarse, parent, one, other)
        # Each point is an old node, or becomes a new one together with those in the same place.
        count = len(fine.node)
        every = np.concatenate([fine.node, points])
        near = Ragged.from_rows(cKDTree(every).query_ball_point(points, 1e-2 * _slack(fine, faces)[loops.row]))
        is_used = np.isin(near.values, skeleton.faces.values) | (near.values >= count)  # unlike those of higher orders
        near = near.where(is_used)
        cluster = components(count + near.row, near.values, len(every))
        first = first_of_each(cluster)
        kept, number = np.unique(np.append(np.arange(count), first[count:]), return_inverse=True)
        pieces = loops.renamed(number[count:]).without_repeats()
        outlines = Ragged.stack([pieces, skeleton.faces.take(np.unique(faces))])
        edges = np.stack([outlines.values, outlines.values[outlines.next]], axis=1)
        skeleton, whole = Skeleton(every[kept], skeleton.faces, skeleton.face_cells).with_pieces(pieces, faces)
        closed = with_hanging_nodes(skeleton.node, skeleton.faces, edges, 1e-8)
        skeleton = Skeleton(skeleton.node, closed, skeleton.face_cells)
        parent = parent[whole]
    return skeleton, parent
