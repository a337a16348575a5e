"""The term ρ t(w; u, v) of `core.convection`, and its derivative in the wind w. Shapes are as in `core.operators`.

The form's last sum, over the boundary, also runs over the faces at which the density jumps.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, transposed
from ...core.convection import convection_matrices
from ...core.local import LocalOperators
from ...core.monomials import monomials, products
from ...core.operators import CellOperators
from ...core.quadrature import cell_rule
from ...mesh.geometry import Geometry
from ...scheme.discretization import Tangent
from ...scheme.flow import Flow
from ...scheme.form import FormTerm
from ...scheme.load import Load
from ...space.operators import Operators


def bounding_faces(geometry: Geometry, density: Array) -> Array:
    """Flags for the faces on the boundary, and for those between two densities (cells,)."""
    one, other = geometry.face_cells.T
    return (other < 0) | (density[one] != density[other])


class Convection(FormTerm):
    """ρ t(w; u, v), for the density (cells,) and the unknowns of w on cells and faces."""

    is_symmetric = False

    def __init__(self, operators: Operators, density: Array, wind: tuple[Array, Array]) -> None:
        self.geometry = operators.geometry
        self.density = density
        self.wind = wind
        self.extra_degree = int(self.geometry.radial_axis is not None)  # of the weight
        self._face_basis = operators.face_basis
        self._is_bounding = bounding_faces(self.geometry, density)

    def local(self, batch: CellOperators) -> LocalOperators:
        local = LocalOperators(self.geometry, self._face_basis, batch)
        local.is_boundary = self._is_bounding[batch.faces]
        return local

    def weight(self, cells: Array, points: Array) -> Array:
        """ρ at points (n, q, d), times the girth of a body of revolution."""
        return self.density[cells, None] * self.geometry.girth(points)

    def matrices(self, batch: CellOperators) -> Array:
        return convection_matrices(self.local(batch), batch.gather(*self.wind), self.weight, self.extra_degree)

    def force_at(self, flow: Flow, cells: Array, points: Array) -> Array:
        acceleration = dot(flow.gradient_at(cells, points), flow.velocity_at(cells, points)[:, :, None])
        return -self.density[cells, None, None] * acceleration


class ConvectionTangent(Tangent):
    """ρ t(u; w, v): what Newton's method adds to the convection by w."""

    is_symmetric = False
    couples_components = True

    def __init__(self, convection: Convection) -> None:
        self._convection = convection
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

        matrices = matrices.reshape(count, batch.size * dim, -1)
        self._loads[int(batch.cells[0])] = (matrices @ wind.reshape(count, -1, 1)).reshape(wind.shape)
        return matrices

    def tested(self, load: Load, batch: CellOperators) -> Array:
        """ρ t(w; w, v)."""
        if int(batch.cells[0]) not in self._loads:
            self.matrices(batch)
        return self._loads[int(batch.cells[0])]
