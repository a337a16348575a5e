"""Static condensation of the cell velocities, for ν = 1. Shapes are as in `space.operators`."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, cholesky_pair, stacked, transposed
from ..solvers.system import Block
from ..space.operators import CellOperators


class Condensation:
    """With A_TT = L Lᵀ, the cell equation gives Lᵀ u_T = L⁻¹ (load − A_TF u_F − B_Tᵀ p).

    block          what is left of the cell's matrix
    face_load      (n, m f, d) and pressure_load (n, c): what is left of its load
    """

    def __init__(self, batch: CellOperators, load: Array) -> None:
        count, dim, size = len(batch.cells), batch.dim, batch.cell_size
        viscous, coupling = batch.viscous(), -batch.gradient()
        self._root = cholesky_pair(viscous[:, :size, :size])[1]
        self._load = self._root @ load[:, :size]
        self._faces = self._root @ viscous[:, :size, size:]
        self._pressure = stacked(coupling[..., :size]) @ transposed(self._root)  # (n, d c, c)

        left = coupling[..., size:] - (self._pressure @ self._faces).reshape(count, dim, size, -1)
        by_pressure = np.moveaxis(self._pressure.reshape(count, dim, size, size), 1, 3).reshape(count, size, -1)
        self.block = Block(
            batch.cells,
            batch.faces,
            viscous[:, size:, size:] - transposed(self._faces) @ self._faces,
            np.ascontiguousarray(np.moveaxis(left, 1, 3)).reshape(count, size, -1),
            by_pressure @ transposed(by_pressure),
        )
        self._pressure = by_pressure
        self.face_load = load[:, size:] - transposed(self._faces) @ self._load
        self.pressure_load = -(by_pressure @ self._load.reshape(count, -1, 1))[..., 0]

    def cell_velocity(self, on_faces: Array, pressure: Array) -> Array:
        """u_T (n, c, d), from all faces' velocities and all cells' pressures."""
        pushed = (pressure[self.block.cells, None] @ self._pressure).reshape(self._load.shape)
        return transposed(self._root) @ (self._load - self._faces @ stacked(on_faces[self.block.faces]) - pushed)
