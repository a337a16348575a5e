"""The shape that a mesh of order 2 or more carries: a polynomial over each curved boundary face."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ...core.arrays import Array, inherited, norm
from ...core.polygons import argmax_by_row
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton
from ..cells.lattice import lattice

AFFINE_TOLERANCE = 1e-9  # nodes that a linear map misses by less, relatively, were moved by that map


@cache
def _powers(variables: int, degree: int) -> Array:
    """(monomials, variables): those of all monomials up to a degree, one for each point of the lattice."""
    return np.rint(degree * lattice(variables, degree)[0][:, 1:]).astype(int)


def _monomials(weights: Array, degree: int) -> Array:
    """(..., monomials), in t = 2λ − 1, from the barycentric weights λ (..., d − 1) of all corners but the first."""
    variables = weights.shape[-1]
    table = np.ones((variables, degree + 1, *weights.shape[:-1]))
    centred = np.moveaxis(2 * weights - 1, -1, 0)
    for power in range(1, degree + 1):
        table[:, power] = table[:, power - 1] * centred
    powers = _powers(variables, degree)
    values = table[0, powers[:, 0]]
    if variables == 2:
        values *= table[1, powers[:, 1]]
    return np.moveaxis(values, 0, -1)


@cache
def _to_monomials(variables: int, degree: int) -> Array:
    """The matrix from values on the lattice to the monomials' coefficients."""
    return np.linalg.inv(_monomials(lattice(variables, degree)[0][:, 1:], degree))


@cache
def _derivatives(variables: int, degree: int) -> Array:
    """(variables, monomials, monomials): from a polynomial's coefficients to those of its slopes along each λ."""
    powers = _powers(variables, degree)
    lowered = powers - np.eye(variables, dtype=int)[:, None]
    return 2.0 * (powers[:, None] == lowered[:, None]).all(axis=-1) * powers.T[:, None]


def spanning_corners(node: Array, faces: Ragged) -> Array:
    """(n, d): the nodes of each face that is a simplex. Of any other, three that span a large triangle."""
    corners = faces.values[faces.start[:-1, None] + np.arange(node.shape[1])]
    polygons = np.flatnonzero(faces.sizes > node.shape[1])
    if len(polygons):
        loops = faces.take(polygons)
        points = node[loops.values]
        one = argmax_by_row(loops, norm(points - node[loops.first][loops.row]))
        offset = points - points[one][loops.row]
        other = argmax_by_row(loops, norm(offset))
        apex = argmax_by_row(loops, norm(np.cross(offset, offset[other][loops.row])))
        corners[polygons] = loops.values[np.stack([apex, one, other], axis=1)]
    return corners


@dataclass(frozen=True, eq=False)
class Patches:
    """Each patch is given over a flat simplex, and serves faces in that simplex's plane.

    A face may reach beyond the simplex: the wall of a prism is one quadrilateral, with a patch over three corners.
    """

    of_face: Array  # (faces,) the patch, or -1
    node: Array  # the mesh's nodes when the patches were made
    corners: Array  # (n, d) in `node`
    displacement: Array  # (n, lattice points, d) from the simplex to the true boundary
    degree: int
    deviation: Array  # (n,) how far each may lie from the smooth shape that it stands for

    def refitted(self, skeleton: Skeleton, displacement: Callable[[Array], Array]) -> Patches | None:
        """One patch over each of our faces. `displacement` takes the lattices of their simplices (n, q, d)."""
        faces = self.faces
        if len(faces) == 0:
            return None
        corners = spanning_corners(skeleton.node, skeleton.faces.take(faces))
        of_face = np.full(len(skeleton.faces), -1)
        of_face[faces] = np.arange(len(faces))
        points = lattice(skeleton.dim - 1, self.degree)[0] @ skeleton.node[corners]
        deviation = self.deviation[self.of_face[faces]]
        return Patches(of_face, skeleton.node, corners, displacement(points), self.degree, deviation)

    @cached_property
    def _to_weights(self) -> Array:
        """(n, d, d − 1): from an offset at each simplex's first corner to the weights of the others."""
        corners = self.node[self.corners]
        return np.linalg.pinv(corners[:, 1:] - corners[:, :1])

    def points_at(self, weights: Array) -> Array:
        """The points (n, q, d) of all patches, relative to their first corners, at barycentric `weights` (q, d)."""
        corners = self.node[self.corners]
        return weights @ (corners - corners[:, :1]) + _monomials(weights[:, 1:], self.degree) @ self._coefficients

    @property
    def faces(self) -> Array:
        return np.flatnonzero(self.of_face >= 0)

    @cached_property
    def _coefficients(self) -> Array:
        return _to_monomials(self.corners.shape[1] - 1, self.degree) @ self.displacement

    def _monomials_at(self, patch: Array, points: Array) -> Array:
        return _monomials((points - self.node[self.corners[patch, :1]]) @ self._to_weights[patch], self.degree)

    def __call__(self, faces: Array, points: Array) -> Array:
        """The displacement at points (s, q, d) of faces (s,)."""
        patch = self.of_face[faces]
        return self._monomials_at(patch, points) @ self._coefficients[patch]

    def slopes(self, faces: Array, points: Array, axes: Array) -> Array:
        """The displacement's derivatives (s, q, d − 1, d) along the axes (s, d − 1, d)."""
        patch = self.of_face[faces]
        along_weights = _derivatives(axes.shape[1], self.degree) @ self._coefficients[patch, None]
        along_axes = np.einsum("sav,svmi->smai", axes @ self._to_weights[patch], along_weights)
        slopes = self._monomials_at(patch, points) @ along_axes.reshape(*along_axes.shape[:2], -1)
        return slopes.reshape(*points.shape[:2], *axes.shape[1:])

    def inherited(self, parent: Array) -> Patches:
        return replace(self, of_face=inherited(self.of_face, parent))

    def following(self, skeleton: Skeleton, shift: Array) -> Patches | None:
        """The same shape over the faces of `skeleton`, once its nodes have moved by a `shift`, affine on each."""
        faces = self.faces
        refitted = self.refitted(skeleton, lambda points: self(faces, points))
        if refitted is None:
            return None
        covered = lattice(skeleton.dim - 1, self.degree)[0] @ shift[refitted.corners]
        return replace(refitted, node=skeleton.node + shift, displacement=refitted.displacement - covered)

    def transformed(self, node: Array) -> Patches:
        """For a mesh that has been moved, turned or scaled."""
        if np.array_equal(node, self.node):
            return self
        if node.shape == self.node.shape:
            before = self.node - self.node.mean(axis=0)
            after = node - node.mean(axis=0)
            matrix = np.linalg.lstsq(before, after, rcond=None)[0]
            if np.abs(before @ matrix - after).max() <= AFFINE_TOLERANCE * np.abs(after).max():
                deviation = self.deviation * np.linalg.norm(matrix, 2)
                return replace(self, node=node, displacement=self.displacement @ matrix, deviation=deviation)
        raise ValueError(
            "the mesh's nodes have changed, and its curved faces can follow only a shift, a turn or a scaling. "
            "Set mesh.patches = None to take the faces as flat"
        )
