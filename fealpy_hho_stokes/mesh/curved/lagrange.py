"""From the extra nodes of cells of order 2 or more to the patches of their boundary and their interfaces."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Array, dot, lookup, norm
from ...core.polygons import area_vectors
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton
from ..cells.elements import FACES, KINDS, HighOrderCells, bilinear
from ..cells.lattice import lattice
from ..cells.polygons import spanned
from ..labels import Labels
from ..shapes.patches import Patches
from .kinks import UNKNOWN, patch_deviations

FLAT = 1e-6  # a face that bulges less, relative to its size, is taken as flat
NO_WEIGHT = 1e-6  # a node's weight on a corner that is only round-off
STRAIGHT = 1e-8  # of its curved edge: a quadrilateral that is this near to an extrusion of that edge is one
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


class _Faces(NamedTuple):
    """Faces of one layout."""

    number: Array  # (n,) in the skeleton
    corners: Array  # (n, corners)
    nodes: Array  # (n, nodes)
    weights: Array  # (nodes, corners)
    is_straight: bool = False  # whether they are extrusions of their first edges, whose nodes alone are listed

    @property
    def order(self) -> int:
        """One less than the nodes on its first edge."""
        return int(self.on_first_edge.sum()) - 1

    @property
    def degree(self) -> int:
        """Of its polynomial."""
        if self.corners.shape[1] == 4 and not self.is_straight:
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
        if self.is_straight:
            yield self.corners[:, [0, 1, 3]], self._bulge_of_first_edge(node, flat[:, 1])
            yield self.corners[:, [2, 3, 1]], self._bulge_of_first_edge(node, 1 - flat[:, 1])
            return
        for simplex in [[0, 1, 2], [0, 2, 3]] if count == 4 else [list(range(count))]:
            weights = bilinear(*(flat @ SQUARE[simplex]).T) if count == 4 else flat
            from_nodes = self.functions(weights) @ np.linalg.pinv(self.functions(self.weights))
            corners = self.corners[:, simplex]
            yield corners, from_nodes @ (node[self.nodes] - origin) - flat @ (node[corners] - origin)

    def _bulges(self, node: Array) -> Array:
        """(n, nodes, d): from where each node would lie in a face of order 1."""
        origin = node[self.corners[:, :1]]
        return node[self.nodes] - origin - self.weights @ (node[self.corners] - origin)

    @property
    def on_first_edge(self) -> Array:
        return self.weights[:, 2:].sum(axis=1) < NO_WEIGHT

    def _bulge_of_first_edge(self, node: Array, places: Array) -> Array:
        """(n, q, d), at places (q,) from 0 to 1 along that edge."""
        known = np.vander(2 * self.weights[self.on_first_edge, 1] - 1)
        from_nodes = np.vander(2 * places - 1, len(known)) @ np.linalg.inv(known)
        return from_nodes @ self._bulges(node)[:, self.on_first_edge]

    def are_extrusions(self, node: Array) -> Array:
        """Flags for the quadrilaterals that their first edge sweeps along a straight line."""
        a, b, c, d = node[self.corners.T]
        swept = self._bulge_of_first_edge(node, self.weights[:, [1, 2]].sum(axis=1))
        misfit = np.maximum(norm(self._bulges(node) - swept).max(axis=1), norm((b - a) - (c - d)))
        return misfit < STRAIGHT * norm(b - a)

    def by_kind(self, node: Array) -> Iterator[_Faces]:
        """The extrusions among these faces, and then the others."""
        rest = self
        for turn in (0, 1) if self.corners.shape[1] == 4 else ():
            turned = rest._replace(corners=np.roll(rest.corners, turn, 1), weights=np.roll(rest.weights, turn, 1))
            is_straight = turned.are_extrusions(node)
            edge = turned.on_first_edge
            straight = turned._replace(nodes=turned.nodes[:, edge], weights=turned.weights[edge], is_straight=True)
            yield straight.take(is_straight)
            rest = rest.take(~is_straight)
        yield rest

    def is_curved(self, node: Array) -> Array:
        edges = node[self.corners[:, 1:]] - node[self.corners[:, :1]]
        normal = spanned(edges[:, : node.shape[1] - 1])
        height = np.abs((node[self.nodes] - node[self.corners[:, :1]]) @ normal[..., None]).max(axis=(1, 2))
        return height > FLAT * norm(normal) * norm(edges).max(axis=1)

    def take(self, index: Array) -> _Faces:
        return self._replace(number=self.number[index], corners=self.corners[index], nodes=self.nodes[index])


def _faces_through(skeleton: Skeleton, corners: Array) -> Array:
    """The face that has each row of `corners` (n, m) among its nodes, or -1."""

    def incidence(rows: Ragged) -> csr_array:
        return csr_array((np.ones(len(rows.values)), rows.values, rows.start), (len(rows), len(skeleton.node)))

    faces = skeleton.find_faces(Ragged.from_rows(corners))
    missing = np.flatnonzero((faces < 0) & ((corners >= 0) & (corners < len(skeleton.node))).all(axis=1))
    if len(missing):
        shared = (incidence(Ragged.from_rows(corners[missing])) @ incidence(skeleton.faces).T).tocoo()
        has_all = shared.data == corners.shape[1]
        faces[missing[shared.row[has_all]]] = shared.col[has_all]
    return faces


def _curved_faces(skeleton: Skeleton, blocks: list[HighOrderCells]) -> Iterator[_Faces]:
    """The faces that bulge. A block of elements one dimension below the mesh holds such faces themselves."""
    for kind, nodes, weights in blocks:
        dim, corner_count = KINDS[kind]
        for face in FACES[kind] if dim == skeleton.dim else [list(range(corner_count))]:
            on_face = np.flatnonzero(weights[:, face].sum(axis=1) > 1 - NO_WEIGHT)
            corners = nodes[:, weights.argmax(axis=0)[face]]
            number = skeleton.find_faces(Ragged.from_rows(corners))
            faces = _Faces(number, corners, nodes[:, on_face], weights[on_face][:, face])
            for group in faces.take(faces.is_curved(skeleton.node)).by_kind(skeleton.node):
                if group.is_straight:  # it stays whole, so its straight edges may have hanging nodes
                    group = group._replace(number=_faces_through(skeleton, group.corners))
                yield group.take(group.number >= 0)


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


def _with_triangles(skeleton: Skeleton, corners: Array, whole: Array) -> tuple[Skeleton, Array]:
    """Replace the faces `whole` (n,) by the triangles `corners` (n, 3). Also returns all faces' parents."""
    face_normal = area_vectors(skeleton.node, skeleton.faces.take(whole))
    normal = spanned(skeleton.node[corners[:, 1:]] - skeleton.node[corners[:, :1]])
    return skeleton.with_pieces(Ragged.from_rows(corners).flipped(dot(normal, face_normal) < 0), whole)


