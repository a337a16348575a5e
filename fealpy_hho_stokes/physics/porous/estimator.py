"""The estimator's terms for a friction α = ν/K. The paper has none."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, stacked
from ...core.quadrature import cell_rule
from ...scheme.flow import Flow
from ...scheme.residuals import CellTerm, EstimatorPart, LocalFlow, Residual


class FrictionTerm(CellTerm):
    """η_α² = α ‖r − Q u_h‖²_T, and the square of the friction's own stabilisation."""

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


class PermeabilityTerm(CellTerm):
    """η_K² = h_T² ‖α Q u − π(α Q u)‖²_T / (ν + α h_T²): what a varying α takes out of the polynomials."""

    name = "permeability"

    def applies(self, flow: Flow) -> bool:
        return bool(flow.friction) and flow.friction.permeability.varies_within_cells

    def on_batch(self, local: LocalFlow) -> Array:
        """Only the norm (n,) is kept, since the values are many."""
        flow = local.flow
        cells = local.batch.cells
        rule = cell_rule(flow.geometry, cells, flow.friction.quadrature_degree)
        force = flow.friction.at(rule.entity, rule.points)[..., None] * flow.seepage(rule.entity, rule.offset)
        _, missed = flow.operators.cell_basis.take(cells).split(rule, force, flow.space.p)
        viscosity = flow.viscosity
        return flow.geometry.cell_diameter[cells] * np.sqrt(missed * (viscosity.girth / viscosity.resistance)[cells])


class PorousEstimator(EstimatorPart):
    terms = (FrictionTerm(), PermeabilityTerm())

    def jump_weights(self, flow: Flow, cells: Array) -> Array:
        """√(α ν), the lesser of the two cells'. A jump stands for a layer of the width √K, with this energy."""
        weights = flow.viscosity.girth * np.sqrt(flow.friction.mean * flow.viscosity.mean)
        return np.where(cells >= 0, weights[cells], np.inf).min(axis=1)

    def energy(self, local: LocalFlow) -> list[Array]:
        """α ‖u_T‖²_T."""
        cells = local.batch.cells
        return [np.sqrt(local.flow.friction.mass[cells, :1, :1]) * local.flow.cell_velocity[cells]]
