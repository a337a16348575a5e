"""The viscosity on each cell, and the viscous form that it weights. Shapes are as in `space.operators`."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, place, transposed
from ..problems.data import Data
from ..solvers.communicator import Communicator
from ..space.operators import CellOperators, Operators
from ..space.quadrature import cell_rule, points_per_cell


def viscosity_at(data: Data, cells: Array, points: Array) -> Array:
    """ν (s, q) at points (s, q, d) of cells (s,)."""
    values = data.viscosity(cells, points)
    if not (values > 0).all():
        worst = np.unravel_index(values.argmin(), values.shape)
        raise ValueError(f"the viscosity must be positive, but is {values[worst]:.3g} at {place(points[worst])}")
    return values


class Viscosity:
    """mean     (cells,) ν_T
    unit     a typical ν; the system is solved for ν / unit
    factor   2 for the symmetric stress, and 1 for the gradient form
    mass     (cells, c, c) the products (ν φ, ψ)_T / ν_T, or None if ν is constant on each cell
    """

    def __init__(self, data: Data, operators: Operators, comm: Communicator) -> None:
        if data.is_symmetric and operators.degree == 0:
            raise ValueError(
                'stress="symmetric" needs a degree of at least 1: at degree 0 the faces cannot hold a rotation, so '
                'Korn\'s inequality fails. A varying viscosity takes that stress unless you say stress="gradient"'
            )
        self.is_symmetric = data.is_symmetric
        self.factor = 2 if data.is_symmetric else 1
        self.quadrature_degree = 2 * operators.degree + 4
        self.mass: Array | None = None
        if any(map(callable, data.viscosity.parts)):
            mass = comm.sum(self._weighted_masses(data, operators))
            self.mean = mass[:, 0, 0].copy()
            self.mass = mass / self.mean[:, None, None]
        else:
            self.mean = np.array(data.viscosity.parts)[data.viscosity.part]
        self.unit = float(self.mean.min())

    def _weighted_masses(self, data: Data, operators: Operators) -> Array:
        geometry = operators.geometry
        size = operators.cell_size
        mass = np.zeros((geometry.cell_count, size, size))

        def integrate(cells: Array) -> None:
            rule = cell_rule(geometry, cells, self.quadrature_degree)
            corners = geometry.cell_nodes.take(cells)
            values = operators.cell_basis(rule.entity, rule.offset)[:, :size]
            weights = rule.weights * viscosity_at(data, rule.entity, rule.points)
            mass[cells] = rule.sum((values * weights[:, None]) @ transposed(values))
            own = cells[corners.row]  # quadrature keeps away from the corners, where a formula may turn negative
            viscosity_at(
                data, own, (0.9999 * geometry.node[corners.values] + 1e-4 * geometry.cell_center[own])[:, None]
            )

        operators.over_cells(integrate, 2 * size * points_per_cell(geometry, self.quadrature_degree))
        return mass

    def pressure_scale(self, cells: Array | slice) -> Array:
        """The system's pressures are p / (unit × this), which makes its Schur complement about the identity."""
        return np.sqrt(self.factor * self.mean[cells] / self.unit)

    def weighted(self, cells: Array, coefficients: Array) -> Array:
        """π(ν q) / ν_T for polynomials q (n, c, j)."""
        return coefficients if self.mass is None else self.mass[cells] @ coefficients

    def matrix(self, batch: CellOperators) -> Array:
        """a_T / unit: (n, l, l) for each component alike, or for the symmetric stress (n, l d, l d)."""
        count = len(batch.cells)
        size = batch.size
        dim = batch.dim
        relative = (self.mean[batch.cells] / self.unit)[:, None, None]
        if self.mass is None and not self.is_symmetric:
            matrix = batch.viscous()
            matrix *= relative
            return matrix
        gradient = np.moveaxis(batch.gradient(), 1, 3).reshape(count, batch.cell_size, -1)
        products = transposed(gradient) @ (relative * self.weighted(batch.cells, gradient))
        products = products.reshape(count, size, dim, size, dim)  # (ν ∂ᵢ φ, ∂ⱼ ψ)
        alike = np.einsum("naibi->nab", products) + self.factor * relative * batch.stabilization()
        if not self.is_symmetric:
            return alike
        matrix = np.ascontiguousarray(products.swapaxes(2, 4))  # 2 E u : E v = G u : G v + G u : G vᵀ
        for i in range(dim):
            matrix[:, :, i, :, i] += alike
        return matrix.reshape(count, size * dim, size * dim)
