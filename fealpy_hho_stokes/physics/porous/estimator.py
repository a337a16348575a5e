"""η_α² = α ‖r − Q u_h‖²_T, and the square of the friction's own stabilisation. The paper has no friction."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, stacked
from ...estimator.protocol import CellTerm, LocalFlow
from ...scheme.flow import Flow


def layer_weights(flow: Flow, cells: Array) -> Array | float:
    """√(α ν) (faces,), the lesser of each face's `cells` (faces, 2).

    In a porous medium, a jump in the velocity stands for a layer of the width √K, with this energy.
    """
    viscosity = flow.viscosity
    if not viscosity.friction:
        return 0.0
    weights = viscosity.girth * np.sqrt(viscosity.friction.mean * viscosity.mean)
    return np.where(cells >= 0, weights[cells], np.inf).min(axis=1)


class FrictionTerm(CellTerm):
    name = "friction"
    weight_in_goal = 2.0

    def applies(self, flow: Flow) -> bool:
        return bool(flow.viscosity.friction)

    def on_batch(self, local: LocalFlow) -> Array:
        """(n, ...): the coefficients of √α (r − Q u), and then the weighted slips (u_F − Q u)·n."""
        batch = local.batch
        friction = local.flow.viscosity.friction
        assert friction
        count = len(batch.cells)
        seepage, slips = friction.operators(batch, local.flow.viscosity.mean[batch.cells])
        unknowns = local.unknowns.reshape(count, 1, -1)
        difference = local.reconstruction.reshape(count, -1).copy()
        difference[:, : batch.cell_size * batch.dim] -= dot(stacked(seepage), unknowns)
        return np.concatenate([np.sqrt(friction.mass[batch.cells, 0, :1]) * difference, dot(slips, unknowns)], axis=1)
