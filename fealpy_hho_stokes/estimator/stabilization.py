"""η_s² = ν s_T(u_h, u_h)."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..scheme.residuals import CellTerm, LocalFlow


class StabilizationTerm(CellTerm):
    name = "stabilization"

    def on_batch(self, local: LocalFlow) -> Array:
        differences = local.batch.differences(local.unknowns, local.reconstruction)
        return np.sqrt(local.viscosity)[:, None, None] * differences
