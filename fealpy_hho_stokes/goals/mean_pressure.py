"""The mean pressure on a boundary. The dual flow leaves through that boundary at unit rate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Array, joined_indices
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import BoundaryField, ConditionKind
from ..problems.selection import title
from ..quantities import integrals
from ..scheme.boundary import Boundary
from ..scheme.flow import Flow
from .on_boundary import StressGoal


@dataclass(frozen=True)
class MeanPressure(StressGoal):
    name = "mean pressure"
    form: ClassVar[str] = '("mean_pressure", boundary)'

    @classmethod
    def parse(cls, arguments: list, dim: int) -> MeanPressure | None:
        return cls(arguments[0]) if len(arguments) == 1 else None

    def __str__(self) -> str:
        return f"mean pressure on {title(self.where)}"

    def value(self, flow: Flow) -> float:
        return integrals.mean_pressure(flow, self.faces(flow.geometry))

    def motion(self, geometry: Geometry) -> BoundaryField:
        speed = self.largest_motion(geometry)
        return lambda points, normals: speed * normals

    def largest_motion(self, geometry: Geometry) -> float:
        area = self.areas(geometry, self.faces(geometry)).sum()
        if geometry.is_on_axis[self.faces(geometry)].all():
            raise ValueError(f"{title(self.where)} has no area to take a mean pressure over")
        return float(1 / area)

    def balances_gaps(self, kind: ConditionKind) -> bool:
        """On an open boundary, N·σN is given."""
        return not kind.is_open

    def stretching(self, boundary: Boundary, is_symmetric: bool) -> tuple[Array, float]:
        """p = ν N·∇u N − N·σN, with 2ν for the symmetric stress."""
        return integrals.stretching_freely(boundary, self.faces(boundary.geometry)), 2.0 if is_symmetric else 1.0

    def faces_read_off(self, flow: Flow) -> Array:
        """All on which N·∇u N may not be zero."""
        if not flow.data.law:
            return np.empty(0, dtype=int)
        faces = self.faces(flow.geometry)
        moving = joined_indices(condition.faces for condition in flow.data.conditions if condition.velocity)
        return np.union1d(integrals.stretching_freely(flow.boundary, faces), np.intersect1d(faces, moving))
