"""How the scheme integrates over the body that a half section makes as it turns.

The bases, r and s_T stay the plane ones. Shapes are as in `core.measure`.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, transposed
from ...core.basis import Basis
from ...core.measure import Batch, PlainMeasure
from ...core.quadrature import cell_rule
from ...mesh.geometry import Geometry


def _times(matrices: Array, coefficients: Array) -> Array:
    """Matrices (n, a, b) times coefficients (n, b, ...)."""
    return np.einsum("nab,nb...->na...", matrices, coefficients)


class RevolvedMeasure(PlainMeasure):
    """Every integral has the weight w = 2πρ, which is linear. So w q has the degree k + 1 if q has the degree k."""

    geometry: Geometry

    def __init__(self, geometry: Geometry, cell_size: int, face_size: int, basis: Basis, cells: Array) -> None:
        """Builds the products (w q, φ) of functions q of degree k and φ of degree k + 1, on `cells` and all faces."""
        super().__init__(geometry, cell_size, face_size)
        assert geometry.radial_axis is not None
        self.radial_axis = geometry.radial_axis
        self.slope = 2 * np.pi * np.sign(geometry.cell_center[0, self.radial_axis])  # of w

        self._in_cells = np.zeros((geometry.cell_count, cell_size, basis.size(basis.degree)))
        if len(cells):
            rule = cell_rule(geometry, cells, 2 * basis.degree)
            functions = basis(rule.entity, rule.offset)
            weights = rule.weights * geometry.girth(rule.points)
            self._in_cells[cells] = rule.sum((functions[:, :cell_size] * weights[:, None]) @ transposed(functions))

        # A face's functions are Legendre's, whose recurrence gives their products with its coordinate.
        order = np.arange(1, face_size + 1)
        neighbours = np.diag(np.sqrt(3) * order / np.sqrt(4 * order**2 - 1), 1)
        middle = geometry.girth(geometry.face_center)[:, None, None] * np.eye(face_size + 1)
        rise = self.slope * geometry.face_axes[:, :, self.radial_axis, None] * (neighbours + neighbours.T)
        self._on_faces = (middle + rise)[:, :face_size]

    def cell_integrals(self, coefficients: Array) -> Array:
        """The functions of degree 1 are the cell's own coordinates, over the root of its measure."""
        geometry = self.geometry
        rises = self.slope * geometry.cell_axes[:, self.radial_axis]
        weights = np.column_stack([geometry.girth(geometry.cell_center), rises])[:, : coefficients.shape[1]]
        return super().cell_integrals(_times(weights[:, None], coefficients[:, : weights.shape[1]]))

    def face_integrals(self, faces: Array, coefficients: Array) -> Array:
        return super().face_integrals(faces, self.face_moments(faces, coefficients))

    def cell_moments(self, cells: Array, coefficients: Array) -> Array:
        return _times(self._in_cells[cells, :, : coefficients.shape[1]], coefficients)

    def face_moments(self, faces: Array, coefficients: Array) -> Array:
        return _times(self._on_faces[faces, :, : coefficients.shape[1]], coefficients)

    def from_cell_moments(self, cells: Array, moments: Array) -> Array:
        return _times(np.linalg.inv(self._in_cells[cells, :, : self.cell_size]), moments)

    def from_face_moments(self, faces: Array, moments: Array) -> Array:
        """Zero on the axis, where the weight is."""
        inverse = np.linalg.pinv(self._on_faces[faces, :, : self.face_size])
        inverse[self.geometry.is_on_axis[faces]] = 0
        return _times(inverse, moments)

    def _gradient_moments(self, batch: Batch) -> Array:
        """(n, c, d, l): (w G v, q)_T = −(v_T, ∇(w q))_T + Σ_F (v_F, w q n)_F."""
        on_faces = batch.traces[:, :, : batch.face_size, :, None] * batch.normal[:, :, None, None]
        on_faces = np.moveaxis(on_faces.reshape(len(on_faces), -1, *on_faces.shape[3:]), 1, 3)
        return self.cell_moments(batch.cells, np.concatenate([-batch.derivatives, on_faces], axis=3))

    def gradient(self, batch: Batch) -> Array:
        return self.from_cell_moments(batch.cells, self._gradient_moments(batch)).swapaxes(1, 2)

    def divergence_moments(self, batch: Batch) -> Array:
        """The trace of G v, and the hoop strain."""
        moments = self._gradient_moments(batch).swapaxes(1, 2).copy()
        moments[:, self.radial_axis] += self.slope * np.eye(self.cell_size, batch.size)
        return moments

    def hoop_strain(self, cells: Array, velocity: Array) -> Array:
        """(n, c, 1, ...): the weighted projection of v_ρ/ρ, from coefficients (n, functions, d, ...) in the cells."""
        return self.from_cell_moments(cells, self.slope * velocity[:, : self.cell_size, [self.radial_axis]])
