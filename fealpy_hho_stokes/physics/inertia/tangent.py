"""The derivative of the convection and its upwinding in the wind w. Shapes are as in `core.operators`."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, transposed
from ...core.local import LocalOperators
from ...core.monomials import monomials, products
from ...core.operators import CellOperators
from ...core.quadrature import cell_rule
from ...scheme.discretization import Tangent
from ...scheme.load import Load
from .upwinding import Upwinding


class ConvectionTangent(Tangent):
    """ρ t(u; w, v) and the upwinding's derivative: what Newton's method adds to the convection by w."""

    is_symmetric = False
    couples_components = True

    def __init__(self, upwinding: Upwinding) -> None:
        self._upwinding = upwinding
        self._convection = upwinding.convection
        self._loads: dict[int, Array] = {}  # by each batch's first cell. They come with its matrices

    def _in_cells(self, batch: CellOperators, wind: Array) -> Array:
        """(n, c, d, c, d): ½ (φ_b, φ_a ∂ⱼwᵢ − wᵢ ∂ⱼφ_a)_T at [a, i, b, j], from the fields' moments."""
        convection = self._convection
        geometry = convection.geometry
        count, size, dim = wind.shape
        slopes = batch.derivatives[:, :size]  # (n, a, j, c)
        wind_slopes = np.einsum("nai,najc->ncij", wind, slopes).reshape(count, size, -1)
        basis = batch.orthonormalizer[:, None, :size, :size]
        in_monomials = transposed(basis[:, 0]) @ np.concatenate([wind, wind_slopes], axis=2)

        # The products (f φ_a, φ_b)_T, for each of the fields f = wᵢ and ∂ⱼwᵢ.
        rule = cell_rule(geometry, batch.cells, max(3 * batch.degree + convection.extra_degree - 1, 0))
        table = monomials(rule.offset @ geometry.cell_frame[rule.entity], 2 * batch.degree)
        fields = transposed(table[:, :size]) @ in_monomials[rule.owner]
        fields *= (rule.weights * convection.weight(rule.entity, rule.points))[..., None]
        moments = transposed(rule.sum(table @ fields))
        masses = basis @ moments[..., products(dim, batch.degree)] @ transposed(basis)

        by_slope = masses[:, dim:].reshape(count, dim, dim, size, size).transpose(0, 3, 1, 4, 2)
        by_test = (slopes.reshape(count, 1, -1, size) @ masses[:, :dim]).reshape(count, dim, size, dim, size)
        return (by_slope - by_test.transpose(0, 2, 1, 4, 3)) / 2

    def _face_masses(self, batch: CellOperators, local: LocalOperators, wind: Array) -> Array:
        """(n, m, j, f, f): ½ (wᵢ ψ_a, ψ_b)_F, for j fields with the coefficients (n, m, f, j)."""
        convection = self._convection
        points, weights = local.face_quadrature(3 * batch.degree + convection.extra_degree)
        functions = local.face_basis(points)
        weights = weights * convection.weight(batch.cells, points.reshape(len(points), -1, batch.dim)).reshape(
            weights.shape
        )
        fields = transposed(functions @ wind) * weights[:, :, None] / 2
        return transposed(functions[:, :, None] * fields[..., None]) @ functions[:, :, None]

    def matrices(self, batch: CellOperators) -> Array:
        """(n, l d, l d). Inside they are built as (n, l, d, l, d), with the test function first."""
        count, sides = batch.faces.shape
        size = batch.cell_size
        dim = batch.dim
        local = self._convection.local(batch)
        wind = batch.gather(*self._convection.wind)
        matrices = np.zeros((count, batch.size, dim, batch.size, dim))
        matrices[:, :size, :, :size] = self._in_cells(batch, wind[:, :size])

        # u_F·n multiplies w_F·v_T − w_T·v_F, and on the boundary also w_F·v_F.
        traces = batch.traces[:, :, : batch.face_size, :size]
        face_wind = wind[:, size:].reshape(count, sides, batch.face_size, dim)
        on_own_face = local.is_boundary[..., None, None] * face_wind - traces @ wind[:, None, :size]
        masses = self._face_masses(batch, local, np.concatenate([face_wind, on_own_face], axis=3))
        to_cell = transposed(traces)[:, :, None] @ masses[:, :, :dim]
        for side in range(sides):
            own = slice(size + side * batch.face_size, size + (side + 1) * batch.face_size)
            normal = batch.normal[:, side, None, None, None]
            matrices[:, :size, :, own] = to_cell[:, side].swapaxes(1, 2)[..., None] * normal
            matrices[:, own, :, own] = masses[:, side, dim:].swapaxes(1, 2)[..., None] * normal

        matrices[:, :, :, size:] += self._upwinding.derivative(batch)
        matrices = matrices.reshape(count, batch.size * dim, -1)
        self._loads[int(batch.cells[0])] = (matrices @ wind.reshape(count, -1, 1)).reshape(wind.shape)
        return matrices

    def tested(self, load: Load, batch: CellOperators) -> Array:
        """The matrices times w."""
        if int(batch.cells[0]) not in self._loads:
            self.matrices(batch)
        return self._loads[int(batch.cells[0])]
