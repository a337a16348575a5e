"""Move boundary nodes onto the shapes declared for them, without inverting cells."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, dot, norm, place
from ...core.polygons import area_vectors, rounding
from ...core.ragged import Ragged
from ...core.skeleton import WARP_TOLERANCE, Skeleton, warped_faces
from ..cells.polygons import self_crossing, with_triangles
from ..geometry import Geometry
from ..labels import Labels
from ..repair.folds import with_folds_merged
from ..shapes.patches import spanning_corners
from .prisms import prism_axes
from .relaxation import Cones, with_followers

LEAST_SHARE = 0.05  # of its volume that the cone from a cell's middle to a face must keep
SQUEEZED_SHARE = 0.5  # below this, inner nodes make room
# A node that is nearer to its shape than this share of an edge stays, and so do its flat faces.
ON_PATCH = 1e-12
ON_SHAPE = 1e-7  # mesh files round their nodes
MOST_ATTEMPTS = 200  # at holding back the nodes that would invert a cell
LEAST_PART_OF_SHIFT = 0.1  # a node that is held back further stays where it was


def projected_nodes(skeleton: Skeleton, labels: Labels) -> Array:
    """All nodes, those of curved boundaries moved onto them. A shape far from its boundary is an error."""
    target = skeleton.node.copy()
    if labels.patches:
        loops = skeleton.faces.take(labels.patches.faces)
        step = labels.patches(labels.patches.faces[loops.row], target[loops.values, None])[:, 0]
        far = norm(step) > ON_PATCH * norm(target[loops.values] - target[loops.values[loops.next]])
        target[loops.values[far]] += step[far]
    for name, projection in labels.projections.items():
        faces = skeleton.faces.take(labels.shaped_faces(name))
        if len(faces) == 0:
            continue
        nodes = np.unique(faces.values)
        with np.errstate(all="ignore"):
            moved = np.asarray(projection(target[nodes]), dtype=float)
        if moved.shape != target[nodes].shape or not np.isfinite(moved).all():
            raise ValueError(
                f"the projection of boundary {name!r} must return finite points of shape {target[nodes].shape}"
            )
        distance = norm(moved - target[nodes])
        longest = norm(skeleton.node[faces.values] - skeleton.node[faces.values[faces.next]]).max()
        if distance.max() > longest / 2:
            raise ValueError(
                f"boundary {name!r} is not the shape declared for it: "
                f"its node at {place(target[nodes[distance.argmax()]])} is {distance.max():.3g} away"
            )
        far = distance > ON_SHAPE * longest
        target[nodes[far]] = moved[far]
    return target


def _are_sound_prisms(geometry: Geometry, cells: Array, shift: Array) -> Array:
    """Flags for those of some cells that are prisms, and none of whose faces a shift folds.

    A prism may curl around a wall until its centroid no longer sees all of it.
    """
    if geometry.dim == 2 or len(cells) == 0:
        return np.zeros(len(cells), dtype=bool)
    sides = geometry.cell_faces.take(cells)
    loops = geometry.skeleton.faces.take(sides.values)
    node = geometry.node + shift
    area = dot(area_vectors(node, loops), geometry.face_normal[sides.values])
    is_faulty = area < LEAST_SHARE * geometry.face_measure[sides.values]
    kept = np.flatnonzero(~is_faulty)
    is_faulty[kept[self_crossing(node, loops.take(kept))]] = True
    axis = prism_axes(geometry, cells, np.empty(0, dtype=int))
    return axis.any(axis=1) & (sides.sum(is_faulty) == 0)


def _crossed_polygons(geometry: Geometry, cells: Array, shift: Array) -> Array:
    """Those of some cells whose sides a shift makes cross. The cones miss that in a curled cell."""
    if geometry.polygons is None:
        return np.empty(0, dtype=int)
    return cells[self_crossing(geometry.node + shift, geometry.polygons.take(cells))]


def _possible_shift(geometry: Geometry, labels: Labels, shift: Array) -> tuple[Array, Array]:
    """A shift that inverts no cell, in which inner nodes make room; and the nodes that it must hold back."""
    moves = norm(shift) > 0
    cones = Cones(geometry, moves)
    if (cones.shares(shift) < SQUEEZED_SHARE).any():
        shift = with_followers(geometry, labels, shift)
        cones = Cones(geometry, norm(shift) > 0)
    share = np.ones(len(shift))
    for attempt in range(MOST_ATTEMPTS):
        squeezed = cones.shares(share[:, None] * shift) < LEAST_SHARE
        cells, position = np.unique(cones.cell[squeezed], return_inverse=True)
        squeezed[squeezed] = ~_are_sound_prisms(geometry, cells, share[:, None] * shift)[position]
        crossed = _crossed_polygons(geometry, np.unique(cones.cell), share[:, None] * shift)
        squeezed |= np.isin(cones.cell, crossed)
        if not squeezed.any():
            break
        # Hold back the face's own nodes first, and then all of its cell's.
        held = cones.corners[squeezed] if attempt % 3 < 2 else geometry.cell_nodes.take(cones.cell[squeezed]).values
        share[held] = np.where(share[held] > LEAST_PART_OF_SHIFT, share[held] / 2, 0)
    else:
        share[:] = 0
    return share[:, None] * shift, np.flatnonzero(moves & (share < 1))


def _warn_of_held_nodes(points: Array) -> None:
    if len(points):
        warnings.warn(
            f"{len(points)} nodes, first at {place(points[0])}, stop short of their curved boundary, "
            "since their cells would invert. Later refinements try again; a finer first mesh avoids it",
            stacklevel=4,
        )


def polygons_moved_onto_shapes(
    skeleton: Skeleton, polygons: Ragged, labels: Labels
) -> tuple[Skeleton, Ragged, Labels, Array]:
    """As `moved_onto_shapes`, but cells are merged where nodes would otherwise be held back.

    Also returns one of the old cells for each new one.
    """
    old_cell = np.arange(len(polygons))
    of_wall = projected_nodes(skeleton, labels) - skeleton.node
    geometry = Geometry(skeleton, polygons)
    geometry.labels = labels
    shift, held = _possible_shift(geometry, labels, of_wall) if of_wall.any() else (of_wall, np.empty(0, dtype=int))
    if len(held):
        unheld = shift.copy()
        unheld[held] = of_wall[held]
        for candidate in (unheld, of_wall):  # with the inner nodes making room, and without
            if merged := with_folds_merged(geometry, skeleton.node + candidate):
                geometry, old_cell = merged
                shift = candidate
                break
        else:
            _warn_of_held_nodes(skeleton.node[held])
    assert geometry.polygons is not None
    skeleton, labels = _shifted(geometry.skeleton, geometry.labels, shift)
    return skeleton, geometry.polygons, labels, old_cell


def _distorted_faces(skeleton: Skeleton, labels: Labels, shift: Array) -> Array:
    """The faces that a shift warps, and those with a patch on which it is not affine."""
    if skeleton.dim == 2:
        return np.empty(0, dtype=int)
    warped = warped_faces(skeleton.node + shift, skeleton.faces)
    if labels.patches is None:
        return warped
    faces = labels.patches.faces[skeleton.faces.sizes[labels.patches.faces] > 3]
    loops = skeleton.faces.take(faces)
    corners = spanning_corners(skeleton.node, loops)
    edges = skeleton.node[corners[:, 1:]] - skeleton.node[corners[:, :1]]
    gradient = np.linalg.pinv(edges) @ (shift[corners[:, 1:]] - shift[corners[:, :1]])
    first = corners[loops.row, 0]
    affine = shift[first] + np.einsum(
        "ni,nij->nj", skeleton.node[loops.values] - skeleton.node[first], gradient[loops.row]
    )
    misfit = loops.reduce(np.maximum, norm(shift[loops.values] - affine))
    return np.union1d(warped, faces[misfit > WARP_TOLERANCE * norm(edges).max(axis=1) + rounding(skeleton.node, loops)])


def moved_onto_shapes(skeleton: Skeleton, labels: Labels, leader: Array | None = None) -> tuple[Skeleton, Labels]:
    """The skeleton with its nodes moved, as far as their cells allow, and the faces that this distorts split.

    Each of the first nodes may have a `leader`, whose shift it takes.
    """
    wanted = projected_nodes(skeleton, labels) - skeleton.node
    if leader is not None:
        wanted[: len(leader)] = wanted[leader]
    if not wanted.any():
        return _shifted(skeleton, labels, wanted)
    distorted = _distorted_faces(skeleton, labels, wanted)
    while True:  # nodes that are held back distort further faces
        skeleton, parent = with_triangles(skeleton, distorted)
        labels = labels.inherited(parent)
        shift, held = _possible_shift(Geometry(skeleton), labels, wanted)
        distorted = _distorted_faces(skeleton, labels, shift)
        if len(distorted) == 0:
            break
    _warn_of_held_nodes(skeleton.node[held])
    return _shifted(skeleton, labels, shift)


def _shifted(skeleton: Skeleton, labels: Labels, shift: Array) -> tuple[Skeleton, Labels]:
    patches = labels.patches and labels.patches.following(skeleton, shift)
    return Skeleton(skeleton.node + shift, skeleton.faces, skeleton.face_cells), replace(labels, patches=patches)
