"""The load Σ_T (f, v_T)_T of the paper's (42), and the oscillation (47) of its data."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, squares
from ..mesh.geometry import Geometry
from ..problems.regions import CellField
from ..solvers.communicator import Communicator
from ..space.operators import CellOperators, Operators
from ..space.quadrature import Rule, cell_rule, points_per_cell
from ..space.rates import cell_part, seepage
from .boundary import Boundary

EXTRA_DEGREE = 4  # of the rule for f, beyond 2k: it then sees the first parts of f that the projection misses
FEW_CELLS = 100  # so few cells resolve f less well, and get two degrees more


class Load:
    """The force as the scheme sees it.

    moments  (cells, c, d) the coefficients of π f
    missed   (cells,) ‖f − π f‖²_T
    """

    porous_cells = np.empty(0, dtype=int)  # where the force is tested with Q v

    def __init__(self, source: CellField | None, operators: Operators, comm: Communicator) -> None:
        """Projects `source`, or takes f = 0 if it is None."""
        geometry = operators.geometry
        self.moments = np.zeros((geometry.cell_count, operators.cell_size, geometry.dim))
        self.missed = np.zeros(geometry.cell_count)
        self.quadrature_degree = 2 * operators.degree + EXTRA_DEGREE
        if geometry.cell_count < FEW_CELLS:
            self.quadrature_degree += 2
        if source is None:
            return

        def integrate(cells: Array) -> None:
            rule = self.rule(geometry, cells)
            force = source(rule.entity, rule.points)
            basis = operators.cell_basis.take(cells)
            self.moments[cells], self.missed[cells] = basis.split(rule, force, operators.degree)

        points = points_per_cell(geometry, self.quadrature_degree)
        operators.over_cells(integrate, points * (operators.cell_size + geometry.dim))
        self.moments = comm.sum(self.moments)
        self.missed = comm.sum(self.missed)

    def rule(self, geometry: Geometry, cells: Array) -> Rule:
        """Where the force is sampled."""
        return cell_rule(geometry, cells, self.quadrature_degree)

    def tested(self, batch: CellOperators) -> Array:
        """(n, l, d): (f, v_T)_T, for each unknown of some cells."""
        load = np.zeros((len(batch.cells), batch.size, batch.dim))
        load[:, : batch.cell_size] = batch.measure.cell_moments(batch.cells, self.moments[batch.cells])
        return load

    def unbalanced(self, batch: CellOperators) -> Array:
        """The coefficients of the part of f that `tested` takes with v_T alone."""
        return self.moments[batch.cells]

    def local(self, batch: CellOperators) -> Array:
        """The load (n, l, d). In porous cells it gains (f, Q v − v_T)_T."""
        load = self.tested(batch)
        is_porous = np.isin(batch.cells, self.porous_cells)
        if is_porous.any():
            moments = batch.measure.cell_moments(batch.cells, self.unbalanced(batch))
            gain = np.einsum("nci,ncia->na", moments, seepage(batch) - cell_part(batch))
            load += is_porous[:, None, None] * gain.reshape(load.shape)
        return load

    def oscillation(self, boundary: Boundary, operators: Operators, comm: Communicator) -> Array:
        """(cells,): ν osc² = h_T² ‖f − π f‖²_T + Σ over traction faces h_F ‖t − π t‖²_F."""
        geometry = operators.geometry
        missed_traction = boundary.missed_traction + squares(boundary.traction[:, operators.face_size :])
        cell = geometry.face_cells[boundary.faces, 0]
        total = np.bincount(cell, geometry.face_diameter[boundary.faces] * missed_traction, geometry.cell_count)
        if self.missed.any():  # the diameters are costly, and seldom needed otherwise
            total += geometry.cell_diameter**2 * self.missed
        return total


class PointLoad(Load):
    """A force at one point of a cell, which acts on the reconstruction."""

    def __init__(self, cell: int, point: Array, force: Array, operators: Operators, comm: Communicator) -> None:
        super().__init__(None, operators, comm)
        offset = point - operators.geometry.cell_center[cell]
        self._cell = cell
        self._moments = operators.cell_basis(np.array([cell]), offset[None, None])[0] * force

    def tested(self, batch: CellOperators) -> Array:
        load = super().tested(batch)
        rows = batch.cells == self._cell
        load[rows] += batch.reconstruction[rows].swapaxes(1, 2) @ self._moments
        return load


class SeepagePointLoad(PointLoad):
    """The same force on Q v. Where friction rules, r has parts that meet none, and a force on r would drive those."""

    def tested(self, batch: CellOperators) -> Array:
        load = np.zeros((len(batch.cells), batch.size, batch.dim))
        rows = np.flatnonzero(batch.cells == self._cell)
        if len(rows):
            on_unknowns = np.einsum("ci,ncia->na", self._moments[: batch.cell_size], seepage(batch.take(rows)))
            load[rows] = on_unknowns.reshape(len(rows), batch.size, batch.dim)
        return load
