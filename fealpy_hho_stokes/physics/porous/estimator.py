"""η_α² = α ‖r − Q u_h‖²_T, and the square of the friction's own stabilisation. The paper has no friction."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, stacked
from ...scheme.flow import Flow
from ...scheme.residuals import CellTerm, EstimatorPart, LocalFlow, Residual


class FrictionTerm(CellTerm):
    name = "friction"

    def applies(self, flow: Flow) -> bool:
        return bool(flow.friction)

    def residuals(self, flow: Flow, batches: list[LocalFlow]) -> list[Residual]:
        _ = flow.seepage  # while all MPI ranks are together
        return super().residuals(flow, batches)

    def on_batch(self, local: LocalFlow) -> Array:
        """(n, ...): the coefficients of √α (r − Q u), and then the weighted slips (u_F − Q u)·n."""
        batch = local.batch
        friction = local.flow.friction
        count = len(batch.cells)
        seepage, slips = friction.operators(batch)
        unknowns = local.unknowns.reshape(count, 1, -1)
        difference = local.reconstruction.reshape(count, -1).copy()
        difference[:, : batch.cell_size * batch.dim] -= dot(stacked(seepage), unknowns)
        return np.concatenate([np.sqrt(friction.mass[batch.cells, 0, :1]) * difference, dot(slips, unknowns)], axis=1)


class PorousEstimator(EstimatorPart):
    terms = (FrictionTerm(),)

    def jump_weights(self, flow: Flow, cells: Array) -> Array:
        """√(α ν), the lesser of the two cells'. A jump stands for a layer of the width √K, with this energy."""
        weights = flow.viscosity.girth * np.sqrt(flow.friction.mean * flow.viscosity.mean)
        return np.where(cells >= 0, weights[cells], np.inf).min(axis=1)

    def energy(self, local: LocalFlow) -> list[Array]:
        """α ‖u_T‖²_T."""
        cells = local.batch.cells
        return [np.sqrt(local.flow.friction.mass[cells, :1, :1]) * local.flow.cell_velocity[cells]]
