"""From the extra nodes of cells of order 2 or more to the patches of their boundary and their interfaces."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, dot, norm
from ...base.ragged import Ragged
from ..cells.elements import FACES, KINDS, HighOrderCells, bilinear
from ..cells.lattice import lattice
from ..cells.polygons import spanned
from ..cells.skeleton import Skeleton
from ..labels import Labels
from ..shapes.patches import Patches
from .kinks import UNKNOWN, patch_deviations

FLAT = 1e-6  # a face that bulges less, relative to its size, is taken as flat
NO_WEIGHT = 1e-6  # a node's weight on a corner that is only round-off
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


class _Faces(NamedTuple):
    """Faces of one layout."""

    number: Array  # (n,) in the skeleton
    corners: Array  # (n, corners)
    nodes: Array  # (n, nodes)
    weights: Array  # (nodes, corners)

    @property
    def order(self) -> int:
        """One less than the nodes on its first edge."""
        return int((self.weights[:, 2:].sum(axis=1) < NO_WEIGHT).sum()) - 1

    @property
    def degree(self) -> int:
        """Of its polynomial."""
        if self.corners.shape[1] == 4:
            return self.order + self._order_across
        return 3 if self.weights.shape == (7, 3) else self.order

    @property
    def _order_across(self) -> int:
        return int((self.weights[:, [0, 3]].sum(axis=1) < NO_WEIGHT).sum()) - 1

    def functions(self, weights: Array) -> Array:
        """A basis of the face's polynomials, at some weights. An incomplete element has no nodes inside."""
        order = self.order
        count, corners = self.weights.shape
        if corners == 4:
            s = weights[:, [1, 2]].sum(axis=1) - 0.5
            t = weights[:, [2, 3]].sum(axis=1) - 0.5
            powers = list(itertools.product(range(order + 1), range(self._order_across + 1)))
            return np.stack([s**i * t**j for i, j in powers if len(powers) == count or min(i, j) < 2], axis=1)
        columns = list(weights.T)
        for a, b in itertools.combinations(weights.T, 2):
            columns += [a * b * (b - a) ** power for power in range(order - 1)]
        inside = ((i, total - i) for total in range(order) for i in range(total + 1))
        for i, j in itertools.islice(inside, count - len(columns)):
            columns.append(weights.prod(axis=1) * weights[:, 1] ** i * weights[:, 2] ** j)
        return np.stack(columns, axis=1)

    def patches(self, node: Array, degree: int) -> Iterator[tuple[Array, Array]]:
        """The corners and the displacements of each simplex of the faces."""
        count = self.corners.shape[1]
        flat = lattice(node.shape[1] - 1, degree)[0]
        origin = node[self.corners[:, :1]]
        for simplex in [[0, 1, 2], [0, 2, 3]] if count == 4 else [list(range(count))]:
            weights = bilinear(*(flat @ SQUARE[simplex]).T) if count == 4 else flat
            from_nodes = self.functions(weights) @ np.linalg.pinv(self.functions(self.weights))
            corners = self.corners[:, simplex]
            yield corners, from_nodes @ (node[self.nodes] - origin) - flat @ (node[corners] - origin)

    def is_curved(self, node: Array) -> Array:
        edges = node[self.corners[:, 1:]] - node[self.corners[:, :1]]
        normal = spanned(edges[:, : node.shape[1] - 1])
        height = np.abs((node[self.nodes] - node[self.corners[:, :1]]) @ normal[..., None]).max(axis=(1, 2))
        return height > FLAT * norm(normal) * norm(edges).max(axis=1)

    def take(self, index: Array) -> _Faces:
        return _Faces(self.number[index], self.corners[index], self.nodes[index], self.weights)


