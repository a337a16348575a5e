"""η_J² = Σ_F ν_F h_F⁻¹ ‖[r]‖²_F, with the jump (15). ν_F is the smaller ν_T at the face.

On the boundary the jump is r − g, in the directions in which g is given. An inner face counts for both its cells.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, sum_by
from ..core.estimator import jumps_of
from ..physics.table import physics_of
from ..scheme.flow import Flow
from ..scheme.residuals import EstimatorTerm, LocalFlow, Residual


def _flat_jumps(flow: Flow) -> Array:
    """The coefficients (faces, g, d) of [r], as if all faces were flat."""
    geometry = flow.geometry
    boundary = flow.boundary
    jump = flow.comm.sum(jumps_of(flow.operators, flow.reconstruction))
    jump[boundary.faces] -= boundary.velocity
    has_data = ~boundary.where(lambda kind: kind.is_shared)
    jump[boundary.faces[has_data]] = jump[boundary.faces[has_data]] @ boundary.given[has_data]
    if geometry.has_twins:
        jump[geometry.face_twin != np.arange(geometry.face_count)] *= -1
        jump = sum_by(geometry.face_twin, jump, geometry.face_count)[geometry.face_twin]
    return jump


class JumpTerm(EstimatorTerm):
    name = "jump"

    def residuals(self, flow: Flow, batches: list[LocalFlow]) -> list[Residual]:
        """The weighted jumps on the faces of each cell."""
        geometry = flow.geometry
        jumps = _flat_jumps(flow)
        missed = np.zeros(geometry.face_count)
        missed[flow.boundary.faces] = flow.boundary.missed_velocity
        parts = [physics.estimator for physics in physics_of(flow.data)]
        for part in parts:
            part.put_jumps(flow, jumps, missed)
        cells = geometry.joined_face_cells[geometry.face_twin]
        viscosity = flow.viscosity
        softer = np.where(cells >= 0, (viscosity.mean * viscosity.girth)[cells], np.inf).min(axis=1)
        further_weight = sum(part.jump_weights(flow, cells) for part in parts)
        root_weight = np.sqrt(viscosity.factor * softer / geometry.face_diameter + further_weight)
        on_faces = root_weight[:, None] * np.column_stack([jumps.reshape(len(jumps), -1), np.sqrt(missed)])
        return [Residual(local.batch.cells, on_faces[local.batch.faces]) for local in batches]
