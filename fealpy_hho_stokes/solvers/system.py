"""The saddle-point system [[A ⊗ I, Bᵀ], [B, −C]], kept as one small block per cell.

A vector holds face velocities (faces, f, d) and then cell pressures (cells, c). A is the same
for all d components. The pressure's mass matrix is the identity, and C is zero in the row and
column of each cell's first pressure, its mean.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.arrays import Array, adder, stacked
from ..base.threads import Result, map_chunks


@dataclass(frozen=True)
class Block:
    """n cells with m faces each."""

    cells: Array  # (n,)
    faces: Array  # (n, m)
    viscous: Array  # A (n, m f, m f)
    coupling: Array  # B (n, c, m f d)
    pressure: Array  # C (n, c, c)


@dataclass(frozen=True, eq=False)
class SaddleSystem:
    blocks: list[Block]
    face_size: int
    cell_size: int
    is_free: Array  # (faces,) False where the velocity is given
    face_cells: Array  # (faces, 2), -1 outside
    cell_center: Array
    face_constant: Array  # (faces,) the first unknown of a velocity of 1; the others are 0
    free_pressures: sparse.csr_matrix  # (closed pieces, cells): the first unknowns of a constant pressure of norm 1

    @property
    def dim(self) -> int:
        return int(self.cell_center.shape[1])

    @property
    def velocity_size(self) -> int:
        return len(self.is_free) * self.face_size * self.dim

    @property
    def size(self) -> int:
        return self.velocity_size + len(self.cell_center) * self.cell_size

    def split(self, vector: Array) -> tuple[Array, Array]:
        """Views of the velocities and the pressures."""
        velocity, pressure = vector[: self.velocity_size], vector[self.velocity_size :]
        return velocity.reshape(-1, self.face_size, self.dim), pressure.reshape(-1, self.cell_size)

    def map(self, function: Callable[[int], Result]) -> list[Result]:
        """`function` of each block's position."""
        return map_chunks(function, range(len(self.blocks)), threaded=self.size > 50_000)

    @cached_property
    def _adder(self) -> sparse.csc_matrix:
        faces = np.concatenate([np.empty(0, dtype=int), *(block.faces.ravel() for block in self.blocks)])
        return adder(faces, len(self.is_free))

    def on_faces(self, parts: list[Array], width: int) -> Array:
        """The sums (faces, width) of an array (n, m width) for each block."""
        return self._adder @ np.concatenate([np.empty(0), *(part.ravel() for part in parts)]).reshape(-1, width)

    def multiply(self, vector: Array) -> Array:
        """The product, with the rows and columns of given velocities too."""
        result = np.zeros(self.size)
        (velocity, pressure), (forces, divergence) = self.split(vector), self.split(result)

        def local(i: int) -> Array:
            block = self.blocks[i]
            u, p = stacked(velocity.take(block.faces, axis=0)), pressure.take(block.cells, axis=0)[:, None]
            divergence[block.cells] = (block.coupling @ u.reshape(len(u), -1, 1))[..., 0] - (p @ block.pressure)[:, 0]
            return block.viscous @ u + (p @ block.coupling).reshape(u.shape)

        forces[:] = self.on_faces(self.map(local), self.face_size * self.dim).reshape(forces.shape)
        return result

    def gradient(self, pressure: Array) -> Array:
        """Bᵀ p, as (faces, f d)."""
        parts = self.map(lambda i: pressure.take(self.blocks[i].cells, axis=0)[:, None] @ self.blocks[i].coupling)
        return self.on_faces(parts, self.face_size * self.dim)

    @cached_property
    def _fixed(self) -> Array:
        return np.flatnonzero(~self.is_free)

    @cached_property
    def _constant_pressures(self) -> sparse.csc_matrix:
        return self.free_pressures.T

    def restrict(self, vector: Array) -> Array:
        """In place, zero the given velocities, and the mean pressure of each closed piece."""
        velocity, pressure = self.split(vector)
        velocity[self._fixed] = 0
        pressure[:, 0] -= self._constant_pressures @ (self.free_pressures @ pressure[:, 0])
        return vector

    def viscous_diagonal(self) -> Array:
        """(faces, f)."""
        return self.on_faces([np.einsum("nii->ni", block.viscous) for block in self.blocks], self.face_size)