def _curved_faces(skeleton: Skeleton, blocks: list[HighOrderCells]) -> Iterator[_Faces]:
    """The faces that bulge. A block of elements one dimension below the mesh holds such faces themselves."""
    for kind, nodes, weights in blocks:
        dim, corner_count = KINDS[kind]
        for face in FACES[kind] if dim == skeleton.dim else [list(range(corner_count))]:
            on_face = np.flatnonzero(weights[:, face].sum(axis=1) > 1 - NO_WEIGHT)
            corners = nodes[:, weights.argmax(axis=0)[face]]
            number = skeleton.find_faces(Ragged.from_rows(corners))
            faces = _Faces(number, corners, nodes[:, on_face], weights[on_face][:, face])
            yield faces.take(np.flatnonzero((number >= 0) & faces.is_curved(skeleton.node)))


def _can_be_curved(skeleton: Skeleton, labels: Labels) -> Array:
    """Flags for the faces of the boundary, and those between regions. The shape of any other changes no flow."""
    flags = skeleton.is_boundary.copy()
    for cells in labels.regions.values():
        flags |= np.isin(skeleton.face_cells, cells).sum(axis=1) == 1
    return flags


def _faces_to_patch(skeleton: Skeleton, labels: Labels, blocks: list[HighOrderCells]) -> list[_Faces]:
    """Each curved face once, though an interface's has two cells."""
    is_open = _can_be_curved(skeleton, labels)
    groups = []
    for group in _curved_faces(skeleton, blocks):
        first = np.sort(np.unique(group.number, return_index=True)[1])
        group = group.take(first[is_open[group.number[first]]])
        is_open[group.number] = False
        if len(group.number):
            groups.append(group)
    return groups


def with_patches(
    skeleton: Skeleton, labels: Labels, blocks: list[HighOrderCells], surface: Array | None = None
) -> tuple[Skeleton, Labels]:
    """Curved quadrilaterals become two triangles. `surface` (faces,) numbers the drawing's surfaces, if it is known."""
    groups = _faces_to_patch(skeleton, labels, blocks) if blocks else []
    if not groups:
        return skeleton, labels
    degree = max(group.degree for group in groups)
    parts = [
        (group.number, np.full(len(corners), group.order), corners, displacement)
        for group in groups
        for corners, displacement in group.patches(skeleton.node, degree)
    ]
    whole, order, corners, displacement = map(np.concatenate, zip(*parts, strict=True))
    if skeleton.dim == 3:
        loops = skeleton.faces.take(whole)
        face_corners = skeleton.node[loops.values[loops.start[:-1, None] + np.arange(3)]]
        face_normal = spanned(face_corners[:, 1:] - face_corners[:, :1])
        patch_normal = spanned(skeleton.node[corners[:, 1:]] - skeleton.node[corners[:, :1]])
        pieces = Ragged.from_rows(corners).flipped(dot(patch_normal, face_normal) < 0)
        skeleton, parent = skeleton.with_pieces(pieces, whole)
        labels = labels.inherited(parent)
    patches = placed_patches(skeleton, corners, displacement, degree, np.zeros(len(whole)))
    surface = np.full(len(whole), UNKNOWN) if surface is None else surface[whole]
    patches = replace(patches, deviation=patch_deviations(patches, whole, order, surface))
    return skeleton, replace(labels, patches=patches)


def placed_patches(
    skeleton: Skeleton, corners: Array, displacement: Array, degree: int, deviation: Array | None
) -> Patches:
    """Patches over the faces that have these corners. Without a `deviation`, their kinks must tell it."""
    count = len(corners)
    faces = skeleton.find_faces(Ragged.from_rows(corners))
    is_sound = deviation is None or (deviation.shape == (count,) and (deviation >= 0).all())
    if (faces < 0).any() or not np.isfinite(displacement).all() or not is_sound:
        raise ValueError("its curved faces are damaged")
    of_face = np.full(len(skeleton.faces), -1)
    of_face[faces] = np.arange(count)
    patches = Patches(of_face, skeleton.node, corners, displacement, degree, np.zeros(count))
    if deviation is None:
        deviation = patch_deviations(patches, np.arange(count), np.full(count, degree), np.full(count, UNKNOWN))
    return replace(patches, deviation=deviation)
