"""Static condensation of the cell velocities. Shapes are as in `space.operators`.

A scalar matrix acts on all d components at once. The symmetric stress couples them, and its matrix acts on one
long column. `width` is the number of columns, d or 1.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, cholesky_pair, stacked, transposed
from ..solvers.system import Block
from ..space.operators import CellOperators
from .viscosity import Viscosity


class Condensation:
    """With A_TT = L Lᵀ, the cell equation gives Lᵀ u_T = L⁻¹ (load − A_TF u_F − B_Tᵀ p).

    `block` is what is left of the cell's matrix.
    """

    def __init__(self, batch: CellOperators, viscosity: Viscosity) -> None:
        count = len(batch.cells)
        pressures = batch.cell_size
        viscous = viscosity.matrix(batch)
        coupling = batch.gradient()
        coupling *= -viscosity.pressure_scale(batch.cells)[:, None, None, None]
        if viscosity.is_symmetric:
            coupling = np.moveaxis(coupling, 1, 3).reshape(count, 1, pressures, -1)
        width = self._width = coupling.shape[1]
        size = batch.cell_size * batch.dim // width
        self._root = cholesky_pair(viscous[:, :size, :size])[1]
        self._faces = self._root @ viscous[:, :size, size:]
        by_component = stacked(coupling[..., :size]) @ transposed(self._root)
        self._pressure = np.moveaxis(by_component.reshape(count, width, pressures, size), 1, 3).reshape(
            count, pressures, -1
        )

        left = coupling[..., size:] - (by_component @ self._faces).reshape(count, width, pressures, -1)
        self.block = Block(
            batch.cells,
            batch.faces,
            viscous[:, size:, size:] - transposed(self._faces) @ self._faces,
            np.ascontiguousarray(np.moveaxis(left, 1, 3)).reshape(count, pressures, -1),
            self._pressure @ transposed(self._pressure),
        )

    def _columns(self, values: Array) -> Array:
        return values.reshape(len(values), -1, self._width)

    def condensed_load(self, load: Array) -> tuple[Array, Array]:
        """What is left of a load (n, l, d) on the faces, and on the pressures."""
        on_cell, on_faces = np.split(self._columns(load), [self._root.shape[1]], axis=1)
        on_cell = self._root @ on_cell
        return on_faces - transposed(self._faces) @ on_cell, -(self._pressure @ on_cell.reshape(len(load), -1, 1))[
            ..., 0
        ]

    def cell_velocity(self, load: Array, on_faces: Array, pressure: Array) -> Array:
        """u_T (n, c, d), from the cells' loads (n, c, d), all faces' velocities and all cells' pressures."""
        pushed = self._columns(pressure[self.block.cells, None] @ self._pressure)
        rest = self._root @ self._columns(load) - self._faces @ self._columns(on_faces[self.block.faces]) - pushed
        return (transposed(self._root) @ rest).reshape(load.shape)

    def cell_response(self, rows: Array) -> tuple[Array, Array]:
        """For some cells, the matrices that give u_T from its load, and from its faces' velocities and its pressure."""
        root, faces = (np.kron(matrix[rows], np.eye(self._width)) for matrix in (self._root, self._faces))
        return transposed(root) @ root, -transposed(root) @ np.concatenate(
            [faces, transposed(self._pressure[rows])], axis=2
        )
