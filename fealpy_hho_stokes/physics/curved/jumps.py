"""The estimator's jumps on the true shape, at P x."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot
from ...core.quadrature import Rule
from ...scheme.flow import Flow
from ...scheme.residuals import EstimatorPart
from ...space.gaps import true_rule

CURVED_EXTRA_DEGREE = 6  # of the rule on a true shape, beyond 2k: r² takes two of them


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


class CurvedJumps(EstimatorPart):
    def put_jumps(self, flow: Flow, jumps: Array, missed: Array) -> None:
        _put_curved_jumps(flow, jumps, missed)
        if flow.geometry.uncut:
            _put_interface_jumps(flow, jumps, missed)
