"""What a goal loses where a condition is carried across the gap δ at a curved face.

A velocity is carried by r, so it errs by δ ∂ₙ(u − r):

    along    The conserved traction t is nearer to the truth than r's own, so ν ∂ₙ(u − r) is about t − σ(r) n.
             That acts on the dual's shear stress. A shear law has its slope in place of ν.
    across   There ∂ₙ(u − r) is about −div r. That acts on the dual's pressure, which rules in a narrow passage.
    through  What r − g lets through the true wall, in and out again on one face, acts on that pressure too.

A traction is carried by σ(r), which is out of balance by f + div σ(r) in the gap:

    balance  That force is lost, with what σ(r) misses on the true boundary's extra area, and it acts on z.

These four have signs. The other terms bound what is left, from the cells' errors and δ/w.
"""

from __future__ import annotations

import numpy as np

from ...base.threads import map_chunks
from ...core.arrays import Array, chunks, dot, norm
from ...estimator.residual import estimate_of
from ...problems.conditions.protocol import Condition
from ...quantities.integrals import conserved_traction, unbalanced_in_gaps
from ...scheme.flow import Flow
from ...space.gaps import TrueRule, gap_ratios, true_rule
from ..on_boundary import StressGoal
from ..protocol import Goal
from .norms import scaled_norms, slenderness
from .protocol import Evidence, WeightedPart, by_chance, signed_sum, spread
from .shear_law import softness

SHAPE_QUADRATURE = 1e-9  # of the product of the energy norms, on the coarsest meshes
EXTRA_DEGREE = 6  # of the rule, beyond 2k. It is the estimator's, so that both use the same points on the shape
NUMBERS_PER_FACE = 3000  # in the arrays of that rule, to size chunks by


def _along(flow: Flow, dual: Flow, rule: TrueRule, cells: Array) -> Array:
    """∫ δ (t − σ(r) n)_∥ · (σ* N)_∥ / ν (s,)."""
    normal = flow.geometry.face_normal[rule.flat.entity, None]
    missed = conserved_traction(flow, rule) - dot(flow.stress_at(cells, rule.flat.points), normal[:, None])
    missed -= dot(missed, normal)[..., None] * normal
    shear = dot(dual.stress_at(cells, rule.points), rule.normal[:, :, None])
    shear -= dot(shear, rule.normal)[..., None] * rule.normal
    weights = rule.flat.weights * flow.geometry.girth(rule.points) * dot(rule.shift, normal)
    return dot(weights, dot(missed, shear)) / flow.viscosity.mean[cells]


def _pressure_variation(dual: Flow, rule: TrueRule, cells: Array) -> Array:
    """p* less its mean on each face (s, q), in the middle of the gap. A face's whole flux is conserved."""
    flat = rule.flat
    pressure = dual.at(dual.pressure, cells, flat.points + rule.shift / 2)
    mean_pressure = flat.integral(pressure) / dual.geometry.face_measure[flat.entities, None]
    return (pressure - mean_pressure[flat.owner, None])[..., 0]


def _across(flow: Flow, rule: TrueRule, cells: Array) -> Array:
    """δ div r dS (s, q)."""
    geometry = flow.geometry
    in_gap = rule.flat.points + rule.shift / 2
    divergence = np.einsum("sqii->sq", flow.gradient_at(cells, in_gap)) + flow.hoop_strain_at(cells, in_gap)
    gap = dot(rule.shift, geometry.face_normal[rule.flat.entity, None])
    return rule.flat.weights * geometry.girth(in_gap) * gap * divergence


def _through(flow: Flow, rule: TrueRule, cells: Array) -> Array:
    """(r − g)·N dS (s, q), where the normal velocity is given."""
    jumps = np.zeros(rule.points.shape)
    for condition in flow.data.conditions:
        if condition.kind.gives_normal and (rows := np.isin(rule.flat.entity, condition.faces)).any():
            given = condition.values(rule.points[rows], rule.normal[rows])[:, :, 0]
            jumps[rows] = flow.velocity_at(cells[rows], rule.points[rows]) - given
    return dot(jumps, rule.area) * flow.geometry.girth(rule.points)


def _carried_velocities(flow: Flow, dual: Flow) -> Array:
    """The terms `along`, `across` and `through` (3, cells)."""
    geometry = flow.geometry

    def of(faces: Array) -> Array:
        rule = true_rule(geometry, faces, 2 * flow.space.p + EXTRA_DEGREE)
        cells = geometry.face_cells[rule.flat.entity, 0]
        pressure = _pressure_variation(dual, rule, cells)
        parts = [_along(flow, dual, rule, cells)]
        parts += [dot(pressure, fluxes(flow, rule, cells)) for fluxes in (_across, _through)]
        return np.array([np.bincount(cells, part, geometry.cell_count) for part in parts])

    return np.sum(map_chunks(of, chunks(geometry.labels.curved_faces, NUMBERS_PER_FACE)), axis=0)


