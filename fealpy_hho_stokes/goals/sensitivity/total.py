"""A wall's sensitivity, where it has one, and its map. A run keeps each flow's duals here for as long as the flow."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ...core.arrays import Array, chunks, place
from ...mesh.ridges import SMALL_ANGLES, Ridges
from ...problems.selection import Key, select_some, title
from ...quantities.conserved_shear import on_wall
from ...quantities.jumps import Jumps, find_jumps
from ...quantities.singular_ridges import fluid_angles, singular_ridges
from ...scheme.flow import Flow
from ..mean_pressure import MeanPressure
from ..on_boundary import StressGoal
from ..point_velocity import PointVelocity
from ..protocol import Goal
from ..wall_shear import WallShear
from .hadamard import Hadamard
from .sharp_edges import Defect, edge_motions, spread_to_nodes

NUMBERS_PER_POINT = 300  # in the coefficients of its cell, to size chunks by


class Sensitivity:
    """That of one goal, for any wall."""

    def __init__(self, goal: Goal, flow: Flow, dual: Flow) -> None:
        """Nothing is computed yet."""
        self.goal = goal
        self._flow = flow
        self._formula = Hadamard(flow, dual)

    @cached_property
    def _jumps(self) -> list[Jumps]:
        return [find_jumps(own.data) for own in (self._flow, self._formula.dual)]

    @cached_property
    def _edges(self) -> Ridges:
        return singular_ridges(self._flow.data)

    @cached_property
    def _defect(self) -> Array:
        return Defect(self._formula).on_nodes

    @cached_property
    def _is_fixed(self) -> Array:
        """Flags for the faces that must keep their extent, since the formula lacks what the goal would gain on them."""
        flow = self._flow
        is_fixed = np.zeros(flow.geometry.face_count, dtype=bool)
        if isinstance(self.goal, StressGoal):
            faces = self.goal.faces(flow.geometry)
            if isinstance(self.goal, MeanPressure):  # a given pressure is the same on a larger opening
                is_fixed[faces] = ~flow.boundary.where(lambda kind: kind.is_open and kind.gives_tangential, faces)
            else:
                is_fixed[faces] = isinstance(self.goal, WallShear) | ~self._formula.holds[faces]
        return is_fixed

    def density(self, faces: Array, flat_points: Array) -> Array:
        """The change per offset and area (s, q), over points (s, q, d) of faces (s,). It is NaN where there is none."""
        values = np.full(flat_points.shape[:2], np.nan)
        for rows in chunks(np.flatnonzero((self._formula.holds & ~self._is_fixed)[faces]), NUMBERS_PER_POINT):
            values[rows] = self._formula.density(on_wall(self._flow.geometry, faces[rows], flat_points[rows]))
        return values

    def _obstacle(self, faces: Array) -> str | None:
        """Why these faces have no sensitivity."""
        formula = self._formula
        if not formula.walls.is_rigid[faces].all():
            return "it must be a wall without slip, which is at rest or moves as a rigid body"
        if self._is_fixed[np.append(faces, formula.rim(faces).neighbour)].any():
            return "it would change the boundary that the goal is taken on; compare two runs"
        if self._jumps[0].touch(faces):
            return f"{self._jumps[0]}, so that it may be infinite"
        if self._jumps[1].touch(faces):
            return "it reaches the place where the goal's boundary ends on another, so that it may be infinite"
        if self._flow.data.density is not None and formula.walls.any_moves(faces) & formula.dual_walls.any_moves(faces):
            return "with inertia, the formula does not hold for the force on a wall that moves; compare two runs"
        angles = fluid_angles(self._flow.geometry.whole, self._edges_of(faces))
        if (angles > 2 * np.pi - SMALL_ANGLES[1]).any():
            return "it ends in a knife's edge, or that of a plate, which an offset would blunt; compare two runs"
        return None

    def _edges_of(self, faces: Array) -> Ridges:
        edges = self._edges
        return edges.take(np.flatnonzero(np.isin(edges.face, faces) | np.isin(edges.neighbour, faces)))

    def _can_correct(self, edges: Ridges) -> Array:
        """Flags for the edges between two rigid walls, if the viscosity is constant."""
        parts = self._flow.viscosity.field.parts
        is_constant = not any(map(callable, parts)) and len(set(parts)) == 1
        holds = self._formula.holds
        return holds[edges.face] & holds[edges.neighbour] & (is_constant and not self._flow.data.law)

    def _at_sharp_edges(self, faces: Array) -> float:
        """The defect of a field that moves the edges of these faces, and is zero wherever else a flow is singular."""
        geometry = self._flow.geometry
        if not self._can_correct(self._edges_of(faces)).any():
            return 0.0
        can_correct = self._can_correct(self._edges)
        points, motions = edge_motions(geometry.whole, self._edges.take(np.flatnonzero(can_correct)), faces)
        other_nodes = np.setdiff1d(self._edges.nodes, self._edges.nodes[can_correct])
        at_rest = [geometry.whole.node[other_nodes], *(jumps.points for jumps in self._jumps)]
        if isinstance(self.goal, PointVelocity):
            at_rest.append(np.array([self.goal.point]))
        points = np.concatenate([points, *at_rest])
        motions = np.concatenate([motions, np.zeros((len(points) - len(motions), geometry.dim))])
        return float(np.vdot(self._defect, spread_to_nodes(geometry, points, motions)))

    def _off_axis(self, faces: Array) -> Array:
        """Without an axis of revolution, unless that is all."""
        is_on_axis = self._flow.geometry.is_on_axis[faces]
        return faces if is_on_axis.all() else faces[~is_on_axis]

    def _total(self, faces: Array) -> float:
        return self._formula.over_faces(faces) + self._formula.around_rim(faces) + self._at_sharp_edges(faces)

    def if_sound(self, faces: Array) -> float | None:
        """That of some faces, or None where `of` would refuse or warn."""
        faces = self._off_axis(faces)
        if len(faces) == 0 or self._obstacle(faces) or not self._can_correct(self._edges_of(faces)).all():
            return None
        return self._total(faces)

    def of(self, boundary: Key) -> float:
        """The goal's change per unit length by which a boundary recedes."""
        geometry = self._flow.geometry
        faces = self._off_axis(select_some(geometry, boundary))
        if obstacle := self._obstacle(faces):
            raise ValueError(f"{title(boundary)} has no sensitivity for the {self.goal}: {obstacle}")
        edges = self._edges_of(faces)
        if len(left := edges.nodes[~self._can_correct(edges)]):
            warnings.warn(
                f"the sensitivity of {title(boundary)} converges slowly, and may be far off, since the flow is "
                f"singular at {place(geometry.whole.node[left[0, 0]])}. Round that edge, or compare two runs",
                stacklevel=4,
            )
        return self._total(faces)


