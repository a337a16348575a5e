"""The published load Σ_T (f, v_T)_T, and what it misses of the data."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, squares
from ..mesh.geometry import Geometry
from ..problems.regions import CellField
from ..solvers.communicator import Communicator
from ..space.operators import CellOperators, Operators
from ..space.quadrature import Rule, cell_rule, points_per_cell
from .boundary import Boundary


class Load:
    """moments  (cells, c, d) the coefficients of π f
    missed   (cells,) ‖f − π f‖²
    """

    def __init__(self, source: CellField | None, operators: Operators, comm: Communicator) -> None:
        geometry = operators.geometry
        self.moments = np.zeros((geometry.cell_count, operators.cell_size, geometry.dim))
        self.missed = np.zeros(geometry.cell_count)
        self.quadrature_degree = (
            2 * operators.degree + 4 + 2 * (geometry.cell_count < 100)
        )  # few cells resolve f less well
        if source is None:
            return

        def integrate(cells: Array) -> None:
            rule = self.rule(geometry, cells)
            basis = operators.cell_basis.take(cells)
            self.moments[cells], self.missed[cells] = basis.split(
                rule, source(rule.entity, rule.points), operators.degree
            )

        operators.over_cells(
            integrate, points_per_cell(geometry, self.quadrature_degree) * (operators.cell_size + geometry.dim)
        )
        self.moments = comm.sum(self.moments)
        self.missed = comm.sum(self.missed)

    def rule(self, geometry: Geometry, cells: Array) -> Rule:
        """Where the force is sampled."""
        return cell_rule(geometry, cells, self.quadrature_degree)

    def local(self, batch: CellOperators) -> Array:
        """The load (n, l, d) on each unknown of some cells."""
        load = np.zeros((len(batch.cells), batch.size, batch.dim))
        load[:, : batch.cell_size] = self.moments[batch.cells]
        return load

    def oscillation(self, boundary: Boundary, operators: Operators, comm: Communicator) -> Array:
        """ν osc² = h_T² ‖f − π f‖²_T + Σ over traction faces h_F ‖t − π t‖²_F."""
        geometry = operators.geometry
        faces = boundary.faces
        missed = boundary.missed[:, 1] + squares(boundary.traction[:, operators.face_size :])
        on_faces = np.bincount(
            geometry.face_cells[faces, 0], geometry.face_diameter[faces] * missed, geometry.cell_count
        )
        return on_faces + geometry.cell_diameter**2 * self.missed if self.missed.any() else on_faces


class PointLoad(Load):
    """A force at one point of a cell, which acts on the reconstruction."""

    def __init__(self, cell: int, point: Array, force: Array, operators: Operators, comm: Communicator) -> None:
        super().__init__(None, operators, comm)
        offset = point - operators.geometry.cell_center[cell]
        self._cell = cell
        self._moments = operators.cell_basis(np.array([cell]), offset[None, None])[0] * force

    def local(self, batch: CellOperators) -> Array:
        load = super().local(batch)
        rows = batch.cells == self._cell
        load[rows] = batch.reconstruction[rows].swapaxes(1, 2) @ self._moments
        return load
