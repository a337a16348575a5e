"""One component of the fluid's force on a boundary. The dual flow moves that boundary at unit speed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import BoundaryField
from ..problems.selection import title
from ..quantities import integrals
from ..scheme.flow import Flow
from .on_boundary import StressGoal
from .protocol import AXES, axis_number


@dataclass(frozen=True)
class Force(StressGoal):
    axis: int
    name = "force"
    balances_gap_walls = True
    form: ClassVar[str] = '("force", boundary, axis)'

    @classmethod
    def parse(cls, arguments: list, dim: int) -> Force | None:
        return cls(arguments[0], axis_number(arguments[1], dim)) if len(arguments) == 2 else None

    def __str__(self) -> str:
        return f"force along {AXES[self.axis]} on {title(self.where)}"

    def value(self, flow: Flow) -> float:
        return float(integrals.force(flow, self.faces(flow.geometry))[self.axis])

    def motion(self, geometry: Geometry) -> BoundaryField:
        if self.axis == geometry.radial_axis:
            raise ValueError("the force across the axis of a body of revolution is zero; ask for that along it")
        return lambda points, normals: np.eye(geometry.dim)[self.axis]

    def largest_motion(self, geometry: Geometry) -> float:
        return 1.0
