"""What the mesh misses of the forces, the boundary values and the materials.

The oscillation acts only on the part of z of degree k + 1.
Data that are missed, or integrated wrongly, act on all of z.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, squares
from ...estimator.residual import estimate_of
from .norms import scaled_norms
from .protocol import Evidence

DATA_SAFETY = 3.0  # two rules may differ by less than either errs


class MissedData:
    name = "data"

    def size(self, evidence: Evidence) -> Array:
        primal = evidence.primal
        z = evidence.dual.flow
        rough = scaled_norms(z, z.reconstruction[:, z.cell_velocity.shape[1] :])
        whole = estimate_of(z).energy + scaled_norms(z, z.cell_velocity) + evidence.goal.data_weights(primal.flow)
        whole += np.sqrt(squares(z.cell_pressure) * primal.flow.viscosity.stress_weight)
        missed = evidence.unresolved + primal.quadrature_errors
        return primal.indicators.oscillation * rough + DATA_SAFETY * missed * whole
