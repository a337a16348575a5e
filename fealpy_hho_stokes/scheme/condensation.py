"""Static condensation of the cell velocities. Shapes are as in `core.operators`.

The equations (42) of one cell, in its velocity u_T, its faces' velocities u_F and its pressure p, have the matrix

    [ A_TT  A_TF  B_Tᵀ ]
    [ A_FT  A_FF  B_Fᵀ ]
    [ B_T   B_F   0    ].

With A_TT = L Lᵀ, the first row gives Lᵀ u_T = L⁻¹ load − X u_F − Yᵀ p, where X = L⁻¹ A_TF and Y = B_T L⁻ᵀ.
What is left for u_F and p is A = A_FF − Xᵀ X, B = B_F − Y X and −C = −Y Yᵀ.

A scalar matrix A acts on the d components as on d columns. One that couples them acts on one long column.
The number of columns is called the width.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, cholesky_pair, stacked, transposed
from ..core.operators import CellOperators
from ..solvers.system import Block
from .form import Form


def _by_pressure(coupling: Array) -> Array:
    """(n, c, unknowns × width) from (n, width, c, unknowns): the component becomes the fastest index."""
    count, _, pressures, _ = coupling.shape
    return np.ascontiguousarray(np.moveaxis(coupling, 1, 3)).reshape(count, pressures, -1)


class Condensation:
    """The condensed matrices of a batch, in `block`, and the way back to the cell velocities."""

    def __init__(self, batch: CellOperators, form: Form) -> None:
        """Builds L⁻¹, X and Y, and from them A, B and C."""
        count = len(batch.cells)
        pressures = batch.cell_size
        viscosity = form.viscosity
        viscous = form.matrices(batch)
        viscous /= viscosity.unit
        coupling = batch.measure.divergence_moments(batch)  # b(v, q) = −(D v, q) of (40), for the scaled pressure
        coupling *= -viscosity.pressure_scale(batch.cells)[:, None, None, None]
        if viscous.shape[1] > batch.size:
            coupling = _by_pressure(coupling)[:, None]
        width = self._width = coupling.shape[1]
        inside = batch.cell_size * batch.dim // width  # the rows of u_T

        self._inverse_root = cholesky_pair(viscous[:, :inside, :inside])[1]  # L⁻¹
        self._from_faces = self._inverse_root @ viscous[:, :inside, inside:]  # X
        from_pressure = stacked(coupling[..., :inside]) @ transposed(self._inverse_root)  # Y
        self._from_pressure = _by_pressure(from_pressure.reshape(count, width, pressures, inside))

        through_cell = (from_pressure @ self._from_faces).reshape(count, width, pressures, -1)  # Y X
        self.block = Block(
            cells=batch.cells,
            faces=batch.faces,
            viscous=viscous[:, inside:, inside:] - transposed(self._from_faces) @ self._from_faces,
            coupling=_by_pressure(coupling[..., inside:] - through_cell),
            pressure=self._from_pressure @ transposed(self._from_pressure),
        )

    def _columns(self, values: Array) -> Array:
        return values.reshape(len(values), -1, self._width)

    def condensed_load(self, load: Array) -> tuple[Array, Array]:
        """What is left of a load (n, l, d): load_F − Xᵀ L⁻¹ load_T on the faces, and −Y L⁻¹ load_T on the pressures."""
        on_cell, on_faces = np.split(self._columns(load), [self._inverse_root.shape[1]], axis=1)
        on_cell = self._inverse_root @ on_cell
        on_pressures = -self._from_pressure @ on_cell.reshape(len(load), -1, 1)
        return on_faces - transposed(self._from_faces) @ on_cell, on_pressures[..., 0]

    def cell_velocity(self, load: Array, face_velocity: Array, pressure: Array) -> Array:
        """u_T (n, c, d), from the cells' loads (n, c, d), all faces' velocities and all cells' pressures."""
        by_load = self._inverse_root @ self._columns(load)
        by_faces = self._from_faces @ self._columns(face_velocity[self.block.faces])
        by_pressure = self._columns(pressure[self.block.cells, None] @ self._from_pressure)
        return (transposed(self._inverse_root) @ (by_load - by_faces - by_pressure)).reshape(load.shape)

    def cell_response(self, rows: Array) -> tuple[Array, Array]:
        """For some cells, the matrices that give u_T from its load, and from u_F and p."""
        components = np.eye(self._width)
        inverse_root = np.kron(self._inverse_root[rows], components)
        from_faces = np.kron(self._from_faces[rows], components)
        from_unknowns = np.concatenate([from_faces, transposed(self._from_pressure[rows])], axis=2)
        return transposed(inverse_root) @ inverse_root, -transposed(inverse_root) @ from_unknowns
