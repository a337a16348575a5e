"""The load Σ_T (f, v_T)_T of the paper's (42), and the oscillation (47) of its data."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..core.arrays import Array, squares
from ..core.coefficients import force_degree, projected_force
from ..core.operators import CellOperators
from ..core.quadrature import Rule, cell_rule
from ..mesh.geometry import Geometry
from ..problems.regions import CellField
from ..solvers.communicator import Communicator
from ..space.operators import Operators
from .boundary import Boundary


class Load:
    """The force as the scheme sees it.

    moments  (cells, c, d) the coefficients of π f
    missed   (cells,) ‖f − π f‖²_T
    """

    def __init__(self, source: CellField | None, operators: Operators, comm: Communicator) -> None:
        """Projects `source`, or takes f = 0 if it is None."""
        geometry = operators.geometry
        self.moments = np.zeros((geometry.cell_count, operators.cell_size, geometry.dim))
        self.missed = np.zeros(geometry.cell_count)
        self.quadrature_degree = force_degree(operators)
        if source is not None:
            self.moments, self.missed = map(comm.sum, projected_force(source, operators))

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

    def oscillation(self, boundary: Boundary, operators: Operators, comm: Communicator) -> Array:
        """(cells,): ν osc² = h_T² ‖f − π f‖²_T + Σ over traction faces h_F ‖t − π t‖²_F."""
        geometry = operators.geometry
        missed_traction = boundary.missed_traction + squares(boundary.traction[:, operators.face_size :])
        cell = geometry.face_cells[boundary.faces, 0]
        total = np.bincount(cell, geometry.face_diameter[boundary.faces] * missed_traction, geometry.cell_count)
        if self.missed.any():  # the diameters are costly, and seldom needed otherwise
            total += geometry.cell_diameter**2 * self.missed
        return total


class LoadTerm(Protocol):
    """What a folder of `physics/` adds to a load."""

    def tested(self, load: Load, batch: CellOperators) -> Array | float:
        """(n, l, d), for each unknown of a batch."""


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
