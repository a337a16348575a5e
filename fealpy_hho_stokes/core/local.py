"""The operators, bases and quadrature of a batch of cells, as those who build a scheme of their own see them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, stacked, unknowns_of
from .basis import Basis, Polynomials
from .checks import whole_number
from .geometry import Geometry
from .quadrature import Rule, cell_rule, face_rule
from .ragged import Ragged


class Quadrature(NamedTuple):
    """A rule on each cell, with "..." = n, or on each face of each cell, with "..." = n, m."""

    points: Array  # (..., q, d)
    weights: Array  # (..., q), which sum to the measure. Zeros pad the shorter rules


def _padded(rule: Rule) -> Quadrature:
    """The rule with equally many points on each entity. The padding repeats the first simplex, with no weight."""
    simplices = Ragged.grouped(rule.owner, np.arange(len(rule.owner)), len(rule.entities))
    column = np.arange(simplices.sizes.max())
    is_real = column < simplices.sizes[:, None]
    chosen = simplices.start[:-1, None] + column * is_real
    weights = rule.weights[chosen] * is_real[..., None]
    return Quadrature(stacked(rule.points[chosen]), weights.reshape(len(chosen), -1))


class LocalOperators:
    """A batch of n cells with m faces each, in d dimensions: what `HHOStokesSpace.local_operators` yields.

    All matrices act on one component of the velocity. Its l = c + m f unknowns on a cell are the coefficients of v_T,
    and then of v_F, face by face. Here c = dim Pᵏ(T), r = dim Pᵏ⁺¹(T) and f = dim Pᵏ(F). All bases are L²-orthonormal
    and ordered by degree, so a projection is a truncation, and an L² product is a dot product of coefficients.

    Attributes:
        degree, cell_size, face_size, size: k, c, f and l.
        cells, faces: their numbers in the mesh, (n,) and (n, m).
        dofs: (n, l, d), the global number of each unknown of each component.
        normals: (n, m, d), outward and of length 1.
        is_boundary: (n, m), flags for the faces on the boundary.
        cell_measure, face_measure: |T| (n,) and |F| (n, m).
    """

    def __init__(self, geometry: Geometry, face_basis: Basis, batch: Any) -> None:
        """A view of the `CellOperators` of a batch. Those make one too, for a user's stabilisation."""
        self._geometry = geometry
        self._face_basis = face_basis
        self._batch = batch
        self._cell_basis = Basis(geometry.cell_frame[batch.cells], batch.degree + 1, batch.orthonormalizer)
        self.degree = batch.degree
        self.cell_size = batch.cell_size
        self.face_size = batch.face_size
        self.size = batch.size
        self.cells = batch.cells.copy()
        self.faces = batch.faces.copy()
        self.normals = batch.normal.copy()
        self.is_boundary = geometry.skeleton.is_boundary[batch.faces]
        self.cell_measure = geometry.cell_measure[batch.cells]
        self.face_measure = geometry.face_measure[batch.faces]
        inside = unknowns_of(batch.cells[:, None], batch.cell_size)
        around = geometry.cell_count * batch.cell_size + unknowns_of(batch.faces, batch.face_size)
        self.dofs = np.hstack([inside, around])[..., None] * batch.dim + np.arange(batch.dim)

    @property
    def cell_diameter(self) -> Array:
        """h_T (n,)."""
        return self._geometry.cell_diameter[self.cells]

    @property
    def face_diameter(self) -> Array:
        """h_F (n, m)."""
        return self._geometry.face_diameter[self.faces]

    @property
    def gradient(self) -> Array:
        """G (n, d, c, l), into Pᵏ(T)ᵈ: (G v, q)_T = −(v_T, div q)_T + Σ_F (v_F, q·n)_F."""
        return self._batch.gradient()

    @property
    def reconstruction(self) -> Array:
        """r (n, r, l), into Pᵏ⁺¹(T): (∇r v, ∇w)_T = (G v, ∇w)_T for all w, and r v has the mean of v_T."""
        return self._batch.reconstruction.copy()

    @property
    def consistency(self) -> Array:
        """(n, l, l): (∇r u, ∇r v)_T."""
        return self._batch.consistency()

    @property
    def stabilization(self) -> Array:
        """s_T (n, l, l), that of the space. A stabilisation of your own finds the classic one here."""
        return self._batch.stabilization()

    @property
    def traces(self) -> Array:
        """(n, m, f, r): from the coefficients of a polynomial on the cell to those of π_F of it."""
        return self._batch.traces[:, :, : self.face_size].copy()

    @property
    def cell_difference(self) -> Array:
        """δ_T (n, c, l): from the unknowns to π_T r v − v_T."""
        return self.reconstruction[:, : self.cell_size] - np.eye(self.size)[: self.cell_size]

    @property
    def face_differences(self) -> Array:
        """δ_F (n, m, f, l): from the unknowns to π_F r v − v_F."""
        on_faces = np.eye(self.size)[self.cell_size :].reshape(-1, self.face_size, self.size)
        return self.traces @ self.reconstruction[:, None] - on_faces

    def cell_quadrature(self, degree: int) -> Quadrature:
        """The points (n, q, d) and weights (n, q) of a rule on the cells that is exact to `degree`."""
        return _padded(cell_rule(self._geometry, self.cells, whole_number("the degree", degree, 0)))

    def face_quadrature(self, degree: int) -> Quadrature:
        """The points (n, m, q, d) and weights (n, m, q) of a rule on the faces that is exact to `degree`."""
        rule = _padded(face_rule(self._geometry, self.faces.ravel(), whole_number("the degree", degree, 0)))
        return Quadrature(*(part.reshape(*self.faces.shape, *part.shape[1:]) for part in rule))

    def _on_cells(self, polynomials: Polynomials, points: Array) -> Array:
        offset = points.reshape(len(self.cells), -1, self._batch.dim) - self._geometry.cell_center[self.cells, None]
        return polynomials(np.arange(len(self.cells)), offset).reshape(*points.shape[:-1], -1)

    def _functions(self) -> Polynomials:
        return self._cell_basis.combine(np.eye(self._cell_basis.matrix.shape[1]), self.degree + 1)

    def basis(self, points: Array) -> Array:
        """The cells' functions (n, ..., r) at `points` (n, ..., d). The first c of them are the basis of v_T."""
        return self._on_cells(self._functions(), points)

    def grad_basis(self, points: Array) -> Array:
        """Their gradients (n, ..., r, d) at `points` (n, ..., d)."""
        return self._on_cells(self._functions().gradient(), points).reshape(*points.shape[:-1], -1, self._batch.dim)

    def face_basis(self, points: Array) -> Array:
        """The faces' functions (n, m, q, f) at `points` (n, m, q, d) on them."""
        faces = self.faces.ravel()
        offset = points.reshape(len(faces), -1, self._batch.dim) - self._geometry.face_anchor[faces, None]
        values = self._face_basis(faces, offset - self._geometry.face_offset[faces, None])[:, : self.face_size]
        return values.swapaxes(1, 2).reshape(*points.shape[:-1], self.face_size)
