"""ν_T s_T(u, v): the second term of the paper's (27). The symmetric stress takes it twice."""

from __future__ import annotations

from ...core.arrays import Array
from ...core.operators import CellOperators
from ..viscosity import Viscosity


class StabilizationTerm:
    def applies(self, viscosity: Viscosity) -> bool:
        return True

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        matrices = batch.stabilization()
        matrices *= viscosity.factor * viscosity.relative(batch.cells)
        return matrices
