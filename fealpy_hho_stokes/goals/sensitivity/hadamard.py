"""Hadamard's formula. If a wall with the rigid motion g recedes by δ, a goal changes by δ times

    ∫ τ(u)·τ(z) / ν + f·w + f*·g − p div z   over the wall,   and   ∮ (t·w + t*·g) / sin ω   around its rim.

τ is the wall shear. The dual flow z has the motion w there, and the force f*; only in a sealed domain may it expand.
The boundary that meets the wall at the angle ω grows by δ / sin ω, with the given tractions t and t* on it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, chunks, dot, norm
from ...core.quadrature import face_rule, simplex_rule
from ...mesh.curved.true_boundary import rim_displacement
from ...mesh.ridges import SMALL_ANGLES, Ridges, boundary_ridges
from ...quantities.conserved_shear import OnWall, conserved_shear, on_wall
from ...scheme.conserved import EXTRA_DEGREE
from ...scheme.flow import Flow
from .rigid_walls import RigidWalls, rigid_walls

NUMBERS_PER_FACE = 3000  # in the arrays of its rule, to size chunks by
DIFFERENCE_STEP = 1e-4  # of a ridge, for the tangent of its true shape


@dataclass(frozen=True, eq=False)
class Hadamard:
    flow: Flow
    dual: Flow

    @cached_property
    def walls(self) -> RigidWalls:
        return rigid_walls(self.flow.data)

    @cached_property
    def dual_walls(self) -> RigidWalls:
        return rigid_walls(self.dual.data)

    @cached_property
    def holds(self) -> Array:
        """Flags for the faces on which both flows move rigidly."""
        return self.walls.is_rigid & self.dual_walls.is_rigid

    @property
    def degree(self) -> int:
        return 2 * self.flow.space.p + EXTRA_DEGREE

    def of_shears(self, wall: OnWall) -> Array:
        """τ(u)·τ(z) / ν (s, q)."""
        product = dot(conserved_shear(self.flow, wall), conserved_shear(self.dual, wall))
        return product / self.flow.viscosity_at(wall.cells, wall.points)

    def density(self, wall: OnWall) -> Array:
        """The first integrand (s, q)."""
        flow = self.flow
        values = self.of_shears(wall)
        values += dot(flow.force_at(wall.cells, wall.points), self.dual_walls.velocity(wall.faces, wall.points))
        if source := self.dual.data.source:
            values += dot(source(wall.cells, wall.points), self.walls.velocity(wall.faces, wall.points))
        return values - self.of_expansion(wall.cells, wall.points)

    def of_expansion(self, cells: Array, points: Array) -> Array:
        """p div z (s, q)."""
        divergence = np.broadcast_to(self.dual.forcing.expansion, self.flow.geometry.cell_count)
        return divergence[cells, None] * self.flow.at(self.flow.pressure, cells, points)[..., 0]

    def over_faces(self, faces: Array) -> float:
        """The first integral."""
        geometry = self.flow.geometry
        total = 0.0
        for part in chunks(faces, NUMBERS_PER_FACE):
            rule = face_rule(geometry, part, self.degree)
            wall = on_wall(geometry, rule.entity, rule.points)
            total += float((rule.weights * wall.stretch * geometry.girth(wall.points) * self.density(wall)).sum())
        return total

    def rim(self, faces: Array) -> Ridges:
        """Where some faces meet others."""
        ridges = boundary_ridges(self.flow.geometry)
        return ridges.take(np.flatnonzero(np.isin(ridges.face, faces) & ~np.isin(ridges.neighbour, faces)))

    def around_rim(self, faces: Array) -> float:
        """The second integral."""
        rim = self.rim(faces)
        total = 0.0
        for pushing, moving in ((self.flow, self.dual_walls), (self.dual, self.walls)):
            for condition in pushing.data.conditions:
                ridges = rim.take(np.flatnonzero(np.isin(rim.neighbour, condition.faces)))
                if condition.traction and moving.any_moves(ridges.face):
                    points, normals, areas = self._strips(ridges)
                    power = dot(condition.traction(points, normals), moving.velocity(ridges.face, points))
                    total += float((areas * power).sum())
        return total

    def _strips(self, ridges: Ridges) -> tuple[Array, Array, Array]:
        """Points and normals (n, q, d), and areas per δ (n, q), of the strips that the neighbours gain."""
        geometry = self.flow.geometry
        flat = geometry.node[ridges.nodes]
        lengths = np.ones(flat.shape[:2])
        if geometry.dim == 3:
            stations, weights = simplex_rule(1, self.degree)
            edge = flat[:, 1:] - flat[:, :1]
            flat = stations @ flat
            step = DIFFERENCE_STEP * edge
            ahead, behind = (rim_displacement(geometry, ridges.face, ridges.neighbour, flat + s) for s in (step, -step))
            lengths = weights * norm(edge + (ahead - behind) / (2 * DIFFERENCE_STEP))
        points = flat + rim_displacement(geometry, ridges.face, ridges.neighbour, flat)
        ours, theirs = (on_wall(geometry, faces, flat).normal for faces in (ridges.face, ridges.neighbour))
        sine = norm(theirs - dot(theirs, ours)[..., None] * ours)
        sine[sine < SMALL_ANGLES[0]] = np.inf  # a neighbour in the wall's own plane does not grow
        return points, theirs, lengths * geometry.girth(points) / sine
