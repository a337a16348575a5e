"""Static condensation of the cell velocities. Shapes are as in `core.operators`.

The equations (42) of one cell, in its velocity u_T, its faces' velocities u_F and its pressure p, have the matrix

    [ A_TT  A_TF  B_Tᵀ ]
    [ A_FT  A_FF  B_Fᵀ ]
    [ B_T   B_F   0    ].

Write A_TT⁻¹ = Sᵀ R. For a symmetric form, R = S = L⁻¹ with A_TT = L Lᵀ; otherwise R = A_TT⁻¹ and S = I. With

    X = R A_TF,   Y = B_T Rᵀ,   X′ = S A_FTᵀ,   Y′ = B_T Sᵀ,

the first row gives u_T = Sᵀ (R load − X u_F − Yᵀ p). What is left for u_F and p is

    [ A_FF − X′ᵀ X   (B_F − Y X′)ᵀ ]
    [ B_F − Y′ X     −Y′ Yᵀ        ].

A scalar matrix A acts on the d components as on d columns. One that couples them acts on one long column.
The number of columns is called the width.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, cholesky_pair, stacked, transposed
from ..core.operators import CellOperators
from ..solvers.system import Block
from .form import Form


def _by_pressure(coupling: Array) -> Array:
    """(n, c, unknowns × width) from (n, width, c, unknowns): the component becomes the fastest index."""
    count, _, pressures, _ = coupling.shape
    return np.ascontiguousarray(np.moveaxis(coupling, 1, 3)).reshape(count, pressures, -1)


class _Half(NamedTuple):
    """R, X and Y; or S, X′ and Y′."""

    root: Array
    faces: Array
    pressure: Array  # (n, c, unknowns × width)


def _half(root: Array, with_faces: Array, coupling: Array) -> _Half:
    """From R, A_TF and B_T (n, width, c, unknowns); or from S, A_FTᵀ and B_T."""
    pressure = stacked(coupling) @ transposed(root)
    return _Half(root, root @ with_faces, _by_pressure(pressure.reshape(coupling.shape)))


def _condensed_coupling(coupling: Array, one: _Half, other: _Half) -> Array:
    """B_F less the Y of one half times the X of the other, for B_F (n, width, c, unknowns)."""
    count, width, pressures, _ = coupling.shape
    by_column = np.moveaxis(one.pressure.reshape(count, pressures, -1, width), 3, 1)
    return _by_pressure(coupling - (stacked(by_column) @ other.faces).reshape(coupling.shape))


class Condensation:
    """The condensed matrices of a batch, in `block`, and the way back to the cell velocities."""

    def __init__(self, batch: CellOperators, form: Form) -> None:
        viscosity = form.viscosity
        viscous = form.matrices(batch)
        viscous /= viscosity.unit
        coupling = batch.measure.divergence_moments(batch)  # b(v, q) = −(D v, q) of (40), for the scaled pressure
        coupling *= -viscosity.pressure_scale(batch.cells)[:, None, None, None]
        if viscous.shape[1] > batch.size:
            coupling = _by_pressure(coupling)[:, None]
        self._width = coupling.shape[1]
        inside = batch.cell_size * batch.dim // self._width  # the rows of u_T
        in_cell = viscous[:, :inside, :inside]
        cell_coupling, face_coupling = np.split(coupling, [inside], axis=3)

        root = cholesky_pair(in_cell)[1] if form.is_symmetric else np.linalg.inv(in_cell)
        trial = test = _half(root, viscous[:, :inside, inside:], cell_coupling)
        gradient = None
        if not form.is_symmetric:
            identity = np.broadcast_to(np.eye(inside), in_cell.shape)
            test = _half(identity, transposed(viscous[:, inside:, :inside]), cell_coupling)
            gradient = transposed(_condensed_coupling(face_coupling, trial, test))
        self._trial = trial
        self._test = test
        self.block = Block(
            cells=batch.cells,
            faces=batch.faces,
            viscous=viscous[:, inside:, inside:] - transposed(test.faces) @ trial.faces,
            coupling=_condensed_coupling(face_coupling, test, trial),
            pressure=test.pressure @ transposed(trial.pressure),
            gradient=gradient,
        )

    def transposed(self) -> Condensation:
        """That of the transposed form."""
        other = copy.copy(self)
        vars(other).update(_trial=self._test, _test=self._trial, block=self.block.transposed())
        return other

    def _columns(self, values: Array) -> Array:
        return values.reshape(len(values), -1, self._width)

    def condensed_load(self, load: Array) -> tuple[Array, Array]:
        """What is left of a load (n, l, d): load_F − X′ᵀ R load_T on the faces, and −Y′ R load_T on the pressures."""
        on_cell, on_faces = np.split(self._columns(load), [self._trial.root.shape[1]], axis=1)
        on_cell = self._trial.root @ on_cell
        on_pressures = -self._test.pressure @ on_cell.reshape(len(load), -1, 1)
        return on_faces - transposed(self._test.faces) @ on_cell, on_pressures[..., 0]

    def cell_velocity(self, load: Array, face_velocity: Array, pressure: Array) -> Array:
        """u_T (n, c, d), from the cells' loads (n, c, d), all faces' velocities and all cells' pressures."""
        by_load = self._trial.root @ self._columns(load)
        by_faces = self._trial.faces @ self._columns(face_velocity[self.block.faces])
        by_pressure = self._columns(pressure[self.block.cells, None] @ self._trial.pressure)
        return (transposed(self._test.root) @ (by_load - by_faces - by_pressure)).reshape(load.shape)

    def cell_response(self, rows: Array) -> Array:
        """For some cells, the matrices that give u_T from u_F and p."""
        components = np.eye(self._width)
        back = transposed(np.kron(self._test.root[rows], components))
        from_faces = np.kron(self._trial.faces[rows], components)
        from_unknowns = np.concatenate([from_faces, transposed(self._trial.pressure[rows])], axis=2)
        return -back @ from_unknowns
