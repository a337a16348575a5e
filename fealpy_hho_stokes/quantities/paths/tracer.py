"""Carry particles along a flow, by the classical Runge–Kutta method on each cell's own polynomial."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import TINY, Array, chunks, norm
from ...core.monomials import monomials
from ...scheme.flow import Flow
from .curved_walls import CurvedWalls
from .tiling import Tiling

STRIDE = 0.5  # the longest step, in a cell's frame. There a box is 2√3 long, and its polynomial holds a little beyond
TURN = 0.25  # the relative change of the velocity in a step. Its error is then about TURN⁵/120 of the path's radius
MOST_STEPS = 5000  # of a particle that has no limit on its time, and may circle for ever
MOST_TIMED_STEPS = 100_000
LAST_SHARE = 0.9  # a step that leaves sooner is taken again, shorter, since the exit is found on its chord
NEGLIGIBLE = 1e-3  # of a stride
PATIENCE = 50  # steps. A particle that has made only a negligible way in them is at rest
LEAST_WAY = 0.2  # of a stride. Without a limit on the time, so is one that only trembles at a wall or in an eddy
PASSING = 1e-6  # of the largest speed: a given velocity with less across the face makes it a wall


class Marks(NamedTuple):
    """Points along the paths, by particle and then by time."""

    particle: Array
    time: Array
    points: Array  # (n, d)
    speed: Array
    follows: Array  # flags for those that a line joins to the one before


class Journeys(NamedTuple):
    """What became of n particles."""

    end: Array  # (n, d)
    time: Array
    exit: Array  # the face through which each left, or -1
    marks: Marks


@dataclass
class _Particles:
    points: Array
    simplex: Array
    time: Array
    step: Array  # the duration to try next
    exit: Array
    sense: int  # -1 against the flow


def _exits(flow: Flow) -> Array:
    """Flags (faces,) for the boundary faces that fluid passes."""
    geometry = flow.geometry
    boundary = flow.boundary
    centroids = geometry.cell_center[:, None]
    speed = norm(flow.velocity_at(np.arange(geometry.cell_count), centroids)).max()
    area = (geometry.face_measure * geometry.girth(geometry.face_center))[boundary.faces]
    is_exit = np.zeros(geometry.face_count, dtype=bool)
    is_exit[boundary.faces] = boundary.is_open | (np.abs(boundary.outflow) > PASSING * speed * area)
    return is_exit & ~geometry.is_on_axis


class Tracer:
    """Follows many particles at once, each with steps of its own."""

    def __init__(self, flow: Flow) -> None:
        self.geometry = flow.geometry.whole
        self.velocity = flow.velocity
        self.tiling = Tiling(self.geometry, _exits(flow))
        self.walls = CurvedWalls(self.tiling)
        self._coefficients = np.ascontiguousarray(flow.velocity.coefficients.swapaxes(1, 2))

    def _runge_kutta(self, cells: Array, points: Array, longest: Array, sense: int) -> tuple[Array, ...]:
        """The steps (n, d); their durations; the velocity's relative change; and their lengths in strides."""
        frame = self.velocity.frame[cells]
        coefficients = self._coefficients[cells]
        offset = points - self.geometry.cell_center[cells]

        def in_frame(vectors: Array) -> Array:
            return np.einsum("ni,nij->nj", vectors, frame)

        def velocity(shift: Array | float) -> Array:
            table = monomials(in_frame(offset + shift)[None], self.velocity.degree)[0]
            return sense * np.einsum("nim,nm->ni", coefficients, np.ascontiguousarray(table.T))

        first = velocity(0.0)
        pace = norm(in_frame(first))
        duration = np.where(pace > 0, np.minimum(longest, STRIDE / np.maximum(pace, TINY)), 0)[:, None]
        second = velocity(duration / 2 * first)
        third = velocity(duration / 2 * second)
        last = velocity(duration * third)
        change = norm(in_frame(last - first)) + norm(in_frame(second - (first + last) / 2))
        steps = duration / 6 * (first + 2 * (second + third) + last)
        return steps, duration[:, 0], change / np.maximum(pace, TINY), norm(in_frame(steps)) / STRIDE

    def _advance(self, state: _Particles, rows: Array, most_time: float) -> tuple[Array, Array]:
        """Try a step for some particles. Returns those that made it, and flags for their periodic jumps."""
        longest = np.minimum(state.step[rows], most_time - state.time[rows])
        cells = self.tiling.cell[state.simplex[rows]]
        steps, duration, change, strides = self._runge_kutta(cells, state.points[rows], longest, state.sense)
        state.step[rows] = duration * np.clip(TURN / np.maximum(change, TINY), 0.1, 4)
        is_good = change <= 2 * TURN
        rows, steps, duration, strides = rows[is_good], steps[is_good], duration[is_good], strides[is_good]

        arrival = self.tiling.walk(state.simplex[rows], state.points[rows], state.points[rows] + steps)
        self.walls.hold(arrival, steps)
        is_made = (arrival.share >= LAST_SHARE) | (arrival.share * strides < NEGLIGIBLE)
        state.step[rows[~is_made]] = (duration * arrival.share)[~is_made] * 2 / (1 + LAST_SHARE)
        made = rows[is_made]
        state.points[made] = arrival.points[is_made]
        state.simplex[made] = arrival.simplex[is_made]
        state.time[made] += (duration * arrival.share)[is_made]
        state.exit[made] = arrival.exit[is_made]
        return made, arrival.has_jumped[is_made]

    def _marks(self, state: _Particles, rows: Array, follows: Array) -> tuple[Array, ...]:
        """The particles, times, points, cells and flags of new marks."""
        return rows, state.time[rows], state.points[rows], self.tiling.cell[state.simplex[rows]], follows

    def _sorted(self, marks: list[tuple[Array, ...]]) -> Marks:
        order = np.argsort(np.concatenate([some[0] for some in marks]), kind="stable")
        particle, time, points, cells, follows = (np.concatenate(parts)[order] for parts in zip(*marks, strict=True))
        offset = (points - self.geometry.cell_center[cells])[:, None]
        speed = np.empty(len(cells))
        for part in chunks(np.arange(len(cells)), self._coefficients[0].size):
            speed[part] = norm(self.velocity(cells[part], offset[part])[:, 0])
        return Marks(particle, time, points, speed, follows)

    def __call__(
        self, cells: Array, points: Array, is_marked: Array, most_time: float = np.inf, sense: int = 1, steps: int = 0
    ) -> Journeys:
        """Follow particles from points (n, d) in cells (n,), until they leave, rest, or are out of time or steps.

        The ways of those that `is_marked` flags are kept. With `sense` -1, they go against the flow.
        """
        count = len(cells)
        simplex = self.tiling.simplex_in(cells, points)
        state = _Particles(points.copy(), simplex, np.zeros(count), np.full(count, np.inf), np.full(count, -1), sense)
        marks = [self._marks(state, np.flatnonzero(is_marked), ~is_marked[is_marked])]
        earlier = points.copy()
        moving = np.arange(count)
        for number in range(1, (steps or (MOST_STEPS if most_time == np.inf else MOST_TIMED_STEPS)) + 1):
            for part in chunks(moving, self._coefficients[0].size):
                made, has_jumped = self._advance(state, part, most_time)
                marks.append(self._marks(state, made[is_marked[made]], ~has_jumped[is_marked[made]]))
            moving = moving[(state.exit[moving] < 0) & (state.time[moving] < most_time) & (state.step[moving] > 0)]
            if number % PATIENCE == 0:
                frame = self.velocity.frame[self.tiling.cell[state.simplex[moving]]]
                way = norm(((state.points - earlier)[moving, None] @ frame)[:, 0])
                moving = moving[way > (LEAST_WAY if most_time == np.inf else NEGLIGIBLE) * STRIDE]
                earlier = state.points.copy()
            if len(moving) == 0:
                break
        return Journeys(state.points, state.time, state.exit, self._sorted(marks))
