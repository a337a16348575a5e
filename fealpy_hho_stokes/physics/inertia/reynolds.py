"""The Reynolds number ρ U L / ν of a flow, with a speed and a length that need nothing from the user."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import components, dot, norm, squares
from ...mesh.geometry import Geometry
from ...scheme.flow import Flow
from ...space.gaps import true_rule
from ...space.volume import in_volume

SPEED_DEGREE = 4  # of the rule. It is exact for a parabola around an axis
TIGHT = 1e-6  # of a face's speed times its area: a wall passes less than this


class Reynolds(NamedTuple):
    number: float  # for ρ = 1, if there is no density
    has_density: bool
    speed: float
    speed_name: str
    length: float
    length_name: str

    def __str__(self) -> str:
        scales = f"from {self.speed_name} {self.speed:.3g} and {self.length_name} {self.length:.3g}"
        if self.has_density:
            return f"Reynolds number {self.number:.3g}, {scales}"
        return f"Reynolds number {self.number:.3g} per unit density, {scales}; inertia is left out"


def _widest_body(geometry: Geometry) -> float:
    """The largest extent of a closed part of the boundary that the fluid surrounds, or infinity."""
    geometry = geometry.whole
    faces = geometry.boundary_faces
    loops = geometry.skeleton.faces.take(faces)
    part_of_node = components(loops.values, loops.first[loops.row], len(geometry.node))
    part = part_of_node[loops.first]
    arm = geometry.face_center[faces] - geometry.node[loops.first[0]]
    enclosed = np.bincount(part, dot(arm, geometry.face_normal[faces]) * geometry.face_measure[faces])
    if enclosed.min() >= 0:
        return np.inf
    return float(np.ptp(geometry.node[part_of_node == enclosed.argmin()], axis=0).max())


def _mean_speed_and_volume(flow: Flow) -> tuple[float, float]:
    """Over the true shape. One cell may span a whole passage, so its mean velocity would not do."""
    geometry = flow.geometry
    integral = 0.0
    volume = 0.0
    degree = min(flow.space.p + 2, SPEED_DEGREE)
    for cells, points, weights in in_volume(geometry, np.arange(geometry.cell_count), degree):
        integral += np.vdot(weights, norm(flow.velocity_at(cells, points)))
        volume += weights.sum()
    return float(integral / volume), float(volume)


def _scales(flow: Flow) -> tuple[tuple[float, str], tuple[float, str]]:
    """The speed and the length, each with its name."""
    geometry = flow.geometry
    boundary = flow.boundary
    face_measure = geometry.face_measure[boundary.faces]
    area = face_measure * geometry.girth(geometry.face_center[boundary.faces])
    face_speed = np.sqrt(squares(boundary.velocity) / face_measure)
    is_wall = boundary.where(lambda kind: kind.gives_normal) & (boundary.gross_flow <= TIGHT * area * face_speed)

    mean_speed, volume = _mean_speed_and_volume(flow)
    speeds = [(mean_speed, "the mean speed")]
    speeds.append((face_speed[is_wall].max(initial=0), "the speed of the wall"))
    lengths = [(_widest_body(geometry), "the width of the body")]
    if area[is_wall].sum() > 0:
        walls = true_rule(geometry, boundary.faces[is_wall], SPEED_DEGREE)
        wall_area = np.vdot(norm(walls.area), geometry.girth(walls.points))
        lengths.append((4 * volume / wall_area, "the hydraulic diameter"))
    else:
        lengths.append((np.ptp(geometry.node, axis=0).min(), "the width of the domain"))
    return max(speeds), min(lengths)


def reynolds_of(flow: Flow) -> Reynolds:
    """ρ and ν are means over the volume V. The hydraulic diameter is 4 V over the area of the walls."""
    geometry = flow.geometry
    volume = geometry.cell_measure * geometry.girth(geometry.cell_center)
    (speed, speed_name), (length, length_name) = _scales(flow)
    density = flow.data.density
    mass = volume.sum() if density is None else density @ volume
    number = speed * length * mass / (flow.viscosity.mean @ volume)
    return Reynolds(float(number), density is not None, float(speed), speed_name, float(length), length_name)
