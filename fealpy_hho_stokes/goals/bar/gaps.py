"""What a goal loses where a condition is carried across the gap between a flat face F and its true shape Γ.

The scheme holds on the flat cells. In a gap the flow is only r and p_h continued, with the stress σ. What those leave
of the equations there acts on the dual flow z, whose stress is σ*. So J − J_h gains, with all signs,

    momentum  ∫_gap (f + div σ)·z      + ∫_Γ (t − σN)·z    − ∫_F (t_F − σn)·z
    mass      ∫_gap p* div r           − ∫_Γ (g − r)·σ*N   + ∫_F (u_F − r)·σ*n

Here t_F is the conserved traction, and the last two integrals take only the directions in which g is given. The scheme
conserves each face's whole flux, so p* counts less its mean on the face. A goal −∫ σN·w over Γ is itself found from
the first line, so there z − w stands for z.

That leaves the error of z_h in place of z, which the other terms bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...base.threads import map_chunks
from ...core.arrays import Array, chunks, dot, norm, transposed
from ...estimator.residual import estimate_of
from ...problems.conditions.protocol import Condition
from ...quantities.integrals import conserved_traction, forces_on_ribbons, imbalance_at
from ...scheme.flow import Flow
from ...space.gaps import TrueRule, gap_ratios, gap_walls, true_rule
from ..on_boundary import StressGoal
from ..protocol import Goal
from .protocol import Evidence, WeightedPart, by_chance, signed_sum, spread

SHAPE_QUADRATURE = 1e-9  # of the product of the energy norms, on the coarsest meshes
EXTRA_DEGREE = 6  # of the rule, beyond 2k. It is the estimator's, so that both use the same points on the shape
DEGREE_ACROSS = 1  # of the rule across a gap, which is thin
NUMBERS_PER_FACE = 10_000  # in the arrays of those rules, to size chunks by


def _traction(flow: Flow, cells: Array, points: Array, normals: Array) -> Array:
    """σn (s, q, d)."""
    return dot(flow.stress_at(cells, points), normals[:, :, None])


@dataclass(frozen=True, eq=False)
class _Gaps:
    """The gaps of some faces with one condition. The faces have s simplices with q points each."""

    goal: Goal
    flow: Flow
    dual: Flow
    condition: Condition
    rule: TrueRule

    @cached_property
    def cells(self) -> Array:
        return self.flow.geometry.face_cells[self.rule.flat.entity, 0]

    @cached_property
    def flat_normal(self) -> Array:
        return np.broadcast_to(self.flow.geometry.face_normal[self.rule.flat.entity, None], self.rule.shift.shape)

    @cached_property
    def inside(self) -> tuple[Array, Array]:
        """Points and weights in the gaps."""
        return self.rule.in_gap(DEGREE_ACROSS)

    def _integrals(self, in_gap: Array, on_shape: Array, on_face: Array) -> Array:
        """∫_gap + ∫_Γ − ∫_F (s,), of three functions' values at their points."""
        rule = self.rule
        girth = self.flow.geometry.girth
        points, volumes = self.inside
        total = dot(in_gap, volumes * girth(points))
        total += dot(on_shape, norm(rule.area) * girth(rule.points))
        return total - dot(on_face, rule.flat.weights * girth(rule.flat.points))

    def _motion(self, faces: Array, points: Array, normals: Array) -> Array:
        """w (s, q, d) over those of some faces (s,) whose gaps the goal balances, and otherwise zero."""
        geometry = self.flow.geometry
        goal = self.goal
        motion = np.zeros(points.shape)
        if not (isinstance(goal, StressGoal) and goal.balances_gaps(self.condition.kind)):
            return motion
        if (rows := np.isin(faces, goal.faces(geometry))).any():
            motion[rows] = goal.linearized(self.flow).motion(geometry)(points[rows], normals[rows])
        return motion

    def _weight(self, points: Array) -> Array:
        """z − w, at one or more layers of the rule's points."""
        normals = np.tile(self.rule.normal, (1, points.shape[1] // self.rule.normal.shape[1], 1))
        return self.dual.velocity_at(self.cells, points) - self._motion(self.rule.flat.entity, points, normals)

    def _share_of_jump(self) -> Array:
        """t − σN on an interface. The jump in σN is shared out, and the stiffer side takes more of it."""
        flow = self.flow
        rule = self.rule
        geometry = flow.geometry
        first, second = geometry.joined_face_cells[geometry.face_twin[rule.flat.entity]].T
        others = np.where(first == self.cells, second, first)
        jump = _traction(flow, others, rule.points, rule.normal) - _traction(flow, self.cells, rule.points, rule.normal)
        nu = flow.viscosity.mean
        return jump * (nu[self.cells] / (nu[self.cells] + nu[others]))[:, None, None]

    def _friction(self) -> Array:
        """ν (g − r)/λ, at a wall with the velocity g and the slip length λ."""
        points = self.rule.points
        nu = self.flow.viscosity_at(self.cells, points)[..., None]
        slip = self.condition.values(points, self.rule.normal)[:, :, 0] - self.flow.velocity_at(self.cells, points)
        return nu * slip / self.condition.kind.slip_length

    def _missed_on_shape(self, missed_on_face: Array) -> Array:
        """t − σN. Where no data give t, it is about t_F − σn."""
        kind = self.condition.kind
        rule = self.rule
        if kind.is_shared:
            return self._share_of_jump()
        if kind.gives_velocity:
            return missed_on_face
        missed = self._friction() if kind.has_friction else self.condition.values(rule.points, rule.normal)[:, :, 1]
        missed -= _traction(self.flow, self.cells, rule.points, rule.normal)
        return missed + dot(kind.given_directions(rule.normal), (missed_on_face - missed)[:, :, None])

    def momentum(self) -> Array:
        """The momentum line of the formula above, for each simplex (s,)."""
        flow = self.flow
        rule = self.rule
        points, _ = self.inside
        missed = conserved_traction(flow, rule) - _traction(flow, self.cells, rule.flat.points, self.flat_normal)
        return self._integrals(
            dot(imbalance_at(flow, self.cells, points), self._weight(points)),
            dot(self._missed_on_shape(missed), self._weight(rule.points)),
            dot(missed, self._weight(rule.flat.points)),
        )

    def momentum_on_walls(self) -> Array:
        """−∫ (t − σn)·z (cells,) over the side walls of the gaps, which count as F does."""
        flow = self.flow
        geometry = flow.geometry
        walls = gap_walls(geometry, self.rule.flat.entities, DEGREE_ACROSS)
        faces = walls.ridges.face
        cells = geometry.face_cells[faces, 0]
        missed = forces_on_ribbons(flow, walls) - _traction(flow, cells, walls.points, walls.area)
        weight = self.dual.velocity_at(cells, walls.points)
        if isinstance(self.goal, StressGoal) and self.goal.balances_gap_walls:
            weight -= self._motion(faces, walls.points, walls.area)
        return -np.bincount(cells, dot(dot(missed, weight), geometry.girth(walls.points)), geometry.cell_count)

    def mass(self) -> Array:
        """The mass line of the formula above, for each simplex (s,)."""
        flow = self.flow
        dual = self.dual
        cells = self.cells
        rule = self.rule
        flat = rule.flat
        face_integrals = flat.integral(dual.at(dual.pressure, cells, flat.points))
        mean_pressure = (face_integrals / flow.geometry.face_measure[flat.entities, None])[flat.owner]

        def slipped(given: Array, points: Array, normals: Array) -> Array:
            """(given − r)·σ*n (s, q)."""
            missed = given - flow.velocity_at(cells, points)
            missed = dot(self.condition.kind.given_directions(normals), missed[:, :, None])
            return dot(missed, _traction(dual, cells, points, normals) + mean_pressure[..., None] * normals)

        points, _ = self.inside
        divergence = np.einsum("sqii->sq", flow.gradient_at(cells, points)) + flow.hoop_strain_at(cells, points)
        functions = flow.operators.face_basis(flat.entity, flat.offset)[:, : flow.operators.face_size]
        return self._integrals(
            divergence * (dual.at(dual.pressure, cells, points)[..., 0] - mean_pressure),
            -slipped(self.condition.values(rule.points, rule.normal)[:, :, 0], rule.points, rule.normal),
            -slipped(transposed(functions) @ flow.face_velocity[flat.entity], flat.points, self.flat_normal),
        )


def lost_in_gaps(goal: Goal, flow: Flow, dual: Flow) -> Array:
    """(cells,): each cell's part of J − J_h, from both lines above."""
    geometry = flow.geometry

    def of(part: tuple[Condition, Array]) -> Array:
        condition, faces = part
        gaps = _Gaps(goal, flow, dual, condition, true_rule(geometry, faces, 2 * flow.space.p + EXTRA_DEGREE))
        return np.bincount(gaps.cells, gaps.momentum() + gaps.mass(), geometry.cell_count) + gaps.momentum_on_walls()

    parts = [
        (condition, faces)
        for condition in flow.data.conditions
        if condition.kind.carries_flux or condition.kind.carries_traction  # a periodic side carries nothing
        for faces in chunks(np.intersect1d(condition.faces, geometry.labels.curved_faces), NUMBERS_PER_FACE)
    ]
    return sum(map_chunks(of, parts), np.zeros(geometry.cell_count))


class Gaps(WeightedPart):
    name = "gaps"
    weights: ClassVar[dict[str, float]] = {"signed": 1.3, "chance": 0.5, "against errors": 1.0, "quadrature": 3.0}

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        """The cells' losses with their signs and as if by chance, and (k + 1) (δ/w) e_T e*_T by chance."""
        flow = evidence.flow
        if len(flow.geometry.labels.curved_faces) == 0:
            return {}
        lost = lost_in_gaps(evidence.goal, flow, evidence.dual.flow)
        in_gaps = gap_ratios(flow.geometry) * evidence.products.errors
        energy = estimate_of(evidence.dual.flow).energy
        # Where r is exact, only the quadrature on the shape errs. That is of first order in η, but small.
        quadrature = min(in_gaps @ energy, SHAPE_QUADRATURE * estimate_of(flow).energy @ energy)
        return {
            "signed": signed_sum(lost),
            "chance": by_chance(lost),
            "against errors": (flow.space.p + 1) * by_chance(in_gaps * evidence.products.dual_errors),
            "quadrature": spread(float(quadrature), in_gaps * energy),
        }