def with_patches(
    skeleton: Skeleton, labels: Labels, blocks: list[HighOrderCells], surface: Array | None = None
) -> tuple[Skeleton, Labels]:
    """Curved quadrilaterals become two triangles, unless they are straight extrusions of an edge.

    `surface` (faces,) numbers the drawing's surfaces, if it is known.
    """
    groups = _faces_to_patch(skeleton, labels, blocks) if blocks else []
    if not groups:
        return skeleton, labels
    degree = max(group.degree for group in groups)
    parts = [
        (group.number, np.full(len(corners), group.order), np.full(len(corners), group.is_straight), corners, shift)
        for group in groups
        for corners, shift in group.patches(skeleton.node, degree)
    ]
    whole, order, is_straight, corners, displacement = map(np.concatenate, zip(*parts, strict=True))
    surface = np.full(len(whole), UNKNOWN) if surface is None else surface[whole]
    halves = Patches(whole[:0], skeleton.node, corners, displacement, degree, np.zeros(len(whole)))
    deviation = patch_deviations(halves, whole, order, surface, is_straight)
    if skeleton.dim == 3 and not is_straight.all():
        skeleton, parent = _with_triangles(skeleton, corners[~is_straight], whole[~is_straight])
        labels = labels.inherited(parent)
    kept = ~is_straight | (lookup(whole, whole) == np.arange(len(whole)))  # either half serves a straight face
    patches = placed_patches(skeleton, corners[kept], displacement[kept], degree, deviation[kept])
    return skeleton, replace(labels, patches=patches)


def placed_patches(
    skeleton: Skeleton, corners: Array, displacement: Array, degree: int, deviation: Array | None
) -> Patches:
    """Patches over the faces that have these corners. Without a `deviation`, their kinks must tell it."""
    count = len(corners)
    faces = _faces_through(skeleton, corners)
    is_sound = deviation is None or (deviation.shape == (count,) and (deviation >= 0).all())
    if (faces < 0).any() or not np.isfinite(displacement).all() or not is_sound:
        raise ValueError("its curved faces are damaged")
    of_face = np.full(len(skeleton.faces), -1)
    of_face[faces] = np.arange(count)
    patches = Patches(of_face, skeleton.node, corners, displacement, degree, np.zeros(count))
    if deviation is None:
        order = np.full(count, degree)
        deviation = patch_deviations(patches, np.arange(count), order, np.full(count, UNKNOWN), np.zeros(count, bool))
    return replace(patches, deviation=deviation)