_KEPT: WeakKeyDictionary[Flow, list[tuple[Goal, Flow]]] = WeakKeyDictionary()


def keep_duals(flow: Flow, goals: Sequence[Goal], duals: Sequence[Flow]) -> None:
    """For `sensitivities`. A pickle of the flow does not have them."""
    if goals:
        _KEPT[flow] = list(zip(goals, duals, strict=True))


def sensitivities(flow: Flow) -> list[Sensitivity]:
    """One for each goal of the run that found this flow."""
    return [Sensitivity(goal, flow, dual) for goal, dual in _KEPT.get(flow, ())]


def wall_sensitivities(flow: Flow, walls: Sequence[Array]) -> list[list[float | None]]:
    """For a report: that of each set of faces for each goal, or None where there is none that can be trusted."""
    of_goals = sensitivities(flow)
    return [[own.if_sound(faces) for own in of_goals] for faces in walls]


def sensitivity_maps(flow: Flow, faces: Array, flat_points: Array) -> dict[str, Array]:
    """Each goal's density (n,) over one point (n, d) of each of some faces (n,), by its name in a file."""
    maps = [own.density(faces, flat_points[:, None])[:, 0] for own in sensitivities(flow)]
    return {"sensitivity" if number == 1 else f"sensitivity_{number}": own for number, own in enumerate(maps, 1)}
