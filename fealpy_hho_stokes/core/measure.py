"""How the scheme integrates. A subclass may put a weight into every integral.

Shapes are as in `operators`, and arrays of coefficients have their functions along the second axis.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .arrays import Array
from .geometry import Geometry


class Batch(Protocol):
    """What is needed here of `operators.CellOperators`."""

    cells: Array
    derivatives: Array
    traces: Array
    normal: Array
    cell_size: int
    face_size: int
    size: int

    def gradient(self) -> Array: ...


class PlainMeasure:
    """Orthonormal bases make all weights trivial."""

    def __init__(self, geometry: Geometry, cell_size: int, face_size: int) -> None:
        self.geometry = geometry
        self.cell_size = cell_size
        self.face_size = face_size

    def cell_integrals(self, coefficients: Array) -> Array:
        """The integrals (cells, ...) of polynomials (cells, c, ...) over all cells."""
        return np.einsum("n,n...->n...", np.sqrt(self.geometry.cell_measure), coefficients[:, 0])

    def face_integrals(self, faces: Array, coefficients: Array) -> Array:
        """The same (n, ...) over some faces."""
        return np.einsum("n,n...->n...", np.sqrt(self.geometry.face_measure[faces]), coefficients[:, 0])

    def cell_moments(self, cells: Array, coefficients: Array) -> Array:
        """The integrals (n, c, ...) of polynomials of degree k or k + 1 times each function of degree k."""
        return coefficients[:, : self.cell_size]

    def face_moments(self, faces: Array, coefficients: Array) -> Array:
        """The same (n, f, ...) on faces."""
        return coefficients[:, : self.face_size]

    def from_cell_moments(self, cells: Array, moments: Array) -> Array:
        """The polynomials of degree k that have these moments."""
        return moments

    def from_face_moments(self, faces: Array, moments: Array) -> Array:
        return moments

    def gradient(self, batch: Batch) -> Array:
        """(n, d, c, l): the coefficients of G v."""
        return batch.gradient()

    def divergence_moments(self, batch: Batch) -> Array:
        """(n, d, c, l): (D v, q)_T, for each component of v."""
        return batch.gradient()

    def hoop_strain(self, cells: Array, velocity: Array) -> Array:
        """(n, c, 0, ...): there is none."""
        return velocity[:, : self.cell_size, :0]
