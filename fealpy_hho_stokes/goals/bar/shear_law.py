"""η_ν η*_ν for a viscosity that depends on the shear rate. The flow and its dual err alike then, so nothing cancels.

η_ν turns a missing stress into a strain by ν. The law does so by its slope ν_t = d(νγ)/dγ, far less beside a plug.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.quadrature import cell_rule, points_per_cell
from ...physics.shear.strain_states import FrozenViscosity
from ...scheme.flow import Flow
from .protocol import Evidence

BESIDE_SOFTNESS = 2.0  # with it, a law that hardly thins gets the weight 3
STEP = 1e-3  # of the shear rate, for the slope
LEAST_SLOPE = 0.01  # of ν. It bounds the weight of a law whose stress stays level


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


class ShearLaw:
    name = "shear_law"

    def size(self, evidence: Evidence) -> Array:
        flow = evidence.flow
        if not flow.data.law:
            return np.zeros(flow.geometry.cell_count)
        return (BESIDE_SOFTNESS + softness(flow)) * evidence.products.terms["viscosity"].mixed
