"""ν (∇r u, ∇r v)_T: the first term of the paper's (27)."""

from __future__ import annotations

from ...core.arrays import Array
from ...core.operators import CellOperators
from ..viscosity import Viscosity


class ReconstructionTerm:
    """It is consistent only for the gradient stress, with ν constant on each cell."""

    def applies(self, viscosity: Viscosity) -> bool:
        return viscosity.mass is None and not viscosity.is_symmetric

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        matrices = batch.consistency()
        matrices *= viscosity.relative(batch.cells)
        return matrices
