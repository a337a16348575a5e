"""What a goal loses where a condition is carried across the gap at a curved face.

A velocity is carried by r, so it errs by δ ∂ₙ(u − r), with δ the signed gap. The conserved traction t is nearer to
the truth than r's own, so ν ∂ₙ(u − r) is about t − σ(r) n. That error acts on the dual's traction t*.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, dot
from ..base.threads import chunks, map_chunks
from ..quantities.integrals import conserved_traction
from ..scheme.curved import gap_ratios
from ..scheme.flow import Flow
from ..space.gaps import true_rule

EXTRA_DEGREE = 6  # of the rule, beyond 2k. It is the estimator's, so that both use the same points on the shape
NUMBERS_PER_FACE = 3000  # in the arrays of that rule, to size chunks by


def carried_velocity_error(flow: Flow, dual: Flow) -> float:
    """|∫ δ (t − σ(r) n) · t* / ν| over the curved faces, along them."""
    geometry = flow.geometry

    def integral(faces: Array) -> float:
        """∫ δ (t − σ(r) n)_∥ · t* / ν over some curved faces."""
        rule = true_rule(geometry, faces, 2 * flow.space.p + EXTRA_DEGREE)
        cells = geometry.face_cells[rule.flat.entity, 0]
        normal = geometry.face_normal[rule.flat.entity, None]
        missed = conserved_traction(flow, rule) - dot(flow.stress_at(cells, rule.flat.points), normal[:, None])
        missed -= dot(missed, normal)[..., None] * normal
        integrand = dot(rule.shift, normal) * dot(missed, conserved_traction(dual, rule))
        weights = rule.flat.weights * geometry.girth(rule.points)
        return float((weights * integrand / flow.viscosity.mean[cells, None]).sum())

    return abs(sum(map_chunks(integral, chunks(geometry.labels.curved_faces, NUMBERS_PER_FACE))))


def traction_gaps(flow: Flow) -> Array:
    """(k + 1) δ/w for the cells that carry a traction across their gap, in some direction; zero for the others."""
    geometry = flow.geometry
    faces = geometry.labels.curved_faces
    faces = faces[flow.boundary.where(lambda kind: kind.carries_traction, faces)]
    if len(faces) == 0:
        return np.zeros(geometry.cell_count)
    carries = np.isin(np.arange(geometry.cell_count), geometry.face_cells[faces, 0])
    return np.where(carries, (flow.space.p + 1) * gap_ratios(geometry), 0)
