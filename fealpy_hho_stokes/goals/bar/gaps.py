"""What a goal loses where a condition is carried across the gap at a curved face.

A velocity is carried by r, so it errs by δ ∂ₙ(u − r), with δ the signed gap. The conserved traction t is nearer to
the truth than r's own, so ν ∂ₙ(u − r) is about t − σ(r) n. That error acts on the dual's traction t*.

Across the face, ∂ₙ(u − r) is about −div r. That error acts on the dual's pressure p*, which rules in a narrow passage.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.threads import map_chunks
from ...core.arrays import Array, chunks, dot
from ...estimator.residual import estimate_of
from ...mesh.geometry import Geometry
from ...physics.curved.boundary import gap_ratios
from ...quantities.integrals import conserved_traction
from ...scheme.flow import Flow
from ...space.gaps import true_rule
from .data import DATA_SAFETY
from .norms import pressure_variations, scaled_norms, slenderness
from .protocol import Evidence, spread

CARRIED_VELOCITY = 6.0  # over k + 1
CARRIED_FLUX = 2.0  # times `carried_flux_error`, for narrow curved passages
CARRIED_BY_CHANCE = 0.35
PRESSURE_BY_CHANCE = 0.006  # times (k + 1)², which is how steeply a polynomial may grow across the gap
CARRIED_TRACTION = 3.0
SHAPE_QUADRATURE = 1e-9  # of the product of the energy norms, on the coarsest meshes
EXTRA_DEGREE = 6  # of the rule, beyond 2k. It is the estimator's, so that both use the same points on the shape
NUMBERS_PER_FACE = 3000  # in the arrays of that rule, to size chunks by


def _over_curved_faces(geometry: Geometry, integral: Callable[[Array], float]) -> float:
    """|Σ integral(faces)|, with the curved faces taken a chunk at a time."""
    face_chunks = chunks(geometry.labels.curved_faces, NUMBERS_PER_FACE)
    return abs(sum(map_chunks(integral, face_chunks)))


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

    return _over_curved_faces(geometry, integral)


def carried_flux_error(flow: Flow, dual: Flow) -> float:
    """|∫ δ (p* − its mean on the face) div r| over the curved faces. Each face's whole flux is conserved."""
    geometry = flow.geometry

    def integral(faces: Array) -> float:
        """The same over some curved faces."""
        rule = true_rule(geometry, faces, 2 * flow.space.p + EXTRA_DEGREE)
        flat = rule.flat
        cells = geometry.face_cells[flat.entity, 0]
        in_gap = flat.points + rule.shift / 2
        pressure = dual.at(dual.pressure, cells, in_gap)
        mean_pressure = flat.integral(pressure) / geometry.face_measure[faces, None]
        variation = (pressure - mean_pressure[flat.owner, None])[..., 0]
        divergence = np.einsum("sqii->sq", flow.gradient_at(cells, in_gap)) + flow.hoop_strain_at(cells, in_gap)
        gap = dot(rule.shift, geometry.face_normal[flat.entity, None])
        return float((flat.weights * geometry.girth(in_gap) * gap * variation * divergence).sum())

    return _over_curved_faces(geometry, integral)


def traction_gaps(flow: Flow) -> Array:
    """(k + 1) δ/w for the cells that carry a traction across their gap, in some direction; zero for the others."""
    geometry = flow.geometry
    faces = geometry.labels.curved_faces
    faces = faces[flow.boundary.where(lambda kind: kind.carries_traction, faces)]
    if len(faces) == 0:
        return np.zeros(geometry.cell_count)
    carries = np.isin(np.arange(geometry.cell_count), geometry.face_cells[faces, 0])
    return np.where(carries, (flow.space.p + 1) * gap_ratios(geometry), 0)


class Gaps:
    """A carried velocity errs against z's stress, and a carried traction against z itself."""

    name = "gaps"

    def size(self, evidence: Evidence) -> Array:
        flow = evidence.flow
        z = evidence.dual.flow
        eta = evidence.primal.indicators.eta
        order = flow.space.p + 1
        in_gaps = eta * gap_ratios(flow.geometry)
        products = in_gaps * estimate_of(z).energy
        of_velocity = CARRIED_VELOCITY / order * carried_velocity_error(flow, z)
        of_velocity += CARRIED_FLUX * carried_flux_error(flow, z)
        of_velocity += CARRIED_BY_CHANCE * float(np.linalg.norm(products))
        of_velocity += PRESSURE_BY_CHANCE * order**2 * float(np.linalg.norm(in_gaps * pressure_variations(z)))
        # Where r is exact, only the quadrature on the shape errs. That is of first order in η, but small.
        energies = estimate_of(flow).energy @ estimate_of(z).energy
        of_velocity += min(DATA_SAFETY * products.sum(), SHAPE_QUADRATURE * energies)
        stress_error = np.hypot(eta, evidence.primal.indicators.oscillation)
        long_faces = np.sqrt(slenderness(flow.geometry))  # a thin cell has more face for its volume
        dual_size = long_faces * scaled_norms(z, z.cell_velocity) + evidence.goal.traction_weights(flow)
        of_traction = stress_error * traction_gaps(flow) * dual_size
        return spread(of_velocity, products) + CARRIED_TRACTION * of_traction
