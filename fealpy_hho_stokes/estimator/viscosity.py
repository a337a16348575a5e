"""η_ν² = ‖(ν E u_h − π(ν E u_h)) / √ν‖²_T: what a varying viscosity takes out of the polynomials.

The paper has one viscosity, so it has no such term.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.quadrature import cell_rule
from ..scheme.residuals import CellTerm, LocalFlow


class ViscosityTerm(CellTerm):
    name = "viscosity"

    def on_batch(self, local: LocalFlow) -> Array:
        """By quadrature, with ν in units of the cell's mean. Only the norm is kept, since the values are many."""
        flow = local.flow
        batch = local.batch
        viscosity = flow.viscosity
        if not any(map(callable, viscosity.field.parts)):
            return np.zeros(len(batch.cells))
        rule = cell_rule(flow.geometry, batch.cells, viscosity.quadrature_degree)
        basis = flow.operators.cell_basis.take(batch.cells)
        nu = (flow.viscosity_at(rule.entity, rule.points) / viscosity.mean[rule.entity, None])[..., None]
        rate = local.strain_rate(batch.measure.gradient(batch) @ local.unknowns[:, None])
        rate = np.concatenate([rate, batch.measure.hoop_strain(batch.cells, local.unknowns)], axis=2)
        stress = nu * basis.combine(rate, batch.degree)(rule.owner, rule.offset)
        moments = viscosity.girth[batch.cells, None, None] * viscosity.weighted(batch.cells, rate)
        projection = basis.combine(batch.measure.from_cell_moments(batch.cells, moments), batch.degree)
        projected = projection(rule.owner, rule.offset)
        return np.sqrt(local.viscosity * rule.squares((stress - projected) / np.sqrt(nu)))
