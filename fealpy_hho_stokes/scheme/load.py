"""The published load Σ_T (f, v_T)_T, and what it misses of the data."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, Field, squares
from ..solvers.team import Team
from ..space.operators import CellOperators, Operators
from ..space.quadrature import cell_rule, points_per_cell
from .boundary import Boundary


class Load:
    def __init__(self, source: Field | None, operators: Operators) -> None:
        self.operators, geometry = operators, operators.geometry
        self.moments = np.zeros((geometry.cell_count, operators.cell_size, geometry.dim))
        self.missed = np.zeros(geometry.cell_count)  # ‖f − π f‖²
        if source is None:
            return
        degree = 2 * operators.degree + 4 + 2 * (geometry.cell_count < 100)  # few cells resolve f less well

        def integrate(cells: Array) -> None:
            rule, basis = cell_rule(geometry, cells, degree), operators.cell_basis.take(cells)
            self.moments[cells], self.missed[cells] = basis.split(rule, source(rule.points), operators.degree)

        operators.over_cells(integrate, points_per_cell(geometry, degree) * (operators.cell_size + geometry.dim))

    def local(self, batch: CellOperators) -> Array:
        """The load (n, l, d) on each unknown of some cells."""
        load = np.zeros((len(batch.cells), batch.size, batch.dim))
        load[:, : batch.cell_size] = self.moments[batch.cells]
        return load

    def oscillation(self, boundary: Boundary, team: Team) -> Array:
        """ν osc² = h_T² ‖f − π f‖²_T + Σ over traction faces h_F ‖t − π t‖²_F."""
        geometry, free = self.operators.geometry, ~boundary.is_dirichlet
        missed = boundary.remainder[free] + squares(boundary.coefficients[free, self.operators.face_size :])
        faces = boundary.faces[free]
        on_faces = np.bincount(
            geometry.face_cells[faces, 0], geometry.face_diameter[faces] * missed, geometry.cell_count
        )
        inside = team.sum(self.missed)
        return on_faces + (geometry.cell_diameter**2 * inside if inside.any() else inside)
