"""η_ν² = ‖(ν E u_h − π(ν E u_h)) / √ν‖²_T: what a varying viscosity takes out of the polynomials.

The paper has one viscosity, so it has no such term.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array
from ...space.quadrature import cell_rule
from .protocol import CellTerm, LocalFlow


class ViscosityTerm(CellTerm):
    name = "viscosity"
    weight_in_goal = 0.6

    def on_batch(self, local: LocalFlow) -> Array:
        """By quadrature, with ν in units of the cell's mean. Only the norm is kept, since the values are many."""
        flow = local.flow
        batch = local.batch
        viscosity = flow.viscosity
        if viscosity.mass is None:
            return np.zeros(len(batch.cells))
        rule = cell_rule(flow.geometry, batch.cells, viscosity.quadrature_degree)
        basis = flow.operators.cell_basis.take(batch.cells)
        nu = (flow.viscosity_at(rule.entity, rule.points) / viscosity.mean[rule.entity, None])[..., None]
        rate = local.strain_rate(batch.gradient() @ local.unknowns[:, None])
        stress = nu * basis.combine(rate, batch.degree)(rule.owner, rule.offset)
        projected = basis.combine(viscosity.weighted(batch.cells, rate), batch.degree)(rule.owner, rule.offset)
        return np.sqrt(local.viscosity * rule.squares((stress - projected) / np.sqrt(nu)))