def _carrying_tractions(flow: Flow) -> Array:
    faces = flow.geometry.labels.curved_faces
    return faces[flow.boundary.where(lambda kind: kind.carries_traction, faces)]


def _on_extra_area(flow: Flow, condition: Condition, rule: TrueRule, cells: Array) -> Array:
    """(t − σ(r) N)(dS − dA) (s, q, d). The scheme takes that difference over the flat face, which is smaller."""
    if condition.kind.is_shared or condition.kind.has_friction:  # no data give t, but the scheme has found it
        normal = flow.geometry.face_normal[rule.flat.entity, None, None]
        missed = conserved_traction(flow, rule) - dot(flow.stress_at(cells, rule.flat.points), normal)
    else:
        given = condition.values(rule.points, rule.normal)[:, :, 1]
        missed = given - dot(flow.stress_at(cells, rule.points), rule.normal[:, :, None])
    return missed * ((norm(rule.area) - rule.flat.weights) * flow.geometry.girth(rule.points))[..., None]


def _lost_forces(goal: Goal, flow: Flow, dual: Flow) -> Array:
    """∫ (f + div σ(r))·z over the gaps (cells,), in the directions in which they carry a traction.

    A goal −∫ σN·w over such faces takes that force directly too, so there z − w stands for z.
    """
    geometry = flow.geometry
    total = np.zeros(geometry.cell_count)
    for condition in flow.data.conditions:
        for faces in chunks(np.intersect1d(condition.faces, _carrying_tractions(flow)), NUMBERS_PER_FACE):
            rule = true_rule(geometry, faces, 2 * flow.space.p + 4)
            cells = geometry.face_cells[rule.flat.entity, 0]
            _, directions = condition.kind.carried_directions(geometry.face_normal[rule.flat.entity])
            velocity = dual.velocity_at(cells, rule.points)
            if isinstance(goal, StressGoal) and goal.integrates_over_gaps:
                is_measured = np.isin(rule.flat.entity, goal.faces(geometry))[:, None, None]
                velocity -= is_measured * goal.linearized(flow).motion(geometry)(rule.points, rule.normal)
            force = unbalanced_in_gaps(flow, rule) + _on_extra_area(flow, condition, rule, cells)
            power = dot(force, velocity @ directions)
            total += np.bincount(cells, power.sum(axis=1), len(total))
    return total


def traction_gaps(flow: Flow) -> Array:
    """(k + 1) δ/w for the cells that carry a traction across their gap, in some direction; zero for the others."""
    geometry = flow.geometry
    faces = _carrying_tractions(flow)
    if len(faces) == 0:
        return np.zeros(geometry.cell_count)
    carries = np.isin(np.arange(geometry.cell_count), geometry.face_cells[faces, 0])
    return np.where(carries, (flow.space.p + 1) * gap_ratios(geometry), 0)


class Gaps(WeightedPart):
    name = "gaps"
    weights = {
        "along": 0.9,
        "across": 1.0,
        "through": 0.8,
        "balance": 2.5,
        "balance by chance": 0.7,
        "against strain": 0.6,
        "traction against strain": 1.0,
        "traction against velocity": 0.1,
        "projected stress": 3.5,
        "quadrature": 3.0,
    }

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        flow = evidence.flow
        geometry = flow.geometry
        if len(geometry.labels.curved_faces) == 0:
            return {}
        z = evidence.dual.flow
        along, across, through = _carried_velocities(flow, z)
        along = along * softness(flow)  # ν over the slope of a shear law, and otherwise 1
        lost = _lost_forces(evidence.goal, flow, z)
        energy = estimate_of(z).energy
        in_gaps = evidence.products.errors * gap_ratios(geometry)
        of_traction = evidence.products.errors * traction_gaps(flow)
        long_faces = np.sqrt(slenderness(geometry))  # a thin cell has more face for its volume
        velocity = long_faces * scaled_norms(z, z.cell_velocity) + evidence.goal.traction_weights(flow)
        # Where r is exact, only the quadrature on the shape errs. That is of first order in η, but small.
        quadrature = min(in_gaps @ energy, SHAPE_QUADRATURE * estimate_of(flow).energy @ energy)
        return {
            "along": spread(abs(along.sum()), in_gaps * energy),
            "across": spread(abs(across.sum()), in_gaps * energy),
            "through": spread(abs(through.sum()), in_gaps * energy),
            "balance": signed_sum(lost),
            "balance by chance": by_chance(lost),
            "against strain": by_chance(in_gaps * energy),
            "traction against strain": by_chance(of_traction * energy),
            "traction against velocity": by_chance(of_traction * velocity),
            # The scheme carries the projected stress, and `balance` has the stress of r. They differ if ν varies.
            "projected stress": estimate_of(flow).viscosity * traction_gaps(flow) * velocity,
            "quadrature": spread(float(quadrature), in_gaps * energy),
        }
