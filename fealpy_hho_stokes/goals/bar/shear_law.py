"""η_ν η*_ν for a viscosity that depends on the shear rate. The flow and its dual err alike then, so nothing cancels.

η_ν turns a missing stress into a strain by ν. The law does so by its slope ν_t = d(νγ)/dγ, far less beside a plug.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...core.arrays import Array, dot, norm
from ...core.quadrature import cell_rule, points_per_cell
from ...physics.shear.slip_shear import LEAST_SLOPE, STEP, friction_slopes
from ...physics.shear.strain_states import FrozenViscosity
from ...physics.slip_length.walls import slip_walls
from ...quantities.conserved_shear import along_wall
from ...quantities.integrals import conserved_traction
from ...scheme.flow import Flow
from .protocol import Evidence, WeightedPart

BESIDE_SOFTNESS = 2.0  # with it, a law that hardly thins gets the weight 3


def softness(flow: Flow) -> Array:
    """The largest ν/ν_t on each cell (cells,), and at least 1."""
    geometry = flow.geometry
    field = flow.viscosity.field
    largest = np.zeros(geometry.cell_count)
    if isinstance(field, FrozenViscosity):  # a fluid at rest has no strain
        faster = replace(field, strain=replace(field.strain, coefficients=(1 + STEP) * field.strain.coefficients))

        def search(cells: Array) -> None:
            rule = cell_rule(geometry, cells, flow.viscosity.quadrature_degree)
            slope = ((1 + STEP) * faster(rule.entity, rule.points) / field(rule.entity, rule.points) - 1) / STEP
            np.maximum.at(largest, rule.entity, 1 / np.maximum(slope.min(axis=1), LEAST_SLOPE))

        points = points_per_cell(geometry, flow.viscosity.quadrature_degree)
        flow.operators.over_cells(search, points * flow.operators.cell_size)
    return np.maximum(flow.comm.sum(largest), 1)


def _on_slip_walls(evidence: Evidence) -> Array:
    """(cells,): a slip length's ν takes the stretching from the cell's edge, where that errs by e_T / √(ν |T|).

    The friction's error acts on the dual's slip, which is λ t*/ν.
    """
    flow = evidence.flow
    geometry = flow.geometry
    field = flow.viscosity.field
    if not (isinstance(field, FrozenViscosity) and flow.boundary.where(lambda kind: kind.has_friction).any()):
        return np.zeros(geometry.cell_count)
    walls = slip_walls(flow.boundary, flow.operators.face_size)
    rule = walls.rule
    slopes = friction_slopes(walls, field, flow)
    traction = along_wall(conserved_traction(evidence.dual.flow, rule), rule.normal)
    slip = walls.lengths * norm(traction) / slopes.by_shear
    power = dot(np.abs(slopes.by_stretching) * slip, rule.flat.weights * geometry.girth(rule.points))
    strain_errors = evidence.products.errors / np.sqrt(flow.viscosity.rate_weight * geometry.cell_measure)
    return strain_errors * np.bincount(walls.cells, power, geometry.cell_count)


class ShearLaw(WeightedPart):
    name = "shear_law"
    weights: ClassVar[dict[str, float]] = {"in cells": 1.0, "on slip walls": 0.4}

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        flow = evidence.flow
        if not flow.data.law:
            return {}
        in_cells = (BESIDE_SOFTNESS + softness(flow)) * evidence.products.terms["viscosity"].mixed
        return {"in cells": in_cells, "on slip walls": _on_slip_walls(evidence)}
