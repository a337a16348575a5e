"""From the extra nodes of cells of order 2 or more to the patches of their boundary."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, norm, place
from ...base.ragged import Ragged
from ..cells.elements import FACES, HighOrderCells, bilinear
from ..cells.lattice import lattice
from ..cells.polygons import spanned
from ..cells.skeleton import Skeleton
from ..labels import Labels
from ..shapes.patches import Patches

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
    """The faces of the cells of higher order that bulge."""
    for kind, nodes, weights in blocks:
        for face in FACES[kind]:
            on_face = np.flatnonzero(weights[:, face].sum(axis=1) > 1 - NO_WEIGHT)
            corners = nodes[:, weights.argmax(axis=0)[face]]
            number = skeleton.find_faces(Ragged.from_rows(corners))
            faces = _Faces(number, corners, nodes[:, on_face], weights[on_face][:, face])
            yield faces.take(np.flatnonzero((number >= 0) & faces.is_curved(skeleton.node)))


def _warn_of_interfaces(skeleton: Skeleton, labels: Labels, faces: Array) -> None:
    for name, cells in labels.regions.items():
        between = faces[np.isin(skeleton.face_cells[faces], cells).sum(axis=1) == 1]
        if len(between):
            near = place(skeleton.node[skeleton.faces[between[0]]].mean(axis=0))
            warnings.warn(
                f"the region {name!r} has a curved rim near {near}, which is taken as flat faces", stacklevel=2
            )
            return


def with_patches(skeleton: Skeleton, labels: Labels, blocks: list[HighOrderCells]) -> tuple[Skeleton, Labels]:
    """Curved quadrilaterals become two triangles. Only the boundary is curved."""
    groups = list(_curved_faces(skeleton, blocks))
    curved = np.concatenate([np.empty(0, dtype=int), *(group.number for group in groups)])
    _warn_of_interfaces(skeleton, labels, curved[~skeleton.is_boundary[curved]])
    groups = [group.take(np.flatnonzero(skeleton.is_boundary[group.number])) for group in groups]
    groups = [group for group in groups if len(group.number)]
    if not groups:
        return skeleton, labels
    degree = max(group.degree for group in groups)
    parts = [(group.number, *part) for group in groups for part in group.patches(skeleton.node, degree)]
    whole, corners, displacement = map(np.concatenate, zip(*parts, strict=True))
    pieces = Ragged.from_rows(corners)
    if skeleton.dim == 3:
        first = skeleton.faces.take(whole)
        normals = [
            spanned(skeleton.node[loop[:, 1:]] - skeleton.node[loop[:, :1]])
            for loop in (corners, first.values[first.start[:-1, None] + np.arange(3)])
        ]
        skeleton, parent = skeleton.with_pieces(pieces.flipped((normals[0] * normals[1]).sum(axis=1) < 0), whole)
        labels = labels.inherited(parent)
    return skeleton, replace(labels, patches=placed_patches(skeleton, corners, displacement, degree))


def placed_patches(skeleton: Skeleton, corners: Array, displacement: Array, degree: int) -> Patches:
    """Patches over the boundary faces that have these corners."""
    faces = skeleton.find_faces(Ragged.from_rows(corners))
    of_face = np.full(len(skeleton.faces), -1)
    if (faces < 0).any() or not np.isfinite(displacement).all():
        raise ValueError("its curved faces are damaged")
    of_face[faces] = np.arange(len(faces))
    return Patches(of_face, skeleton.node, corners, displacement, degree)
