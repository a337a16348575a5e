"""The fluid's torque on a boundary, about the origin. The dual flow turns that boundary at unit rate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Array
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import BoundaryField
from ..problems.selection import title
from ..quantities import integrals
from ..scheme.boundary import Boundary
from ..scheme.flow import Flow
from ..space.rates import rigid_motions
from .on_boundary import StressGoal
from .protocol import AXES, axis_number


@dataclass(frozen=True)
class Torque(StressGoal):
    axis: int | None = None  # in 2D there is only one
    about: tuple[float, ...] = (0.0,)
    name = "torque"
    balances_gap_walls = True
    form: ClassVar[str] = '("torque", boundary), with an axis in 3D'

    @classmethod
    def parse(cls, arguments: list, dim: int) -> Torque | None:
        if dim == 3:
            return cls(arguments[0], axis_number(arguments[1], dim)) if len(arguments) == 2 else None
        return cls(arguments[0]) if arguments and arguments[1:] in ([], ["z"]) else None

    def __str__(self) -> str:
        about = "" if self.axis is None else f" about {AXES[self.axis]}"
        return f"torque{about} on {title(self.where)}"

    def value(self, flow: Flow) -> float:
        return float(integrals.torque(flow, self.faces(flow.geometry), np.array(self.about))[self.axis or 0])

    def motion(self, geometry: Geometry) -> BoundaryField:
        if geometry.radial_axis is not None:
            raise ValueError("an axisymmetric flow has no swirl, and so no torque")
        return lambda points, normals: rigid_motions(points - self.about)[..., geometry.dim + (self.axis or 0), :]

    def largest_motion(self, geometry: Geometry) -> float:
        return float(np.abs(geometry.node - self.about).max())

    def stretching(self, boundary: Boundary, is_symmetric: bool) -> tuple[Array, float]:
        """The gradient stress lacks ν∇uᵀ."""
        faces = integrals.moving_freely(boundary, self.faces(boundary.geometry))
        return faces[:0] if is_symmetric else faces, -1.0
