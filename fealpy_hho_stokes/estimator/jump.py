"""η_J² = Σ_F ν_F h_F⁻¹ ‖[r]‖²_F, with the jump (15). ν_F is the smaller ν_T at the face.

On the boundary the jump is r − g, in the directions in which g is given. An inner face counts for both its cells.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, dot, sum_by
from ..core.estimator import jumps_of
from ..core.quadrature import Rule
from ..physics.porous.estimator import layer_weights
from ..scheme.flow import Flow
from ..space.gaps import true_rule
from .protocol import EstimatorTerm, LocalFlow, Residual

CURVED_EXTRA_DEGREE = 6  # of the rule on a true shape, beyond 2k: r² takes two of them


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


def _put_on_faces(flow: Flow, rule: Rule, values: Array, jumps: Array, missed: Array) -> None:
    """Split the values (s, q, d) of a jump into their projection, and the squared norm of what that misses."""
    basis = flow.operators.face_basis.take(rule.entities)
    jumps[rule.entities], missed[rule.entities] = basis.split(rule, values, basis.degree)


def _put_curved_jumps(flow: Flow, jumps: Array, missed: Array) -> None:
    """On a curved face the jump is r(P x) − g(P x)."""
    geometry = flow.geometry
    for condition in flow.data.conditions:
        faces = np.intersect1d(condition.faces, geometry.labels.curved_faces)
        if len(faces) and (condition.kind.gives_velocity or condition.kind.is_mixed):
            rule = true_rule(geometry, faces, 2 * flow.space.p + CURVED_EXTRA_DEGREE)
            jump = flow.velocity_at(geometry.face_cells[rule.flat.entity, 0], rule.points)
            if condition.velocity:
                jump -= condition.velocity(rule.points, rule.normal)
            given_part = dot(condition.kind.given_directions(rule.normal), jump[:, :, None])
            _put_on_faces(flow, rule.flat, given_part, jumps, missed)


def _put_interface_jumps(flow: Flow, jumps: Array, missed: Array) -> None:
    """On a curved interface the jump is that between the two cells' r at P x."""
    geometry = flow.geometry
    faces = geometry.interface_faces
    rule = true_rule(geometry, faces, 2 * flow.space.p + CURVED_EXTRA_DEGREE)
    one, other = geometry.joined_face_cells[geometry.face_twin[rule.flat.entity]].T
    jump = flow.velocity_at(one, rule.points) - flow.velocity_at(other, rule.points)
    _put_on_faces(flow, rule.flat, jump, jumps, missed)


class JumpTerm(EstimatorTerm):
    name = "jump"
    weight_in_goal = 2.5

    def residuals(self, flow: Flow, batches: list[LocalFlow]) -> list[Residual]:
        """The weighted jumps on the faces of each cell."""
        geometry = flow.geometry
        jumps = _flat_jumps(flow)
        missed = np.zeros(geometry.face_count)
        missed[flow.boundary.faces] = flow.boundary.missed_velocity
        if len(geometry.labels.curved_faces):
            _put_curved_jumps(flow, jumps, missed)
        if geometry.uncut:
            _put_interface_jumps(flow, jumps, missed)
        cells = geometry.joined_face_cells[geometry.face_twin]
        viscosity = flow.viscosity
        softer = np.where(cells >= 0, (viscosity.mean * viscosity.girth)[cells], np.inf).min(axis=1)
        root_weight = np.sqrt(viscosity.factor * softer / geometry.face_diameter + layer_weights(flow, cells))
        on_faces = root_weight[:, None] * np.column_stack([jumps.reshape(len(jumps), -1), np.sqrt(missed)])
        return [Residual(local.batch.cells, on_faces[local.batch.faces]) for local in batches]
