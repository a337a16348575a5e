"""η_s² = ν s_T(u_h, u_h)."""

from __future__ import annotations

from ...base.arrays import Array, squares
from .protocol import CellTerm, LocalFlow


class StabilizationTerm(CellTerm):
    name = "stabilization"

    def on_batch(self, local: LocalFlow) -> Array:
        # A sum of squares: the quadratic form uᵀSu would have no digits left near 1e-8.
        return local.viscosity * squares(local.batch.differences(local.unknowns, local.reconstruction))
