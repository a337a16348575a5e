"""η_J² = Σ_F ν_F h_F⁻¹ ‖[r]‖²_F, with the jump (15). ν_F is the smaller ν_T at the face.

On the boundary the jump is r − g, in the directions in which g is given. An inner face counts for both its cells.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array, dot, squares, stacked, sum_by
from ...scheme.flow import Flow
from ...space.gaps import true_rule
from .protocol import LocalFlow

CURVED_EXTRA_DEGREE = 6  # of the rule on a true shape, beyond 2k: r² takes two of them


def _signed_traces(local: LocalFlow) -> Array:
    """r on each face (n, m, g, d), with the sign that it has in the jump."""
    batch = local.batch
    traces = (stacked(batch.traces) @ local.reconstruction).reshape(*batch.traces.shape[:3], -1)
    return traces * batch.sign[..., None, None]


def _flat_jumps(flow: Flow, batches: list[LocalFlow]) -> Array:
    """‖[r]‖²_F (faces,), as if all faces were flat."""
    geometry = flow.geometry
    boundary = flow.boundary
    traces = flow.operators.map(_signed_traces, batches)
    jump = flow.comm.sum(flow.operators.on_faces(traces, boundary.velocity.shape[1:]))
    jump[boundary.faces] -= boundary.velocity
    has_data = ~boundary.where(lambda kind: kind.is_shared)
    jump[boundary.faces[has_data]] = jump[boundary.faces[has_data]] @ boundary.given[has_data]
    if geometry.has_twins:
        jump[geometry.face_twin != np.arange(geometry.face_count)] *= -1
        jump = sum_by(geometry.face_twin, jump, geometry.face_count)[geometry.face_twin]
    on_faces = squares(jump)
    on_faces[boundary.faces] += boundary.missed_velocity
    return on_faces


def _put_curved_jumps(flow: Flow, on_faces: Array) -> None:
    """On a curved face the jump is r(P x) − g(P x)."""
    geometry = flow.geometry
    for condition in flow.data.conditions:
        faces = np.intersect1d(condition.faces, geometry.labels.curved_faces)
        if len(faces) and (condition.kind.gives_normal or condition.kind.gives_tangential):
            rule = true_rule(geometry, faces, 2 * flow.space.p + CURVED_EXTRA_DEGREE)
            jump = flow.velocity_at(geometry.face_cells[rule.flat.entity, 0], rule.points)
            if condition.velocity:
                jump -= condition.velocity(rule.points, rule.normal)
            on_faces[faces] = rule.flat.squares(dot(condition.kind.given_directions(rule.normal), jump[:, :, None]))


def _put_interface_jumps(flow: Flow, on_faces: Array) -> None:
    """On a curved interface the jump is that between the two cells' r at P x."""
    geometry = flow.geometry
    faces = geometry.interface_faces
    rule = true_rule(geometry, faces, 2 * flow.space.p + CURVED_EXTRA_DEGREE)
    one, other = geometry.joined_face_cells[geometry.face_twin[rule.flat.entity]].T
    on_faces[faces] = rule.flat.squares(flow.velocity_at(one, rule.points) - flow.velocity_at(other, rule.points))


class JumpTerm:
    name = "jump"

    def squares(self, flow: Flow, batches: list[LocalFlow]) -> Array:
        """Each face's weighted jump, summed over the faces of each cell."""
        geometry = flow.geometry
        jumps = _flat_jumps(flow, batches)
        if len(geometry.labels.curved_faces):
            _put_curved_jumps(flow, jumps)
        if geometry.uncut:
            _put_interface_jumps(flow, jumps)
        cells = geometry.joined_face_cells[geometry.face_twin]
        softer = np.where(cells >= 0, flow.viscosity.mean[cells], np.inf).min(axis=1)
        on_faces = flow.viscosity.factor * softer * jumps / geometry.face_diameter
        return geometry.cell_faces.sum(on_faces[geometry.cell_faces.values])
